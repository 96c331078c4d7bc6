"""Read a mesh on one rank and share it out."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import GROUPS, Arcs, Group, MeshData, Nodes
from fem_interfaces.io.meshes.read import read_mesh

if TYPE_CHECKING:
    from mpi4py import MPI

    from fem_interfaces.geometry.marked_mesh import Indices, MarkedMesh

# From VTK's order of corners, which goes round each face, to DOLFINx's tensor-product order.
_TENSOR_ORDER = [0, 1, 3, 2, 4, 5, 7, 6]


def load_mesh(
    path: str | os.PathLike[str], comm: "MPI.Comm", *, size: float | None = None
) -> "MarkedMesh":
    """The mesh in a file, with its groups by name and by number. Collective, errors included."""
    data, failure = None, None
    if comm.rank == 0:
        try:
            data = read_mesh(path, size=size)
        except InputError as error:
            failure = error.reason, error.key
    if failure := comm.bcast(failure):
        raise InputError(failure[0], key=failure[1])
    outline = comm.bcast(data and _without_entities(data))
    return _distribute(data or outline, comm)


def _distribute(data: MeshData, comm: "MPI.Comm") -> "MarkedMesh":
    from fem_interfaces.geometry.marked_mesh import MarkedMesh  # noqa: I001 (it must come before DOLFINx)

    import basix.ufl
    import dolfinx

    element = basix.ufl.element("Lagrange", data.shape, 1, shape=(data.dim,))
    cells = _reordered(data.cells, data.dim)
    mesh = dolfinx.mesh.create_mesh(comm, cells, element, data.points, _partitioner(data, comm))
    regions = {group: data.cells[members] for group, members in data.regions.items()}
    lower = _meanings([*data.boundaries, *data.vertices, *data.edges])
    return MarkedMesh(
        mesh,
        boundaries=_local(mesh, data.dim - 1, data.boundaries, lower),
        regions=_local(mesh, data.dim, regions, _meanings(list(regions))),
        points=_local(mesh, 0, data.vertices, lower),
        edges=_local(mesh, 1, data.edges, lower),
        warnings=data.warnings,
        bulges=_bulges(mesh, data.arcs) if data.arcs else None,
    )


def _bulges(mesh: Any, arcs: Arcs) -> Any:
    from fem_interfaces.geometry.second_order import edges_of

    corners = np.asarray(mesh.geometry.input_global_indices)[mesh.geometry.dofmaps[0]]
    return arcs.along(corners[:, edges_of(mesh)])


def _meanings(groups: list[Group]) -> dict[Group, list[str]]:
    """The keys of each group. A name wins over a number that is spelt the same, and an alias."""
    names, keys = {group.name for group in groups}, {key for g in groups for key in g.keys}
    meanings = {g: [key for key in g.keys if key == g.name or key not in names] for g in groups}
    for group in groups:
        meanings[group] += [alias for alias in group.aliases if alias not in keys]
    return meanings


def _partitioner(data: MeshData, comm: "MPI.Comm") -> Callable[..., object] | None:
    """DOLFINx's own, or slabs across the longest side for a mesh that ParMETIS might refuse.

    It refuses fewer cells than ranks, and cells of which none has a neighbour.
    """
    from fem_interfaces.geometry.construction import FEWEST_CELLS, sending

    def suits_a_graph() -> bool:
        neighbours = np.isin(data.cells, data.cells[0]).sum(axis=1) >= data.dim
        return len(data.cells) >= FEWEST_CELLS * comm.size and bool(neighbours.sum() > 1)

    def slabs(*_: object) -> object:
        ranks = np.empty(len(data.cells), dtype=np.int32)
        if count := len(ranks):
            along = data.points[data.cells, np.ptp(data.points, axis=0).argmax()].mean(axis=1)
            ranks[along.argsort(kind="stable")] = np.arange(count) * comm.size // count
        return sending(ranks)()

    return None if comm.size == 1 or comm.bcast(comm.rank == 0 and suits_a_graph()) else slabs


def _without_entities(data: MeshData) -> MeshData:
    """What the other ranks need to know: the cells' shape, the arcs and the groups' names."""
    groups: dict[str, Any] = {
        kind: {group: members[:0] for group, members in getattr(data, kind).items()}
        for kind in GROUPS
    }
    return dataclasses.replace(data, points=data.points[:0], cells=data.cells[:0], **groups)


def _reordered(nodes: Nodes, dim: int) -> Nodes:
    is_box = nodes.shape[1] == 2**dim
    return np.ascontiguousarray(nodes[:, _TENSOR_ORDER[: 2**dim]] if is_box else nodes)


def _local(
    mesh: Any, dim: int, groups: Mapping[Group, Nodes], keys: Mapping[Group, list[str]]
) -> dict[str, "Indices"]:
    """This rank's entities under each key."""
    import dolfinx

    local: dict[str, Indices] = {}
    for group, nodes in groups.items():
        mesh.topology.create_connectivity(dim, mesh.topology.dim)
        marks = np.ones(len(nodes), dtype=np.int32)
        mine, marks = dolfinx.io.distribute_entity_data(mesh, dim, _reordered(nodes, dim), marks)
        entities = dolfinx.graph.adjacencylist(mine.astype(np.int32))
        indices = dolfinx.mesh.meshtags_from_entities(mesh, dim, entities, marks).indices.copy()
        for key in keys[group]:
            local[key] = np.union1d(local[key], indices) if key in local else indices
    return local
