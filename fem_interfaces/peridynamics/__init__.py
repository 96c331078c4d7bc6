"""The operator of a bar of bonds."""

import fem_interfaces.kernels  # noqa: F401 (it starts MPI, which must come before DOLFINx)
