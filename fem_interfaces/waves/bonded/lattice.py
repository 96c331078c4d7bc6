"""The equations of a peridynamic wave on a lattice.

The unknowns are the mean strains ε of the cells. In the moving frame the velocity is −ṡε, and
momentum integrates to S[ε] − ρṡ²ε = C, where S is the stress that the bonds pass through a cell.

Beyond a core of free cells the strain is tied to ε± + a± exp(−λ±|x|), where λ± is the slowest
decay that the linearised equation allows. So a tail that is hundreds of horizons long costs no
cells. The equation is kept in a layer of the tied cells too, since the square system is singular;
the extra equations hold only if the core is long enough.

ε± and C are unknowns like the rest. The jump condition and the Maxwell stress give only their
first guess, so that either can be checked against the wave.
"""

import dataclasses
from typing import Protocol, Self

import numpy as np

from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.peridynamics.bonds import Bonds
from fem_interfaces.waves.bonded.banded import BorderedBand
from fem_interfaces.waves.profile import Array, NoWave, Profile

# The strain at a node, to fifth order, from the cell on its right and two on each side of that.
# It leans to the side that the material comes from: a centred rule would leave the sawtooth
# undamped, and behind a slow front that rings for ever.
AT_NODE = np.array([-3, 27, 47, -13, 2]) / 60
_MARGIN = 3
"""The cells by which that rule widens the reach of the bonds."""
_NUDGE = 1e-9
"""In strain scales. A far state at a corner of σ̂ takes its slope from the side of the front."""
_FASTEST = 3.0
"""The decay over one width beyond which a tail is left to the core."""
_TAIL = -3 * np.log(np.linspace(1, 0, 121)[1:-1])
"""The values of λ|x| at which a tail is drawn."""


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class LatticeProfile(Profile):
    """A profile that knows its lattice: the `spacing`, and the `core` cells on each side of 0."""

    spacing: float
    core: tuple[int, int]

    @property
    def span(self) -> float:
        """The range of the strain, to which errors are relative."""
        return float(np.ptp(self.values))

    def beyond(self, earlier: Profile, ratio: float) -> Profile:
        """Lattices of two kinds have their 0 at different places in the front."""
        return super().beyond(earlier, ratio) if type(earlier) is type(self) else self

    def respaced(self, spacing: float) -> Self:
        """A guess for a lattice of other cells, whose core is as long."""
        left, right = (round(cells * self.spacing / spacing) for cells in self.core)
        return self.but(spacing=spacing, core=(left, right))

    def stretched(self, factor: float) -> Self:
        """The same strains on a lattice that is longer by this factor."""
        return self.but(x=factor * self.x, spacing=factor * self.spacing)

    def cells(self, left: int, right: int) -> tuple[Array, Array]:
        """The centres and the sizes of this many cells on each side of 0."""
        return self.spacing * (np.arange(-left, right) + 0.5), np.full(left + right, self.spacing)


class Flux(Protocol):
    """S[ε] − ρṡ²ε in each of a row of cells, but for those near its ends."""

    def __call__(self, strain: Array) -> Array: ...

    def derivative(self, strain: Array) -> Array:
        """By the strains, as the `entries` of a `BorderedBand`."""


