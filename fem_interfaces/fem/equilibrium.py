"""The displacement at which a local model is in equilibrium, with its fields held as they are."""

import dolfinx
import numpy as np
import ufl

from fem_interfaces.fem import assembly, solvers
from fem_interfaces.fem.local import LocalSystem
from fem_interfaces.fem.system import Array, System

# Without inertia the matrix is too stiff for ILU, and in 3-D too wide for LU.
_DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
_MULTIGRID = {"ksp_type": "cg", "ksp_rtol": 1e-8, "ksp_max_it": 2000, "pc_type": "gamg"}
_TOLERANCE = 1e-5


def equilibrate(system: System) -> bool:
    """Move the nodes that are free until f_int = f_ext. Returns whether that succeeded."""
    assert isinstance(system, LocalSystem)
    forms, dim = system.forms, system.domain.dim
    size = float(np.linalg.norm(np.diff(system.domain.box, axis=0)))
    # A trace of inertia keeps a free body in place. Under loads that do not balance it runs off.
    inertia = 1e-8 * (system.model.material.fastest_speed / size) ** 2
    space = forms.u.function_space
    test, trial = ufl.TestFunction(space), ufl.TrialFunction(space)
    mass = dolfinx.fem.Constant(system.domain.mesh, inertia) * forms.density * ufl.dot(trial, test)
    J = ufl.derivative(forms.force(), forms.u, trial) + mass * forms.dx
    matrix, step = assembly.Matrix(J, system.fixed), np.zeros_like(system.u)

    def residual() -> Array:
        return np.asarray((system.update_force() - system.load) * ~system.fixed)

    def move(update: Array) -> float:
        step[: update.size] = update
        system.share(step, system.components)
        system.u += step
        return system.max(abs(update)) / (size * system.model.strain_scale)

    options = _MULTIGRID if dim == 3 else _DIRECT
    newton = solvers.Newton(matrix.mat, residual, matrix.assemble, move, options, prefix="preload_")
    velocity = system.v.copy()
    system.v.fill(0)
    solved = newton.solve(_TOLERANCE)
    system.v[:] = velocity
    return solved
