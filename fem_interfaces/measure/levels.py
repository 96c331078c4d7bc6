"""Where a field passes through zero."""

import numpy as np

from fem_interfaces.fem.operator import Operator
from fem_interfaces.measure.observer import Array


class Crossings:
    """Finds a field's zeros by linear interpolation between pairs of nodes in each cell."""

    def __init__(self, operator: Operator) -> None:
        domain = operator.domain
        self._x, cells = domain.x, domain.cell_nodes
        if domain.dim == 1 and domain.degree == 2:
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