class _MovingFlux:
    """The `Flux` of equal cells. It is complete from `reach` cells inside the ends."""

    def __init__(self, bonds: Bonds, speed: float, density: float) -> None:
        self._bonds, self.reach = bonds, bonds.reach - 1 + _MARGIN
        # Rules that are centred on a cell: for v at its left node, for its ε̇, and for ρṡ²ε.
        at_node = np.r_[0, AT_NODE, 0] if speed >= 0 else np.r_[AT_NODE[::-1], 0, 0]
        self._velocity = -speed * at_node
        on_right = np.roll(self._velocity, 1)
        self._rate = (on_right - self._velocity) / bonds.spacing
        self._inertia = density * np.convolve(self._velocity, on_right)

    def __call__(self, strain: Array) -> Array:
        flux = self._place(strain).stress() - np.correlate(strain, self._inertia, "same")
        return flux[self.reach : -self.reach]

    def derivative(self, strain: Array) -> Array:
        """By the strains, as a band with the diagonal in its middle."""
        elastic, viscous = self._place(strain).stress_jacobian()[:, self.reach : -self.reach]
        band = np.zeros((len(elastic), 2 * self.reach + 1))
        band[:, _MARGIN:-_MARGIN] = viscous
        band = np.convolve(band.ravel(), self._rate, "same").reshape(band.shape)
        band[:, _MARGIN:-_MARGIN] += elastic
        band[:, self.reach - 2 * _MARGIN : self.reach + 2 * _MARGIN + 1] -= self._inertia
        return band

    def slowest_decay(self, strain: float, outwards: int, fastest: float) -> float:
        """The least λ at which exp(−λ|x|) solves the equation linearised about a uniform strain."""
        (row,) = self.derivative(np.full(2 * self.reach + 1, strain))
        distances = outwards * self._bonds.spacing * np.arange(-self.reach, self.reach + 1)
        rates = fastest * np.logspace(-9, 0, 64)
        for _ in range(4):
            symbol = np.exp(-np.outer(rates, distances)) @ row
            (crossings,) = np.nonzero(symbol[:-1] * symbol[1:] <= 0)
            if not crossings.size:
                return float(rates[-1])
            rates = np.linspace(rates[crossings[0]], rates[crossings[0] + 1], 64)
        return float(rates[32])

    def energy_density(self, strain: float) -> float:
        """That of the bonds, under a uniform strain."""
        bonds = self._place(np.full(len(self._bonds.u) - 1, strain))
        return bonds.energy(range(1)) / bonds.spacing

    def _place(self, strain: Array) -> Bonds:
        np.cumsum(self._bonds.spacing * strain, out=self._bonds.u[1:])
        self._bonds.v[:-1] = np.correlate(strain, self._velocity, "same")
        return self._bonds


def near_the_front(x: Array, width: float) -> Array:
    """The window through which a pin sees the strain."""
    return np.exp(-((2 * x / width) ** 2))


def _first_far_states(material: Material, guess: Profile) -> Array:
    """[ε⁻, ε⁺, C] to start from: the guess's strain ahead, and what the jump condition adds."""
    speed, forward, ahead = guess.mach * material.c2, guess.mach >= 0, guess.strain_ahead
    if ahead is None:  # From the unstable branch the solver would not return.
        (left, right), margin = guess.far_strains, 1e-3 * material.strain_scale
        inside = min(left, material.strain1 - margin), max(right, material.strain2 + margin)
        ahead = inside[forward]
    constant = np.float64(material.jump_constant(speed, ahead))
    with np.errstate(all="ignore"):  # At M = 1, C says nothing of phase 2.
        far = np.array([*material.jump_states(speed, constant), constant])
    far[int(forward)] = ahead
    if not np.isfinite(far).all():
        raise NoWave("no state behind the front obeys the jump condition")
    return far


