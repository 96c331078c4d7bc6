"""Minimise the squared residuals ("misses") with TAO, by damped Gauss-Newton steps within bounds.

Of two trials, the better has waves at more of the observed speeds, or at as many and with smaller
residuals. The first descent may pass through trials that lack a wave. If it ends in one, a second
descent continues from the best trial, and takes no step that loses a wave.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from fem_interfaces.errors import InputError
from fem_interfaces.solvers.petsc import configure, lent, raised_within
from fem_interfaces.studies.fitting.observed import Observed
from fem_interfaces.studies.fitting.trial import Trial
from fem_interfaces.waves.crew import Crew
from fem_interfaces.waves.profile import Array

_PREFIX = "fit_"
_OPTIONS = {
    "tao_type": "bnls",
    "tao_trust0": 1.0,  # At first a parameter changes by a factor of e at most.
    "tao_bnk_init_type": "constant",
    "tao_bnk_max_radius": 2.0,
    "tao_bnk_as_type": "none",
    "tao_bnk_pc_type": "none",
    "tao_bnk_ksp_rtol": 1e-12,
    "tao_bnk_ksp_max_it": 100,
    "tao_ls_type": "armijo",
    "tao_ls_armijo_memory_size": 3,  # A step may go uphill, to cut across a bend of a valley.
    "tao_ls_armijo_replacement_policy": 1,
    "tao_ls_armijo_beta": 0.4,
    "tao_ls_max_funcs": 6,
}
MOST_TRIALS = 80
_DAMPING = 0.1
"""Levenberg's damping, relative to the squared residuals that a step could remove.

While those are large, the less influential parameters hardly move.
"""
_REACH = 3.0
"""The longest step that counts for the damping.

