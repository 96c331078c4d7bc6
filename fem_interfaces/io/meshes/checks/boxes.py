"""Which of many boxes meet which others, whatever their sizes and proportions."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.io.meshes.data import Nodes

type Array = NDArray[np.float64]

_BITS = 20  # The bits of each coordinate, so that three fit in one integer.
_MOST_PAIRS = 200_000  # The most pairs tested at a time, which bounds the memory.


class Boxes:
    """A binary tree of bounding boxes along a Z-order curve, searched a level at a time.

    A k-d tree of centres would have to search as far as the largest cell reaches.
    """

    def __init__(self, low: Array, high: Array) -> None:
        self._order = _along_curve(low + high)
        level = np.vstack([low.T, -high.T])[:, self._order]
        self._levels = [level]
        while level.shape[1] > 1:
            if level.shape[1] % 2:
                self._levels[-1] = level = np.c_[level, np.full(len(level), np.inf)]
            self._levels.append(level := np.minimum(level[:, ::2], level[:, 1::2]))

    def meeting(self, low: Array, high: Array) -> Iterator[tuple[Nodes, Nodes]]:
        """Yield batches of index pairs: a given box, and a box of the tree that it overlaps."""
        limits = np.ascontiguousarray(np.vstack([high.T, -low.T]))
        pending = [(len(self._levels) - 1, np.arange(len(low)), np.zeros(len(low), dtype=np.int64))]
        while pending:
            depth, asked, nodes = pending.pop()
            if len(asked) > _MOST_PAIRS:
                halves = zip(np.array_split(asked, 2), np.array_split(nodes, 2), strict=True)
                pending += [(depth, *half) for half in halves]
                continue
            meet = np.ones(len(asked), dtype=bool)
            for bound, limit in zip(self._levels[depth], limits, strict=True):
                meet &= bound[nodes] <= limit[asked]
            asked, nodes = asked[meet], nodes[meet]
            if depth:
                pending.append(
                    (depth - 1, asked.repeat(2), np.c_[2 * nodes, 2 * nodes + 1].ravel())
                )
            else:
                yield asked, self._order[nodes]


def _along_curve(points: Array) -> Nodes:
    """The order in which a Z-order curve passes the points."""
    dim, offsets = points.shape[1], points - points.min(axis=0)
    grid = (offsets / (offsets.max() or 1) * (2**_BITS - 1)).astype(np.int64)
    half = _BITS // 2
    spread = sum((np.arange(2**half) >> bit & 1) << dim * bit for bit in range(half))
    spread = np.asarray(spread)[grid >> half] << dim * half | np.asarray(spread)[grid % 2**half]
    return np.argsort((spread << np.arange(dim)).sum(axis=1))
