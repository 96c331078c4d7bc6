"""Generalized-alpha, with and without inertia. Each step is one monolithic Newton solve."""

import numpy as np

from fem_interfaces.errors import ComputationError
from fem_interfaces.fem.operator import Operator, Slopes
from fem_interfaces.stepping.field_rules import FirstOrder
from fem_interfaces.stepping.stepper import Result, Stepper, Workspace


class GeneralizedAlpha(Stepper):
    """Chung and Hulbert's (1993) method for u, in the form of Arnold and Brüls (2007):

        (1 − αm) b₁ + αm b₀ = (1 − αf) a₁ + αf a₀,
        u₁ = u₀ + Δt v₀ + Δt² ((½ − β) b₀ + β b₁),        v₁ = v₀ + Δt ((1 − γ) b₀ + γ b₁).

    The balance of momentum holds at the end of the step, for the true acceleration a.
    """

    def __init__(self, *, tolerance: float, spectral_radius: float) -> None:
        super().__init__(tolerance=tolerance, spectral_radius=spectral_radius)
        self._alpha_m = (2 * spectral_radius - 1) / (spectral_radius + 1)
        self._alpha_f = spectral_radius / (spectral_radius + 1)
        self._gamma = 0.5 + self._alpha_f - self._alpha_m
        self._beta = (self._gamma + 0.5) ** 2 / 4

    def _workspace(self, operator: Operator) -> Workspace:
        work = super()._workspace(operator)
        work.trends.append(operator.solution.carry("a_lag"))  # (b − a)/Δt, whatever the step
        return work

    def _advance(self, operator: Operator, work: Workspace, end: float, dt: float) -> Result:
        solution, beta, gamma = operator.solution, self._beta, self._gamma
        ratio, lag = (1 - self._alpha_f) / (1 - self._alpha_m), work.trends[-1]
        # Predict that the acceleration stays as it is.
        before = solution.a.copy()
        first = before + dt * lag
        lag *= -self._alpha_m / (1 - self._alpha_m)
        last = before + dt * lag
        solution.u += dt * (solution.v + dt * ((0.5 - beta) * first + beta * last))
        solution.v += dt * ((1 - gamma) * first + gamma * last)
        operator.bcs.apply(end)
        slopes = Slopes(gamma / (beta * dt), 1 / (beta * ratio * dt**2), work.predict_fields(dt))
        if not operator.solve(slopes, self._newton_tolerance):
            return Result.unsolved("the implicit step")
        change = solution.a - before
        lag += (ratio - 1) / dt * change
        error = operator.domain.max(np.abs(change)) * dt**2 / 6 / operator.cached(_large_move)
        return Result(max(error, work.finish_fields(dt)))


def _large_move(operator: Operator) -> float:
    """The displacement that strains an interface by its own scale."""
    domain = operator.domain
    return min(model.width * model.linear_strain(domain.dim) for model in domain.parts.models)


class Quasistatic(Stepper):
    """Equilibrium at every instant, with no inertia and no viscous stress. The fields evolve."""

    def __init__(self, *, tolerance: float) -> None:
        super().__init__(tolerance=tolerance, spectral_radius=0.0)

    def _workspace(self, operator: Operator) -> Workspace:
        work, motion = super()._workspace(operator), operator.cached(_slow_motion)
        work.trends += motion.rates, *motion.trends
        return work

    def start(self, operator: Operator) -> None:
        # A rate that is this stiff holds the fields still while the displacement settles.
        frozen = dict.fromkeys(operator.solution.fields, 1e12 / operator.domain.crossing_time)
        if not (self._settle(operator, 0.0, frozen) and operator.solve_rates()):
            raise ComputationError("no equilibrium was found under the initial load")

    def _advance(self, operator: Operator, work: Workspace, end: float, dt: float) -> Result:
        motion = operator.cached(_slow_motion)
        slope = motion.predict(dt)
        predicted = motion.values.copy()
        if not self._settle(operator, end, work.predict_fields(dt)):
            return Result.unsolved("the equilibrium")
        motion.rates += slope * (motion.values - predicted)
        motion.finish(dt)
        return Result(work.finish_fields(dt))

    def _settle(self, operator: Operator, time: float, rates: dict[str, float]) -> bool:
        operator.bcs.apply(time)
        operator.solution.v.fill(0)
        return operator.solve(Slopes(0, 0, rates), self._newton_tolerance)


def _slow_motion(operator: Operator) -> FirstOrder:
    """It predicts the displacement, which has no velocity to go by."""
    rate, lag, curvature = map(operator.solution.carry, ("u_rate", "u_lag", "u_curvature"))
    return FirstOrder(operator.loops, operator.solution.u, rate, (lag, curvature), 0.0)
