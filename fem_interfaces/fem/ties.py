"""Opposite sides of a body that move alike, as if it were one period of an endless one.

Each node of the upper side follows the place across from it, between the nodes there if it has none
of its own. So the motions that are allowed are T times any, for a matrix T.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.solvers import petsc

_SAME = 1e-6  # times the spacing: nodes this close are at one place
_MASS = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-12}


class Ties:
    """Nodes that a support holds stay its own. All is collective."""

    def __init__(self, operator: Operator, axes: Sequence[int]) -> None:
        self._operator, domain = operator, operator.domain
        self._domain, self._size = domain, domain.owned * domain.components
        is_held = operator.bcs.fixed.reshape(len(domain.x), -1).any(axis=1)
        self._weights = _weights(domain, axes, is_held)
        self._tie, self._spare = self.matrices(domain.components)
        self._given, self._found = map(operator.own, self._tie.createVecs())
        self._given.array[:] = operator.mass[: self._size]
        mass = operator.own(self._spare.copy())
        mass.setDiagonal(self._given)
        tied = operator.own(mass.ptap(self._tie))
        tied.axpy(1.0, self._spare)
        self._solver = operator.own(petsc.Linear(tied, _MASS, prefix="ties_"))

    def matrices(self, block: int) -> tuple[PETSc.Mat, PETSc.Mat]:
        """T, for so many unknowns at each node with the displacement first; and the diagonal matrix
        with ones for the entries that follow others.
        """
        from scipy import sparse

        domain, weights = self._domain, self._weights
        start = domain.nodes.dofmap.index_map.local_range[0]
        moves = np.arange(block) < domain.components
        own = sparse.eye_array(*weights.shape, k=start)
        tie = sparse.kron(weights, sparse.diags_array(1.0 * moves), format="csr")
        tie += sparse.kron(own, sparse.diags_array(1.0 - moves), format="csr")
        rows = np.arange(tie.shape[0])
        follows = 1.0 - tie.diagonal(start * block)
        spare = sparse.csr_array((follows, rows + start * block, np.r_[rows, rows.size]), tie.shape)
        first, second = (self._operator.own(_matrix(domain, m)) for m in (tie, spare))
        return first, second

    def spread(self, force: Array) -> None:
        """Add the ties' own forces to these, so that tied nodes accelerate alike."""
        size, given, found = self._size, self._given, self._found
        given.array_w[:] = force[:size]
        self._tie.multTranspose(given, found)
        self._solver.solve(acceleration := found.array_r.copy())
        given.array_w[:] = acceleration
        self._tie.mult(given, found)
        force[:size] = self._operator.mass[:size] * found.array_r
        self._domain.share(force, self._domain.components)


class TiedSystem:
    """Tᵀ J T, for a Jacobian J with so many unknowns at each node."""

    def __init__(self, ties: Ties, jacobian: PETSc.Mat, block: int) -> None:
        self._jacobian, (self._tie, self._spare) = jacobian, ties.matrices(block)
        self._given, self._found = self._tie.createVecs()
        jacobian.assemble()
        self._product = jacobian.ptap(self._tie)
        self.mat = self._product.copy()
        self.mat.axpy(1.0, self._spare)

    def update(self) -> None:
        self._jacobian.ptap(self._tie, result=self._product)
        self.mat.zeroEntries()
        for part in self._product, self._spare:
            self.mat.axpy(1.0, part, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)

    def gathered(self, residual: Array) -> Array:
        self._given.array_w[:] = residual[: self._given.local_size]
        self._tie.multTranspose(self._given, self._found)
        return np.array(self._found.array_r)

    def scattered(self, update: Array) -> Array:
        self._given.array_w[:] = update
        self._tie.mult(self._given, self._found)
        return np.array(self._found.array_r)

    def destroy(self) -> None:
        for resource in self.mat, self._product, self._given, self._found:
            resource.destroy()


def _matrix(domain: Domain, rows: Any) -> PETSc.Mat:
    parts = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(((rows.shape[0], None),) * 2, csr=parts, comm=domain.comm)


def _weights(domain: Domain, axes: Sequence[int], is_held: Any) -> Any:
    """For each of this rank's nodes, a row with the weights of all nodes."""
    from scipy import sparse

    (low, high), x = domain.box, domain.x[: domain.owned]
    nodes, slack = domain.nodes.dofmap.index_map, _SAME * domain.spacing
    numbers = np.arange(*nodes.local_range)
    on_sides = (np.minimum(x - low, high - x)[:, axes] < slack).any(axis=1)
    mine = np.c_[numbers, is_held[: domain.owned], x][on_sides]
    table = np.vstack(domain.comm.allgather(mine))
    known, is_fixed, places = table[:, 0].astype(int), table[:, 1] > 0, table[:, 2:]
    among = sparse.eye_array(len(table), format="csr")
    for axis in axes:
        leaders, followers = (
            np.flatnonzero(abs(places[:, axis] - s[axis]) < slack) for s in (low, high)
        )
        flat = np.delete(places, axis, axis=1) / domain.spacing
        corners, shares = _between(flat[leaders], flat[followers])
        is_free = ~(is_fixed[followers] | (is_fixed[leaders[corners]] & (shares > 0)).any(axis=1))
        rows, columns = (
            followers[is_free].repeat(shares.shape[1]),
            leaders[corners[is_free]].ravel(),
        )
        step = sparse.coo_array((shares[is_free].ravel(), (rows, columns)), among.shape)
        among = among @ (step + sparse.diags_array(1.0 - np.isin(np.arange(len(table)), rows)))
    found = among[known.searchsorted(numbers[on_sides])].tocoo()
    rows = np.r_[np.flatnonzero(on_sides)[found.row], np.flatnonzero(~on_sides)]
    columns, shares = np.r_[known[found.col], numbers[~on_sides]], np.ones(rows.size)
    shares[: found.nnz] = found.data
    return sparse.csr_array((shares, (rows, columns)), (domain.owned, nodes.size_global))


def _between(nodes: Array, places: Array) -> tuple[Any, Array]:
    """For each place on a side: the nodes around it, and their weights."""
    from scipy.spatial import Delaunay, KDTree

    gaps, nearest = KDTree(nodes).query(places)
    corners = np.repeat(nearest[:, None], nodes.shape[1] + 1, axis=1)
    shares, off = np.eye(1, corners.shape[1]).repeat(len(places), axis=0), gaps > _SAME
    if off.any():
        if nodes.shape[1] == 1:
            order = nodes[:, 0].argsort()
            after = nodes[order, 0].searchsorted(places[off, 0]).clip(1, len(nodes) - 1)
            corners[off] = order[np.c_[after - 1, after]]
        else:
            cells = Delaunay(nodes)
            corners[off] = cells.simplices[cells.find_simplex(places[off], tol=_SAME)]
        legs = (nodes[corners[off, 1:]] - nodes[corners[off, :1]]).swapaxes(1, 2)
        along = np.linalg.solve(legs, (places[off] - nodes[corners[off, 0]])[..., None])[..., 0]
        shares[off] = np.c_[1 - along.sum(axis=1), along]
    if shares.min() < -1e-3:
        reason = "has opposite sides that do not face each other, and a crystal's plane front needs"
        raise InputError(f"{reason} those. Give the sides conditions of your own", key="mesh")
    return corners, np.where(shares > 1e-12, shares, 0)
