"""Meshes that need no file: a bar, a box, a user's own, and one from arrays."""

import itertools
from collections.abc import Callable
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.geometry.marked_mesh import Indices, MarkedMesh
from fem_interfaces.geometry.second_order import bulges_of

type Array = NDArray[np.float64]

# With fewer cells than this for each rank, graph partitioning is skipped.
FEWEST_CELLS = 4
_SHAPES = "interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"
_FLAT = 1e-9  # The extent, relative to the body's size, below which a mesh is flat.


def from_cells(comm: MPI.Comm, shape: str, cells: NDArray[Any], x: Array) -> dolfinx.mesh.Mesh:
    """A mesh from each rank's cells, which stay on it. Points are numbered rank by rank."""
    element = basix.ufl.element("Lagrange", shape, 1, shape=(x.shape[1],))
    cells, x = np.ascontiguousarray(cells, dtype=np.int64), np.ascontiguousarray(x, dtype=float)
    return dolfinx.mesh.create_mesh(
        comm, cells, element, x, sending(np.full(len(cells), comm.rank))
    )


def as_given(mesh: dolfinx.mesh.Mesh) -> NDArray[np.int64]:
    """For each cell of a mesh that `from_cells` made, its row in the cells given."""
    cells = mesh.topology.index_map(mesh.topology.dim)
    return np.asarray(mesh.topology.original_cell_index) - cells.local_range[0]


def sending(ranks: NDArray[np.integer]) -> Callable[..., object]:
    """A partitioner that sends cell i to `ranks[i]`."""
    return lambda *_: dolfinx.graph.adjacencylist(ranks.astype(np.int32)[:, None])._cpp_object


