"""The branching plate on one rank, on two and on a mesh that adapts, beside a C loop and Akantu.

The uniform meshes have the same 128,000 triangles and the same step. Times are medians of five runs
taken in turns. Akantu is timed once over a few steps, in an environment of its own that is made in
build/akantu.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from baselines import branching_loop
from baselines.turns import ONE_THREAD, command, medians

from fem_interfaces.io.meshes import read_mesh

HERE = Path(__file__).parent
AKANTU, AKANTU_STEPS = "akantu==5.0.7.post1", 8
ADAPTIVE = "--set=mesh.size=2e-3", "--set=mesh.finest=0.25e-3"
ROUNDS = 5


def ours(folder, *options, ranks=1):
    """A step's time includes its share of the history and the frames."""
    summary, costs = command(folder, "demo", "branching", *options, ranks=ranks)
    steps, energies = summary["steps"], summary["energy"]
    costs |= {"steps": steps, "step": summary["timings"]["stepping"] / steps}
    return costs | {name: energies[name] for name in ("elastic", "surface")}


def by_hand(mesh, steps):
    result = branching_loop.run(mesh.points, mesh.cells, end=80e-6, steps=steps, tolerance=1e-6)
    times = {"step": result["seconds"] / steps, "whole": result["seconds"]}
    return times | {name: result[name] for name in ("elastic", "surface")}


def akantu(mesh, steps, scratch):
    """Its figures, or None where it cannot be installed."""
    home = HERE.parent / "build" / "akantu"
    python, installed = home / "bin" / "python", home / AKANTU
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        if subprocess.run([python, "-m", "pip", "install", "--quiet", AKANTU]).returncode:
            return None
        installed.touch()
    points, cells = branching_loop.in_rows(mesh.points, mesh.cells)
    plate = scratch / "plate.npz"
    np.savez(plate, points=points, cells=cells, load=branching_loop.edge_load(points))
    script = HERE / "baselines" / "branching_akantu.py"
    command = [python, "-I", script, plate, str(80e-6 / steps), str(AKANTU_STEPS)]
    answer = subprocess.check_output(command, env=ONE_THREAD, text=True)
    result = json.loads(answer.splitlines()[-1])
    return result | {"whole": result["step"] * steps}


def report(rows):
    print(f"{'':<12}{'step':>10}{'whole':>10}   energies at 80 µs, J/m")
    for name, result in rows.items():
        energies = (f"{key} {result[key]:.4f}" for key in ("elastic", "surface") if key in result)
        times = f"{result['step'] * 1e3:7.1f} ms{result['whole']:8.1f} s"
        print(f"{name:<12}{times}   {', '.join(energies)}")
    one, two, loop = rows["one rank"], rows["two ranks"], rows["C loop"]
    figures = {
        "Akantu's step over ours": rows.get("Akantu", {}).get("step", np.nan) / one["step"],
        "our step over the loop's": one["step"] / loop["step"],
        "our whole command over the loop": one["whole"] / loop["whole"],
        "the loop over our adaptive command": loop["whole"] / rows["adaptive"]["whole"],
        "two ranks' gain in stepping": one["step"] / two["step"],
        "two ranks' gain in the whole": one["whole"] / two["whole"],
        "our peak memory on one rank, MB": one["megabytes"],
    }
    for name, value in figures.items():
        print(f"{name:<36}{value:6.3g}")


def main():
    mesh = read_mesh(HERE.parent / "meshes" / "branching.geo", size=0.25e-3)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        folder = scratch / "run"
        ours(folder, *ADAPTIVE)  # These two fill the caches.
        steps = ours(folder)["steps"]
        trials = {
            "one rank": lambda: ours(folder),
            "C loop": lambda: by_hand(mesh, steps),
            "adaptive": lambda: ours(folder, *ADAPTIVE),
            "two ranks": lambda: ours(folder, ranks=2),
        }
        rows = medians(trials, ROUNDS)
        report(rows | ({"Akantu": other} if (other := akantu(mesh, steps, scratch)) else {}))


if __name__ == "__main__":
    main()
