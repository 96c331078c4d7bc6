"""Central differences with a lumped mass."""

import math

import numpy as np

from fem_interfaces.fem.conditions import Entries, Loading
from fem_interfaces.fem.operator import Array, System
from fem_interfaces.solvers.lanczos import largest_eigenvalue
from fem_interfaces.stepping.stepper import Stepper, least_strain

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
    remembered = ("centred_damping",)
    centred_damping = False

    def __init__(self, system: System, loading: Loading, *, tolerance: float) -> None:
        super().__init__(system, loading, tolerance=tolerance, spectral_radius=0.5)
        self._kick, self._change = np.empty((2, system.u.size))

    def stable_step(self) -> float:
        stiffness, damping = self.system.spectrum()
        self.centred_damping = damping**2 > stiffness / 4 and self.system.has_linear_damping
        if self.centred_damping:
            damping = 0.0
        rate = damping + math.sqrt(damping**2 + stiffness)
        return SAFETY * 2 / rate if rate else math.inf

    def amplifies(self, dt: float) -> bool:
        system = self.system
        size = 1e-5 * system.spacing * least_strain(system)
        return dt**2 * largest_eigenvalue(system, system.u, size, system.update_force) > 4

    def _advance(self, end: float, dt: float) -> float:
        system, impulses = self.system, self.loading.impulses(end - dt, end)
        kick, change = self._kick, self._change
        self.impulse_work = sum(self._strike(dofs, due[0]) for dofs, due in impulses)
        system.v += np.multiply(system.a, dt / 2, out=kick)
        system.u += np.multiply(system.v, dt, out=change)
        system.v += kick
        self.loading.apply(end, dt)
        if not system.solve_fields(self._fields.predict(dt), self._newton_tolerance):
            return math.inf
        np.subtract(system.load, system.update_force(), out=change)
        if self.centred_damping:
            change -= np.multiply(system.mass, system.a, out=kick)
            change *= self._free
            if not system.solve_damped(dt / 2, change):
                return math.inf
        else:
            change *= self._inverse_mass
            change -= system.a
        system.a += change
        system.v += np.multiply(change, dt / 2, out=kick)
        self.impulse_work += sum(self._strike(dofs, due[1]) for dofs, due in impulses)
        self.jolt = dt * system.max(np.abs(change, out=change))
        return self._finish_fields(dt)

    def _strike(self, dofs: Entries, impulse: Array) -> float:
        """Give these entries an impulse. Returns this rank's share of its work."""
        system, gain = self.system, impulse * self._inverse_mass[dofs]
        work = impulse * self._free[dofs] * (system.v[dofs] + gain / 2)
        system.v[dofs] += gain
        return float(work[dofs < system.owned * system.components].sum())
