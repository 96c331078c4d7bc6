"""What a matrix is asked, or told, apart from solving with it."""

import contextlib
from typing import Any

import numpy as np
from petsc4py import PETSc

from fem_interfaces.solvers import builds
from fem_interfaces.solvers.petsc import Array, Options, lent
from fem_interfaces.solvers.presets import SMALL, ordering

# The two controls have it count all pivots.
_BY_MUMPS = {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1}


def negative_pivots(mat: PETSc.Mat, scales: Array) -> int:
    """How many negative eigenvalues the symmetric part has, once each row is scaled."""
    with contextlib.ExitStack() as stack:

        def kept(made: Any) -> Any:
            stack.callback(made.destroy)
            return made

        symmetric, rows = kept(mat.copy()), kept(mat.createVecLeft())
        rows.array_w[:] = scales
        symmetric.diagonalScale(L=rows)
        symmetric.axpy(1, kept(symmetric.transpose(PETSc.Mat())))
        symmetric.getDiagonal(rows)  # A unit diagonal, whatever the units.
        rows.array[:] = np.where(rows.array == 0, 1, abs(rows.array)) ** -0.5
        symmetric.diagonalScale(rows, rows)
        symmetric.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        comm = mat.comm.tompi4py()
        if builds.has("mumps") and (comm.size > 1 or mat.size[0] > SMALL):
            return _count(symmetric, _BY_MUMPS)
        own = {"pc_factor_mat_ordering_type": ordering()}
        if comm.size == 1:
            return _count(symmetric, own)
        # PETSc's own factorisation is serial, so the first rank takes the whole matrix.
        size = 0 if comm.rank else mat.size[0]
        mine = kept(PETSc.IS().createStride(size, 0, 1, PETSc.COMM_SELF))
        whole = kept(symmetric.createSubMatrices(mine)[0])
        whole.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return int(comm.bcast(_count(whole, own) if size else None))


def _count(symmetric: PETSc.Mat, options: Options) -> int:
    """The negative pivots of a factorisation with these options, or -1 if it fails."""
    pc = PETSc.PC().create(symmetric.comm)
    try:
        pc.setOptionsPrefix("pivots_")
        pc.setOperators(symmetric)
        with lent("pivots_", {"pc_type": "cholesky", **options}):
            pc.setFromOptions()
            pc.setUp()
        return -1 if pc.getFailedReason() else int(pc.getFactorMatrix().getInertia()[0])
    finally:
        pc.destroy()


def set_near_null_space(mat: PETSc.Mat, modes: Array) -> None:
    """Tell multigrid which motions, one a column, cost next to no energy."""
    comm, modes = mat.comm.tompi4py(), modes[: mat.local_size[0]]
    squares, mixes = np.linalg.eigh(comm.allreduce(modes.T @ modes))
    kept = squares > 1e-9 * squares[-1]
    vectors = []
    for mode in (modes @ mixes[:, kept] / np.sqrt(squares[kept])).T:
        vectors.append(mat.createVecRight())
        vectors[-1].array_w[:] = mode
    space = PETSc.NullSpace().create(vectors=vectors, comm=mat.comm)
    mat.setNearNullSpace(space)
    for each in space, *vectors:
        each.destroy()
