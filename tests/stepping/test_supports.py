"""Supports and loads on points, inner lines and corners, against statics."""

import itertools
import json

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces import Boundary

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
SOLID = fi.Fracture(
    fi.Elastic(young=50, poisson=0, density=2), toughness=1e9, length=1, split="none"
)
PHASES = fi.StandardPhaseField(alpha=2.5, theta=1, mu=1, phi_smoothing=0.02)
BEAM = """
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {6, 0, 0};
Point(4) = {6, 1.5, 0}; Point(5) = {2, 1.5, 0}; Point(6) = {0, 1.5, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Point(7) = {4.5, 0.7, 0}; Point{7} In Surface{2}; Point(8) = {3, 1, 0};
Physical Surface("top") = {1, 2}; Physical Curve("seam") = {7}; Physical Curve("wall") = {6};
Physical Point("left") = {1}; Physical Point("right") = {3}; Physical Point("hook") = {7};
Physical Point("pair") = {4, 5}; Physical Point("stray") = {8};
"""
BLOCK = """
SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 3}; Box(2) = {1, 0, 0, 1, 2, 3}; Coherence;
e = 1e-4; Physical Volume("block") = {1, 2};
Physical Surface("seam") = Surface In BoundingBox{1 - e, -e, -e, 1 + e, 2 + e, 3 + e};
Physical Curve("rim") = Curve In BoundingBox{2 - e, -e, -e, 2 + e, e, 3 + e};
Physical Point("tip") = Point In BoundingBox{2 - e, 2 - e, 3 - e, 2 + e, 2 + e, 3 + e};
"""
SIMPLY = Boundary("left", displacement=0), Boundary("right", displacement=0, component="y")


def mesh_of(folder, script, **options):
    (folder / "body.geo").write_text(script)
    return fi.Mesh(file=folder / "body.geo", **{"size": 0.5} | options)


def reactions(run):
    return {k[9:]: v[0] for k, v in run.history.items() if k.startswith("reaction_")}


def at_rest(mesh, *boundaries):
    problem = fi.FractureProblem(boundaries=boundaries, preload=True)
    return fi.simulate(SOLID, problem, mesh=mesh, end=1e-6, samples=10)


@pytest.mark.parametrize(
    ("load", "force", "arm"),
    [
        (Boundary("hook", force=(0, -3)), 3, 4.5),
        (Boundary("pair", force=-3, component="y"), 6, 4),
        (Boundary("seam", traction=(0, -2)), 3, 2),
    ],
)
def test_a_beam_on_two_points_obeys_the_lever_rule(tmp_path, load, force, arm):
    run = at_rest(mesh_of(tmp_path, BEAM), *SIMPLY, load)
    expected = {"left_x": 0, "left_y": force * (1 - arm / 6), "right_y": force * arm / 6}
    assert reactions(run) == pytest.approx(expected, abs=1e-5)
    assert not run.summary["warnings"]


@pytest.mark.parametrize("degree", [1, pytest.param(2, marks=pytest.mark.validate)])
def test_a_traction_on_an_inner_line_strains_one_side_uniformly(tmp_path, degree):
    script = BEAM.replace("Point{7} In Surface{2};", "Transfinite Curve{:} = 4;")
    script += "Transfinite Surface{:}; Recombine Surface{:};\n"
    mesh = mesh_of(tmp_path, script, degree=degree, size=None)
    run = at_rest(mesh, Boundary("wall", displacement=0), Boundary("seam", traction=(5, 0)))
    exact = 5 / 50 * np.minimum(run.fields["x"][:, 0], 2)
    assert run.fields["displacement"][:, 0] == pytest.approx(exact, abs=1e-7)


def test_an_inner_line_can_be_held(tmp_path):
    pull = Boundary("wall", traction=(-4, 0))
    run = at_rest(mesh_of(tmp_path, BEAM), Boundary("seam", displacement=0), pull)
    assert reactions(run)["seam_x"] == pytest.approx(6)


def test_a_block_takes_loads_on_an_inner_surface_a_line_and_a_point(tmp_path):
    loads = (
        Boundary("seam", traction=(1e-3, 0, 0)),
        Boundary("rim", traction=(0, 1e-3, 0)),
        Boundary("tip", force=(0, 0, 1e-3)),
    )
    problem = fi.Nucleus(
        radius=0.3, centre=(0, 0, 0), boundaries=(Boundary("left", displacement=0), *loads)
    )
    run = fi.simulate(PHASES, problem, mesh=mesh_of(tmp_path, BLOCK, size=1), end=1e-6, samples=10)
    assert reactions(run) == pytest.approx(
        {"left_x": -6e-3, "left_y": -3e-3, "left_z": -1e-3}, rel=1e-4
    )


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        (Boundary("hook", traction=(0, 1)), "boundary.0.traction: 'hook' .* give a `force`"),
        (Boundary("seam", force=(0, 1)), "boundary.0.force: 'seam' .* give a `traction`"),
        (Boundary("top", displacement=0), "'top' is a group of cells"),
        (Boundary("stray", displacement=0), "'stray' holds no node"),
        (Boundary("hok", displacement=0), "did you mean 'hook'"),
    ],
)
def test_a_condition_that_its_group_cannot_take_is_refused(tmp_path, condition, words):
    with pytest.raises(fi.InputError, match=words):
        at_rest(mesh_of(tmp_path, BEAM), condition)


