"""Drive a residual to zero with PETSc: least squares by TAO, or Newton's method by SNES.

Along a curve most guesses are nearly right, so SNES first tries full steps with one Jacobian. It
starts again with a line search if those do not shrink quickly, or if the user has set any option.
"""

import contextlib
import contextvars
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, Literal, Protocol, cast

import numpy as np
from petsc4py import PETSc

from fem_interfaces.errors import InputError
from fem_interfaces.solvers.petsc import configure, lent, raised_within
from fem_interfaces.waves.profile import Array, NoWave
from fem_interfaces.waves.request import SolverOptions

_PREFIX = "wave_"
_REASONS = PETSc.SNES.ConvergedReason

_SOLVED = 1e-11
"""The root mean square of a residual at which full steps stop: a tenth of what a wave may have."""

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
SUBSOLVER = "tao_brgn_subsolver_"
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
    f"{SUBSOLVER}tao_bnk_ksp_type": "preonly",
    f"{SUBSOLVER}tao_bnk_pc_type": "lu",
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

    @property
    def matrix(self) -> PETSc.Mat:
        """The sparse Jacobian. It may have more rows than columns."""

    def residual(self, unknowns: Array) -> Array: ...

    def jacobian(self, unknowns: Array) -> None:
        """Assemble `matrix` at these unknowns."""


class SquareSystem(System, Protocol):
    """One with as many equations as unknowns, which can factorise its own Jacobian."""

    size: int

    def linearise(self, unknowns: Array) -> None:
        """Assemble the Jacobian for `solve` alone, and leave `matrix` as it is."""

    def solve(self, load: Array) -> Array:
        """J⁻¹ times a vector, for the Jacobian that was assembled last."""


class Solver:
    """A solver for one system, kept from one wave to the next.

    Args:
        search: How SNES shortens Newton's steps.
    """

    def __init__(
        self, system: System, options: SolverOptions, *, search: Search = "damped"
    ) -> None:
        self._system, self._options, self._search = system, options, search
        self._is_newton = hasattr(system, "solve") and options.solver != "tao"
        if options.solver == "snes" and not self._is_newton:
            reason = "this model has more equations than unknowns, so its waves need 'tao'"
            raise InputError(reason, key="solver")
        is_tuned = options.petsc_options or PETSc.Options(_PREFIX).getAll()
        self._tries_full_steps = self._is_newton and search != "patient" and not is_tuned

    def solve(self, guess: Array) -> tuple[Array, float]:
        """The unknowns at which the solver stopped, and the root mean square of their residual.

        PETSc's own word counts for little: TAO can report success far from a solution, and
        under some options SNES gives a norm that it never computed.
        """
        try:
            if self._tries_full_steps and (solved := self._full_steps.solve(guess)):
                return solved
            with np.errstate(all="ignore"):
                found = self._with_search(guess)
                return found, math.sqrt(np.mean(self._system.residual(found) ** 2))
        except PETSc.Error as error:
            cause = raised_within(error)
            if isinstance(cause, (KeyboardInterrupt, SystemExit, MemoryError)):
                raise cause from None
            raise NoWave("the solver broke down") from error

    def _with_search(self, guess: Array) -> Array:
        solver, x = self._petsc, self._vectors[0]
        x.array[:] = guess
        # Subsolvers and external packages read their options only when they first solve.
        late = (self._options.petsc_options or {}) if self._is_newton else self._petsc_options
        with lent(_PREFIX, late):
            if isinstance(solver, PETSc.SNES):
                solver.solve(None, x)
            else:
                solver.solve(x)
        return x.array_r.copy()

    @functools.cached_property
    def _full_steps(self) -> "_FullSteps":
        return _FullSteps(cast(SquareSystem, self._system))

    @property
    def _petsc_options(self) -> dict[str, Any]:
        defaults = _NEWTON | _SEARCHES[self._search] if self._is_newton else _LEAST_SQUARES
        return {**defaults, **(self._options.petsc_options or {})}

    @functools.cached_property
    def _vectors(self) -> tuple[PETSc.Vec, PETSc.Vec]:
        """For the unknowns and for the residual."""
        return self._system.matrix.createVecs()

    @functools.cached_property
    def _petsc(self) -> PETSc.SNES | PETSc.TAO:
        solver = self._snes() if self._is_newton else self._tao()
        configure(solver, _PREFIX, self._petsc_options, key="petsc_options")
        return solver

    def _snes(self) -> PETSc.SNES:
        snes = PETSc.SNES().create(PETSc.COMM_SELF)
        residual, jacobian = _callbacks(self._system)
        snes.setFunction(residual, self._vectors[1])
        snes.setJacobian(jacobian, self._system.matrix)
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(_OwnFactors(cast(SquareSystem, self._system)))
        return snes

    def _tao(self) -> PETSc.TAO:
        tao = PETSc.TAO().create(PETSc.COMM_SELF)
        residual, jacobian = _callbacks(self._system)
        tao.setSolution(self._vectors[0])
        tao.setResidual(residual, self._vectors[1])
        tao.setJacobianResidual(jacobian, self._system.matrix, self._system.matrix)
        return tao


