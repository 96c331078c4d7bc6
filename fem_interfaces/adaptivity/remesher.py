"""When a run needs another mesh, and which.

The solution's `needs` become a `size_field`, to which the `forest` of coarse cells is cut afresh by
`refinement`. Then `transfer` carries the solution over. A mesh depends on its size field alone, so
a checkpoint keeps that, and any number of ranks makes the same mesh of it.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fem_interfaces.adaptivity import seeds
from fem_interfaces.adaptivity.forest import Forest, Numbers, sizes_of
from fem_interfaces.adaptivity.needs import Needs
from fem_interfaces.adaptivity.refinement import Cutter, Leaves
from fem_interfaces.adaptivity.size_field import REACH, SLACK, Reach, SizeField
from fem_interfaces.adaptivity.transfer import transferred
from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Operator
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.problems.problem import Problem

_IMBALANCE = 1.1  # The fullest rank's cells, over the mean, above which roots are shared out anew.
_DEEPEST = 3  # How often a bar may halve its model's cell size. A singular front would never stop.
_MOST_LEVELS = 12
_RELAXED = 1.1  # A front gets its larger cells back once they are within this of its need.


class Remesher:
    """All is collective.

    Args:
        domain_on: Gives a mesh its models.
        finest: The cell size at the front.
        may_deepen: Whether a front that is steeper than its model expects gets smaller cells.
        afford: Raises if a mesh of so many cells is too large.

    Attributes:
        domain, sizes: The present mesh, and its size field.
    """

    def __init__(
        self,
        coarse: MarkedMesh,
        problem: Problem,
        domain_on: Callable[[MarkedMesh], Domain],
        finest: float,
        *,
        may_deepen: bool = False,
        afford: Callable[[int], None] = lambda cells: None,
    ) -> None:
        self._comm, self._box, self._problem = coarse.mesh.comm, coarse.box, problem
        self._cutter = Cutter(Forest.of(coarse), self._comm, afford)
        self._nominal, self._may_deepen = finest, may_deepen
        self._coarsest = float(self._cutter.forest.sizes.max())
        if self._coarsest > 2**_MOST_LEVELS * finest:
            reason = f"is {finest:.3g}, too far below the coarse cells of {self._coarsest:.3g}"
            raise InputError(f"{reason}: check its units, or lower mesh.size", key="mesh.finest")
        roots = self._cutter.forest.roots
        self._owners = self._cutter.forest.shared_out(np.ones(len(roots)), self._comm.size)
        self._domain_on, self._reach = domain_on, REACH[coarse.dim]
        self._looked = self._moved = 0.0  # When the mesh was last judged, and last changed.
        blank = self._blank(finest)
        coarsest = self.cut(blank)
        if coarsest.model.bounded_field:  # Damage creeps by its own length, however fine the cells.
            factor, reach = max(1, coarsest.model.cell_size / finest), self._reach
            self._reach = reach._replace(spare=reach.spare * factor, lead=reach.lead * factor**0.5)
        self.cut(self._blank(finest).with_spots(seeds.at_fronts(blank, coarsest, problem)))

    # When

    def is_due(self, operator: Operator) -> bool:
        """Between steps. With inertia it looks only when sound may have crossed the margin."""
        domain, time = operator.domain, operator.solution.time
        if not operator.inertia:
            return self.is_outgrown(operator)
        if time - self._looked < self._reach.margin * domain.degree * domain.crossing_time:
            return False
        self._looked = time
        # No front has used its lead up yet. A stray need may eat into its margin until then.
        is_young = time - self._moved < self._reach.lead * domain.degree * domain.crossing_time
        return self.is_outgrown(operator, with_margin=not (is_young and operator.bounds))

    def is_outgrown(self, operator: Operator, *, with_margin: bool = True) -> bool:
        """Whether some cell's need has come too near to coarser cells."""
        needs, finest = self._needs(operator), self.sizes.finest
        if self._finest_for(operator, needs) < finest:
            return True
        cells = np.flatnonzero((needs >= 1) | (2 * needs * self._covered > self._nominal))
        wanted = finest * 2.0 ** self._levels(needs[cells], finest)
        lacks = wanted < self._covered[cells]
        if not with_margin:
            lacks &= SLACK * wanted < self._cell_sizes[cells]
        return operator.domain.any(lacks)

    # Which

    def wanted(self, operator: Operator, *, keeps: bool = False) -> SizeField:
        """The size field that the solution asks for; if it `keeps`, no coarser than the present.

        What has once been damaged keeps its cells, and only what is new to it counts as moving.
        """
        needs, domain = self._needs(operator), operator.domain
        finest = self._finest_for(operator, needs)
        sizes, levels = self._blank(finest), self._levels(needs, finest)
        cells = np.flatnonzero(finest * 2.0**levels * SLACK < self._coarsest)
        centres, levels = domain.groups.centres[cells], levels[cells]
        if keeps or operator.bounds or not operator.solution.time:
            kept = self.sizes.spots.copy()
            kept[:, 0] += round(math.log2(self.sizes.finest / finest))
            sizes = sizes.with_spots(kept)
        if not operator.bounds:
            return sizes.with_spots(sizes.spots_at(self._comm, centres, levels))
        is_new = finest * 2.0**levels < sizes.at_rest().covered(centres)
        return sizes.followed_by(sizes.spots_at(self._comm, centres[is_new], levels[is_new]))

    def _blank(self, finest: float) -> SizeField:
        sizes = SizeField.empty(self._box[0], finest, self._reach)
        return sizes.with_spots(seeds.in_layers(sizes, self._box, self._problem, self._coarsest))

    def _needs(self, operator: Operator) -> Array:
        needs = operator.cached(Needs)
        if operator.domain.dim > 1:
            return needs.of_model()
        model, degree = operator.model, operator.domain.degree
        return np.maximum(needs.of_model(), needs.of_waves(self._problem.spacing(model) * degree))

    def _finest_for(self, operator: Operator, needs: Array) -> float:
        if not self._may_deepen:
            return self._nominal
        need, depth = operator.domain.max(needs), self._nominal / self.sizes.finest
        if need > SLACK * depth and depth < 2**_DEEPEST:
            return self.sizes.finest / 2
        return self.sizes.finest * (2 if depth > 1 and need < _RELAXED * depth / 2 else 1)

    def _levels(self, needs: Array, finest: float) -> Numbers:
        """How often the finest size may be doubled in each cell."""
        # With a steep front's own cells go those of its flanks, but not those of the waves.
        sizes = np.where(needs >= 1, finest, self._nominal / np.maximum(needs, 1e-30))
        return np.asarray(np.floor(np.log2(sizes / finest) + 1e-9).clip(min=0), dtype=int)

    # How

    def cut(self, sizes: SizeField) -> Domain:
        """Make `domain` the one that has these sizes, with as many cells on each rank."""
        leaves = self._cutter.cut(sizes, self._owners)
        if self._comm.size > 1 and (owners := self._balanced(leaves)) is not None:
            leaves = self._cutter.cut(sizes, owners)
        self.sizes, self._leaves, self._owners = sizes, leaves, leaves.owners
        x = leaves.marked.mesh.geometry.x[leaves.marked.cell_points, : leaves.marked.dim]
        self._cell_sizes = sizes_of(x)
        # The least size that each cell may ask for. Far from all spots, that is its root's.
        self._covered = self._cutter.forest.sizes[leaves.roots] / SLACK
        if leaves.marked.dim > 1:  # Only the front needs a margin. The rest may lag by a level.
            flanks = np.maximum(self._cell_sizes / 2 / SLACK, 2 * sizes.finest)
            self._covered = np.minimum(self._covered, flanks)
            sizes = dataclasses.replace(sizes, spots=sizes.spots[sizes.spots[:, 0] == 0])
        self._covered = np.minimum(self._covered, sizes.covered(x.mean(axis=1)))
        self.domain = self._domain_on(leaves.marked)
        return self.domain

    def _balanced(self, leaves: Leaves) -> Numbers | None:
        """Other owners for the roots, if those would share the cells much more evenly."""
        forest, ranks = self._cutter.forest, self._comm.size
        weights = self._comm.allreduce(np.bincount(leaves.roots, minlength=len(forest.roots)))
        owners = forest.shared_out(weights, ranks)
        now, best = (np.bincount(of, weights).max() for of in (leaves.owners, owners))
        return owners if now > _IMBALANCE * best else None

    def moved(self, solution: Solution, sizes: SizeField) -> Solution:
        """The solution on the mesh that has these sizes."""
        before, domain, self._moved = self._leaves, self.cut(sizes), solution.time
        return transferred(solution, self._cutter.forest, before, self._leaves, domain)

    def memory(self) -> dict[str, Any]:
        progress = np.array([self.sizes.finest, self._looked, self._moved, *self._reach])
        return {"mesh/spots": self.sizes.spots, "mesh/progress": progress}

    def recalled(self, memory: dict[str, Array]) -> SizeField:
        finest, self._looked, self._moved, *reach = memory["mesh/progress"].tolist()
        self._reach = Reach(*reach)
        return SizeField(self._box[0], finest, memory["mesh/spots"].astype(int), self._reach)
