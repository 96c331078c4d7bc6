"""XDMF and legacy DOLFIN XML.

meshio takes an XDMF file of one grid only, where DOLFINx writes a grid for each set of tags, and it
drops DOLFIN's markers. So the XML is walked here.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import (
    SHAPES,
    Block,
    Listing,
    Nodes,
    positions,
    shape_named,
    tagged_blocks,
)


def read_xdmf(path: Path) -> Listing:
    """The first grid is the mesh. Whole numbers on its cells, or on later grids', are groups."""
    root = ElementTree.parse(path).getroot()
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    points = _array(_child(root, ".//Geometry/DataItem"), path)
    return Listing(points, [block for grid in grids for block in _grid_blocks(grid, path)])


def _grid_blocks(grid: Element, path: Path) -> Iterator[Block]:
    topology = _child(grid, "Topology")
    kind = topology.get("TopologyType") or topology.get("Type", "")
    nodes = _array(_child(topology, "DataItem"), path).astype(np.int64)
    if kind.lower() == "mixed":
        from meshio.xdmf.common import translate_mixed_cells

        parts = [(shape_named(cells.type), cells.data) for cells in translate_mixed_cells(nodes)]
    else:
        count = int(topology.get("NumberOfElements", len(nodes)))
        parts = [(shape_named(kind), nodes.reshape(count, -1))] if count else []
    tags, start = _cell_tags(grid, path), 0
    for shape, cells in parts:
        yield Block(shape, cells)
        if tags is not None:
            yield from tagged_blocks(shape, cells, tags[start : (start := start + len(cells))])


def _cell_tags(grid: Element, path: Path) -> Nodes | None:
    """The cell attribute that holds tags: Gmsh's physical groups if meshio kept them."""
    attributes = [a for a in grid.findall("Attribute") if a.get("Center") == "Cell"]
    for attribute in sorted(attributes, key=lambda a: "physical" not in a.get("Name", "")):
        values = _array(_child(attribute, "DataItem"), path)
        if values.size == len(values) and (values == values.round()).all():
            return values.ravel().astype(np.int64)
    return None


def _array(item: Element, path: Path) -> NDArray[Any]:
    text, storage = (item.text or "").strip(), item.get("Format", "XML")
    shape = [int(count) for count in item.get("Dimensions", "-1").split()]
    if storage == "XML":
        return np.array(text.split(), dtype=np.float64).reshape(shape)
    if storage != "HDF":
        raise InputError(f"its data are stored as '{storage}'; save them as HDF or XML")
    import h5py

    name, _, dataset = text.rpartition(":")
    if not (heavy := path.parent / name).is_file():
        raise InputError(f"its data are in {heavy}, which is missing")
    with h5py.File(heavy, "r") as file:
        return np.asarray(file[dataset]).reshape(shape)


def _child(parent: Element, where: str) -> Element:
    if (child := parent.find(where)) is None:
        raise InputError(f"it has no <{where.removeprefix('.//')}>")
    return child


def read_dolfin(path: Path) -> Listing:
    """A mesh with its markers, and those in the files that `dolfin-convert` puts beside it."""
    mesh = _child(ElementTree.parse(path).getroot(), ".//mesh")
    kind = mesh.get("celltype", "")
    if kind not in ("triangle", "tetrahedron"):
        raise InputError(f"its cells are of the kind '{kind}', not triangles or tetrahedra")
    vertices, corners = _child(mesh, "vertices"), [f"v{i}" for i in range(SHAPES[kind].corners)]
    points = np.array([[float(vertex.get(axis, 0)) for axis in "xyz"] for vertex in vertices])
    table = _table(_child(mesh, "cells"), "index", *corners)
    cells = positions(_table(vertices, "index")[:, 0], table[table[:, 0].argsort(), 1:], "vertex")
    beside = [path.with_stem(f"{path.stem}_{part}_region") for part in ("physical", "facet")]
    roots = [mesh, *(ElementTree.parse(file).getroot() for file in beside if file.is_file())]
    markers = [block for root in roots for block in _markers(root, kind, cells)]
    return Listing(points, [Block(kind, cells), *markers])


def _markers(root: Element, kind: str, cells: Nodes) -> Iterator[Block]:
    """DOLFIN sorts a cell's vertices, puts facet i opposite vertex i, and sorts the facets."""
    dim = SHAPES[kind].dim
    facets = np.stack([np.delete(np.sort(cells), i, axis=1) for i in range(dim + 1)], axis=1)
    shapes = {dim: kind, dim - 1: "line" if dim == 2 else "triangle"}
    for marker in (*root.iter("mesh_value_collection"), *root.iter("mesh_function")):
        if (of := int(marker.get("dim", -1))) not in shapes or not len(marker):
            continue
        if marker[0].tag == "value":
            cell, local, tags = _table(marker, "cell_index", "local_entity", "value").T
            nodes = cells[cell] if of == dim else facets[cell, local]
        elif marker[0].tag == "entity":
            index, tags = _table(marker, "index", "value").T
            nodes = (cells if of == dim else np.unique(facets.reshape(-1, dim), axis=0))[index]
        else:
            continue
        yield from tagged_blocks(shapes[of], nodes, tags)


def _table(parent: Element, *columns: str) -> Nodes:
    """These whole-number attributes of each child. An unset marker, 2⁶⁴ − 1, becomes −1."""
    rows = [[int(child.attrib[column]) % 2**64 for column in columns] for child in parent]
    return np.array(rows, dtype=np.uint64).astype(np.int64).reshape(-1, len(columns))
