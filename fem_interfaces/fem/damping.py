"""Solve with M + weight C when the damping C changes at every step, and so is not worth storing."""

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from fem_interfaces.fem.operator import Operator
from fem_interfaces.fem.physics import Physics
from fem_interfaces.fem.ties import Ties
from fem_interfaces.fem.weak_forms import WeakForm
from fem_interfaces.geometry.domain import Array
from fem_interfaces.kernels import assembly
from fem_interfaces.solvers import petsc

# The unknown is a step's change of acceleration, and the next step makes up for what is left.
_OPTIONS = {"ksp_type": "cg", "pc_type": "none", "ksp_rtol": 1e-3, "ksp_max_it": 2000}


class Damping:
    """Conjugate gradients on I + weight M^(−½) C M^(−½), with C applied by the fused loop."""

    def __init__(self, operator: Operator, physics: Physics, ties: Ties | None) -> None:
        domain = operator.domain
        self._domain, self._ties, self._weight = domain, ties, 0.0
        self._owned = owned = domain.owned * domain.components
        self._scaling = (~operator.bcs.fixed / np.sqrt(operator.mass))[:owned]
        action, direction = physics.once(_action)
        self._direction = physics.at.function(direction).x
        self._action = assembly.Vector(action, physics.at)
        sizes = (owned, None), (owned, None)
        mat = operator.own(PETSc.Mat().createPython(sizes, self, domain.comm))
        self._solver = operator.own(
            petsc.Linear(mat, _OPTIONS, prefix="viscous_", attend=operator.heed)
        )

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        np.multiply(self._scaling, x.array_r, out=self._direction.array[: self._owned])
        self._direction.scatter_forward()
        force = self._action.assemble()
        if self._ties:
            self._ties.spread(force)
        np.multiply(self._scaling, force[: self._owned], out=y.array_w)
        y.aypx(self._weight, x)

    def solve(self, weight: float, values: Array) -> bool:
        """Multiply `values` in place by (M + weight C)⁻¹."""
        self._weight = weight
        values[: self._owned] *= self._scaling
        solved = self._solver.solve(values)
        values[: self._owned] *= self._scaling
        self._domain.share(values, self._domain.components)
        return solved


def _action(physics: Physics) -> tuple[ufl.Form, dolfinx.fem.Function]:
    """C times a direction, and that direction."""
    velocity = physics.solution.motion[1]
    direction = dolfinx.fem.Function(velocity.function_space)
    action = ufl.derivative(physics.once(WeakForm, motion=True).internal, velocity, direction)
    return ufl.algorithms.expand_derivatives(action), direction