Without a limit, a parameter on its way to 0 would creep ever more slowly.
"""
_SETTLED = 5e-4
"""The fit has converged if its step, in the coordinates, is below this."""
_NEGLIGIBLE = 0.07
"""It has also converged if a step changes the residuals by less than this share of their
scatter.
"""
_BARRED = 1e3
"""The objective that TAO gets for a forbidden trial. The objective at the start is ½."""
_VAGUE = 0.5
"""The standard error of a coordinate beyond which its valley counts as nearly level."""
_LEAPS = 1.2, -1.2, 2.4, -2.4
"""The steps, in the coordinates, with which to explore where the gradient gives no direction."""


@dataclasses.dataclass(frozen=True)
class Minimum:
    """Where a fit stands.

    Attributes:
        settled: Whether no step is left that the waves could resolve.
        blocked: Whether the last descent met trials that lack a wave, or that the model refuses.
    """

    best: Trial
    trials: int
    settled: bool = False
    blocked: bool = False


class _Stop(Exception):
    """Ends a descent from inside a callback."""


class LeastSquares:
    """The minimiser. It calls `improved` with each trial that is the best so far."""

    def __init__(self, crew: Crew, data: Observed, improved: Callable[[Minimum], None]) -> None:
        self._trial = functools.partial(Trial, crew, data)
        self._bounds, self._improved = crew.tools.freedom.bounds, improved
        self._squares: dict[bytes, Array] = {}
        self._blocked = False

    def minimise(self, start: Array) -> Minimum:
        self._best = self._last = self._trial(start)  # An invalid start is the user's error.
        self._squares[start.tobytes()] = self._best.squares
        self._improved(Minimum(self._best, 1))
        strictly = False
        while len(self._squares) < MOST_TRIALS:
            before = self._best
            if before.found.any() and not self._descend(strictly=strictly):
                if self._best.found.sum() > before.found.sum():
                    continue
                if self._best is not before or (self._blocked and not strictly):
                    strictly = strictly or self._blocked
                    continue
            if not (self._scout() or self._follow_valley()):
                break
        settled = bool(self._best.found.any()) and self._is_settled(self._best, roughly=True)
        return Minimum(self._best, len(self._squares), settled, self._blocked)

    def _try(self, point: Array) -> Array:
        """The squared miss at each observed speed, or NaN."""
        if (key := point.tobytes()) not in self._squares:
            try:
                trial = self._at(point)
            except InputError:  # Numbers that are each in range may not fit together.
                self._squares[key] = np.nan * self._best.squares
            else:
                self._squares[key] = trial.squares
                if _rank(trial) < _rank(self._best):
                    self._best = trial
                    self._improved(Minimum(trial, len(self._squares)))
        return self._squares[key]

    def _at(self, point: Array) -> Trial:
        """The trial at this point.

        Only the best and the last are cached, since each holds waves.
        """
        kept = (each for each in (self._best, self._last) if np.array_equal(each.point, point))
        self._last = next(kept, None) or self._trial(point.copy())
        return self._last

    def _descend(self, *, strictly: bool) -> bool:
        """Descend from the best trial until a wave is gained or TAO stops.

        Returns whether it converged. With `strictly`, no step may lose a wave.
        """
        first = here = self._best
        unit, known = float(np.nansum(first.squares)), first.squares[first.found]
        roughly = self._blocked = False

        def objective(x: Array) -> float:
            nonlocal roughly
            ended = self._best.found.sum() > first.found.sum() or len(self._squares) >= MOST_TRIALS
            if ended or any(self._is_settled(each, roughly=roughly) for each in (here, self._best)):
                raise _Stop
            squares = self._try(x)[first.found]
            lost = np.isnan(squares)
            self._blocked |= bool(lost.any())
            roughly = not lost.any() and squares.sum() > np.nansum(self._best.squares)
            if lost.all() or (strictly and lost.any()):
                return _BARRED
            # A speed that has lost its wave keeps its last known residual.
            return float(np.where(lost, known, squares).sum() / unit / 2)

        def derivatives(x: Array) -> tuple[Array, Array]:
            nonlocal here, known
            here = self._at(x)
            known = np.where(here.found[first.found], here.squares[first.found], known)
            slopes = here.slopes.matrix
            damping = _DAMPING * _removable(here) * np.eye(len(x))
            return slopes.T @ here.misses / unit, (slopes.T @ slopes + damping) / unit

        if not self._is_settled(first):
            _solve(first.point, self._bounds, objective, derivatives)
        return self._is_settled(self._best, roughly=roughly)

    def _is_settled(self, trial: Trial, *, roughly: bool = False) -> bool:
        """Whether the Gauss-Newton step is negligible, with active bounds held.

        Args:
            roughly: Also accept a step whose gain the waves' errors could hide.
        """
        slopes, point = trial.slopes.matrix, trial.point
        downhill = np.sign(-slopes.T @ trial.misses)
        slopes = slopes * (np.clip(point + _SETTLED * downhill, *self._bounds) != point)
        step = np.linalg.lstsq(slopes, -trial.misses, rcond=1e-10)[0]
        gain, scatter = np.linalg.norm(slopes @ step), np.sqrt(np.mean(trial.misses**2))
        is_hidden = roughly and gain**2 < 3 * trial.resolution * (trial.resolution + 2 * scatter)
        return bool(abs(step).max() < _SETTLED or gain < _NEGLIGIBLE * scatter or is_hidden)

    def _scout(self) -> bool:
        """Try large steps where waves are missing or the gradient is flat. Returns if one gained.

        A curve along the edge of the admissible region does not respond to small changes at all.
        """
        best, size = self._best, float(np.linalg.norm(self._best.misses))
        if best.found.all() and size < 2 * best.resolution:
            return False
        directions = best.slopes.flat if best.found.all() else np.eye(len(best.point))
        missing, squares = _rank(best)
        for leap, direction in itertools.product(_LEAPS, directions):
            self._try(np.clip(best.point + leap * direction, *self._bounds))
            if _rank(self._best) < (missing, squares - 2 * best.resolution * size):
                return True
            self._best = best  # A gain that is lost in the waves' errors is none.
        return False

    def _follow_valley(self) -> bool:
        """Try a large step along a nearly level valley, then down its side. Returns if that gained.

        First derivatives cannot tell the valley's lowest point from a saddle between two minima.
        """
        best, size = self._best, float(np.linalg.norm(self._best.misses))
        if not best.found.all() or size < 2 * best.resolution:
            return False
        slopes, aim = best.slopes, size * (size - 2 * best.resolution)
        level = slopes.values * _VAGUE < size / np.sqrt(best.misses.size)
        left, values, right = slopes.left[:, ~level], slopes.values[~level], slopes.right[~level]
        for leap, direction in itertools.product(_LEAPS[:2], slopes.right[level]):
            point = np.clip(best.point + leap * direction, *self._bounds)
            if np.isfinite(squares := self._try(point).sum()):
                across = self._at(point).misses @ left
                if squares - across @ across < aim:
                    self._try(np.clip(point - across / values @ right, *self._bounds))
        if self._best.squares.sum() >= aim:
            self._best = best
        return self._best is not best


def _removable(trial: Trial) -> float:
    """The squared residuals that a step of at most `_REACH` along each singular vector removes."""
    along = abs(trial.misses @ trial.slopes.left)
    return float(np.sum(along**2 - (along - _REACH * trial.slopes.values).clip(0) ** 2))


def _rank(trial: Trial) -> tuple[int, float]:
    return int(np.count_nonzero(~trial.found)), float(np.nansum(trial.squares))


def _solve(
    start: Array,
    bounds: Array,
    objective: Callable[[Array], float],
    derivatives: Callable[[Array], tuple[Array, Array]],
) -> None:
    """Run TAO until it gives up, or until the objective raises `_Stop`."""

    def gradient(_: PETSc.TAO, x: PETSc.Vec, g: PETSc.Vec) -> None:
        g.array_w[:] = derivatives(x.array_r)[0]

    def hessian(_: PETSc.TAO, x: PETSc.Vec, H: PETSc.Mat, P: PETSc.Mat) -> None:
        H[:, :] = derivatives(x.array_r)[1]
        H.assemble()

    comm = PETSc.COMM_SELF
    x, lower, upper = (PETSc.Vec().createWithArray(v.copy(), comm=comm) for v in (start, *bounds))
    tao = PETSc.TAO().create(comm)
    try:
        tao.setSolution(x)
        tao.setVariableBounds(lower, upper)
        tao.setObjective(lambda _, x: objective(x.array_r))
        tao.setGradient(gradient, x.duplicate())
        tao.setHessian(hessian, PETSc.Mat().createDense((len(start),) * 2, comm=comm))
        tao.setTolerances(gatol=0, grtol=0, gttol=0)
        configure(tao, _PREFIX, _OPTIONS, key="PETSC_OPTIONS")
        with lent(_PREFIX, _OPTIONS):
            tao.solve()
    except PETSc.Error as error:
        if not isinstance(cause := raised_within(error) or error, _Stop):
            raise cause from None
    finally:
        tao.destroy()
