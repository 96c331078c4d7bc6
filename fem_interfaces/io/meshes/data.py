"""A mesh in NumPy arrays: as a file lists it, and ready for use.

The nodes of a cell are in VTK's order, which for corners is also Gmsh's and Abaqus's.
"""

import dataclasses
import re
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError

type Nodes = NDArray[np.int64]


@dataclasses.dataclass(frozen=True)
class Shape:
    """A kind of cell. Its facets are in Abaqus's order."""

    dim: int
    corners: int
    facets: tuple[tuple[int, ...], ...] = ()


SHAPES = {
    "vertex": Shape(0, 1),
    "line": Shape(1, 2),
    "triangle": Shape(2, 3, ((0, 1), (1, 2), (2, 0))),
    "quadrilateral": Shape(2, 4, ((0, 1), (1, 2), (2, 3), (3, 0))),
    "tetrahedron": Shape(3, 4, ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0))),
    "hexahedron": Shape(
        3, 8, ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0))
    ),
}


def shape_named(name: str) -> str:
    """The key of `SHAPES` for a name like `triangle6`, `Quad_9` or `PolyLine`; else that name."""
    name = re.sub("^edge", "line", name.lower().removeprefix("poly").replace("point", "vertex"))
    return next((shape for shape in SHAPES if name.startswith(shape[:3])), name)


@dataclasses.dataclass(frozen=True)
class Group:
    """The label of a part of a mesh: a name, a number or both.

    Attributes:
        aliases: Further names by which a case finds it, unless another group answers to them.
    """

    name: str | None = None
    number: int | None = None
    aliases: tuple[str, ...] = dataclasses.field(default=(), compare=False)

    @property
    def keys(self) -> list[str]:
        """The words by which a case file can refer to it."""
        return [str(key) for key in (self.name, self.number) if key is not None]


@dataclasses.dataclass(frozen=True)
class Block:
    """Elements of one shape, of any order, as rows of indices of points.

    Attributes:
        node_set: Whether vertices also stand for the outer facets that they cover. True point
            elements do not: two supports may well be the ends of one facet.
    """

    shape: str
    nodes: Nodes
    group: Group | None = None
    node_set: bool = True


def tagged_blocks(
    shape: str,
    nodes: Nodes,
    tags: NDArray[np.integer],
    names: Mapping[int, str] | None = None,
    *,
    node_set: bool = True,
) -> Iterator[Block]:
    """One block for each value in `tags`, which has an entry for each element."""
    for tag in map(int, np.unique(tags)):
        group = Group((names or {}).get(tag), tag)
        yield Block(shape, nodes[tags.ravel() == tag], group, node_set)


def check_cells(shape: str, nodes: Nodes, points: int) -> None:
    """Refuse elements of an unknown shape, or whose nodes are not among so many points."""
    if shape not in SHAPES:
        raise InputError(
            f"it has cells of the kind '{shape:.40}'; only triangles, quadrilaterals, "
            "tetrahedra and hexahedra can be used"
        )
    if nodes.ndim != 2 or nodes.shape[1] < SHAPES[shape].corners:
        raise InputError(f"a {shape} has only {nodes.shape[-1] if nodes.ndim == 2 else 1} nodes")
    within = nodes.dtype.kind in "iuf" and ((nodes >= 0) & (nodes < points)).all()
    if not within or (nodes.dtype.kind == "f" and (nodes % 1).any()):
        raise InputError("an element refers to a node that the file does not define")


def positions(labels: NDArray[np.integer], wanted: NDArray[np.integer], what: str) -> Nodes:
    """Where in `labels` each of the `wanted` ones stands."""
    if (unknown := wanted[~np.isin(wanted, labels)]).size:
        raise InputError(f"it refers to {what} {unknown[0]}, which it does not define")
    order = np.argsort(labels)
    return order[np.searchsorted(labels, wanted, sorter=order)]


