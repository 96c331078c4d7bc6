"""The error of an interface's speed, and the runs that bring it down to what was asked for."""
