"""Pictures of a 2-D or 3-D body, which is read and drawn piece by piece."""
