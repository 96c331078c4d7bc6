import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import fem_interfaces as fi
import fem_interfaces.fem  # It starts MPI before any test module imports DOLFINx.

from mpi4py import MPI  # isort: skip

pytest_plugins = ["tests.validation.recording"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50)
settings.load_profile("seeded")

# The tests' ranks outnumber the cores, so one that waits must not spin.
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
# The same for Open MPI, which also needs leave for that, and would put every job on the first core.
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
_IS_NEW = MPI.get_vendor() >= ("Open MPI", (6,))
_MAP, _BIND = (
    ("mapby", "bindto")
    if _IS_NEW
    else ("rmaps_default_mapping_policy", "hwloc_default_binding_policy")
)
os.environ.setdefault(f"PRTE_MCA_{_MAP}", ":oversubscribe")
os.environ.setdefault(f"PRTE_MCA_{_BIND}", "none")


def launcher(ranks):
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    return [mpiexec, "-n", str(ranks)] if ranks > 1 else []


@pytest.fixture
def launch():
    """The start of a command that runs on so many ranks."""
    return launcher


@pytest.fixture
def python(tmp_path):
    """Run Python with these arguments in a scratch folder, on some ranks."""

    def run(*arguments, ranks=1, timeout=600, env=None):
        return subprocess.run(
            [*launcher(ranks), sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=timeout,
            env={k: v for k, v in (os.environ | (env or {})).items() if v is not None},
            stdin=subprocess.DEVNULL,
        )

    return run


@pytest.fixture
def cli(python):
    """Run `fem-interfaces` with these arguments in a scratch folder, on some ranks."""
    return lambda *arguments, **options: python("-m", "fem_interfaces", *arguments, **options)


@pytest.fixture(scope="session")
def played():
    """The grid at each time of a results folder, as ParaView asks VTK's reader for them."""

    def play(folder):
        import pyvista

        reader = pyvista.get_reader(Path(folder, "fields.vtkhdf")).reader
        reader.UpdateInformation()
        grids = {}
        for time in reader.GetOutputInformation(0).Get(reader.GetExecutive().TIME_STEPS()):
            reader.UpdateTimeStep(time)
            grids[time] = pyvista.wrap(reader.GetOutputDataObject(0)).copy()
        return grids

    return play


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    """A rectangle of triangles from the origin, or of quadrilaterals, as an Abaqus file.

    Each of `sets` tests the x and y of a node. The mesh is then scaled and moved; with a `seed` its
    nodes and cells are shuffled, and each cell starts at another corner.
    """

    def make(size, cells, *, quads=False, sets=None, scale=1.0, shift=(0, 0), seed=None, **options):
        axes = [
            np.linspace(0, length, count + 1) for length, count in zip(size, cells, strict=True)
        ]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        row = cells[1] + 1
        first = np.arange(len(points)).reshape(-1, row)[:-1, :-1].ravel()
        corners = first[:, None] + [0, row, row + 1, 1]
        corners = corners if quads else corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
        labels = np.arange(1, len(points) + 1)
        if seed is not None:
            random = np.random.default_rng(seed)
            labels = random.permutation(labels)
            corners = [np.roll(cell, random.integers(4)) for cell in random.permutation(corners)]
        moved = (points * scale + shift).tolist()
        lines = [
            "*NODE",
            *(f"{labels[i]}, {moved[i][0]!r}, {moved[i][1]!r}" for i in labels.argsort()),
        ]
        lines.append(f"*ELEMENT, TYPE=CPE{len(corners[0])}")
        lines += [", ".join(map(str, [i, *labels[cell]])) for i, cell in enumerate(corners, 1)]
        for name, holds in (sets or {}).items():
            lines += [f"*NSET, NSET={name}", *map(str, labels[holds(*points.round(12).T)])]
        path = tmp_path_factory.mktemp("grid") / "grid.inp"
        path.write_text("\n".join(lines) + "\n")
        return fi.Mesh(file=path, **options)

    return make
