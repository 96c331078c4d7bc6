"""The nodal volumes, areas and parameters with which a mesh's nodes act as peridynamic points."""

import dolfinx
import numpy as np
import ufl

from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import facet_normals, outer_facets
from fem_interfaces.kernels import assembly
from fem_interfaces.kernels.nodal import nodal_measure
from fem_interfaces.parameters import reach


class Lumps:
    """Quantities lumped from the cells to the nodes. Making one is collective, as is `mean`.

    Attributes:
        volumes: Each node's volume.
        spacings: Each node's distance from its neighbours, roughly.
        areas: Each node's share of the boundary, times the outward normal.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain, cells = domain, dolfinx.fem.functionspace(domain.mesh, ("DG", 0))
        self._values, self._cells = dolfinx.fem.Function(cells), cells.dofmap.list[:, 0]
        dx = nodal_measure(domain.mesh, 1)
        self._integrals = assembly.Vector(self._values * ufl.TestFunction(domain.nodes) * dx)
        self.volumes = self._lumped(np.ones(len(domain.cell_nodes)))
        widest = domain.largest_at_nodes(domain.groups.cell_sizes[:, None])
        self.spacings = np.maximum(widest, self.volumes ** (1 / domain.dim))
        if not domain.mesh.ufl_cell().is_simplex:
            self.spacings = widest
        self.areas = facet_normals(domain, outer_facets(domain))

    def _lumped(self, in_cells: Array) -> Array:
        self._values.x.array[self._cells[: len(in_cells)]] = in_cells
        return self._integrals.assemble(ghosts=True).copy()

    def mean(self, *path: str) -> Array:
        """The mean of a model's parameter over each node's cells. `path` is its attributes."""
        parts = self._domain.parts
        if parts.uniform:
            return np.full(len(self.volumes), float(reach(self._domain.model, path)))
        values = parts.each(lambda model: reach(model, path))[parts.of_cells]
        for grade in parts.grades:
            values[grade.cells] = grade.in_cells([path])[path]
        return self._lumped(values) / self.volumes
