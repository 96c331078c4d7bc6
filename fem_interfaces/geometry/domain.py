"""Where a run takes place: a mesh, its nodes, the model in each cell, and sums over ranks."""

import functools
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.kernels.nodal import nodal_space
from fem_interfaces.models.parts import Parts

type Array = NDArray[np.float64]

_ROUND_OFF = 1e-6  # In units of the finest spacing of nodes.


class Domain:
    """A mesh with its nodes, each cell's model, and the communication between ranks.

    It holds no state of a run. Making one is collective, as are its methods.

    An array over the nodes has this rank's own nodes first, and then its ghosts. Ghost cells, which
    a user's mesh may have, are left out of every array over the cells.

    Attributes:
        groups: The mesh with its named groups.
        model: The model of the largest part.
        nodes: A scalar function space, whose dofs are the nodes.
        x: The nodes' coordinates, one node in each row.
        owned: How many nodes this rank owns.
        cell_nodes: The nodes of each of this rank's cells.
        cells: The number of cells on all ranks.
        spacing: The smallest distance between nodes, roughly.
        components: The number of components of the displacement.
        is_finite: Whether the body has finite kinematics.
    """

    def __init__(self, groups: MarkedMesh, parts: Parts, degree: int) -> None:
        self.groups, self.parts, self.degree = groups, parts, degree
        self.mesh, self.dim, self.box, self.cells = (
            groups.mesh,
            groups.dim,
            groups.box,
            groups.cells,
        )
        self.comm: MPI.Comm = self.mesh.comm
        self.parallel = self.comm.size > 1
        self.model = parts.models[0]
        self.components = self.model.material.components(self.dim)
        self.is_finite = self.model.material.is_finite(self.dim)
        self.nodes = nodal_space(self.mesh, degree)
        self.x: Array = self.nodes.tabulate_dof_coordinates()[:, : self.dim]
        self.owned: int = self.nodes.dofmap.index_map.size_local
        self.cell_nodes: NDArray[np.int32] = self.nodes.dofmap.list[: len(groups.cell_points)]
        self.spacing = -self.max(-groups.cell_sizes) / degree
        self._spaces: dict[int, dolfinx.fem.FunctionSpace] = {}
        self._buffers: dict[int, dolfinx.la.Vector] = {}

    def space(self, size: int) -> dolfinx.fem.FunctionSpace:
        """The nodal space of vectors of this size.

        It is cached, since each uses up communicators.
        """
        if size not in self._spaces:
            self._spaces[size] = nodal_space(self.mesh, self.degree, (size,))
        return self._spaces[size]

    @functools.cached_property
    def exact_x(self) -> Array:
        """`x` without DOLFINx's round-off, which would put a user's √x[0] outside the body."""
        element = self.mesh.ufl_domain().ufl_coordinate_element().basix_element
        weights = element.tabulate(0, self.nodes.element.interpolation_points)[0, :, :, 0]
        weights = np.where(abs(weights - weights.round(9)) < 1e-12, weights.round(9), weights)
        x = np.array(self.x)
        x[self.cell_nodes] = weights @ self.groups.cell_geometry
        self.share(x.reshape(-1), self.dim)
        return x

    def node_keys(self, salt: int = 1) -> NDArray[np.int64]:
        """A number for each node that the partition does not change."""
        return self.largest_at_nodes(self.groups.node_keys(self.nodes, salt)).astype(np.int64)

    # Scales

    @property
    def size(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.box, axis=0).max())

    @functools.cached_property
    def crossing_time(self) -> float:
        """The time in which the fastest sound crosses the finest cell."""
        return self.spacing / max(model.material.fastest_speed for model in self.parts.models)

    @functools.cached_property
    def least_strain(self) -> float:
        """The smallest characteristic strain among the parts."""
        return min(model.linear_strain(self.dim) for model in self.parts.models)

    # Parts

    @functools.cached_property
    def part_of_nodes(self) -> NDArray[np.intp]:
        """Each node's part.

        Where parts meet the smaller one wins, so a thin layer keeps its nodes.
        """
        if self.parts.uniform:
            return np.zeros(len(self.x), dtype=np.intp)
        return self.largest_at_nodes(self.parts.of_cells[:, None]).astype(np.intp)

    def part_at(self, points: Array) -> NDArray[np.intp]:
        """The part of the node nearest to each point. All ranks must pass the same points."""
        found = np.zeros(len(points), dtype=np.intp)
        if self.parts.uniform or not len(points):
            return found
        parts, nearest = self.part_of_nodes, self.comm.allgather(self._tree.query(points)[0])
        reach = np.min(nearest, axis=0) + _ROUND_OFF * self.spacing
        for i, nodes in enumerate(self._tree.query_ball_point(points, reach)):
            found[i] = parts[nodes].max(initial=0)
        return np.asarray(np.max(self.comm.allgather(found), axis=0))

    @functools.cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # A bar's run does without SciPy.

        return KDTree(self.x)

    # Between ranks

    def share(self, values: Array, block: int = 1) -> None:
        """Update the ghosts, in place, of an array that has `block` entries for each node."""
        if self.parallel:
            if block not in self._buffers:
                self._buffers[block] = dolfinx.la.vector(self.nodes.dofmap.index_map, block)
            buffer, mine = self._buffers[block], self.owned * block
            buffer.array[:mine] = values[:mine]
            buffer.scatter_forward()
            values[mine:] = buffer.array[mine:]

    def accumulate(self, values: Array, block: int = 1) -> Array:
        """For each node, the sum of the values that the ranks have for it."""
        total = dolfinx.la.vector(self.nodes.dofmap.index_map, block)
        total.array[:] = values
        total.scatter_reverse(dolfinx.la.InsertMode.add)
        total.scatter_forward()
        return np.array(total.array)

    def largest_at_nodes(self, in_cells: NDArray[Any]) -> Array:
        """For each node, the largest value that its cells give it. No value may be negative."""
        from petsc4py import PETSc

        largest = dolfinx.la.vector(self.nodes.dofmap.index_map)
        np.maximum.at(largest.array, self.cell_nodes, in_cells.astype(float))
        if self.parallel:
            largest.petsc_vec.ghostUpdate(PETSc.InsertMode.MAX_VALUES, PETSc.ScatterMode.REVERSE)
            largest.scatter_forward()
        return np.array(largest.array)

    def max(self, values: Array) -> float:
        """The largest of these values on any rank; infinite if one is NaN."""
        return self.largest(float(values.max(initial=-np.inf)))

    def largest(self, number: float) -> float:
        """The same for one number from each rank."""
        largest = number if number == number else np.inf
        if self.parallel:
            self.comm.Allreduce(MPI.IN_PLACE, buffer := np.array(largest), op=MPI.MAX)
            return float(buffer)
        return largest

    def any(self, flags: NDArray[np.bool_]) -> bool:
        """Whether one of these is true on any rank."""
        return bool(self.comm.allreduce(flags.any(), op=MPI.LOR))

    def sum(self, values: Array) -> Array:
        """These values, each added over the ranks."""
        if self.parallel:
            values = np.array(values, dtype=float)
            self.comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def dot(self, first: Array, second: Array) -> float:
        """The inner product of two arrays shaped like the displacement."""
        mine = self.owned * self.components
        total = np.einsum("i,i", first[:mine], second[:mine])  # BLAS would wake its threads.
        return float(self.sum(np.array([total]))[0])
