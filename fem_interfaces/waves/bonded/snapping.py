"""The profile of a slow peridynamic wave, on cells that shrink towards its front.

Where σ̂ falls steeply, each point snaps from one phase to the other in a time that does not grow as
the front slows down. So the displacement all but jumps, over a layer whose thickness is in
proportion to the speed. Equal cells that resolved it would be too many.
"""

import dataclasses
import math
from typing import Any, Self

import numpy as np

from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.waves.bonded.lattice import LatticeProfile, near_the_front
from fem_interfaces.waves.profile import Array, Profile

_SPREAD = 5
"""The cells begin to grow at this many layers from the front."""
_STRAY = 0.05
"""A tooth in u is a hop if it is this share of what transforms a bond of one width."""


def snap_layer(model: NonlocalModel, mach: float) -> float:
    """How far the front moves while a point that the stiffest bonds repel gathers speed by e."""
    material = model.material
    sound, damping = 2 * material.fastest_speed, 2 * model.diffusivity / model.width
    rate = sound**2 / (math.hypot(sound, damping) + damping) / model.width
    return abs(mach) * material.c2 / rate


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class GradedProfile(LatticeProfile):
    """Its cells grow in proportion to |x|, and have the size `spacing` from about one `width` on.

    Attributes:
        layer: The `snap_layer` that its smallest cells resolve.
    """

    layer: float
    width: float

    @classmethod
    def of(cls, guess: LatticeProfile, model: NonlocalModel) -> "GradedProfile":
        """The guess, with its smallest cells at its front, and sized for its speed."""
        layer = snap_layer(model, guess.mach)
        if not isinstance(guess, GradedProfile):
            resolved = max(layer, guess.spacing / 2)
            guess = cls(**_on_equal_cells(guess), layer=resolved, width=model.width)
            guess = guess._lengthened(math.log(model.width / resolved / 2))
        return guess.centred()._squeezed(layer)

    def ungraded(self, level: float) -> LatticeProfile:
        """A guess for equal cells, placed where their pin finds this level of strain."""
        x = self.width * np.linspace(-2, 2, 201)
        window = near_the_front(x, self.width)
        means = np.convolve(self.sample(x)[0], window / window.sum(), "same")
        return LatticeProfile(**_on_equal_cells(self) | {"x": self.x - x[np.argmax(means > level)]})

    @property
    def span(self) -> float:
        """Without the spike, which grows without bound as the front slows down."""
        return abs(self.far_strains[1] - self.far_strains[0])

    @property
    def front(self) -> float:
        """Where the strain, coming from ahead, has made half of its largest change."""
        x, strain = np.array([self.x, self.values[0]])[:, :: -1 if self.mach > 0 else 1]
        change = np.maximum.accumulate(abs(strain - strain[0]))
        return float(np.interp(change[-1] / 2, change, x))

    def centred(self) -> Self:
        return self.but(x=self.x - self.front)

    def beyond(self, earlier: Profile, ratio: float) -> Profile:
        if isinstance(earlier, GradedProfile):
            earlier = earlier.centred()._squeezed(self.layer)
        return LatticeProfile.beyond(self.centred(), earlier, ratio)

    def stretched(self, factor: float) -> Self:
        longer = super().stretched(factor)
        return longer.but(layer=factor * self.layer, width=factor * self.width)

    def cells(self, left: int, right: int) -> tuple[Array, Array]:
        steps = abs(np.arange(-left, right) + 0.5) * self.spacing / self.width
        growth = _SPREAD * self.layer / self.width * np.cosh(steps.clip(max=100))
        sizes = self.spacing * np.tanh(growth)
        return np.cumsum(sizes) - sizes / 2 - sizes[:left].sum(), sizes

    def has_strays(self, model: NonlocalModel) -> bool:
        """Whether single nodes have hopped to the other phase, away from the front.

        Near a jump a point has two equilibria, and cells too large to follow its motion allow it
        either. Such a solution belongs to the lattice, and has another f.
        """
        material, (left, right) = model.material, self.far_strains
        x, speed = self.x[1:-1] - self.front, self.mach * material.c2
        before, after = np.diff(self.values[0, :-1]), np.diff(self.values[0, 1:])
        teeth = (before * after < 0) * np.minimum(abs(before), abs(after)) * np.gradient(x)
        hops = np.where(x < 0, material.strain2 - left, right - material.strain1)
        # The points that the front has passed ring, by less than the jump that they have made.
        fading = np.exp(-abs(x / speed) * model.diffusivity / model.width**2)
        ringing = (x * speed < 0) * self.span * fading
        return bool((teeth > model.width * (_STRAY * hops + ringing)).any())

    def _squeezed(self, layer: float) -> Self:
        """The same displacements, with their jump made over another layer."""
        old, new, distance = 2 * _SPREAD * self.layer, 2 * _SPREAD * layer, abs(self.x)
        x = self.x * (distance + new) / (distance + old)
        slope = 1 + (new - old) * old / (distance + old) ** 2
        squeezed = self.but(x=x, values=self.values / slope, layer=layer)
        return squeezed._lengthened(math.log(old / new))

    def _lengthened(self, widths: float) -> Self:
        """With as many more cells on each side as it takes them to grow by e, this many times."""
        more = round(widths * self.width / self.spacing)
        return self.but(core=(self.core[0] + more, self.core[1] + more))


def _on_equal_cells(profile: LatticeProfile) -> dict[str, Any]:
    return {each.name: getattr(profile, each.name) for each in dataclasses.fields(LatticeProfile)}
