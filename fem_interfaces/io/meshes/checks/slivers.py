"""Cells so thin that they alone set the explicit step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fem_interfaces.io.meshes.checks.boxes import Array
from fem_interfaces.io.meshes.checks.topology import Facets, area_vectors, place
from fem_interfaces.io.meshes.data import MeshData

# A graded mesh grows by less than this from each cell to the next. A sliver is thinner, by this
# factor again, than such growth allows.
_GROWTH = 3.0
# The layers of thin cells that are looked through. _GROWTH to this power is about _FLAT.
_LAYERS = 6
_FLAT = 1000  # The ratio of length to thickness that no grading explains.
_COSTLY = 2.0  # The factor on the number of steps from which thin cells count as costly.


def slivers(
    mesh: MeshData, facets: Facets, everyone: Callable[[Any], list[Any]] = lambda mine: [mine]
) -> list[str]:
    """A warning, if thin cells cost many steps or are all but flat.

    Args:
        everyone: An allgather, for a mesh that is one rank's part.
    """
    volumes, areas, lengths = _measure(mesh, facets)
    simplex = mesh.cells.shape[1] == mesh.dim + 1
    heights = volumes / areas.max(axis=0) * (mesh.dim if simplex else 1)
    abrupt = _graded(mesh, heights) > _GROWTH * heights
    flat = lengths > _FLAT * heights
    if not any(everyone((thin := abrupt | flat).any())):
        return []
    # The square of each node's highest frequency, from the traces of the cells' stiffnesses.
    stiffness, mass = (areas**2).sum(axis=0) / volumes, _at_nodes(mesh, volumes)
    squares = _at_nodes(mesh, stiffness) / mass
    without = max(everyone((_at_nodes(mesh, stiffness * ~thin) / mass).max()))
    without = without or max(everyone((squares[mesh.cells[:, 0]] * (heights / lengths) ** 2).max()))
    cost = np.sqrt(max(everyone(squares.max())) / without)
    suspects = thin if cost >= _COSTLY else abrupt & flat
    if not (count := sum(everyone(int(suspects.sum())))):
        return []
    harm = np.where(suspects, stiffness / mass[mesh.cells].min(axis=1), 0)
    worst = harm.argmax()
    where = (
        f"{place(mesh.points[mesh.cells[worst]], mesh.points)}, {heights[worst]:.2g} thick and "
        f"{lengths[worst]:.2g} long"
    )
    price = (
        f"an explicit run takes about {float(f'{cost:.2g}'):,g} times as many steps for"
        if cost >= _COSTLY
        else "finer cells set the length of the steps, but the strain cannot be trusted in"
    )
    return [
        f"the mesh has {count} sliver cell{'s, the worst' * (count > 1)} at "
        f"{max(everyone((harm[worst], where)))[1]}: {price} {'it' if count == 1 else 'them'}. Mesh "
        "that place again; look there for points or lines of the geometry that nearly coincide"
    ]


def _measure(mesh: MeshData, facets: Facets) -> tuple[Array, Array, Array]:
    """Each cell's volume, the areas of its facets in a column, and its length."""
    corners = mesh.points[facets.nodes.T]
    vectors, middles = area_vectors(corners.swapaxes(0, 1)), corners.mean(axis=0)
    x = mesh.points[mesh.cells.T]
    centres = x.mean(axis=0)
    cones = [np.einsum("ij,ij->i", middles[f] - centres, vectors[f]) for f in facets.of_cells.T]
    spans = [x[i] - x[j] for i in range(len(x)) for j in range(i) if len(x) < 8 or i - j in (2, 6)]
    lengths = np.sqrt(np.max([np.einsum("ij,ij->i", span, span) for span in spans], axis=0))
    areas = np.linalg.norm(vectors, axis=1)[facets.of_cells.T]
    return np.abs(cones).sum(axis=0) / mesh.dim, areas, lengths


def _graded(mesh: MeshData, heights: Array) -> Array:
    """The least heights, above the given ones, that grow no faster than `_GROWTH`."""
    for _ in range(_LAYERS):
        at_nodes = np.zeros(len(mesh.points))
        np.maximum.at(at_nodes, mesh.cells.ravel(), heights.repeat(mesh.cells.shape[1]))
        least = at_nodes[mesh.cells.T].max(axis=0) / _GROWTH
        if (least <= heights).all():
            break
        heights = np.maximum(heights, least)
    return heights


def _at_nodes(mesh: MeshData, values: Array) -> Array:
    """The sum over the cells at each node."""
    sums = np.bincount(mesh.cells.ravel(), values.repeat(mesh.cells.shape[1]))
    return np.asarray(sums, dtype=np.float64)
