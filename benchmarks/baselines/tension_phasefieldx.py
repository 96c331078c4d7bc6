"""The notched square in PhaseFieldX: `tension_phasefieldx.py MESH.msh TOLERANCE LAST_STEP`.

The model, the load steps and the solver are those of its example 1711, whose tolerance is 1e-8 and
whose last step is 149. It writes no fields, which the example does. The working folder gets its
logs and curve.csv.
"""

import sys
import types

import dolfinx
import numpy as np
from dolfinx.io.gmsh import read_from_msh
from mpi4py import MPI


def pull(step):
    return 1e-4 * min(step, 50) + 1e-5 * max(step - 50, 0)


def move_top(conditions, step):
    conditions[0].g.value[...] = pull(step)
    return 0, pull(step), 0


def main(mesh_file, tolerance, last_step):
    sys.modules.setdefault("scifem", types.ModuleType("scifem"))  # For its other solvers.
    from phasefieldx.Boundary.boundary_conditions import bc_xy, bc_y
    from phasefieldx.Element.Phase_Field_Fracture.Input import Input
    from phasefieldx.Element.Phase_Field_Fracture.solver.solver_history import solve

    data = read_from_msh(mesh_file, MPI.COMM_WORLD, gdim=2)
    top, bottom = (data.facet_tags.find(data.physical_groups[n].tag) for n in ("top", "bottom"))
    vectors = dolfinx.fem.functionspace(data.mesh, ("Lagrange", 1, (2,)))
    scalars = dolfinx.fem.functionspace(data.mesh, ("Lagrange", 1))
    model = Input(
        E=210.0, nu=0.3, Gc=0.0027, l=0.015, irreversibility="miehe", save_solution_vtu=False
    )
    solve(
        model,
        data.mesh,
        int(last_step) + 1,
        vectors,
        scalars,
        [bc_y(top, vectors, 1), bc_xy(bottom, vectors, 1)],
        update_boundary_conditions=move_top,
        bcs_list_u_names=["top", "bottom"],
        stagger_error_tol=float(tolerance),
    )
    steps, iterations = np.loadtxt("results/phasefieldx.conv", usecols=(0, 1), unpack=True)
    force = abs(np.loadtxt("results/bottom.reaction", usecols=2))
    curve = np.c_[[*map(pull, steps)], force, iterations]
    np.savetxt("curve.csv", curve, "%.9g", ",", header="displacement,force,iterations")


if __name__ == "__main__":
    main(*sys.argv[1:])
