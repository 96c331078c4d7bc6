"""A supersonic phase boundary in a plate meets a hole.

A plane boundary runs along a strip, which has a round hole in its way. Each phase is isotropic,
and phase 2 is soft and free of stress at a stretch T along x:

    ρü = ∇·(∂W/∂ε + ρν ε̇),      φ̇ = −κ |∇φ| δF/δφ + G,
    W = (1 − H(φ − ½)) ½ ε:C₁:ε + H(φ − ½) ½ (ε − T):C₂:(ε − T).

G acts on one scalar, the strain measure, which for a plane wave along x is ε_xx. The run starts
from the travelling wave of a bar, in which compressed phase 1 drives the front into phase 2 faster
than any sound there. So nothing warns the hole, and the boundary keeps its speed until they meet.
The hole then unloads the material behind the front, which bends and falls behind.
"""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import fem_interfaces as fi

PLATE = fi.TwoPhase(E1=5, E2=1, poisson1=0.2, poisson2=0.2, transformation2=[[2, 0], [0, 0]])
MACH = 1.6
MESH, HOLE = Path(__file__).parent.parent / "meshes" / "hole.geo", 6.5  # The hole's near edge.


def main(output: Path, size: float = 0.2, end: float = 10) -> dict:
    # The boundary is as wide as the mesh needs it to be.
    model = fi.DynamicPhaseField(PLATE, alpha=3e4 * size**2, kappa=0.1, nu=4 * size, G0=1 / size)
    wave = fi.travelling_wave(model, MACH, strain_ahead=2)
    mesh = fi.Mesh(file=MESH, size=size)
    # The hole is there to bend the front and to slow it, and a steady wave sends out no sound.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the front is not|the interface is not|a reflection")
        run = fi.simulate(model, wave, end=end, mesh=mesh, output=output, overwrite=True)
    time, path = run.history["time"], run.history["strain_front"]
    before = path < HOLE / 2
    mach = np.polyfit(time[before], path[before], 1)[0] / PLATE.c2
    if MPI.COMM_WORLD.rank == 0:
        print(f"  before the hole, M = {mach:.3f} (in a bar: {MACH})")
        print(f"  the hole bends the front by {run.history['front_spread'].max():.2f}")
        draw(run, output / "hole.png")
    return {"mach": mach, "run": run}


def draw(run, path: Path) -> None:
    time, front, spread = (run.history[name] for name in ("time", "strain_front", "front_spread"))
    figure = Figure((6.4, 4.2), dpi=150, layout="constrained")
    position, bend = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    position.axhspan(HOLE, HOLE + 3, color="0.9", label="the hole")
    position.plot(time, front, label="mean position")
    exact = front[0] + MACH * PLATE.c2 * time
    position.plot(time, exact, label="in a bar", color="black", linestyle=":")
    position.set(ylabel="x", title="A supersonic front meets a hole")
    position.legend()
    bend.plot(time, spread)
    bend.set(xlabel="time t", ylabel="spread along x")
    figure.savefig(path)


if __name__ == "__main__":
    main(Path())
