"""Fields along x, averaged over the cross-section and thinned to a size that fits any rank."""

from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.measure.observer import Array

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System

_MOST_POINTS = 4000


class Slices:
    """Slices across x. Each holds one node of a short bar, and equally many of a long one."""

    def __init__(self, system: "System") -> None:
        self._system = system
        low, high = system.domain.box[:, 0]
        cells = max(1, round((high - low) / system.spacing))
        width = (high - low) / cells * -(-cells // _MOST_POINTS)
        self._slice = ((system.x[: system.owned, 0] - low) / width + 1e-6).astype(int)
        self._count = int((high - low) / width + 1e-6) + 1
        volumes = self._totals(np.ones(system.owned))
        self._filled = volumes > 0
        self._volumes = volumes[self._filled]
        self.x = self.average(system.x[:, 0])

    def average(self, values: Array) -> Array:
        return np.asarray(self._totals(values)[self._filled] / self._volumes)

    def _totals(self, values: Array) -> Array:
        owned = self._system.owned
        weights = values[:owned] * self._system.volume[:owned]
        return self._system.sum(np.bincount(self._slice, weights, self._count).astype(float))
