"""The planes on which two phases fit together, and the bar across such a plane.

Phase i is free of stress at the strain Eᵢ. A motion that varies along n alone has the deformation
F = F₁ + b ⊗ n, and so the strain

    E = E₁ + sym(c ⊗ n),    c = F₁ᵀb + ½|b|² n,

with c = b at small strain. The twinning equation F₂ − F₁ = a ⊗ n thus has two solutions if E₂ − E₁
has a middle eigenvalue of zero, and none otherwise (Ball and James, 1987).

The bar's strain e is the part of b along a. The other two parts relax, so that the traction is
along a too. Each energy is quadratic in c, and so for a shear the bar's phases are exactly linear,
however large the strain. The bar leaves out the inertia and the viscosity of what relaxes.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from fem_interfaces.materials.crystals.orientation import unit
from fem_interfaces.materials.crystals.stiffness import Array, acoustic

ALIGNED = 2e-3
"""The angle, in radians, within which directions count as equal. It allows for rounding to 0.1°."""

_PURE = 0.02  # A wave is a pure mode if its traction is within this angle of its motion.


class TwinPlane(NamedTuple):
    """A solution of F₂ − F₁ = a ⊗ n. `normal` is n and `shear` is a, in the body's axes."""

    normal: Array
    shear: Array


@dataclasses.dataclass(frozen=True, eq=False)
class Phases:
    """The two phases of a crystal, in the body's axes.

    Attributes:
        stretch: F₁, which is symmetric.
        wells: The stress-free strains E₁ and E₂.
        stiffnesses: C₁ and C₂ in Wᵢ = ½ (E − Eᵢ) : Cᵢ : (E − Eᵢ).
    """

    stretch: Array
    wells: tuple[Array, Array]
    stiffnesses: tuple[Array, Array]
    is_finite: bool

    @property
    def change(self) -> Array:
        return self.wells[1] - self.wells[0]

    def normals(self) -> list[Array]:
        """The normals that solve the twinning equation: two, one or none."""
        (low, middle, high), axes = np.linalg.eigh(self.change)
        if abs(middle) > ALIGNED / 2 * (high - low):
            return []
        sizes = np.array([-low, high])
        first, last = (axes[:, ::2] * np.sqrt(sizes * (sizes > 1e-9 * (high - low)))).T
        both = [unit(last + first), unit(last - first)]
        return both if first.any() and last.any() else both[:1]


