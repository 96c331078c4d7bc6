"""The sweeps against SciPy's solver for least squares between bounds."""

import numpy as np
import pytest
from petsc4py import PETSc
from scipy import linalg, optimize, sparse

from fem_interfaces.solvers.sweeps import Sweeps


@pytest.mark.parametrize("seed", range(5))
def test_the_field_moves_to_the_minimum_between_its_bounds(seed):
    random, size = np.random.default_rng(seed), 43
    links = np.triu(random.random((size, size)) * (random.random((size, size)) < 0.1), 1)
    links += links.T
    sums, residual = 0.1 + random.random(size), random.normal(size=size)
    matrix = np.diag(links.sum(axis=1) + sums) - links
    lower, upper = 0.3 * random.random(size), np.ones(size)
    value, rate = lower + 0.2, np.zeros(size)

    root = linalg.cholesky(matrix)
    target = -linalg.solve(root.T, residual)
    exact = optimize.lsq_linear(root, target, (lower - value, upper - value), method="bvls").x

    rows = sparse.csr_array(matrix)
    csr = rows.indptr, rows.indices, rows.data
    mat = PETSc.Mat().createAIJ(rows.shape, csr=csr, comm=PETSc.COMM_SELF)
    Sweeps(mat, value, rate, (lower, upper)).solve(np.c_[residual, sums].ravel(), 3.0, 1e-12)
    assert value == pytest.approx(lower + 0.2 + exact, abs=1e-9)
    assert rate == pytest.approx(3 * exact, abs=1e-9)
    assert (value - lower).min() == pytest.approx(0, abs=1e-15)


def test_a_chain_longer_than_one_block_of_nodes():
    size = 150_000
    rows = sparse.diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    exact = np.random.default_rng(0).random(size)
    csr = rows.indptr, rows.indices, rows.data
    mat = PETSc.Mat().createAIJ(rows.shape, csr=csr, comm=PETSc.COMM_SELF)
    value, rate = np.zeros((2, size))
    sweeps = Sweeps(mat, value, rate, (np.zeros(size), np.ones(size)))
    sweeps.solve(np.c_[-rows @ exact, rows.sum(axis=1)].ravel(), 1.0, 1e-12)
    assert abs(value - exact).max() < 1e-9
