"""Why a supersonic interface needs both the viscous stress and G, in both phase-field models.

A bar is let go with so large a step in strain that its phase boundary must outrun sound. Each
model tries that with neither term, with each alone, and with both. The models solve

    ρü = (E(φ) ε + ρν ε̇)′,      μφ̇ = f + G   (standard),      φ̇ = κ|φ′| f + G   (dynamic),

with f = −δF/δφ. ρν ε̇ is the viscous stress, and G drives the phase φ to agree with the strain.

- Without G, φ runs off to the left, far faster than sound, and leaves the strain behind.
- With G but no viscosity the fronts stay together. But a steady wave has (E(φ) − ρṡ²) ε constant,
  and the bracket passes through zero: the strain oscillates or spikes.
- With both, there is one clean front at the exact speed.
"""

import dataclasses
import warnings
from pathlib import Path

from matplotlib.figure import Figure
from mpi4py import MPI

import fem_interfaces as fi

CASES = {
    "standard": (fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=1, G0=2e4), -10),
    "dynamic": (fi.DynamicPhaseField(alpha=80, kappa=0.1, nu=0.2, G0=20), -5),
}
SWITCHED_OFF = {
    "neither term": {"nu": 0, "G0": 0},
    "viscosity only": {"G0": 0},
    "G only": {"nu": 0},
    "both": {},
}
# Each run is as long as it takes to show its outcome; the singular ones take very short steps.
ENDS = {"standard": (0.2, 0.2, 1, 12), "dynamic": (3, 3, 6, 6)}


def main(output: Path) -> dict:
    runs = {}
    for kind, (model, left) in CASES.items():
        problem = fi.RiemannProblem(left=left, right=10**0.5)
        for (terms, off), end in zip(SWITCHED_OFF.items(), ENDS[kind], strict=True):
            mesh = None if "G0" not in off else fi.Mesh(interval=(-25, 10))
            with warnings.catch_warnings(action="ignore", category=fi.ResultWarning):
                variant = dataclasses.replace(model, **off)
                runs[kind, terms] = fi.simulate(variant, problem, end=end, mesh=mesh)
    if MPI.COMM_WORLD.rank == 0:
        for (kind, terms), run in runs.items():
            print(f"  {kind:<9}{terms:<16}{verdict(run)}")
        draw(runs, output / "outcomes.png")
    return runs


def verdict(run) -> str:
    found = run.interface
    if found.regime == "split":
        return f"split: φ front at M = {found.phi_front_mach:.0f}"
    return f"M = {found.mach:.3f}, exact {found.exact_mach:.3f}"


def draw(runs: dict, path: Path) -> None:
    figure = Figure((12, 6), dpi=150, layout="constrained")
    for axes, ((kind, terms), run) in zip(figure.subplots(2, 4).flat, runs.items(), strict=True):
        x, time = run.profiles["x"], run.history["time"][-1]
        axes.plot(x, run.profiles["strain"][-1], label="strain ε", linewidth=1)
        axes.plot(x, 10 * run.profiles["phi"][-1], label="10 φ")
        axes.plot(
            x, run.profiles["exact_strain"], label="exact strain", color="black", linestyle=":"
        )
        axes.set(title=f"{kind}, {terms}, t = {time:g}\n{verdict(run)}", xlabel="position x")
    figure.legend(handles=axes.lines, loc="outside lower center", ncols=3)
    figure.savefig(path)


if __name__ == "__main__":
    main(Path())
