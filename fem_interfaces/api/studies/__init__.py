"""The calls that lead from a material to a working model: `augment` and `fit`."""
