"""One peridynamic curve of 40 points, and a fit of 15, on two ranks against one.

Each is launched in turn on one rank and on two, with a warm compile cache. The solve is the call in
Python, after the imports and a first small curve. The whole command also starts Python and MPI,
stores the results and draws them. Times are medians by the wall clock, so keep two cores free.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fem_interfaces as fi

REPEATS = 5
MODEL = fi.Peridynamic(l0=1, nu_b=1)
CASE = '[model]\nkind = "peridynamic"\nl0 = 1.0\nnu_b = 1.0\n'
TOLERANCE = 1e-3
CURVES = {"both signs": np.arange(-16, 24) / 20, "one sign": np.arange(2, 42) / 50}
FITTED = np.arange(2, 17) / 25


def solve():
    """Prints the seconds and the answer of each piece of work."""
    from mpi4py import MPI

    comm, data = MPI.COMM_WORLD, fi.kinetic_relation(MODEL, FITTED)

    def timed(compute, *arguments):
        comm.barrier()
        began = time.perf_counter()
        return compute(*arguments, comm=comm), time.perf_counter() - began

    told = {}
    for name, machs in CURVES.items():
        curve, seconds = timed(fi.kinetic_relation, MODEL, machs)
        told[f"{name}, solve"] = seconds, curve.driving_force.tolist(), curve.status.tolist()
    found, seconds = timed(fi.fit, fi.Peridynamic(l0=1, nu_b=2), data, "nu_b")
    told["fit, solve"] = seconds, [found.model.nu_b], found.status
    if comm.rank == 0:
        print(json.dumps(told))


def launch(ranks, *arguments, folder):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    words = mpiexec, "-n", str(ranks), sys.executable, *arguments
    began = time.perf_counter()
    done = subprocess.run(words, cwd=folder, check=True, capture_output=True, text=True)
    return time.perf_counter() - began, done.stdout


def measure(ranks, folder):
    def command(*arguments):
        options = "-o", arguments[0], "--overwrite"
        seconds, _ = launch(ranks, "-m", "fem_interfaces", *arguments, *options, folder=folder)
        return seconds, fi.load(folder / arguments[0])

    told = json.loads(launch(ranks, Path(__file__).resolve(), "solve", folder=folder)[1])
    for name, machs in CURVES.items():
        seconds, curve = command("kinetics", "case.toml", f"--mach={','.join(map(str, machs))}")
        told[f"{name}, command"] = seconds, curve.driving_force, curve.status.tolist()
    seconds, found = command("fit", "case.toml", "data.csv", "--free=nu_b", "--set=model.nu_b=2")
    return told | {"fit, command": (seconds, [found.model.nu_b], found.status)}


def main():
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch)).joinpath("case.toml").write_text(CASE)
        rows = np.transpose([FITTED, fi.kinetic_relation(MODEL, FITTED).driving_force])
        np.savetxt(folder / "data.csv", rows, delimiter=",", header="mach,force", comments="")
        runs = [[measure(ranks, folder) for ranks in (1, 2)] for _ in range(REPEATS)]
    for name in runs[0][0]:
        apart = 0.0
        for one, two in runs:
            assert one[name][2] == two[name][2]
            apart = max(abs(np.subtract(one[name][1], two[name][1])).max(), apart)
        assert apart < TOLERANCE
        one, two = (statistics.median(run[k][name][0] for run in runs) for k in (0, 1))
        target = " (target: 1.5)" * name.endswith(("sign, solve", "signs, solve"))
        print(
            f"{name}: one rank {one:.2f} s, two {two:.2f} s, answers {apart:.0e} apart | "
            f"{one / two:.2f} times{target}"
        )


if __name__ == "__main__":
    solve() if sys.argv[1:] else main()
