"""Central differences with a lumped mass."""

import math

import numpy as np

from fem_interfaces.fem.applied import Entries
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Array
from fem_interfaces.stepping.stepper import Result, Stepper, Workspace

SAFETY = 0.9  # The step's share of the limit of stability, which is known to about 1%.


class CentralDifference(Stepper):
    """u₁ = u₀ + Δt v₀ + ½Δt² a₀ and v₁ = v₀ + ½Δt (a₀ + a₁), second order.

    The internal fields are stiff. Once u₁ is known they take an implicit step of their own.

    The viscous stress needs v₁. Where it is weak, v₀ + Δt a₀ stands in for that. Where it would
    shorten the step by much, and is linear, with the matrix C, a₁ is solved for with M + ½Δt C.

    Steps of changing length feed the highest modes, though each alone is stable (Skeel, 1993). So
    steps pass over the corners of a load, and what they miss of it is given as an impulse.
    """

    lands_on_corners = False
    cells_a_second = 10**7
    remembered = ("centred_damping",)
    centred_damping = False

    def __init__(self, *, tolerance: float) -> None:
        super().__init__(tolerance=tolerance, spectral_radius=0.5)

    def stable_step(self, operator: Operator) -> float:
        stiffness, damping = operator.spectrum()
        self.centred_damping = damping**2 > stiffness / 4 and operator.has_linear_damping
        if self.centred_damping:
            damping = 0.0
        rate = damping + math.sqrt(damping**2 + stiffness)
        return SAFETY * 2 / rate if rate else math.inf

    def amplifies(self, operator: Operator, dt: float) -> bool:
        size = 1e-5 * operator.domain.spacing * operator.domain.least_strain
        return (
            dt**2 * operator.largest_eigenvalue(operator.solution.u, size, operator.update_force)
            > 4
        )

    def _advance(self, operator: Operator, work: Workspace, end: float, dt: float) -> Result:
        solution, bcs, (kick, change) = operator.solution, operator.bcs, work.scratch
        u, v, a, impulses = solution.u, solution.v, solution.a, bcs.impulses(end - dt, end)
        struck = sum(_strike(operator, work, dofs, due[0]) for dofs, due in impulses)
        v += np.multiply(a, dt / 2, out=kick)
        u += np.multiply(v, dt, out=change)
        v += kick
        bcs.apply(end, dt)
        if not operator.solve_fields(work.predict_fields(dt), self._newton_tolerance):
            return Result.unsolved("the fields")
        np.subtract(bcs.load, operator.update_force(), out=change)
        if self.centred_damping:
            change -= np.multiply(operator.mass, a, out=kick)
            change *= work.free
            if not operator.solve_damped(dt / 2, change):
                return Result.unsolved("the viscous stress")
        else:
            change *= work.inverse_mass
            change -= a
        a += change
        v += np.multiply(change, dt / 2, out=kick)
        struck += sum(_strike(operator, work, dofs, due[1]) for dofs, due in impulses)
        jolt = dt * operator.domain.max(np.abs(change, out=change))
        return Result(work.finish_fields(dt), jolt=jolt, impulse_work=struck)


def _strike(operator: Operator, work: Workspace, dofs: Entries, impulse: Array) -> float:
    """Give these entries an impulse. Returns this rank's share of its work."""
    v, domain, gain = operator.solution.v, operator.domain, impulse * work.inverse_mass[dofs]
    done = impulse * work.free[dofs] * (v[dofs] + gain / 2)
    v[dofs] += gain
    return float(done[dofs < domain.owned * domain.components].sum())
