"""Central differences with a lumped mass."""

import math

import numpy as np

from fem_interfaces.dynamics.loads import Loading
from fem_interfaces.dynamics.stepper import Stepper
from fem_interfaces.fem.system import System

_SAFETY = 0.9


class CentralDifference(Stepper):
    """u₁ = u₀ + Δt v₀ + ½Δt² a₀ and v₁ = v₀ + ½Δt (a₀ + a₁), second order.

    The internal fields are stiff. Once u₁ is known they take an implicit step of their own.

    The viscous stress needs v₁. Where it is weak, v₀ + Δt a₀ stands in for that. Where it would
    shorten the step by much, and is linear, with the matrix C, a₁ is solved for with M + ½Δt C.
    """

    def __init__(self, system: System, loading: Loading, *, tolerance: float) -> None:
        super().__init__(system, loading, tolerance=tolerance, spectral_radius=0.5)
        self.centred_damping = False
        self._kick, self._change = np.empty((2, system.u.size))

    def stable_step(self) -> float:
        stiffness, damping = self.system.spectrum()
        self.centred_damping = damping**2 > stiffness / 4 and self.system.has_linear_damping
        if self.centred_damping:
            damping = 0.0
        rate = damping + math.sqrt(damping**2 + stiffness)
        return _SAFETY * 2 / rate if rate else math.inf

    def _advance(self, end: float, dt: float) -> float:
        system = self.system
        kick, change = self._kick, self._change
        system.v += np.multiply(system.a, dt / 2, out=kick)
        system.u += np.multiply(system.v, dt, out=change)
        system.v += kick
        self.loading.apply(end)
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
        return self._finish_fields(dt)
