"""The forces with which supports hold or drive a body."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.fem.operator import System
from fem_interfaces.geometry.facets import facet_normals
from fem_interfaces.geometry.places import Place
from fem_interfaces.measure.observer import Array, Findings, Gauge, History, Row


@dataclasses.dataclass(frozen=True)
class Support:
    """The nodes of a place that it holds along one axis."""

    name: str
    axis: int
    nodes: NDArray[np.intp]
    place: Place


class Reactions(Gauge):
    """f_int − f_ext, added over each support: its force on the body, positive along the axis.

    Where supports meet in a node, each gets the traction σn on its own facets there, and what is
    left of the node's force goes by their areas. That is exact for a uniform stress, and does not
    depend on their order.

    The inertia of the prescribed nodes themselves is left out; it vanishes with the cell size.
    """

    def __init__(self, system: System, supports: Sequence[Support]) -> None:
        self._system, self._names = system, [f"reaction_{s.name}_{'xyz'[s.axis]}" for s in supports]
        # One row for each node of each support that this rank owns.
        nodes = [support.nodes[support.nodes < system.owned] for support in supports]
        self._support = np.repeat(np.arange(len(supports)), [len(own) for own in nodes])
        self._nodes = np.concatenate([np.zeros(0, dtype=np.intp), *nodes])
        self._axes = np.array([support.axis for support in supports], dtype=int)[self._support]
        self._dofs = self._nodes * system.components + self._axes
        _, self._entry, holders = np.unique(self._dofs, return_inverse=True, return_counts=True)
        shared = holders[self._entry] > 1
        areas, self._normals = np.zeros(shared.size), np.zeros((shared.size, system.domain.dim))
        self._meet, normals = system.any(shared), {}
        for index, support in enumerate(supports):
            rows = shared & (self._support == index)
            if self._meet and system.any(rows):
                if support.name not in normals:
                    normals[support.name] = facet_normals(system.nodes, support.place.facets)
                areas[rows] = support.place.areas[self._nodes[rows]]
                self._normals[rows] = normals[support.name][self._nodes[rows]]
        areas[self._at_entry(areas) == 0] = 1
        self._shares = areas / self._at_entry(areas)

    def _at_entry(self, values: Array) -> Array:
        """For each row, the sum over all the rows that hold its entry."""
        return np.bincount(self._entry, values)[self._entry]

    def sample(self, time: float, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        system = self._system
        forces = system.force[self._dofs] - system.load[self._dofs]
        if self._meet:
            stress = system.derived_fields()["stress"]
            stress = stress.reshape(-1, system.components, system.domain.dim)
            own = (stress[self._nodes, self._axes] * self._normals).sum(axis=1)
            forces = own + self._shares * (forces - self._at_entry(own))
        totals = np.bincount(self._support, forces, len(self._names)).astype(float)
        return dict(zip(self._names, system.sum(totals).tolist(), strict=True))

    def conclude(self, history: History) -> Findings:
        return Findings()
