"""Fit a domain and its cells to a wave.

The domain reaches well past the last place at which anything still changes. The cells are sized
so that the Legendre coefficients of high order are equally small in all of them.
"""

import dataclasses
import functools
import math

import numpy as np

from fem_interfaces.waves.profile import Array

_MARGIN = 1.6
"""The length of each side of the domain, over that of its restless part."""
_OUTSKIRTS = 0.75
"""The profile must be level beyond this share of each side."""
_GROWTH = 0.7
"""The largest slope of the cell size as a function of x."""
_QUARTERS = np.array([0.75, 0.5, 0.25, 0])


@dataclasses.dataclass(frozen=True)
class Survey:
    """How well some cells suit a wave. Both measures have a value in each cell, and 1 is par.

    Attributes:
        unrest: How far the profile is from being level.
        roughness: The size of the cell over the size that it should have.
    """

    vertices: Array
    unrest: Array
    roughness: Array

    @functools.cached_property
    def outer_unrest(self) -> float:
        """The largest unrest near either end. If it is below 1, the domain is long enough."""
        return max(self.unrest_at(-1), self.unrest_at(1))

    @functools.cached_property
    def roughest(self) -> float:
        return float(self.roughness.max())

    def unrest_at(self, sign: int) -> float:
        """The largest unrest near the end on this side."""
        x = self.vertices
        if sign > 0:
            return float(self.unrest[x[1:].searchsorted(_OUTSKIRTS * x[-1], "right") :].max())
        return float(self.unrest[: x[:-1].searchsorted(_OUTSKIRTS * x[0])].max())

    def suits(self, finest: float, coarsest: float) -> bool:
        """Whether the domain is long enough, and the roughest cell is within these bounds."""
        return self.outer_unrest <= 1 and finest <= self.roughest < coarsest

    def fitted_vertices(self, most: int, stretch: float) -> Array:
        """At most so many new cells, with as many on the left of x = 0 as on the right.

        A side that is not yet level grows by the factor `stretch`.
        """
        sides = [self._side(-1, stretch), self._side(1, stretch)]
        half = min(_round_up(max(count[-1] for _, count in sides)), most // 2)
        left, right = (np.interp(np.arange(half + 1), half * n / n[-1], x) for x, n in sides)
        return np.concatenate([-left[:0:-1], right])

    def _side(self, sign: int, stretch: float) -> tuple[Array, Array]:
        """Distances from the front to the new end, and the number of cells wanted up to each."""
        x = sign * self.vertices[::sign]
        centres, sizes = (x[1:] + x[:-1]) / 2, x[1:] - x[:-1]
        sizes /= np.maximum(self.roughness[::sign], 1e-3)
        (restless,) = (self.unrest[::sign] > 1).nonzero()
        last = restless[-1] if restless.size else 0
        if x[last + 1] > _OUTSKIRTS * x[-1]:
            reach = stretch * x[-1]
        else:
            reach = max(_MARGIN * x[last + 1], 0.6 * x[-1])
        inside = centres[(centres > 0) & (centres < reach)]
        points = np.concatenate([[0], inside, reach + (inside[-1] - reach) * _QUARTERS])
        # The outermost cells stay short enough to tell whether the profile is level.
        wanted = _graded(points, np.minimum(np.interp(points, centres, sizes), reach / 6))
        counts = 2 * (points[1:] - points[:-1]) / (wanted[1:] + wanted[:-1])
        return points, np.concatenate([[0], counts.cumsum()])


def roughness(sizes: Array, tolerance: float) -> Array:
    """In each cell, its size over that at which Legendre coefficients would meet the tolerance.

    The highest order is left out. Collocation does not damp it where the viscous layer is thin.

    Args:
        sizes: The largest scaled coefficient of any field, by cell and order.
    """
    top = sizes.shape[-1] - 2
    return np.maximum(
        (sizes[:, top] / tolerance) ** (1 / top),
        (sizes[:, top - 1] / (6 * tolerance)) ** (1 / (top - 1)),
    )


def ripple_roughness(modes: Array, amplitudes: Array) -> Array:
    """The like for ripples, however faint: on cells that miss them they would never die out."""
    envelope = np.maximum(amplitudes, abs(modes[:, 1:]).max(axis=1))
    return np.sqrt(abs(modes[:, -2:]).max(axis=1) / (0.15 * envelope))


def _graded(x: Array, sizes: Array) -> Array:
    """The largest sizes below these that change slowly enough."""
    slope = _GROWTH * x
    return np.minimum(
        np.minimum.accumulate(sizes - slope) + slope,
        np.minimum.accumulate((sizes + slope)[::-1])[::-1] - slope,
    )


def _round_up(count: float) -> int:
    """The next of 8, 12, 16, 24, 32, ..., so that few different systems are ever built."""
    power = 2 ** math.ceil(math.log2(max(count, 8)))
    return int(power * 3 // 4 if 8 < count <= power * 3 / 4 else power)
