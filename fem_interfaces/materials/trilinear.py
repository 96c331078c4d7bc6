"""The trilinear material of Abeyaratne and Knowles."""

import dataclasses
from typing import Annotated

from fem_interfaces.errors import InputError
from fem_interfaces.materials.linear_phases import LinearPhases
from fem_interfaces.parameters import Positive


@dataclasses.dataclass(frozen=True)
class Trilinear(LinearPhases):
    """σ̂ = E1 ε up to `strain1`, σ̂ = E2 ε from `strain2`, and a straight line between."""

    E1: Annotated[Positive, "Modulus of phase 1, the stiff one"] = 5.0
    E2: Annotated[Positive, "Modulus of phase 2, the soft one"] = 1.0
    strain1: Annotated[Positive, "Largest strain of phase 1"] = 1.0
    strain2: Annotated[Positive, "Smallest strain of phase 2"] = 2.0
    density: Annotated[Positive, "Mass per volume, ρ"] = 1.0

    def check(self) -> None:
        if self.E1 <= self.E2:
            reason = f"must be greater than E2 = {self.E2:g} (got {self.E1:g}): phase 1 is stiffer"
            raise InputError(reason, key="E1")
        if self.strain2 <= self.strain1:
            reason = f"must be greater than strain1 = {self.strain1:g} (got {self.strain2:g})"
            raise InputError(reason, key="strain2")

    @property
    def moduli(self) -> tuple[float, float]:
        return self.E1, self.E2

    @property
    def delta_psi(self) -> float:
        """½(E1 − E2) `strain1` `strain2`: the chord between the limits has no driving force."""
        return self._release(self.strain1, self.strain2)
