"""The waves of a peridynamic bar, on a lattice."""
