"""Legacy DOLFIN XML. meshio drops its markers, so the XML is walked here."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import SHAPES, Listing, Nodes, positions
from fem_interfaces.io.meshes.parsing.pieces import Cells, Piece, listing_of
from fem_interfaces.io.meshes.parsing.words import listed, real, whole
from fem_interfaces.io.meshes.parsing.xml_text import read_xml

_SIMPLICES = "vertex", "line", "triangle", "tetrahedron"
_MARKERS = "mesh_value_collection", "mesh_function", "meshfunction"
# The endings of the files of markers: dolfin-convert's, and those of DOLFIN's demos.
_BESIDE = "physical_region", "facet_region", "subdomains", "boundaries"
_WORDS = {"true": "1", "false": "0", str(2**64 - 1): "-1"}  # The last is an unset marker.


def read_dolfin(path: Path) -> Listing:
    """A mesh with its markers, and those in the files beside it."""
    mesh = next(read_xml(path).iter("mesh"), None)
    if mesh is None:
        raise InputError("it has no <mesh>. A file of markers is found beside its mesh")
    kind = mesh.get("celltype", "")
    if kind not in _SIMPLICES[2:]:
        raise InputError(f"its cells are of the kind '{kind:.40}', not triangles or tetrahedra")
    vertices, labels = _listed(mesh, "vertices", "vertex")
    axes = "xyz" if kind == "tetrahedron" else "xy"
    points = np.array([[_coordinate(v, axis, axes) for axis in "xyz"] for v in vertices])
    corners = [f"v{i}" for i in range(SHAPES[kind].corners)]
    cells = positions(labels, _table(_listed(mesh, "cells", kind)[0], *corners), "vertex")
    pieces = [Piece(points, [Cells(kind, cells, np.arange(len(cells)))])]
    notes, warnings = list[str](), list[str]()
    pieces += _markers(mesh, pieces[0], "markers", notes, warnings)
    stem = path.name[: path.name.lower().rindex(".xml")]
    for part in _BESIDE:
        names = (f"{stem}_{part}{suffix}" for suffix in (path.name[len(stem) :], ".xml", ".xml.gz"))
        if file := next(filter(Path.is_file, map(path.with_name, names)), None):
            root = read_xml(file)
            try:
                pieces += (found := list(_markers(root, pieces[0], part, notes, warnings)))
            except InputError as error:
                raise InputError(f"{file.name} beside it does not fit it: {error}") from None
            (notes if found else warnings).append(
                f"groups were read from {file.name}" if found else f"{file.name} has no markers"
            )
    if arrays := [e.get("name") for e in mesh.iter("data_entry") if e.find("array") is not None]:
        warnings.append(f"its arrays {listed(arrays)} are not read; save them as mesh functions")
    return listing_of(pieces, notes, warnings)


def _listed(mesh: Element, tag: str, kind: str) -> tuple[list[Element], Nodes]:
    """The vertex or cell elements, sorted by their index, and those indices."""
    if len(parents := mesh.findall(tag)) != 1 or not len(parent := parents[0]):
        raise InputError(f"it needs one list of <{tag}>")
    _check_size(parent)
    if others := [child.tag for child in parent if child.tag != kind]:
        raise InputError(f"it has a <{others[0]:.40}> among its <{tag}>")
    labels, order = np.unique(_table(list(parent), "index"), return_index=True)
    if len(labels) < len(parent):
        raise InputError(f"two of its <{tag}> have the same index")
    return [parent[i] for i in order], labels


def _check_size(parent: Element) -> None:
    size = whole(parent.get("size", str(len(parent))), f"<{parent.tag}>")
    if size != len(parent):
        raise InputError(f"its <{parent.tag}> has the size {size}, but lists {len(parent)}")


def _coordinate(vertex: Element, axis: str, needed: str) -> float:
    word = vertex.get(axis, "" if axis in needed else "0")
    return real(word, f"{axis} of vertex {vertex.get('index')}")


def _table(children: list[Element], *columns: str) -> Nodes:
    """These whole-number attributes of each child."""
    words = ((c.get(column, ""), column, c.tag) for c in children for column in columns)
    numbers = [whole(_WORDS.get(word, word), f"{name} of a <{tag}>") for word, name, tag in words]
    return np.array(numbers, dtype=np.int64).reshape(-1, len(columns))


def _markers(
    root: Element, mesh: Piece, name: str, notes: list[str], warnings: list[str]
) -> Iterator[Piece]:
    """A piece for each mesh function.

    DOLFIN sorts a cell's vertices, and puts facet i opposite vertex i.
    """
    cells = np.sort(mesh.cells[0].nodes)
    for marker in root.iter():
        if marker.tag not in _MARKERS or not len(marker) or marker[0].tag in _MARKERS:
            continue
        if marker.get("type") == "double" and any("." in c.get("value", "") for c in marker):
            values = [real(child.get("value", ""), f"<{marker.tag}>") for child in marker]
            if not all(value.is_integer() for value in values):
                warnings.append(f"a <{marker.tag}> of fractions is no group, and is not read")
                continue
            for child, value in zip(marker, values, strict=True):
                child.set("value", str(int(value)))
        if not 0 <= (dim := whole(marker.get("dim", ""), f"dim of <{marker.tag}>")) <= mesh.dim:
            raise InputError(f"it marks entities of dimension {dim} in a {mesh.dim}-D mesh")
        local = list(itertools.combinations(range(mesh.dim + 1), dim + 1))
        entities = cells[:, local[::-1] if dim else local]
        tags = _table(list(marker), "value")[:, 0]
        if marker[0].tag == "value":
            cell, side = _table(list(marker), "cell_index", "local_entity").T
            nodes = entities[_within(cell, len(cells), "cell"), _within(side, len(local), "side")]
        else:
            _check_size(marker)
            nodes = _numbered(entities, _table(list(marker), "index")[:, 0], tags, notes)
        marked = [Cells(_SIMPLICES[dim], nodes, np.arange(len(nodes)))]
        yield Piece(mesh.points, marked, {name: tags})


def _within(indices: Nodes, count: int, what: str) -> Nodes:
    if (outside := indices[(indices < 0) | (indices >= count)]).size:
        raise InputError(f"it marks {what} {outside[0]}, and there are only {count}")
    return indices


def _numbered(entities: Nodes, index: Nodes, tags: Nodes, notes: list[str]) -> Nodes:
    """The entities that a mesh function means, given those of each cell.

    DOLFIN numbers facets in sorted order, and its early versions as the cells list them. The file
    does not tell which, but only the right order puts a boundary's markers on the boundary.
    """
    flat = entities.reshape(-1, entities.shape[2])
    table, first, sharing = np.unique(flat, axis=0, return_index=True, return_counts=True)
    table = flat if entities.shape[1] == 1 else table
    if len(index) != len(table):
        raise InputError(f"it marks {len(index)} entities, where the mesh has {len(table)}")
    index = _within(index, len(table), "entity")
    if entities.shape[1] == entities.shape[2] + 1:
        early = np.argsort(first)
        inner = [len(np.unique(tags[s[index] > 1])) for s in (sharing, sharing[early])]
        if inner[0] > 1 and inner[1] == 1:
            notes.append("its facets are numbered as early versions of DOLFIN did")
            return table[early[index]]
    return table[index]
