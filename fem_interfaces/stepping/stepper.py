"""What the integrators share: a state that can be taken back, and the first-order update."""

import math
from abc import ABC, abstractmethod

import numpy as np

from fem_interfaces.errors import ComputationError
from fem_interfaces.fem.conditions import Loading
from fem_interfaces.fem.operator import Array, System
from fem_interfaces.models.parts import Parts
from fem_interfaces.stepping.field_rules import Irreversible

# A short step over a steep stretch of a load finds derivatives that say nothing of a long one. So
# when the step grows by more than this factor, their Δt² terms stay as they were.
_LEAP = 2.0


def crossing_time(system: System) -> float:
    """The time in which the fastest sound crosses the finest cell."""
    models = Parts.of(system.model, system.domain).models
    return system.spacing / max(model.material.fastest_speed for model in models)


def least_strain(system: System) -> float:
    """The strain at which something happens in the most delicate part."""
    return min(model.strain_scale for model in Parts.of(system.model, system.domain).models)


class FirstOrder:
    """Generalized-alpha for values y with rates ẏ (Jansen, Whiting and Hulbert, 2000).

    It is written with a shifted rate w, so that the equations hold at the end of the step and
    algebraic unknowns need no special care:

        αm w₁ + (1 − αm) w₀ = αf ẏ₁ + (1 − αf) ẏ₀,        y₁ = y₀ + Δt ((1 − γ) w₀ + γ w₁).

    With ρ∞ = 0 this is BDF2. The prediction is quadratic, so that its distance from the
    solution measures the error of the step.
    """

    def __init__(self, values: Array, rates: Array, spectral_radius: float) -> None:
        self.values, self.rates = values, rates
        alpha_f = 1 / (1 + spectral_radius)
        alpha_m = (3 - spectral_radius) / 2 * alpha_f
        self._gamma, self._ratio = 0.5 + alpha_m - alpha_f, alpha_f / alpha_m
        # The lag (w − ẏ)/Δt, which does not change with the step; and the rate of ẏ.
        self._memory = np.zeros((2, values.size))
        self.lag, self.curvature = self._memory
        self.memory = {"lag": self.lag, "curvature": self.curvature}
        # What those two make of the next lag, and of the Δt² term in y.
        lag = np.array([1 - 1 / alpha_m, self._ratio - 1])
        bend = np.array([1 - self._gamma, self._gamma]) + self._gamma * lag
        self._weights = np.array([lag, bend])

    def predict(self, dt: float) -> float:
        """Move to the end of the step. Returns the ∂ẏ/∂y that corrections must keep to."""
        self.lag[:], bend = self._weights @ self._memory
        self.values += dt * (self.rates + dt * bend)
        self.rates += dt * self.curvature
        self._predicted = self.rates.copy()
        return 1 / (self._gamma * self._ratio * dt)

    def finish(self, dt: float) -> Array:
        """Take in the corrected rates. Returns the error of each value."""
        surprise = (self.rates - self._predicted) * (1 / dt)
        self.lag += (self._ratio - 1) * surprise
        self.curvature += surprise
        return np.abs(surprise, out=surprise) * (dt**2 / 6)


class Stepper(ABC):
    """Advances a system by one step, and can take that step back.

    Attributes:
        state: Every array that a step changes, by name.
        lands_on_corners: Whether a step must end wherever a load changes its slope.
        remembered: The attributes, beside `state`, that a checkpoint must keep.
        last_step: The length of the last step that was not taken back.
        jolt: The last step's largest Δt Δa, if the method has a limit of stability.
        impulse_work: This rank's share of the work of the last step's impulses.
    """

    lands_on_corners = True
    remembered: tuple[str, ...] = ("last_step",)
    last_step = math.inf
    jolt = impulse_work = 0.0

    def __init__(
        self, system: System, loading: Loading, *, tolerance: float, spectral_radius: float
    ) -> None:
        self.system, self.loading = system, loading
        # Newton's error after an update δ is about δ²/l, with l near 0.1.
        self._newton_tolerance = math.sqrt(tolerance) / 10
        self._fields = (
            Irreversible(system.z, system.z_rate, system.bounds)
            if system.bounds
            else FirstOrder(system.z, system.z_rate, spectral_radius)
        )
        self._free = 1.0 - system.fixed
        self._inverse_mass = self._free / system.mass
        self.state = {
            "u": system.u,
            "v": system.v,
            "a": system.a,
            "z": system.z,
            "z_rate": system.z_rate,
            **{f"z_{name}": array for name, array in self._fields.memory.items()},
        }
        self._saved: dict[str, Array] = {}

    def start(self) -> None:
        """Make the acceleration and the rates consistent with the initial state."""
        system = self.system
        self.loading.apply(0.0, 0.0 if self.lands_on_corners else crossing_time(system))
        if not system.solve_rates():
            raise ComputationError("the model's equations cannot be solved in the initial state")
        system.a[:] = self._inverse_mass * (system.load - system.update_force())

    def stable_step(self) -> float:
        """The longest step that is stable in the present state."""
        return math.inf

    def amplifies(self, dt: float) -> bool:
        """Whether such a step is unstable for certain, in the present state."""
        return False

    def step(self, time: float, dt: float) -> float:
        """Step on from `time`. Returns the relative error, which is infinite if a solve failed."""
        for name, array in self.state.items():
            if name not in self._saved:
                self._saved[name] = np.empty_like(array)
            self._saved[name][:] = array
        if self.lands_on_corners and dt > _LEAP * self.last_step:
            for trend in self._trends():
                trend *= (self.last_step / dt) ** 2
        self._step_before, self.last_step = self.last_step, dt
        try:
            return self._advance(time + dt, dt)
        except BaseException:  # So that a checkpoint holds the last state that was accepted.
            self.undo()
            raise

    def _trends(self) -> list[Array]:
        """What a step has learnt of higher derivatives, to extrapolate the next one by."""
        return list(self._fields.memory.values())

    def undo(self) -> None:
        self.last_step = self._step_before
        for name, array in self.state.items():
            array[:] = self._saved[name]

    @abstractmethod
    def _advance(self, end: float, dt: float) -> float: ...

    def _finish_fields(self, dt: float) -> float:
        """The largest relative error in the fields that evolve."""
        errors, fields = self._fields.finish(dt), self.system.model.fields
        return max(
            (
                self.system.max(errors[i :: len(fields)]) / field.scale
                for i, field in enumerate(fields)
                if not field.auxiliary
            ),
            default=0.0,
        )
