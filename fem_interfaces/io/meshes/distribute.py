"""Read a mesh and share it out: a large XDMF file on all ranks, and any other on the first."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_interfaces._mpi import agreed
from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.checks import spread
from fem_interfaces.io.meshes.data import SHAPES, Arcs, Group, MeshData, Nodes, Share
from fem_interfaces.io.meshes.read import is_xdmf, read_mesh
from fem_interfaces.io.meshes.xdmf import slabs
from fem_interfaces.io.meshes.xdmf.companions import files_beside
from fem_interfaces.io.meshes.xdmf.converted import Converted

if TYPE_CHECKING:
    from mpi4py import MPI

    from fem_interfaces.geometry.marked_mesh import Indices, MarkedMesh

# From VTK's order of corners, which goes round each face, to DOLFINx's tensor-product order.
_TENSOR_ORDER = [0, 1, 3, 2, 4, 5, 7, 6]
# The cells from which to read in parallel. Fewer take less memory than the libraries do.
_LARGE = 50_000
# The cells from which to warn of a serial read. They take about a gigabyte to read and check.
_BURDEN = 1_000_000


def load_mesh(
    path: str | os.PathLike[str], comm: "MPI.Comm", *, size: float | None = None
) -> "MarkedMesh":
    """The mesh in a file, with its groups by name and by number. Collective, errors included."""
    if comm.size > 1 and size is None and (mesh := _in_parallel(Path(path), comm)):
        return mesh
    share = agreed(comm, lambda: None if comm.rank else Share.of(read_mesh(path, size=size)))
    outline = comm.bcast(share and share.emptied())
    share = share or outline
    mesh = _distribute(share, comm, _partitioner(share, comm))
    if comm.size == 1 or mesh.cells < _BURDEN:
        return mesh
    advice = (
        f"the first rank had to hold all {mesh.cells:,} cells to read them. For all ranks to read "
        f"their own, convert the mesh once: fem-interfaces mesh {Path(path).name} -o OUT.xdmf"
    )
    return dataclasses.replace(mesh, warnings=(*mesh.warnings, advice))


def _in_parallel(path: Path, comm: "MPI.Comm") -> "MarkedMesh | None":
    """Read an XDMF file on all ranks, or return None to leave it to the serial `read_mesh`.

    That is for a file that is small, has another layout, is faulty, or differs between hosts.
    """
    from fem_interfaces.geometry.construction import FEWEST_CELLS

    def look() -> tuple[bool, Converted | None]:
        is_large = is_xdmf(path) and slabs.cell_count(path) >= max(_LARGE, FEWEST_CELLS * comm.size)
        return is_large, Converted.at(path) if is_large else None

    try:
        is_large, converted = comm.bcast(_tried(comm, lambda: None if comm.rank else look()))
        if not is_large:
            return None
        if converted:
            share = _tried(comm, lambda: converted.share(comm.rank, comm.size))
            return _distribute(spread.tidy_share(share, comm), comm)
        seen = _tried(comm, lambda: {f.name: f.stat().st_size for f in files_beside(path)})
        _tried(comm, path.read_bytes)
        if comm.allreduce(int(seen != comm.bcast(seen))):
            return None
        share = spread.tidy_share(slabs.read_share(path, comm), comm)
        spread.check_folds(share, comm)
        return _surveyed(_distribute(share, comm, is_checked=False), share.shape)
    except InputError:
        return None


def _tried[T](comm: "MPI.Comm", read: Callable[[], T]) -> T:
    def attempt() -> T:
        try:
            return read()
        except Exception as error:  # A damaged file can trip a library anywhere.
            raise InputError(str(error)) from None

    return agreed(comm, attempt)


def _surveyed(mesh: "MarkedMesh", shape: str) -> "MarkedMesh":
    geometry, cells = mesh.mesh.geometry, _reordered(mesh.cell_points.astype(np.int64), mesh.dim)
    part = MeshData(shape, geometry.x[:, : mesh.dim], cells, {}, {})
    found = spread.survey_parts(part, np.asarray(geometry.input_global_indices), mesh.mesh.comm)
    return dataclasses.replace(mesh, warnings=(*mesh.warnings, *found))


def _distribute(
    share: Share,
    comm: "MPI.Comm",
    partitioner: Callable[..., object] | None = None,
    *,
    is_checked: bool = True,
) -> "MarkedMesh":
    """Partition the mesh and its groups.

    Unless the share `is_checked` already, a group with an element that the mesh lacks is refused.
    """
    from fem_interfaces.geometry.marked_mesh import MarkedMesh  # noqa: I001 (it must come before DOLFINx)

    import basix.ufl
    import dolfinx
    from mpi4py import MPI

    element = basix.ufl.element("Lagrange", share.shape, 1, shape=(share.dim,))
    cells = _reordered(share.cells, share.dim)
    mesh = dolfinx.mesh.create_mesh(comm, cells, element, share.points, partitioner)
    lower = [
        group for kind, groups in share.groups.items() if kind != "regions" for group in groups
    ]

    def local(kind: str) -> dict[str, "Indices"]:
        groups, dim = share.groups[kind], SHAPES[share.shape_of(kind)].dim
        keys = _meanings(list(groups) if kind == "regions" else lower)
        if kind == "regions" and len(groups) == 1:  # Most often it is all the cells, in order.
            ((group, nodes),) = groups.items()
            if comm.allreduce(np.array_equal(nodes, share.cells), MPI.LAND):
                ours = mesh.topology.index_map(dim)
                every = np.arange(ours.size_local + ours.num_ghosts, dtype=np.int32)
                return dict.fromkeys(keys[group], every)
        return _local(mesh, dim, groups, keys, is_checked=is_checked)

    return MarkedMesh(
        mesh,
        boundaries=local("boundaries"),
        regions=local("regions"),
        points=local("vertices"),
        edges=local("edges"),
        warnings=share.warnings,
        bulges=_bulges(mesh, share.arcs) if share.arcs else None,
    )


def _bulges(mesh: Any, arcs: Arcs) -> Any:
    from fem_interfaces.geometry.second_order import edges_of

    corners = np.asarray(mesh.geometry.input_global_indices)[mesh.geometry.dofmaps[0]]
    return arcs.along(corners[:, edges_of(mesh)])


def _meanings(groups: list[Group]) -> dict[Group, list[str]]:
    """The keys of each group. A name wins over a number or an alias that is spelt the same."""
    names, keys = {group.name for group in groups}, {key for g in groups for key in g.keys}
    meanings = {g: [key for key in g.keys if key == g.name or key not in names] for g in groups}
    for group in groups:
        meanings[group] += [alias for alias in group.aliases if alias not in keys]
    return meanings


def _partitioner(data: Share, comm: "MPI.Comm") -> Callable[..., object] | None:
    """DOLFINx's own, or slabs across the longest side for a mesh that ParMETIS might refuse.

    It refuses fewer cells than ranks, and cells of which none has a neighbour.
    """
    from fem_interfaces.geometry.construction import FEWEST_CELLS, sending

    def suits_a_graph() -> bool:
        neighbours = np.isin(data.cells, data.cells[0]).sum(axis=1) >= data.dim
        return len(data.cells) >= FEWEST_CELLS * comm.size and bool(neighbours.sum() > 1)

    def across(*_: object) -> object:
        ranks = np.empty(len(data.cells), dtype=np.int32)
        if count := len(ranks):
            along = data.points[data.cells, np.ptp(data.points, axis=0).argmax()].mean(axis=1)
            ranks[along.argsort(kind="stable")] = np.arange(count) * comm.size // count
        return sending(ranks)()

    return None if comm.size == 1 or comm.bcast(comm.rank == 0 and suits_a_graph()) else across


def _reordered(nodes: Nodes, dim: int) -> Nodes:
    is_box = nodes.shape[1] == 2**dim
    return np.ascontiguousarray(nodes[:, _TENSOR_ORDER[: 2**dim]] if is_box else nodes)


def _local(
    mesh: Any,
    dim: int,
    groups: Mapping[Group, Nodes],
    keys: Mapping[Group, list[str]],
    *,
    is_checked: bool,
) -> dict[str, "Indices"]:
    """This rank's entities under each key."""
    import dolfinx

    if not groups:
        return {}
    # Each of DOLFINx's two calls passes over the whole mesh, so all groups go through them at once.
    mesh.topology.create_connectivity(dim, mesh.topology.dim)
    given = _reordered(np.concatenate(list(groups.values())), dim)
    marks = np.repeat(np.arange(len(groups), dtype=np.int32), [*map(len, groups.values())])
    mine, marks = dolfinx.io.distribute_entity_data(mesh, dim, given, marks)
    distinct, which = np.unique(np.sort(mine, axis=1), axis=0, return_inverse=True)
    entities = dolfinx.graph.adjacencylist(distinct.astype(np.int32))
    tags = dolfinx.mesh.meshtags_from_entities(mesh, dim, entities, np.arange(len(distinct)))
    found = np.full(len(distinct), -1, dtype=np.int32)
    found[tags.values] = tags.indices
    local: dict[str, Indices] = {}
    for mark, (group, nodes) in enumerate(groups.items()):
        indices = np.unique(found[which[marks == mark]])
        indices = indices[indices >= 0]
        owned = np.count_nonzero(indices < mesh.topology.index_map(dim).size_local)
        if not is_checked and mesh.comm.allreduce(len(nodes) - int(owned)):
            raise InputError("a group has an element that the mesh lacks, or one twice")
        for key in keys[group]:
            local[key] = np.union1d(local[key], indices) if key in local else indices
    return local
