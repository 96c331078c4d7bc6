"""Linear, nonlinear and bounded solves, for any equation, and the freeing of what they hold."""

import fem_interfaces.kernels  # noqa: F401 (it starts MPI, which must come before DOLFINx)
from fem_interfaces.solvers import builds

builds.check()
