"""The loop of a quasistatic run."""

import math
from collections.abc import Iterator

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.statics.gradual import equilibrium_for
from fem_interfaces.measure.fronts import FrontObserver
from fem_interfaces.measure.ledger import Ledger
from fem_interfaces.measure.observer import Findings
from fem_interfaces.stepping.control import StepControl
from fem_interfaces.stepping.simulation import Simulation
from fem_interfaces.stepping.slow.load_control import LoadControl
from fem_interfaces.stepping.slow.load_step import LoadStep, OutgrownError
from fem_interfaces.stepping.slow.slow_ledger import SlowLedger
from fem_interfaces.stepping.stepper import Result

# The failed solves allowed in one step, each with half the length of the last. Fewer once the step
# is short.
_FAILURES, _WHEN_SHORT = 12, 4
_MESHES = 1000  # The most remeshings within one step.


class SlowLoading(Simulation):
    """A quasistatic run. Each accepted step is an equilibrium, and a row of history."""

    inertia = False
    stepper: LoadStep
    ledger: SlowLedger

    def _rule(self) -> tuple[LoadStep, StepControl]:
        options = self.options
        if not isinstance(self.operator, LocalOperator):
            reason = f"is for local models, and a {type(self.operator.model).__name__} is nonlocal"
            raise InputError(f'"quasistatic" {reason}', key="time.integrator")
        if options.accuracy:
            raise InputError("is for a speed, and a quasistatic run has none", key="time.accuracy")
        control = LoadControl(math.inf, None if options.step else options.tolerance)
        stepper = LoadStep(control, tolerance=options.tolerance)
        if remesher := self._remesher:
            stepper.outgrows = lambda operator: remesher.is_outgrown(operator, with_margin=False)
        return stepper, control

    def _new_ledger(self) -> Ledger:
        stepper = self.stepper
        return SlowLedger(self.operator, lambda: stepper.has_jumped)

    def _set_up(self) -> None:
        super()._set_up()
        self.observers = [o for o in self.observers if not isinstance(o, FrontObserver)]
        self.cautions += self._pointless()

    def _pointless(self) -> Iterator[str]:
        """Warnings of input that has no effect without inertia."""
        operator = self.operator
        if operator.domain.any(operator.solution.v != 0):
            yield "a quasistatic run has no inertia, so the initial velocity has no effect"
        keeps_time = operator.bounds and len(operator.solution.primary_fields()) > 1
        if not (operator.bcs.vary or keeps_time):
            yield (
                "no load changes with time, so a quasistatic run is over at t = 0. To follow a "
                "load as it rises, give it a `ramp`"
            )

    def _load(self) -> None:
        """Find the equilibrium at t = 0. Unlike a preload, this lets a crack grow."""
        operator = self.operator
        if self.domain.is_finite and not operator.bcs.tied_axes:
            assert isinstance(operator, LocalOperator)
            operator.bcs.apply(0.0)
            equilibrium_for(operator, prefix="preload_").solve()
        self.stepper.restart(self.operator)

    def _begin(self) -> None:
        self._limit_step(math.inf)

    def _take_step(self) -> bool:
        """Take a step, and restore equilibrium if an observer has then weakened the body.

        One does so when it frees a crack's faces.
        """
        before = [observer.released for observer in self.observers]
        event = super()._take_step()
        if before != [observer.released for observer in self.observers]:
            # No signal may stop this.
            attend, self.operator.attend = self.operator.attend, lambda: None
            with self.ledger.giving_way(self.operator):
                self.stepper.arrive(self.operator)
            self.operator.attend = attend
        return event

    def _attempt(self, dt: float) -> Result:
        """Try one step. A snap may need several meshes, and continues on each where it stopped."""
        for _ in range(_MESHES):
            try:
                return self.stepper.step(self.operator, dt)
            except OutgrownError:
                assert self._remesher
                with self.stepper.as_reached(self.operator):
                    sizes = self._remesher.wanted(self.operator, keeps=True)
                self._adapt(self._remesher, sizes)
        raise ComputationError(f"{_MESHES} meshes did not suffice at t = {self.solution.time:.6g}")

    def _step_to(self, stop: float) -> tuple[float, bool, Result]:
        failures = 0
        while True:
            dt, lands = self._next_step(stop)
            self.operator.attend()
            result = self._attempt(dt)
            if self.control.judge(result.error, dt):
                return dt, lands, result
            self.stepper.undo(self.operator)
            self.clock.rejected += 1
            failures += bool(result.reason)
            if (
                failures >= (_WHEN_SHORT if self.stepper.was_short else _FAILURES)
                or dt < 1e-15 * self.end
            ):
                if result.is_inverted:
                    raise ComputationError(
                        f"just after t = {self.solution.time:.6g} {result.reason}"
                    )
                why = result.reason or "a field changes too fast"
                raise ComputationError(
                    f"no equilibrium was found beyond t = {self.solution.time:.6g}, with steps "
                    f"down to {dt:.2g}: {why}. If a force drives the body, that may be the most "
                    "that it can bear: prescribe a displacement in its place. If not, the model "
                    "may have no state of rest there, and needs an integrator with inertia"
                )

    def conclude(self) -> Findings:
        findings = super().conclude()
        if growth := findings.sections.get("growth"):  # Its speeds would be those of the load.
            findings.sections["growth"] = {"volume": growth["volume"]}
        return findings
