"""Exodus II: blocks, side sets and node sets.

meshio needs netCDF4 and drops the side sets. SciPy reads the classic netCDF, and h5py netCDF-4.
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Listing, Nodes, check_cells
from fem_interfaces.io.meshes.parsing.hdf5 import opened, text_of
from fem_interfaces.io.meshes.parsing.pieces import Arrays
from fem_interfaces.io.meshes.parsing.remarks import with_sets

_SHAPES = {
    "TRI": "triangle",
    "QUA|SHE": "quadrilateral",
    "TET": "tetrahedron",
    "HEX": "hexahedron",
    "BAR|BEA|TRU|EDG|ROD": "line",
    "SPH|CIR|POI|NOD": "vertex",
}
_SIDES = {
    "triangle": SHAPES["triangle"].facets,
    "quadrilateral": SHAPES["quadrilateral"].facets,
    "tetrahedron": ((0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)),
    "hexahedron": (
        *((0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6)),
        *((0, 4, 7, 3), (0, 3, 2, 1), (4, 5, 6, 7)),
    ),
    "line": ((0, 1), (1, 0)),
}
_FACETS = {2: "line", 3: "triangle", 4: "quadrilateral"}
_OF_THE_MESH = re.compile(r"coord[xyz]?|connect\d+|(eb|ns|ss)_(prop1|names)|(node_ns|...._ss)\d+")


def read_exodus(path: Path) -> Listing:
    data, types = _variables(path)
    axes = [data[name] for name in ("coordx", "coordy", "coordz") if name in data]
    axes = axes or list(np.atleast_2d(data.get("coord", [])))
    if not 1 < len(axes) < 4 or {axis.shape for axis in axes} != {(axes[0].size,)}:
        raise InputError("it has no 2-D or 3-D coordinates, as an Exodus mesh has")
    points = np.stack(axes, axis=1).astype(np.float64)
    blocks, kinds = [], []
    for i, group in _labels(data, "eb", "connect"):
        if (nodes := data.get(f"connect{i}")) is not None and nodes.size:
            kinds.append(kind := types[f"connect{i}"].upper())
            shape = next((s for start, s in _SHAPES.items() if re.match(start, kind)), kind.lower())
            shape = "line" if kind == "SHELL2" else shape
            nodes = np.atleast_2d(nodes).astype(np.int64) - 1
            check_cells(shape, nodes, len(points))
            blocks.append(Block(shape, nodes, group, node_set=False))
    if not blocks:
        raise InputError("it has no block of elements")
    sides = []
    for i, group in _labels(data, "ss", "elem_ss"):
        cells, numbers = _members(data, group, f"elem_ss{i}", f"side_ss{i}")
        sides.append((group, cells, numbers))
    sets = [("sides", parts) for parts in _side_sets(blocks, kinds, sides, len(axes))]
    dim = max(SHAPES[block.shape].dim for block in blocks)
    # Blocks, side sets and node sets are numbered separately. Where lower-dimensional groups clash,
    # the side sets keep their numbers.
    taken = {group.number for group, _, _ in sides}
    for block in (block for block in blocks if SHAPES[block.shape].dim < dim):
        sets.append(
            (
                "elements",
                [Block(block.shape, block.nodes, _apart(block.group, "block", taken), False)],
            )
        )
    for i, group in _labels(data, "ns", "node_ns"):
        (nodes,) = _members(data, group, f"node_ns{i}")
        check_cells("vertex", nodes[:, None], len(points))
        sets.append(("nodes", [Block("vertex", nodes[:, None], _apart(group, "nodeset", taken))]))
    return with_sets(Listing(points, [b for b in blocks if SHAPES[b.shape].dim == dim]), sets)


def _apart(group: Group | None, kind: str, taken: set[int | None]) -> Group:
    """The group with a name, and with its number only if that is not `taken` yet."""
    assert group
    number = None if group.number in taken else group.number
    taken.add(number)
    return Group(group.name or f"{kind}_{group.number}", number)


def _variables(path: Path) -> tuple[Arrays, dict[str, str]]:
    """The arrays that make the mesh, and the type of element that each states."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"CDF\x05":
        raise InputError("it is in netCDF's format CDF-5; convert it with `nccopy -k nc4`")
    if start[:3] == b"CDF":
        return _classic(path)
    if start != b"\x89HDF":
        raise InputError("it is no netCDF file, as Exodus files are")
    with opened(path) as file:
        found = {name: file[name] for name in file if _OF_THE_MESH.fullmatch(name)}
        types = {name: text_of(item.attrs.get("elem_type", b"")) for name, item in found.items()}
        return {name: np.atleast_1d(item[()]) for name, item in found.items()}, types


