"""Turn what a file lists into a mesh that can be used, or say why it cannot.

Points are never merged: two at one place are the two faces of a slit.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Listing, MeshData, Nodes

# For each corner that is tested, its neighbours in right-handed order; and the mirror image.
_FRAMES = {
    "triangle": [(0, 1, 2)],
    "quadrilateral": [(0, 1, 3), (1, 2, 0), (2, 3, 1), (3, 0, 2)],
    "tetrahedron": [(0, 1, 2, 3)],
    "hexahedron": [(i, (i + 1) % 4, (i + 3) % 4, i + 4) for i in range(4)]
    + [(i + 4, (i + 3) % 4 + 4, (i + 1) % 4 + 4, i) for i in range(4)],
}
_MIRRORS = {
    "triangle": [0, 2, 1],
    "quadrilateral": [0, 3, 2, 1],
    "tetrahedron": [0, 2, 1, 3],
    "hexahedron": [0, 3, 2, 1, 4, 7, 6, 5],
}


def tidy(listing: Listing) -> MeshData:
    notes: list[str] = []
    blocks = _first_order([block for block in listing.blocks if block.nodes.size], notes)
    _check_indices(blocks, len(listing.points))
    bulk = _of_one_shape(_bulk(blocks), listing.points, notes)
    shape = bulk[0].shape
    cells, regions = _each_once(bulk)
    used = np.flatnonzero(np.bincount(cells.ravel()))
    if stray := len(listing.points) - len(used):
        notes.append(f"points that are no corner of a cell were left out: {stray}")
    points = _coordinates(listing.points[used], SHAPES[shape].dim)
    renumbered = np.full(len(listing.points), -1)
    renumbered[used] = np.arange(len(used))
    cells = _oriented(shape, points, renumbered[cells])
    others = [Block(b.shape, renumbered[b.nodes], b.group) for b in blocks if b.group]
    boundaries = _boundaries(shape, points, cells, others, notes)
    return MeshData(shape, points, cells, boundaries, regions, tuple(notes))


def _first_order(blocks: list[Block], notes: list[str]) -> list[Block]:
    if unknown := sorted({block.shape for block in blocks} - set(SHAPES)):
        raise InputError(
            f"it has cells of the kind '{unknown[0]}'; only triangles, quadrilaterals, "
            "tetrahedra and hexahedra can be used"
        )
    if any(block.nodes.shape[1] > SHAPES[block.shape].corners for block in blocks):
        notes.append("cells of higher order were reduced to their corners")
    return [
        Block(block.shape, block.nodes[:, : SHAPES[block.shape].corners].astype(int), block.group)
        for block in blocks
    ]


def _check_indices(blocks: list[Block], points: int) -> None:
    if any(block.nodes.min() < 0 or block.nodes.max() >= points for block in blocks):
        raise InputError("an element refers to a node that the file does not define")


def _bulk(blocks: list[Block]) -> list[Block]:
    dim = max((SHAPES[block.shape].dim for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            "it has no 2-D or 3-D cells. Once there are physical groups, Gmsh saves only their "
            "elements: is a Physical Surface missing?"
        )
    return [block for block in blocks if SHAPES[block.shape].dim == dim]


def _of_one_shape(bulk: list[Block], points: NDArray[np.float64], notes: list[str]) -> list[Block]:
    shapes = {block.shape for block in bulk}
    if shapes == {"tetrahedron", "hexahedron"}:
        raise InputError("it mixes tetrahedra and hexahedra; mesh it with one of the two")
    collapsed = (_repeats(b.nodes).any() for b in bulk if b.shape == "quadrilateral")
    if len(shapes) == 1 and not any(collapsed):
        return bulk
    notes.append("it mixes triangles and quadrilaterals: each quadrilateral was split in two")
    return [block if block.shape == "triangle" else _split(block, points) for block in bulk]


def _split(block: Block, points: NDArray[np.float64]) -> Block:
    """Cut quadrilaterals along the shorter diagonal. A collapsed one leaves one triangle."""
    x = points[block.nodes]
    diagonals = np.linalg.norm(x[:, :2] - x[:, 2:], axis=-1)
    turned = diagonals[:, 1] < diagonals[:, 0]
    quads = np.where(turned[:, None], np.roll(block.nodes, 1, axis=1), block.nodes)
    triangles = quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    return Block("triangle", triangles[~_repeats(triangles)], block.group)


def _repeats(nodes: Nodes) -> NDArray[np.bool_]:
    return np.asarray((nodes == np.roll(nodes, 1, axis=1)).any(axis=1))


def _identities(nodes: Nodes) -> Nodes:
    """A number for each row, the same for rows that hold the same nodes in any order."""
    keys = np.sort(nodes, axis=1)
    order = np.lexsort(keys.T)
    identities = np.zeros(len(nodes), dtype=np.int64)
    identities[order[1:]] = np.diff(keys[order], axis=0).any(axis=1).cumsum()
    return identities


def _each_once(bulk: list[Block]) -> tuple[Nodes, dict[Group, Nodes]]:
    """The cells in the file's order without repeats, and the cells of each group."""
    listed = np.concatenate([block.nodes for block in bulk])
    _, first, copy_of = np.unique(_identities(listed), return_index=True, return_inverse=True)
    kept = np.sort(first)
    indices = np.split(np.searchsorted(kept, first)[copy_of], _starts(bulk))
    return listed[kept], _united(zip(bulk, indices, strict=True))


