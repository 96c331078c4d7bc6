"""A cubic stress-strain curve: the smooth double well of Landau."""

import dataclasses
from typing import Annotated

from fem_interfaces.errors import InputError
from fem_interfaces.materials.curve import Curve
from fem_interfaces.materials.material import Value
from fem_interfaces.parameters import Positive, Real


@dataclasses.dataclass(frozen=True)
class Cubic(Curve):
    """A two-phase bar with a cubic stress, and so with Landau's quartic double well.

        σ̂ = a1 ε + a2 ε² + a3 ε³

    The unstable branch lies between the two strains at which the slope vanishes: 1 and 2 by
    default. The Maxwell stress and the speeds of sound follow as for any `Curve`.

    Raises:
        InputError: If a1 ≥ a2²/(3 a3), so that the stress never falls.
    """

    a1: Annotated[Real, "Coefficient of ε in the stress"] = 6.0
    a2: Annotated[Real, "Coefficient of ε²"] = -4.5
    a3: Annotated[Positive, "Coefficient of ε³"] = 1.0

    def check(self) -> None:
        if self.a1 >= (highest := self.a2**2 / (3 * self.a3)):
            reason = f"must be below a2²/(3 a3) = {highest:g}, or the stress never falls"
            raise InputError(f"{reason} (got {self.a1:g})", key="a1")

    def stress(self, strain: Value) -> Value:
        return strain * (self.a1 + strain * (self.a2 + strain * self.a3))

    def energy(self, strain: Value) -> Value:
        return strain**2 * (self.a1 / 2 + strain * (self.a2 / 3 + strain * self.a3 / 4))

    def limits(self) -> tuple[float, float]:
        spread = (self.a2**2 - 3 * self.a1 * self.a3) ** 0.5
        return (-self.a2 - spread) / (3 * self.a3), (-self.a2 + spread) / (3 * self.a3)
