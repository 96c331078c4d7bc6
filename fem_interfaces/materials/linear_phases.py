"""A curve of three straight lines: σ̂ = Eᵢ (ε − εᵢ⁰) in phase i, and the chord between them."""

import dataclasses
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import Material, Value, ramp
from fem_interfaces.parameters import Checked


@dataclasses.dataclass(frozen=True)
class LinearPhases(Material):
    """A material whose two phases are linear, so that its theory is in closed form."""

    @property
    @abstractmethod
    def moduli(self) -> tuple[float, float]:
        """E₁ and E₂."""

    @property
    def wells(self) -> tuple[float, float]:
        """ε₁⁰ and ε₂⁰, the strains at which each phase is free of stress."""
        return 0, 0

    def stress(self, strain: Value) -> Value:
        kinks = sum(change * past for change, past in self._kinks(strain))
        return self._lines(strain)[0] + kinks

    def energy(self, strain: Value) -> Value:
        kinks = sum(change * past**2 for change, past in self._kinks(strain))
        return self.branch_energies(strain)[0] + kinks / 2

    def branch_energies(self, strain: Value) -> tuple[Value, Value]:
        (E1, E2), (first, second) = self.moduli, self.wells
        return E1 * (strain - first) ** 2 / 2, E2 * (strain - second) ** 2 / 2

    @property
    def c1(self) -> float:
        return (self.moduli[0] / self.density) ** 0.5

    @property
    def c2(self) -> float:
        return (self.moduli[1] / self.density) ** 0.5

    @property
    def maxwell_stress(self) -> float:
        """The stress at which an interface at rest feels no driving force.

        It is the root of ½σ² (1/E₂ − 1/E₁) + σ (ε₂⁰ − ε₁⁰) = ΔΨ at which phase 2 has the larger
        strain.
        """
        (E1, E2), (first, second) = self.moduli, self.wells
        return rising_root((1 / E2 - 1 / E1) / 2, second - first, self.delta_psi)

    @property
    def middle_modulus(self) -> float:
        """The slope of the branch between the phases."""
        return (self._lines(self.strain2)[1] - self._lines(self.strain1)[0]) / self.strain_scale

    def jump_states(self, speed: float, constant: Value) -> tuple[Value, Value]:
        """The strains in phases 1 and 2 at which σ̂ − ρṡ²ε = `constant`, for ṡ = `speed`.

        A phase's strain is not finite at its speed of sound.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            first, second = (
                np.divide(constant + modulus * well, modulus - self.density * speed**2)
                for modulus, well in zip(self.moduli, self.wells, strict=True)
            )
        return first, second

    def driving_force(self, left: Value, right: Value) -> Value:
        """The driving force f = ⟦W⟧ − ⟨σ⟩⟦ε⟧ on a sharp interface. If positive, it grows phase 1.

        `left` is the strain in phase 1 and `right` that in phase 2. Each phase's line is continued
        past its limit.
        """
        return self.delta_psi - self._release(left, right)

    def _release(self, left: Value, right: Value) -> Value:
        """ΔΨ − f = ½E₁ (ε⁻ − ε₁⁰)(ε⁺ − ε₁⁰) − ½E₂ (ε⁻ − ε₂⁰)(ε⁺ − ε₂⁰)."""
        stresses, wells = self._lines(left), self.wells
        return (stresses[0] * (right - wells[0]) - stresses[1] * (right - wells[1])) / 2

    def _lines(self, strain: Value) -> tuple[Value, Value]:
        """The stress of each phase."""
        (E1, E2), (first, second) = self.moduli, self.wells
        return E1 * (strain - first), E2 * (strain - second)

    def _kinks(self, strain: Value) -> list[tuple[float, Value]]:
        """At each kink: the change of slope, and how far the strain is past it."""
        (E1, E2), middle = self.moduli, self.middle_modulus
        return [
            (middle - E1, ramp(strain - self.strain1)),
            (E2 - middle, ramp(strain - self.strain2)),
        ]


@dataclasses.dataclass(frozen=True)
class Bar(Checked):
    """The constants of a solid's equivalent bar. They enter a form as data, with no recompile."""

    modulus1: float
    modulus2: float
    well1: float
    well2: float
    limit1: float = 0.0
    limit2: float = 0.0


@dataclasses.dataclass(frozen=True)
class TwoWells(LinearPhases):
    """A solid with two quadratic energy wells, which derives its equivalent trilinear bar."""

    if TYPE_CHECKING:

        @property
        def _bar(self) -> Bar: ...
        @property
        def strain_limit(self) -> float | None: ...

    def _find_bar(self, moduli: tuple[float, float], wells: tuple[float, float]) -> None:
        """Set `_bar`. The limits are such that the jump between them has no driving force."""
        object.__setattr__(self, "_bar", Bar(*moduli, *wells))
        (E1, E2), gap = moduli, wells[1] - wells[0]
        if E1 * E2 * gap**2 + 2 * (E1 - E2) * self.delta_psi <= 0:
            reason = "leaves one phase with the lower energy at every strain"
            raise InputError(f"{reason} (got {self.delta_psi:g})", key="delta_psi")
        crossing = wells[0] + rising_root((E1 - E2) / 2, E2 * gap, self.delta_psi + E2 * gap**2 / 2)
        limit = self.strain_limit
        if limit is None:
            limit = (self.jump_states(0, self.maxwell_stress)[0] + crossing) / 2
        first, second = self._lines(limit)
        if first <= second or limit >= crossing:
            raise InputError(
                f"must be below {crossing:g}, where the phases' energies cross, and where "
                f"phase 1 has the higher stress (got {limit:g})",
                key="strain_limit",
            )
        limits = limit, 2 * self.driving_force(limit, 0) / (first - second)
        object.__setattr__(self, "_bar", Bar(*moduli, *wells, *limits))

    @property
    def moduli(self) -> tuple[float, float]:
        return self._bar.modulus1, self._bar.modulus2

    @property
    def wells(self) -> tuple[float, float]:
        return self._bar.well1, self._bar.well2

    @property
    def strain1(self) -> float:
        return self._bar.limit1

    @property
    def strain2(self) -> float:
        return self._bar.limit2


def rising_root(a: float, b: float, c: float) -> float:
    """The x at which ax² + bx rises through c, for b ≥ 0. It holds for a = 0 too."""
    return 2 * c / (b + (b**2 + 4 * a * c) ** 0.5)