@dataclasses.dataclass(frozen=True, eq=False)
class Across:
    """The bar across a twin plane: the motions that vary only along its normal."""

    phases: Phases
    normal: Array

    @functools.cached_property
    def plane(self) -> TwinPlane:
        return TwinPlane(self.normal, self._b(self._well[None])[0])

    @property
    def amount(self) -> float:
        """|a|, which is e in phase 2 when that is free of stress."""
        return float(np.linalg.norm(self.plane.shear))

    @property
    def swelling(self) -> float:
        """κ. The volume grows by κe, and `weights` : (E − E₁) = e + ½κe²."""
        swelling = float(self._dual @ self.normal) if self.phases.is_finite else 0.0
        return swelling if abs(swelling) > 1e-9 else 0.0

    @property
    def weights(self) -> Array:
        """The tensor whose product with E − E₁ is e + ½κe², for the bar's strain e."""
        pair = np.outer(self._dual, self.normal)
        return np.asarray(pair + pair.T - np.trace(pair) * np.outer(self.normal, self.normal))

    @property
    def moduli(self) -> tuple[float, float]:
        """The bar's modulus in each phase."""
        first, second = (1 / (self._dual @ np.linalg.solve(a, self._dual)) for a in self._acoustic)
        return float(first), float(second * (1 + self.swelling * self.amount) ** 2)

    @property
    def shearing(self) -> float:
        """d : d, for the rate of deformation d at a unit rate of e.

        At finite strain it varies through a front, and this is its mean there.
        """
        shares = np.linspace(0, 1, 33)
        columns = self._b(np.outer(shares, self._well))
        rates, middles = np.diff(columns, axis=0), (columns[1:] + columns[:-1]) / 2
        rates /= (rates @ unit(self.plane.shear))[:, None]
        frames = self._frame + self.phases.is_finite * middles[:, :, None] * self.normal
        normals = self.normal @ np.linalg.inv(frames)
        squares = (rates**2).sum(1) * (normals**2).sum(1) + (rates * normals).sum(1) ** 2
        middle = (shares[1:] + shares[:-1]) / 2
        return float(np.average(squares / 2, weights=middle * (1 - middle)))

    @property
    def is_a_bar(self) -> bool:
        """Whether the bar is exact: its wave is a pure mode, with one speed at any strain."""
        along = unit(self.plane.shear)
        frames = self._frame, self._frame + self.phases.is_finite * np.outer(*self.plane[::-1])
        images = (f @ a @ f.T @ along for f, a in zip(frames, self._acoustic, strict=True))
        is_pure = all(abs(unit(image) @ along) > np.cos(_PURE) for image in images)
        return is_pure and abs(self.swelling * self.amount) < 1e-3

    def columns(self, strains: Array) -> Array:
        """The vector b for each strain e, relaxed in the phase that is nearer to e."""
        measures = strains + self.swelling * strains**2 / 2
        first, second = (self._relaxed(phase, measures) for phase in (0, 1))
        return self._b(np.where((strains > self.amount / 2)[:, None], second, first))

    def misfits(self) -> Array:
        """Rows (k, p, q). In a mixture the phases cannot both relax, which adds the energy
        Σ ½ H (1 − H) k (p + qe)² / (1 − H + kH), for a share H of phase 2.
        """
        free = np.linalg.svd(self._dual[None])[2][1:].T
        first, second = (free.T @ a @ free for a in self._acoustic)
        root = np.linalg.cholesky(first).T
        ratios, axes = np.linalg.eigh(np.linalg.solve(root.T, second) @ np.linalg.inv(root))
        ends = np.array([0, self._dual @ self._well])
        start, end = (self._relaxed(1, ends) - self._relaxed(0, ends)) @ free @ root.T @ axes
        return np.c_[ratios, start, (end - start) / self.amount]

    @functools.cached_property
    def _frame(self) -> Array:
        return self.phases.stretch if self.phases.is_finite else np.eye(3)

    @functools.cached_property
    def _inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self._frame), dtype=float)

    @functools.cached_property
    def _well(self) -> Array:
        """The c of phase 2."""
        column = self.phases.change @ self.normal
        return np.asarray(2 * column - (column @ self.normal) * self.normal)

    @functools.cached_property
    def _dual(self) -> Array:
        """The vector whose product with c is e + ½κe²."""
        return np.asarray(self._inverse @ unit(self.plane.shear))

    @functools.cached_property
    def _acoustic(self) -> list[Array]:
        return [acoustic(stiffness, self.normal) for stiffness in self.phases.stiffnesses]

    def _relaxed(self, phase: int, measures: Array) -> Array:
        way, well = np.linalg.solve(self._acoustic[phase], self._dual), phase * self._well
        return np.asarray(well + np.outer(measures - well @ self._dual, way / (way @ self._dual)))

    def _b(self, c: Array) -> Array:
        """b for each row of c: the root of the quadratic that keeps det F positive."""
        if not self.phases.is_finite:
            return c
        linear, normal = c @ self._inverse, self._inverse @ self.normal
        slope, square = 1 + linear @ normal, (linear**2).sum(axis=1)
        root = np.sqrt((slope**2 - square * (normal @ normal)).clip(0))
        return np.asarray(linear - np.outer(square / (slope + root), normal))


@dataclasses.dataclass(frozen=True, eq=False)
class Between:
    """The stand-in for `Across` when the phases fit on no plane.

    It takes the same scales along the straight line between the two wells.
    """

    phases: Phases
    swelling = 0.0
    normal = np.zeros(3)

    @property
    def amount(self) -> float:
        return float(np.ptp([0, *np.linalg.eigvalsh(self.phases.change)]))

    @property
    def moduli(self) -> tuple[float, float]:
        return (modulus := float((self._stress * self.phases.change).sum()) / self.amount), modulus

    @property
    def weights(self) -> Array:
        return self._stress / self.moduli[0]

    @property
    def shearing(self) -> float:
        return float((self.phases.change**2).sum()) / self.amount**2

    def misfits(self) -> Array:
        return np.zeros((2, 3))

    @property
    def _stress(self) -> Array:
        return np.tensordot(self.phases.stiffnesses[0], self.phases.change / self.amount)
