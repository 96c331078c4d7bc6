"""Generalized-alpha, with and without inertia. Each step is one monolithic Newton solve."""

import math

import numpy as np

from fem_interfaces.errors import ComputationError
from fem_interfaces.fem.conditions import Loading
from fem_interfaces.fem.operator import Array, Slopes, System
from fem_interfaces.models.parts import Parts
from fem_interfaces.stepping.stepper import FirstOrder, Stepper, crossing_time


class GeneralizedAlpha(Stepper):
    """Chung and Hulbert's (1993) method for u, in the form of Arnold and Brüls (2007):

        (1 − αm) b₁ + αm b₀ = (1 − αf) a₁ + αf a₀,
        u₁ = u₀ + Δt v₀ + Δt² ((½ − β) b₀ + β b₁),        v₁ = v₀ + Δt ((1 − γ) b₀ + γ b₁).

    The balance of momentum holds at the end of the step, for the true acceleration a.
    """

    def __init__(
        self, system: System, loading: Loading, *, tolerance: float, spectral_radius: float
    ) -> None:
        super().__init__(system, loading, tolerance=tolerance, spectral_radius=spectral_radius)
        self._alpha_m = (2 * spectral_radius - 1) / (spectral_radius + 1)
        self._alpha_f = spectral_radius / (spectral_radius + 1)
        self._gamma = 0.5 + self._alpha_f - self._alpha_m
        self._beta = (self._gamma + 0.5) ** 2 / 4
        # (b − a)/Δt, which does not change with the step.
        self._lag = self.state["a_lag"] = np.zeros_like(system.a)
        models = Parts.of(system.model, system.domain).models
        self._length = min(model.width * model.strain_scale for model in models)

    def _trends(self) -> list[Array]:
        return [*super()._trends(), self._lag]

    def _advance(self, end: float, dt: float) -> float:
        system, beta, gamma = self.system, self._beta, self._gamma
        ratio = (1 - self._alpha_f) / (1 - self._alpha_m)
        # Predict that the acceleration stays as it is.
        before = system.a.copy()
        first = before + dt * self._lag
        self._lag *= -self._alpha_m / (1 - self._alpha_m)
        last = before + dt * self._lag
        system.u += dt * (system.v + dt * ((0.5 - beta) * first + beta * last))
        system.v += dt * ((1 - gamma) * first + gamma * last)
        self.loading.apply(end)
        slopes = Slopes(gamma / (beta * dt), 1 / (beta * ratio * dt**2), self._fields.predict(dt))
        if not system.solve(slopes, self._newton_tolerance):
            return math.inf
        change = system.a - before
        self._lag += (ratio - 1) / dt * change
        error = system.max(np.abs(change)) * dt**2 / 6 / self._length
        return max(error, self._finish_fields(dt))


class Quasistatic(Stepper):
    """Equilibrium at every instant, with no inertia and no viscous stress. The fields evolve."""

    def __init__(self, system: System, loading: Loading, *, tolerance: float) -> None:
        super().__init__(system, loading, tolerance=tolerance, spectral_radius=0.0)
        self._motion = FirstOrder(system.u, np.zeros_like(system.u), 0.0)
        self.state |= {
            "u_rate": self._motion.rates,
            "u_lag": self._motion.lag,
            "u_curvature": self._motion.curvature,
        }

    def start(self) -> None:
        # A rate that is this stiff holds the fields still while the displacement settles.
        frozen = 1e12 / crossing_time(self.system)
        if not (self._settle(0.0, frozen) and self.system.solve_rates()):
            raise ComputationError("no equilibrium was found under the initial load")

    def _trends(self) -> list[Array]:
        return [*super()._trends(), self._motion.rates, *self._motion.memory.values()]

    def _advance(self, end: float, dt: float) -> float:
        slope = self._motion.predict(dt)
        predicted = self.system.u.copy()
        if not self._settle(end, self._fields.predict(dt)):
            return math.inf
        self._motion.rates += slope * (self.system.u - predicted)
        self._motion.finish(dt)
        return self._finish_fields(dt)

    def _settle(self, time: float, rate_slope: float) -> bool:
        self.loading.apply(time)
        self.system.v.fill(0)
        return self.system.solve(Slopes(0, 0, rate_slope), self._newton_tolerance)
