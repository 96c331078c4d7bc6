"""Each rank reads a slab of the rows of an XDMF file, as DOLFINx and meshio write them.

This needs one shape of cell, of first order, with all the data in HDF5 files.
"""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces._mpi import agreed
from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.checks.groups import with_own_numbers
from fem_interfaces.io.meshes.data import GROUPS, SHAPES, Block, Nodes, Share, shape_named
from fem_interfaces.io.meshes.parsing.hdf5 import opened, slab
from fem_interfaces.io.meshes.parsing.pieces import Arrays, Labels, marks_cells, whole_arrays
from fem_interfaces.io.meshes.xdmf.companions import companions
from fem_interfaces.io.meshes.xdmf.grids import Grids
from fem_interfaces.io.meshes.xdmf.items import Node, dataset_of, number_kind

_MOST_GATHERED = 100_000  # The most distinct values of an array that are gathered on every rank.


class Unusual(InputError):
    """The parallel reader cannot take this file. The serial reader must read or refuse it."""


@dataclasses.dataclass(frozen=True)
class _Slab:
    """This rank's rows of one grid. `values` has each tag array's distinct values on all ranks."""

    shape: str
    nodes: Nodes
    geometry: tuple[Path, str]
    tags: Arrays
    values: Arrays

    @property
    def dim(self) -> int:
        return SHAPES[self.shape].dim


def cell_count(path: Path) -> int:
    """The number of cells in the first grid, which is the mesh if the file can be read in slabs."""
    file, name = dataset_of(Grids(path).found[0][0].child("Topology").child("DataItem"))
    with opened(file) as top:
        return len(top[name])


def read_share(path: Path, comm: Any) -> Share:
    """This rank's share of the file. Collective, and all ranks raise together."""
    grids, reader = agreed(comm, lambda: Grids(path)), _Reader(comm)
    mesh, *others = slabs = reader.slabs(grids)
    if mesh.dim < 2 or any(each.geometry != mesh.geometry for each in others):
        raise Unusual("its grids have points of their own")
    points, unusual = reader.points(mesh), list[Unusual]()

    def tags_in(file: Path, beside: Grids, dims: set[int], may_move: bool) -> list[_Slab]:
        try:
            found = [s for s in reader.slabs(beside, f"{file.stem}:") if s.dim in dims and s.tags]
            if not found:
                raise InputError("it has no tags for this mesh")
            if all(reader.are_alike(points, reader.points(each)) for each in found):
                return found
            if may_move:
                raise Unusual("its tags are on other points")
        except Unusual as error:
            unusual.append(error)
        return []

    tagged = {each.dim for each in slabs if each.tags}
    slabs += companions(path, mesh.dim, tagged, tags_in, grids.notes, grids.warnings)
    if unusual:
        raise unusual[0]
    return _with_groups(Share(mesh.shape, points, mesh.nodes, {}), slabs, grids.warnings)


def _with_groups(share: Share, slabs: list[_Slab], warnings: list[str]) -> Share:
    labels, blocks = Labels([], warnings), []
    for each in slabs:
        first, names = labels.chosen(each.values)
        for name in names:
            for tag in each.values[name].tolist():
                group = labels.group(name, tag, each.dim, is_first=name == first)
                blocks.append(Block(each.shape, each.nodes[each.tags[name] == tag], group))
    kinds = {share.shape_of(kind): kind for kind in reversed(GROUPS)}
    if any(each.shape not in kinds for each in slabs):
        raise Unusual("it has cells of several shapes")
    if any(each.dim == share.dim and not each.tags for each in slabs[1:]):
        raise Unusual("it has several grids of cells")
    lower, _ = with_own_numbers([block for block in blocks if block.shape != share.shape])
    share.groups.update({kind: {} for kind in GROUPS})
    for block in *(block for block in blocks if block.shape == share.shape), *lower:
        assert block.group
        groups = share.groups[kinds[block.shape]]
        groups[block.group] = np.concatenate(
            [groups.get(block.group, block.nodes[:0]), block.nodes]
        )
    return dataclasses.replace(share, warnings=tuple(dict.fromkeys(warnings)))


