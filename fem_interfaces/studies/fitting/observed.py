"""The points to be matched: speeds and driving forces, from a laboratory or from another model."""

import dataclasses
import math
from typing import Literal

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import Material
from fem_interfaces.waves.profile import Array

type Measure = Literal["mach", "speed"]


@dataclasses.dataclass(frozen=True, eq=False)
class Observed:
    """The data of a fit, as columns of equal length.

    Attributes:
        measure: Whether `speed` holds Mach numbers or speeds. None if the data do not say.
        uncertainty: The standard deviation of each `force`, if it is known.
    """

    measure: Measure | None
    speed: Array
    force: Array
    uncertainty: Array | None = None

    def __post_init__(self) -> None:
        columns = {"speed": self.speed, "driving force": self.force}
        columns |= {} if self.uncertainty is None else {"uncertainty": self.uncertainty}
        for name, column in columns.items():
            if column.shape != (self.speed.size,):
                raise InputError(f"needs one {name} for each speed", key="data")
            if (bad := np.flatnonzero(~np.isfinite(column))).size:
                raise InputError(f"the {name} of point {bad[0] + 1} is not finite", key="data")
        if self.uncertainty is not None and (bad := np.flatnonzero(self.uncertainty <= 0)).size:
            reason = f"the uncertainty of point {bad[0] + 1} must be positive"
            raise InputError(f"{reason} (got {self.uncertainty[bad[0]]:g})", key="data")

    @property
    def weights(self) -> Array:
        return np.ones_like(self.force) if self.uncertainty is None else 1 / self.uncertainty

    def machs(self, material: Material) -> Array:
        """The Mach numbers in this material, rounded as those of a kinetic relation are."""
        return np.round(self.speed / (1 if self.measure == "mach" else material.c2), 12) + 0.0

    def subsonic_points(self, material: Material) -> "Observed":
        """The subsonic points. A supersonic f follows from the strain ahead, whatever the model."""
        c2, fastest = material.c2, material.c1 / material.c2
        may_be_mach = abs(self.speed).max(initial=0) < max(fastest, 1)
        if self.measure is None and may_be_mach and not math.isclose(c2, 1):
            reason = f"may hold speeds, or Mach numbers over c2 = {c2:.5g}: name that column"
            raise InputError(f"{reason} 'speed' or 'mach'", key="data")
        machs = self.machs(material)
        if (outside := machs[(machs <= -min(fastest, 1)) | (machs >= fastest)]).size:
            raise InputError(
                f"has a point at M = {outside[0]:.5g}, and no interface of this material moves "
                f"outside {-min(fastest, 1):.5g} < M < {fastest:.5g}. Speeds must be in the "
                f"material's units, in which c2 = {c2:.5g}",
                key="data",
            )
        kept = machs <= 1
        uncertainty = None if self.uncertainty is None else self.uncertainty[kept]
        return Observed(self.measure or "speed", self.speed[kept], self.force[kept], uncertainty)