def test_a_node_set_is_held_whole_and_not_only_where_it_covers_facets(grid):
    mesh = grid((3, 1), (6, 2), sets={"held": lambda x, y: (x == 0) | ((x == 2) & (y == 0.5))})
    run = at_rest(mesh, Boundary("held", displacement=0), Boundary("right", traction=(1, 0)))
    (inner,) = np.flatnonzero(np.isclose(run.fields["x"], (2, 0.5)).all(axis=1))
    assert not run.fields["displacement"][inner].any()
    assert reactions(run)["held_x"] == pytest.approx(-1)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("held", [lambda x, y: x <= 1, lambda x, y: x == 1], ids=["grip", "line"])
def test_a_node_set_holds_what_lies_between_its_nodes(grid, degree, held):
    mesh = grid((3, 1), (6, 2), quads=True, sets={"held": held}, degree=degree)
    run = at_rest(mesh, Boundary("held", displacement=0), Boundary("right", traction=(5, 0)))
    exact = 5 / 50 * np.maximum(run.fields["x"][:, 0] - 1, 0)
    assert run.fields["displacement"][:, 0] == pytest.approx(exact, abs=1e-7)


def test_the_ends_of_a_front_are_held_though_points_have_their_names(grid):
    sets = {"left": lambda x, y: (x == 0) & (y == 0)}
    mesh = grid((2, 1), (8, 2), sets=sets, shift=(-1, 0))
    run = fi.simulate(PHASES, fi.RiemannProblem(0.1, 0.1), mesh=mesh, end=0.1, samples=10)
    assert abs(run.fields["velocity"]).max() < 1e-9


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::7])
@pytest.mark.parametrize("quads", [False, True])
def test_each_side_of_a_held_box_bears_its_own_traction(grid, order, quads):
    """The strain is xx = 0.01 and xy = 0.01, under which σ = 5ε."""
    sides = [Boundary(side, displacement=0) for side in ("left", "right", "bottom", "top")]
    problem = fi.FractureProblem(
        strain=[[0.01, 0.01], [0.01, 0]], boundaries=[sides[i] for i in order]
    )
    mesh = grid((3, 2), (3, 4), quads=quads)
    found = reactions(fi.simulate(PHASES, problem, mesh=mesh, end=1e-6, samples=10))
    expected = {"right_x": 0.1, "right_y": 0.1, "top_x": 0.15, "top_y": 0}
    expected |= {"left_x": -0.1, "left_y": -0.1, "bottom_x": -0.15, "bottom_y": 0}
    assert found == pytest.approx(expected, abs=1e-9)


RANKS = """
import json, sys
import fem_interfaces as fi
from fem_interfaces import Boundary
from mpi4py import MPI

solid = fi.Elastic(young=50, poisson=0, density=2)
model = fi.Fracture(solid, toughness=1e9, length=1, split="none")
pulse = [(0, 0), (0.5, 0), (0.5001, 50), (0.5002, 1)]
problem = fi.FractureProblem(boundaries=(
    Boundary("wall", displacement=0), Boundary("bottom", displacement=0),
    Boundary("right", displacement=0), Boundary("seam", traction=(1, 1), ramp=0.3),
    Boundary("pair", force=(1, 2), table=pulse), Boundary("hook", velocity=(0.1, 0), ramp=0.2),
))
run = fi.simulate(model, problem, mesh=fi.Mesh(file="body.geo", size=0.5), end=2, samples=10)
if MPI.COMM_WORLD.rank == 0:
    last = {k: v[-1] for k, v in run.history.items() if "tip" not in k}
    print(json.dumps([last, run.summary["warnings"]]))
"""


def test_ranks_agree(tmp_path, python):
    mesh_of(tmp_path, BEAM)
    runs = [python("-c", RANKS, ranks=ranks) for ranks in (1, 3)]
    assert not any(done.returncode for done in runs), runs[1].stderr
    (one, said), (three, said_too) = (json.loads(done.stdout) for done in runs)
    assert three == pytest.approx(one, rel=1e-8, abs=1e-12)
    assert said == said_too and abs(one["reaction_wall_x"]) > 0.1
