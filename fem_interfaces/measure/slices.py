"""Fields along x, averaged over the cross-section and thinned to a size that fits any rank."""

import numpy as np

from fem_interfaces.fem.operator import Operator
from fem_interfaces.measure.observer import Array

_MOST_POINTS = 4000


class Slices:
    """Slices across x. Each holds one node of a short bar, and equally many of a long one."""

    def __init__(self, operator: Operator) -> None:
        self._domain = domain = operator.domain
        self._volume = operator.volume[: domain.owned]
        low, high = domain.box[:, 0]
        cells = max(1, round((high - low) / domain.spacing))
        width = (high - low) / cells * -(-cells // _MOST_POINTS)
        self._slice = ((domain.x[: domain.owned, 0] - low) / width + 1e-6).astype(int)
        self._count = int((high - low) / width + 1e-6) + 1
        volumes = self._totals(np.ones(domain.owned))
        self._filled = volumes > 0
        self._volumes = volumes[self._filled]
        self.x = self.average(domain.x[:, 0])

    def even_x(self) -> Array:
        """An evenly spaced x for each slice, even an empty one, to suit any mesh of the run."""
        low, high = self._domain.box[:, 0].tolist()
        return np.linspace(low, high, self._count)

    def average(self, values: Array) -> Array:
        return np.asarray(self._totals(values)[self._filled] / self._volumes)

    def _totals(self, values: Array) -> Array:
        weights = values[: self._volume.size] * self._volume
        return self._domain.sum(np.bincount(self._slice, weights, self._count).astype(float))
