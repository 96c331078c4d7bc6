"""Turn what a file lists into a mesh that can be used, or say why it cannot.

Points are never merged: two at one place are the two faces of a slit.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.checks.arcs import arcs_of
from fem_interfaces.io.meshes.checks.groups import BETWEEN, STRAY, united, with_groups
from fem_interfaces.io.meshes.checks.survey import survey
from fem_interfaces.io.meshes.checks.topology import Facets, identities, place
from fem_interfaces.io.meshes.data import (
    SHAPES,
    Block,
    Group,
    Listing,
    MeshData,
    Nodes,
    check_cells,
)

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
_LARGEST = 1e50  # Sixth powers of lengths, as in a squared volume, must not overflow.


def tidy(listing: Listing) -> MeshData:
    notes = list(listing.notes)
    listed = [block for block in listing.blocks if block.nodes.size]
    for block in listed:
        check_cells(block.shape, block.nodes, len(listing.points))
    blocks = _first_order(listed)
    everywhere = _coordinates(listing.points, _bulk(blocks))
    if arcs := arcs_of(_bulk(listed), everywhere):
        notes.append(f"curved edges, which elements of degree 2 follow: {len(arcs.ends)}")
    elif any(block.nodes.shape[1] > SHAPES[block.shape].corners for block in listed):
        notes.append("cells of higher order were reduced to their corners")
    bulk = _of_one_shape(_bulk(blocks), everywhere, notes)
    shape, dim = bulk[0].shape, SHAPES[bulk[0].shape].dim
    cells, regions = _each_once(bulk)
    if not cells.size:
        raise InputError("all its cells are collapsed to lines")
    used = np.flatnonzero(np.bincount(cells.ravel()))
    if stray := len(listing.points) - len(used):
        notes.append(f"points that are no corner of a cell were left out: {stray}")
    points = everywhere[used]
    renumbered = np.full(len(listing.points), STRAY)
    for block in _bulk(listed):
        renumbered[block.nodes[:, SHAPES[block.shape].corners :].astype(int)] = BETWEEN
    renumbered[used] = np.arange(len(used))
    cells = oriented(shape, points, renumbered[cells])
    facets = Facets.of(shape, cells)
    arcs = arcs and dataclasses.replace(arcs, ends=renumbered[arcs.ends])
    mesh = MeshData(shape, points, cells, {}, regions, tuple(notes), arcs=arcs)
    mesh = dataclasses.replace(mesh, warnings=(*listing.warnings, *survey(mesh, facets)))
    lower = [
        dataclasses.replace(block, nodes=renumbered[block.nodes])
        for block in blocks
        if block.group and SHAPES[block.shape].dim < dim
    ]
    return with_groups(mesh, facets, lower + _without_elements(listing.blocks))


def _without_elements(blocks: list[Block]) -> list[Block]:
    """An empty set of points for each group that has a name and nothing else."""
    filled = {block.group.name for block in blocks if block.group and block.nodes.size}
    named = {block.group.name: block.group for block in blocks if block.group}
    nothing = np.empty((0, 1), dtype=np.int64)
    return [
        Block("vertex", nothing, dataclasses.replace(group, number=None))
        for name, group in named.items()
        if name and name not in filled
    ]


def _first_order(blocks: list[Block]) -> list[Block]:
    return [
        dataclasses.replace(block, nodes=block.nodes[:, : SHAPES[block.shape].corners].astype(int))
        for block in blocks
    ]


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


def _each_once(bulk: list[Block]) -> tuple[Nodes, dict[Group, Nodes]]:
    """The cells in the file's order without repeats, and the cells of each group."""
    listed = np.concatenate([block.nodes for block in bulk])
    _, first, copy_of = np.unique(identities(listed), return_index=True, return_inverse=True)
    kept = np.sort(first)
    ends = np.cumsum([len(block.nodes) for block in bulk])
    indices = np.split(np.searchsorted(kept, first)[copy_of], ends[:-1])
    return listed[kept], united(zip((block.group for block in bulk), indices, strict=True))


def _coordinates(points: NDArray[np.float64], bulk: list[Block]) -> NDArray[np.float64]:
    """The points, with as many columns as the cells need. Only the cells' corners are checked."""
    dim = SHAPES[bulk[0].shape].dim
    if points.ndim != 2 or points.dtype.kind not in "iuf":
        raise InputError("its nodes are not rows of coordinates")
    if points.shape[1] < dim:
        raise InputError(f"its cells are {dim}-D, but its nodes have {points.shape[1]} coordinates")
    used = np.flatnonzero(np.bincount(np.concatenate([block.nodes for block in bulk], axis=None)))
    check_coordinates(points[used].astype(np.float64), dim)
    return np.ascontiguousarray(points[:, :dim], dtype=np.float64)


def check_coordinates(corners: NDArray[np.float64], dim: int) -> None:
    if not np.isfinite(corners).all():
        raise InputError("a node has a coordinate that is not a finite number")
    if (reach := abs(corners).max()) > _LARGEST or 0 < reach < 1 / _LARGEST:
        raise InputError(f"its coordinates reach {reach:.3g}, which cannot be computed with")
    extent = np.ptp(corners, axis=0)
    if (extent[dim:] > 1e-9 * extent.max()).any():
        raise InputError(
            "its 2-D cells do not lie in a plane of constant z. Turn a flat mesh into the x-y "
            "plane; for a solid, mesh the volume too (in Gmsh, add a Physical Volume)"
        )


def oriented(shape: str, points: NDArray[np.float64], cells: Nodes) -> Nodes:
    """The cells, all positively oriented. Refuses those that are flat, twisted or not convex."""
    frames = points[cells[:, np.array(_FRAMES[shape])].T]
    a, b, *c = edges = frames[1:] - frames[0]
    # Written out, since `det` calls LAPACK for each cell.
    volumes = (np.cross(a, b) * c[0]).sum(axis=-1) if c else np.diff(b * a[..., ::-1])[..., 0]
    tiny = 1e-12 * abs(edges).max(axis=0).max(axis=-1) ** points.shape[1]
    mirrored = (volumes < -tiny).all(axis=0)
    if (bad := ~mirrored & ~(volumes > tiny).all(axis=0)).any():
        raise InputError(
            f"it has cells that are flat, twisted or not convex: {bad.sum()}, "
            f"the first at {place(points[cells[bad][0]], points)}"
        )
    return np.where(mirrored[:, None], cells[:, _MIRRORS[shape]], cells)
