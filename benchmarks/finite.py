"""What finite kinematics cost: a step of each finite material over that of its small twin.

Each pair runs one problem at strains so small that both do the same work, with one fixed step.
The time is the median of five, taken in turns with warm caches.
"""

import dataclasses
import warnings

import numpy as np

from mpi4py import MPI  # isort: skip

import fem_interfaces as fi

import fem_interfaces.fem  # isort: skip

import dolfinx  # isort: skip

TARGET, REPEATS, STEPS = 2.0, 5, 200
MODULI = {"young": 1, "poisson": 0.3, "density": 1}
CUBIC = fi.Crystal(stiffness={"C11": 1.68, "C12": 1.21, "C44": 0.75}, density=1.2)
TWIN = dataclasses.replace(CUBIC, twin={"shear": 0.01, "direction": (0, 1, 0), "normal": (1, 0, 0)})


def finite(crystal):
    return dataclasses.replace(crystal, kinematics="finite")


def crack(material, dim, **options):
    model = fi.Fracture(material, toughness=1e-6, length=2, crack="AT1", **options)
    notch = (
        [[0, 20], [20, 20]] if dim == 2 else {"centre": [0, 8, 8], "normal": [0, 1, 0], "radius": 6}
    )
    return model, fi.FractureProblem(cracks=(notch,), strain=np.diag([0, 2.5e-4, 0][:dim]))


def twin(material, dim):
    model = fi.StandardPhaseField(material, alpha=1e-2, theta=1e-4, mu=1e-3, nu=0.02)
    return model, fi.Nucleus(radius=30, strain=3e-3, preload=False)


def seconds(model, problem, mesh):
    run = fi.simulate(model, problem, mesh=mesh, end=0.2 * STEPS, step=0.2, samples=10)
    return run.summary["timings"]["stepping"] / run.summary["cell_steps"]


def main():
    plane = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [200, 100]], [200, 100])
    solid = dolfinx.mesh.create_box(MPI.COMM_WORLD, [[0] * 3, [32, 16, 16]], [32, 16, 16])
    rubber = fi.Elastic(**MODULI), fi.NeoHookean(**MODULI)
    sheet = [dataclasses.replace(each, plane="stress") for each in rubber]
    pairs = {
        "crack, neo-Hookean": (plane, [crack(each, 2) for each in rubber]),
        "  in plane stress": (plane, [crack(each, 2) for each in sheet]),
        "  with viscosity": (plane, [crack(each, 2, viscous_time=0.05) for each in rubber]),
        "  in 3-D": (solid, [crack(each, 3) for each in rubber]),
        "crack, crystal": (plane, [crack(each, 2) for each in (CUBIC, finite(CUBIC))]),
        "twin": (plane, [twin(each, 2) for each in (TWIN, finite(TWIN))]),
    }
    print(f"{'ns a cell and step':22}{'small':>8}{'finite':>8}{'ratio':>8}{'target':>8}")
    warnings.simplefilter("ignore", fi.ResultWarning)
    for name, (mesh, cases) in pairs.items():
        times = [[seconds(*case, mesh) for case in cases] for _ in range(1 + REPEATS)]
        small, large = 1e9 * np.median(times[1:], axis=0)
        print(f"{name:22}{small:8.0f}{large:8.0f}{large / small:8.2f}{TARGET:8.1f}", flush=True)


if __name__ == "__main__":
    main()
