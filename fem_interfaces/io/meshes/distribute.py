"""Read a mesh on one rank and share it out."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import Group, MeshData, Nodes
from fem_interfaces.io.meshes.read import read_mesh

if TYPE_CHECKING:
    from mpi4py import MPI

    from fem_interfaces.fem.domain import Domain, Indices

# From VTK's order of corners, which goes round each face, to DOLFINx's tensor-product order.
_TENSOR_ORDER = [0, 1, 3, 2, 4, 5, 7, 6]


def load_domain(
    path: str | os.PathLike[str], comm: "MPI.Comm", *, size: float | None = None
) -> "Domain":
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


def _distribute(data: MeshData, comm: "MPI.Comm") -> "Domain":
    from fem_interfaces.fem.domain import Domain  # noqa: I001 (it must come before DOLFINx)

    import basix.ufl
    import dolfinx

    element = basix.ufl.element("Lagrange", data.shape, 1, shape=(data.dim,))
    cells = _reordered(data.cells, data.dim)
    mesh = dolfinx.mesh.create_mesh(comm, cells, element, data.points)
    regions = {group: data.cells[members] for group, members in data.regions.items()}
    return Domain(
        mesh, _local(mesh, data.dim - 1, data.boundaries), _local(mesh, data.dim, regions)
    )


def _without_entities(data: MeshData) -> MeshData:
    """What the other ranks need to know: the shape of the cells and the names of the groups."""
    return MeshData(
        data.shape,
        data.points[:0],
        data.cells[:0],
        {group: facets[:0] for group, facets in data.boundaries.items()},
        {group: cells[:0] for group, cells in data.regions.items()},
    )


def _reordered(nodes: Nodes, dim: int) -> Nodes:
    is_box = nodes.shape[1] == 2**dim
    return np.ascontiguousarray(nodes[:, _TENSOR_ORDER[: 2**dim]] if is_box else nodes)


def _local(mesh: Any, dim: int, groups: Mapping[Group, Nodes]) -> dict[str, "Indices"]:
    """This rank's entities in each group. A name wins over a number that is spelt the same."""
    import dolfinx

    local: dict[str, Indices] = {}
    for group, nodes in groups.items():
        mesh.topology.create_connectivity(dim, mesh.topology.dim)
        marks = np.ones(len(nodes), dtype=np.int32)
        mine, marks = dolfinx.io.distribute_entity_data(mesh, dim, _reordered(nodes, dim), marks)
        entities = dolfinx.graph.adjacencylist(mine.astype(np.int32))
        indices = dolfinx.mesh.meshtags_from_entities(mesh, dim, entities, marks).indices.copy()
        local |= {key: indices for key in group.keys if key == group.name or key not in local}
    return local
