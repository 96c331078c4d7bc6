"""A curve as jobs for a crew, whose tools give the `Continuation` of a topic.

No rank starts in the middle of a branch. Each step goes on from the waves of the one before,
wherever that was taken, so the curve is that of one rank. The ranks gain since the branches are
apart, and since a wave is confirmed on finer cells while its branch goes on.
"""

import dataclasses
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from typing import Any

from fem_interfaces.waves.continuation import Branch, Continuation, branches
from fem_interfaces.waves.crew import Crew, Job
from fem_interfaces.waves.profile import Profile
from fem_interfaces.waves.wave import TravellingWave

type Searches = Callable[[Any], Continuation]


def steps(topic: Hashable, machs: Iterable[float], wanted: Collection[float]) -> list[Job]:
    """The first step of each branch. The results are the topic and the wave, at each wanted speed.

    A branch passes through the other speeds too, since they may decide where it leads.
    """
    jobs: list[Job] = []
    for group in branches(machs):
        while group and group[-1] not in wanted:
            group.pop()
        if group:
            jobs.append(_Step(topic, Branch(), tuple((mach, mach in wanted) for mach in group)))
    return jobs


def shared_waves(
    crew: Crew, topics: Iterable[Hashable], machs: Iterable[float]
) -> list[dict[float, TravellingWave]]:
    """For each topic, its wave at each speed."""
    speeds, found = set(machs), {topic: dict[float, TravellingWave]() for topic in topics}

    def done(result: tuple[Hashable, TravellingWave]) -> None:
        topic, wave = result
        found[topic][wave.mach] = wave

    jobs = [job for topic in found for job in steps(topic, speeds, speeds)]
    crew.do(jobs, len(found) * len(speeds), done)
    return list(found.values())


@dataclasses.dataclass(frozen=True)
class _Step(Job):
    """To the first of the speeds that are `left`. Each comes with whether its wave is wanted."""

    branch: Branch
    left: tuple[tuple[float, bool], ...]

    is_urgent = True

    def do(self, tools: Searches) -> Iterator[Any]:
        mach, is_wanted = self.left[0]
        found = tools(self.topic).step(self.branch, mach)
        if not mach and isinstance(found, Profile):  # No point can be stored without this one.
            found = tools(self.topic).confirm(found)
        if is_wanted:
            yield _Confirm(self.topic, found) if isinstance(found, Profile) else (self.topic, found)
        if self.left[1:]:
            yield _Step(self.topic, self.branch, self.left[1:])


@dataclasses.dataclass(frozen=True)
class _Confirm(Job):
    profile: Profile

    def do(self, tools: Searches) -> Iterator[Any]:
        yield self.topic, tools(self.topic).confirm(self.profile)
