"""Boundary conditions bound to a system."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Array, System
from fem_interfaces.geometry import places
from fem_interfaces.measure.reactions import Support
from fem_interfaces.problems.boundaries import Boundary

type Entries = NDArray[np.intp]


@dataclasses.dataclass(frozen=True)
class Applied:
    """A condition on the entries `dofs` of the displacement, with the amount for each.

    Attributes:
        number: Its place among the user's tables; None if the problem supplied it.
    """

    boundary: Boundary
    number: int | None
    place: places.Place
    dofs: Entries
    amounts: Array

    def __str__(self) -> str:
        return f"boundary.{self.number} (the {self.boundary.kind} on '{self.boundary.on}')"


class Loading:
    """Loads add up. Where two supports prescribe one entry, the later wins.

    Args:
        stated: Those of the conditions that the user gave.
    """

    def __init__(
        self, system: System, conditions: Iterable[Boundary], stated: Sequence[Boundary], end: float
    ) -> None:
        self._system, self._initial, self._end = system, system.u.copy(), end
        numbers = {id(boundary): number for number, boundary in enumerate(stated)}
        self.applied = [self._bind(boundary, numbers.get(id(boundary))) for boundary in conditions]
        self.loads = [a for a in self.applied if not a.boundary.prescribes]
        self.motions = [a for a in self.applied if a.boundary.prescribes]
        for motion in self.motions:
            system.fixed[motion.dofs] = True
        for load in self.loads:
            system.loaded[load.dofs] = True

    def _bind(self, boundary: Boundary, number: int | None) -> Applied:
        system, components = self._system, self._system.components
        place = (places.side if number is None else places.locate)(system, boundary.on)
        amounts = boundary.amounts(components)
        shares = {"traction": place.areas, "force": place.points}.get(boundary.kind, place.nodes)
        if not system.any(shares > 0):
            reason = {
                "traction": "is a group of points, which have no area: give a `force`",
                "force": "is no group of points: give a `traction`, which is a force per area",
            }[boundary.kind]
            raise InputError(f"'{boundary.on}' {reason}", key=f"boundary.{number}.{boundary.kind}")
        nodes = np.flatnonzero(shares > 0)
        dofs = nodes[:, None] * components + np.array(list(amounts))
        values = np.outer(shares[nodes], list(amounts.values()))
        return Applied(boundary, number, place, dofs.ravel(), values.ravel())

    def apply(self, time: float, step: float = 0.0) -> None:
        """Set the load, and the displacement and velocity wherever they are prescribed.

        Args:
            step: The length of steps that pass over corners. Beside a corner the velocity is the
                mean over one of them, so that none takes a steep stretch for its whole length.
        """
        system = self._system
        self.apply_loads(time)
        for motion in self.motions:
            boundary, early, late = motion.boundary, max(time - step / 2, 0.0), time + step / 2
            moved, speed = boundary.motion(time)
            if boundary.factor.bends(early, late):
                speed = (boundary.motion(late)[0] - boundary.motion(early)[0]) / (late - early)
            system.u[motion.dofs] = self._initial[motion.dofs] + motion.amounts * moved
            system.v[motion.dofs] = motion.amounts * speed

    def apply_loads(self, time: float) -> None:
        for load in self.loads:
            self._system.load[load.dofs] = 0
        for load in self.loads:
            self._system.load[load.dofs] += load.amounts * load.boundary.factor(time)[1]

    def impulses(self, start: float, end: float) -> list[tuple[Entries, Array]]:
        """What a step that takes the loads at its ends alone would miss: for each load that bends
        within it, the entries, and two rows of impulses, due at the step's start and at its end.
        """
        bending = (load for load in self.loads if load.boundary.factor.bends(start, end))
        return [
            (load.dofs, np.outer(load.boundary.factor.beyond_chord(start, end), load.amounts))
            for load in bending
        ]

    @property
    def corners(self) -> list[float]:
        """The times at which a condition changes its slope."""
        return sorted({float(t) for a in self.applied for t in a.boundary.factor.times if t > 0})

    def conflicts(self) -> Iterator[tuple[Applied, Applied, Entries]]:
        """Each support, a later one that moves some of its entries otherwise, and those entries."""
        components = self._system.components
        for first, later in itertools.combinations(self.motions, 2):
            shared = np.intersect1d(first.dofs, later.dofs)
            axes = self._disputed_axes(first.boundary, later.boundary)
            yield first, later, shared[np.isin(shared % components, axes)]

    def _disputed_axes(self, *pair: Boundary) -> list[int]:
        """A motion is quadratic between corners, so the corners and their midpoints decide it."""
        times = np.unique([self._end, *(t for b in pair for t in b.factor.times if t < self._end)])
        times = np.r_[times, (times[1:] + times[:-1]) / 2]
        first, second = (
            {axis: amount * b.motion(times)[0] for axis, amount in amounts.items()}
            for b in pair
            for amounts in [b.amounts(self._system.components)]
        )
        return [
            axis
            for axis in first.keys() & second.keys()
            if abs(first[axis] - second[axis]).max() > 1e-9 * abs(first[axis]).max()
        ]

    def supports(self) -> list[Support]:
        """What each boundary holds along each axis, without the entries that it has lost."""
        components, lost = self._system.components, list(self.conflicts())
        supports: dict[tuple[str, int], Support] = {}
        for motion in self.motions:
            taken = np.concatenate([[], *(dofs for loser, _, dofs in lost if loser is motion)])
            kept = np.setdiff1d(motion.dofs, taken)
            for axis in motion.boundary.amounts(components):
                key = str(motion.boundary.on), axis
                nodes = kept[kept % components == axis] // components
                if key in supports:
                    nodes = np.union1d(nodes, supports[key].nodes)
                supports[key] = Support(*key, nodes, motion.place)
        return list(supports.values())
