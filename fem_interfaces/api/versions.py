"""What computed a result."""

import dolfinx
import numpy as np
from petsc4py import PETSc

import fem_interfaces


def versions() -> dict[str, str]:
    return {
        "fem-interfaces": fem_interfaces.__version__,
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "numpy": np.__version__,
    }
