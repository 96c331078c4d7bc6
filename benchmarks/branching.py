"""The branching plate on one core and on two ranks, beside a hand-written loop and Akantu.

All four have the same 128,000 triangles and the same step. Akantu is timed over a few steps, in an
environment of its own that is made once, in build/akantu. It takes about two minutes.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from baselines import branching_loop

import fem_interfaces as fi
from fem_interfaces.io.meshes import read_mesh

HERE = Path(__file__).parent
AKANTU, AKANTU_STEPS = "akantu==5.0.7.post1", 8
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
BIN = Path(sys.executable).parent


def ours(folder, ranks, *options):
    """Run the demo as a user would. A step's time includes its share of gauges and output."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "fem_interfaces", "demo", "branching", *options]
    environment = ONE_THREAD | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            [*command, "-o", folder, "--overwrite"], env=environment, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
        whole = time.perf_counter() - start
        if status:
            log.seek(0)
            sys.exit(log.read())
    summary = fi.load(folder).summary
    return summary["energy"] | {
        "steps": summary["steps"],
        "step": summary["timings"]["stepping"] / summary["steps"],
        "whole": whole,
        "megabytes": usage.ru_maxrss / 1024,
    }


def by_hand(mesh, steps):
    result = branching_loop.run(mesh.points, mesh.cells, end=80e-6, steps=steps, tolerance=1e-6)
    return result | {"step": result["seconds"] / steps, "whole": result["seconds"]}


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


def report(one, two, loop, other):
    print(f"{'':<20}{'step':>10}{'whole':>10}   energies at 80 µs, J/m")
    rows = {"ours, one core": one, "ours, two ranks": two, "hand-written loop": loop}
    for name, result in (rows | ({"Akantu, scaled": other} if other else {})).items():
        energies = (f"{key} {result[key]:.4f}" for key in ("elastic", "surface") if key in result)
        times = f"{result['step'] * 1e3:7.1f} ms{result['whole']:8.1f} s"
        print(f"{name:<20}{times}   {', '.join(energies)}")
    figures = [
        ("Akantu's step over ours", other["step"] / one["step"] if other else np.nan, "≥ 100"),
        ("our step over the loop's", one["step"] / loop["step"], "≤ 2.5"),
        ("our whole command over the loop", one["whole"] / loop["whole"], "≤ 3"),
        ("two ranks' gain in stepping", one["step"] / two["step"], "≥ 1.7"),
        ("two ranks' gain in the whole", one["whole"] / two["whole"], "≥ 1.4"),
        ("our peak memory on one core, MB", one["megabytes"], "≤ 600"),
    ]
    for name, value, target in figures:
        print(f"{name:<34}{value:6.3g}   target {target}")


def main():
    mesh = read_mesh(HERE.parent / "meshes" / "branching.geo", size=0.25e-3)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        ours(scratch / "run", 1, "--set=time.end=1e-6", "--set=output.frames=1")  # Fills caches.
        one, two = (ours(scratch / "run", ranks) for ranks in (1, 2))
        report(one, two, by_hand(mesh, one["steps"]), akantu(mesh, one["steps"], scratch))


if __name__ == "__main__":
    main()
