"""The memory and the time of an explicit run on a million tetrahedra, as a whole command.

    python benchmarks/solid.py [--cells 1e6] [--split spectral]

A disc-shaped crack grows in a stretched cube. The mesh is read from a file, as a user's would be.
"""

import argparse
import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

CASE = """
[material]
kind = "elastic"
young = 1
poisson = 0.3
density = 1
[model]
kind = "fracture"
toughness = 1e-4
length = {length}
split = "{split}"
[initial]
cracks = [{{centre = [0.5, 0.5, 0.5], normal = [0, 0, 1], radius = 0.2}}]
strain = [[0, 0, 0], [0, 0, 0], [0, 0, 0.022]]
[[boundary]]
on = "grips"
displacement = 0
[mesh]
file = "cube.inp"
[time]
end = 1.5
[output]
frames = 4
"""


def write_cube(path: Path, across: int) -> None:
    """The unit cube, with six tetrahedra in each of its small cubes, as an Abaqus file."""
    places = np.array([*np.ndindex((across + 1,) * 3)])
    labels, strides = np.arange(1, len(places) + 1), (across + 1) ** np.arange(3)[::-1]
    paths = [np.cumsum([0, *order]) for order in itertools.permutations(strides)]
    cells = (labels[(places < across).all(axis=1), None, None] + paths).reshape(-1, 4)
    with path.open("w") as file:
        np.savetxt(file, np.c_[labels, places / across], "%.12g", ",", header="*NODE", comments="")
        table = np.c_[np.arange(1, len(cells) + 1), cells]
        np.savetxt(file, table, "%d", ",", header="*ELEMENT, TYPE=C3D4", comments="")
        grips = labels[places[:, 2] % across == 0]
        np.savetxt(file, grips, "%d", header="*NSET, NSET=grips", comments="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=float, default=1e6)
    parser.add_argument("--split", default="spectral")
    options = parser.parse_args()
    across = int(np.ceil(np.cbrt(options.cells / 6)))
    with tempfile.TemporaryDirectory() as scratch:
        write_cube(Path(scratch, "cube.inp"), across)
        Path(scratch, "cube.toml").write_text(CASE.format(length=2 / across, split=options.split))
        start = time.perf_counter()
        command = [sys.executable, "-m", "fem_interfaces", "run", "cube.toml", "-o", "out"]
        subprocess.run(command, cwd=scratch, check=True)
        seconds = time.perf_counter() - start
        summary = json.loads(Path(scratch, "out", "summary.json").read_text())
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    print(f"{summary['cells']:,} cells, {summary['steps']} steps: {seconds:.0f} s")
    print(f"peak memory {peak / 1e9:.2f} GB, or {peak / summary['cells']:.0f} bytes a cell")


if __name__ == "__main__":
    main()
