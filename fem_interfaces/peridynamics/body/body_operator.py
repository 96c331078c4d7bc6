"""What the peridynamic operators in 2-D and 3-D share. Their solves are matrix-free."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from petsc4py import PETSc

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Operator, Slopes
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.facets import facet_weights
from fem_interfaces.geometry.marked_mesh import Indices
from fem_interfaces.problems.problem import Problem
from fem_interfaces.solvers import petsc


class _Shell:
    def __init__(self, product: Callable[[Array], Array]) -> None:
        self._product = product

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._product(x.array_r)


class BodyOperator(Operator):
    """The base of those operators. Supports and loads act on boundary nodes, with no layer."""

    power_names = ("viscous",)
    method: ClassVar[str]
    """PETSc's name for a Krylov method that suits the tangent."""

    def __init__(self, solution: Solution, problem: Problem, end: float) -> None:
        super().__init__(solution, problem, end)
        if self.domain.degree != 1:
            raise InputError("must be 1 in peridynamics, whose points are nodes", key="mesh.degree")
        self.force = np.zeros(solution.u.size)
        self._along = 0.0, 0.0, 1.0  # The derivatives of u, v and a along the unknowns.

    @abstractmethod
    def tangent(self, motion: Array, along_u: float, along_v: float) -> Array:
        """(`along_u` ∂f_int/∂u + `along_v` ∂f_int/∂v) times this motion."""

    def work(self, forces: Array, motion: Array) -> float:
        """This rank's share of the product of forces and a motion."""
        mine = self.domain.owned * self.domain.components
        return float(np.einsum("i,i", forces[:mine], motion[:mine]))

    def facet_weights(self, facets: Indices) -> Array:
        return facet_weights(self.domain.nodes, facets)

    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        self._along = 1.0, slopes.velocity, slopes.acceleration
        solved = self._step_solver.solve(tolerance)
        self.update_force()
        return solved

    def linear_solver(self, prefix: str, accuracy: float) -> petsc.Linear:
        options = self._options(accuracy)
        return self.own(petsc.Linear(self._matrix, options, prefix=prefix, attend=self.heed))

    def solve_linear(self, solver: petsc.Linear, values: Array, *along: float) -> bool:
        """Solve (aK + bC + cM) x = `values` in place, where `along` is (a, b, c)."""
        self._along = along[0], along[1], along[2]
        values *= self._scales
        solved = solver.solve(values)
        values[:] = self._motion(values[: self._matrix.getLocalSize()[0]])
        return solved

    def _options(self, accuracy: float) -> petsc.Options:
        return {"ksp_type": self.method, "ksp_rtol": accuracy, "ksp_atol": 0, "pc_type": "none"}

    @functools.cached_property
    def _scales(self) -> Array:
        """The unknowns' scaling by 1/√mass, which is the only preconditioner. Fixed dofs get 0."""
        return np.asarray(~self.bcs.fixed * np.sqrt(self.domain.max(self.mass) / self.mass))

    def _motion(self, unknowns: Array) -> Array:
        motion = np.zeros_like(self.force)
        motion[: unknowns.size] = unknowns * self._scales[: unknowns.size]
        self.domain.share(motion, self.domain.components)
        return motion

    @functools.cached_property
    def _matrix(self) -> PETSc.Mat:
        def product(unknowns: Array) -> Array:
            motion, (along_u, along_v, along_a) = self._motion(unknowns), self._along
            forces = self.tangent(motion, along_u, along_v) + along_a * self.mass * motion
            return (forces * self._scales)[: unknowns.size]

        size = self.domain.owned * self.domain.components, PETSc.DECIDE
        matrix = PETSc.Mat().createPython((size, size), _Shell(product), comm=self.domain.comm)
        return self.own(matrix).setUp()

    @functools.cached_property
    def _step_solver(self) -> petsc.Newton:
        solution, length = self.solution, self.domain.spacing * self.domain.least_strain

        def residual() -> Array:
            imbalance = self.mass * solution.a + self.update_force() - self.bcs.load
            return np.asarray(imbalance * self._scales / length)

        def move(update: Array) -> float:
            motion = self._motion(update)
            for values, slope in zip(
                (solution.u, solution.v, solution.a), self._along, strict=True
            ):
                values += slope * length * motion
            return self.domain.max(np.abs(motion))

        parts = self._matrix, residual, lambda: None, move, self._options(1e-7)
        return self.own(petsc.Newton(*parts, prefix="step_", attend=self.heed))
