"""One travelling wave, with its verdict."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from fem_interfaces.waves.profile import Array, Profile

type Status = Literal["ok", "edge", "inadmissible", "no-wave"]


@dataclasses.dataclass(frozen=True, eq=False)
class TravellingWave:
    """An interface that moves at a steady speed, with phase 1 on its left.

    Attributes:
        status: "ok"; "edge" if a far strain is at the limit of its phase; "inadmissible" for a
            true wave of the model outside the admissible region; or "no-wave", and then the
            numbers are NaN and the profile is empty.
        reason: Why the status is not "ok".
        residual: The root mean square of the scaled discrete equations.
        error: An estimate of the error in `driving_force`, from halving the cells.
        jump_error: By how much the far strains miss the material's jump condition, relatively.
    """

    mach: float
    speed: float
    status: Status
    reason: str = ""
    strain_left: float = math.nan
    strain_right: float = math.nan
    driving_force: float = math.nan
    residual: float = math.nan
    error: float = math.nan
    jump_error: float = math.nan
    profile: Profile | None = dataclasses.field(default=None, repr=False)

    @property
    def x(self) -> Array:
        """The nodes, as distances from the front."""
        return self.profile.x if self.profile else np.empty(0)

    @property
    def fields(self) -> Mapping[str, Array]:
        """The strain and the model's internal fields at the nodes, by name."""
        return self.profile.fields if self.profile else {"strain": np.empty(0)}

    @property
    def strain(self) -> Array:
        return self.fields["strain"]
