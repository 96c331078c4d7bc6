"""A linear problem between bounds, solved only where its solution moves.

From one step to the next a field such as damage changes at few nodes, and its matrix changes on
the diagonal alone. Projected over-relaxation (Cryer 1971) makes use of both: it needs no
factorisation, and a node is visited only after a neighbour has moved. PETSc's solvers for bounds
pass over every node and extract a submatrix in each iteration.
"""

import ctypes
from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fem_interfaces.geometry.domain import Array
from fem_interfaces.kernels.routines import ARRAY, COUNT, NUMBER, Routines

_MOST_SWEEPS = 20_000
_SWEEPS_BETWEEN_EXCHANGES = 12
_VISITS_BETWEEN_PAUSES = 10**7  # to a node: a fraction of a second
_GROUP = 64  # As in sweeps.c, which reads so many flags at once.
_STAY = 48  # As in sweeps.c. A pause after a multiple of it leaves the order of visits as it is.


class Sweeps:
    """Finds the correction x with lower ≤ value + x ≤ upper, and A x + r = 0 where those allow.

    A is symmetric. Its entries off the diagonal are those of `mat`, and its diagonal follows from
    the sum of each row. A negative sum counts as positive, so that x always lowers the energy.

    Args:
        value, rate: The field and its rate, which each solve corrects in place.
        bounds: The arrays of the lower and the upper bound, which are read in place.
        attend: Called now and then in a long solve, on all ranks together. It may raise.
    """

    def __init__(
        self,
        mat: PETSc.Mat,
        value: Array,
        rate: Array,
        bounds: tuple[Array, Array],
        attend: Callable[[], None] = lambda: None,
    ) -> None:
        self._attend = attend
        self._comm: MPI.Comm = mat.comm.tompi4py()
        self._field = value, rate, *bounds
        loops, types = Routines(self._comm, "sweeps.c"), (ARRAY, COUNT, NUMBER)
        self._begin, self._finish = (loops.function(name, *types) for name in ("begin", "finish"))
        self._sweep = loops.function("sweep", *types, COUNT, returns=COUNT)
        self._lay_out(mat)
        self.couple(mat)

    def _lay_out(self, mat: PETSc.Mat) -> None:
        """Number the columns: this rank's own nodes, then their neighbours on other ranks."""
        starts, columns, _ = mat.getValuesCSR()
        first, last = mat.getOwnershipRange()
        self._nodes = nodes = last - first
        self._rows = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(starts))
        foreign = (columns < first) | (columns >= last)
        ghosts, numbers = np.unique(columns[foreign], return_inverse=True)
        self._columns = (columns - first).astype(np.int32)
        self._columns[foreign] = nodes + numbers
        self._edge = np.unique(self._rows[foreign])
        # A neighbour on another rank lags behind, and over-relaxing against it could diverge.
        self._ceiling = np.full(nodes, 1.85, dtype=np.float32)
        self._ceiling[self._edge] = 1
        self._scratch = np.zeros(nodes), np.zeros(nodes, dtype=np.float32)
        self._x = np.zeros(nodes + ghosts.size)
        self._restless = np.zeros(self._x.size + _GROUP, dtype=np.uint8)
        self._halo = PETSc.Vec().createGhostWithArray(ghosts, self._x, (nodes, None), comm=mat.comm)

    def destroy(self) -> None:
        self._halo.destroy()

    def couple(self, mat: PETSc.Mat) -> None:
        """Take the entries off the diagonal from a matrix with the pattern of the first."""
        values, rows = mat.getValuesCSR()[2], self._rows
        values = np.where(rows == self._columns, 0, values)
        sizes = np.bincount(rows, abs(values), self._nodes)
        kept = abs(values) > 1e-9 * sizes[rows]  # A right angle couples nothing.
        starts = np.searchsorted(rows[kept], np.arange(self._nodes + 1)).astype(np.int32)
        pull = -np.bincount(rows[kept], values[kept], self._nodes)
        self._matrix = starts, self._columns[kept], values[kept], pull, self._ceiling
        self._terms: Array | None = None

    def solve(self, terms: Array, slope: float, tolerance: float) -> Array | None:
        """Add x to the field at this rank's own nodes, and return it. Collective.

        Returns None, and changes nothing, if the sweeps do not settle.

        Args:
            terms: For each node, r and the sum of its row of A.
            slope: The change of the rate for each unit of x.
            tolerance: A node has settled when its own equation would move it by less.
        """
        if terms is not self._terms:
            arrays = *self._matrix, terms, *self._field, self._x, *self._scratch, self._restless
            self._terms = terms
            self._problem = (ctypes.c_void_p * len(arrays))(*(each.ctypes.data for each in arrays))
        arguments = self._problem, self._nodes, tolerance
        self._begin(*arguments)
        if not (self._sweep_alone if self._comm.size == 1 else self._sweep_together)(arguments):
            return None
        self._finish(self._problem, self._nodes, slope)
        return self._x[: self._nodes]

    def _sweep_alone(self, arguments: tuple[object, int, float]) -> bool:
        burst = _STAY * (_VISITS_BETWEEN_PAUSES // (_STAY * self._nodes) + 1)
        for done in range(0, _MOST_SWEEPS, burst):
            if self._sweep(*arguments, limit := min(burst, _MOST_SWEEPS - done)) < limit:
                return True
            self._attend()
        return False

    def _sweep_together(self, arguments: tuple[object, int, float]) -> bool:
        """Each rank sweeps with its neighbours' last values, until all settle and none has news."""
        self._x[self._nodes :] = 0
        sent, unsettled = np.zeros(self._edge.size), np.zeros(1)
        for _ in range(_MOST_SWEEPS // _SWEEPS_BETWEEN_EXCHANGES):
            sweeps = self._sweep(*arguments, _SWEEPS_BETWEEN_EXCHANGES)
            before, sent = sent, self._x[self._edge]
            unsettled[0] = sweeps == _SWEEPS_BETWEEN_EXCHANGES or (sent != before).any()
            self._comm.Allreduce(MPI.IN_PLACE, unsettled)
            if not unsettled[0]:
                return True
            self._attend()
            self._halo.ghostUpdate()
            self._restless[self._edge] = 1
        return False
