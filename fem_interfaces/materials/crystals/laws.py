"""A crystal's energies, with its tensors in the body's axes as the data of a form.

A finite twin with the normal n is stated in a strain of its lattice. Any deformation is
F = F̂ (I + γ ⊗ n), with a slip γ along the plane and an F̂ that leaves n normal to it. Then

    E = Ê + sym(γ ⊗ n),

for Green's strain Ê of F̂. This is frame-indifferent, and agrees with Green's to first order. The
twinning shear only adds to γ, so the twin is the parent's exact mirror image. And a shear leaves
the planes' spacing alone, where in Green's strain one of 0.7 would squeeze a boundary by a tenth.
"""

import dataclasses
import itertools
from typing import Any, Self

import numpy as np
import ufl

from fem_interfaces.materials.crystals import stiffness as tensors
from fem_interfaces.materials.crystals.matrix_data import Entries
from fem_interfaces.materials.crystals.stiffness import VOIGT, Array
from fem_interfaces.materials.crystals.twinning import Across, Between, Phases
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.materials.material import Value
from fem_interfaces.materials.principal import size_of
from fem_interfaces.parameters import Checked


@dataclasses.dataclass(frozen=True)
class Law(Checked):
    """The constants of a crystal's elastic energy.

    Attributes:
        stiffness: The Voigt matrix of phase 1.
        mean: The isotropic solid with the Voigt-averaged moduli. It gives a crack its scales and
            wave speeds.
        stiffest: An estimate of ρc² for the fastest wave in any direction.
    """

    stiffness: Entries
    mean: Elastic
    stiffest: float


def _shared(tensor: Array, own: Array, density: float | None) -> tuple[Entries, Elastic, float]:
    """The fields of a `Law`, from its stiffness in the body's axes and in the crystal's."""
    bulk, shear = tensors.mean_moduli(own)
    young, poisson = 9 * bulk * shear, 3 * bulk / 2 - shear
    mean = Elastic(
        young=young / (3 * bulk + shear), poisson=poisson / (3 * bulk + shear), density=density
    )
    ways = np.array([way for way in itertools.product(range(-2, 3), repeat=3) if any(way)])
    waves = np.linalg.eigvalsh(tensors.acoustic(own, ways))[:, -1] / (ways**2).sum(axis=1)
    return _symmetric(tensors.voigt(tensor)), mean, float(waves.max())


@dataclasses.dataclass(frozen=True)
class OnePhase(Law):
    """A single crystal. `in_plane` and `in_space` are `to_isotropic` in 2-D and in 3-D."""

    in_plane: Entries
    in_space: Entries

    @classmethod
    def of(cls, tensor: Array, own: Array, density: float | None) -> Self:
        in_plane, in_space = (Entries.of(tensors.to_isotropic(tensor, dim)) for dim in (2, 3))
        return cls(*_shared(tensor, own, density), in_plane, in_space)

    def as_isotropic(self, strain: Value) -> Value:
        """The strain at which the `mean` solid has the same energy, so isotropic splits apply."""
        axes, entries = range(size_of(strain)), list(_entries(strain).values())
        matrix = self.in_plane if len(axes) == 2 else self.in_space
        found = {
            entry: sum(
                matrix[row, column] * _entry(strain, *ij) for column, ij in enumerate(entries)
            )
            for row, entry in enumerate(entries)
        }
        return ufl.as_matrix([[found[min(i, j), max(i, j)] for j in axes] for i in axes])


