"""Which of a body's models holds at a node or at a point."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.measure.observer import Array
from fem_interfaces.models.parts import Parts

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System

_ROUND_OFF = 1e-6  # In units of the finest spacing of nodes.


class Places:
    """Where parts meet, the smaller one holds, so that a thin layer has nodes. All is collective.

    Attributes:
        of_nodes: For each of this rank's nodes and ghosts, its model's place in `parts.models`.
    """

    def __init__(self, system: "System") -> None:
        self._system, self.parts = system, Parts.of(system.model, system.domain)
        self.uniform = len(self.parts.models) == 1
        self.of_nodes = np.zeros(len(system.x), dtype=np.intp)
        if not self.uniform:
            self._mark_nodes()

    def _mark_nodes(self) -> None:
        system, dofmap = self._system, self._system.nodes.dofmap
        marks, first = np.zeros(len(system.x)), dofmap.index_map.local_range[0]
        np.maximum.at(marks, dofmap.list, self.parts.of_cells[:, None])
        theirs = np.array(dofmap.index_map.ghosts), marks[system.owned :]
        for ghosts, values in system.comm.allgather(theirs):
            mine = (first <= ghosts) & (ghosts < first + system.owned)
            np.maximum.at(marks, ghosts[mine] - first, values[mine])
        system.share(marks, 1)
        self.of_nodes[:] = marks

    def each(self, quantity: Callable[[Any], Any]) -> Array:
        """A quantity of each model, to be indexed by `of_nodes` or by `at`."""
        return np.array([quantity(model) for model in self.parts.models], dtype=float)

    def at(self, points: Array) -> NDArray[np.intp]:
        """As `of_nodes`, for the node nearest to each point. Every rank gives the same points."""
        found = np.zeros(len(points), dtype=np.intp)
        if self.uniform or not len(points):
            return found
        comm = self._system.comm
        nearest = np.min(comm.allgather(self._tree.query(points)[0]), axis=0)
        reach = nearest + _ROUND_OFF * self._system.spacing
        for i, nodes in enumerate(self._tree.query_ball_point(points, reach)):
            found[i] = self.of_nodes[nodes].max(initial=0)
        return np.asarray(np.max(comm.allgather(found), axis=0))

    def set_fields(self, phase: Array) -> None:
        """Give each node the `initial_fields` that its own model has at this phase."""
        for part in np.unique(self.of_nodes):
            nodes = self.of_nodes == part
            for name, values in self.parts.models[part].initial_fields(phase[nodes]).items():
                self._system.field(name)[nodes] = values

    def resolution(self, needs: Callable[[Any], float]) -> tuple[float, float]:
        """The finest spacing that a model `needs`, and the finest that it has been given.

        A graded mesh need be fine only somewhere, so parts whose needs are alike count as one.
        """
        system, needed = self._system, self.each(needs)
        alike = (needed < 2 * needed.min())[self.parts.of_cells]
        return needed.min(), -system.max(-system.domain.cell_sizes[alike]) / system.degree

    @functools.cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # A bar's run does without SciPy.

        return KDTree(self._system.x)
