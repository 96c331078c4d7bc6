"""Where a field passes through zero."""

from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.measure.observer import Array

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System


class Crossings:
    """Looks along each link between two nodes that are neighbours in a cell."""

    def __init__(self, system: "System") -> None:
        self._x, cells = system.x, system.nodes.dofmap.list
        if system.domain.dim == 1 and system.degree == 2:
            pairs = np.array([(0, 2), (2, 1)]).T
        else:
            pairs = np.array(np.triu_indices(cells.shape[1], 1))
        self._links = np.array([cells[:, ends].ravel() for ends in pairs])

    def __call__(self, values: Array) -> Array:
        """The points in this rank's cells, one a row."""
        signs = (values > 0)[self._links]
        first, second = self._links[:, signs[0] != signs[1]]
        share = values[first] / (values[first] - values[second])
        return np.asarray(self._x[first] + share[:, None] * (self._x[second] - self._x[first]))
