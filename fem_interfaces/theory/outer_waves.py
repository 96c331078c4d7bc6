"""The Riemann problem for any material, as far as it does not depend on the kinetics.

Sound runs from the interface into each phase, as a shock or as a fan. So the velocities at the
interface follow from its strains, and they must differ by −ṡ ⟦ε⟧.
"""

import dataclasses

import numpy as np

from fem_interfaces.materials.material import Material

_STEP = 1e-3  # strain scales, for differences: exact where a phase is linear
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclasses.dataclass(frozen=True)
class OuterWaves:
    """Phase 1 is on the left. Each phase's law is continued past its limit.

    Attributes:
        left, right: The strains beyond the sound.
        velocity_jump: The velocity on the right minus that on the left.
    """

    material: Material
    left: float
    right: float
    velocity_jump: float

    def mismatch(self, speed: float, left: float, right: float) -> float:
        """The velocity by which an interface with this speed and these strains fails to fit."""
        sound = self._across(0, self.left, left) + self._across(1, self.right, right)
        return sound - speed * (right - left) - self.velocity_jump

    def behind(self, speed: float) -> float:
        """The strain behind a supersonic interface, which has the strain `right` ahead of it."""
        constant = self._stress(1, self.right) - self.material.density * speed**2 * self.right
        return float(self.material.jump_states(speed, constant)[0])

    def _across(self, phase: int, far: float, near: float) -> float:
        """∫ c dε over a fan, or its like over a shock, whose sound is faster behind than ahead."""
        if self._sound(phase, near) > self._sound(phase, far) * (1 + 1e-6):
            rise = (self._stress(phase, near) - self._stress(phase, far)) / (near - far)
            return float(np.sqrt(rise / self.material.density) * (near - far))
        speeds = [self._sound(phase, far + (near - far) * (1 + at) / 2) for at in _POINTS]
        return float(_WEIGHTS @ speeds * (near - far) / 2)

    def _stress(self, phase: int, strain: float) -> float:
        step = _STEP * self.material.strain_scale
        above, below = (self.material.phase_energies(strain + d)[phase] for d in (step, -step))
        return float((above - below) / (2 * step))

    def _sound(self, phase: int, strain: float) -> float:
        step = _STEP * self.material.strain_scale
        modulus = (
            (self._stress(phase, strain + step) - self._stress(phase, strain - step)) / 2 / step
        )
        return float(np.sqrt(max(modulus, 0) / self.material.density))
