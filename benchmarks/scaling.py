"""How time and memory grow with the cells, and how work, memory and halos divide among ranks.

A larger problem is a longer bar, plate or beam with the same cells, so each cell has the same work.
Each measurement is a process of its own that takes some explicit steps and writes its results.
Memory is the peak resident size, less that of the same process on a very small mesh. The figures
for ten times the cells are medians of three runs taken in turns.
"""

import functools
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from baselines.turns import medians

import fem_interfaces as fi

SMALL, SIZE, ROUNDS = 3200, 0.25e-3, 3
BRITTLE = fi.Elastic(young=32e9, poisson=0.2, density=2450)
CRACK = fi.Fracture(BRITTLE, toughness=3, length=2 * SIZE, split="spectral")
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


def _pulled(model, mesh, dim=2):
    pulls = {"top": 1e6, "bottom": -1e6}.items()
    boundaries = [fi.Boundary(side, traction=(0, pull, 0)[:dim]) for side, pull in pulls]
    step = 0.3 * SIZE / BRITTLE.fastest_speed
    return model, fi.FractureProblem(boundaries=boundaries), mesh, step


def plate(cells, folder):
    """The branching plate without its slit. Waves from the loads damage it everywhere."""
    script = folder / "plate.geo"
    script.write_text(PLATE.format(columns=cells // 320, size=SIZE))
    return _pulled(CRACK, fi.Mesh(file=script))


def beam(cells, folder):
    """The same on hexahedra, 20 high and deep."""
    corner = SIZE * np.array([cells // 400, 20, 20])
    return _pulled(CRACK, fi.Mesh(box=[[0, 0, 0], corner.tolist()], size=1.0001 * SIZE), 3)


def bonds(cells, folder):
    """A peridynamic plate, with a horizon of three cells."""
    corner = SIZE * np.array([cells // 160, 160])
    model = fi.PeridynamicFracture(BRITTLE, horizon=3.015 * SIZE, toughness=3)
    return _pulled(model, fi.Mesh(box=[[0, 0], corner.tolist()], size=1.0001 * SIZE))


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


def ten_times_the_cells(problem, cells, steps):
    def costs(asked):
        found = {key: values[0] for key, values in measure(problem, asked, steps=steps).items()}
        count = found["cells"]
        memory = (found["memory"] - idle) / count
        return {"cells": count, "ns": 1e9 * found["seconds"] / count, "bytes": memory}

    measure(problem, SMALL)  # Fills the compile cache.
    idle = measure(problem, SMALL)["memory"][0]
    rows = medians({n: functools.partial(costs, n) for n in (cells, 10 * cells)}, ROUNDS).values()
    for row in rows:
        print(
            problem.__name__.ljust(6),
            "{cells:10,.0f} cells {ns:7.1f} ns {bytes:7.0f} bytes".format(**row),
        )
    few, many = rows
    print(
        f"{'':23}{many['ns'] / few['ns']:8.2f} ×  {many['bytes'] / few['bytes']:7.2f} ×", flush=True
    )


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
    for problem, cells in (bar, 50_000), (plate, 128_000), (beam, 30_000), (bonds, 32_000):
        ten_times_the_cells(problem, cells, steps=100)
    print("\n       ranks  most nodes  halo B/step  MB, rank 0  MB, others")
    for problem, cells in (bar, 200_000), (plate, 512_000):
        more_ranks(problem, cells)


if __name__ == "__main__":
    worker(*sys.argv[1:]) if sys.argv[1:] else main()
