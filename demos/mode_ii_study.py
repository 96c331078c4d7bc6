"""The shear crack of mode-ii with and without the viscous stress, on two meshes (five minutes).

A block is pushed above a thin weak layer and held below it, so a crack runs along the layer. Does
the viscous stress change its speed, or the strain at its tip? Each run solves

    ρü = ∇·σ,      σ = g(d) C:(ε + τ ε̇),      δF/δd = 0 wherever ḋ ≥ 0 allows,

with τ = 0 (conventional) or τ = 10 ns (augmented). The table gives the tip's top speed, its mean
speed over the last quarter of the run, and the peak strain in the solid that is still whole.
"""

from pathlib import Path

from matplotlib.figure import Figure
from mpi4py import MPI

import fem_interfaces as fi

GEO = Path(__file__).parent.parent / "meshes" / "mode-ii.geo"
SHEARED = fi.FractureProblem(
    cracks=[[(-0.5e-3, 0), (-0.25e-3, 0)]],
    regions=[fi.Region("layer", toughness=0.01)],
    boundaries=[
        fi.Boundary("pushed", velocity=(5, 0)),
        fi.Boundary("held", displacement=0),
        fi.Boundary("bottom", displacement=0),
    ],
)
VISCOUS_TIMES = {"conventional": 0.0, "augmented": 1e-8}
SIZES, END = (7.5e-6, 5e-6), 2e-6


def main(output: Path, sizes: tuple[float, ...] = SIZES, end: float = END) -> dict:
    runs = {
        (model, size): simulate(output / f"{model}-{size:g}", size, viscous_time, end)
        for model, viscous_time in VISCOUS_TIMES.items()
        for size in sizes
    }
    if MPI.COMM_WORLD.rank == 0:
        print("\n  model         cells of  top speed  late speed  peak strain  near the tip")
        for (model, size), run in runs.items():
            print(f"  {model:<14}{size * 1e6:4.3g} µm   {findings(run)}")
        draw(runs, output / "comparison.png")
    return runs


def simulate(folder: Path, size: float, viscous_time: float, end: float):
    solid = fi.Elastic(young=5.3e9, poisson=0.35, density=1230)
    model = fi.Fracture(
        solid, toughness=81, length=0.015e-3, split="none", viscous_time=viscous_time
    )
    mesh = fi.Mesh(file=GEO, size=size)
    if MPI.COMM_WORLD.rank == 0:
        print(f"  running {folder.name}", flush=True)
    return fi.simulate(model, SHEARED, mesh=mesh, end=end, output=folder, overwrite=True)


def findings(run) -> str:
    crack, time = run.summary["crack"], run.history["time"]
    late = run.history["tip_speed"][time > 0.75 * time[-1]].mean()
    speeds = f"{crack['top_speed_over_c_d']:.3f} c_d  {late / crack['c_d']:.3f} c_d"
    return f"{speeds}   {crack['peak_strain']:<13.2e}{crack['peak_tip_strain']:.2e}"


def draw(runs: dict, path: Path) -> None:
    figure = Figure((10, 3.8), dpi=150, layout="constrained")
    speed, strain = figure.subplots(1, 2)
    for (model, size), run in runs.items():
        colour = f"C{list(VISCOUS_TIMES).index(model)}"
        look = {"color": colour, "linestyle": "-" if size == max(s for _, s in runs) else "--"}
        time, label = run.history["time"] * 1e6, f"{model}, cells of {size * 1e6:g} µm"
        speed.plot(time, run.history["tip_speed"], label=label, **look)
        strain.plot(time, run.history["tip_strain"], **look)
    for name in ("d", "s"):
        wave = run.summary["crack"][f"c_{name}"]
        speed.axhline(wave, color="black", linestyle=":")
        speed.text(0, wave, f"$c_{name}$", va="top")
    speed.set(xlabel="time t (µs)", ylabel="speed (m/s)", title="Speed of the tip")
    strain.set(xlabel="time t (µs)", ylabel="principal strain", title="Peak strain near it")
    speed.legend(loc="lower right")
    figure.savefig(path)


if __name__ == "__main__":
    main(Path())
