"""A preload is a true equilibrium: held to statics, and to the stretch of bars in series."""

import json
from dataclasses import replace

import meshio
import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces import Boundary
from fem_interfaces.kernels import assembly
from fem_interfaces.solvers import petsc, presets

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")

SOLID = fi.Elastic(young=7e10, poisson=0.0, density=2700.0)
TOUGH = fi.Fracture(SOLID, toughness=1e9, length=1.0, crack="AT1", split="none")
CLAMP = Boundary("left", displacement=0)
PULLS = Boundary("left", traction=(-3, 0)), Boundary("right", traction=(3, 0))
CUT = [[(2.1, 0), (2.1, 1)]]


def grid(path, corner, cells, *, gap=None):
    """A rectangle of quadrilaterals, without the column `gap`."""
    x, y = np.meshgrid(*(np.linspace(0, c, n + 1) for c, n in zip(corner, cells, strict=True)))
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1]
    first = first if gap is None else np.delete(first, gap, axis=1)
    quads = first.reshape(-1, 1) + np.array([0, 1, cells[0] + 2, cells[0] + 1])
    meshio.Mesh(np.c_[x.ravel(), y.ravel()], [("quad", quads)]).write(path)
    return fi.Mesh(file=path)


@pytest.fixture
def preloaded(tmp_path):
    def run(*boundaries, model=TOUGH, corner=(4, 1), cells=(16, 4), gap=None, **problem):
        mesh = grid(tmp_path / "mesh.xdmf", corner, cells, gap=gap)
        body = fi.FractureProblem(boundaries=boundaries, preload=True, **problem)
        end = 1e-3 * corner[1] / model.material.fastest_speed
        return fi.simulate(model, body, mesh=mesh, end=end, samples=10)

    return run


def stretch(run):
    return np.ptp(run.fields["displacement"][:, 0])


@pytest.mark.parametrize("contrast", [1e3, 1e7, 1e11])
@pytest.mark.parametrize("metre", [1e-6, 1e3])
@pytest.mark.parametrize("held", [True, False])
def test_a_soft_part_stretches_as_its_modulus_says(preloaded, contrast, metre, held):
    soft = fi.Region(box=[[0, 0], [metre, metre]], young=7e10 / contrast)
    model = replace(TOUGH, length=metre, toughness=1e9 * metre)
    left = CLAMP if held else PULLS[0]
    run = preloaded(left, PULLS[1], model=model, corner=(4 * metre, metre), regions=(soft,))
    within = max(1e-8, 1e-16 * contrast)  # The stiff part's matrix is rounded by that much.
    assert stretch(run) / metre * 7e10 == pytest.approx(3 * (contrast + 3), rel=within)
    if held:
        assert run.history["reaction_left_x"][0] / metre == pytest.approx(-3, rel=within)


@pytest.mark.parametrize("length", [100, 2000])
def test_a_slender_cantilever_bears_its_whole_load(preloaded, length):
    tip = Boundary("right", traction=(0, 5))
    run = preloaded(CLAMP, tip, corner=(length, 1), cells=(length, 2))
    assert run.history["reaction_left_y"][0] == pytest.approx(-5, rel=1e-6)
    assert run.history["kinetic"][-1] < 1e-12 * run.history["elastic"][0]


@pytest.mark.parametrize("rollers", [[], [Boundary("bottom", displacement=0, component="y")]])
def test_a_body_that_can_move_stays_where_it_is(preloaded, rollers):
    run = preloaded(*PULLS, *rollers)
    exact = (run.fields["x"] - [2, 0]) * [3 / 7e10, 0]
    np.testing.assert_allclose(run.fields["displacement"], exact, atol=1e-9 * exact.max())


@pytest.mark.parametrize(
    "loads",
    [
        [PULLS[1]],
        [Boundary("left", traction=(0, -1)), Boundary("right", traction=(0, 1))],
        [PULLS[1], Boundary("bottom", displacement=0, component="y")],
    ],
    ids=["force", "couple", "along the rollers"],
)
def test_loads_that_would_move_the_body_are_refused(preloaded, loads):
    with pytest.raises(fi.InputError, match="do not balance"):
        preloaded(*loads)


def test_each_piece_of_a_mesh_must_balance_by_itself(preloaded):
    with pytest.raises(fi.InputError, match="one of the mesh's 2 pieces"):
        preloaded(*PULLS, gap=8)
    run = preloaded(CLAMP, Boundary("right", displacement=1e-6, component="x"), gap=8)
    assert stretch(run) == pytest.approx(1e-6)
    assert abs(run.history["reaction_left_x"][0]) < 1e-12 * 7e10 * 1e-6


@pytest.mark.parametrize("residual", [1e-8, pytest.param(0, marks=pytest.mark.validate)])
def test_a_piece_that_a_crack_cuts_off_floats_but_bears_no_load(preloaded, residual):
    model = replace(TOUGH, length=0.25, residual_stiffness=residual)
    with pytest.raises(fi.InputError, match="cracks have cut off"):
        preloaded(CLAMP, PULLS[1], model=model, cracks=CUT)
    corners = [[(3.1, 0.6), (4, 0.6)], [(3.1, 0.6), (3.1, 1)]]  # cut off, with no load on it
    shear = Boundary("bottom", traction=(3, 0))
    run = preloaded(CLAMP, shear, model=model, cracks=corners)
    assert run.history["reaction_left_x"][0] == pytest.approx(-12, rel=0.04)
    assert stretch(run) < 1e3 * 3 / 7e10


