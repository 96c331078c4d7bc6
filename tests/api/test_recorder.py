"""What a run keeps, in its folder and in memory."""

import json
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi

GROUP = r"grip, left $\nope$ <b>"
SETTING = """
import json, sys, types, warnings
import fem_interfaces as fi

def plate(file, end=3.0):
    solid = fi.Elastic(young=1.0, poisson=0.2, density=1.0)
    loads = fi.Boundary("top", traction=(0, 0.2)), fi.Boundary("left", displacement=0)
    return dict(
        model=fi.Fracture(solid, toughness=0.01, length=0.25),
        problem=fi.FractureProblem(boundaries=loads),
        mesh=fi.Mesh(file=file),
        end=end,
        samples=10,
        frames=2,
    )

idle = lambda *_: []
painter = types.SimpleNamespace(draw=idle, draw_body=idle, draw_figures=idle)
sys.modules["fem_interfaces.plot.runs"] = painter
warnings.filterwarnings("ignore")
"""
SQUARE = """Point(1) = {0, 0, 0}; Extrude {1, 0, 0} { Point{1}; Layers{24}; }
Extrude {0, 1, 0} { Curve{1}; Layers{24}; }
"""
TRIANGLE = (
    f'$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 1 "{GROUP}"\n$EndPhysicalNames\n'
    "$Nodes\n3\n1 0 0 0\n2 1 1 0\n3 0 1 0\n$EndNodes\n"
    "$Elements\n2\n1 1 2 1 1 1 3\n2 2 2 2 1 1 2 3\n$EndElements\n"
)


@pytest.fixture(autouse=True)
def meshes(tmp_path):
    (tmp_path / "square.geo").write_text(SQUARE)
    (tmp_path / "one.msh").write_text(TRIANGLE)


def test_each_rank_hands_in_its_own_share_even_with_no_cells(python, tmp_path):
    script = """
from mpi4py import MPI
from fem_interfaces.io.frames import vtkhdf

def append(path, pieces, mesh, append=vtkhdf.append):
    shown.clear()
    append(path, (shown.append(len(p.data["damage"])) or p for p in pieces), mesh)

vtkhdf.append, shown = append, []
fi.simulate(**plate("one.msh"), output="new/deep/one-cell")
fi.simulate(**plate("one.msh", end=4), output="new/deep/one-cell", resume=True)
if MPI.COMM_WORLD.rank == 0:
    fi.simulate(**plate("one.msh"), output="serial", comm=MPI.COMM_SELF)
    fi.simulate(**plate("one.msh", end=4), output="serial", comm=MPI.COMM_SELF, resume=True)
fi.simulate(**plate("square.geo", end=0.1), output="large")
if MPI.COMM_WORLD.rank == 0:
    print(shown)
"""
    done = python("-c", SETTING + script, ranks=2)
    assert done.returncode == 0, done.stderr
    ours, serial = fi.load(tmp_path / "new/deep/one-cell"), fi.load(tmp_path / "serial")
    assert (ours.summary["cells"], ours.summary["ranks"]) == (1, 2)
    for name in ("time", "elastic", "kinetic", "work"):
        np.testing.assert_allclose(ours.history[name], serial.history[name], rtol=1e-3)

    shown = json.loads(done.stdout)
    (nodes,) = tmp_path.glob("large/checkpoint/*/nodes.npz")
    saved = [len(array) for name, array in np.load(nodes).items() if name.endswith("/x")]
    assert len(saved) == len(shown) == 2 and sum(saved) == sum(shown) == 25**2
    assert max(*saved, *shown) < 0.6 * 25**2


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux's count of pages")
def test_memory_stays_flat_over_ten_times_the_length(python):
    script = """
import mmap, pathlib

model = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=1, G0=2e4)
bar = dict(model=model, problem=fi.RiemannProblem(-10, 3.1623), samples=10, frames=10)
bar["mesh"] = fi.Mesh(interval=(-60, 60), size=0.3)
implicit = bar | {"end": 1, "integrator": "generalized-alpha"}
for case in (bar | {"end": 20}, implicit, plate("square.geo", end=9)):
    sizes = []

    def note(share):
        if share >= 0.1:
            sizes[1:] = [int(pathlib.Path("/proc/self/statm").read_text().split()[1])]

    run = fi.simulate(**case, output="out", overwrite=True, checkpoint_seconds=0.1, progress=note)
    print(json.dumps([run.summary["steps"], sizes[0] * mmap.PAGESIZE, sizes[1] * mmap.PAGESIZE]))
"""
    done = python("-c", SETTING + script)
    assert done.returncode == 0, done.stderr
    for steps, early, late in map(json.loads, done.stdout.splitlines()):
        assert steps > 200 and late - early < 2e6


def test_a_groups_name_stays_text_in_the_history_and_the_pictures(tmp_path, recwarn):
    loads = fi.Boundary("top", traction=(0, 0.2)), fi.Boundary(GROUP, displacement=0)
    model = fi.Fracture(fi.Elastic(young=1, poisson=0.2, density=1), toughness=0.01, length=0.25)
    mesh, problem = fi.Mesh(file=tmp_path / "one.msh"), fi.FractureProblem(boundaries=loads)
    run = fi.simulate(model, problem, mesh=mesh, end=1, samples=10, frames=0, output=tmp_path / "o")
    assert f"reaction_{GROUP}_y" in run.history and "reactions.png" in run.summary["pictures"]
    np.testing.assert_equal(fi.load(run.folder).history, run.history)
