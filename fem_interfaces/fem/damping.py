"""Solve with M + weight C when the damping C changes at every step, and so is not worth storing."""

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from fem_interfaces.fem.operator import Array, System
from fem_interfaces.fem.weak_forms import Forms
from fem_interfaces.kernels import assembly
from fem_interfaces.solvers import petsc

# The unknown is a step's change of acceleration, and the next step makes up for what is left.
_OPTIONS = {"ksp_type": "cg", "pc_type": "none", "ksp_rtol": 1e-3, "ksp_max_it": 2000}


class Damping:
    """Conjugate gradients on I + weight M^(−½) C M^(−½), with C applied by the fused loop."""

    def __init__(self, system: System, forms: Forms) -> None:
        self._system, self._weight = system, 0.0
        self._owned = owned = system.owned * system.components
        self._scaling = (~system.fixed / np.sqrt(system.mass))[:owned]
        direction = dolfinx.fem.Function(forms.v.function_space)
        self._direction = direction.x
        action = ufl.algorithms.expand_derivatives(
            ufl.derivative(forms.force(), forms.v, direction)
        )
        self._action = assembly.Vector(action)
        mat = PETSc.Mat().createPython(((owned, None), (owned, None)), self, system.comm)
        self._solver = petsc.Linear(mat, _OPTIONS, prefix="viscous_", attend=system.heed)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        np.multiply(self._scaling, x.array_r, out=self._direction.array[: self._owned])
        self._direction.scatter_forward()
        np.multiply(self._scaling, self._action.assemble()[: self._owned], out=y.array_w)
        y.aypx(self._weight, x)

    def solve(self, weight: float, values: Array) -> bool:
        """Multiply `values` in place by (M + weight C)⁻¹."""
        self._weight = weight
        values[: self._owned] *= self._scaling
        solved = self._solver.solve(values)
        values[: self._owned] *= self._scaling
        self._system.share(values, self._system.components)
        return solved
