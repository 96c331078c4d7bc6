"""The jobs of a fit's trial, besides its waves. A job's `topic` is the free parameters' values."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator

from fem_interfaces.studies.fitting.freedom import Freedom
from fem_interfaces.studies.searching import search
from fem_interfaces.waves.continuation import Continuation
from fem_interfaces.waves.crew import Job
from fem_interfaces.waves.profile import Array, NoWave, Profile
from fem_interfaces.waves.sensitivity import Neighbour

type Values = tuple[float, ...]


class Searches:
    """Gives the wave solver for some parameter values. Only two are cached, to save memory."""

    def __init__(self, freedom: Freedom, tolerance: float | None) -> None:
        self.freedom = freedom
        self._kept = functools.lru_cache(2)(lambda values: search(freedom.model(values), tolerance))

    def __call__(self, values: Values) -> Continuation:
        return self._kept(values)


@dataclasses.dataclass(frozen=True)
class Respond(Job):
    """The far strains of some waves, in neighbouring models with these values and speed ratios."""

    topic: Values
    places: slice
    profiles: list[Profile]
    neighbours: list[tuple[Values, float]]

    def do(self, tools: Searches) -> Iterator[tuple[slice, Array]]:
        others = [Neighbour(tools.freedom.model(at), ratio) for at, ratio in self.neighbours]
        yield self.places, tools(self.topic).discretisation.respond(self.profiles, others)


@dataclasses.dataclass(frozen=True)
class SolveNear(Job):
    """The driving force of the wave near a guess, or NaN."""

    topic: Values
    place: int
    guess: Profile

    def do(self, tools: Searches) -> Iterator[tuple[int, float]]:
        force = math.nan
        with contextlib.suppress(NoWave):
            force = tools(self.topic).near(self.guess).driving_force
        yield self.place, force
