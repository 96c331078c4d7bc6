"""A follower pressure, which stays normal to the deformed surface and acts on its current area."""

import basix
import dolfinx
import numpy as np
from numpy.typing import NDArray

from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import sides_of
from fem_interfaces.geometry.marked_mesh import Indices

_TURN = np.array([[0, 1], [-1, 0]])
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3))  # The permutation symbol.


class Surface:
    """Exterior facets that bear a follower pressure. Making one is collective, as is `normals`."""

    def __init__(self, domain: Domain, facets: Indices) -> None:
        element, dim = domain.nodes.element.basix_element, domain.dim
        cells, places = sides_of(domain.nodes, dim - 1, facets).T
        kind = basix.cell.subentity_types(element.cell_type)[dim - 1][0]
        points, weights = basix.make_quadrature(kind, 3 * domain.degree + 1)
        closures, tables = np.array(element.entity_closure_dofs[dim - 1]), []
        for corners, closure in zip(basix.topology(element.cell_type)[-2], closures, strict=True):
            origin, *ends = basix.geometry(element.cell_type)[corners[:dim]]
            legs = np.array(ends) - origin
            values, *slopes = element.tabulate(1, origin + points @ legs)[:, :, closure, 0]
            tables.append([values * weights[:, None], *np.tensordot(legs, slopes, 1)])
        self._domain, self._sums = domain, dolfinx.la.vector(domain.nodes.dofmap.index_map, dim)
        self._nodes = domain.cell_nodes[cells[:, None], closures[places]]
        self._values, self._slopes = np.array(tables)[places, 0], np.array(tables)[places, 1:]
        inside = domain.x[domain.cell_nodes[cells]].mean(axis=1)
        outward = domain.x[self._nodes].mean(axis=1) - inside
        sides = np.einsum("fki,fi->f", self._shares(np.zeros(domain.x.size)), outward)
        self._values *= np.sign(sides)[:, None, None]

    def normals(self, u: Array) -> Array:
        """For each node, its share of the current area times the current outward normal."""
        sums = self._sums.array.reshape(self._domain.x.shape)
        sums.fill(0)
        np.add.at(sums, self._nodes, self._shares(u))
        self._sums.scatter_reverse(dolfinx.la.InsertMode.add)
        self._sums.scatter_forward()
        return np.asarray(sums)

    def stiffness(self, u: Array, pressures: Array) -> tuple[NDArray[np.int32], Array]:
        """Each facet's nodes, and its load stiffness: minus the nodal forces' derivative in u."""
        if self._domain.dim == 2:
            slopes = np.einsum("fql,ij->fqilj", self._slopes[:, 0], _TURN)
        else:
            first, second = np.einsum("ijk,afqk->afqij", _CROSS, self._tangents(u))
            slopes = np.einsum("fql,fqij->fqilj", self._slopes[:, 0], second)
            slopes -= np.einsum("fql,fqij->fqilj", self._slopes[:, 1], first)
        weights = self._values * pressures[self._nodes][:, None]
        return self._nodes, np.einsum("fqk,fqilj->fkilj", weights, slopes)

    def _tangents(self, u: Array) -> Array:
        x = self._domain.x
        places = x[self._nodes] + u.reshape(x.shape)[self._nodes]
        return np.asarray((self._slopes @ places[:, None]).swapaxes(0, 1))

    def _shares(self, u: Array) -> Array:
        first, *second = self._tangents(u)
        normals = np.cross(first, second[0]) if second else first @ _TURN.T
        return np.asarray(self._values.swapaxes(1, 2) @ normals)
