"""A square system on a line of cells: a compiled form, and a few linear conditions.

A wave has some hundred unknowns, and a curve is hundreds of solves on meshes of several sizes. To
build DOLFINx's meshes and to call its assemblers would cost several times the arithmetic. So
`kernels/line.c` runs FFCx's kernels over the cells, straight into a band, whose factors are
the preconditioner of PETSc's SNES.
"""

import ctypes
import functools

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from fem_interfaces.kernels import compiler
from fem_interfaces.waves.continuum.cell_kernel import Kernel, library
from fem_interfaces.waves.profile import Array

type Indices = NDArray[np.int64]


class _Line(ctypes.Structure):
    """What the C loops read and write.

    Attributes:
        tests, trials: How many of each a cell has.
        terms: How many the conditions have together.
        lower, width: Row i of `band` holds `width` columns, from i − `lower` on.
        firsts, lasts: The first and the last column of each row.
        bottoms: The last row of each column.
        pivots, ends: For each row of the factors, the row that took its place and its last column.
    """

    _COUNTS = "cells tests trials terms size lower width"
    _ARRAYS = (
        "rows columns term_rows term_columns firsts lasts bottoms vertices vertex_data scales "
        "term_weights targets unknowns row_weights vector band pivots ends"
    )
    _fields_ = (
        *((name, ctypes.c_int64) for name in _COUNTS.split()),
        *((name, ctypes.c_void_p) for name in _ARRAYS.split()),
    )


