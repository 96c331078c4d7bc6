"""The bonds of a linear, ordinary state-based solid. In d dimensions its energy is

    Σ ½ α b e²  over the bonds    +    Σ ½ β B ē²  over the points,

where a bond has the volume b and the strain e = ξ·(uⱼ − uᵢ)/|ξ|², a point's bonds have the volume
B = ½ Σ b and the mean strain ē, α = d(d + 2)μ and β = d²(λ − μ). Broken bonds count in no sum.
In antiplane shear e = (wⱼ − wᵢ)/|ξ|, α = 2μ and β = 0.
"""

import ctypes
from collections.abc import Callable

import numpy as np

from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.peridynamics.body.cloud import Cloud
from fem_interfaces.peridynamics.body.isotropy import (
    first_weights,
    make_isotropic,
    products,
    radial_moment,
)
from fem_interfaces.peridynamics.body.lumping import Lumps
from fem_interfaces.peridynamics.body.pairs import Indices, Pairs, compiled
from fem_interfaces.peridynamics.body.sight import keep_within_body

FEWEST_SPACINGS = 2  # In a horizon. With fewer, a point has too few bonds to be isotropic.
_ROOM = 2**14  # The size of the buffer for the bonds that break in one pass.
_BARE = 1e-9  # A point with less than this share of its bonds has none.