class LatticeSystem:
    """A `wave_solvers.System` for the question that a guess asks.

    Its unknowns are the core's strains, a⁻, a⁺, ε⁻, ε⁺ and C/ρc2², in strain scales. A strain
    ahead that the guess imposes is among them, and is ignored.
    """

    def __init__(self, model: NonlocalModel, law: BondLaw, guess: LatticeProfile) -> None:
        self._model, self._guess, material = model, guess, model.material
        self._unit, self._modulus = model.strain_scale, material.density * material.c2**2
        self._first = _first_far_states(material, guess)
        self._units = self._unit * np.array([1, 1, self._modulus])
        self._free = np.full(3, True)
        self._free[int(guess.mach >= 0)] = guess.strain_ahead is None
        h, (left, right), weights = guess.spacing, guess.core, model.weights(guess.spacing)
        reach = len(weights) - 1 + _MARGIN
        self._tied = tied = reach + round(model.width / h)
        self.x, self._sizes = guess.cells(left + tied, right + tied)
        self._core = slice(tied, self.x.size - tied)
        probe = Bonds(law, weights, h, 2 * reach + 2)
        self._probe = _MovingFlux(probe, guess.mach * material.c2, material.density)
        self._flux, self._band, self._middle = self._operator(law, weights, reach)
        self.matrix = self._band.shell()
        self._band.entries[-1], self._level = self._pin()
        self._decays = self._shape_the_tails()

    def _operator(
        self, law: BondLaw, weights: Array, reach: int
    ) -> tuple[Flux, BorderedBand, slice]:
        """The flux, a matrix for its derivative and the pin's, and the cells that the pin sees."""
        guess, material, count = self._guess, self._model.material, self.x.size
        first = guess.core[0] + self._tied - reach
        bonds = Bonds(law, weights, guess.spacing, count + 1)
        starts = np.r_[np.arange(count - 2 * reach), first]
        return (
            _MovingFlux(bonds, guess.mach * material.c2, material.density),
            BorderedBand(starts, 2 * reach + 1, count, self._core, 5),
            slice(first, first + 2 * reach + 1),
        )

    def _pin(self) -> tuple[Array, Array | float]:
        """The last equation, as weights and a level: the strain near x = 0 has the mean ε̄.

        At rest, see `_release`.
        """
        window = near_the_front(self.x[self._middle], self._model.width)
        return window / window.sum() * bool(self._guess.mach), self._model.material.mid_strain

    def _release(self, left: float, right: float, constant: float) -> float:
        """The Gibbs energy that the bonds give up per length, if the front moves on by a cell.

        A lattice traps a front at rest over a range of stress. So the front needs no pin, and the
        last equation picks from that range the stress at which it prefers neither neighbour.
        """
        first, second = map(self._probe.energy_density, (left, right))
        return second - first - constant * (right - left)

    def _shape_the_tails(self) -> tuple[float, float]:
        far, probe, nudge = self._first, self._probe, _NUDGE * self._unit
        left = probe.slowest_decay(far[0] + nudge, -1, _FASTEST / self._model.width)
        right = probe.slowest_decay(far[1] - nudge, +1, _FASTEST / self._model.width)
        distances = self._guess.spacing * np.arange(1, self._tied + 1)
        self._band.shapes[0, : self._tied] = np.exp(-left * distances[::-1])
        self._band.shapes[1, -self._tied :] = np.exp(-right * distances)
        self._band.shapes[2, : self._tied], self._band.shapes[3, -self._tied :] = self._free[:2]
        self._band.offsets[4, :-1] = -1
        return left, right

    def start(self) -> Array:
        """The unknowns of the guess."""
        strain = np.interp(self.x[self._core], self._guess.x, self._guess.values[0])
        amplitudes = strain[[0, -1]] - self._first[:2]
        return np.r_[strain / self._unit, amplitudes / self._unit, self._first / self._units]

    def residual(self, unknowns: Array) -> Array:
        strain, far = self._strain(unknowns)
        imbalance = (self._flux(strain) - far[2]) / self._modulus
        if self._guess.mach:
            last = self._band.entries[-1] @ (strain[self._middle] - self._level)
        else:
            last = self._release(*far) / self._units[2]
        return np.append(imbalance, last) / self._unit

    def jacobian(self, unknowns: Array) -> None:
        band, (strain, far) = self._band, self._strain(unknowns)
        strain -= _NUDGE * self._unit * np.sign(self.x)
        np.divide(self._flux.derivative(strain), self._modulus, out=band.entries[:-1])
        if not self._guess.mach:  # By ε±, `_release` is stationary where the stress there is C.
            band.offsets[4, -1] = (far[0] - far[1]) / self._unit

    def profile(self, unknowns: Array, residual: float) -> LatticeProfile:
        """The wave, with each tail drawn out until it has vanished."""
        strain, far = self._strain(unknowns)
        x, values = self.x[self._core], strain[self._core]
        left, right = unknowns[-5:-3, None] * self._unit * np.r_[np.exp(-_TAIL[:-2]), 0, 0]
        before, after = x[0] - _TAIL / self._decays[0], x[-1] + _TAIL / self._decays[1]
        return self._guess.but(
            x=np.r_[before[::-1], x, after],
            values=np.r_[far[0] + left[::-1], values, far[1] + right][None],
            constant=float(far[2]),
            residual=residual,
        )

    def unrest(self, unknowns: Array) -> tuple[Array, Array]:
        """On each side, outwards: by how much the core strays from a tail, over one width."""
        strain, far = self._strain(unknowns)
        core, middle, h = strain[self._core], self._guess.core[0], self._guess.spacing
        offsets = core[:middle][::-1] - far[0], core[middle:] - far[1]
        left, right = (
            abs(offset[1:] - np.exp(-decay * h) * offset[:-1]) * self._model.width / h
            for offset, decay in zip(offsets, self._decays, strict=True)
        )
        return left, right

    def _strain(self, unknowns: Array) -> tuple[Array, Array]:
        """The strain in every cell, and [ε⁻, ε⁺, C]."""
        values = unknowns * self._unit
        far = np.where(self._free, unknowns[-3:] * self._units, self._first)
        strain = values[-5:-3] @ self._band.shapes[:2]
        strain[: self._tied] += far[0]
        strain[self._core] = values[:-5]
        strain[-self._tied :] += far[1]
        return strain, far
