"""A model on a mesh: its solution, its weak form, and the operator that evaluates and solves it."""

import fem_interfaces.kernels  # noqa: F401 (it starts MPI, which must come before DOLFINx)
