"""Integrals over each cell."""

from collections.abc import Sequence

import dolfinx
import ufl

from fem_interfaces.fem.operator import Array
from fem_interfaces.kernels import assembly
from fem_interfaces.models.base import Expr


class CellIntegrals:
    def __init__(
        self, integrands: Sequence[Expr], dx: ufl.Measure, mesh: dolfinx.mesh.Mesh
    ) -> None:
        self._count = len(integrands)
        space = dolfinx.fem.functionspace(mesh, ("DG", 0, (self._count,)))
        self._vector = assembly.Vector(
            ufl.dot(ufl.as_vector(integrands), ufl.TestFunction(space)) * dx
        )
        self._rows = space.dofmap.list[:, 0]

    def assemble(self) -> Array:
        """A row for each of this rank's cells, at the present state."""
        return self._vector.assemble().reshape(-1, self._count).take(self._rows, axis=0)
