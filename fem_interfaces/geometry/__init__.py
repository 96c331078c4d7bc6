"""The domain, and what is found on it without a state: facets, parts, points and pieces."""

import fem_interfaces.kernels  # noqa: F401 (it starts MPI, which must come before DOLFINx)