@dataclasses.dataclass(frozen=True)
class TwoPhases(Law):
    """A crystal with two phases.

    `weights`, `swelling`, `shearing` and `misfits` describe its bar: see `Across`. `normal` is the
    twin plane's, and is only set if the energy is stated in the lattice strain.
    """

    stiffness2: Entries
    well1: Entries
    well2: Entries
    weights: Entries
    swelling: float | None
    shearing: float
    misfits: Entries
    normal: Entries | None

    @classmethod
    def of(
        cls, phases: Phases, bar: Across | Between, own: Array, density: Any, *, has_lattice: bool
    ) -> Self:
        misfits = bar.misfits()
        misfits[:, 1:] *= abs(misfits[:, 1:]) > 1e-9 * bar.amount * bar.moduli[0] ** 0.5
        return cls(
            *_shared(phases.stiffnesses[0], own, density),
            stiffness2=_symmetric(tensors.voigt(phases.stiffnesses[1])),
            well1=_symmetric(phases.wells[0]),
            well2=_symmetric(phases.wells[1]),
            weights=_symmetric(bar.weights),
            swelling=rounded(bar.swelling) or None,
            shearing=rounded(bar.shearing),
            misfits=Entries.of(misfits),
            normal=Entries.of(bar.normal) if has_lattice else None,
        )

    def energies(self, strain: Value) -> tuple[Value, Value]:
        own = self._lattice_strain(strain)
        return quadratic(self.stiffness, own, self.well1), quadratic(
            self.stiffness2, own, self.well2
        )

    def measure(self, strain: Value) -> Value:
        """The bar's scalar strain e, for this strain tensor."""
        own, entries = self._lattice_strain(strain), np.ndindex(strain.ufl_shape)
        found = sum(self.weights[ij] * (own[ij] - self.well1[ij]) for ij in entries)
        if self.swelling is None:
            return found
        return 2 * found / (1 + ufl.sqrt(ufl.max_value(1 + 2 * self.swelling * found, 1e-6)))

    def resisted(self, rate: Value, strain: Value) -> Value:
        """The stress whose power on Green's `rate` is the squared rate of the lattice strain."""
        varied, (i, j, k, m) = ufl.variable(strain), ufl.indices(4)
        slope = ufl.diff(self._lattice_strain(varied), varied)
        own = ufl.as_tensor(slope[i, j, k, m] * rate[k, m], (i, j))
        return ufl.sym(ufl.as_tensor(own[i, j] * slope[i, j, k, m], (k, m)))

    def misfit_energy(self, strain: Value, share: Value) -> Value:
        """The energy of the phases' misfit in a mixture: see `Across.misfits`."""
        rows = self.misfits
        terms = ((rows[i, 0], rows[i, 1] + rows[i, 2] * strain) for i in (0, 1))
        return share * (1 - share) * sum(k * gap**2 / (1 + (k - 1) * share) for k, gap in terms) / 2

    def _lattice_strain(self, strain: Value) -> Value:
        """Green's strain as the lattice strain. It is unchanged unless this is a finite twin."""
        if not self.normal:
            return strain
        axes = range(size_of(strain))
        n, eye = ufl.as_vector([self.normal[i] for i in axes]), ufl.Identity(len(axes))
        along = eye - ufl.as_matrix([[n[i] * n[j] for j in axes] for i in axes])
        shear, within = 2 * along * (strain * n), 2 * along * strain * along
        slip = ufl.inv(eye + within) * shear
        change = slip - shear - ufl.dot(slip, shear) / 2 * n
        return strain + ufl.as_matrix(
            [[(change[i] * n[j] + change[j] * n[i]) / 2 for j in axes] for i in axes]
        )


def quadratic(matrix: Entries, strain: Value, well: Entries | None = None) -> Value:
    """½ (E − well) : C : (E − well), over the entries that E has."""
    elastic = {
        place: (_entry(strain, i, j) - (well[i, j] if well else 0)) * (1 if i == j else 2)
        for place, (i, j) in _entries(strain).items()
    }
    return sum(
        value * sum(matrix[p, q] / (1 + (p == q)) * elastic[q] for q in elastic if q >= p)
        for p, value in elastic.items()
    )


def rounded(value: float) -> float:
    """Round to 12 digits, so that round-off does not tell two grains or phases apart."""
    return float(f"{value:.12g}")


def _entry(strain: Value, i: int, j: int) -> Value:
    """The symmetrised entry, so that a derivative in the strain is symmetric."""
    return strain[i, i] if i == j else (strain[i, j] + strain[j, i]) / 2


def _entries(strain: Value) -> dict[int, tuple[int, int]]:
    """The index pairs (i, j) that this strain has, by their position in Voigt's order."""
    return {place: entry for place, entry in enumerate(VOIGT) if max(entry) < size_of(strain)}


def _symmetric(values: Array) -> Entries:
    return Entries.of(values, is_symmetric=True)
