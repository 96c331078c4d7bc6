"""A problem's supports and loads, as they act on a solution."""

import dataclasses
import functools
import itertools
import math

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from fem_interfaces.fem.applied import SAMPLES, Amounts, Applied, Entries
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry import places
from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.following import Surface
from fem_interfaces.problems.problem import Problem

_INSTANT = 1e-3  # times the time in which sound crosses a cell: for the slope of a function
_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5
_MOST_LOOKS = 64  # at a function, within one step


@dataclasses.dataclass(frozen=True)
class Support:
    """The nodes of a place that it holds along one axis."""

    name: str
    axis: int
    nodes: Entries
    place: places.Place


class Conditions:
    """Loads add up. Where two supports prescribe one entry, the later wins. All is collective.

    Attributes:
        fixed: Which entries of the displacement are prescribed.
        loaded: Which carry a load.
        load: f_ext, as last applied.
        body: The body force, if there is one.
        is_idle: Whether there is no load, and every support stands still.
        tied_axes: Those across which the body's two sides move alike.
    """

    def __init__(
        self, solution: Solution, problem: Problem, end: float, weigh: places.Weigh, volume: Array
    ) -> None:
        self._solution, self._domain, self._end = solution, solution.domain, end
        self.applied, self.tied_axes = self._bind(problem, weigh)
        self.loads = [a for a in self.applied if not a.boundary.prescribes]
        self.motions = [a for a in self.applied if a.boundary.prescribes]
        pressures = [
            a for a in self.loads if a.boundary.kind == "pressure" and self._domain.is_finite
        ]
        self._following = {a: Surface(self._domain, a.place.facets) for a in pressures}
        self._time = solution.time
        self.body = self._body_force(problem, volume)
        self.load = np.zeros(solution.u.size)
        self.fixed, self.loaded = np.zeros((2, self.load.size), dtype=bool)
        for applied in self.applied:
            (self.fixed if applied.boundary.prescribes else self.loaded)[applied.dofs] = True
        if self.body:
            self.loaded[:], self.load[:] = True, self.body.at(solution.time)
        self._beneath = [self.load[load.dofs] for load in self.loads]
        every = [a.amounts for a in self.applied] + ([self.body] if self.body else [])
        self._unsteady = [amounts for amounts in every if amounts.steady is None]
        self._origin, self._held = solution.origin.x.array, np.flatnonzero(self.fixed)
        self.is_idle = not (self.loads or self._unsteady or any(a.peak for a in every))
        # A velocity that is a function of time has no integral but the one taken step by step.
        self._driven = [
            a for a in self.motions if a.boundary.kind == "velocity" and a.amounts.steady is None
        ]
        self._travelled = solution.carry("travelled") if self._driven else self._origin[:0]

    def _bind(self, problem: Problem, weigh: places.Weigh) -> tuple[list[Applied], list[int]]:
        domain, stated = self._domain, {}
        for number, boundary in enumerate(problem.boundaries):
            place = places.locate(domain, boundary, weigh, key=f"boundary.{number}")
            stated[id(boundary)] = number, place
        taken = [place for _, place in stated.values()]
        applied = []
        tied = problem.tied_axes(domain, places.open_sides(domain, taken))
        for boundary in problem.conditions(domain, places.open_sides(domain, taken)):
            if id(boundary) in stated:
                where = stated[id(boundary)]
                applied.append(Applied.of(domain, boundary, *where, self._end, problem.thickness))
            else:
                side = places.side(domain, str(boundary.on), weigh)
                applied.append(Applied.of(domain, boundary, None, side, self._end))
        return applied, tied

    def _body_force(self, problem: Problem, volume: Array) -> Amounts | None:
        if problem.body_force is None:
            return None
        everywhere = np.arange(volume.size), list(range(self._domain.components)), volume[:, None]
        key = "initial.body_force"
        return Amounts(
            self._domain, problem.body_force, *everywhere, is_scalar=False, end=self._end, key=key
        )

    # Applying

    def apply(self, time: float, step: float = 0.0) -> None:
        """Set the load, and the displacement and velocity wherever they are prescribed, at the end
        of a step from the solution's time.

        Args:
            step: The length of steps that pass over corners. Beside a corner the velocity is the
                mean over one of them, so that none takes a steep stretch for its whole length.
        """
        u, v = self._solution.u, self._solution.v
        if self.is_idle:
            u[self._held], v[self._held] = self._origin[self._held], 0
            return
        self.apply_loads(time)
        travelled = {a: self._travelled[a.dofs] + self._travel(a, time) for a in self._driven}
        for motion in self.motions:
            dofs, amounts = motion.dofs, motion.amounts.steady
            if amounts is not None:
                boundary, early, late = motion.boundary, max(time - step / 2, 0.0), time + step / 2
                moved, speed = boundary.motion(time)
                if boundary.factor.bends(early, late):
                    speed = (boundary.motion(late)[0] - boundary.motion(early)[0]) / (late - early)
                moved, v[dofs] = amounts * moved, amounts * speed
            else:
                moved, v[dofs] = travelled.get(motion), self._velocity(motion, time, step)
                if moved is None:
                    moved = motion.at(time)
                else:
                    self._travelled[dofs] = moved
            u[dofs] = self._origin[dofs] + moved

    def follow(self) -> None:
        """Turn the pressures with the surface, as the displacement now has it."""
        for load, surface in self._following.items():
            load.amounts.reweigh(-surface.normals(self._solution.u))
        if self._following:
            self.apply_loads(self._time)

    def stiffen(self, mat: PETSc.Mat, scale: float, block: int, *, symmetric: bool = False) -> None:
        """Add what those pressures add to a Jacobian with so many unknowns at each node."""
        domain, dim = self._domain, self._domain.dim
        for load, surface in self._following.items():
            pressures = np.zeros(len(domain.x))
            pressures[load.dofs[::dim] // dim] = load.amounts.values(self._time)
            pressures *= scale * load.boundary.factor(self._time)[1]
            nodes, values = surface.stiffness(self._solution.u, pressures)
            size = nodes.shape[1] * dim
            values = values.reshape(-1, size, size)
            values = (values + values.swapaxes(1, 2)) / 2 if symmetric else values
            numbers = domain.nodes.dofmap.index_map.local_to_global(nodes.ravel())
            rows = (numbers[:, None] * block + np.arange(dim)).astype(PETSc.IntType)
            rows[self.fixed.reshape(-1, dim)[nodes.ravel()]] = -1
            rows = rows.reshape(-1, size)
            if len(rows):
                mat.setValuesRCV(rows, rows, values.reshape(-1, size**2), addv=True)
            mat.assemble()

    def apply_loads(self, time: float) -> None:
        self._time = time
        if self.body and self.body.steady is None:
            self.load[:] = self.body.at(time)
        else:
            for load, beneath in zip(self.loads, self._beneath, strict=True):
                self.load[load.dofs] = beneath
        for load in self.loads:
            self.load[load.dofs] += load.at(time)

    def _velocity(self, motion: Applied, time: float, step: float = 0.0) -> Array:
        if motion.boundary.kind == "velocity":
            return motion.at(time)
        reach = max(step / 2, _INSTANT * self._domain.crossing_time)
        early, late = max(time - reach, 0.0), min(time + reach, self._end)
        return (motion.at(late) - motion.at(early)) / (late - early)

    def _travel(self, motion: Applied, time: float) -> Array | float:
        """The integral of a velocity over the step, by Gauss's rule between the corners."""
        start, factor = self._solution.time, motion.boundary.factor
        stretches = itertools.pairwise([start, *factor.times[factor.between(start, time)], time])
        return sum((b - a) / 2 * motion.at(a + (b - a) * at) for a, b in stretches for at in _GAUSS)

    def impulses(self, start: float, end: float) -> list[tuple[Entries, Array]]:
        """What a step that takes the loads at its ends alone would miss: for each load that bends
        within it, the entries, and two rows of impulses, due at the step's start and at its end.
        """
        return [
            (
                load.dofs,
                np.outer(factor.beyond_chord(start, end), load.amounts.at((start + end) / 2)),
            )
            for load in self.loads
            if (factor := load.boundary.factor).bends(start, end)
        ]

    @property
    def corners(self) -> list[float]:
        """The times at which a condition changes its slope."""
        return sorted({float(t) for a in self.applied for t in a.boundary.factor.times if t > 0})

    @property
    def vary(self) -> bool:
        """Whether a load, or the place of a support, changes with time."""
        driven = (a.boundary.kind == "velocity" and a.amounts.peak for a in self.motions)
        return bool(self._unsteady or self.corners or any(driven))

    def strays(self, start: float, end: float, share: float, instant: float) -> bool:
        """Whether a function of time leaves its chord between these times, by more than this share
        of its size. It has no corners to go by, and a long step would pass over a pulse unawares.
        It is looked at no more than once in an instant.
        """
        for amounts in self._unsteady:
            looks = min(math.floor((end - start) / instant), _MOST_LOOKS)
            first, last = amounts.at(start), amounts.at(end)
            size = max(amounts.peak, self._domain.max(np.maximum(abs(first), abs(last))))
            for part in np.arange(1, looks) / max(looks, 1):
                chord = first + part * (last - first)
                if (
                    self._domain.max(abs(amounts.at(start + part * (end - start)) - chord))
                    > share * size
                ):
                    return True
        return False

    # Where supports meet

    @functools.cached_property
    def conflicts(self) -> list[tuple[Applied, Applied, Entries]]:
        """Each support, a later one that moves some of its entries otherwise, and those entries."""
        found = []
        for first, later in itertools.combinations(self.motions, 2):
            shared, ours, theirs = np.intersect1d(first.dofs, later.dofs, return_indices=True)
            if self._domain.any(shared >= 0):
                found.append((first, later, shared[self._differ(first, later, ours, theirs)]))
        return found

    def _differ(
        self, first: Applied, later: Applied, ours: Entries, theirs: Entries
    ) -> NDArray[np.bool_]:
        pair, end = (first, later), self._end
        if first.amounts.steady is None or later.amounts.steady is None:
            paths = [np.array(self._path(motion)) for motion in pair]
            scale = max(self._domain.max(abs(path)) for path in paths)
            return np.asarray(
                abs(paths[0][:, ours] - paths[1][:, theirs]).max(axis=0) > 1e-4 * scale
            )
        # A steady motion is quadratic between corners, so they and their midpoints decide it.
        times = np.unique([end, *(t for a in pair for t in a.boundary.factor.times if t < end)])
        f, g = (a.boundary.motion(np.r_[times, (times[1:] + times[:-1]) / 2])[0] for a in pair)
        amounts = np.c_[first.amounts.steady[ours], later.amounts.steady[theirs]]
        amounts, back = np.unique(amounts, axis=0, return_inverse=True)
        gaps = abs(amounts @ np.array([f, -g])).max(axis=1)[back]
        scale = max(first.amounts.peak * abs(f).max(), later.amounts.peak * abs(g).max())
        return np.asarray(gaps > 1e-9 * scale)

    def _path(self, motion: Applied) -> list[Array]:
        """Where a support starts, and how far it would go in the run at some of its velocities."""
        start = motion.at(0.0) * (motion.boundary.kind == "displacement")
        return [
            start,
            *(self._end * self._velocity(motion, t) for t in self._end * SAMPLES[1:-1:4]),
        ]

    def supports(self) -> list[Support]:
        """What each boundary holds along each axis, without the entries that it has lost."""
        components = self._domain.components
        supports: dict[tuple[str, int], Support] = {}
        for motion in self.motions:
            lost = np.concatenate(
                [[], *(dofs for loser, _, dofs in self.conflicts if loser is motion)]
            )
            kept = np.setdiff1d(motion.dofs, lost)
            for axis in motion.axes:
                key, place = (motion.name, axis), motion.place
                nodes = kept[kept % components == axis] // components
                if key in supports:
                    nodes, place = (
                        np.union1d(nodes, supports[key].nodes),
                        place | supports[key].place,
                    )
                supports[key] = Support(*key, nodes, place)
        return list(supports.values())
