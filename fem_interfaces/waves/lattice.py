"""The equations of a peridynamic wave on a lattice.

The unknowns are the mean strains ε of the cells. In the moving frame the velocity is −ṡε, and
momentum integrates to S[ε] − ρṡ²ε = C, where S is the stress that the bonds pass through a cell.

Beyond a core of free cells the strain is tied to ε± + a± exp(−λ±|x|): the far states obey the jump
condition, and λ± is the slowest decay that the linearised equation allows. So a tail that is
hundreds of horizons long costs no cells. The equation is kept in a layer of the tied cells too,
since the square system is singular; the extra equations hold only if the core is long enough.
"""

import dataclasses

import numpy as np

from fem_interfaces.fem.bond_law import BondLaw
from fem_interfaces.fem.bonds import Bonds
from fem_interfaces.models.peridynamic import Peridynamic
from fem_interfaces.waves.banded import BorderedBand
from fem_interfaces.waves.profile import Array, NoWave, Profile

# The strain at a node, to fifth order, from the cell on its right and two on each side of that.
# It leans to the side that the material comes from: a centred rule would leave the sawtooth
# undamped, and behind a slow front that rings for ever.
_AT_NODE = np.array([-3, 27, 47, -13, 2]) / 60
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


class LatticeSystem:
    """A `solvers.System`. Its unknowns are the core's strains, a⁻, a⁺ and the strain ahead."""

    def __init__(self, model: Peridynamic, law: BondLaw, guess: LatticeProfile) -> None:
        self._model, self._material = model, model.material
        self._h, (left, right) = guess.spacing, guess.core
        weights = model.weights(self._h)
        reach, layer = len(weights) - 1 + _MARGIN, round(model.width / self._h)
        self._tied = reach + layer
        self.x = self._h * (np.arange(-left - self._tied, right + self._tied) + 0.5)
        self._bonds = Bonds(law, weights, self._h, self.x.size + 1)
        self._probe = Bonds(law, weights, self._h, 2 * reach)
        self._core, self._kept = slice(self._tied, -self._tied), slice(reach, -reach)
        # The last equation pins the front: the strain near x = 0 has the mean ε̄.
        middle = left + self._tied
        self._window = slice(middle - reach, middle + reach + 1)
        window = np.exp(-((2 * self.x[self._window] / model.width) ** 2))
        self._pin = window / window.sum()
        starts = np.r_[np.arange(self.x.size - 2 * reach), self._window.start]
        free = slice(self._tied, self.x.size - self._tied)
        self._band = BorderedBand(starts, 2 * reach + 1, self.x.size, free, 3)
        self.matrix = self._band.shell()
        self._strain_unit = model.strain_scale
        self._modulus = model.material.density * model.material.c2**2

    def pose(self, guess: LatticeProfile) -> Array:
        """Take on the question of a guess. Returns its unknowns.

        A lattice traps a front at rest over a range of stress that shrinks with the cells. So at
        M = 0 the stress is Maxwell's, and the front is left to find its own place.
        """
        material, self._guess = self._material, guess
        self._speed, self._forward = guess.mach * material.c2, guess.mach >= 0
        self._lean_into_the_flow()
        self._band.entries[-1] = self._pin if guess.mach else 0
        self._held = guess.strain_ahead
        if self._held is None and not guess.mach:
            self._held = material.jump_states(0.0, material.maxwell_stress)[1]
        ahead = self._inside_phase(guess) if self._held is None else self._held
        far = self._far(ahead)
        if not np.isfinite(far).all():
            raise NoWave("no state behind the front obeys the jump condition")
        self._decays = [self._decay(side, far[side]) for side in (0, 1)]
        distances = self._h * np.arange(1, self._tied + 1)
        self._band.shapes[0, : self._tied] = np.exp(-self._decays[0] * distances[::-1])
        self._band.shapes[1, -self._tied :] = np.exp(-self._decays[1] * distances)
        strain = np.interp(self.x[self._core], guess.x, guess.values[0])
        return np.concatenate([strain, strain[[0, -1]] - far, [ahead]]) / self._strain_unit

    def _lean_into_the_flow(self) -> None:
        """Rules that are centred on a cell: for v at its left node, for its ε̇, and for ρṡ²ε."""
        at_node = np.r_[0, _AT_NODE, 0] if self._forward else np.r_[_AT_NODE[::-1], 0, 0]
        self._velocity = -self._speed * at_node
        on_right = np.roll(self._velocity, 1)
        self._rate = (on_right - self._velocity) / self._h
        self._inertia = self._material.density * np.convolve(self._velocity, on_right)

    def _inside_phase(self, guess: Profile) -> float:
        """The strain ahead to start from. From the unstable branch the solver would not return."""
        (left, right), margin = guess.far_strains, 1e-3 * self._strain_unit
        if self._forward:
            return max(right, self._material.strain2 + margin)
        return min(left, self._material.strain1 - margin)

    def residual(self, unknowns: Array) -> Array:
        strain, ahead = self._strain(unknowns)
        flux = self._place(strain).stress() - np.correlate(strain, self._inertia, "same")
        imbalance = flux[self._kept] - self._constant(ahead)
        pin = self._band.entries[-1] @ (strain[self._window] - self._material.mid_strain)
        return np.append(imbalance / self._modulus, pin) / self._strain_unit

    def jacobian(self, unknowns: Array) -> None:
        strain, ahead = self._strain(unknowns)
        nudge = _NUDGE * self._strain_unit * np.sign(self.x)
        self._band.entries[:-1] = self._linearised(self._place(strain - nudge), self._kept)
        # A change of the strain ahead moves both far states, and C.
        step = 1e-6 * self._strain_unit * (1 if self._forward else -1)
        if self._held is None:
            slopes = (self._far(ahead + step) - self._far(ahead)) / step
            change = (self._constant(ahead + step) - self._constant(ahead)) / step
        else:
            slopes, change = np.zeros(2), 0.0
        self._band.shapes[2, : self._tied], self._band.shapes[2, -self._tied :] = slopes
        self._band.offsets[2, :-1] = -change / self._modulus

    def profile(self, unknowns: Array, residual: float) -> LatticeProfile:
        """The wave, with each tail drawn out until it has vanished."""
        strain, ahead = self._strain(unknowns)
        x, values, far = self.x[self._core], strain[self._core], self._far(ahead)
        left, right = unknowns[-3:-1, None] * self._strain_unit * np.r_[np.exp(-_TAIL[:-2]), 0, 0]
        before, after = x[0] - _TAIL / self._decays[0], x[-1] + _TAIL / self._decays[1]
        return dataclasses.replace(
            self._guess,
            x=np.r_[before[::-1], x, after],
            values=np.r_[far[0] + left[::-1], values, far[1] + right][None],
            constant=self._constant(ahead),
            residual=residual,
        )

    def unrest(self, unknowns: Array) -> tuple[Array, Array]:
        """On each side, outwards: by how much the core strays from a tail, over one width."""
        strain, ahead = self._strain(unknowns)
        middle, far = self._guess.core[0], self._far(ahead)
        core = strain[self._core]
        offsets = core[:middle][::-1] - far[0], core[middle:] - far[1]
        left, right = (
            abs(offset[1:] - np.exp(-decay * self._h) * offset[:-1]) * self._model.width / self._h
            for offset, decay in zip(offsets, self._decays, strict=True)
        )
        return left, right

    def _strain(self, unknowns: Array) -> tuple[Array, float]:
        """The strain in every cell, and the strain ahead."""
        values, ahead = unknowns * self._strain_unit, self._held
        ahead = values[-1] if ahead is None else ahead
        strain, (left, right) = values[-3:-1] @ self._band.shapes[:2], self._far(ahead)
        strain[: self._tied] += left
        strain[self._core] = values[:-3]
        strain[-self._tied :] += right
        return strain, ahead

    def _constant(self, ahead: float) -> float:
        return float(self._material.jump_constant(self._speed, ahead))

    def _far(self, ahead: float) -> Array:
        with np.errstate(all="ignore"):  # At M = 1, C says nothing of phase 2.
            constant = np.float64(self._constant(ahead))
            far = np.array(self._material.jump_states(self._speed, constant))
        far[int(self._forward)] = ahead
        return far

    def _place(self, strain: Array) -> Bonds:
        np.cumsum(self._h * strain, out=self._bonds.u[1:])
        self._bonds.v[:-1] = np.correlate(strain, self._velocity, "same")
        return self._bonds

    def _linearised(self, bonds: Bonds, rows: slice) -> Array:
        """Rows of the derivative of the scaled equations by the cells' strains."""
        elastic, viscous = bonds.stress_jacobian()[:, rows]
        inner, middle = slice(_MARGIN, -_MARGIN), bonds.reach - 1 + _MARGIN
        band = np.zeros((len(elastic), 2 * middle + 1))
        band[:, inner] = viscous
        band = np.convolve(band.ravel(), self._rate, "same").reshape(band.shape)
        band[:, inner] += elastic
        band[:, middle - 2 * _MARGIN : middle + 2 * _MARGIN + 1] -= self._inertia
        return band / self._modulus

    def _decay(self, side: int, strain: float) -> float:
        """The least λ at which exp(−λ|x|) solves the equation linearised about a far state."""
        outwards, probe = 2 * side - 1, self._probe
        strain -= outwards * _NUDGE * self._strain_unit
        probe.u[:] = strain * self._h * np.arange(probe.u.size)
        row = self._linearised(probe, slice(probe.reach, probe.reach + 1))[0]
        distances = outwards * self._h * (np.arange(row.size) - row.size // 2)
        rates = np.geomspace(1e-8, _FASTEST, 64) / self._model.width
        for _ in range(4):
            symbol = np.exp(-np.outer(rates, distances)) @ row
            (crossings,) = np.nonzero(symbol[:-1] * symbol[1:] <= 0)
            if not crossings.size:
                return float(rates[-1])
            rates = np.linspace(*rates[crossings[0] : crossings[0] + 2], 64)
        return float(rates[32])
