"""PETSc's solvers, set up for the systems of one time step.

Each has an options prefix, so that PETSC_OPTIONS="-step_ksp_type cg" overrides a default.
"""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from fem_interfaces.errors import ComputationError, InputError

type Array = NDArray[np.float64]
type Action = Callable[[], object]
type Options = Mapping[str, object]

_FULL_STEPS = {"snes_linesearch_type": "none", "snes_max_it": 12, "snes_stol": 0}
_ONLY_REPORTS = re.compile("monitor|view|converged_reason")
# The share of a residual that a linear solve may leave, if its result is to count as Newton's step.
_INEXACT = 0.1
# The state is moved by differences. Coming back from further than this leaves round-off in it.
_FARTHEST = 1e9
_Reason = PETSc.SNES.ConvergedReason


@contextlib.contextmanager
def lent(prefix: str, options: Options) -> Iterator[None]:
    """Lend options to PETSc's database. What is there already, from PETSC_OPTIONS, wins."""
    database = PETSc.Options(prefix)
    ours = [name for name in options if name not in database]
    for name in ours:
        database[name] = options[name]
    try:
        yield
    finally:
        for name in ours:
            del database[name]


def configure(solver: PETSc.KSP | PETSc.SNES, prefix: str, options: Options, *, key: str) -> None:
    """Apply the user's options, which come from `key`, and these where the user has set none."""
    solver.setOptionsPrefix(prefix)
    try:
        with lent(prefix, options):
            solver.setFromOptions()
    except PETSc.Error as error:
        raise InputError(f"PETSc refused them: {_complaint(error)}", key=key) from None


def raised_within(error: BaseException | None) -> BaseException | None:
    """What a callback raised, if one did. petsc4py passes even Ctrl-C on as an error of PETSc's."""
    while isinstance(error, PETSc.Error):
        error = error.__cause__
    return error


def _complaint(error: PETSc.Error) -> str:
    return re.sub(r"^\[\d+\] ", "", str(error).splitlines()[-1])


class _Solver:
    """`attend` is called in each iteration, and may raise to end the solve."""

    def __init__(self, mat: PETSc.Mat, options: Options, prefix: str, attend: Action) -> None:
        self._mat, self._options, self._prefix, self._attend = mat, options, prefix, attend
        self._solution, self._load = mat.createVecs()
        self._x, self._b = self._solution.array, self._load.array
        self._held: list[Any] = [self._solution, self._load]
        self._is_set_up = False

    def destroy(self) -> None:
        """Free all but the matrix. Collective."""
        # A view holds its vector, which each rank's collector would free at a time of its own.
        self._x = self._b = np.zeros(0)
        while self._held:
            self._held.pop().destroy()

    def _configure(self, solver: PETSc.KSP | PETSc.SNES, ksp: PETSc.KSP) -> None:
        try:
            configure(solver, self._prefix, self._options, key="PETSC_OPTIONS")
        except InputError:
            self.destroy()
            raise
        if ksp.getType() != "preonly":
            ksp.setMonitor(lambda *_: self._attend())

    def _solve(self, solver: PETSc.KSP | PETSc.SNES, load: PETSc.Vec | None) -> None:
        try:
            if self._is_set_up:
                solver.solve(load, self._solution)
            else:  # A preconditioner's blocks read their options when they are first used.
                with lent(self._prefix, self._options):
                    solver.solve(load, self._solution)
        except PETSc.Error as error:
            reason = f"PETSc's solver '{self._prefix}' broke down: {_complaint(error)}"
            raise raised_within(error) or ComputationError(reason) from None


class Linear(_Solver):
    """Solves with a matrix, and factorises it again only when it has changed."""

    def __init__(
        self,
        mat: PETSc.Mat,
        options: Options,
        *,
        prefix: str,
        attend: Action = lambda: None,
    ) -> None:
        super().__init__(mat, options, prefix, attend)
        self.ksp = PETSc.KSP().create(mat.comm)
        self._held.append(self.ksp)
        self.ksp.setOperators(mat)
        self._configure(self.ksp, self.ksp)
        self._is_tuned = is_tuned(prefix)

    def solve(self, values: Array) -> bool:
        """Overwrite the owned entries of the right-hand side with the solution."""
        self._b[:] = values[: self._b.size]
        self._load.stateIncrease()  # PETSc would otherwise use the norm of the last one.
        self._solve(self.ksp, self._load)
        solved = self._is_set_up = self.ksp.getConvergedReason() > 0  # A failure may undo it.
        values[: self._b.size] = self._x
        return solved and (not self._is_tuned or _solved(self.ksp))


