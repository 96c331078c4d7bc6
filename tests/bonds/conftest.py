import dolfinx
import numpy as np
import pytest
from dolfinx.mesh import CellType
from mpi4py import MPI


@pytest.fixture
def block():
    def make(sides, cell, seed=None, warp=lambda x: x):
        """Cells of a third. With a seed, each inner node is moved by up to a quarter of that."""
        create = dolfinx.mesh.create_rectangle if len(sides) == 2 else dolfinx.mesh.create_box
        counts = [round(3 * side) for side in sides]
        mesh = create(MPI.COMM_SELF, [[0] * len(sides), sides], counts, getattr(CellType, cell))
        x = mesh.geometry.x[:, : len(sides)]
        if seed is not None:
            inner = (x > 1e-9) & (x < np.array(sides) - 1e-9)
            x += inner * np.random.default_rng(seed).uniform(-1, 1, x.shape) / 12
        x[:] = warp(x)
        return mesh

    return make
