"""One trial of a fit: the model's waves at the observed speeds, and the slopes of their f."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.studies.fitting.observed import Observed
from fem_interfaces.studies.fitting.trial_jobs import Respond, SolveNear, Values
from fem_interfaces.waves import verdict
from fem_interfaces.waves.crew import Crew, Job
from fem_interfaces.waves.profile import Array, Profile
from fem_interfaces.waves.sensitivity import Neighbour
from fem_interfaces.waves.wave import TravellingWave
from fem_interfaces.waves.wave_jobs import shared_waves

_NUDGE = 2e-4
"""The step in a coordinate for a derivative by the waves' linear response."""
_LEAP = 0.05
"""The step for a derivative from waves that are solved anew. It must exceed their errors."""
_ROUGH = 2e-3
"""The relative error of a derivative, which comes from holding the mesh fixed."""


@dataclasses.dataclass(frozen=True, eq=False)
class Slopes:
    """The Jacobian of the residuals in the coordinates, as a truncated SVD.

    Attributes:
        flat: The right singular vectors that were dropped, since their singular values are only
            noise.
    """

    left: Array
    values: Array
    right: Array
    flat: Array

    @classmethod
    def of(cls, matrix: Array, noise: Array) -> "Slopes":
        """`noise` is the norm of each column's error."""
        left, values, right = np.linalg.svd(matrix)
        values = np.pad(values, (0, len(right) - len(values)))
        (kept,) = np.nonzero(values > np.linalg.norm(right * noise, axis=1))
        return cls(left[:, kept], values[kept], right[kept], np.delete(right, kept, axis=0))

    @property
    def matrix(self) -> Array:
        return self.left * self.values @ self.right


class Trial:
    """The model at one point, its waves at the observed speeds, and their residuals.

    The waves are found as for a kinetic relation, so they do not depend on earlier trials. The
    `Crew` shares them and their derivatives among the ranks, and its tools are `Searches`.

    Attributes:
        waves: One for each observed point, as are `forces` and the squared residuals `squares`.
        found: Which waves exist. `misses` (the residuals), `errors` and `slopes` cover only those,
            and are weighted.
    """

    def __init__(self, crew: Crew, data: Observed, point: Array) -> None:
        self._crew, self._freedom, self._data = crew, crew.tools.freedom, data
        self.point, self._values = point, tuple(self._freedom.values(point))
        self.model = self._freedom.model(self._values)
        self._material = two_phase(self.model)
        machs = data.machs(self._material).tolist()
        top = min(self._material.c1 / self._material.c2, 1)
        (waves,) = shared_waves(crew, [self._values], (m for m in machs if -top < m <= top))
        self._tolerance = crew.tools(self._values).tolerance
        self.waves = [waves.get(mach) or self._too_fast(mach) for mach in machs]
        self.forces = np.array([wave.driving_force for wave in self.waves])
        self.found = np.isfinite(self.forces)
        self._weights = data.weights[self.found]
        misses = data.weights * (self.forces - data.force)
        self.misses, self.squares = misses[self.found], misses**2
        self.errors = self._weights * [wave.error for wave in self.waves if wave.solution]

    @property
    def resolution(self) -> float:
        """The norm of a change in the `misses` that the waves are too coarse to show."""
        sizes = np.maximum(abs(self.forces[self.found]), verdict.force_scale(self._material))
        return float(self._tolerance * np.linalg.norm(self._weights * sizes))

    @functools.cached_property
    def slopes(self) -> Slopes:
        """The Jacobian for a descent, without the directions that are only noise."""
        return self._slopes(np.ones(len(self.point)))

    @property
    def finest_slopes(self) -> Slopes:
        """The Jacobian for the standard errors.

        It keeps a parameter that has gone nearly to 0. That hardly acts now, but would at the size
        of its start, and so makes the others less certain.
        """
        free = zip(self._freedom.parameters, self.point, strict=True)
        return self._slopes(np.array([min(p.rate(at) / p.rate(0), 1) for p, at in free]))

    def _slopes(self, shares: Array) -> Slopes:
        matrix, anew = self._derivatives
        floors = self.resolution * np.where(anew, 1 / _LEAP, shares)
        return Slopes.of(matrix, np.maximum(floors, _ROUGH * np.linalg.norm(matrix, axis=0)))

    @functools.cached_property
    def _derivatives(self) -> tuple[Array, NDArray[np.bool_]]:
        """The weighted Jacobian, and which of its columns needed waves that were solved anew."""
        profiles = [wave.solution for wave in self.waves if wave.solution]
        nudges = [self._neighbour(index, _NUDGE) for index in range(len(self.point))]
        strains = self._responses(profiles, [(at, each.speed_ratio) for each, at, _ in nudges])
        slopes, forces = np.zeros(strains.shape[:2]), self.forces[self.found]
        anew = np.zeros(len(nudges), bool)
        for index, (neighbour, _, step) in enumerate(nudges):
            moved = two_phase(neighbour.model).driving_force(*strains[:, index].T)
            if np.isnan(moved).any():
                neighbour, values, step = self._neighbour(index, _LEAP)
                moved, anew[index] = self._solved_anew(neighbour, values, profiles), True
            slopes[:, index] = np.nan_to_num((moved - forces) / step)
        return slopes * self._weights[:, None], anew

    def _neighbour(self, index: int, step: float) -> tuple[Neighbour, Values, float]:
        """The model one step along a coordinate, or one step back if that is invalid."""
        along = step * np.eye(len(self.point))[index]
        try:
            model = self._freedom.model(values := self._freedom.values(self.point + along))
        except InputError:
            model = self._freedom.model(values := self._freedom.values(self.point - along))
            step = -step
        ratio = two_phase(model).c2 / self._material.c2 if self._data.measure == "mach" else 1
        return Neighbour(model, ratio), tuple(values), step

    def _responses(self, profiles: list[Profile], neighbours: list[tuple[Values, float]]) -> Array:
        """The far strains of each wave in each neighbouring model, to first order.

        There is one job for each rank, since each job must set the neighbours up.
        """
        ranks = min(self._crew.size, len(profiles))
        shares = (slice(rank, None, ranks) for rank in range(ranks))
        jobs: list[Job] = [Respond(self._values, at, profiles[at], neighbours) for at in shares]
        return self._filled(np.empty((len(profiles), len(neighbours), 2)), jobs)

    def _solved_anew(self, neighbour: Neighbour, values: Values, profiles: list[Profile]) -> Array:
        guesses = (neighbour.asked(profile, self._material) for profile in profiles)
        jobs: list[Job] = [SolveNear(values, *each) for each in enumerate(guesses)]
        return self._filled(np.empty(len(jobs)), jobs)

    def _filled(self, array: Array, jobs: list[Job]) -> Array:
        """Fill the array from jobs, each of which gives an index and its values."""
        self._crew.do(jobs, len(jobs), lambda result: array.__setitem__(*result))
        return array

    def _too_fast(self, mach: float) -> TravellingWave:
        reason = "the search failed: this speed is no longer subsonic in the fitted material"
        return TravellingWave(mach, mach * self._material.c2, "no-wave", reason)
