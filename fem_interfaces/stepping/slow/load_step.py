"""A step from one equilibrium to the next."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from fem_interfaces.errors import ComputationError
from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.operator import Operator
from fem_interfaces.fem.staggered import StaggeredOperator
from fem_interfaces.fem.statics.equilibrium import UNBALANCED
from fem_interfaces.geometry.domain import Array
from fem_interfaces.stepping.slow.alternation import Alternation
from fem_interfaces.stepping.slow.load_control import LoadControl
from fem_interfaces.stepping.slow.path import Station, order, ripple, settling
from fem_interfaces.stepping.slow.relaxation import Relaxation
from fem_interfaces.stepping.stepper import Result, Stepper, Workspace

_SOLVER = 0.05  # The equilibrium solver's tolerance, relative to the step's.
# An unpredicted change of a field above `_JUMP` counts as a snap. Above `_LEAP` the trend is
# dropped too.
_JUMP, _LEAP = 0.05, 0.3
_RIPPLE = 0.02  # The perturbation of a predicted change, relative to that change.
_FEELER = 1e-4  # The share of a step over which the path's tangent is differenced.


class OutgrownError(Exception):
    """The solve has reached cells that are too coarse for it, and needs a new mesh."""


class _HopelessError(Exception):
    """Abandons a solve whose step is certain to be rejected."""

    pass


class LoadStep(Stepper):
    """A predictor-corrector step: it extrapolates the last step, and solves for equilibrium.

    Attributes:
        has_jumped: Whether the last step snapped off its equilibrium path.
        was_short: Whether the last step that was tried is accepted whatever its error.
        outgrows: Says whether the present state needs another mesh.
    """

    cells_a_second = 1
    remembered = ("last_step", "has_trend")
    has_trend = has_jumped = was_short = _goes_on = False

    def __init__(self, control: LoadControl, *, tolerance: float) -> None:
        super().__init__(tolerance=tolerance, spectral_radius=0.0)
        self._control, self._tolerance = control, tolerance
        self.outgrows: Callable[[Operator], bool] = lambda operator: False

    def _workspace(self, operator: Operator) -> Workspace:
        _trends(operator)
        if operator.domain.groups.finest:
            _reached(operator)
        return super()._workspace(operator)

    def restart(self, operator: Operator) -> None:
        solution = operator.solution
        self._forget_trend()
        for name, (lower, _) in operator.bounds.items():
            lower[:] = solution.z[name]
        _load(operator, solution.time)
        if not self._settle(operator, None, lambda: None):
            raise ComputationError(
                f"no equilibrium was found under the loads at t = {solution.time:g}: ramp them up"
            )
        if operator.bounds and len(solution.z) > 1:
            operator.solve_rates()  # The rates of the fields that evolve in real time.
        self._control.note(operator, Station(operator))

    def arrive(self, operator: Operator) -> None:
        """Restore equilibrium after remeshing or weakening, before the next step."""
        _load(operator, operator.solution.time)
        operator.cached(_solver).follow(_SOLVER * self._tolerance)
        operator.update_force()

    def undo(self, operator: Operator) -> None:
        super().undo(operator)
        operator.bcs.apply_loads(operator.solution.time)

    @contextlib.contextmanager
    def as_reached(self, operator: Operator) -> Iterator[None]:
        """Within the block, the solution is the iterate at which an `OutgrownError` was raised.

        The next step continues from that iterate.
        """
        self.workspace(operator).save()
        for values, reached in _reached(operator):
            values[:] = reached
        yield
        self.workspace(operator).restore()
        self._goes_on = True

    def _advance(self, operator: Operator, work: Workspace, end: float, dt: float) -> Result:
        control, start = self._control, Station(operator)
        before = [values.copy() for values in settling(operator).values()]
        rates = work.predict_fields(dt) if operator.bounds else {}
        self._predict(operator, dt)
        foretold = order(operator)
        for values, reached in _reached(operator) if self._goes_on else ():
            values[:] = reached
        _load(operator, end)
        self._goes_on, self.was_short = False, control.is_short(operator, start, dt)

        def watch() -> None:
            if self.was_short:
                self._check_mesh(operator)
            elif control.is_hopeless(start, Station(operator), dt):
                raise _HopelessError

        try:
            if not self._settle(operator, rates, watch):
                return Result.unsolved("the equilibrium")
        except _HopelessError:
            return Result(math.inf)
        now, error = Station(operator), work.finish_fields(dt) if operator.bounds else 0.0
        surprise = operator.domain.max(abs(order(operator) - foretold))
        if not self.was_short:
            error = max(error, control.error(start, now, dt, surprise))
        if error > (control.tolerance or math.inf):
            return Result(error)
        self._check_mesh(operator)
        if operator.bounds and surprise > _LEAP and control.has_run_away(now):
            raise ComputationError(
                f"the body breaks just after t = {operator.solution.time:.6g}, and no equilibrium "
                "is left: that is the most that it can bear. To go past the peak, prescribe a "
                "displacement in place of the load"
            )
        self.has_jumped, self.has_trend = surprise > (_JUMP if self.has_trend else _LEAP), True
        control.note(operator, now)
        control.swept, control.spent = (now.losses(start) / dt).tolist()
        for (values, trend), old in zip(_trends(operator), before, strict=True):
            trend[:] = (values - old) / dt
        if surprise > _LEAP or any(math.isclose(end, corner) for corner in operator.bcs.corners):
            self._forget_trend()
        return Result(error)

    def _forget_trend(self) -> None:
        self.has_trend, self._control.swept, self._control.spent = False, 0.0, 0.0

    def _predict(self, operator: Operator, dt: float) -> None:
        """Extrapolate the last step.

        A bounded field's change is perturbed, so that uniform damage localises once it is unstable.
        """
        if not self.has_trend:
            return self._predict_tangent(operator, dt)
        for name, (values, trend) in zip(settling(operator), _trends(operator), strict=True):
            if name in operator.bounds:
                values += dt * trend * (1 + _RIPPLE * ripple(operator.domain))
                np.clip(values, *operator.bounds[name], out=values)
            else:
                values += dt * trend

    def _predict_tangent(self, operator: Operator, dt: float) -> None:
        """Predict along the path's tangent, when there is no last step to extrapolate.

        Moving the supports alone would strain the cells beside them enough to change their phase.
        """
        if isinstance(solver := operator.cached(_solver), Relaxation):
            solver.follow(_SOLVER * self._tolerance)
            starts = [(values, values.copy()) for values in settling(operator).values()]
            _load(operator, operator.solution.time + _FEELER * dt)
            solver.follow(_SOLVER * self._tolerance)
            for values, start in starts:
                values += (values - start) * (1 / _FEELER - 1)

    def _settle(
        self, operator: Operator, rates: Mapping[str, float] | None, watch: Callable[[], None]
    ) -> bool:
        return operator.cached(_solver).settle(rates, _SOLVER * self._tolerance, watch)

    def _check_mesh(self, operator: Operator) -> None:
        if self.outgrows(operator):
            for values, reached in _reached(operator):
                reached[:] = values
            raise OutgrownError


def _solver(operator: Operator) -> Alternation | Relaxation:
    if isinstance(operator, StaggeredOperator):
        return Alternation(operator)
    assert isinstance(operator, LocalOperator)
    return Relaxation(operator)


def _load(operator: Operator, time: float) -> None:
    """Apply the loads of this time to a body that stands still."""
    solution, bcs, motions = operator.solution, operator.bcs, operator.cached(_solver).motions
    bcs.apply(time)
    bcs.follow()
    motions.follow(solution.u)
    for rate in solution.v, solution.a, *(solution.z_rate[n] for n in settling(operator) if n):
        rate.fill(0)
    if (share := motions.imbalance(bcs.load * ~bcs.fixed)) > UNBALANCED:
        raise ComputationError(
            f"there is no equilibrium at t = {time:.6g}: {share:.0%} of the loads would set "
            f"{motions.loose} moving. Hold it with a displacement"
        )


def _trends(operator: Operator) -> list[tuple[Array, Array]]:
    """Each array that `settling` gives, with its mean rate in the last step."""
    return _paired(operator, operator.solution.carry, "trend")


def _reached(operator: Operator) -> list[tuple[Array, Array]]:
    """Each array that `settling` gives, with its values at the last `OutgrownError`."""
    return _paired(operator, operator.solution.note, "reached")


def _paired(
    operator: Operator, kept: Callable[[str, str | None], Array], what: str
) -> list[tuple[Array, Array]]:
    state = settling(operator).items()
    return [(values, kept(f"{'z' if name else 'u'}_{what}", name)) for name, values in state]
