"""A peridynamic bar, whose nodes are those of linear elements on equal cells."""

import functools

import dolfinx
import numpy as np
from petsc4py import PETSc

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Operator, Slopes
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.marked_mesh import Indices
from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.peridynamics.bonds import Bonds, transformation
from fem_interfaces.peridynamics.halo import Halo, lattice_spacing
from fem_interfaces.problems.problem import Problem
from fem_interfaces.solvers import petsc

# The operator is bounded, so a finer lattice does not make the matrix of a step harder to solve.
_LINEAR = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_rtol": 1e-12, "pc_type": "jacobi"}
_ENTRIES_AT_ONCE = 2**18


class BondOperator(Operator):
    """The operator of a peridynamic bar.

    A condition at an end acts on a layer one horizon thick.
    """

    power_names = ("viscous",)

    def __init__(self, solution: Solution, problem: Problem, end: float) -> None:
        super().__init__(solution, problem, end)
        domain, model = self.domain, self.model
        assert isinstance(model, NonlocalModel)
        _check(domain)
        self.spacing = lattice_spacing(domain.groups)
        weights = model.weights(self.spacing)
        if domain.cells < 2 * len(weights):
            reason = f"must be at least two horizons long, {2 * model.horizon:.4g}"
            raise InputError(f"{reason}, to hold a layer at each end", key="mesh.interval")
        self.halo = halo = self.own(Halo(domain, self.spacing, len(weights)))
        self.bonds = Bonds(BondLaw(model, domain.comm), weights, self.spacing, len(halo.window))
        self.force = np.zeros(len(domain.x))
        self.volume = self.spacing * np.where(halo.numbers % domain.cells, 1, 0.5)
        self.mass = model.material.density * self.volume
        self._slopes = Slopes(0, 0)
        self._length = self.spacing * model.strain_scale
        self._slopes_to_come = transformation(self.bonds.law, model.material).largest_slopes()

    def update_force(self) -> Array:
        return self._at_nodes(self._present().force(), self.force)

    def energies(self) -> dict[str, float]:
        """The bonds' energy includes the interface's, so none is counted as "surface"."""
        return {"elastic": self._present().energy(self.halo.owned), "surface": 0.0}

    def powers(self) -> Array:
        return np.array([self._present().power(self.halo.owned)])

    def derived_fields(self) -> dict[str, Array]:
        """Near an end fewer bonds span a cell, and its stress is the mean over those that do."""
        bonds, window = self._present(), self.halo.window
        cells = np.arange(window.start, window.stop - 1)
        stress = bonds.stress() / bonds.spanning(np.minimum(cells, self.domain.cells - 1 - cells))
        strain, stress = (
            self._at_nodes(_between(values), np.empty_like(self.force))
            for values in (np.diff(bonds.u) / self.spacing, stress)
        )
        return {"strain_measure": strain, "strain": strain[:, None], "stress": stress[:, None]}

    def facet_weights(self, facets: Indices) -> Array:
        """Spread a unit traction over the layer as the force of the bonds that the end has cut.

        A uniform stress is then in equilibrium with it.
        """
        facets = np.unique(facets)
        self.domain.mesh.topology.create_connectivity(0, 1)
        named = self.halo.numbers[dolfinx.fem.locate_dofs_topological(self.domain.nodes, 0, facets)]
        ends = set(np.concatenate(self.domain.comm.allgather(named)).tolist())
        if not ends <= {0, self.domain.cells}:
            raise InputError("must be an end of a peridynamic bar", key="boundary.on")
        shares, weights = np.r_[self.bonds.missing, 0], np.zeros_like(self.force)
        for end in ends:
            weights += shares.take(abs(self.halo.numbers - end), mode="clip")
        return weights

    def spectrum(self) -> tuple[float, float]:
        """Upper bounds: as if every bond were as stiff, and as viscous, as any is or may become."""
        slopes = np.maximum(self._present().largest_slopes(), self._slopes_to_come)
        stiffness, damping = (self.domain.max(slope) for slope in slopes)
        scale = self.bonds.stiffest_mode / self.model.material.density
        return stiffness * scale, damping * scale

    @property
    def longest_step(self) -> float:
        """A cell's transit time. The stability limit alone is too long for an interface."""
        return min(self.spacing, self.model.cell_size) / self.model.material.fastest_speed

    def _present(self) -> Bonds:
        """The bonds, loaded with the solution's displacement and velocity."""
        self.halo.gather(self.solution.u, self.bonds.u)
        self.halo.gather(self.solution.v, self.bonds.v)
        return self.bonds

    def _at_nodes(self, window: Array, out: Array) -> Array:
        window.take(self.halo.places, out=out, mode="clip")
        self.domain.share(out)
        return out

    # The implicit step

    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        self._slopes = slopes
        solved = self._step_solver.solve(tolerance)
        self.update_force()
        return solved

    def jacobian(self, slopes: Slopes) -> PETSc.Mat:
        """∂(M a + f_int)/∂u, numbered along x. A fixed node's row and column are M's alone."""
        halo, bonds, matrix = self.halo, self._present(), self._matrix
        offsets = np.arange(-bonds.reach, bonds.reach + 1, dtype=PETSc.IntType)
        count = _ENTRIES_AT_ONCE // offsets.size + 1
        inertia = self.mass[halo.order] * slopes.acceleration
        for first in range(0, self.domain.owned, count):
            nodes = halo.owned[first : first + count]
            band, free = bonds.jacobian(nodes, 1.0, slopes.velocity), self._free[nodes.start :]
            band *= free[: len(nodes)] * free[: len(nodes), bonds.reach, None]
            band[:, bonds.reach] += inertia[first : first + count]
            rows = np.arange(nodes.start, nodes.stop, dtype=PETSc.IntType)[:, None]
            rows += halo.window.start
            columns = rows + offsets
            columns[columns >= halo.total] = -1  # PETSc skips a negative index.
            matrix.setValuesRCV(rows, columns, band)
        matrix.assemble()
        return matrix

    @functools.cached_property
    def _free(self) -> Array:
        """For each node of the window, a row with 1 for each free node in its reach, else 0."""
        free, reach = np.empty(len(self.halo.window)), self.bonds.reach
        self.halo.gather(1.0 - self.bcs.fixed, free)
        return np.lib.stride_tricks.sliding_window_view(np.pad(free, reach), 2 * reach + 1)

    @functools.cached_property
    def _matrix(self) -> PETSc.Mat:
        rows, reach = self.halo.numbers[self.halo.order], self.bonds.reach

        def entries(first: int, last: int) -> np.ndarray:
            return np.minimum(rows + reach, last) - np.maximum(rows - reach, first) + 1

        first = self.halo.window.start + self.halo.owned.start
        own, size = (
            entries(first, first + self.domain.owned - 1),
            (self.domain.owned, self.halo.total),
        )
        foreign = entries(0, self.halo.total - 1) - own
        return self.own(
            PETSc.Mat().createAIJ((size, size), nnz=(own, foreign), comm=self.domain.comm)
        )

    @functools.cached_property
    def _step_solver(self) -> petsc.Newton:
        solution = self.solution
        order, free, motion = self.halo.order, ~self.bcs.fixed, np.zeros_like(self.force)

        def residual() -> Array:
            imbalance = (self.mass * solution.a + self.update_force() - self.bcs.load) * free
            return np.asarray(imbalance[order] / self._length)

        def move(update: Array) -> float:
            motion[order] = update * self._length
            self.domain.share(motion)
            solution.u += motion
            solution.v += self._slopes.velocity * motion
            solution.a += self._slopes.acceleration * motion
            return self.domain.max(np.abs(update))

        def assemble() -> None:
            self.jacobian(self._slopes)

        parts = self._matrix, residual, assemble, move
        return self.own(petsc.Newton(*parts, _LINEAR, prefix="step_", attend=self.heed))


def _check(domain: Domain) -> None:
    if domain.degree != 1:
        raise InputError("must be 1 in peridynamics, which has no elements", key="mesh.degree")
    if not domain.parts.uniform:
        raise InputError("a peridynamic bar has the same parameters all along", key="region")


def _between(cells: Array) -> Array:
    """At each node, the mean of the cells beside it."""
    return np.r_[cells[0], (cells[1:] + cells[:-1]) / 2, cells[-1]]
