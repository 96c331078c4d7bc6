"""A mesh as VTK and XDMF hold it: in pieces, with arrays of values on the cells and the points."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.checks.topology import place
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Listing, Nodes, check_cells
from fem_interfaces.io.meshes.parsing.words import listed

type Arrays = dict[str, NDArray[Any]]

_SAME_PLACE = 1e-9  # Points coincide within this share of the mesh's extent.
_MOST_VALUES = 100  # An array with more is a field, unless it is the first choice for the tags.
# What programs add for their own use.
_BOOKKEEPING = re.compile(r"(?i)vtk(?!block)|.*ghost|(global|pedigree|original).*ids?$")


class Cells(NamedTuple):
    """Elements of one shape, and the index that each has among the cells of its piece."""

    shape: str
    nodes: Nodes
    origin: Nodes


@dataclasses.dataclass
class Piece:
    """Cells with their points and arrays.

    `sets` has the groups that the file lists by name, and `names` the name of each (tag,
    dimension).
    """

    points: NDArray[np.float64]
    cells: list[Cells]
    on_cells: Arrays = dataclasses.field(default_factory=dict)
    on_points: Arrays = dataclasses.field(default_factory=dict)
    sets: list[Block] = dataclasses.field(default_factory=list)
    names: Mapping[tuple[int, int], str] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not np.isfinite(self.points).all() or (abs(self.points) > 1e100).any():
            raise InputError("a node has a coordinate that is not a finite number, or is huge")
        for shape, nodes, _ in self.cells:
            check_cells(shape, nodes, len(self.points))

    @property
    def dim(self) -> int:
        return max((SHAPES[cells.shape].dim for cells in self.cells), default=0)

    def blocks(self, group: Group | None = None) -> list[Block]:
        return [Block(shape, nodes, group, node_set=False) for shape, nodes, _ in self.cells]


def cells_of(kind: str, nodes: Nodes, index: Nodes) -> Cells:
    """Cells of a shape, or the plain ones in a polyvertex, a polyline, a strip or a polygon."""
    width = nodes.shape[1]
    if kind == "polygon":
        return Cells({3: "triangle", 4: "quadrilateral"}.get(width, kind), nodes, index)
    chains = {"polyvertex": "vertex", "polyline": "line", "strip": "triangle"}
    if kind not in chains or width < (size := SHAPES[chains[kind]].corners):
        return Cells(chains.get(kind, kind), nodes, index)
    links = np.lib.stride_tricks.sliding_window_view(nodes, size, axis=1)
    return Cells(chains[kind], links.reshape(-1, size), np.repeat(index, width - size + 1))


def listing_of(
    pieces: Sequence[Piece], notes: Sequence[str] = (), warnings: Sequence[str] = ()
) -> Listing:
    """The pieces as one mesh, with the groups that their arrays mark."""
    notes, warnings, blocks = list(notes), list(warnings), []
    if not (pieces := [piece for piece in pieces if piece.cells]):
        raise InputError("it has no cells")
    points, maps = _joined(pieces, notes)
    labels = Labels(notes, warnings)
    for piece, new in zip(pieces, maps, strict=True):
        tagged = _tagged(piece, labels)
        for block in *piece.blocks(), *tagged, *_node_sets(piece), *piece.sets:
            blocks.append(dataclasses.replace(block, nodes=new[block.nodes]))
    return Listing(points, blocks, tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings)))


def _joined(pieces: Sequence[Piece], notes: list[str]) -> tuple[NDArray[np.float64], list[Nodes]]:
    """All points, and each piece's indices into them.

    Points of different pieces that coincide merge.
    """
    points = pieces[0].points
    maps, shared = [np.arange(len(points))], 0
    for piece in pieces[1:]:
        twins = (i for i, other in enumerate(pieces) if np.array_equal(other.points, piece.points))
        if (twin := next(twins)) < len(maps):
            maps.append(maps[twin])
            continue
        new = matched(piece.points, points)
        shared += int((new >= 0).sum())
        fresh = piece.points[new < 0]
        new[new < 0] = len(points) + np.arange(len(fresh))
        points = np.vstack([points, fresh])
        maps.append(new)
    if shared:
        notes.append(f"its pieces were joined at the points that they have in common: {shared}")
    return points, maps


def matched(points: NDArray[np.float64], among: NDArray[np.float64]) -> Nodes:
    """For each point, the index of the one in `among` that coincides with it, or −1."""
    from scipy.spatial import KDTree

    reach = _SAME_PLACE * np.ptp(among, axis=0).max() + np.finfo(float).tiny ** 0.25
    distances, nearest = KDTree(among).query(points, k=2, distance_upper_bound=reach)
    found = np.where(np.isfinite(distances[:, 0]), nearest[:, 0], -1)
    is_twice = (found >= 0) & (np.bincount(found + 1)[found + 1] > 1)
    if (doubtful := points[np.isfinite(distances[:, 1]) | is_twice]).size:
        raise InputError(
            f"its pieces meet at {place(doubtful[:1])}, where two points lie on each other as on "
            "a slit; save it as one piece"
        )
    return found


def _as_tags(values: NDArray[Any]) -> NDArray[Any] | None:
    """The values as integers or names, or None if they are neither.

    The unset 2⁶⁴ − 1 becomes −1.
    """
    if values.dtype.kind == "f":
        is_whole = (values == values.round()) & ((abs(values) < 2**53) | (values == 2.0**64))
        return np.where(values == 2.0**64, -1, values).astype(np.int64) if is_whole.all() else None
    return values if values.dtype.kind == "U" else values.astype(np.int64)


def whole_arrays(arrays: Arrays) -> Arrays:
    """The arrays that could be tags. Gmsh's physical groups come first, and so give the numbers."""
    names = sorted(arrays, key=lambda name: "physical" not in name.lower())
    found = {name: _as_tags(arrays[name]) for name in names if not _BOOKKEEPING.match(name)}
    return {name: values for name, values in found.items() if values is not None}


