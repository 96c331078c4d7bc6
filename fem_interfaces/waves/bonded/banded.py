"""Least squares by TAO for a Jacobian that is a wide band with a few full columns.

PETSc's sparse product JᵀJ and sparse factorisation take far longer than their banded kin, so the
Jacobian is a shell matrix, and LAPACK's banded Cholesky factor preconditions Gauss-Newton's steps.
"""

import contextlib
import ctypes
import functools

import numpy as np
import threadpoolctl
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy.linalg import blas, lapack

from fem_interfaces.kernels import compiler
from fem_interfaces.waves.profile import Array
from fem_interfaces.waves.request import SolverOptions
from fem_interfaces.waves.wave_solvers import SUBSOLVER, Solver, System

_SOURCE = compiler.c_source("banded.c")
_OPTIONS = {
    "tao_brgn_mat_explicit": False,
    "tao_brgn_regularization_type": "l2pure",
    "tao_brgn_regularizer_weight": 0.0,
    "tao_max_it": 30,
    "tao_gttol": 0,
    "tao_gatol": 1e-11,
    f"{SUBSOLVER}tao_bnk_pc_type": "python",
    f"{SUBSOLVER}tao_ls_max_funcs": 8,
}
_RIDGE = 1e-14
_PATIENCE = 3


class BorderedBand:
    """J = [A's `free` columns, A B + D], for a band A and a few columns B and D.

    Attributes:
        entries: Each row of A, from its column in `starts` on.
        shapes, offsets: The columns of B and of D.
    """

    def __init__(
        self, starts: NDArray[np.int64], width: int, columns: int, free: slice, shapes: int
    ) -> None:
        self.entries, self.shapes = np.zeros((len(starts), width)), np.zeros((shapes, columns))
        self.offsets = np.zeros((shapes, len(starts)))
        self._starts, self._free, self._count = starts, free, free.stop - free.start
        self._band = *self.entries.shape, starts.ctypes.data, self.entries.ctypes.data
        self.size = len(starts), self._count + shapes

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        unknowns = x.array_r
        spread = unknowns[self._count :] @ self.shapes
        spread[self._free] += unknowns[: self._count]
        y.array_w[:] = self._times(spread) + unknowns[self._count :] @ self.offsets

    def multTranspose(self, _: PETSc.Mat, y: PETSc.Vec, x: PETSc.Vec) -> None:
        x.array_w[:] = self._transpose_times(y.array_r)

    def solve_normal(self, load: Array) -> Array:
        """(JᵀJ)⁻¹ times a vector, with a Schur complement for the full columns."""
        count, width = self._count, self.entries.shape[1]
        normal = np.zeros((count, width))
        _loops().add_normal(*self._band, self._free.start, self._free.stop, normal.ctypes.data)
        ridge = _RIDGE * normal[:, 0].max()
        normal[:, 0] += ridge
        columns = self.offsets + [self._times(shape) for shape in self.shapes]
        border = np.array([self._transpose_times(column) for column in columns])
        side, corner = border[:, :count], border[:, count:] + ridge * np.eye(len(border))
        loads = np.vstack([side, load[:count]]).T
        _, solved, failed = lapack.dpbsv(normal.T, loads, lower=1, overwrite_ab=1)
        if failed or not np.isfinite(solved).all():
            return np.full_like(load, np.nan)
        last = np.linalg.solve(corner - side @ solved[:, :-1], load[count:] - side @ solved[:, -1])
        return np.concatenate([solved[:, -1] - solved[:, :-1] @ last, last])

    def least_squares(self, load: Array) -> Array:
        """The x at which Jx is nearest to a vector."""
        with one_thread():
            return self.solve_normal(self._transpose_times(load))

    def apply(self, _: PETSc.PC, load: PETSc.Vec, step: PETSc.Vec) -> None:
        step.array_w[:] = self.solve_normal(load.array_r)

    def _times(self, x: Array) -> Array:
        y = np.empty(len(self._starts))
        _loops().times(*self._band, x.ctypes.data, y.ctypes.data)
        return y

    def _transpose_times(self, y: Array) -> Array:
        x = np.zeros(self.shapes.shape[1])
        _loops().add_transpose_times(*self._band, y.ctypes.data, x.ctypes.data)
        return np.concatenate([x[self._free], self.shapes @ x + self.offsets @ y])

    def shell(self) -> PETSc.Mat:
        matrix = PETSc.Mat().createPython(self.size, self, comm=PETSc.COMM_SELF)
        matrix.setUp()
        return matrix


