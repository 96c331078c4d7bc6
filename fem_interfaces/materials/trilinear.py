"""The trilinear material of Abeyaratne and Knowles."""

import dataclasses
from typing import Annotated

from fem_interfaces.errors import InputError
from fem_interfaces.materials.linear_phases import LinearPhases
from fem_interfaces.parameters import Positive


@dataclasses.dataclass(frozen=True)
class Trilinear(LinearPhases):
    """The two-phase bar of Abeyaratne and Knowles, whose stress is three straight lines.

        σ̂ = E1 ε    for ε ≤ strain1   (phase 1),
        σ̂ = E2 ε    for ε ≥ strain2   (phase 2),

    and the chord between these limits is the unstable branch. The speeds of sound are `c1` =
    √(E1/ρ) and `c2` = √(E2/ρ), and Mach numbers are speeds over `c2`. Phase 2's energy well lies
    `delta_psi` above phase 1's. This is the default material of the two-phase models.

    On a 2-D or 3-D mesh the curve holds for ε_xx. The other components of strain are linearly
    elastic, with no Poisson effect.

    Raises:
        InputError: Unless E1 > E2 and `strain2` > `strain1`.
    """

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
        """ΔΨ = ½(E1 − E2) `strain1` `strain2`, the height of phase 2's energy well above phase 1's.
        It makes the energy continuous across the unstable branch.
        """
        return self._release(self.strain1, self.strain2)
