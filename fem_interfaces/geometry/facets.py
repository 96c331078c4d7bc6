"""Boundary facets: their nodes, nodal quadrature weights, and the tips and fronts of slits."""

import itertools
from collections.abc import Callable

import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray

from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.marked_mesh import Indices
from fem_interfaces.kernels import assembly
from fem_interfaces.models.base import Expr

# For an edge with 2 or 3 nodes, the ends first: the weights of the trapezoidal rule or Simpson's,
# and the matrix that gives the tangent at each node from the nodes' coordinates.
_ALONG_AN_EDGE = {2: (1 / 2, 1 / 2), 3: (1 / 6, 1 / 6, 2 / 3)}
_TANGENTS = {2: [(-1, 1)] * 2, 3: [(-3, -1, 4), (1, 3, -4), (-1, 1, 0)]}
_FOLDED = 2 * np.cos(np.radians(15))  # The sum of two unit vectors that are 30° apart.


def outer_facets(domain: Domain) -> Indices:
    """The exterior facets that this rank owns. Collective."""
    domain.mesh.topology.create_connectivity(domain.dim - 1, domain.dim)
    return np.asarray(dolfinx.mesh.exterior_facet_indices(domain.mesh.topology))


def outer_marks(domain: Domain) -> NDArray[np.bool_]:
    """Whether each node is on any part of the boundary. Collective."""
    marks = np.zeros(len(domain.x))
    marks[_nodes_of(domain.nodes, domain.dim - 1, outer_facets(domain))] = 1
    return domain.accumulate(marks) > 0


def outer_simplices(domain: Domain) -> Indices:
    """The corners of this rank's outer facets, with each quadrilateral as two triangles."""
    nodes = _nodes_of(domain.nodes, domain.dim - 1, outer_facets(domain))
    if domain.dim == 2 or domain.mesh.ufl_cell().is_simplex:
        return nodes[:, : domain.dim]
    return nodes[:, [[0, 1, 2], [1, 2, 3]]].reshape(-1, 3)


def facet_weights(nodes: dolfinx.fem.FunctionSpace, facets: Indices) -> Array:
    """The integral of each node's basis function over these facets, outer or inner. Collective."""
    dim = nodes.mesh.topology.dim
    if dim == 1:
        return point_weights(nodes, facets)
    if dim == 2:
        return edge_weights(nodes, facets)
    return _over_facets(ufl.TestFunction(nodes), nodes, sides_of(nodes, dim - 1, facets))


def edge_weights(nodes: dolfinx.fem.FunctionSpace, edges: Indices) -> Array:
    """The integral of each node's basis function along these edges. Collective."""
    along, weights = _nodes_of(nodes, 1, edges), dolfinx.fem.Function(nodes).x
    x, count = nodes.tabulate_dof_coordinates()[along], along.shape[1]
    lengths = np.linalg.norm(np.array(_TANGENTS[count]) @ x, axis=2)
    np.add.at(weights.array, along, lengths * _ALONG_AN_EDGE[count])
    return _summed(weights)


def point_weights(nodes: dolfinx.fem.FunctionSpace, vertices: Indices) -> Array:
    """1 at the nodes of these vertices. Collective."""
    weights = dolfinx.fem.Function(nodes).x
    weights.array[_nodes_of(nodes, 0, vertices)] = 1
    return _summed(weights)