@dataclasses.dataclass(frozen=True)
class Listing:
    """The raw content of a file. An element may appear once for each group that it is in.

    Attributes:
        notes: What the reader changed or left out.
        warnings: What the file states that is ignored, and may change the answer.
    """

    points: NDArray[np.float64]
    blocks: list[Block]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class Arcs:
    """Curved edges: the ends of each, in rising order, and how far its middle is off the chord."""

    ends: Nodes
    bulges: NDArray[np.float64]

    def along(self, ends: Nodes) -> NDArray[np.float64]:
        """The bulge of the edge between each of these pairs of points."""
        count = max(ends.max(initial=0), self.ends.max()) + 1
        known, keys = self.ends @ [count, 1], np.sort(ends) @ [count, 1]
        rows = known.searchsorted(keys).clip(max=known.size - 1)
        return np.asarray(self.bulges[rows] * (known[rows] == keys)[..., None])


# The attributes of `MeshData` that hold groups.
GROUPS = "boundaries", "regions", "vertices", "edges"


@dataclasses.dataclass(frozen=True)
class MeshData:
    """First-order cells of one shape, all positively oriented, and no point that they do not use.

    Attributes:
        points: Coordinates, with as many columns as the cells have dimensions.
        boundaries: The nodes of each facet of each group.
        regions: The indices of the cells of each group.
        notes: What was changed or left out on the way from the file.
        vertices: The nodes of each group of points, in one column. A group that holds nothing of
            the mesh is here, and empty.
        edges: The nodes of each edge of each group of lines in a 3-D mesh.
        warnings: What may make an answer on this mesh wrong or slow.
        arcs: The edges that cells of second order have curved.
    """

    shape: str
    points: NDArray[np.float64]
    cells: Nodes
    boundaries: Mapping[Group, Nodes]
    regions: Mapping[Group, Nodes]
    notes: tuple[str, ...] = ()
    vertices: Mapping[Group, Nodes] = dataclasses.field(default_factory=dict)
    edges: Mapping[Group, Nodes] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    arcs: Arcs | None = None

    @property
    def dim(self) -> int:
        return SHAPES[self.shape].dim

    @property
    def edge_lengths(self) -> NDArray[np.float64]:
        """The length of each edge of each facet of each cell."""
        facets = self.points[self.cells[:, SHAPES[self.shape].facets]]
        return np.asarray(np.linalg.norm(facets - np.roll(facets, 1, axis=2), axis=-1)).ravel()


@dataclasses.dataclass(frozen=True)
class Share:
    """One rank's rows of a mesh, before it is partitioned. Points are numbered across the ranks.

    Attributes:
        groups: For each of `GROUPS`, the nodes of each group's elements. They need not belong to
            this rank's cells. Every rank has every group.
    """

    shape: str
    points: NDArray[np.float64]
    cells: Nodes
    groups: dict[str, dict[Group, Nodes]]
    warnings: tuple[str, ...] = ()
    arcs: Arcs | None = None

    @classmethod
    def of(cls, mesh: MeshData) -> "Share":
        """The share of a rank that holds the whole mesh."""
        groups = {kind: dict(getattr(mesh, kind)) for kind in GROUPS}
        groups["regions"] = {group: mesh.cells[cells] for group, cells in mesh.regions.items()}
        return cls(mesh.shape, mesh.points, mesh.cells, groups, mesh.warnings, mesh.arcs)

    @property
    def dim(self) -> int:
        return SHAPES[self.shape].dim

    def shape_of(self, kind: str) -> str:
        """The shape of the elements in one of `GROUPS`."""
        facet = {"tetrahedron": "triangle", "hexahedron": "quadrilateral"}.get(self.shape, "line")
        return {"regions": self.shape, "boundaries": facet, "edges": "line"}.get(kind, "vertex")

    def emptied(self) -> "Share":
        """The same groups with no rows: the share of a rank that holds nothing."""
        groups = {k: {g: rows[:0] for g, rows in of.items()} for k, of in self.groups.items()}
        return dataclasses.replace(
            self, points=self.points[:0], cells=self.cells[:0], groups=groups
        )