class _Reader:
    """Reads slabs. Its methods are collective, and all ranks raise together."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm

    def slabs(self, grids: Grids, prefix: str = "") -> list[_Slab]:
        if any(names or grid.children("Set") for grid, names in grids.found):
            raise Unusual("it has sets, or is in pieces")
        return [self._slab(grid, grids.found[0][0], prefix) for grid, _ in grids.found]

    def points(self, of: _Slab) -> NDArray[np.float64]:
        points = self._rows(*of.geometry)[0]
        if points.shape[1] not in (2, 3):
            raise Unusual("its points are not rows of coordinates")
        return np.pad(points.astype(np.float64), [(0, 0), (0, 3 - points.shape[1])])

    def are_alike(self, points: NDArray[np.float64], others: NDArray[np.float64]) -> bool:
        """Whether two files have the same points, within single precision.

        If only z differs, that is left to the serial reader.
        """
        if not all(self._comm.allgather(points.shape == others.shape)):
            return False
        mine = [*abs(points - others).max(axis=0, initial=0), abs(points).max(initial=0)]
        *apart, reach = np.max(self._comm.allgather(mine), axis=0)
        if max(apart[:2]) <= 1e-7 * reach < apart[2]:
            raise Unusual("its tags are at another z")
        return bool(max(apart) <= 1e-7 * reach)

    def _slab(self, grid: Node, first: Node, prefix: str) -> _Slab:
        topology = grid.child("Topology")
        geometry = (grid if grid.children("Geometry") else first).child("Geometry")
        shape = shape_named(topology.get("TopologyType", "Type"))
        is_listed = geometry.get("GeometryType", "Type", default="XYZ").upper() in ("XY", "XYZ")
        is_moved = topology.get("BaseOffset", "Offset", "Order") or geometry.get("Origin")
        if shape not in SHAPES or is_moved or not is_listed:
            raise Unusual("its cells or points are not plainly listed")
        nodes, count = self._rows(*self._place(topology.child("DataItem")))
        is_whole = topology.counts("NumberOfElements", "Dimensions")[:1] in ([], [count])
        if nodes.shape[1] != SHAPES[shape].corners or nodes.dtype.kind == "f" or not is_whole:
            raise Unusual("its cells are not rows of corners")
        tags, values = self._tags(grid, count, prefix)
        place = self._place(geometry.child("DataItem"))
        return _Slab(shape, nodes.astype(np.int64), place, tags, values)

    def _tags(self, grid: Node, count: int, prefix: str) -> tuple[Arrays, Arrays]:
        arrays, tags, values = {}, {}, {}
        for attribute in grid.children("Attribute"):
            item, centre = attribute.child("DataItem"), attribute.get("Center").lower()
            is_scalar = item.counts("Dimensions")[1:] in ([], [1])
            if centre == "cell" and is_scalar:
                rows, length = self._rows(*self._place(item))
                if length != count:
                    raise Unusual("an array does not fit its cells")
                arrays[attribute.get("Name")] = rows.ravel()
            elif is_scalar and number_kind(item) in ("i", "u"):
                raise Unusual("it has tags on its points")
        mine = whole_arrays(arrays)
        everywhere = set.intersection(*self._comm.allgather(set(mine)))
        for name in filter(everywhere.__contains__, mine):
            taken = np.unique(mine[name])
            if self._comm.allreduce(len(taken)) > max(_MOST_GATHERED, count / 2):
                continue  # It numbers the cells.
            taken = np.unique(np.concatenate(self._comm.allgather(taken)))
            if marks_cells(len(taken), count):
                tags[prefix + name], values[prefix + name] = mine[name], taken
        return tags, values

    def _place(self, item: Node) -> tuple[Path, str]:
        is_plain = item.get("ItemType", "Type", default="Uniform").lower() == "uniform"
        if not is_plain or item.get("Format").upper() not in ("HDF", "HDF5", "H5"):
            raise Unusual("its numbers are not in an HDF5 file")
        return agreed(self._comm, lambda: dataset_of(item))

    def _rows(self, path: Path, name: str) -> tuple[NDArray[Any], int]:
        """This rank's rows of a dataset, and the number of all its rows."""

        def read() -> tuple[NDArray[Any], int]:
            with opened(path) as file:
                found = file.get(name)
                if getattr(found, "ndim", 0) not in (1, 2) or found.dtype.kind not in "fiu":
                    raise Unusual("its numbers are not in rows")
                rows = slab(found, self._comm.rank, self._comm.size)
                return rows if rows.ndim == 2 else rows[:, None], len(found)

        return agreed(self._comm, read)