class Newton(_Solver):
    """SNES on a correction to a predicted state, scaled so that one is a large change.

    A residual mixes units and says little in a stiff problem, so convergence is judged by the
    size of a full step of Newton's: after one of size δ the error is of order δ². A line search
    or another type of SNES may take short steps far from any solution, so their result is put to
    the test of such a step.

    Args:
        residual: Returns the residual at the present state.
        jacobian: Assembles `mat` at the present state.
        move: Adds a correction (owned entries) to the state, and returns its size on all ranks.
        lean: Whether to call SNES's linear solver directly, if the steps are full and the user has
            set no option. The iterates are the same, and a bar's step takes a third less time.
    """

    def __init__(
        self,
        mat: PETSc.Mat,
        residual: Callable[[], Array],
        jacobian: Action,
        move: Callable[[Array], float],
        options: Options,
        *,
        prefix: str,
        attend: Action = lambda: None,
        lean: bool = False,
    ) -> None:
        super().__init__(mat, {**_FULL_STEPS, **options}, prefix, attend)
        self._residual, self._jacobian, self._move = residual, jacobian, move
        self._applied = np.zeros(self._solution.getLocalSize())
        self.snes = PETSc.SNES().create(mat.comm)
        self._held.append(self.snes)
        chosen = _chosen(prefix)
        self._is_tuned = bool(chosen)
        self._full_steps = self._options["snes_linesearch_type"] == "none" and not any(
            "snes_" in name for name in chosen
        )
        self.snes.setFunction(self._step if self._full_steps else self._try, self._load)
        self.snes.setJacobian(self._linearise, mat)
        self._configure(self.snes, self.snes.ksp)
        self.snes.setConvergenceTest(self._judge)
        self._is_lean = lean and self._full_steps and not PETSc.Options(prefix).getAll()
        self._ksp = self.snes.ksp
        self._held.append(self._ksp)
        if self._is_lean:
            self._ksp.setOperators(mat)

    def solve(self, tolerance: float) -> bool:
        """Iterate until a full step is smaller than `tolerance`. Returns whether that happened."""
        if self._is_lean:
            return self._iterate(tolerance)
        self._tolerance, self._started, self._converged = tolerance, False, False
        self._travelled = self._farthest = 0.0
        self._applied.fill(0)
        self._solution.zeroEntries()
        self._solve(self.snes, None)
        if self._full_steps:
            return self._converged
        return (self._converged or self._confirm()) and self._farthest < _FARTHEST

    @property
    def failure(self) -> str:
        """Why the last solve gave up, in PETSc's words."""
        snes, ksp = self.snes, self.snes.ksp
        solver = ksp if snes.getConvergedReason() == _Reason.DIVERGED_LINEAR_SOLVE else snes
        names = {
            code: name for name, code in vars(solver.ConvergedReason).items() if name.isupper()
        }
        code = solver.getConvergedReason()
        reason = names.get(code, code) if code < 0 else "short of a solution"
        return f"the solver stopped after {snes.getIterationNumber()} iteration(s) ({reason})"

    def _iterate(self, tolerance: float) -> bool:
        ksp, load, size = self._ksp, self._load, self._b.size
        for _ in range(self.snes.max_it):
            np.negative(self._residual()[:size], out=self._b)
            load.stateIncrease()
            if not 0 < (norm := load.norm()) < math.inf:
                return bool(norm == 0)
            self._attend()
            self._jacobian()
            self._solve(ksp, load)
            self._is_set_up = ksp.getConvergedReason() > 0
            if not self._is_set_up or self._move(self._x) <= tolerance:
                return bool(self._is_set_up)
        return False

    def _go_to(self, correction: PETSc.Vec) -> float:
        return self._add(correction.array_r - self._applied)

    def _add(self, update: Array) -> float:
        self._applied += update
        size = self._move(update)
        self._farthest = max(self._farthest, size)
        return size

    def _step(self, snes: PETSc.SNES, correction: PETSc.Vec, load: PETSc.Vec) -> None:
        """The residual after a full step. None is assembled after the last, for nobody to read."""
        if self._started and self._go_to(correction) <= self._tolerance:
            self._converged = not self._is_tuned or _solved(snes.ksp)
        self._started = True
        if not self._converged:
            load.array_w[:] = self._residual()[: self._applied.size]

    def _try(self, _: PETSc.SNES, correction: PETSc.Vec, load: PETSc.Vec) -> None:
        """The residual wherever SNES asks for it."""
        self._attend()
        if not self._converged:
            self._travelled = max(self._travelled, self._go_to(correction))
        load.array_w[:] = self._residual()[: self._applied.size]

    def _linearise(self, _: PETSc.SNES, correction: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        self._attend()
        if not self._full_steps:
            self._go_to(correction)
        self._jacobian()

    def _judge(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        self._is_set_up |= iteration > 0
        if self._full_steps:
            self._converged |= norms[2] == 0
        elif iteration:
            self._converged = self._travelled <= self._tolerance and self._confirm()
            self._travelled = 0.0
        if self._converged:
            return int(_Reason.CONVERGED_SNORM_RELATIVE)
        return int(_Reason.ITERATING if math.isfinite(norms[2]) else _Reason.DIVERGED_DTOL)

    def _confirm(self) -> bool:
        """Take a full step from SNES's iterate, and say whether it was small."""
        self._go_to(self._solution)
        update = -self._residual()[: self._applied.size]
        self._jacobian()
        return self._referee.solve(update) and self._add(update) <= self._tolerance

    @functools.cached_property
    def _referee(self) -> Linear:
        referee = Linear(self._mat, self._options, prefix=self._prefix, attend=self._attend)
        self._held.append(referee)
        return referee


def is_tuned(prefix: str) -> bool:
    """Whether the user has changed a solver, whose every result is then checked."""
    return bool(_chosen(prefix))


def _chosen(prefix: str) -> list[str]:
    """The options by which the user has changed what a solver does."""
    return [name for name in PETSc.Options(prefix).getAll() if not _ONLY_REPORTS.search(name)]


def _solved(ksp: PETSc.KSP) -> bool:
    """Whether the last solve was one. With `preonly` and a weak preconditioner, say, it is not."""
    load = ksp.getRhs()
    left = load.duplicate()
    ksp.getOperators()[0].mult(ksp.getSolution(), left)
    left.axpy(-1, load)
    solved = left.norm() <= _INEXACT * load.norm()
    left.destroy()
    return bool(solved)
