"""The forces with which supports hold or drive a body."""

from collections.abc import Sequence

import numpy as np

from fem_interfaces.fem.conditions import Support
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.facets import facet_normals
from fem_interfaces.measure.observer import Array, Observer, Row


class Reactions(Observer):
    """For each support of a 2-D or 3-D body, and for each in a bar that has a name."""

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        return operator.cached(_scales).read()


def _scales(operator: Operator) -> "Scales":
    named = {boundary.name for boundary in operator.problem.boundaries}
    supports = [s for s in operator.bcs.supports() if operator.domain.dim > 1 or s.name in named]
    return Scales(operator, supports)


class Scales:
    """f_int − f_ext, added over each support: its force on the body, positive along the axis.

    Where supports meet in a node, each gets the traction σn on its own facets there, and what is
    left of the node's force goes by their areas. That is exact for a uniform stress, and does not
    depend on their order.

    The inertia of the prescribed nodes themselves is left out; it vanishes with the cell size.
    """

    def __init__(self, operator: Operator, supports: list[Support]) -> None:
        self._operator, domain = operator, operator.domain
        self._names = [f"reaction_{s.name}_{'xyz'[s.axis]}" for s in supports]
        # One row for each node of each support that this rank owns.
        nodes = [support.nodes[support.nodes < domain.owned] for support in supports]
        self._support = np.repeat(np.arange(len(supports)), [len(own) for own in nodes])
        self._nodes = np.concatenate([np.zeros(0, dtype=np.intp), *nodes])
        self._axes = np.array([support.axis for support in supports], dtype=int)[self._support]
        self._dofs = self._nodes * domain.components + self._axes
        _, self._entry, holders = np.unique(self._dofs, return_inverse=True, return_counts=True)
        shared = holders[self._entry] > 1
        areas, self._normals = np.zeros(shared.size), np.zeros((shared.size, domain.dim))
        self._meet = domain.any(shared)
        for index, support in enumerate(supports):
            rows = shared & (self._support == index)
            if self._meet and domain.any(rows):
                areas[rows] = support.place.areas[self._nodes[rows]]
                self._normals[rows] = facet_normals(domain, support.place.facets)[self._nodes[rows]]
        areas[self._at_entry(areas) == 0] = 1
        self._shares = areas / self._at_entry(areas)

    def _at_entry(self, values: Array) -> Array:
        """For each row, the sum over all the rows that hold its entry."""
        return np.bincount(self._entry, values)[self._entry]

    def read(self) -> Row:
        operator, domain = self._operator, self._operator.domain
        forces = operator.force[self._dofs] - operator.bcs.load[self._dofs]
        if self._meet:
            stress = operator.forces_on_areas()
            stress = stress.reshape(-1, domain.components, domain.dim)
            own = (stress[self._nodes, self._axes] * self._normals).sum(axis=1)
            forces = own + self._shares * (forces - self._at_entry(own))
        totals = np.bincount(self._support, forces, len(self._names)).astype(float)
        totals *= operator.problem.thickness or 1
        return dict(zip(self._names, domain.sum(totals).tolist(), strict=True))
