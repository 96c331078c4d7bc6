"""A crack's kinetic relation, from runs of a prestrained strip at several loads."""
