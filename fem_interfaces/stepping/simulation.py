"""The time loop. It is a generator, so that output and progress stay outside it."""

import bisect
import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from fem_interfaces.adaptivity.remesher import Remesher
from fem_interfaces.adaptivity.size_field import SizeField
from fem_interfaces.errors import ComputationError
from fem_interfaces.fem.operator import Operator
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.measure.ledger import Ledger, energy_from_nothing, round_off
from fem_interfaces.measure.observer import Array, Findings, Observer, Row, columns, section
from fem_interfaces.problems.options import Time
from fem_interfaces.problems.problem import Problem
from fem_interfaces.stepping.choices import observers_for, operator_for, stepper_for
from fem_interfaces.stepping.control import StepControl
from fem_interfaces.stepping.explicit import SAFETY
from fem_interfaces.stepping.initial import initialise
from fem_interfaces.stepping.review import review
from fem_interfaces.stepping.stability import Watch, velocity_scale
from fem_interfaces.stepping.stepper import Result, Stepper

_FAR_TOO_FAST = 1e4  # times the problem's own velocity
_FAR_TOO_SHORT = 1e-9  # times the time in which sound crosses a cell
_CRUSHING = 1e-3  # times the same: a cell that such a step inverts is past saving
_FIRST_STEP = 1e-5  # times the same, for a field whose start may be stiff
_BRIEF = 1e-4  # times the end: the shortest pulse of a load that a run without inertia looks for
_FITTINGS = 8  # meshes for the initial state, each of which may show a need for a finer one
_OR_IMPLICIT = 'or set time.integrator = "generalized-alpha"'
_EASE = "Lower the load or ramp it up. If shocks have met there, give the model more viscosity"
_REFINE = (
    "Try a smaller mesh.size or time.tolerance. If that does not help, the model itself is "
    "singular here: give it more viscosity"
)


@dataclasses.dataclass
class Clock:
    between_rows: float
    steps: int = 0
    rejected: int = 0
    stable_step: float = math.inf
    velocity_scale: float = 0.0
    cell_steps: int = 0
    peak_cells: int = 0
    meshes: int = 1


