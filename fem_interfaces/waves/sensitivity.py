"""A model that differs a little from another, and the question that it is asked in its turn."""

import dataclasses

from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import Model
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.waves.profile import Profile


@dataclasses.dataclass(frozen=True)
class Neighbour:
    """Its wave moves `speed_ratio` times as fast: a Mach number is another speed if c2 differs."""

    model: Model
    speed_ratio: float = 1.0

    def strain_ahead(self, wave: Profile) -> float | None:
        """A subsonic wave that runs along the edge of its phase goes with that edge."""
        if wave.strain_ahead is None:
            return None
        material = two_phase(self.model)
        return material.strain2 if wave.mach >= 0 else material.strain1

    def asked[P: Profile](self, wave: P, material: Material) -> P:
        """A subsonic wave of that material, as a guess for this model."""
        mach = wave.mach * self.speed_ratio * material.c2 / two_phase(self.model).c2
        return wave.but(mach=mach, strain_ahead=self.strain_ahead(wave))
