"""Central differences with a lumped mass."""

import math

import numpy as np

from fem_interfaces.fem.applied import Entries
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Array
from fem_interfaces.kernels.routines import ARRAY, NUMBER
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
        bcs, updates = operator.bcs, operator.cached(self._updates)
        impulses = bcs.impulses(end - dt, end)
        struck = _strike(operator, work, impulses, 0)
        updates.drift(dt)
        bcs.apply(end, dt)
        if not operator.solve_fields(work.predict_fields(dt), self._newton_tolerance):
            return Result.unsolved("the fields")
        force = operator.update_force().ctypes.data
        if self.centred_damping:
            updates.imbalance(force)
            if not operator.solve_damped(dt / 2, updates.change):
                return Result.unsolved("the viscous stress")
            change = updates.kick_by(dt)
        else:
            change = updates.kick(force, dt)
        struck += _strike(operator, work, impulses, 1)
        jolt = dt * operator.domain.largest(change)
        return Result(work.finish_fields(dt), jolt=jolt, impulse_work=struck)

    def _updates(self, operator: Operator) -> "_Updates":
        return _Updates(operator, self.workspace(operator))


class _Updates:
    """The routines of `steps.c`, bound to one operator's arrays. A kick returns the largest change
    of the acceleration on this rank.
    """

    def __init__(self, operator: Operator, work: Workspace) -> None:
        bound, solution, load = (
            operator.loops.bound,
            operator.solution,
            operator.bcs.load,
        )
        u, v, a = solution.u, solution.v, solution.a
        self.change = np.empty_like(a)
        self.drift = bound("drift", u, v, a, then=(NUMBER,))
        self.kick = bound(
            "kick", v, a, work.inverse_mass, load, then=(ARRAY, NUMBER), returns=NUMBER
        )
        self.imbalance = bound(
            "imbalance", self.change, a, operator.mass, work.free, load, then=(ARRAY,)
        )
        self.kick_by = bound("kick_by", v, a, self.change, then=(NUMBER,), returns=NUMBER)


def _strike(
    operator: Operator, work: Workspace, impulses: list[tuple[Entries, Array]], side: int
) -> float:
    """Give the impulses due at the step's start (0) or end (1). Returns this rank's work."""
    v, domain, total = operator.solution.v, operator.domain, 0.0
    for dofs, due in impulses:
        gain = due[side] * work.inverse_mass[dofs]
        done = due[side] * work.free[dofs] * (v[dofs] + gain / 2)
        v[dofs] += gain
        total += float(done[dofs < domain.owned * domain.components].sum())
    return total
