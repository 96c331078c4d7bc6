"""A bar's nodes in their order along x, with a halo that may span several ranks."""

import dataclasses
from collections.abc import Mapping

import dolfinx
import numpy as np
from petsc4py import PETSc

from fem_interfaces.errors import InputError
from fem_interfaces.geometry.construction import interval
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.marked_mesh import Indices, MarkedMesh


def lattice_spacing(bar: MarkedMesh) -> float:
    """The size of the cells, which must be equal. Collective."""
    low, high = bar.box[:, 0]
    spacing = float(high - low) / bar.cells
    if bar.mesh.comm.allreduce(bool((abs(bar.cell_sizes / spacing - 1) > 1e-6).any())):
        raise InputError("peridynamics needs equal cells: give an interval and a size", key="mesh")
    if bar.mesh.topology.index_map(0).size_global != bar.cells + 1:
        raise InputError("peridynamics needs a bar in one piece", key="mesh")
    return spacing


def in_stretches(bar: MarkedMesh) -> MarkedMesh:
    """The same bar and groups, with a stretch for each rank, from left to right. Collective."""
    comm, spacing, (low, high) = bar.mesh.comm, lattice_spacing(bar), bar.box[:, 0]
    if comm.size == 1:
        return bar
    copy = interval(comm, (low, high), bar.cells)

    def half_steps(mesh: MarkedMesh, dim: int, entities: Indices) -> Array:
        mesh.mesh.topology.create_connectivity(dim, 1)
        x = dolfinx.mesh.compute_midpoints(mesh.mesh, dim, entities)[:, 0]
        return np.asarray(np.rint(2 * (x - low) / spacing))

    def moved(groups: Mapping[str, Indices], dim: int) -> dict[str, Indices]:
        local = copy.mesh.topology.index_map(dim)
        every = np.arange(local.size_local + local.num_ghosts, dtype=np.int32)
        places = half_steps(copy, dim, every)
        return {
            name: every[np.isin(places, np.concatenate(comm.allgather(half_steps(bar, dim, of))))]
            for name, of in groups.items()
        }

    return dataclasses.replace(
        copy,
        boundaries=moved(bar.boundaries, 0),
        points=moved(bar.points, 0),
        regions=moved(bar.regions, 1),
    )


class Halo:
    """This rank's stretch of the lattice, and `reach` more nodes on each side where there are any.

    Attributes:
        numbers: For each of the domain's nodes, its number along the whole bar.
        window: The numbers of the stretch with its halo.
        owned: Where the stretch lies in the window.
        order: The domain's own nodes, from left to right.
        places: For each of the domain's nodes, where it lies in the window.
    """

    def __init__(self, domain: Domain, spacing: float, reach: int) -> None:
        comm, count = domain.comm, domain.owned
        self.total = domain.cells + 1
        distances = domain.x[:, 0] - domain.box[0, 0]
        self.numbers = np.rint(distances / spacing).astype(PETSc.IntType)
        self.order = np.argsort(self.numbers[:count])
        first = sum(comm.allgather(count)[: comm.rank])
        assert (self.numbers[self.order] == np.arange(first, first + count)).all(), "in_stretches"
        self.window = range(max(first - reach, 0), min(first + count + reach, self.total))
        self.owned = range(first - self.window.start, first - self.window.start + count)
        self.places = (self.numbers - self.window.start).astype(np.intp)
        self._vector = None
        if domain.parallel:
            ghosts = np.r_[self.window.start : first, first + count : self.window.stop]
            self._vector = PETSc.Vec().createGhost(
                ghosts.astype(PETSc.IntType), (count, self.total), comm=comm
            )

    def destroy(self) -> None:
        if self._vector is not None:
            self._vector.destroy()

    def gather(self, values: Array, window: Array) -> None:
        """Fill an array over the window from one over the domain's nodes. Collective."""
        first, last = self.owned.start, self.owned.stop
        values.take(self.order, out=window[first:last], mode="clip")
        if self._vector is not None:
            self._vector.array_w[:] = window[first:last]
            self._vector.ghostUpdate()
            with self._vector.localForm() as local:
                ghosts = local.array_r[last - first :]
                window[:first], window[last:] = ghosts[:first], ghosts[first:]