def _classic(path: Path) -> tuple[Arrays, dict[str, str]]:
    """Read classic netCDF. The file is memory-mapped, so that the results in it are never read."""
    from scipy.io import netcdf_file

    try:
        with warnings.catch_warnings(action="ignore"), netcdf_file(path, mmap=True) as file:
            found = {n: v for n, v in file.variables.items() if _OF_THE_MESH.fullmatch(n)}
            types = {name: text_of(getattr(v, "elem_type", b"")) for name, v in found.items()}
            return {name: np.array(v.data, ndmin=1) for name, v in found.items()}, types
    except Exception:  # SciPy does not check a header, and fails wherever a wrong one leads.
        raise InputError("its netCDF structure is damaged or cut short") from None


def _labels(data: Arrays, kind: str, stem: str) -> Iterator[tuple[int, Group]]:
    """The index of each block or set in the names of its arrays, and its name and number."""
    numbers, names = data.get(f"{kind}_prop1", np.empty(0)).ravel(), data.get(f"{kind}_names", ())
    present = {int(name[len(stem) :]) for name in data if name.startswith(stem)}
    for i in sorted(present | set(range(1, len(numbers) + 1))):
        name = text_of(names[i - 1]) if 0 < i <= len(names) else ""
        yield i, Group(name or None, int(numbers[i - 1]) if 0 < i <= len(numbers) else i)


def _members(data: Arrays, group: Group, *names: str) -> list[Nodes]:
    """These arrays of a set, as indices from 0. They must have one length."""
    lists: list[NDArray[Any]] = [data.get(name, np.empty(0)).ravel() for name in names]
    if len(set(map(len, lists))) > 1:
        raise InputError(f"its side set {group.number} does not have a side for each element")
    return [values.astype(np.int64) - 1 for values in lists]


def _side_sets(
    blocks: list[Block], kinds: list[str], sides: list[tuple[Group, Nodes, Nodes]], axes: int
) -> Iterator[list[Block]]:
    """The facets of each side set.

    Elements are numbered across all blocks, and a shell's first two sides are its faces.
    """
    starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    owners = [np.searchsorted(starts, cells, side="right") - 1 for _, cells, _ in sides]
    is_shell = ["SHELL" in kind for kind in kinds]
    triangles = [i for i, block in enumerate(blocks) if block.shape == "triangle"]
    if axes == 3 and triangles and sides:
        chosen = [
            (blocks[i].nodes[cell - starts[i]], side)
            for (_, cells, numbers), owner in zip(sides, owners, strict=True)
            for i, cell, side in zip(owner, cells, numbers, strict=True)
            if i in triangles and not is_shell[i]
        ]
        if _count_as_shells(chosen, blocks):
            is_shell = [shell or i in triangles for i, shell in enumerate(is_shell)]
    for (group, cells, numbers), owner in zip(sides, owners, strict=True):
        if ((cells < 0) | (cells >= starts[-1])).any():
            raise InputError(f"its side set {group.number} has an element that the file has not")
        parts = []
        for i in np.unique(owner):
            shape, table = blocks[i].shape, list(_SIDES.get(blocks[i].shape, ()))
            table = [tuple(range(SHAPES[shape].corners))] * 2 * is_shell[i] + table
            for side in np.unique(numbers[owner == i]):
                if not 0 <= side < len(table):
                    raise InputError(
                        f"its side set {group.number} has side {side + 1} of a {shape}"
                    )
                rows = blocks[i].nodes[cells[(owner == i) & (numbers == side)] - starts[i]]
                parts.append(Block(_FACETS[len(table[side])], rows[:, table[side]], group))
        yield parts or [Block("vertex", np.empty((0, 1), dtype=np.int64), group)]


def _count_as_shells(chosen: list[tuple[Nodes, int]], blocks: list[Block]) -> bool:
    """Whether the sides of triangles with three coordinates are numbered as a shell's.

    Exodus numbers them so, and libMesh does not. The side numbers in use tell which is meant, or
    else which reading puts the edges on the boundary.
    """
    numbers = {side for _, side in chosen}
    if max(numbers, default=3) > 2 or any(SHAPES[block.shape].dim == 3 for block in blocks):
        return True
    if min(numbers) < 2:
        return False
    sharing = Counter(
        frozenset(pair)
        for block in blocks
        for edge in SHAPES[block.shape].facets
        for pair in block.nodes[:, edge].tolist()
    )
    as_shell, as_plane = (
        all(sharing[frozenset(nodes[edge].tolist())] == 1 for nodes, _ in chosen)
        for edge in ([0, 1], [2, 0])
    )
    if as_shell == as_plane:
        raise InputError(
            "side 3 of its triangles may be their first edge or their last; save it with two "
            "coordinates, or as TRISHELL"
        )
    return as_shell
