"""A bar's nodes in their order along x, with a halo from however many ranks it takes."""

import numpy as np
from petsc4py import PETSc

from fem_interfaces.errors import InputError
from fem_interfaces.geometry.domain import Array, Domain


def lattice_spacing(domain: Domain) -> float:
    """The size of the cells, which must be equal. Collective."""
    low, high = domain.box[:, 0]
    spacing = float(high - low) / domain.cells
    if domain.max(abs(domain.groups.cell_sizes / spacing - 1)) > 1e-6:
        raise InputError("peridynamics needs equal cells: give an interval and a size", key="mesh")
    return spacing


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
        if domain.max(1.0 * (self.numbers[self.order] != np.arange(first, first + count))) > 0:
            reason = "on several ranks, peridynamics needs an interval and a size, not a file"
            raise InputError(reason, key="mesh")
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
