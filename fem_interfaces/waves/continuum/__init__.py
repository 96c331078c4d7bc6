"""The waves of a local model, by finite elements."""
