"""Four models move a subsonic and a supersonic phase boundary, beside the exact answers.

A bar is let go from rest with a step in its strain, from phase 1 to phase 2: a Riemann problem.
A sharp interface that moves at ṡ between the strains ε⁻ and ε⁺ obeys the jump condition

    (E1 − ρṡ²) ε⁻ = (E2 − ρṡ²) ε⁺.

- Below the speed of sound that leaves ṡ open, and a kinetic relation f(ṡ) must decide. Each model
  has its own, from its travelling waves, and so its own exact answer.
- Above it no sound runs ahead, and the jump condition alone fixes ṡ. All four models must agree.

The phase-field models get a strong G in the supersonic problem, which `demo outcomes` explains.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import fem_interfaces as fi

END = 20
PROBLEMS = {"subsonic": fi.RiemannProblem(0.1, 2.6), "supersonic": fi.RiemannProblem(-5, 10**0.5)}
GRADIENT, BONDS = fi.StrainGradient(lambda_=0.1, nu=0.6), fi.Peridynamic(l0=0.5, nu_b=1)
MODELS = {
    "subsonic": {
        "standard": fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1),
        "dynamic": fi.DynamicPhaseField(alpha=20, kappa=0.05, nu=0.2, G0=1),
        "strain-gradient": GRADIENT,
        "peridynamic": BONDS,
    },
    "supersonic": {
        "standard": fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=1, G0=2e4),
        "dynamic": fi.DynamicPhaseField(alpha=80, kappa=0.1, nu=0.2, G0=20),
        "strain-gradient": GRADIENT,
        "peridynamic": BONDS,
    },
}


def main(output: Path, end: float = END) -> dict:
    results = {}
    for regime, problem in PROBLEMS.items():
        for kind, model in MODELS[regime].items():
            run = fi.simulate(model, problem, end=end)
            results[regime, kind] = run, problem.exact(model) or from_kinetics(model, problem)
    if MPI.COMM_WORLD.rank == 0:
        for (regime, kind), result in results.items():
            print(f"  {regime:<12}{kind:<17}{verdict(*result)}")
        draw(results, end, output / "comparison.png")
    return results


def from_kinetics(model, problem):
    kinetics = fi.kinetic_relation(model, np.linspace(0.25, 0.45, 5))
    return fi.solve_riemann(model.material, problem.left, problem.right, kinetics=kinetics)


def verdict(run, exact) -> str:
    return f"M = {run.interface.mach:.3f}, exact {exact.mach:.3f}"


def draw(results: dict, time: float, path: Path) -> None:
    figure = Figure((12, 6), dpi=150, layout="constrained")
    grid = figure.subplots(2, 4, sharex=True, sharey="row")
    for axes, ((regime, kind), (run, exact)) in zip(grid.flat, results.items(), strict=True):
        x, span = run.profiles["x"], 1.3 * exact.material.c1 * time
        line = np.linspace(-span, span, 2000)
        axes.plot(x, run.profiles["strain"][-1], label=f"model at t = {time:g}")
        axes.plot(
            line, exact.strain(line, time), label="sharp interface", color="black", linestyle=":"
        )
        axes.set(title=f"{kind}, {regime}\n{verdict(run, exact)}", xlim=(-span, span))
        axes.set(xlabel="position x", ylabel="strain ε")
        axes.label_outer()
    figure.legend(handles=axes.lines, loc="outside lower center", ncols=2)
    figure.savefig(path)


if __name__ == "__main__":
    main(Path())
