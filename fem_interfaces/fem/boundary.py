"""The nodes on the boundary: all of them, those of some facets, and the tips of slits."""

import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray

from fem_interfaces.fem import assembly
from fem_interfaces.fem.domain import Indices
from fem_interfaces.fem.system import Array, System


def outer_nodes(nodes: dolfinx.fem.FunctionSpace) -> Indices:
    """This rank's nodes on any part of the boundary. Collective."""
    topology = nodes.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    facets = dolfinx.mesh.exterior_facet_indices(topology)
    return np.asarray(dolfinx.fem.locate_dofs_topological(nodes, topology.dim - 1, facets))


def facet_weights(nodes: dolfinx.fem.FunctionSpace, facets: Indices) -> Array:
    """The integral of each node's basis function over these facets. Collective."""
    mesh, facets = nodes.mesh, np.unique(facets)
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim - 1, dim)
    weights = dolfinx.fem.Function(nodes).x
    if dim == 1:  # An end is one node; this spares a compile.
        weights.array[dolfinx.fem.locate_dofs_topological(nodes, 0, facets)] = 1
    else:
        tags = dolfinx.mesh.meshtags(mesh, dim - 1, facets, 1)
        form = ufl.TestFunction(nodes) * ufl.ds(1, domain=mesh, subdomain_data=tags)
        dolfinx.fem.assemble_vector(weights.array, assembly.stock_form(form))
        weights.scatter_reverse(dolfinx.la.InsertMode.add)
    weights.scatter_forward()
    return np.array(weights.array)


def slit_tips(system: System) -> NDArray[np.intp]:
    """This rank's nodes at which a plane mesh's boundary folds back by 150° or more. Collective."""
    topology, dofmap = system.domain.mesh.topology, system.nodes.dofmap
    topology.create_connectivity(1, 2)
    topology.create_connectivity(2, 1)
    facets = dolfinx.mesh.exterior_facet_indices(topology)
    to_cells = topology.connectivity(1, 2)
    cells = to_cells.array[to_cells.offsets[facets]]
    sides = system.domain.mesh.ufl_cell().num_facets
    edges = topology.connectivity(2, 1).array.reshape(-1, sides)[cells]
    corners = np.array(
        [dofmap.dof_layout.entity_closure_dofs(1, edge)[:2] for edge in range(sides)]
    )
    ends = dofmap.list[cells[:, None], corners[(edges == facets[:, None]).argmax(axis=1)]]
    tangents = system.x[ends[:, 1]] - system.x[ends[:, 0]]
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    pull = np.zeros(system.x.shape)
    np.add.at(pull, ends[:, 0], tangents)
    np.add.at(pull, ends[:, 1], -tangents)
    pull = system.accumulate(pull.ravel(), 2).reshape(-1, 2)[: system.owned]
    return np.flatnonzero(np.linalg.norm(pull, axis=1) > 2 * np.cos(np.radians(15)))
