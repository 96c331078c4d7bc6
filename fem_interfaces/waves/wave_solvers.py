"""Drive a residual to zero with PETSc: least squares by TAO, or Newton's method by SNES."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from typing import Any, Literal, Protocol, cast

import numpy as np
from petsc4py import PETSc
from scipy.linalg import lapack

from fem_interfaces.errors import InputError
from fem_interfaces.solvers.petsc import configure, lent, raised_within
from fem_interfaces.waves.profile import Array, NoWave
from fem_interfaces.waves.request import SolverOptions

_PREFIX = "wave_"

_NEWTON = {
    "snes_linesearch_max_it": 8,
    "snes_max_it": 25,
    "snes_atol": 1e-12,
    "snes_rtol": 0,
    "snes_stol": 1e-8,
    "ksp_type": "preonly",
}
type Search = Literal["damped", "full", "patient"]
_SEARCHES: dict[Search, dict[str, Any]] = {
    "damped": {"snes_linesearch_type": "nleqerr"},
    # Corners in a stress-strain curve make a line search stall where full steps get through.
    "full": {"snes_linesearch_type": "basic"},
    # At a corner of a kinetic law the next step is no measure of progress, and the nodes that lie
    # on a flat stretch are found a few at a time.
    "patient": {"snes_linesearch_type": "bt", "snes_max_it": 200},
}
_SUBSOLVER = "tao_brgn_subsolver_"
_LEAST_SQUARES = {
    "tao_type": "brgn",
    "tao_brgn_regularization_type": "lm",
    "tao_brgn_regularizer_weight": 1e-14,
    "tao_brgn_mat_explicit": True,
    "tao_max_it": 60,
    "tao_fmin": 1e-25,
    "tao_gatol": 0,
    "tao_grtol": 0,
    "tao_gttol": 1e-11,
    f"{_SUBSOLVER}tao_bnk_ksp_type": "preonly",
    f"{_SUBSOLVER}tao_bnk_pc_type": "lu",
}

_attend = contextvars.ContextVar[Callable[[], None]]("attend", default=lambda: None)


@contextlib.contextmanager
def attending(attend: Callable[[], None]) -> Iterator[None]:
    """Inside the block, solvers call this at each residual. It may raise, to end the search."""
    token = _attend.set(attend)
    try:
        yield
    finally:
        _attend.reset(token)


def attendant() -> Callable[[], None]:
    """What solvers call here."""
    return _attend.get()


class System(Protocol):
    """Equations r(u) = 0 on one rank, scaled so that u and the derivatives of r are of order 1."""

    matrix: PETSc.Mat
    """The sparse Jacobian. It may have more rows than columns."""

    def residual(self, unknowns: Array) -> Array: ...

    def jacobian(self, unknowns: Array) -> None:
        """Assemble `matrix` at these unknowns."""


class SquareSystem(System, Protocol):
    """One with as many equations as unknowns, and a narrow band."""

    entries: Array
    """The values of `matrix`, row after row, in the memory that PETSc itself uses."""


class Solver:
    """A PETSc solver for one system, kept from one wave to the next.

    Args:
        search: How Newton's steps are taken.
    """

    def __init__(
        self, system: System, options: SolverOptions, *, search: Search = "damped"
    ) -> None:
        self._system = system
        self._x, self._r = system.matrix.createVecs()
        square = self._x.size == self._r.size
        if options.solver == "snes" and not square:
            reason = "this model has more equations than unknowns, so its waves need 'tao'"
            raise InputError(reason, key="solver")
        newton = square and options.solver != "tao"
        self._petsc = self._snes() if newton else self._tao()
        defaults = _NEWTON | _SEARCHES[search] if newton else _LEAST_SQUARES
        every = {**defaults, **(options.petsc_options or {})}
        # Subsolvers and external packages read their options only when they first solve.
        self._late = (options.petsc_options or {}) if newton else every
        configure(self._petsc, _PREFIX, every, key="petsc_options")

    def solve(self, guess: Array) -> tuple[Array, float]:
        """The unknowns at which PETSc stopped, and the root mean square of their residual.

        PETSc's own word counts for little: TAO can report success far from a solution, and
        under some options SNES gives a norm that it never computed.
        """
        self._x.array[:] = guess
        try:
            with np.errstate(all="ignore"), lent(_PREFIX, self._late):
                if isinstance(self._petsc, PETSc.SNES):
                    self._petsc.solve(None, self._x)
                else:
                    self._petsc.solve(self._x)
                norm = np.linalg.norm(self._system.residual(self._x.array_r))
        except PETSc.Error as error:
            cause = raised_within(error)
            if isinstance(cause, (KeyboardInterrupt, SystemExit, MemoryError)):
                raise cause from None
            raise NoWave("the solver broke down") from error
        return self._x.array_r.copy(), float(norm / np.sqrt(self._r.size))

    def linear(self, load: Array) -> Array:
        """J⁻¹ times a vector, for the Jacobian as it stands. Only Newton's method has that."""
        ksp = cast(PETSc.SNES, self._petsc).ksp
        ksp.setOperators(self._system.matrix)
        self._r.array[:] = load
        ksp.solve(self._r, self._x)
        return self._x.array_r.copy()

    def _snes(self) -> PETSc.SNES:
        snes = PETSc.SNES().create(PETSc.COMM_SELF)
        residual, jacobian = _callbacks(self._system)
        snes.setFunction(residual, self._r)
        snes.setJacobian(jacobian, self._system.matrix)
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(_BandedLU(cast(SquareSystem, self._system)))
        return snes

    def _tao(self) -> PETSc.TAO:
        tao = PETSc.TAO().create(PETSc.COMM_SELF)
        residual, jacobian = _callbacks(self._system)
        tao.setSolution(self._x)
        tao.setResidual(residual, self._r)
        tao.setJacobianResidual(jacobian, self._system.matrix, self._system.matrix)
        return tao


def _callbacks(system: System) -> tuple[Any, Any]:
    def residual(_: object, x: PETSc.Vec, r: PETSc.Vec) -> None:
        _attend.get()()
        r.array_w[:] = system.residual(x.array_r)

    def jacobian(_: object, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        system.jacobian(x.array_r)

    return residual, jacobian


class _BandedLU:
    """LAPACK's banded LU as a preconditioner. PETSc's own LU does not pivot, and MUMPS is slow."""

    def __init__(self, system: SquareSystem) -> None:
        self._entries = system.entries
        indptr, columns = system.matrix.getRowIJ()
        below = np.repeat(np.arange(len(indptr) - 1), np.diff(indptr)) - columns
        self._widths = lower, upper = int(below.max()), int(-below.min())
        self._band = np.zeros((len(indptr) - 1, 2 * lower + upper + 1))
        self._slots = columns * self._band.shape[1] + lower + upper + below

    def setUp(self, pc: PETSc.PC) -> None:
        self._band[:] = 0
        self._band.ravel()[self._slots] = self._entries
        self._lu, self._pivots, _ = lapack.dgbtrf(self._band.T, *self._widths, overwrite_ab=1)

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        x.array_w[:] = lapack.dgbtrs(self._lu, *self._widths, b.array_r, self._pivots)[0]
