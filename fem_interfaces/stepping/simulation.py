"""The time loop. It is a generator, so that output and progress stay outside it."""

import bisect
import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from fem_interfaces.errors import ComputationError
from fem_interfaces.fem.conditions import Loading
from fem_interfaces.fem.operator import System
from fem_interfaces.measure.ledger import Ledger, energy_from_nothing
from fem_interfaces.measure.observer import Array, Findings, Gauge, Row, columns, section
from fem_interfaces.measure.reactions import Reactions
from fem_interfaces.models.parts import Parts
from fem_interfaces.problems.options import Time
from fem_interfaces.problems.problem import Problem
from fem_interfaces.stepping.control import StepControl
from fem_interfaces.stepping.explicit import SAFETY, CentralDifference
from fem_interfaces.stepping.implicit import GeneralizedAlpha, Quasistatic
from fem_interfaces.stepping.review import review
from fem_interfaces.stepping.stability import Watch
from fem_interfaces.stepping.stepper import Stepper, crossing_time

_FAR_TOO_FAST = 1e4  # times the problem's own velocity
_FAR_TOO_SHORT = 1e-9  # times the time in which sound crosses a cell
_OR_IMPLICIT = 'or set time.integrator = "generalized-alpha"'
_REFINE = (
    "Try a smaller mesh.size or time.tolerance. If that does not help, the model itself is "
    "singular here: give it more viscosity"
)


@dataclasses.dataclass
class Clock:
    between_rows: float
    time: float = 0.0
    steps: int = 0
    rejected: int = 0
    stable_step: float = math.inf
    velocity_scale: float = 0.0

    def mean_step(self) -> float:
        return self.time / self.steps