class LineEquations:
    """A `SquareSystem`. Fill its arrays in place, and then call `weigh`.

    `residual` and `solve` return the same array, which the next call overwrites.

    Args:
        equations: For each cell, the equation of each test function, or −1 for none.
        columns: For each cell, the unknown of each trial function. They must run along the line.
        terms: The equation and the unknown of each term of the conditions, as two rows.
        scales: The form sees each unknown times its scale. The conditions see it as it is.

    Attributes:
        row_of: Where each equation stands in the system.
        vertices: Their coordinates.
        vertex_data: The values at the vertices of the form's second coefficient.
        term_weights, targets: The terms of a condition add up to the target in its row.
    """

    def __init__(
        self,
        form: Kernel,
        equations: Indices,
        columns: Indices,
        terms: Indices,
        scales: Array,
    ) -> None:
        self._form, self._loops = form, _loops()
        size = self.size = len(scales)
        in_cells, kept = np.nonzero(equations >= 0)
        owners = np.concatenate([equations[in_cells, kept], terms[0]])
        firsts, lasts = np.full(owners.max() + 1, size), np.zeros(owners.max() + 1, np.int64)
        np.minimum.at(firsts, owners, np.concatenate([columns.min(axis=1)[in_cells], terms[1]]))
        np.maximum.at(lasts, owners, np.concatenate([columns.max(axis=1)[in_cells], terms[1]]))
        order, diagonal = np.lexsort((lasts, firsts))[:size], np.arange(size)
        self.row_of = np.full(len(firsts) + 1, -1)
        self.row_of[order] = diagonal
        firsts, lasts = firsts[order], lasts[order]
        if not (np.count_nonzero(np.bincount(owners)) == size and (firsts <= diagonal).all()):
            raise ValueError("these equations do not determine the unknowns")
        bottoms = np.searchsorted(firsts, diagonal, side="right") - 1
        lower = int((diagonal - firsts).max())
        # Pivoting can lift a row as far as its first column.
        width = lower + 1 + int((np.maximum.accumulate(lasts)[bottoms] - diagonal).max())

        self.vertices, self.vertex_data = np.zeros((2, len(columns) + 1))
        self.term_weights = np.zeros(terms.shape[1])
        self.targets, self._unknowns, self._row_weights, self._vector = np.zeros((4, size))
        self._band, (pivots, ends) = np.zeros(size * width), np.zeros((2, size), np.int64)
        self._numbers = (
            self.row_of[equations],
            np.ascontiguousarray(columns),
            self.row_of[terms[0]],
            np.ascontiguousarray(terms[1]),
        )
        self._arrays = (
            *(*self._numbers, firsts, lasts, bottoms, self.vertices, self.vertex_data, scales),
            *(self.term_weights, self.targets, self._unknowns, self._row_weights, self._vector),
            *(self._band, pivots, ends),
        )
        counts = *equations.shape, columns.shape[1], terms.shape[1], size, lower, width
        self._line = _Line(*counts, *(array.ctypes.data for array in self._arrays))
        self._address = ctypes.addressof(self._line)
        self._linearised_at = b""
        self._is_factorised = False

    def weigh(self, unknowns: Array) -> None:
        """Divide each equation by its largest derivative here, which frees it of units."""
        self._form.read_constants()
        self._linearise(unknowns, reweigh=True)

    def residual(self, unknowns: Array) -> Array:
        self._unknowns[:] = unknowns
        self._loops.residual(self._address, self._form.function, self._form.constants)
        return self._vector

    def change(self, form: Kernel, unknowns: Array, targets: Array) -> Array:
        """The change of the residual, if these are the changes of the form and of the targets."""
        form.read_constants()
        self._unknowns[:] = unknowns
        self._loops.assemble(self._address, form.function, form.constants)
        return (self._vector - targets) * self._row_weights

    def linearise(self, unknowns: Array) -> None:
        if unknowns.tobytes() != self._linearised_at:
            self._linearise(unknowns)

    def solve(self, load: Array) -> Array:
        self._factorise()
        self._vector[:] = load
        self._loops.substitute(self._address)
        return self._vector

    @property
    def matrix(self) -> PETSc.Mat:
        return self._sparse[0]

    def jacobian(self, unknowns: Array) -> None:
        if self._is_factorised or unknowns.tobytes() != self._linearised_at:
            self._linearise(unknowns)
        matrix, slots, entries = self._sparse
        self._band.take(slots, out=entries)
        matrix.assemble()

    def _factorise(self) -> None:
        if not self._is_factorised:
            self._loops.factorise(self._address)
            self._is_factorised = True

    def _linearise(self, unknowns: Array, *, reweigh: bool = False) -> None:
        self._unknowns[:] = unknowns
        self._loops.linearise(self._address, self._form.derivative, self._form.constants, reweigh)
        self._linearised_at, self._is_factorised = unknowns.tobytes(), False

    @functools.cached_property
    def _sparse(self) -> tuple[PETSc.Mat, Indices, Array]:
        """PETSc's copy of the band, the place in the band of each entry, and the entries."""
        rows, columns, term_rows, term_columns = self._numbers
        size, lower, width = self.size, self._line.lower, self._line.width
        is_used = np.zeros(size * width, bool)
        is_used[(rows[:, :, None] * (width - 1) + lower + columns[:, None])[rows >= 0]] = True
        is_used[term_rows * (width - 1) + lower + term_columns] = True
        slots = np.flatnonzero(is_used)
        starts = np.searchsorted(slots, width * np.arange(size + 1))
        indices, entries = slots - slots // width * (width - 1) - lower, np.zeros(len(slots))
        csr = starts.astype(PETSc.IntType), indices.astype(PETSc.IntType), entries
        return PETSc.Mat().createAIJWithArrays(size, csr, comm=PETSc.COMM_SELF), slots, entries


@functools.cache
def _loops() -> ctypes.CDLL:
    source, pointer = compiler.c_source("line.c"), ctypes.c_void_p
    loops = library(source, lambda: source)
    loops.factorise.argtypes = loops.substitute.argtypes = (pointer,)
    loops.assemble.argtypes = loops.residual.argtypes = pointer, pointer, pointer
    loops.linearise.argtypes = pointer, pointer, pointer, ctypes.c_int64
    return loops