def marks_cells(values: int, cells: int) -> bool:
    """Whether an array with so many distinct values is tags, and not a numbering of the cells."""
    return values <= max(_MOST_VALUES, cells / 2)


def tags_of(piece: Piece) -> Arrays:
    arrays = whole_arrays(piece.on_cells).items()
    return {name: tags for name, tags in arrays if marks_cells(len(np.unique(tags)), len(tags))}


@dataclasses.dataclass(frozen=True)
class Labels:
    """Names groups: by their value in a piece's first array of tags, else as `array=value`."""

    notes: list[str]
    warnings: list[str]
    _owners: dict[tuple[int, int], str] = dataclasses.field(default_factory=dict)

    def chosen(self, arrays: Arrays) -> tuple[str | None, list[str]]:
        """The array whose values are the groups' numbers, and all the arrays that give groups."""
        first = next((name for name, values in arrays.items() if values.dtype.kind != "U"), None)
        names = [
            name
            for name, values in arrays.items()
            if name == first
            or (name != "gmsh:geometrical" and len(np.unique(values)) <= _MOST_VALUES)
        ]
        if any(name != first and arrays[name].dtype.kind != "U" for name in names):
            self.notes.append(f"the numbers of groups are the values of the array '{first}'")
        return first, names

    def group(
        self, array: str, tag: Any, dim: int, *, is_first: bool, name: str | None = None
    ) -> Group:
        long_name = tag if isinstance(tag, str) else f"{array}={tag}"
        if is_first and (owner := self._owners.setdefault((tag, dim), array)) == array:
            return Group(name, tag, aliases=(long_name,))
        if is_first and tag:  # Zero is what nothing has marked.
            self.warnings.append(
                f"{listed([owner, array])} both have a group {tag}. The number stands for "
                f"the first; the other is '{long_name}'"
            )
        return Group(long_name)


def _tagged(piece: Piece, labels: Labels) -> Iterator[Block]:
    first, names = labels.chosen(arrays := tags_of(piece))
    for array in names:
        for shape, nodes, index in piece.cells:
            dim, values = SHAPES[shape].dim, arrays[array][index]
            order = values.argsort(kind="stable")
            tags, starts = np.unique(values[order], return_index=True)
            for tag, rows in zip(tags.tolist(), np.split(order, starts[1:]), strict=False):
                name = piece.names.get((tag, dim))
                group = labels.group(array, tag, dim, is_first=array == first, name=name)
                if tag != "":
                    yield Block(shape, nodes[rows], group, node_set=False)


def _node_sets(piece: Piece) -> Iterator[Block]:
    for name, values in piece.on_points.items():
        if values.dtype.kind in "iub" and not _BOOKKEEPING.match(name):
            tags = np.unique(values)
            for tag in tags[tags > 0] if len(tags) <= _MOST_VALUES else ():
                yield Block("vertex", np.argwhere(values == tag), Group(f"{name}={int(tag)}"))
