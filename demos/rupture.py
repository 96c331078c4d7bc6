"""Can a crack outrun sound? Four phase fields and peridynamics on one strip (five minutes).

A sheet is sheared out of its plane to the strain ∂w/∂y = γ₀, held at its edges, and notched. Its
sound speed c is 1. If it is viscous, and tears where ∂w/∂y reaches γc = 1, the crack runs at

    v = c / √(1 − (γ₀/γc)²)        (Marder, J. Mech. Phys. Solids 54, 2006).

The phase fields have neither the viscous stress nor the driving term G, each alone, or both.
Each speed in the table is the tip's along the strip, over the second half of its run.
"""

import csv
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import fem_interfaces as fi

GRADED = Path(__file__).parent.parent / "meshes" / "rupture.geo"
SHEET = fi.Elastic(young=2, poisson=0, density=1, plane="antiplane")
TAU, G0, USUAL = 0.8, 100.0, 0.7
TERMS = {"neither term": (0, 0), "viscosity only": (TAU, 0), "G only": (0, G0), "both": (TAU, G0)}
BONDS = "peridynamics"
# Each length ℓ or horizon δ, from the coarsest. The third is that of the pictures.
SIZES = {"both": (0.4, 0.2, 0.1, 0.05), BONDS: (0.9, 0.6, 0.3)}
PRESTRAINS = 0.6, USUAL, 0.8


def main(output: Path, sizes: dict = SIZES, prestrains: tuple = PRESTRAINS) -> dict:
    """The first two sizes of each model get every prestrain, and the rest only the usual one."""
    shown = [(name, sizes["both"][2], USUAL) for name in TERMS] + [(BONDS, sizes[BONDS][2], USUAL)]
    series = [
        (name, size, prestrain)
        for name in sizes
        for place, size in enumerate(sizes[name])
        for prestrain in (prestrains if place < 2 else [USUAL])
    ]
    say("  model           ℓ or δ  prestrain  speed  exact  forks at  ledger")
    found = {case: tear(*case) for case in dict.fromkeys(shown + series)}
    if MPI.COMM_WORLD.rank == 0:
        draw({case: found[case] for case in shown}, {case: found[case] for case in series}, output)
        with (output / "speeds.csv").open("w", newline="") as file:
            columns = "speed", "exact", "branching_time", "balance_error"
            rows = [[*case, *(facts[c] for c in columns)] for case, facts in found.items()]
            csv.writer(file).writerows([["model", "size", "prestrain", *columns], *rows])
    return found


def exact_speed(prestrain):
    return 1 / np.sqrt(1 - prestrain**2)


def model_of(name: str, size: float):
    if name == BONDS:
        return fi.PeridynamicFracture(
            SHEET, horizon=size, critical_strain=1, viscous_time=TAU, cleavage=(0, 1)
        )
    return fi.Fracture(
        SHEET,
        length=size,
        toughness=32 * size / 3,  # Without G the sheet would bear a strain of 2.
        crack="AT1",
        drag=0.1,
        viscous_time=TERMS[name][0],
        G0=TERMS[name][1],
        strain_threshold=1,
        strain_smoothing=0.02,
        cleavage=(0, 1),
    )


def tear(name: str, size: float, prestrain: float) -> dict:
    strip = fi.FractureProblem(
        strain=(0, prestrain),
        cracks=[[(0, 0), (6, 0)]],
        boundaries=[fi.Boundary(side, displacement=0) for side in ("bottom", "top")],
    )
    mesh = fi.Mesh(box=[[0, -6], [40, 6]])
    if name in ("viscosity only", "both"):  # These cracks keep to the axis on that mesh too.
        mesh = fi.Mesh(file=GRADED, size=size / 2)
    end = min(22, 32 / exact_speed(prestrain))  # No crack gets to the far end.
    run = fi.simulate(model_of(name, size), strip, mesh=mesh, end=end, samples=100)
    late = run.history["time"] >= end / 2
    speed = np.polyfit(run.history["time"][late], run.history["tip_x"][late], 1)[0]
    facts = run.summary["crack"] | run.summary["energy"]
    facts |= {"speed": speed, "exact": exact_speed(prestrain)}
    fork = "–" if facts["branching_time"] is None else f"t = {facts['branching_time']:.1f}"
    figures = f"{speed:.3f}  {facts['exact']:.3f}  {fork:<10}{facts['balance_error']:.2%}"
    say(f"  {name:<16}{size:<8g}{prestrain:<11g}{figures}")
    pieces = MPI.COMM_WORLD.allgather(np.c_[run.fields["x"], run.fields["damage"]])
    return facts | {"nodes": np.vstack(pieces)}


def say(line: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(line, flush=True)


def draw(shown: dict, series: dict, output: Path) -> None:
    figure = Figure((9.6, 7.4), dpi=110, layout="constrained")
    grid = figure.subplot_mosaic("as;bs;cs;ds;es")
    for letter, ((name, size, _), facts) in zip("abcde", shown.items(), strict=True):
        grid[letter].tricontourf(
            *facts["nodes"].T, np.arange(1, 10) / 10, cmap="Greys", extend="max"
        )
        title = f"{label(name, size)}: {facts['speed']:.2f} c"
        grid[letter].set(title=title, aspect="equal", yticks=(-6, 0, 6))
    axes, strains = grid["s"], np.linspace(0.57, 0.82)
    axes.plot(strains, exact_speed(strains), "k", label="exact")
    axes.axhline(1, color="0.5", linestyle=":")
    for name, size in dict.fromkeys(case[:2] for case in series):
        points = [(c[2], facts["speed"]) for c, facts in series.items() if c[:2] == (name, size)]
        axes.plot(*np.transpose(points), "s--" if name == BONDS else "o-", label=label(name, size))
    axes.set(xlabel="prestrain γ₀/γc", ylabel="speed v/c")
    axes.legend(fontsize="small", frameon=False)
    figure.savefig(output / "rupture.png")


def label(name: str, size: float) -> str:
    return f"{name}, {'δ' if name == BONDS else 'ℓ'} = {size:g}"


if __name__ == "__main__":
    main(Path())
