"""Cells with curved edges. Each edge is a parabola, given by its "bulge": its midpoint's offset."""

import dataclasses
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.problems.functions import coordinates

# A bulge below this share of its edge's length is round-off in a file's coordinates.
STRAIGHT = 2e-4
_FOLDED = 0.05  # The least share of its straight volume that a curved cell may have at a node.


def edges_of(mesh: dolfinx.mesh.Mesh) -> Any:
    """The two corners of each edge of a cell, in DOLFINx's order."""
    return np.array(basix.topology(mesh.basix_cell())[1])


def bulges_of(mesh: dolfinx.mesh.Mesh, nodes: Array, element: Any) -> Array | None:
    """The bulge of each edge of each cell, from the cells' `nodes` in this geometry `element`.

    It is None if all edges are straight on all ranks. Collective.
    """
    edges = edges_of(mesh)
    middles = basix.geometry(mesh.basix_cell())[edges].mean(axis=1)
    bulges = element.tabulate(0, middles)[0, :, :, 0] @ nodes - nodes[:, edges].mean(axis=2)
    lengths = np.linalg.norm(np.diff(nodes[:, edges], axis=2)[:, :, 0], axis=2)
    is_curved = (np.linalg.norm(bulges, axis=2) > STRAIGHT * lengths).any()
    return np.asarray(bulges) if mesh.comm.allreduce(int(is_curved)) else None


def curved(marked: MarkedMesh) -> MarkedMesh:
    """The same cells and groups with their `bulges`, unless those would fold a cell. Collective."""
    if marked.bulges is None:
        return marked
    mesh, element = marked.mesh, quadratic(marked.mesh.basix_cell())
    straight, bulged = (nodes_of_cells(mesh, len(marked.bulges), b) for b in (None, marked.bulges))
    slopes = element.tabulate(1, element.points)[1:, :, :, 0]
    before, after = (
        np.linalg.det(np.einsum("apk,cki->cpai", slopes, x)) for x in (straight, bulged)
    )
    folded = marked.centres[(after / before < _FOLDED).any(axis=1)]
    if places := sorted(p for theirs in mesh.comm.allgather(folded.tolist()) for p in theirs):
        caution = (
            f"the mesh's curved edges were made straight, since they fold {len(places)} cell(s), "
            f"the first at {coordinates(places[0])}. Refine it there"
        )
        return dataclasses.replace(marked, bulges=None, warnings=(*marked.warnings, caution))
    return dataclasses.replace(marked, mesh=with_bulges(mesh, marked.bulges), bulges=None)


def with_bulges(mesh: dolfinx.mesh.Mesh, bulges: Array) -> dolfinx.mesh.Mesh:
    """A mesh of second order on the topology of this straight one, which has no ghost cells."""
    element = basix.ufl.element("Lagrange", mesh.basix_cell(), 2, shape=(mesh.geometry.dim,))
    places = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
    dofmap, x = places.function_space.dofmap, places.x.array.reshape(-1, mesh.geometry.dim)
    x[dofmap.list] = nodes_of_cells(mesh, len(bulges), bulges)
    places.x.scatter_forward()
    numbers = dofmap.index_map.local_to_global(np.arange(len(x), dtype=np.int32))
    mapping = dolfinx.fem.coordinate_element(element.basix_element)
    geometry = dolfinx.mesh.create_geometry(dofmap.index_map, dofmap.list, mapping, x, numbers)
    parts = mesh.comm, mesh.topology._cpp_object, geometry._cpp_object
    return dolfinx.mesh.Mesh(dolfinx.cpp.mesh.Mesh_float64(*parts), ufl.Mesh(element))


def quadratic(shape: basix.CellType) -> Any:
    return basix.ufl.element("Lagrange", shape, 2).basix_element


def nodes_of_cells(mesh: dolfinx.mesh.Mesh, count: int, bulges: Array | None) -> Array:
    """The quadratic geometry nodes of the first `count` cells.

    The midpoint of a face or of a brick follows the edges around it.
    """
    element, edges = quadratic(mesh.basix_cell()), edges_of(mesh)
    linear = mesh.ufl_domain().ufl_coordinate_element().basix_element
    weights = linear.tabulate(0, element.points)[0, :, :, 0].round(9)
    shares = 2 * weights[:, edges].min(axis=2)
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0][:count], : mesh.geometry.dim]
    return np.asarray(weights @ corners + (0 if bulges is None else shares @ bulges))