class BorderedBlock(BorderedBand):
    """One whose band is as wide as A. BLAS forms its JᵀJ far faster than the banded loop does."""

    def __init__(self, rows: int, columns: int, free: slice, shapes: int) -> None:
        super().__init__(np.zeros(rows, np.int64), columns, columns, free, shapes)
        self._factored, self._factor = np.empty(0), np.empty(0)

    def solve_normal(self, load: Array) -> Array:
        border = self.entries @ self.shapes.T + self.offsets.T
        matrix = np.hstack([self.entries[:, self._free], border])
        if not np.array_equal(matrix, self._factored):
            normal = blas.dsyrk(1.0, matrix.T)
            diagonal = normal.diagonal()
            np.fill_diagonal(normal, (1 + _RIDGE) * diagonal + (diagonal == 0))
            factor, failed = lapack.dpotrf(normal, overwrite_a=1)
            self._factored, self._factor = matrix, factor * np.nan if failed else factor
        return np.asarray(lapack.dpotrs(self._factor, load)[0])


class BandedSolver(Solver):
    """For a system whose matrix is the `shell` of a `BorderedBand`.

    Args:
        enough: The root mean square of the residual at which to stop.
    """

    def __init__(self, system: System, options: SolverOptions, *, enough: float) -> None:
        chosen = _OPTIONS | dict(options.petsc_options or {})
        options = SolverOptions(solver=options.solver, petsc_options=chosen)
        super().__init__(_Remembering(system), options)
        if self._petsc.getType() == "brgn":
            newton = self._petsc.getBRGNSubsolver()
            newton.setConvergenceTest(_Stop(system.matrix.size[0] * enough**2 / 2))
            if (preconditioner := newton.getKSP().pc).type == "python":
                preconditioner.setPythonContext(system.matrix.getPythonContext())

    def solve(self, guess: Array) -> tuple[Array, float]:
        with one_thread():
            return super().solve(guess)


class _Remembering:
    """A system that evaluates nothing twice in a row: TAO asks three times at each point."""

    def __init__(self, system: System) -> None:
        self.matrix = system.matrix
        self._residual, self._jacobian = (
            functools.lru_cache(1)(lambda data, method=method: method(np.frombuffer(data)))
            for method in (system.residual, system.jacobian)
        )

    def residual(self, unknowns: Array) -> Array:
        return np.asarray(self._residual(unknowns.tobytes()))

    def jacobian(self, unknowns: Array) -> None:
        self._jacobian(unknowns.tobytes())


class _Stop:
    """Stops TAO at a small objective, or as it creeps towards a minimum that is not zero."""

    def __init__(self, small: float) -> None:
        self._small = small
        self._objectives: list[float] = []

    def __call__(self, tao: PETSc.TAO) -> None:
        iteration, objective, *_ = tao.getSolutionStatus()
        self._objectives[iteration:] = [objective]
        if objective < self._small:
            tao.setConvergedReason(PETSc.TAO.Reason.CONVERGED_USER)
        elif iteration >= _PATIENCE and not objective < 0.8 * self._objectives[-1 - _PATIENCE]:
            tao.setConvergedReason(PETSc.TAO.Reason.DIVERGED_USER)


def one_thread() -> contextlib.AbstractContextManager[object]:
    """Over matrices as small as a wave's, a threaded BLAS takes several times as long."""
    return _thread_pools().limit(limits=1)


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


@functools.cache
def _loops() -> ctypes.CDLL:
    loops = compiler.library(MPI.COMM_SELF, _SOURCE, lambda: _SOURCE)
    index, pointer = ctypes.c_int64, ctypes.c_void_p
    band = index, index, pointer, pointer
    loops.times.argtypes = loops.add_transpose_times.argtypes = *band, pointer, pointer
    loops.add_normal.argtypes = *band, index, index, pointer
    return loops
