"""Pictures. None needs a display."""
