"""A run's fields as DOLFINx functions, made only when they are asked for.

A mesh holds MPI communicators, of which there are few. So a result keeps arrays, and a sweep may
keep thousands of results.
"""

import dataclasses
import math
import weakref
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from dolfinx.fem import Function

    from fem_interfaces.geometry.domain import Domain

type Arrays = dict[str, NDArray[Any]]

# By the dimension and the number of a cell's nodes: its shape, its corners, and the degree.
_CELLS = {
    (1, 2): ("interval", 2, 1),
    (1, 3): ("interval", 2, 2),
    (2, 3): ("triangle", 3, 1),
    (2, 7): ("triangle", 3, 2),
    (2, 4): ("quadrilateral", 4, 1),
    (2, 9): ("quadrilateral", 4, 2),
    (3, 4): ("tetrahedron", 4, 1),
    (3, 15): ("tetrahedron", 4, 2),
    (3, 8): ("hexahedron", 8, 1),
    (3, 27): ("hexahedron", 8, 2),
}


@dataclasses.dataclass(eq=False)
class Snapshot:
    """
    Attributes:
        fields: The nodes "x" and the fields at them, ghosts included.
        cells: Each cell's nodes.
        in_vtk_order: Whether the cells' nodes are, as those of a stored frame.
        spread: For a mesh on several ranks: they, each node's number, and how many are this rank's.
        own: Gives the user's mesh if the run was on it and it still exists.
    """

    fields: Arrays
    cells: NDArray[np.integer]
    in_vtk_order: bool = False
    spread: tuple[Any, NDArray[np.int64], int] | None = None
    own: Any = None
    _made: dict[str, "Function"] | None = None

    @classmethod
    def of(cls, domain: "Domain", fields: Arrays, comm: Any, given: Any) -> "Snapshot":
        from mpi4py import MPI

        snapshot, mesh = cls(fields, np.array(domain.cell_nodes)), getattr(given, "mesh", given)
        if domain.parallel:
            numbers = domain.nodes.dofmap.index_map.local_to_global(
                np.arange(len(domain.x), dtype="i4")
            )
            snapshot.spread = comm, numbers, domain.owned
        own = mesh if mesh is domain.mesh else None
        if mesh is not None and domain.parallel and comm != MPI.COMM_WORLD:
            snapshot.own = lambda kept=mesh: (
                own
            )  # The communicator may be the mesh's, and end with it.
        elif own is not None:
            snapshot.own = weakref.ref(own)
        return snapshot

    def __getstate__(self) -> dict[str, Any]:
        """A copy for another process has this rank's cells alone."""
        return vars(self) | {"spread": None, "own": None, "_made": None}

    def functions(self) -> dict[str, "Function"]:
        if self._made is None:
            self._made = self._make()
        return self._made

    def _make(self) -> dict[str, "Function"]:
        from fem_interfaces.geometry.construction import as_given, from_cells  # noqa: I001 (before DOLFINx)

        from mpi4py import MPI

        from fem_interfaces.geometry.second_order import bulges_of, with_bulges
        from fem_interfaces.io.frames.frame import from_vtk
        from fem_interfaces.kernels.nodal import nodal_space

        fields, cells = self.fields.copy(), self.cells
        x = fields.pop("x")
        shape, corners, degree = _CELLS[x.shape[1], cells.shape[1]]
        comm, numbers, owned = self.spread or (MPI.COMM_SELF, np.arange(len(x)), len(x))
        if self.in_vtk_order:
            cells = cells[:, from_vtk(shape, cells.shape[1])]
        if (mesh := self.own and self.own()) is None:
            mesh = from_cells(comm, shape, numbers[cells[:, :corners]], x[:owned])
            cells = cells[as_given(mesh)]
            if degree > 1:
                element = nodal_space(mesh, degree).element.basix_element
                if (bulges := bulges_of(mesh, x[cells], element)) is not None:
                    mesh = with_bulges(mesh, bulges)
        functions = functions_like(fields, mesh, degree)
        for name, function in functions.items():
            dofmap = function.function_space.dofmap
            values = function.x.array.reshape(-1, dofmap.bs)
            values[dofmap.list[: len(cells)]] = fields[name].reshape(-1, dofmap.bs)[cells]
            function.x.scatter_forward()
        return functions


def functions_like(fields: Arrays, mesh: Any, degree: int) -> dict[str, "Function"]:
    """A function for each array of `Run.fields`: a scalar, a vector, or a square tensor."""
    import dolfinx

    from fem_interfaces.kernels.nodal import nodal_space

    spaces, functions = {}, {}
    for name, values in fields.items():
        size = math.prod(values.shape[1:])
        shape: tuple[int, ...] = (math.isqrt(size),) * 2 if size in (4, 9) else values.shape[1:]
        shape = (size,) if name in ("displacement", "velocity") else shape
        if shape not in spaces:
            spaces[shape] = nodal_space(mesh, degree, shape or None)
        functions[name] = dolfinx.fem.Function(spaces[shape], name=name)
    return functions
