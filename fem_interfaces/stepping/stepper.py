"""What the integrators share: a step that can be taken back, and the update of the fields."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fem_interfaces.errors import ComputationError
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Array
from fem_interfaces.stepping.field_rules import Dragged, FirstOrder, Irreversible

# A short step over a steep stretch of a load finds derivatives that say nothing of a long one. So
# when the step grows by more than this factor, their Δt² terms stay as they were.
_LEAP = 2.0


class Result(NamedTuple):
    """What came of a step.

    Attributes:
        error: Relative to each field's scale; infinite if a solve failed.
        reason: Why it is infinite.
        jolt: The largest Δt Δa, if the method has a limit of stability.
        impulse_work: This rank's share of the work of the step's impulses.
        is_inverted: Whether the reason is a cell that is turned inside out.
    """

    error: float
    reason: str = ""
    jolt: float = 0.0
    impulse_work: float = 0.0
    is_inverted: bool = False

    @classmethod
    def unsolved(cls, what: str) -> "Result":
        return cls(math.inf, f"the solver for {what} did not converge")


class Workspace:
    """What a stepper needs on one operator's mesh. Between steps it holds nothing of its own.

    Attributes:
        trends: What steps have learnt of higher derivatives, to extrapolate the next one by.
    """

    def __init__(self, operator: Operator, spectral_radius: float) -> None:
        self._solution = solution = operator.solution
        self.free = 1.0 - operator.bcs.fixed
        self.inverse_mass = self.free / operator.mass
        self._rules: dict[str, FirstOrder | Irreversible] = {}
        for name in solution.fields:
            state = operator.loops, solution.z[name], solution.z_rate[name]
            if name == operator.dragged:
                bend = solution.carry("z_bend", name)
                self._rules[name] = Dragged(*state, operator.bounds[name], bend)
            elif name in operator.bounds:
                self._rules[name] = Irreversible(*state, operator.bounds[name])
            else:
                trends = solution.carry("z_lag", name), solution.carry("z_curvature", name)
                self._rules[name] = FirstOrder(*state, trends, spectral_radius)
        self.trends = [trend for rule in self._rules.values() for trend in rule.trends]
        # The scale of each field's error. Zero marks a field that has none of its own.
        fields = operator.model.fields
        self._scales = [0.0 if f.auxiliary or f.irreversible else f.scale for f in fields]
        self._saved: list[tuple[Array, Array]] = []

    def predict_fields(self, dt: float) -> dict[str, float]:
        """Returns the ∂ż/∂z that each field's corrections must keep to."""
        return {name: rule.predict(dt) for name, rule in self._rules.items()}

    def finish_fields(self, dt: float) -> float:
        """Returns the largest relative error in the fields that evolve."""
        largest = 0.0
        for rule, scale in zip(self._rules.values(), self._scales, strict=True):
            error = rule.finish(dt)
            if scale:
                largest = max(largest, self._solution.domain.largest(error) / scale)
        return largest

    def save(self) -> None:
        if not self._saved:
            functions = *self._solution.unknowns(), *self._solution.carried.values()
            self._saved = [(f.x.array, np.empty_like(f.x.array)) for f in functions]
        for array, saved in self._saved:
            saved[:] = array

    def restore(self) -> None:
        for array, saved in self._saved:
            array[:] = saved


class Stepper(ABC):
    """A rule that takes an operator's solution one step on. It keeps numbers alone.

    Attributes:
        lands_on_corners: Whether a step must end wherever a load changes its slope.
        cells_a_second: Roughly how many it steps, so that a run can report in good time.
        remembered: The attributes that a checkpoint must keep.
        last_step: The length of the last step that was not taken back.
    """

    lands_on_corners = True
    cells_a_second = 10**5
    remembered: tuple[str, ...] = ("last_step",)
    last_step = math.inf

    def __init__(self, *, tolerance: float, spectral_radius: float) -> None:
        # Newton's error after an update δ is about δ²/l, with l near 0.1.
        self._newton_tolerance = math.sqrt(tolerance) / 10
        self._spectral_radius = spectral_radius

    def workspace(self, operator: Operator) -> Workspace:
        """Making it gives the solution all that this rule carries from step to step."""
        return operator.cached(self._workspace)

    def _workspace(self, operator: Operator) -> Workspace:
        return Workspace(operator, self._spectral_radius)

    def start(self, operator: Operator) -> None:
        """Make the acceleration and the rates consistent with the initial state."""
        operator.bcs.apply(0.0, 0.0 if self.lands_on_corners else operator.domain.crossing_time)
        self.restart(operator)

    def restart(self, operator: Operator) -> None:
        """The same for a state that did not come from a step."""
        for trend in self.workspace(operator).trends:
            trend.fill(0)
        operator.tie(operator.solution.v)
        if place := operator.inversion():
            raise ComputationError(f"at t = {operator.solution.time:.6g} {place}")
        if not operator.solve_rates():
            state = "the state that was written" if operator.solution.time else "the initial state"
            raise ComputationError(f"the model's equations cannot be solved in {state}")
        imbalance = operator.bcs.load - operator.update_force()
        operator.solution.a[:] = self.workspace(operator).inverse_mass * imbalance

    def arrive(self, operator: Operator) -> None:
        """Take up a state that was carried over from another mesh, with its rates and trends."""
        solution = operator.solution
        operator.bcs.apply(solution.time)
        solution.a *= self.workspace(operator).free
        operator.tie(solution.v)
        operator.tie(solution.a)
        if any(field.auxiliary for field in operator.model.fields) and not operator.solve_rates():
            raise ComputationError("the model's equations cannot be solved on the adapted mesh")
        operator.update_force()

    def stable_step(self, operator: Operator) -> float:
        """The longest step that is stable in the present state."""
        return math.inf

    def amplifies(self, operator: Operator, dt: float) -> bool:
        """Whether such a step is unstable for certain, in the present state."""
        return False

    def step(self, operator: Operator, dt: float) -> Result:
        """Step on from the solution's time, which is left for the caller to advance."""
        work = self.workspace(operator)
        work.save()
        operator.begin_step()
        if self.lands_on_corners and dt > _LEAP * self.last_step:
            for trend in work.trends:
                trend *= (self.last_step / dt) ** 2
        self._step_before, self.last_step = self.last_step, dt
        try:
            result = self._advance(operator, work, operator.solution.time + dt, dt)
            place = operator.inversion()
            return Result(math.inf, place, is_inverted=True) if place else result
        except BaseException:  # So that a checkpoint holds the last state that was accepted.
            self.undo(operator)
            raise

    def undo(self, operator: Operator) -> None:
        self.last_step = self._step_before
        self.workspace(operator).restore()
        operator.take_back()

    @abstractmethod
    def _advance(self, operator: Operator, work: Workspace, end: float, dt: float) -> Result: ...