class Simulation:
    """A system, a stepper, a step control and gauges, joined.

    Attributes:
        history: The rows measured so far.
        cautions: What the case and its initial state gave cause to warn of.
    """

    def __init__(self, system: System, problem: Problem, options: Time, *, samples: int) -> None:
        assert options.end is not None
        self.system, self.options, self.end = system, options, options.end
        self._problem = problem
        problem.initialise(system)
        stated = getattr(problem, "boundaries", ())
        self.loading = Loading(system, problem.conditions(system), stated, self.end)
        self.cautions = review(system, problem, self.loading, self.end)
        self.clock, self._watch = Clock(self.end / samples), Watch()
        self.stepper = self._choose_stepper(problem)
        self.ledger = Ledger(system, self.clock.mean_step)
        self.gauges: list[Gauge] = [self.ledger, *problem.gauges(system)]
        if system.domain.dim > 1:
            self.gauges.append(Reactions(system, self.loading.supports()))
        self.control = StepControl(math.inf, None if options.step else options.tolerance)
        self.history: list[Row] = []
        self._prepared: list[str] = []
        corners = self.loading.corners if self.stepper.lands_on_corners else []
        self._stops = [time for time in corners if time < self.end] + [self.end]
        self._crossing = crossing_time(system)
        self._models = Parts.of(system.model, system.domain).models

    def _choose_stepper(self, problem: Problem) -> Stepper:
        parts, tolerance = (self.system, self.loading), self.options.tolerance
        if not problem.inertia:
            return Quasistatic(*parts, tolerance=tolerance)
        if self.options.integrator == "explicit":
            return CentralDifference(*parts, tolerance=tolerance)
        radius = self.options.spectral_radius
        return GeneralizedAlpha(*parts, tolerance=tolerance, spectral_radius=radius)

    def start(self) -> None:
        """Complete the initial state, and choose the first step."""
        self.loading.apply(0.0)
        self._prepared = self._problem.prepare(self.system)
        self.cautions += self._prepared
        self.stepper.start()
        self.ledger.start()
        self._limit_step(self.stepper.stable_step())
        if self.control.tolerance and self.system.primary_fields() and not self.system.bounds:
            self.control.shorten_to(1e-5 * self._crossing)
        self.clock.velocity_scale = self._velocity_scale()

    def nodal_state(self) -> dict[str, Array]:
        """Every array over the nodes that a checkpoint must keep. They may be set in place."""
        arrays = self.stepper.state.copy()
        for gauge in self.gauges:
            arrays |= gauge.nodal_state()
        return arrays

    def memory(self) -> dict[str, Array]:
        """All else that a checkpoint must keep, the same on every rank."""
        parts = {
            "clock": vars(self.clock),
            "control": {
                "longest": self.control.longest,
                "rung": self.control.rung,
                "patience": self.control.patience,
            },
            "watch": vars(self._watch),
            "stepper": {name: getattr(self.stepper, name) for name in self.stepper.remembered},
            "prepared": {"cautions": np.array(self._prepared, dtype=str)},
            "history": columns(self.history),
        }
        memory = {f"{part}/{k}": np.asarray(v) for part in parts for k, v in parts[part].items()}
        for gauge in self.gauges:
            memory |= gauge.memory()
        return memory

    def recall(self, memory: dict[str, Array]) -> None:
        """In place of `start`: go on from `memory`, once `nodal_state` has been restored."""
        self.loading.apply_loads(memory["clock/time"].item())
        self.system.update_force()
        self.stepper.stable_step()
        self._prepared = list(map(str, memory.get("prepared/cautions", ())))
        self.cautions += self._prepared
        parts = {"clock": self.clock, "control": self.control, "watch": self._watch}
        for part, target in (parts | {"stepper": self.stepper}).items():
            for name, value in section(memory, part).items():
                setattr(target, name, value.item())
        history = section(memory, "history")
        rows = zip(*(column.tolist() for column in history.values()), strict=True)
        self.history = [dict(zip(history, row, strict=True)) for row in rows]
        for gauge in self.gauges:
            gauge.recall(memory)

    def conclude(self) -> Findings:
        """What the gauges make of the run so far."""
        findings, history = Findings(), columns(self.history)
        for gauge in self.gauges:
            found = gauge.conclude(history)
            findings.sections |= found.sections
            findings.warnings += found.warnings
        return findings

    def run(self) -> Iterator[Row | None]:
        """Step to the end. Yields each new row of history, and None now and then between rows."""
        clock = self.clock
        cells_a_second = 10**7 if isinstance(self.stepper, CentralDifference) else 10**5
        between_yields = max(1, min(25, cells_a_second // self.system.domain.cells))
        if not self.history:
            yield self._sample()
        while clock.time < self.end:
            due = next_multiple(clock.between_rows, after=clock.time)
            with np.errstate(over="ignore", invalid="ignore"):
                event = self._take_step()
            if event or clock.time >= min(due, self.end):
                self._check_bounded()
                yield self._sample()
                self._check_energy()
            elif clock.steps % between_yields == 0:
                self._check_bounded()
                yield None

    def _take_step(self) -> bool:
        """Take one accepted step. Returns whether a gauge wants a row of history for it."""
        clock = self.clock
        stop = self._stops[bisect.bisect_right(self._stops, clock.time)]
        while True:
            dt, left = self.control.step, stop - clock.time
            lands = left <= dt * (1 + 1e-6)
            if left < dt * (1 - 1e-6):
                dt = left
            elif not lands and left < 1.25 * dt:
                dt = left / 2  # Leave no sliver.
            self.system.attend()
            solved = self.control.judge(self.stepper.step(clock.time, dt), dt)
            if solved and self._stands(dt):
                break
            self.stepper.undo()
            clock.rejected += 1
            is_hopeless = self.unstable and (not solved or self.stepper.amplifies(dt))
            if is_hopeless or self.control.step < _FAR_TOO_SHORT * self._crossing:
                raise self._failure(f"no step, down to {self.control.step:.2g}, could be solved")
        clock.time = stop if lands else clock.time + dt
        clock.steps += 1
        self.ledger.add_work(self.stepper.impulse_work)
        return any([gauge.observe(dt) for gauge in self.gauges])  # noqa: C419 (all must observe)

    def _stands(self, dt: float) -> bool:
        """Whether the step that was just solved is stable in the state that it led to."""
        clock, watch, jolt = self.clock, self._watch, self.stepper.jolt
        is_rough = watch.has_doubled(jolt) and watch.is_visible(jolt, self._velocity())
        if is_rough or watch.is_due(clock.steps + 1):
            stable = self.stepper.stable_step()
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

    def _velocity(self) -> float:
        """The largest velocity now; but a body that flies along can hide little in it."""
        straining = min(m.material.fastest_speed * m.strain_scale for m in self._models)
        return min(self.system.max(abs(self.system.v)), straining)

    def _limit_step(self, stable: float) -> None:
        if stable < 0.98 * self.clock.stable_step or math.isinf(self.control.longest):
            self.clock.stable_step = stable
            accurate = self.system.longest_step if math.isfinite(stable) else math.inf
            self.control.longest = self.options.step or min(
                stable, accurate, self.clock.between_rows
            )

    @property
    def unstable(self) -> bool:
        """Whether a given step is past the limit of stability, which `stable_step` stays under."""
        return self.control.longest > self.clock.stable_step / SAFETY

    def _velocity_scale(self) -> float:
        """The largest velocity that the initial state and the loads account for."""
        system, models = self.system, self._models
        strain = system.max(abs(system.derived_fields()["strain"]))
        scales = [m.material.fastest_speed * max(m.strain_scale, strain) for m in models]
        scales.append(system.max(abs(system.v)))
        impedance = min(m.material.density * m.material.fastest_speed for m in models)
        per_unit = {
            "velocity": 1,
            "displacement": 1 / self._crossing,
            "traction": 1 / impedance,
            "force": 1 / (impedance * system.spacing ** (system.domain.dim - 1)),
        }
        for boundary in (applied.boundary for applied in self.loading.applied):
            amount = max(map(abs, boundary.amounts(system.components).values()))
            scales.append(amount * abs(boundary.factor.values).max() * per_unit[boundary.kind])
        return float(max(scales))

    def _check_bounded(self) -> None:
        if not self.system.max(abs(self.system.v)) < _FAR_TOO_FAST * self.clock.velocity_scale:
            raise self._failure("the velocity grew without bound")

    def _check_energy(self) -> None:
        """The last defence, since damage can hold an instability's velocity within bounds."""
        rings = self._watch.envelope > self.system.max(abs(self.system.v)) / 2
        if rings and energy_from_nothing(columns(self.history)):
            remedy = f"Set time.step to {self.clock.mean_step() / 2:.2g} or less, {_OR_IMPLICIT}"
            raise self._failure("the explicit steps create energy", remedy)

    def _failure(self, symptom: str, remedy: str = _REFINE) -> ComputationError:
        if self.unstable:
            symptom = "the integrator is unstable at this step"
            limit = self.clock.stable_step
            remedy = f"Set time.step below {limit:.3g}, or leave it out, {_OR_IMPLICIT}"
        when = f"t = {self.clock.time:.6g} (step {self.clock.steps})"
        return ComputationError(f"the run blew up at {when}: {symptom}. {remedy}.")

    def _sample(self) -> Row:
        row: Row = {"time": self.clock.time}
        derived = self.system.sampled_fields()
        for gauge in self.gauges:
            row |= gauge.sample(self.clock.time, derived, self.history)
        for name in "interface", "dissipated":
            row[name] += sum(gauge.released for gauge in self.gauges)
        self.history.append(row)
        return row


def next_multiple(interval: float, *, after: float) -> float:
    """The next multiple of the interval, a hair early so that round-off does not miss it."""
    return interval * (math.floor(after / interval + 1e-6) + 1 - 1e-6)
