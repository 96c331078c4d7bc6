"""The equations of a peridynamic wave on cells that differ in size.

The nodes are bonded in pairs as on any lattice, each with its own volume. The sizes of the cells
change smoothly, so the rule for the strain at a node keeps its order.
"""

import ctypes
from typing import Any

import numpy as np
from scipy import sparse

from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.waves.bonded.banded import BorderedBand, BorderedBlock
from fem_interfaces.waves.bonded.lattice import AT_NODE, Flux, LatticeSystem, near_the_front
from fem_interfaces.waves.profile import Array

_SAMPLES = 50
"""Of the kernel, in each of the model's cells."""


class _GradedBonds:
    """The bonds between the nodes of a row of cells. Each node stands for a volume."""

    def __init__(self, model: NonlocalModel, law: BondLaw, sizes: Array, volumes: Array) -> None:
        self._sizes, self._law, self._loops = sizes, law, law.with_loops("graded.c")
        self._x = x = np.r_[0, np.cumsum(sizes)]
        apart = x - x[:, None]
        i, j = np.nonzero((apart > 0) & (apart < model.horizon + sizes.max() / 2))
        kernel = _mean_kernel(model, apart[i, j], np.maximum(volumes[i], volumes[j]))
        self._firsts = np.searchsorted(i, range(x.size))
        self._shares = volumes[i] * volumes[j] * apart[i, j] * kernel
        starts, ends = (np.bincount(nodes, self._shares, x.size) for nodes in (i, j))
        # The bonds through each cell are scaled to carry a uniform stress exactly.
        self.scales = model.weights(model.cell_size).sum() / np.cumsum(starts - ends)[:-1]

    def stress(self, strain: Array, velocity: Array) -> Array:
        """Through each cell, but for its scale."""
        force = self._run(self._loops.add_force, strain, velocity, self._x.shape)
        return np.cumsum(force[:-1])

    def stress_jacobian(self, strain: Array, velocity: Array) -> Array:
        """Its derivatives by the openings of the cells, and by their rates."""
        return self._run(self._loops.stress_jacobian, strain, velocity, (2, *2 * strain.shape))

    def _run(self, loop: Any, strain: Array, velocity: Array, shape: tuple[int, ...]) -> Array:
        u, out = np.r_[0, np.cumsum(self._sizes * strain)], np.zeros(shape)
        arrays = self._firsts, self._shares, self._law.parameters, self._x, u, velocity, out
        loop(ctypes.c_int64(strain.size), *(array.ctypes for array in arrays))
        return out


class _GradedFlux:
    """The `Flux` of cells of these sizes, from `reach` cells inside the ends.

    A small cell adds little to the flux, so the solver would hardly see the snap. Each equation
    therefore gains the flux's slope, times a width. That leaves the solutions as they are.
    """

    def __init__(
        self, model: NonlocalModel, law: BondLaw, mach: float, sizes: Array, reach: int
    ) -> None:
        speed, count = mach * model.material.c2, sizes.size
        rule, first = (AT_NODE, -2) if mach > 0 else (AT_NODE[::-1], -3)
        offsets = first + np.arange(rule.size)
        to_nodes = sparse.diags_array(rule, offsets=offsets, shape=(count + 1, count))
        to_cells = sparse.diags_array(rule, offsets=offsets + 1, shape=(count, count + 1))
        volumes = to_nodes @ sizes
        self._sizes, self._bonds = sizes, _GradedBonds(model, law, sizes, volumes)
        self._velocity = (-speed * to_nodes * sizes / volumes[:, None]).tocsr()
        self._rates = (self._velocity[1:] - self._velocity[:-1]).T
        gains = np.r_[0, model.width / volumes[reach + 1 : -reach - 1]]
        rows = sparse.diags_array(
            [-gains, 1 + gains], offsets=[reach - 1, reach], shape=(gains.size, count)
        )
        self._rows = (rows * self._bonds.scales).tocsr()
        self._inertia = (-speed * model.material.density * rows @ to_cells @ self._velocity).tocoo()

    def __call__(self, strain: Array) -> Array:
        stress = self._bonds.stress(strain, self._velocity @ strain)
        return np.asarray(self._rows @ stress - self._inertia @ strain)

    def derivative(self, strain: Array) -> Array:
        elastic, viscous = self._bonds.stress_jacobian(strain, self._velocity @ strain)
        elastic *= self._sizes
        elastic += (self._rates @ viscous).T  # `viscous` is symmetric.
        entries: Array = self._rows @ elastic
        entries[self._inertia.coords] -= self._inertia.data
        return entries


def _mean_kernel(model: NonlocalModel, lengths: Array, spreads: Array) -> Array:
    """Over each spread, about each length. So a kernel that jumps loses a cell bit by bit."""
    step = model.cell_size / _SAMPLES
    weights = model.weights(step)
    kernel = weights / np.arange(1, weights.size + 1) ** 2
    ends = step * np.r_[0, np.arange(weights.size + 1) + 0.5]
    integral = np.r_[0, kernel[0] / 2 + np.r_[0, np.cumsum(kernel)]]
    above, below = (np.interp(lengths + side * spreads / 2, ends, integral) for side in (1, -1))
    return np.asarray((above - below) / spreads)


class GradedSystem(LatticeSystem):
    """That of a `GradedProfile`. Its small cells are all bonded to each other: it has no band."""

    def _operator(
        self, law: BondLaw, weights: Array, reach: int
    ) -> tuple[Flux, BorderedBand, slice]:
        count, reach = self.x.size, reach + 1  # A cell that is partly within the horizon counts.
        flux = _GradedFlux(self._model, law, self._guess.mach, self._sizes, reach)
        return flux, BorderedBlock(count - 2 * reach + 1, count, self._core, 5), slice(count)

    def _pin(self) -> tuple[Array, Array | float]:
        """The front stays on the smallest cells: the change of u is orthogonal to a shift."""
        level = np.interp(self.x, self._guess.x, self._guess.values[0])
        window = self._sizes * near_the_front(self.x, self._model.width)
        shift = window * (level - np.average(level, weights=window))
        weights = self._sizes * (np.cumsum(shift) - shift / 2)
        return weights / abs(weights).sum(), level
