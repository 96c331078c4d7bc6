"""The shear crack of mode-ii with and without the viscous stress, on two meshes (five minutes).

Each run solves

    ρü = ∇·σ,      σ = g(d) C:(ε + τ ε̇),      δF/δd = 0 wherever ḋ ≥ 0 allows,

with τ = 0 (conventional) or τ = 10 ns (augmented). The table gives the tip's top speed, its mean
speed over the last quarter of the run, and the peak strain in the solid that is still whole.
"""

from pathlib import Path

from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.cli.main import main as command
from fem_interfaces.plot import style

CASE = Path(__file__).with_name("mode-ii.toml")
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
    changes = [f"--set=mesh.size={size}", f"--set=model.viscous_time={viscous_time}"]
    changes.append(f"--set=time.end={end}")
    if status := command(["run", str(CASE), "-o", str(folder), "--overwrite", *changes]):
        raise SystemExit(status)
    return fi.load(folder)


def findings(run) -> str:
    crack, time = run.summary["crack"], run.history["time"]
    late = run.history["tip_speed"][time > 0.75 * time[-1]].mean()
    speeds = f"{crack['top_speed_over_c_d']:.3f} c_d  {late / crack['c_d']:.3f} c_d"
    return f"{speeds}   {crack['peak_strain']:<13.2e}{crack['peak_tip_strain']:.2e}"


def draw(runs: dict, path: Path) -> None:
    with style.figure(10, 3.8) as figure:
        speed, strain = figure.subplots(1, 2)
        for (model, size), run in runs.items():
            colour = style.COLOURS[list(VISCOUS_TIMES).index(model)]
            look = {
                "color": colour,
                "linestyle": style.DASHES[size != max(size for _, size in runs)],
            }
            time, label = run.history["time"] * 1e6, f"{model}, cells of {size * 1e6:g} µm"
            speed.plot(time, run.history["tip_speed"], label=label, **look)
            strain.plot(time, run.history["tip_strain"], **look)
        for name in ("d", "s"):
            wave = run.summary["crack"][f"c_{name}"]
            speed.axhline(wave, **style.EXACT)
            speed.text(0, wave, f"$c_{name}$", va="top")
        speed.set(xlabel="time t (µs)", ylabel="speed (m/s)", title="Speed of the tip")
        strain.set(xlabel="time t (µs)", ylabel="principal strain", title="Peak strain near it")
        speed.legend(loc="lower right")
    style.save(figure, path)


if __name__ == "__main__":
    main(Path())