class Simulation:
    """A solution, an operator, a stepper, a step control and observers, joined. All is collective.

    Args:
        resources: It will close whichever operator the run has by then.
        remesher: That of an adaptive run, which has made `domain`.

    Attributes:
        history: The rows measured so far.
        cautions: What the case and its initial state gave cause to warn of.
    """

    inertia = True

    def __init__(
        self,
        domain: Domain,
        problem: Problem,
        options: Time,
        *,
        samples: int,
        resources: contextlib.ExitStack | None = None,
        remesher: Remesher | None = None,
    ) -> None:
        assert options.end is not None
        self.problem, self.options, self.end = problem, options, options.end
        self._remesher, self.solution = remesher, Solution(domain)
        self.operator: Operator = operator_for(self.solution, problem, self.end)
        self.operator.inertia &= self.inertia
        if resources is not None:
            resources.callback(lambda: self.operator.close())
        self.clock, self._watch = Clock(self.end / samples), Watch()
        self.stepper, self.control = self._rule()
        self.history: list[Row] = []
        self._prepared: list[str] = []
        self.cautions = initialise(self.operator)
        self._fit_mesh(lambda: None)
        self._set_up()
        corners = self.operator.bcs.corners if self.stepper.lands_on_corners else []
        self._stops = [time for time in corners if time < self.end] + [self.end]

    def _rule(self) -> tuple[Stepper, StepControl]:
        tolerance = None if self.options.step else self.options.tolerance
        return stepper_for(self.problem, self.options), StepControl(math.inf, tolerance)

    def _new_ledger(self) -> Ledger:
        return Ledger(self.operator)

    def _set_up(self) -> None:
        self.cautions += review(self.operator)
        self.stepper.workspace(self.operator)
        self.ledger = self._new_ledger()
        self.observers: list[Observer] = [self.ledger, *observers_for(self.operator)]

    def _fit_mesh(self, complete: Callable[[], None]) -> None:
        """Make the initial state anew on finer meshes, until one has all that it needs."""
        for _ in range(_FITTINGS):
            if not (self._remesher and self._remesher.is_outgrown(self.operator)):
                return
            sizes = self._remesher.wanted(self.operator)
            self._replace_operator(Solution(self._remesher.cut(sizes)))
            self.cautions = initialise(self.operator)
            complete()

    @property
    def domain(self) -> Domain:
        return self.solution.domain

    def _load(self) -> None:
        self.operator.bcs.apply(0.0)
        if self.problem.preload:
            from fem_interfaces.stepping.preload import preload  # It loads SciPy.

            self._prepared = preload(self.operator)

    def start(self) -> None:
        """Complete the initial state, and choose the first step."""

        def again() -> None:
            self._set_up()
            self._load()

        self._load()
        self._fit_mesh(again)
        self.cautions += self._prepared
        self._begin()
        self.ledger.start(self.operator)
        self._meet()
        self.clock.velocity_scale = velocity_scale(self.operator)

    def _begin(self) -> None:
        operator = self.operator
        self.stepper.start(operator)
        self._limit_step(self.stepper.stable_step(operator))
        if (
            self.control.tolerance
            and self.solution.primary_fields().keys() - operator.bounds.keys()
        ):
            self.control.shorten_to(_FIRST_STEP * self.domain.crossing_time)

    def rebuild(self, solution: Solution | None = None) -> None:
        """Between two steps, throw the operator away and go on with a new one.

        Args:
            solution: The present one, moved to another domain.
        """
        self._replace_operator(solution or self.solution)
        self.operator.update_force()
        self._meet()

    def _replace_operator(self, solution: Solution) -> None:
        attend, physics = self.operator.attend, getattr(self.operator, "physics", None)
        inertia = self.operator.inertia
        self.operator.close()
        self.solution = solution
        self.operator = operator_for(solution, self.problem, self.end, physics)
        self.operator.attend, self.operator.inertia = attend, inertia

    def _adapt(self, remesher: Remesher, sizes: SizeField) -> None:
        """Go on with the mesh that has these sizes."""
        attend, self.operator.attend = self.operator.attend, lambda: None  # No stop half-way.
        stored, step = self.ledger.stored(self.operator), self.control.step
        self._replace_operator(remesher.moved(self.solution, sizes))
        self.stepper.arrive(self.operator)
        self.ledger.arrive(self.operator, stored)
        self._meet()
        self.clock.meshes, self.clock.stable_step = self.clock.meshes + 1, math.inf
        was_held, self.control.longest, self.control.rung = self.control.rung, math.inf, 0
        self._limit_step(self.stepper.stable_step(self.operator))
        if was_held:
            self.control.shorten_to(step * 1.001)
        self.operator.attend = attend

    def take_mesh(self, memory: dict[str, Array]) -> None:
        """Before `recall`: move to the mesh that went with `memory`."""
        if self._remesher:
            domain = self._remesher.cut(self._remesher.recalled(memory))
            self._replace_operator(self.solution.like(domain))

    def take_up(self) -> None:
        """Go on from a solution that was written to since the last row of history."""
        operator = self.operator
        for function in self.solution.unknowns():
            function.x.scatter_forward()
        self.stepper.restart(operator)
        self.ledger.take_up(operator, self.history[-1])
        self._watch.hurry(self.clock.steps)
        self.clock.velocity_scale = max(self.clock.velocity_scale, velocity_scale(operator))

    def _meet(self) -> None:
        for observer in self.observers:
            observer.meet(self.operator)

    def memory(self) -> dict[str, Array]:
        """All that a checkpoint must keep beside the solution, the same on every rank."""
        parts = {
            "clock": vars(self.clock) | {"time": self.solution.time},
            "control": {k: v for k, v in vars(self.control).items() if k != "tolerance"},
            "watch": vars(self._watch),
            "stepper": {name: getattr(self.stepper, name) for name in self.stepper.remembered},
            "prepared": {"cautions": np.array(self._prepared, dtype=str)},
            "history": columns(self.history),
        }
        memory = {f"{part}/{k}": np.asarray(v) for part in parts for k, v in parts[part].items()}
        memory |= self.operator.memory()
        for observer in self.observers:
            memory |= observer.memory(self.operator)
        return memory | (self._remesher.memory() if self._remesher else {})

    def recall(self, memory: dict[str, Array]) -> None:
        """In place of `start`: go on from `memory`, once the solution has been restored."""
        operator, memory = self.operator, memory.copy()
        self.solution.time = memory.pop("clock/time").item()
        operator.recall(memory)
        operator.bcs.apply_loads(self.solution.time)
        operator.update_force()
        self.stepper.stable_step(operator)
        self._prepared = list(map(str, memory.get("prepared/cautions", ())))
        self.cautions += self._prepared
        parts = {"clock": self.clock, "control": self.control, "watch": self._watch}
        for part, target in (parts | {"stepper": self.stepper}).items():
            for name, value in section(memory, part).items():
                setattr(target, name, value.item())
        if "clock/cell_steps" not in memory:  # An earlier release's, whose mesh never changed.
            self.clock.cell_steps = self.clock.steps * self.domain.cells
        history = section(memory, "history")
        rows = zip(*(column.tolist() for column in history.values()), strict=True)
        self.history = [dict(zip(history, row, strict=True)) for row in rows]
        for observer in self.observers:
            observer.recall(operator, memory)
        self.ledger.count_step(self.clock.steps, 0.0)
        self._meet()

    def effort(self) -> dict[str, float]:
        """The cells of the present mesh, the most that any had, and their sum over the steps."""
        clock, cells, finest = self.clock, self.domain.cells, self.domain.groups.finest
        effort = {"peak_cells": max(cells, clock.peak_cells), "cell_steps": clock.cell_steps}
        adaptive = {"finest": finest, "meshes": clock.meshes} if finest else {}
        return {"cells": cells, **effort, **adaptive}

    def conclude(self) -> Findings:
        """What the observers make of the run so far."""
        findings, history = Findings(), columns(self.history)
        for observer in self.observers:
            found = observer.conclude(self.operator, history)
            findings.sections |= found.sections
            findings.warnings += found.warnings
            findings.front = findings.front or found.front
        return findings

    def run(self) -> Iterator[Row | None]:
        """Step to the end. Yields each new row of history, and None now and then between rows."""
        clock = self.clock
        if not self.history:
            yield self._sample()
        while self.solution.time < self.end:
            due = next_multiple(clock.between_rows, after=self.solution.time)
            with np.errstate(over="ignore", invalid="ignore"):
                if self._remesher and self._remesher.is_due(self.operator):
                    self._check_bounded()
                    self._adapt(self._remesher, self._remesher.wanted(self.operator))
                event = self._take_step()
            between_yields = max(1, min(25, self.stepper.cells_a_second // self.domain.cells))
            if event or self.solution.time >= min(due, self.end):
                self._check_bounded()
                yield self._sample()
                self._check_energy()
            elif clock.steps % between_yields == 0:
                self._check_bounded()
                yield None

    def _take_step(self) -> bool:
        """Take one accepted step. Returns whether an observer wants a row of history for it."""
        stop = self._stops[bisect.bisect_right(self._stops, self.solution.time)]
        dt, lands, result = self._step_to(stop)
        operator, solution, clock = self.operator, self.solution, self.clock
        solution.time = stop if lands else solution.time + dt
        clock.steps += 1
        clock.cell_steps += self.domain.cells
        clock.peak_cells = max(clock.peak_cells, self.domain.cells)
        self.ledger.count_step(clock.steps, result.impulse_work)
        return any([each.observe(operator, dt) for each in self.observers])  # noqa: C419 (all must)

    def _step_to(self, stop: float) -> tuple[float, bool, Result]:
        """Try steps until one stands. Returns its length, and whether it lands on the stop."""
        operator, clock = self.operator, self.clock
        while True:
            dt, lands = self._next_step(stop)
            operator.attend()
            result = self.stepper.step(operator, dt)
            solved = self.control.judge(result.error, dt)
            if solved and self._stands(result, dt):
                return dt, lands, result
            self.stepper.undo(operator)
            clock.rejected += 1
            if result.is_inverted and dt < _CRUSHING * self.domain.crossing_time:
                raise self._failure(result.reason, _EASE)
            is_hopeless = self.unstable and (not solved or self.stepper.amplifies(operator, dt))
            if is_hopeless or self.control.step < _FAR_TOO_SHORT * self.domain.crossing_time:
                why = f" ({result.reason})" if result.reason else ""
                raise self._failure(
                    f"no step, down to {self.control.step:.2g}, could be solved{why}"
                )

    def _next_step(self, stop: float) -> tuple[float, bool]:
        """Its length, and whether it lands on the stop."""
        control, time = self.control, self.solution.time
        while True:
            dt, left = control.step, stop - time
            lands = left <= dt * (1 + 1e-6)
            if left < dt * (1 - 1e-6):
                dt = left
            elif not lands and left < 1.25 * dt:
                dt = left / 2  # Leave no sliver.
            follows_loads = self.stepper.lands_on_corners and control.tolerance
            instant = self.domain.crossing_time if self.inertia else _BRIEF * self.end
            span = time, time + dt, self.options.tolerance, instant
            if not (follows_loads and self.operator.bcs.strays(*span)):
                return dt, lands
            control.judge(math.inf, dt)

    def _stands(self, result: Result, dt: float) -> bool:
        """Whether the step that was just solved is stable in the state that it led to."""
        clock, watch, jolt = self.clock, self._watch, result.jolt
        is_rough = watch.has_doubled(jolt) and watch.is_visible(jolt, self._velocity())
        squeeze = self.operator.squeeze
        if watch.is_squeezed(squeeze) or is_rough or watch.is_due(clock.steps + 1):
            watch.squeeze = squeeze
            stable = self.stepper.stable_step(self.operator)
            if stable < SAFETY * dt and not self.options.step:
                # Such a step overshoots, so the state that it led to may be far too stiff.
                self._limit_step(max(stable, dt / 2))
                watch.hurry(clock.steps)
                return False
            fall = 1 - stable / clock.stable_step if stable < clock.stable_step else 0.0
            watch.note(clock.steps + 1, fall)
            self._limit_step(stable)
        watch.accept(jolt)
        return not (is_rough and self.unstable)

    def _top_velocity(self) -> float:
        return self.domain.max(abs(self.solution.v))

    def _velocity(self) -> float:
        """The largest velocity now; but a body that flies along can hide little in it."""
        straining = min(m.material.fastest_speed * m.strain_scale for m in self.domain.parts.models)
        return min(self._top_velocity(), straining)

    def _limit_step(self, stable: float) -> None:
        steps, known = self.clock.steps, self.clock.stable_step
        has_softened = self.domain.is_finite and self._watch.has_softened(steps, stable / known)
        if stable < 0.98 * known or has_softened or math.isinf(self.control.longest):
            self.clock.stable_step = stable
            accurate = self.operator.longest_step if math.isfinite(stable) else math.inf
            self.control.longest = self.options.step or min(
                stable, accurate, self.clock.between_rows
            )

    @property
    def unstable(self) -> bool:
        """Whether a given step is past the limit of stability, which `stable_step` stays under."""
        return self.control.longest > self.clock.stable_step / SAFETY

    def _check_bounded(self) -> None:
        if not self._top_velocity() < _FAR_TOO_FAST * self.clock.velocity_scale:
            raise self._failure("the velocity grew without bound")

    def _check_energy(self) -> None:
        """The last defence, since damage can hold an instability's velocity within bounds."""
        rings = self._watch.envelope > self._top_velocity() / 2
        if rings and energy_from_nothing(columns(self.history), round_off(self.operator)):
            half = self.solution.time / self.clock.steps / 2
            remedy = f"Set time.step to {half:.2g} or less, {_OR_IMPLICIT}"
            raise self._failure("the explicit steps create energy", remedy)

    def _failure(self, symptom: str, remedy: str = _REFINE) -> ComputationError:
        if self.unstable:
            symptom = "the integrator is unstable at this step"
            limit = self.clock.stable_step
            remedy = f"Set time.step below {limit:.3g}, or leave it out, {_OR_IMPLICIT}"
        when = f"t = {self.solution.time:.6g} (step {self.clock.steps})"
        return ComputationError(f"the run blew up at {when}: {symptom}. {remedy}.")

    def _sample(self) -> Row:
        row: Row = {"time": self.solution.time}
        derived = self.operator.sampled_fields()
        for observer in self.observers:
            row |= observer.sample(self.operator, derived, self.history)
        released = sum(observer.released for observer in self.observers)
        for name in "interface", "dissipated":
            row[name] += released * (self.problem.thickness or 1)
        self.history.append(row)
        return row


def next_multiple(interval: float, *, after: float) -> float:
    """The next multiple of the interval, a hair early so that round-off does not miss it."""
    return interval * (math.floor(after / interval + 1e-6) + 1 - 1e-6)
