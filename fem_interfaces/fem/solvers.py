"""PETSc's solvers, set up for the systems of one time step.

Each has an options prefix, so that PETSC_OPTIONS="-step_ksp_type cg" overrides a default.
"""

from collections.abc import Callable, Mapping

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

type Array = NDArray[np.float64]


def linear_options(comm: MPI.Comm, dim: int) -> dict[str, object]:
    """A bar's matrix is banded, so LU in natural order is exact and cheap on each rank."""
    # Rows come in the user's units, so only an exact zero is a zero pivot.
    factor = {"pc_factor_mat_ordering_type": "natural", "pc_factor_zeropivot": 1e-300}
    if dim == 1 and comm.size == 1:
        return {"ksp_type": "preonly", "pc_type": "lu", **factor}
    return {
        "ksp_type": "gmres",
        "ksp_gmres_restart": 100,
        "ksp_rtol": 1e-10 if dim == 1 else 1e-7,
        "ksp_max_it": 1000,
        "pc_type": "bjacobi",
        "sub_pc_type": "lu" if dim == 1 else "ilu",
        **{f"sub_{name}": value for name, value in factor.items()},
    }


def configure(solver: PETSc.KSP | PETSc.SNES, prefix: str, options: Mapping[str, object]) -> None:
    """Apply the options that the user has not set."""
    database = PETSc.Options(prefix)
    ours = [name for name in options if not database.hasName(name)]
    for name in ours:
        database[name] = options[name]
    solver.setOptionsPrefix(prefix)
    solver.setFromOptions()
    for name in ours:
        if not name.startswith("sub_"):  # Those are read later, when the blocks are made.
            del database[name]


class Linear:
    """Solves with a matrix, and factorises it again only when it has changed."""

    def __init__(self, mat: PETSc.Mat, options: Mapping[str, object], *, prefix: str) -> None:
        self.ksp = PETSc.KSP().create(mat.comm)
        self.ksp.setOperators(mat)
        configure(self.ksp, prefix, options)
        self._solution, self._load = mat.createVecs()
        self._x, self._b = self._solution.array, self._load.array

    def solve(self, values: Array) -> bool:
        """Overwrite the owned entries of the right-hand side with the solution."""
        self._b[:] = values[: self._b.size]
        self.ksp.solve(self._load, self._solution)
        values[: self._b.size] = self._x
        return bool(self.ksp.getConvergedReason() > 0)


class Newton:
    """SNES on a correction to a predicted state, scaled so that one is a large change.

    A residual mixes units and says little in a stiff problem, so convergence is judged by the
    size of the last update. After an update of size δ the error is of order δ².

    Args:
        residual: Returns the residual at the present state.
        jacobian: Assembles `mat` at the present state.
        move: Adds a correction (owned entries) to the state, and returns its size on all ranks.
    """

    def __init__(
        self,
        mat: PETSc.Mat,
        residual: Callable[[], Array],
        jacobian: Callable[[], object],
        move: Callable[[Array], float],
        options: Mapping[str, object],
        *,
        prefix: str,
    ) -> None:
        self._residual, self._move = residual, move
        self._correction, load = mat.createVecs()
        self._applied = np.zeros(self._correction.getLocalSize())
        self._tolerance, self._started = 0.0, False
        self.snes = PETSc.SNES().create(mat.comm)
        self.snes.setFunction(self._evaluate, load)
        self.snes.setJacobian(lambda *_: jacobian(), mat)
        defaults = {"snes_linesearch_type": "none", "snes_max_it": 12, "snes_atol": 1e-300}
        never = {"snes_rtol": 0, "snes_stol": 0, "snes_divergence_tolerance": 1e300}
        configure(self.snes, prefix, {**defaults, **never, **options})

    def solve(self, tolerance: float) -> bool:
        """Iterate until an update is smaller than `tolerance`. Returns whether that happened."""
        self._tolerance, self._started = tolerance, False
        self._applied.fill(0)
        self._correction.zeroEntries()
        self.snes.solve(None, self._correction)
        return bool(self.snes.getConvergedReason() > 0)

    def _evaluate(self, _: PETSc.SNES, correction: PETSc.Vec, load: PETSc.Vec) -> None:
        if self._started:
            update = correction.array_r - self._applied
            self._applied += update
            if self._move(update) <= self._tolerance:
                load.zeroEntries()  # Stops SNES, and spares an assembly that nobody would read.
                return
        self._started = True
        load.array_w[:] = self._residual()[: self._applied.size]
