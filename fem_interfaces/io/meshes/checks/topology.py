"""How the cells of a mesh meet, and how to name a place in it."""

import dataclasses

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fem_interfaces.io.meshes.data import SHAPES, Nodes


def identities(nodes: Nodes) -> Nodes:
    """A number for each row, the same for rows that hold the same nodes in any order."""
    keys = np.sort(nodes, axis=1)
    base = int(keys.max(initial=0)) + 1
    numbers = keys[:, 0]
    for column in keys.T[1:]:  # One sort of packed numbers is several times faster than `lexsort`.
        if (int(numbers.max(initial=0)) + 1) * base >= 2**63:
            numbers = np.unique(numbers, return_inverse=True)[1]
        numbers = numbers * base + column
    return np.unique(numbers, return_inverse=True)[1]


def among(rows: Nodes, others: Nodes) -> Nodes:
    """For each row, the index of the last of `others` with the same nodes, or −1."""
    if rows.shape[1] != others.shape[1] or not rows.size:
        return np.full(len(rows), -1)
    near = np.flatnonzero(np.isin(others, rows).all(axis=1))
    numbers = identities(np.concatenate([rows, others[near]]))
    found = np.full(len(numbers), -1)
    found[numbers[len(rows) :]] = near
    return found[numbers[: len(rows)]]


@dataclasses.dataclass(frozen=True)
class Facets:
    """The facets of a mesh.

    Attributes:
        nodes: The nodes of each facet, as one of its cells lists them.
        of_cells: The facets of each cell.
        sharing: The number of cells that each facet belongs to.
        senses: For each cell and facet, ±1 by the direction in which the cell lists its nodes.
    """

    nodes: Nodes
    of_cells: Nodes
    sharing: Nodes
    senses: Nodes

    @classmethod
    def of(cls, shape: str, cells: Nodes) -> "Facets":
        local = np.array(SHAPES[shape].facets)
        rows = cells[:, local].reshape(-1, local.shape[1])
        numbers = identities(rows)
        nodes = np.empty((numbers.max() + 1, rows.shape[1]), dtype=np.int64)
        nodes[numbers] = rows
        senses = senses_of(rows).reshape(len(cells), -1)
        return cls(nodes, numbers.reshape(len(cells), -1), np.bincount(numbers), senses)


def senses_of(facets: Nodes) -> Nodes:
    """±1, by the direction in which each row lists its nodes."""
    each, least = np.arange(len(facets)), facets.argmin(axis=1)
    rising = facets[each, (least + 1) % facets.shape[1]] < facets[each, least - 1]
    return np.where(least if facets.shape[1] == 2 else rising, 1, -1)


def area_vectors(corners: NDArray[np.float64]) -> NDArray[np.float64]:
    """The outward normal times the area, for facets as a positively oriented cell lists them."""
    if corners.shape[1] == 2:
        return np.asarray((corners[:, 1] - corners[:, 0])[:, ::-1] * [1, -1])
    return np.cross(corners[:, -1] - corners[:, 1], corners[:, 2] - corners[:, 0]) / 2


def incidence(rows: Nodes, count: int, dtype: type = bool) -> sparse.csr_array:
    """A matrix that marks, in each row, which of `count` things the row lists."""
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    marks: NDArray[np.generic] = np.ones(rows.size, dtype=dtype)
    return sparse.csr_array((marks, rows.ravel(), starts), (len(rows), count))


def place(points: NDArray[np.float64], whole: NDArray[np.float64] | None = None) -> str:
    """The mean of some points as text, with enough digits to find it in the mesh of `whole`."""
    middle = np.atleast_2d(points).mean(axis=0)
    extent = 0 if whole is None else np.ptp(whole, axis=0).max()
    middle[abs(middle) < 1e-12 * extent] = 0
    digits = 6 + int(np.log10(max(abs(middle).max() / extent, 1))) if extent else 6
    return f"({', '.join(f'{x:.{digits}g}' for x in middle)})"
