"""The mesh and its state-free geometry: facets, regions, points and connected components."""

import fem_interfaces.kernels  # noqa: F401 (it starts MPI, which must come before DOLFINx)