class _FullSteps:
    """SNES without a line search, which keeps its Jacobian while that saves time."""

    def __init__(self, system: SquareSystem) -> None:
        unused = PETSc.Mat().createConstantDiagonal(system.size, 1, PETSc.COMM_SELF)
        self._x, residual = unused.createVecs()
        self._unknowns = self._x.array
        pace = _Pace(system, self._unknowns)  # A callback must not lead back here, or it leaks.
        snes = self._snes = PETSc.SNES().create(PETSc.COMM_SELF)
        snes.setType("newtonls")
        snes.getLineSearch().setType("none")
        snes.setFunction(_callbacks(system)[0], residual)
        snes.setJacobian(pace.linearise, unused)
        snes.setConvergenceTest(pace.judge)
        snes.ksp.setType("preonly")
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(_OwnFactors(system))

    def solve(self, guess: Array) -> tuple[Array, float] | None:
        self._unknowns[:] = guess
        self._x.stateIncrease()
        self._snes.solve(None, self._x)
        if self._snes.getConvergedReason() > 0:
            return self._unknowns.copy(), self._snes.getFunctionNorm() / math.sqrt(len(guess))
        return None


class _Pace:
    """Tells from how fast the steps shrink whether to go on, and whether with a new Jacobian."""

    def __init__(self, system: SquareSystem, unknowns: Array) -> None:
        self._system, self._unknowns, self._goal = system, unknowns, _SOLVED * system.size**0.5
        self._last_step, self._is_stale = 0.0, True

    def linearise(self, *_: object) -> None:
        if self._is_stale:
            self._system.linearise(self._unknowns)

    def judge(self, _: object, count: int, norms: tuple[float, float, float]) -> int:
        (_, step, misses), before = norms, self._last_step
        self._last_step, self._is_stale = step, not count or (count > 1 and step > before / 50)
        if count > 1 and not step < before / 4:  # A line search might lead to another solution.
            return _REASONS.DIVERGED_DTOL
        is_solved = count and misses < self._goal
        return _REASONS.CONVERGED_FNORM_ABS if is_solved else _REASONS.CONVERGED_ITERATING


def _callbacks(system: System) -> tuple[Any, Any]:
    def residual(_: object, x: PETSc.Vec, r: PETSc.Vec) -> None:
        _attend.get()()
        r.array_w[:] = system.residual(x.array_r)

    def jacobian(_: object, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        system.jacobian(x.array_r)

    return residual, jacobian


class _OwnFactors:
    """The system's LU as a preconditioner. PETSc's own LU does not pivot, and MUMPS is slow."""

    def __init__(self, system: SquareSystem) -> None:
        self._system = system

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        x.array_w[:] = self._system.solve(b.array_r)
