"""The list of a body's bonds, and the compiled loops over it."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fem_interfaces.geometry.domain import Array
from fem_interfaces.kernels import compiler
from fem_interfaces.peridynamics.body.cloud import Cloud
from fem_interfaces.peridynamics.bond_law import library

type Indices = NDArray[np.intp]
type Weigh = Callable[[Indices, Indices, Array], Array]
"""Gives the weights of bonds from their two ends and their lengths. A weight of zero is no bond."""

# The neighbours in a batch, so that the search takes little memory beside the list.
_AT_ONCE = 2**17
_SAMPLED = 101  # The list's size is estimated from one point in this many.


class _Pairs(ctypes.Structure):
    _fields_ = (
        ("rows", ctypes.c_int64),
        *((name, ctypes.c_void_p) for name in ("starts", "others", "weights", "x")),
    )


def compiled(comm: MPI.Comm, name: str = "", **macros: object) -> ctypes.CDLL:
    """The loops of pairs.c, and of the C file of this name. Collective."""
    source = preamble(**macros) + (compiler.c_source(name) if name else "")
    return library(comm, source, lambda: source)


def preamble(**macros: object) -> str:
    lines = [f"#define {macro} {value}\n" for macro, value in macros.items()]
    return "".join(lines) + compiler.c_source("pairs.c")


class Pairs:
    """The bonds, in compressed rows, at eight bytes each.

    A bond is listed once: in the row of its end with the longer reach, on that end's rank.

    Attributes:
        starts: Where each own point's bonds begin.
        others, weights: Each bond's second point, and its weight.
    """

    def __init__(self, cloud: Cloud, weigh: Weigh) -> None:
        self.cloud, self.dim = cloud, cloud.domain.dim
        self.loops = compiled(cloud.domain.comm, DIM=self.dim)
        self.starts = np.zeros(cloud.owned + 1, dtype=np.int64)
        tree, some, filled = KDTree(cloud.x), slice(0, cloud.owned, _SAMPLED), 0
        # This is about twice the room that is needed. What is never written takes no memory.
        room = _SAMPLED * tree.query_ball_point(
            cloud.x[some], cloud.reach[some], return_length=True
        )
        others, weights = (np.empty(room.sum(), kind) for kind in (np.int32, np.float32))
        for group in cloud.groups:
            start, count = group.start, 16
            while start < group.stop:
                rows = range(start, min(start + count, group.stop))
                first, second, lengths = self._neighbours(tree, rows)
                values = weigh(first, second, lengths).astype(np.float32)
                kept = values > 0
                new = slice(filled, filled := filled + int(kept.sum()))
                if filled > others.size:
                    others, weights = np.resize(others, 2 * filled), np.resize(weights, 2 * filled)
                others[new], weights[new] = second[kept], values[kept]
                self.starts[1:][rows] = np.bincount(first[kept] - start, minlength=len(rows))
                start, count = rows.stop, min(2 * count, 1 + _AT_ONCE * count // (1 + first.size))
        np.cumsum(self.starts, out=self.starts)
        self.others, self.weights = others[:filled], weights[:filled]
        arrays = self.starts, self.others, self.weights, cloud.x
        self._pairs = ctypes.byref(_Pairs(cloud.owned, *(array.ctypes.data for array in arrays)))

    def _neighbours(self, tree: KDTree, rows: range) -> tuple[Indices, Indices, Array]:
        """The pairs that these points list, in order, and their lengths."""
        cloud, reach = self.cloud, self.cloud.reach
        near = KDTree(cloud.x[rows]).sparse_distance_matrix(
            tree, reach[rows].max(), output_type="ndarray"
        )
        first, second = near["i"] + rows.start, near["j"]
        ours, theirs = reach[first], reach[second]
        is_first = (ours > theirs) | (ours == theirs) & (
            cloud.numbers[first] < cloud.numbers[second]
        )
        kept = np.flatnonzero(is_first & (near["v"] <= ours) & (near["v"] > 0))
        kept = kept[np.argsort(first[kept] * cloud.size + second[kept])]
        return first[kept], second[kept], near["v"][kept]

    def run(self, loop: Any, *arguments: NDArray[Any] | int | float | None) -> Any:
        """Call a compiled loop on this list. Arrays must be contiguous."""
        return loop(self._pairs, *map(_for_c, arguments))

    def of_rows(self, rows: Indices) -> Indices:
        """The bonds that these own points list."""
        counts = self.starts[rows + 1] - self.starts[rows]
        skips = np.repeat(self.starts[rows] - np.cumsum(counts) + counts, counts)
        return np.asarray(skips + np.arange(skips.size))

    def ends(self, bonds: Indices) -> tuple[Indices, Indices]:
        return self.starts.searchsorted(bonds, "right") - 1, self.others[bonds].astype(np.intp)

    def halves(self, exponent: int = 0) -> Array:
        """At each point, half the sum of weight × |ξ|^(2 exponent) over its intact bonds."""
        self.run(self.loops.halves, exponent, sums := np.zeros(self.cloud.size))
        return self.cloud.total(sums)

    def rescale(self, factors: Array, exponent: int = 0) -> None:
        """Multiply each weight by |ξ|^(2 exponent), and by the mean of its ends' factors."""
        self.run(self.loops.rescale, exponent, factors)


def _for_c(value: NDArray[Any] | float | None) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return ctypes.c_void_p(value.ctypes.data)
    if value is None:
        return ctypes.c_void_p()
    return ctypes.c_int64(value) if isinstance(value, int) else ctypes.c_double(value)