class SolidBonds:
    """The bonds of a solid, with their forces, strains and breaking.

    Arrays are over the cloud, and lengths and displacements are in its unit. All methods are
    collective.

    Attributes:
        whole, left: B with every bond intact, and as it is now.
        lengths: The mean length of a point's bonds, by volume, if it is far from any surface.
    """

    def __init__(self, domain: Domain, lumps: Lumps, attend: Callable[[], None]) -> None:
        dim, unit = domain.dim, domain.parts.each(lambda model: model.horizon).min()
        horizons = np.maximum(lumps.mean("horizon"), FEWEST_SPACINGS * lumps.spacings)
        self.cloud = cloud = Cloud(domain, horizons + lumps.spacings / 2, unit)
        horizons, spacings, volumes = (
            cloud.gather(values)
            for values in (horizons / unit, lumps.spacings / unit, lumps.volumes / unit**dim)
        )
        areas = cloud.gather(lumps.areas / unit ** (dim - 1))
        self.pairs = Pairs(cloud, first_weights(volumes, horizons, spacings, dim))
        keep_within_body(self.pairs, areas, spacings)
        make_isotropic(self.pairs, volumes, areas, attend)
        self.is_shear = domain.components != dim
        self._exponent = 1 if self.is_shear else 2
        self.pairs.rescale(np.ones(cloud.size), -self._exponent)
        self._loops = compiled(domain.comm, "solid.c", DIM=dim, SIZE=domain.components)
        self._loops.stretch.restype = self._loops.cleave.restype = ctypes.c_int64
        self.recount()
        self.whole = self.left.copy()
        self.lengths = np.divide(*(radial_moment(p, horizons, spacings) for p in (dim + 1, dim)))

    def recount(self) -> None:
        """Call when bonds have been mended, or broken from outside."""
        self.left = self.pairs.halves(self._exponent)
        self._stretched: list[tuple[Array, Array]] = []

    def mean(self, sums: Array, left: Array, points: Indices | slice = slice(None)) -> Array:
        """`sums` divided by the volume that these points have `left`, or 0 where none is left."""
        return np.divide(
            sums, left, out=np.zeros_like(sums), where=left > _BARE * self.whole[points]
        )

    def sums(self, u: Array, *, keep: bool = False) -> Array:
        """B ē at each point. With `keep` it is cached, since a step asks several times for u's."""
        if self.is_shear:
            return np.zeros(self.cloud.size)
        for known, sums in self._stretched if keep else ():
            if not self.cloud.domain.comm.allreduce(not np.array_equal(known, u)):
                return sums
        self.pairs.run(self._loops.stretch, u, sums := np.zeros(self.cloud.size), None, 0, None)
        self.cloud.total(sums)
        if keep:
            self._stretched = [(u, sums)]
        return sums

    def snap(self, u: Array, limits: Array) -> Indices:
        """Break the bonds that are strained past the mean of their ends' limits, and list them."""

        def stretch(room: Indices) -> int:
            sums.fill(0)
            return int(self.pairs.run(self._loops.stretch, u, sums, limits, _ROOM, room))

        sums = np.empty(self.cloud.size)
        broken = self._broken_by(stretch)
        self._stretched = [(u, self.cloud.total(sums))]
        return broken

    def cleave(self, u: Array, limits: Array, normal: Array) -> Indices:
        """As `snap`, but by each bond's strain across the plane with this unit normal."""
        gradient, slopes = self.gradient(u), np.empty_like(self.cloud.x)
        own = gradient[:, 0] if self.is_shear else normal @ gradient
        slopes[: len(own)] = own - np.outer(own @ normal, normal)
        arguments, self._stretched = (u, normal, self.cloud.spread(slopes), limits, _ROOM), []
        return self._broken_by(lambda room: self.pairs.run(self._loops.cleave, *arguments, room))

    def _broken_by(self, loop: Callable[[Indices], int]) -> Indices:
        """Repeat a breaking loop until it no longer fills its buffer. Returns the broken bonds."""
        found: list[Indices] = []
        while not found or found[-1].size == _ROOM:
            room = np.empty(_ROOM, dtype=np.intp)
            found.append(room[: loop(room)])
        broken = np.concatenate(found)
        if self.cloud.domain.any(broken >= 0):
            self.left = self.left - self.to_ends(broken, self.volumes(broken))
        return broken

    def to_ends(self, bonds: Indices, values: Array) -> Array:
        """At each point, half the sum of these bonds' values."""
        ends = np.concatenate(self.pairs.ends(bonds))
        halves = np.bincount(ends, np.tile(values, 2) / 2, self.cloud.size)
        return self.cloud.total(halves.astype(float))

    def volumes(self, bonds: Indices) -> Array:
        squares = (self._across(bonds, self.cloud.x) ** 2).sum(axis=1)
        return np.asarray(abs(self.pairs.weights[bonds]) * squares**self._exponent)

    def strains(self, bonds: Indices, u: Array) -> Array:
        xi, eta = self._across(bonds, self.cloud.x), self._across(bonds, u)
        squares = (xi**2).sum(axis=1)
        return np.asarray(
            eta[:, 0] / squares**0.5 if self.is_shear else (xi * eta).sum(1) / squares
        )

    def _across(self, bonds: Indices, values: Array) -> Array:
        first, second = self.pairs.ends(bonds)
        return np.asarray(values[second] - values[first])

    def force(self, u: Array, moduli: Array, *, keep: bool = False) -> Array:
        """The internal force on the own points, for `moduli` with α and β in each row."""
        states = moduli / 2
        if not self.is_shear:
            states[:, 1] *= self.mean(self.sums(u, keep=keep), self.left)
        self.pairs.run(self._loops.force, u, states, forces := np.zeros_like(u))
        return self.cloud.collect(forces)

    def gradient(self, u: Array) -> Array:
        """At each own point, the least-squares displacement gradient of its intact bonds."""
        dim = self.pairs.dim
        rows = self._summed(self._loops.gradient, u, dim, dim + u.shape[1])
        return self._solved(rows[:, :, :dim], rows[:, :, dim:]).swapaxes(1, 2)

    def strain(self, u: Array) -> Array:
        """The least-squares strain. Unlike the gradient, it ignores bonds that only rotate."""
        if self.is_shear:
            return self.gradient(u)
        dim = self.pairs.dim
        twos, fours = (products(dim, degree) for degree in (2, 4))
        sums = self._summed(self._loops.strain, u, len(fours) + len(twos))
        places = [[fours.index(tuple(sorted(row + column))) for column in twos] for row in twos]
        entries = self._solved(sums[:, places], sums[:, len(fours) :, None])[:, :, 0]
        upper = np.zeros((len(sums), dim, dim))
        upper[:, *np.transpose(twos)] = entries
        return (upper + upper.swapaxes(1, 2)) / 2

    def _summed(self, loop: object, u: Array, *shape: int) -> Array:
        self.pairs.run(loop, u, sums := np.zeros((self.cloud.size, *shape)))
        return self.cloud.collect(sums)[: self.cloud.owned]

    def _solved(self, matrices: Array, loads: Array) -> Array:
        """Solve each point's normal equations. What its intact bonds leave undetermined is zero."""
        anchors = (_BARE * self.whole[: len(loads), None, None]).clip(1e-200)
        return np.linalg.solve(matrices + anchors * np.eye(loads.shape[1]), loads).astype(float)