def test_a_closed_crack_passes_a_preload_on(preloaded):
    model = replace(TOUGH, length=0.25, split="spectral")
    run = preloaded(CLAMP, Boundary("right", traction=(-3, 0)), model=model, cracks=CUT)
    assert stretch(run) * 7e10 == pytest.approx(3 * 4, rel=1e-6)


def test_a_load_that_breaks_the_body_costs_few_more_solves(preloaded, monkeypatch):
    counts, assemble = [], assembly.Matrix.assemble

    def counted(matrix):
        counts[-1] += 1
        return assemble(matrix)

    monkeypatch.setattr(assembly.Matrix, "assemble", counted)
    model = replace(TOUGH, length=0.2, toughness=700.0)
    strip = {"corner": (6, 2), "cells": (60, 20), "cracks": [[(0, 1), (1.5, 1)]], "model": model}
    for opening in (5e-5, 4e-4):  # Griffith's is √(2 Gc H/E) = 2e-4.
        counts.append(0)
        grips = Boundary("bottom", displacement=0), Boundary("top", displacement=(0, opening))
        warnings = preloaded(*grips, **strip).summary["warnings"]
        assert any("more than the solid can bear" in w for w in warnings) == (opening > 2e-4)
    assert counts[1] < 4 * counts[0]


@pytest.mark.parametrize("options", [{"snes_max_it": 0}, {"ksp_max_it": 0}])
def test_a_solver_that_stops_short_says_so(preloaded, options):
    with petsc.lent("static_", options), pytest.raises(fi.ComputationError, match="solver stop"):
        preloaded(CLAMP, PULLS[1])


def test_a_free_bar_around_a_nucleus_is_free_of_stress_or_warned_of():
    model = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2)

    def run(left, right):
        ends = Boundary("left", traction=left), Boundary("right", traction=right)
        mesh, problem = fi.Mesh(interval=(-4, 4)), fi.Nucleus(radius=1.0, boundaries=ends)
        return fi.simulate(model, problem, mesh=mesh, end=1e-12, samples=10)

    np.testing.assert_allclose(run(0, 0).fields["stress"], 0, atol=1e-6)
    assert "balance only to 0.5%" in " ".join(run(-0.995, 1.005).summary["warnings"])


TWO_RANKS = """
import json, warnings
import numpy as np
import fem_interfaces as fi
from mpi4py import MPI

warnings.simplefilter("ignore")
solid = fi.Elastic(young=7e10, poisson=0.0, density=2700.0)
model = fi.Fracture(solid, toughness=1e9, length=1.0, crack="AT1", split="none")
pulls = fi.Boundary("left", traction=(-3, 0)), fi.Boundary("right", traction=(3, 0))
soft = fi.Region(box=[[0, 0], [1, 1]], young=70.0)
body = fi.FractureProblem(boundaries=pulls, regions=(soft,), preload=True)
run = fi.simulate(model, body, mesh=fi.Mesh(file="whole.xdmf"), end=1e-7, samples=10)
moves = np.concatenate(MPI.COMM_WORLD.allgather(run.fields["displacement"]))
try:
    fi.simulate(model, body, mesh=fi.Mesh(file="apart.xdmf"), end=1e-7)
except fi.InputError as error:
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps([np.ptp(moves[:, 0]), abs(moves[:, 1]).max(), str(error)]))
"""


def test_two_ranks_find_the_same_pieces_and_equilibrium(python, tmp_path):
    grid(tmp_path / "whole.xdmf", (4, 1), (16, 4))
    grid(tmp_path / "apart.xdmf", (4, 1), (16, 4), gap=5)
    done = python("-c", TWO_RANKS, ranks=2)
    assert done.returncode == 0, done.stderr
    along, across, refusal = json.loads(done.stdout)
    assert along == pytest.approx(3 / 70 + 9 / 7e10, rel=1e-8) and across < 1e-7 * along
    assert "2 pieces" in refusal


@pytest.mark.validate
@pytest.mark.parametrize("held", [True, False])
def test_multigrid_settles_a_solid_as_lu_does(tmp_path, monkeypatch, held):
    (tmp_path / "cube.geo").write_text('SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 4, 4, 4};')
    material = fi.TwoPhase(E1=2.6, E2=2, poisson1=0.3, transformation2=np.eye(3).tolist())
    model = fi.StandardPhaseField(material, alpha=10, theta=10, mu=1, nu=0.2)
    problem = fi.Nucleus(radius=1.0, boundaries=(CLAMP if held else Boundary("left", traction=0),))
    options = {"mesh": fi.Mesh(file=tmp_path / "cube.geo", size=0.5), "end": 1e-9, "samples": 10}
    direct = fi.simulate(model, problem, **options).fields["displacement"]
    monkeypatch.setattr(presets, "SMALL", 0)
    iterated = fi.simulate(model, problem, **options).fields["displacement"]
    np.testing.assert_allclose(iterated, direct, atol=1e-7 * abs(direct).max())


def test_a_meshs_warnings_come_before_a_refusal(preloaded):
    with pytest.warns(fi.ResultWarning, match="2 .*pieces"), pytest.raises(fi.InputError):
        preloaded(*PULLS, gap=8)
