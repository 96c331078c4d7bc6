"""The nodes of a scalar Lagrange space that lie on the boundary."""

import dolfinx
import numpy as np
import ufl

from fem_interfaces.fem import assembly
from fem_interfaces.fem.domain import Indices
from fem_interfaces.fem.system import Array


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