def spanned(domain: Domain, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The nodes of each vertex, edge, face and cell whose corners are all marked. Collective."""
    nodes = domain.nodes
    layout, cell, cells = nodes.dofmap.dof_layout, nodes.mesh.ufl_cell(), domain.cell_nodes
    corners = [layout.entity_dofs(0, vertex)[0] for vertex in range(cell.num_vertices)]
    counts = dolfinx.fem.Function(nodes).x
    for dim in range(nodes.mesh.topology.dim + 1):
        for place in range(cell.num_sub_entities(dim)):
            own = np.intersect1d(layout.entity_closure_dofs(dim, place), corners)
            whole = cells[marked[cells[:, own]].all(axis=1)]
            counts.array[whole[:, layout.entity_dofs(dim, place)]] = 1
    return _summed(counts) > 0


def facet_normals(domain: Domain, facets: Indices) -> Array:
    """The integral of each basis function times the outward normal. Collective.

    Interior facets among `facets` are ignored.
    """
    nodes, mesh, dim = domain.nodes, domain.mesh, domain.dim
    outer = np.intersect1d(facets, outer_facets(domain))
    sides, normal = sides_of(nodes, dim - 1, outer), ufl.FacetNormal(mesh)
    axis = dolfinx.fem.Constant(mesh, np.zeros(dim))
    columns = []
    for axis.value in np.eye(dim):
        columns.append(_over_facets(ufl.dot(normal, axis) * ufl.TestFunction(nodes), nodes, sides))
    return np.column_stack(columns)


def _over_facets(integrand: Expr, nodes: dolfinx.fem.FunctionSpace, sides: Indices) -> Array:
    """Assemble over facets given as (cell, local facet). Unlike tags, these may be interior."""
    ds = ufl.ds(1, domain=nodes.mesh, subdomain_data=[(1, sides.ravel())])
    integrals = dolfinx.fem.Function(nodes).x
    dolfinx.fem.assemble_vector(integrals.array, assembly.stock_form(integrand * ds))
    return _summed(integrals)


def _summed(vector: dolfinx.la.Vector) -> Array:
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    vector.scatter_forward()
    return np.array(vector.array)


def partly_within(domain: Domain, holds: Callable[[Array], NDArray[np.bool_]]) -> NDArray[np.bool_]:
    """The nodes at which a box or marker stops short, part-way along the next outer edge.

    `holds` takes in at least a quarter of that edge, but not its other end.
    """
    corners = 2 if domain.dim == 2 else 3 if domain.mesh.ufl_cell().is_simplex else 4
    nodes = _nodes_of(domain.nodes, domain.dim - 1, outer_facets(domain))[:, :corners]
    inside, marks = holds(domain.x)[nodes], np.zeros(len(domain.x))
    for i, j in itertools.permutations(range(corners), 2):
        first, second = nodes[inside[:, i] & ~inside[:, j]][:, [i, j]].T
        marks[first[holds((3 * domain.x[first] + domain.x[second]) / 4)]] = 1
    return domain.accumulate(marks) > 0


def sides_of(nodes: dolfinx.fem.FunctionSpace, dim: int, entities: Indices) -> Indices:
    """(cell, local index in the cell) for each of these entities that this rank owns."""
    topology, cell = nodes.mesh.topology, nodes.mesh.ufl_cell()
    topology.create_connectivity(dim, topology.dim)
    topology.create_connectivity(topology.dim, dim)
    entities = np.unique(entities[entities < topology.index_map(dim).size_local])
    to_cells = topology.connectivity(dim, topology.dim)
    cells = np.minimum.reduceat(to_cells.array, to_cells.offsets[:-1])[entities]  # Not a ghost.
    own = topology.connectivity(topology.dim, dim).array.reshape(-1, cell.num_sub_entities(dim))
    return np.c_[cells, (own[cells] == entities[:, None]).argmax(axis=1)].astype(np.int32)


def _nodes_of(nodes: dolfinx.fem.FunctionSpace, dim: int, entities: Indices) -> Indices:
    """A row for each of these entities that this rank owns: its nodes, the vertices first."""
    layout, count = nodes.dofmap.dof_layout, nodes.mesh.ufl_cell().num_sub_entities(dim)
    closures = np.array([layout.entity_closure_dofs(dim, place) for place in range(count)])
    cells, places = sides_of(nodes, dim, entities).T
    return np.asarray(nodes.dofmap.list[cells[:, None], closures[places]])


def slit_tips(domain: Domain) -> NDArray[np.intp]:
    """This rank's nodes at which a plane mesh's boundary folds back by 150° or more. Collective."""
    ends = _nodes_of(domain.nodes, 1, outer_facets(domain))
    tangents = domain.x[ends[:, 1]] - domain.x[ends[:, 0]]
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    pull = np.zeros(domain.x.shape)
    np.add.at(pull, ends[:, 0], tangents)
    np.add.at(pull, ends[:, 1], -tangents)
    pull = domain.accumulate(pull.ravel(), 2).reshape(-1, 2)[: domain.owned]
    return np.flatnonzero(np.linalg.norm(pull, axis=1) > _FOLDED)


def slit_fronts(domain: Domain, spacing: float) -> Array:
    """Points along the fronts of a solid's slits, at most `spacing` apart. Collective.

    A front is an edge at which the boundary folds back by 150° or more. Every rank gets all points.
    """
    rounds = [[0, 1], [1, 2], [2, 0]]
    if not domain.mesh.ufl_cell().is_simplex:
        rounds = [[0, 1], [1, 3], [3, 2], [2, 0]]
    nodes = _nodes_of(domain.nodes, 2, outer_facets(domain))[:, : len(rounds)]
    ends = domain.x[nodes[:, rounds]]
    along = ends[:, :, 1] - ends[:, :, 0]
    inwards = domain.x[nodes].mean(axis=1, keepdims=True) - ends[:, :, 0]
    inwards = np.cross(along, np.cross(inwards, along))
    inwards /= np.linalg.norm(inwards, axis=2, keepdims=True)
    numbers = domain.nodes.dofmap.index_map.local_to_global(nodes[:, rounds].ravel())
    keys = np.sort(numbers.reshape(-1, 2))
    rows = np.c_[inwards.reshape(-1, 3), ends.reshape(-1, 6)]
    mine, lone = _folds(keys, rows)
    shared, _ = _folds(*(np.vstack(domain.comm.allgather(each[lone])) for each in (keys, rows)))
    edges = np.vstack([*domain.comm.allgather(mine), shared]).reshape(-1, 2, 3)
    longest = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).max(initial=0)
    shares = np.linspace(0, 1, 2 + int(longest / spacing))[:, None, None]
    return np.asarray((edges[:, 0] * shares + edges[:, 1] * (1 - shares)).reshape(-1, 3))


def _folds(keys: NDArray[np.int64], rows: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Pair up facet edges by their `keys`, and find those at which the boundary folds back.

    A row has the direction from the edge into its facet, and then the edge's two ends. Returns the
    ends of the folded edges, and a mask of the rows that have no partner.
    """
    order = np.lexsort(keys.T)
    pairs = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
    first, second = order[pairs], order[pairs + 1]
    folded = np.linalg.norm(rows[first, :3] + rows[second, :3], axis=1) > _FOLDED
    return rows[first[folded], 3:], ~np.isin(np.arange(len(keys)), [first, second])
