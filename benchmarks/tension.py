"""The notched square, pulled slowly until it parts, beside PhaseFieldX on the same mesh and core.

Both are timed as whole commands, with their forms compiled already. PhaseFieldX runs on our
DOLFINx, from a folder of its own that is filled once, build/phasefieldx. It takes six minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gmsh
import numpy as np

import fem_interfaces as fi

ROOT = Path(__file__).resolve().parent.parent
PEER, LAST_STEP = "phasefieldx==0.4.1", 149
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
ONE_THREAD.pop("PYTHONDONTWRITEBYTECODE", None)  # Or only the peer's source would be compiled.
CURVE_ALONE = """
import pathlib, sys, numpy
from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case
case, mesh, table = sys.argv[1:]
history = run_case(read_case(pathlib.Path(case), [f"mesh.file={mesh}", "mesh.size="]), None).history
numpy.savetxt(table, [history["displacement_top_y"], history["reaction_top_y"]])
"""


def meshed(script, file):
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.merge(str(script))
    gmsh.model.mesh.generate(2)
    gmsh.write(str(file))
    gmsh.finalize()
    return file


def seconds_of(*arguments, **options):
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(done.stdout[-2000:] + done.stderr)
    return time.perf_counter() - start


def ours(mesh, folder, *options):
    """Run the demo's case as a user would, with its frames and pictures."""
    case = ROOT / "demos" / "tension.toml", f"--set=mesh.file={mesh}", "--set=mesh.size="
    command = "-m", "fem_interfaces", "run", *case, *options, "-o", folder, "--overwrite"
    seconds, history = seconds_of(*command, env=ONE_THREAD), fi.load(folder).history
    return {"seconds": seconds, "u": history["displacement_top_y"], "F": history["reaction_top_y"]}


def curve_alone(mesh, table):
    """The like with no frames and no pictures, as the peer is run."""
    case = ROOT / "demos" / "tension.toml"
    seconds = seconds_of("-c", CURVE_ALONE, case, mesh, table, env=ONE_THREAD)
    return {"seconds": seconds, **dict(zip(("u", "F"), np.loadtxt(table), strict=True))}


def installed():
    """The peer's folder, or None where it cannot be installed."""
    home = ROOT / "build" / "phasefieldx"
    if not (home / PEER).exists():
        pip = sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--target", home
        if subprocess.run([*pip, "--no-deps", PEER, "pandas"]).returncode:  # The rest is ours.
            return None
        (home / PEER).touch()
    return home


def peer(home, mesh, folder, tolerance, last_step=LAST_STEP):
    folder.mkdir(parents=True, exist_ok=True)
    script = ROOT / "benchmarks" / "baselines" / "tension_phasefieldx.py"
    options = {"cwd": folder, "env": ONE_THREAD | {"PYTHONPATH": str(home)}}
    seconds = seconds_of(script, mesh, str(tolerance), str(last_step), **options)
    u, force, iterations = np.loadtxt(folder / "curve.csv", delimiter=",", unpack=True)
    return {"seconds": seconds, "u": u, "F": force, "iterations": iterations.sum()}


def apart(curve, truth):
    """The area between two curves, over that under the second."""
    u = np.linspace(0, min(curve["u"][-1], truth["u"][-1]), 100_000)
    force, true_force = (np.interp(u, each["u"], each["F"]) for each in (curve, truth))
    return abs(force - true_force).sum() / true_force.sum()


def report(own, truth, others):
    """Each code is held against its own tightest curve: `truth`, and the first of the others."""
    first, seconds = next(iter(others.values()), truth), own["ours, median of 3"]["seconds"]
    print(f"{'':<20}{'whole':>9}{'over ours':>11}{'peak, kN':>10}{'at, mm':>10}{'error':>8}")
    for name, each in (own | others).items():
        top, gap = each["F"].argmax(), apart(each, truth if name in own else first)
        print(
            f"{name:<20}{each['seconds']:7.1f} s{each['seconds'] / seconds:11.1f}"
            f"{each['F'][top]:10.4f}{each['u'][top]:10.5f}{gap:8.2%}"
            + (f"   {each['iterations']:.0f} iterations" if "iterations" in each else "")
        )
    print("error: the area between a curve and that code's tightest, over the area under that")
    print(f"the tightest curves of the two codes are {apart(truth, first):.2%} apart")
    print("target: PhaseFieldX over ours ≥ 10, at an equal error")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mesh", type=Path, help="a .msh file with the groups bottom and top")
    parser.add_argument(
        "--tolerance",
        type=float,
        nargs="+",
        default=[1e-8, 3e-4, 1e-3],
        help="of PhaseFieldX's staggering, a run for each; its example has 1e-8",
    )
    parser.add_argument("--keep", type=Path, help="a folder in which to leave all results")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, others = (arguments.keep or Path(name)).resolve(), {}
        folder.mkdir(parents=True, exist_ok=True)
        script, given = ROOT / "meshes" / "tension.geo", arguments.mesh
        mesh = given.resolve() if given else meshed(script, folder / "tension.msh")
        ours(mesh, folder / "ours", "--set=time.end=0.05")  # Fills caches.
        runs = [ours(mesh, folder / "ours") for _ in range(3)]  # A short run catches more noise.
        own = {"ours, median of 3": sorted(runs, key=lambda run: run["seconds"])[1]}
        own["ours, curve alone"] = curve_alone(mesh, folder / "curve.txt")
        truth = ours(
            mesh, folder / "tight", "--set=time.tolerance=1e-4", "--set=output.samples=400"
        )
        if home := installed():
            peer(home, mesh, Path(name) / "first", 1e-2, last_step=1)
            for each in sorted(arguments.tolerance):
                others[f"PhaseFieldX, {each:g}"] = peer(home, mesh, folder / f"{each:g}", each)
        report(own, truth, others)


if __name__ == "__main__":
    main()
