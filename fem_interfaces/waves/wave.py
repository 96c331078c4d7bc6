"""One travelling wave, with its verdict."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.models.base import Model
from fem_interfaces.problems import plane_fronts
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.waves.profile import Array, Profile, nodes

type Status = Literal["ok", "edge", "inadmissible", "no-wave"]


@dataclasses.dataclass(frozen=True, eq=False)
class TravellingWave(plane_fronts.FrontProblem):
    """An interface that moves at a steady speed, with phase 1 on its left.

    It is also a problem for `simulate`, which starts from it with the material ahead at rest.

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
    solution: Profile | None = dataclasses.field(default=None, repr=False)

    @property
    def x(self) -> Array:
        """The nodes, as distances from the front."""
        return self.solution.x if self.solution else np.empty(0)

    @property
    def fields(self) -> Mapping[str, Array]:
        """The strain and the model's internal fields at the nodes, by name."""
        return self.solution.fields if self.solution else {"strain": np.empty(0)}

    @property
    def strain(self) -> Array:
        return self.fields["strain"]

    def profile(self, model: Model) -> plane_fronts.Profile:
        if self.solution is None:
            raise InputError(f"there is no wave at M = {self.mach:g} to start from: {self.reason}")
        names = {"strain", *(field.name for field in model.fields)}
        if names != set(self.fields):
            raise InputError("this wave belongs to another kind of model", key="model")
        # A long, faint tail is cut short, since the bar of a run has equal cells.
        far = np.where(self.x > 0, self.strain_right, self.strain_left)
        core = self.x[abs(self.strain - far) > 1e-3 * np.ptp(self.strain)]
        x = nodes(self.x, 8)
        x = x[(x >= min(core[0], -40 * model.width)) & (x <= max(core[-1], 40 * model.width))]
        fields = dict(zip(self.solution.names, self.solution.sample(x), strict=True))
        strain = fields.pop("strain")
        velocity = -self.speed * (strain - strain[-1 if self.mach >= 0 else 0])
        return plane_fronts.Profile(x, strain, velocity, fields)

    def top_speed(self, model: Model) -> float:
        return max(self.speed, two_phase(model).c2)