def _starts(blocks: list[Block]) -> Nodes:
    return np.cumsum([len(block.nodes) for block in blocks[:-1]], dtype=np.int64)


def _united(members: Iterable[tuple[Block, Nodes]]) -> dict[Group, Nodes]:
    parts = defaultdict(list)
    for block, indices in members:
        if block.group:
            parts[block.group].append(indices)
    return {group: np.unique(np.concatenate(indices)) for group, indices in parts.items()}


def _coordinates(points: NDArray[np.float64], dim: int) -> NDArray[np.float64]:
    if not np.isfinite(points).all():
        raise InputError("a node has a coordinate that is not a finite number")
    if points.shape[1] < dim:
        raise InputError(f"its cells are {dim}-D, but its nodes have {points.shape[1]} coordinates")
    extent = np.ptp(points, axis=0)
    if (extent[dim:] > 1e-9 * extent.max()).any():
        raise InputError(
            "its 2-D cells do not lie in a plane of constant z. Turn a flat mesh into the x-y "
            "plane; for a solid, mesh the volume too (in Gmsh, add a Physical Volume)"
        )
    return np.ascontiguousarray(points[:, :dim], dtype=np.float64)


def _oriented(shape: str, points: NDArray[np.float64], cells: Nodes) -> Nodes:
    frames = points[cells[:, np.array(_FRAMES[shape])]]
    edges = frames[:, :, 1:] - frames[:, :, :1]
    volumes = np.linalg.det(edges)
    tiny = 1e-12 * abs(edges).max(axis=(2, 3)) ** points.shape[1]
    mirrored = (volumes < -tiny).all(axis=1)
    if (bad := ~mirrored & ~(volumes > tiny).all(axis=1)).any():
        raise InputError(
            f"it has cells that are flat, twisted or not convex: {bad.sum()}, "
            f"the first at {_place(points, cells[bad][0])}"
        )
    return np.where(mirrored[:, None], cells[:, _MIRRORS[shape]], cells)


def _place(points: NDArray[np.float64], nodes: Nodes) -> str:
    return f"({', '.join(f'{x:.6g}' for x in points[nodes].mean(axis=0))})"


def _boundaries(
    shape: str, points: NDArray[np.float64], cells: Nodes, blocks: list[Block], notes: list[str]
) -> dict[Group, Nodes]:
    """The facets in each group. A node set stands for the outer facets that it covers."""
    own = np.concatenate([cells[:, list(facet)] for facet in SHAPES[shape].facets])
    listed = [b for b in blocks if SHAPES[b.shape].dim == SHAPES[shape].dim - 1]
    listed = [block for block in listed if block.nodes.shape[1] == own.shape[1]]
    rows = np.concatenate([own, *(block.nodes for block in listed)])
    identities = _identities(rows)
    facets = np.empty((identities.max() + 1, own.shape[1]), dtype=np.int64)
    facets[identities] = rows
    of_cells, *of_blocks = np.split(identities, _starts([Block(shape, own), *listed]))
    sharing = np.bincount(of_cells, minlength=len(facets))
    if (sharing > 2).any():
        raise InputError(f"its cells overlap at {_place(points, facets[sharing > 2][0])}")
    outer = np.flatnonzero(sharing == 1)
    members = [(block, ids[sharing[ids] > 0]) for block, ids in zip(listed, of_blocks, strict=True)]
    members += [
        (block, outer[np.isin(facets[outer], block.nodes).all(axis=1)])
        for block in blocks
        if block.shape == "vertex"
    ]
    groups = _united(members)
    if empty := [group.keys[0] for group, ids in groups.items() if not ids.size]:
        notes.append(f"groups that hold no facet of a cell were left out: {', '.join(empty)}")
    return {group: facets[ids] for group, ids in groups.items() if ids.size}
