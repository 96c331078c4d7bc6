"""What only a command does with its process: a quick start, and pictures on the idle cores."""
