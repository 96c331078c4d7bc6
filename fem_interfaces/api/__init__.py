"""The calls that users make: each joins a solver to its input and output."""
