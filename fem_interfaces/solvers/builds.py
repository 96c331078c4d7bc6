"""What this build of PETSc can do, and the refusal of one that cannot serve."""

import numpy as np
from petsc4py import PETSc

from fem_interfaces.errors import InputError

OLDEST = 3, 21
_REMEDY = (
    "Install a real one of double precision: conda install -c conda-forge fenics-dolfinx=0.11 "
    "'petsc=*=real*'; with Spack, petsc~complex+double; with pip, dolfinx-solver-real in place of "
    "dolfinx-solver; in DOLFINx's image, source dolfinx-real-mode"
)


def check() -> None:
    if (scalar := np.dtype(PETSc.ScalarType)) != np.float64:
        kind = "complex" if scalar.kind == "c" else "not of double precision"
        raise InputError(f"this PETSc is {kind} ({scalar}). {_REMEDY}")
    if PETSc.Sys.getVersion() < OLDEST:
        raise InputError(f"PETSc {version()} is too old. Install {OLDEST[0]}.{OLDEST[1]} or newer")


def version() -> str:
    return ".".join(map(str, PETSc.Sys.getVersion()))


def has(package: str) -> bool:
    return bool(PETSc.Sys.hasExternalPackage(package))


def parallel_lu() -> str | None:
    """The package that factorises a matrix across ranks, if there is one."""
    return next(filter(has, ("mumps", "superlu_dist")), None)
