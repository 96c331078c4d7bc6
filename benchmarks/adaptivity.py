"""The fracture demos on adaptive meshes, beside uniform meshes of their finest size.

Then the branching plate with a length of 0.125 mm, which would take two million uniform cells.
It all takes about six minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fem_interfaces as fi

ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
ADAPTIVE = {"branching": (2e-3, 0.25e-3), "kalthoff": (1.2e-3, 0.3e-3)}


def demo(folder, name, *changes):
    """The summary, with the seconds of the solve and of the whole command, and the memory."""
    command = [sys.executable, "-m", "fem_interfaces", "demo", name, "-o", folder, "--overwrite"]
    start = time.perf_counter()
    job = subprocess.Popen(
        [*command, *(f"--set={change}" for change in changes)],
        env=ONE_THREAD,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(job.pid, 0)
    if status:
        sys.exit(f"{name} failed")
    whole, summary = time.perf_counter() - start, fi.load(folder).summary
    solve = sum(summary["timings"].values())
    return summary | {"solve": solve, "whole": whole, "megabytes": usage.ru_maxrss / 1024}


def compare(folder, name):
    sizes = [
        f"mesh.{key}={size}" for key, size in zip(("size", "finest"), ADAPTIVE[name], strict=True)
    ]
    demo(folder, name, *sizes, "time.end=1e-6", "output.frames=1")  # Fills the compile cache.
    uniform, adaptive = demo(folder, name), demo(folder, name, *sizes)
    print(f"{name:<18}{'uniform':>12}{'adaptive':>12}{'ratio':>8}")
    rows = {key: (uniform[key], adaptive[key]) for key in ("cell_steps", "solve", "whole")}
    for section, keys in ("energy", "elastic kinetic surface"), ("crack", "angle branching_time"):
        rows |= {key: (uniform[section][key], adaptive[section][key]) for key in keys.split()}
    for key, (before, after) in rows.items():
        if before:
            print(f"  {key:<16}{before:12.4g}{after:12.4g}{abs(after / before):8.3f}")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        for name in ADAPTIVE:
            compare(Path(scratch), name)
        thin = demo(
            scratch, "branching", "model.length=0.125e-3", "mesh.size=2e-3", "mesh.adapt=true"
        )
    print(
        f"branching at ℓ = 0.125 mm: {thin['peak_cells']} cells, {thin['whole']:.0f} s, "
        f"{thin['megabytes']:.0f} MB; the targets are 600 s and 1000 MB"
    )


if __name__ == "__main__":
    main()
