"""Time a few steps of the branching plate in Akantu: `branching_akantu.py MESH.npz STEP STEPS`.

It needs only NumPy and Akantu, so it can run in an environment of its own. Akantu's damage has no
spectral split, which makes its step cheaper if anything.
"""

import json
import os
import resource
import sys
import tempfile
import time

import akantu
import numpy as np

MATERIAL = """
material phasefield [
  name = plate
  rho = 2450
  E = 32e9
  nu = 0.2
  eta = 1e-8
  Plane_Stress = false
]
phasefield exponential [
  name = plate
  E = 32e9
  nu = 0.2
  gc = 3
  l0 = 0.5e-3
]
"""


def write_input(points, cells):
    with open("material.dat", "w") as file:
        file.write(MATERIAL)
    with open("plate.msh", "w") as file:
        file.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n")
        np.savetxt(file, np.c_[1 : len(points) + 1, points], "%d %.17g %.17g 0")
        file.write(f"$EndNodes\n$Elements\n{len(cells)}\n")
        np.savetxt(file, np.c_[1 : len(cells) + 1, cells + 1], "%d 2 2 1 1 %d %d %d")
        file.write("$EndElements\n")


def main(mesh_file, step, steps):
    plate = dict(np.load(mesh_file))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_input(plate["points"], plate["cells"])
        akantu.parseInput("material.dat")
        mesh = akantu.Mesh(2)
        mesh.read("plate.msh")
        os.chdir("/")
    coupler = akantu.CouplerSolidPhaseField(mesh)
    solid, phase = coupler.getSolidMechanicsModel(), coupler.getPhaseFieldModel()
    solid.initFull(_analysis_method=akantu._explicit_lumped_mass)
    phase.initFull(_analysis_method=akantu._static)
    # One linear solve for the damage in each step: the cheapest that Akantu offers.
    phase.getNewSolver("once", akantu.TimeStepSolverType.static, akantu.NonLinearSolverType.linear)
    phase.setIntegrationScheme("once", "damage", akantu.IntegrationSchemeType.pseudo_time)
    solid.getExternalForce()[:] = plate["load"]
    solid.setTimeStep(float(step))
    seconds = []
    for _ in range(int(steps) + 1):
        start = time.perf_counter()
        coupler.solve("explicit_lumped", "once")
        seconds.append(time.perf_counter() - start)
    figures = {
        "step": float(np.median(seconds[1:])),
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "damage": float(phase.getDamage().max()),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
