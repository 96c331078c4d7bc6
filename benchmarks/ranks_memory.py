"""Each rank's peak memory, from reading a mesh of 4 million cells to the pictures, on 8 ranks.

The peak is the resident size of the whole command, libraries included. Nothing is timed.
Arguments choose among the meshes.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RANKS, TARGET = 8, 1.3
CASE = """
material = {{ kind = "elastic", young = 1.0, poisson = 0.2, density = 1.0 }}
model = {{ kind = "fracture", toughness = 1e-3, length = {length} }}
initial = {{ cracks = [{crack}] }}
mesh = {{ file = "{file}", refine = {refine} }}
boundary = [{{ on = 1, traction = {pull} }}, {{ on = "bottom", displacement = 0.0 }}]
time = {{ end = {length} }}
output = {{ samples = 10, frames = 2 }}
"""
# The blocks along each axis, the halvings, and whether `fem-interfaces mesh -o` converts the file.
MESHES = {
    "converted": ((2000, 1000), 0, True),
    "DOLFINx's": ((2000, 1000), 0, False),
    "refined": ((250, 125), 3, False),
    "solid": ((140, 70, 70), 0, False),
}


def write_mesh(path, *counts):
    """Simplices in a box of 2 by 1, whose top has the tag 1."""
    import fem_interfaces.fem  # noqa: F401, I001 (it starts MPI, which must come before DOLFINx)
    import dolfinx
    from mpi4py import MPI

    dim = len(counts)
    create = dolfinx.mesh.create_box if dim == 3 else dolfinx.mesh.create_rectangle
    mesh = create(MPI.COMM_SELF, [[0] * dim, [2, 1, 1][:dim]], list(map(int, counts)))
    top = dolfinx.mesh.locate_entities_boundary(mesh, dim - 1, lambda x: np.isclose(x[1], 1))
    with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, dim - 1, np.sort(top), 1), mesh.geometry)


def worker(*arguments):
    """The command, and each rank's peak in MB before the pictures and after them."""
    from fem_interfaces.api import recorder
    from fem_interfaces.cli.main import main

    def measured(run, comm, draw=recorder.draw):
        before, names = peak(), draw(run, comm)
        if peaks := comm.gather([before, peak()]):
            (run.folder / "peaks.json").write_text(json.dumps(peaks))
        return names

    recorder.draw = measured
    sys.exit(main(arguments))


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def measure(name, folder):
    counts, refine, converts = MESHES[name]
    file, flat = folder / f"{'x'.join(map(str, counts))}.xdmf", len(counts) == 2

    def call(*arguments, ranks=1):
        launcher = [Path(sys.executable).with_name("mpiexec"), "-n", ranks] * (ranks > 1)
        command = list(map(str, [*launcher, sys.executable, __file__, *arguments]))
        if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
            sys.exit(done.stderr)

    if not file.exists():
        call("write_mesh", file, *counts)
    if converts:
        call("worker", "mesh", file, "-o", file := folder / "converted.xdmf", "--overwrite")
    stated = {"file": file, "refine": refine, "length": 4 / counts[0] / 2**refine}
    stated["pull"] = [0, 0.01, 0][: len(counts)]
    square = [[0, 0.5, 0], [1, 0.5, 0], [1, 0.5, 1], [0, 0.5, 1]]
    stated["crack"] = [[0, 0.5], [1, 0.5]] if flat else square
    (case := folder / "case.toml").write_text(CASE.format(**stated))
    call("worker", "run", case, "-o", folder / name, "--overwrite", ranks=RANKS)
    summary = json.loads((folder / name / "summary.json").read_text())
    assert "damage.png" in summary["pictures"]
    return summary["cells"], np.transpose(json.loads((folder / name / "peaks.json").read_text()))


def main(names):
    print(f"{'':12}{'cells':>10}  mean MB and most / mean: before the pictures, and in all")
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            cells, peaks = measure(name, Path(folder))
            shares = "".join(f"{p.mean():10.0f}{p.max() / p.mean():6.2f}" for p in peaks)
            print(f"{name:12}{cells:10,}{shares}  (target: {TARGET})", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] in (["write_mesh"], ["worker"]):
        globals()[sys.argv[1]](*sys.argv[2:])
    else:
        main(sys.argv[1:] or MESHES)
