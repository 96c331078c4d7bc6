"""The XDMF that `fem-interfaces mesh -o` writes: a mesh that was checked, with all its groups.

The grids are laid out as DOLFINx's are. An element is listed once for each group that it is in, and
an <Information> says in JSON what each tag stands for. The HDF5 file beside it has the numbers.
"""

import dataclasses
import hashlib
import itertools
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.files import replacing
from fem_interfaces.io.meshes.checks.tidy import oriented
from fem_interfaces.io.meshes.checks.topology import among
from fem_interfaces.io.meshes.data import SHAPES, Arcs, Group, MeshData, Nodes, Share, check_cells
from fem_interfaces.io.meshes.parsing.hdf5 import opened, slab
from fem_interfaces.io.meshes.xdmf.items import Node, dataset_of

FORMAT = 1
_MARK = "fem-interfaces"
_GRIDS = {
    "regions": "cell_tags",
    "boundaries": "facet_tags",
    "edges": "ridge_tags",
    "vertices": "peak_tags",
}
_TOPOLOGIES = {"vertex": "PolyVertex", "line": "PolyLine"}


def write_converted(mesh: MeshData, path: Path) -> None:
    """Write `path` and its HDF5 file. Each replaces an older file only once it is complete."""
    import h5py

    share, numbers = Share.of(mesh), path.with_suffix(".h5")
    arrays: dict[str, NDArray[Any]] = {"mesh/geometry": mesh.points, "mesh/topology": mesh.cells}
    labels = {kind: list(_labelled(groups)) for kind, groups in share.groups.items()}
    for kind, groups in share.groups.items():
        if any(map(len, groups.values())):
            tags = np.array([label["tag"] for label in labels[kind]], dtype=np.int32)
            arrays[f"{_GRIDS[kind]}/topology"] = np.concatenate(list(groups.values()))
            arrays[f"{_GRIDS[kind]}/values"] = tags.repeat(list(map(len, groups.values())))[:, None]
    if mesh.arcs:
        arrays |= {"arcs/ends": mesh.arcs.ends, "arcs/bulges": mesh.arcs.bulges}
    digest = hashlib.sha256()
    for array in arrays.values():
        digest.update(np.ascontiguousarray(array).data)
    facts = {"format": FORMAT, "sha256": digest.hexdigest(), "shape": mesh.shape, "groups": labels}
    root = _document(share, arrays, numbers.name, facts | {"warnings": mesh.warnings})
    with replacing(path) as text:
        ElementTree.ElementTree(root).write(text, "utf-8", xml_declaration=True)
        with replacing(numbers) as file, h5py.File(file, "w") as top:
            top.attrs[_MARK] = facts["sha256"]
            top.update(arrays)


def _labelled(groups: Mapping[Group, Nodes]) -> Iterator[dict[str, Any]]:
    """A group's tag is its number, if it has one that DOLFINx can hold and no other group has."""
    own = {g.number: g for g in reversed(list(groups)) if g.number is not None}
    free = (tag for tag in itertools.count(1) if tag not in own)
    for group in groups:
        keeps = (
            group.number is not None and abs(group.number) < 2**31 and own[group.number] == group
        )
        yield {"tag": group.number if keeps else next(free), **dataclasses.asdict(group)}