def interval(comm: MPI.Comm, ends: tuple[float, float], cells: int) -> MarkedMesh:
    """A bar of equal cells, of which each rank gets one stretch."""
    first, last = (cells * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    topology = np.arange(first, last)[:, None] + np.array([0, 1])
    nodes = np.arange(first, last + (comm.rank == comm.size - 1))
    x = ends[0] + (ends[1] - ends[0]) * nodes[:, None] / cells
    return MarkedMesh(from_cells(comm, "interval", topology, x))


def box(comm: MPI.Comm, corners: Any, counts: list[int], *, simplices: bool = False) -> MarkedMesh:
    """A rectangle or a brick, with `counts` blocks along each axis.

    The cells are quadrilaterals or hexahedra, since the diagonals of simplices would break the
    symmetry of a symmetric load. `simplices` is for a mesh that will be refined.
    """
    if simplices:
        return _mirrored(comm, np.array(corners), counts)
    create, shape = dolfinx.mesh.create_rectangle, dolfinx.mesh.CellType.quadrilateral
    if len(counts) == 3:
        create, shape = dolfinx.mesh.create_box, dolfinx.mesh.CellType.hexahedron

    def stay(*arguments: Any) -> object:
        return sending(np.full(np.size(arguments[-1]) // 2 ** len(counts), comm.rank))()

    is_tiny = comm.size > 1 and np.prod(counts) < FEWEST_CELLS * comm.size
    options = {"ghost_mode": dolfinx.mesh.GhostMode.none, "partitioner": stay if is_tiny else None}
    return MarkedMesh(create(comm, np.array(corners), counts, shape, **options))


def _mirrored(comm: MPI.Comm, corners: Array, counts: list[int]) -> MarkedMesh:
    """A box of simplices. Each block is split as the mirror image of its neighbours."""
    dim, shape = len(counts), np.add(counts, 1)

    def share(sides: Any) -> NDArray[np.intp]:
        mine = np.array_split(np.arange(np.prod(sides)), comm.size)[comm.rank]
        return np.transpose(np.unravel_index(mine, sides))

    paths = [np.tri(dim + 1, dim, -1, int)[:, turn] for turn in itertools.permutations(range(dim))]
    blocks = share(counts)[:, None, None]
    cells = np.ravel_multi_index(tuple(np.moveaxis(blocks + (paths ^ blocks % 2), 3, 0)), shape)
    x = corners[0] + (corners[1] - corners[0]) * share(shape) / counts
    return MarkedMesh(from_cells(comm, _SHAPES[2 * dim - 3], cells.reshape(-1, dim + 1), x))


def adopted(given: Any, *, keeps_curves: bool = False) -> MarkedMesh:
    """A user's `Mesh` or `MeshData`, with its tags by number and by name. Collective.

    The run uses that very mesh, unless a copy is needed to drop a coordinate, straighten the cells
    or raise the precision. With `keeps_curves`, a mesh of second order is not straightened.
    """
    own = getattr(given, "mesh", given)
    mesh, dim = _usable(own, keeps_curves), own.topology.dim
    names = {(g[0], g[1]): name for name, g in getattr(given, "physical_groups", {}).items()}
    groups: dict[int, dict[str, Indices]] = {}
    for kind in "cell_tags", "facet_tags", "ridge_tags", "peak_tags":
        if (tags := getattr(given, kind, None)) is None:
            continue
        found = {n: _tagged(own, mesh, tags, n) for n in _numbers(own.comm, tags)}
        named = {name: found[n] for (d, n), name in names.items() if d == tags.dim and n in found}
        groups[tags.dim] = {str(number): found[number] for number in found} | named
    lower = {d: groups.get(d, {}) if d < dim - 1 else {} for d in (0, 1)}
    bulges = None
    if mesh is not own and dim > 1 and MarkedMesh(own).is_curved:
        element = own.ufl_domain().ufl_coordinate_element().basix_element
        bulges = bulges_of(
            own, MarkedMesh(own).cell_geometry[as_given(mesh)].astype(float), element
        )
    return MarkedMesh(
        mesh,
        boundaries=groups.get(dim - 1, {}),
        regions=groups.get(dim, {}),
        points=lower[0],
        edges=lower[1],
        bulges=bulges,
        is_numbered=False,  # After DOLFINx's `refine`, cell numbers depend on the partition.
    )


def _usable(mesh: dolfinx.mesh.Mesh, keeps_curves: bool) -> dolfinx.mesh.Mesh:
    """The mesh itself, or a copy with straight cells, no extra coordinate and double precision."""
    topology, geometry, dim = mesh.topology, mesh.geometry, mesh.topology.dim
    if len(geometry.dofmaps) > 1 or topology.cell_name() not in _SHAPES:
        raise InputError(f"must have cells of one shape, among {', '.join(_SHAPES)}", key="mesh")
    if (
        geometry.dim == dim
        and geometry.x.dtype == float
        and geometry.cmaps[0].degree <= 1 + keeps_curves
    ):
        return mesh
    ends = [[x.min(initial=np.inf), x.max(initial=-np.inf)] for x in geometry.x.T]
    lows, highs = np.transpose(mesh.comm.allgather(ends))
    spans = highs.max(axis=1) - lows.min(axis=1)
    if (spans[dim:] > _FLAT * spans.max()).any():
        reason = f"is {dim}-D, so it must lie {('along x', 'in the xy plane')[dim - 1]}"
        raise InputError(reason, key="mesh")
    points = geometry.index_map()
    corners = geometry.dofmaps[0][
        : topology.index_map(dim).size_local, : mesh.ufl_cell().num_vertices
    ]
    cells = points.local_to_global(corners.ravel()).reshape(corners.shape)
    return from_cells(mesh.comm, topology.cell_name(), cells, geometry.x[: points.size_local, :dim])


def _numbers(comm: MPI.Comm, tags: dolfinx.mesh.MeshTags) -> list[int]:
    return sorted({int(n) for theirs in comm.allgather(np.unique(tags.values)) for n in theirs})


def _tagged(own: dolfinx.mesh.Mesh, mesh: dolfinx.mesh.Mesh, tags: Any, number: int) -> Indices:
    """The entities of `mesh` that have this tag in the user's mesh `own`, on any rank."""
    dim = own.topology.dim
    for each in own, mesh:
        each.topology.create_connectivity(dim, tags.dim)
    marks = dolfinx.la.vector(own.topology.index_map(tags.dim))
    marks.array[tags.find(number)] = 1
    marks.scatter_reverse(dolfinx.la.InsertMode.add)
    marks.scatter_forward()
    count = own.ufl_cell().num_sub_entities(tags.dim)
    before, after = (
        each.topology.connectivity(dim, tags.dim).array.reshape(-1, count) for each in (own, mesh)
    )
    rows = np.arange(own.topology.index_map(dim).size_local) if mesh is own else as_given(mesh)
    return np.unique(after[: rows.size][marks.array[before[rows]] > 0]).astype(np.int32)
