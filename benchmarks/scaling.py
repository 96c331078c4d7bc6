"""How time and memory grow with the cells, and how work, memory and halos divide among ranks.

A larger problem is a longer bar or plate with the same cells, so each cell has the same work.
Each measurement is a process of its own that takes some explicit steps and writes its results.
Memory is the peak resident size, less that of the same process on a very small mesh.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fem_interfaces as fi

SMALL = 3200
PLATE = """
SetFactory("OpenCASCADE");
Rectangle(1) = {{0, 0, 0, {columns} * {size}, 160 * {size}}};
Transfinite Curve{{1, 3}} = {columns} + 1;
Transfinite Curve{{2, 4}} = 161;
Transfinite Surface{{1}} Alternate;
"""


def bar(cells, folder):
    model = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1)
    size = 2 * model.cell_size
    mesh = fi.Mesh(interval=(-size * cells / 2, size * cells / 2), size=size)
    return model, fi.RiemannProblem(0.1, 2.6), mesh, 0.1 * size / model.material.c1


def plate(cells, folder):
    """The branching plate without its slit. Waves from the loads damage it everywhere."""
    size, script = 0.25e-3, folder / "plate.geo"
    script.write_text(PLATE.format(columns=cells // 320, size=size))
    material = fi.Elastic(young=32e9, poisson=0.2, density=2450)
    model = fi.Fracture(material, toughness=3, length=2 * size, split="spectral")
    pulls = fi.Boundary("top", traction=(0, 1e6)), fi.Boundary("bottom", traction=(0, -1e6))
    step = 0.5 * size / material.fastest_speed
    return model, fi.FractureProblem(boundaries=pulls), fi.Mesh(file=script), step


def count_halo_bytes():
    """A list that gets the size of each of DOLFINx's halo exchanges from now on."""
    import fem_interfaces.fem  # noqa: F401, I001 (it starts MPI, which must come before DOLFINx)
    import dolfinx

    sizes = []

    def counted(exchange):
        def wrapper(vector, *arguments):
            sizes.append(8 * vector.index_map.num_ghosts * vector.block_size)
            exchange(vector, *arguments)

        return wrapper

    for name in "scatter_forward", "scatter_reverse":
        setattr(dolfinx.la.Vector, name, counted(getattr(dolfinx.la.Vector, name)))
    return sizes


def worker(name, cells, count, folder):
    from mpi4py import MPI

    model, problem, mesh, step = globals()[name](int(cells), Path(folder))
    count, halo, marks = int(count), count_halo_bytes(), []

    def mark(share):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        marks.append((share * count, time.perf_counter(), sum(halo), peak))

    options = {"samples": 10, "frames": 2, "output": Path(folder, "results"), "progress": mark}
    run = fi.simulate(model, problem, mesh=mesh, step=step, end=count * step, **options)
    steps, seconds, halo_bytes, _ = np.diff(marks, axis=0).T
    mine = {
        "cells": run.summary["cells"],
        "nodes": len(run.fields["x"]),
        "seconds": np.median(seconds / steps),
        "halo": np.median(halo_bytes / steps),
        "memory": marks[-1][-1],
    }
    if ranks := MPI.COMM_WORLD.gather(mine):
        print(json.dumps({key: [rank[key] for rank in ranks] for key in mine}))


def measure(problem, cells, ranks=1, steps=200):
    """For each quantity, its value on each rank."""
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", str(ranks)] * (ranks > 1)
    with tempfile.TemporaryDirectory() as folder:
        arguments = problem.__name__, str(cells), str(steps), folder
        command = [sys.executable, "-W", "ignore", __file__, *arguments]
        done = subprocess.run(launcher + command, check=True, stdout=subprocess.PIPE)
    return {key: np.array(values) for key, values in json.loads(done.stdout).items()}


def ten_times_the_cells(problem, cells):
    measure(problem, SMALL)  # Fills the compile cache.
    idle, costs = measure(problem, SMALL), []
    for found in (measure(problem, count) for count in (cells, 10 * cells)):
        count = found["cells"][0]
        costs.append(np.r_[1e9 * found["seconds"], found["memory"] - idle["memory"]] / count)
        nanoseconds, memory = costs[-1]
        print(f"{problem.__name__:6}{count:10,} cells {nanoseconds:7.1f} ns {memory:7.0f} bytes")
    print("{:22}{:8.2f} ×  {:7.2f} ×      (target: 1.3)".format("", *costs[1] / costs[0]))


def more_ranks(problem, cells):
    """Nothing is timed: with more ranks than cores, each exchange waits for the scheduler."""
    idle = measure(problem, SMALL, steps=10)["memory"]
    for ranks in 1, 2, 4, 8:
        found = measure(problem, cells, ranks, steps=10)
        memory = (found["memory"] - idle) / 1e6
        print(
            f"{problem.__name__:6}{ranks:6}{found['nodes'].max():12,}{found['halo'].max():13,.0f}"
            f"{memory[0]:12.0f}{memory[1:].max(initial=0):12.0f}"
        )


def main():
    print("Time for a cell and step, and memory for a cell")
    for problem, cells in (bar, 50_000), (plate, 128_000):
        ten_times_the_cells(problem, cells)
    print("\n       ranks  most nodes  halo B/step  MB, rank 0  MB, others")
    for problem, cells in (bar, 200_000), (plate, 512_000):
        more_ranks(problem, cells)


if __name__ == "__main__":
    worker(*sys.argv[1:]) if sys.argv[1:] else main()
