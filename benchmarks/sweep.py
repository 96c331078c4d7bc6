"""A sweep of 200 short runs on all cores, against a loop over the same runs in one process.

The loop calls `fi.simulate` in this process, after its imports and a first run, and writes nothing.
`fi.sweep` is called in the same state, and also writes its folder and draws its picture. The
command starts a new Python as well, and its imports count against it. Times are by the wall clock.
The loop's two halves come first and last, so that a drift in the machine's speed cancels.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import fem_interfaces as fi

CASE = Path(__file__).parents[1] / "demos" / "supersonic.toml"
END, RIGHT = 4.0, 3.16227766
VARY = {"model.nu": np.arange(5, 15) / 10, "initial.strain.0": np.arange(-48, -28) / 4}


def loop(points):
    machs = []
    for nu, left in points:
        model = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=nu, G0=2e4)
        machs.append(fi.simulate(model, fi.RiemannProblem(left, RIGHT), end=END).interface.mach)
    return machs


def command(folder):
    options = [f"--vary={key}={','.join(map(str, values))}" for key, values in VARY.items()]
    options += [f"--set=time.end={END}", "-o", folder]
    program = sys.executable, "-m", "fem_interfaces", "sweep", CASE
    subprocess.run([*program, *options], check=True, capture_output=True)


def timed(compute, *arguments, **options):
    """The result; and the seconds by the wall clock and of the processors, workers included."""

    def now():
        return np.array([time.perf_counter(), sum(os.times()[:4])])

    began = now()
    return compute(*arguments, **options), now() - began


def main():
    warnings.simplefilter("ignore", fi.ResultWarning)  # Such short runs are not yet steady.
    points, cores = list(itertools.product(*VARY.values())), len(os.sched_getaffinity(0))
    loop(points[:1])
    with tempfile.TemporaryDirectory() as scratch:
        even, first = timed(loop, points[::2])
        table, call = timed(fi.sweep, CASE, vary=VARY, end=END, output=f"{scratch}/call")
        _, whole = timed(command, f"{scratch}/command")
        odd, last = timed(loop, points[1::2])
        for machs in table["interface.mach"], fi.load(f"{scratch}/command")["interface.mach"]:
            assert machs[::2].tolist() == even and machs[1::2].tolist() == odd
    serial = first + last
    print(f"a loop of {len(points)} runs {serial[0]:.1f} s, CPU {serial[1]:.1f} s")
    for name, (wall, cpu) in ("fi.sweep", call), ("the command", whole):
        print(
            f"{name} on {cores} cores {wall:.1f} s, CPU {cpu:.1f} s | "
            f"{serial[0] / wall:.2f} times (target on two cores: 1.7)"
        )


if __name__ == "__main__":
    main()
