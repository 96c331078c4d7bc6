"""The operators of bonds: in a bar, and in a body."""

import fem_interfaces.kernels  # noqa: F401 (it starts MPI, which must come before DOLFINx)
