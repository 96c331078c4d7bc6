"""A large result is drawn piece by piece, on one rank or several. The truth is the whole."""

import json

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from PIL import Image

import fem_interfaces as fi
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry import construction
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.io.fields import FieldWriter
from fem_interfaces.io.frames import series
from fem_interfaces.io.frames.thinning import thinned
from fem_interfaces.plot.bodies import painters
from fem_interfaces.plot.bodies.camera import Camera
from fem_interfaces.plot.field_plots import Album
from fem_interfaces.stepping.choices import domain_for, operator_for

MODEL = fi.Fracture(fi.Elastic(young=1, poisson=0.2, density=1), toughness=1, length=1)


def write(folder, meshes):
    """A crack through the middle, in a body that is sheared."""
    folder.mkdir()
    problem = fi.FractureProblem()
    for step, mesh in enumerate(meshes):
        solution = Solution(domain_for(MODEL, problem, mesh, 1))
        x, solution.time = solution.domain.x, step
        solution.z["damage"][:] = np.exp(-((x[:, -1] - 0.5) ** 2) * 20) * (x[:, 0] < 0.7)
        solution.u[:: x.shape[1]] = 0.2 * x[:, -1]
        operator = operator_for(solution, problem, 1.0)
        FieldWriter(folder, solution.domain, time=step - 0.5).write(operator)
        operator.close()
    return folder


def square(count):
    return MarkedMesh(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, count, count))


def pictures(folder, **options):
    paths = Album(folder, ["damage"], animate="damage", **options).save()
    return {path.name: np.asarray(Image.open(path).convert("L"), dtype=int) for path in paths}


@pytest.mark.parametrize(
    ("dim", "deformed"), [(2, False), (2, True), pytest.param(3, False, marks=pytest.mark.validate)]
)
def test_pieces_give_the_picture_of_the_whole(dim, deformed, tmp_path, monkeypatch):
    brick = construction.box(MPI.COMM_SELF, [[0] * 3, [1] * 3], [8] * 3)
    folder = write(tmp_path / "run", [brick] if dim == 3 else [square(10), square(16)])
    whole = pictures(folder, deformed=deformed)
    monkeypatch.setattr(painters, "MOST_CELLS", 200)
    pieced = pictures(folder, deformed=deformed)
    assert len(whole) == 3 and pieced.keys() == whole.keys()
    for name, picture in whole.items():
        assert picture.std() > 10 and (abs(pieced[name] - picture) > 20).mean() < 5e-4, name


@pytest.mark.parametrize("height", [1, 2])
def test_shots_that_are_taken_ahead_change_no_picture(height, tmp_path, monkeypatch):
    """They serve if the body keeps its shape, and are taken again if it does not."""
    (last := square(6)).mesh.geometry.x[:, 1] *= height
    meshes, shots, take = [square(2), square(4), last], [], Camera._picture
    monkeypatch.setattr(Camera, "_picture", lambda *given: shots.append(1) or take(*given))
    folder, whole = write(tmp_path / "run", meshes[:2]), write(tmp_path / "whole", meshes)
    album = Album(folder, ["damage"], animate="damage")
    album.draw_ahead(3)
    (whole / series.FILE).replace(folder / series.FILE)
    shots.clear()
    ahead = {path.name: path.read_bytes() for path in album.save()}
    assert len(shots) == (2 if height == 1 else 6)  # the field and the cells of each new frame
    afresh = Album(folder, ["damage"], animate="damage").save()
    assert len(ahead) == 3 and ahead == {path.name: path.read_bytes() for path in afresh}


def test_the_ranks_of_a_job_draw_a_piece_each(python, tmp_path):
    script = """
import json, warnings
import fem_interfaces as fi
from fem_interfaces.api import job_pictures
from fem_interfaces.io.frames import series, vtkhdf
from mpi4py import MPI

def read(*arguments, read=vtkhdf.read):
    held.append(len((frame := read(*arguments)).cells))
    return frame

job_pictures.FEWEST_CELLS, series._PIECE, vtkhdf.read, held = 100, 100, read, [0]
warnings.simplefilter("ignore")
loads = fi.Boundary("top", traction=(0, 0.2)), fi.Boundary("left", displacement=0)
model = fi.Fracture(fi.Elastic(young=1, poisson=0.2, density=1), toughness=0.01, length=0.25)
mesh, problem = fi.Mesh(box=[[0, 0], [1, 1]], size=1 / 16), fi.FractureProblem(boundaries=loads)
fi.simulate(model, problem, mesh=mesh, end=1, samples=10, frames=1, output="run")
if most := MPI.COMM_WORLD.gather(max(held)):
    print(json.dumps(most))
"""
    done = python("-c", script, ranks=3)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [128, 128, 86]  # Two paint, and the third plots.
    names = fi.load(folder := tmp_path / "run").summary["pictures"]
    assert {"damage.gif", "damage.png", "energy.png", "stress.png"} <= set(names)
    shared = np.asarray(Image.open(folder / "damage.png").convert("L"), dtype=int)
    assert (abs(pictures(folder)["damage.png"] - shared) > 20).mean() < 5e-4


def test_figures_keep_the_cracks_and_the_extent_of_a_large_frame(tmp_path, monkeypatch):
    frames = series.Series(write(tmp_path / "run", [square(16)]))
    monkeypatch.setattr(series, "_PIECE", 200)
    thin, whole = thinned(frames).fields(), frames[-1].fields()
    broken = [np.unique(each["x"][each["damage"] > 0.9], axis=0) for each in (thin, whole)]
    np.testing.assert_equal(*broken)
    assert len(broken[0]) == 36 and len(thin["x"]) < 60
    assert np.ptp(thin["x"], axis=0) == pytest.approx([1, 1])