def _document(
    share: Share, arrays: Mapping[str, NDArray[Any]], file: str, facts: dict[str, Any]
) -> Element:
    def item(parent: Element, name: str) -> None:
        array = arrays[name]
        kind = "Float" if array.dtype.kind == "f" else "Int"
        sizes = {"Dimensions": " ".join(map(str, array.shape)), "Precision": str(array.itemsize)}
        SubElement(
            parent, "DataItem", sizes, NumberType=kind, Format="HDF"
        ).text = f"{file}:/{name}"

    domain = SubElement(root := Element("Xdmf", Version="3.0"), "Domain")
    shapes = {"mesh": share.shape} | {grid: share.shape_of(kind) for kind, grid in _GRIDS.items()}
    for name, shape in shapes.items():
        if (rows := arrays.get(f"{name}/topology")) is None:
            continue
        grid = SubElement(domain, "Grid", Name=name, GridType="Uniform")
        sizes = {"NumberOfElements": str(len(rows)), "NodesPerElement": str(rows.shape[1])}
        kind = _TOPOLOGIES.get(shape, shape.title())
        item(SubElement(grid, "Topology", sizes, TopologyType=kind), f"{name}/topology")
        item(SubElement(grid, "Geometry", GeometryType="XYZ"[: share.dim]), "mesh/geometry")
        if name != "mesh":
            values = SubElement(grid, "Attribute", Name=name, AttributeType="Scalar", Center="Cell")
            item(values, f"{name}/values")
    SubElement(domain, "Information", Name=_MARK, Value=json.dumps(facts, default=int))
    ElementTree.indent(root)
    return root


def is_converted(path: Path) -> bool:
    """Whether this is one of the two files that `write_converted` writes."""
    try:
        if path.suffix != ".h5":
            return Converted.at(path) is not None
        with opened(path) as file:
            return _MARK in file.attrs
    except (InputError, OSError, ValueError, LookupError):
        return False


@dataclasses.dataclass(frozen=True)
class Converted:
    """The metadata of a converted mesh, and the path of its HDF5 file."""

    facts: dict[str, Any]
    numbers: Path

    @classmethod
    def at(cls, path: Path) -> "Converted | None":
        """Read the metadata. None for an XDMF file that `write_converted` did not write."""
        for domain in Node.of_file(path).child("Xdmf").children("Domain"):
            for mark in domain.children("Information"):
                if mark.get("Name") == _MARK:
                    facts = json.loads(mark.get("Value"))
                    if (version := facts["format"]) > FORMAT:
                        raise InputError(f"it has format {version}, which needs a newer release")
                    item = domain.child("Grid").child("Topology").child("DataItem")
                    return cls(facts, dataset_of(item)[0])
        return None

    def share(self, rank: int, ranks: int) -> Share:
        with opened(self.numbers) as file:
            if file.attrs.get(_MARK) != self.facts["sha256"]:
                raise InputError(f"{self.numbers.name} belongs to another mesh; convert it again")
            points, cells = (slab(file[f"mesh/{n}"], rank, ranks) for n in ("geometry", "topology"))
            arcs = Arcs(file["arcs/ends"][()], file["arcs/bulges"][()]) if "arcs" in file else None
            share = Share(self.facts["shape"], points, cells, {}, (*self.facts["warnings"],), arcs)
            check_cells(share.shape, cells, count := len(file["mesh/geometry"]))
            for kind, grid in _GRIDS.items():
                shape = share.shape_of(kind)
                rows, tags = np.empty((0, SHAPES[shape].corners), dtype=np.int64), np.empty((0, 1))
                if grid in file:
                    rows, tags = (slab(file[grid][n], rank, ranks) for n in ("topology", "values"))
                    check_cells(shape, rows, count)
                share.groups[kind] = {
                    Group(g["name"], g["number"], (*g["aliases"],)): rows[tags[:, 0] == g["tag"]]
                    for g in self.facts["groups"][kind]
                }
        return share

    def whole(self) -> MeshData:
        share = self.share(0, 1)
        cells, groups = (
            oriented(share.shape, share.points, share.cells),
            dict[str, Any](share.groups),
        )
        if regions := list(groups["regions"].values()):
            if (found := among(np.concatenate(regions), cells)).min(initial=0) < 0:
                raise InputError("a region has a cell that the mesh lacks; convert it again")
            members = np.split(found, np.cumsum(list(map(len, regions)))[:-1])
            groups["regions"] = dict(zip(groups["regions"], members, strict=True))
        return MeshData(
            share.shape, share.points, cells, warnings=share.warnings, arcs=share.arcs, **groups
        )
