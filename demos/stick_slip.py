"""An interface that sticks until its driving force passes a threshold: a kinetic law of your own.

Defects can pin a phase boundary, much as friction holds a block. To model that, change the kinetic
law of the dynamic model, which moves every level set of φ at the speed v(f):

    φ̇ = |∇φ| v(f),      here with      v = κ sign(f) max(|f| − f₀, 0).

In a steady wave all the level sets have one speed, so f is the same at each. With little viscosity
the interface as a whole then obeys the same law: |f| = f₀ + |ṡ|/κ. For that, the level sets must
travel together, and a double well Θφ²(1 − φ)² in the energy sees to it: without one, those behind
the front stick while the others go on. Travelling waves and runs in time both come from the one
class below, and are drawn beside that line.
"""

import dataclasses
import warnings
from pathlib import Path

import numpy as np
import ufl
from matplotlib.figure import Figure
from mpi4py import MPI

import fem_interfaces as fi


@dataclasses.dataclass(frozen=True, kw_only=True)
class StickSlip(fi.DynamicPhaseField):
    threshold: float
    theta: float

    def kinetic_law(self, force, normal):
        def ramp(x):  # max(x, 0), with its corner rounded, so that a stuck front creeps.
            return (x + ufl.sqrt(x**2 + (self.threshold / 10) ** 2)) / 2

        return self.kappa * (ramp(force - self.threshold) - ramp(-force - self.threshold))

    def barrier(self, phi):
        return self.theta * phi**2 * (1 - phi) ** 2

    @property
    def width(self):
        return (2 * self.alpha / self.theta) ** 0.5


MODEL = StickSlip(alpha=10, kappa=0.3, nu=0.02, threshold=0.6, theta=50)
STRESSES = 2.2, 2.6, 3.0, 3.3, 3.7, 4.1  # The Maxwell stress is 3.16.
MACH = -0.3, -0.225, -0.15, 0.15, 0.225, 0.3


def release(stress: float, end: float):
    """A bar at rest under a uniform stress, with an interface in it."""
    problem = fi.RiemannProblem(*MODEL.material.jump_states(0, stress))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the interface is not steady")
        return fi.simulate(MODEL, problem, end=end).interface


def main(output: Path, stresses=STRESSES, mach=MACH, end: float = 12) -> dict:
    curve = fi.kinetic_relation(MODEL, mach)
    runs = {stress: release(stress, end) for stress in stresses}
    if MPI.COMM_WORLD.rank == 0:
        for stress, found in runs.items():
            print(f"  stress {stress}:  f = {found.driving_force:6.3f},  M = {found.mach:7.4f}")
        draw(curve, list(runs.values()), output / "stick-slip.png")
    return {"curve": curve, "runs": runs}


def draw(curve, runs: list, path: Path) -> None:
    mach = np.array([-0.3, -1e-9, 1e-9, 0.3])
    law = MODEL.threshold * np.sign(mach) + mach * MODEL.material.c2 / MODEL.kappa
    figure = Figure((6.4, 4.2), dpi=150, layout="constrained")
    axes = figure.subplots()
    axes.plot(mach, law, label="the law, without viscosity", color="black", linestyle=":")
    axes.plot(curve.mach, curve.driving_force, "o", label="travelling waves")
    axes.plot(*np.transpose([(r.mach, r.driving_force) for r in runs]), "s", label="runs")
    axes.set(xlabel="Mach number M", ylabel="driving force f", title="Stick-slip kinetics")
    axes.legend()
    figure.savefig(path)


if __name__ == "__main__":
    main(Path())
