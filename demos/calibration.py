"""A phase field is fitted to peridynamics, and both then move the same phase boundary.

A kinetic relation is the driving force that a phase boundary needs for each speed. A peridynamic
bar has one of its own, and here the viscosity ν of a phase field is fitted to match it. If the drag
μ is set free too, the fit takes it to zero: the viscosity alone makes the match.

The fit sees only steady waves. So both models then run from a sharp step in strain, with sound
waves on either side, to test whether the same kinetics give the same motion.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import fem_interfaces as fi

BONDS = fi.Peridynamic(l0=0.5, nu_b=1)
START = fi.StandardPhaseField(alpha=10, theta=100, mu=0.1, nu=0.1, G0=1)
PROBLEM, END = fi.RiemannProblem(0.1, 2.6), 20
MACH = tuple(np.linspace(0.15, 0.7, 12))
STYLES = {
    "peridynamics": {"color": "black"},
    "phase field, before the fit": {"color": "gray", "linestyle": ":"},
    "phase field, fitted": {"color": "tab:orange", "linestyle": "--"},
}


def main(output: Path, mach=MACH, end: float = END) -> dict:
    data = fi.kinetic_relation(BONDS, mach)
    found = fi.fit(START, data, "model.nu")
    models = dict(zip(STYLES, (BONDS, START, found.model), strict=True))
    curves = [data, *(fi.kinetic_relation(model, mach) for model in (START, found.model))]
    runs = {name: fi.simulate(model, PROBLEM, end=end) for name, model in models.items()}
    if MPI.COMM_WORLD.rank == 0:
        print(found)
        for name, run in runs.items():
            print(f"{name:<29}M = {run.interface.mach:.4f}")
        draw(curves, runs, end, output / "calibration.png")
    return {"fit": found, "runs": runs}


def draw(curves: list, runs: dict, time: float, path: Path) -> None:
    figure = Figure((10, 4), dpi=150, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    for curve, (name, run) in zip(curves, runs.items(), strict=True):
        dots = {"marker": "o", "linestyle": ""} if name == "peridynamics" else {}
        left.plot(curve.mach, curve.driving_force, label=name, **STYLES[name] | dots)
        label = f"{name}: M = {run.interface.mach:.3f}"
        right.plot(run.profiles["x"], run.profiles["strain"][-1], label=label, **STYLES[name])
    material = BONDS.material
    left.set_ylim(bottom=-0.3)
    left.set(title="The kinetic relations", xlabel="Mach number M", ylabel="driving force f")
    right.set(title=f"One Riemann problem, at t = {time:g}", xlabel="position x", ylabel="strain ε")
    right.set_xlim(-1.2 * material.c1 * time, 1.6 * material.c2 * time)
    left.legend(loc="lower right")
    right.legend()
    figure.savefig(path)


if __name__ == "__main__":
    main(Path())
