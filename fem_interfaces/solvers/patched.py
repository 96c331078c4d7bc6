"""A preconditioner that outlasts changes to a few rows of its matrix."""

import types

import numpy as np
from petsc4py import PETSc

_CHANGED = 1.5  # the factor in a row's diagonal entry
_OVERLAP = 1  # layers of neighbours
_MOST = 0.05  # of the rows, beyond which a patch costs more than it saves
_BAD_PIVOT = 81  # PETSC_ERR_MAT_CH_ZRPVT


class Patched:
    """Takes the place of a solver's preconditioner, which is then made only on `renew`.

    The rows that have changed since, such as those along a crack that has grown, are solved for
    exactly, before and after the stale preconditioner acts. Each rank does so for its own.
    """

    def __init__(self, ksp: PETSc.KSP, mat: PETSc.Mat) -> None:
        self._mat, self._stale = mat, ksp.getPC()
        self._diagonal, self._left, self._more = (self._mat.createVecLeft() for _ in range(3))
        self._patch: list[PETSc.Object] = []
        # PETSc would call any other method of this object that has one of its own names.
        self._pc = PETSc.PC().createPython(types.SimpleNamespace(apply=self._apply), self._mat.comm)
        self._pc.setOperators(self._mat)
        ksp.setPC(self._pc)

    def destroy(self) -> None:
        self._drop()
        self._pc.setPythonContext(None)
        for each in self._pc, self._stale, self._diagonal, self._left, self._more:
            each.destroy()

    def renew(self) -> None:
        self._drop()
        self._stale.setReusePreconditioner(False)
        self._known = abs(self._mat.getDiagonal(self._diagonal).array_r)

    def update(self) -> bool:
        """Follow the matrix. Returns False if too much of it has changed. Collective."""
        self._drop()
        self._stale.setReusePreconditioner(True)
        now = abs(self._mat.getDiagonal(self._diagonal).array_r)
        rows = np.flatnonzero((now > _CHANGED * self._known) | (self._known > _CHANGED * now))
        if rows.size:
            block = self._mat.getDiagonalBlock()
            where = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), PETSc.COMM_SELF)
            block.increaseOverlap(where, _OVERLAP)
            where.sort()
            self._rows = rows = where.getIndices()
            self._patch = [where]
        comm = self._mat.comm.tompi4py()
        if comm.allreduce(rows.size) > _MOST * self._mat.size[0]:
            return False
        if rows.size:
            part, pc = block.createSubMatrix(where, where), PETSc.PC().create(PETSc.COMM_SELF)
            pc.setOperators(part)
            pc.setType("cholesky")
            pc.setFactorOrdering("qmd")
            pc.setFactorPivot(1e-300)
            self._patch += [part, pc, *part.createVecs()]
        self._is_patched = bool(comm.allreduce(rows.size))
        return True

    def _drop(self) -> None:
        self._is_patched = False
        while self._patch:
            self._patch.pop().destroy()

    def _apply(self, _: PETSc.PC, load: PETSc.Vec, result: PETSc.Vec) -> None:
        if not self._is_factorised():
            result.set(np.nan)  # The solve then ends, and says that it has failed.
            return
        if not self._is_patched:
            self._stale.apply(load, result)
            return
        result.zeroEntries()
        self._mend(load, result)
        self._stale.apply(self._remainder(load, result), self._more)
        result.axpy(1, self._more)
        self._mend(self._remainder(load, result), result)

    def _is_factorised(self) -> bool:
        """CHOLMOD raises at a matrix that is not positive definite, where others set a flag."""
        try:
            self._stale.setUp()
        except PETSc.Error as error:
            if error.ierr != _BAD_PIVOT:
                raise
            self._stale.reset()  # It could not go on from what it had begun.
            self._stale.setOperators(self._mat)
            return False
        return True

    def _remainder(self, load: PETSc.Vec, result: PETSc.Vec) -> PETSc.Vec:
        self._mat.mult(result, self._left)
        self._left.aypx(-1, load)
        return self._left

    def _mend(self, load: PETSc.Vec, result: PETSc.Vec) -> None:
        if self._patch:
            pc, given, found = self._patch[2:]
            given.array_w[:] = load.array_r[self._rows]
            pc.apply(given, found)
            result.array_w[self._rows] += found.array_r
