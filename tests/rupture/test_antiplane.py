"""Fracture in antiplane shear against exact solutions, and the cleavage plane of G."""

from dataclasses import replace

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces import Boundary

long = pytest.mark.validate
SHEET = fi.Elastic(young=2600.0, poisson=0.3, density=10.0, plane="antiplane")  # μ = 1000, c = 10
AT2 = fi.Fracture(SHEET, toughness=0.02, length=1.0)
AT1 = replace(AT2, crack="AT1", split="directional")
COHESIVE = replace(AT2, crack="cohesive", strength=2.0)
DRIVEN = replace(
    AT1, toughness=1e3, viscous_time=0.1, drag=1e3, G0=1e4, strain_threshold=0.01, cleavage=(0, 1)
)
HELD = Boundary("bottom", displacement=0)


def run_on(model, corner, size, boundaries=(), problem=None, adapt=None, **options):
    body = fi.FractureProblem(boundaries=tuple(boundaries), **(problem or {}))
    mesh = fi.Mesh(box=[[0] * len(corner), corner], size=size, adapt=adapt)
    return fi.simulate(model, body, mesh=mesh, **{"samples": 10} | options)


def test_a_wave_has_the_shear_speed_and_impedance(compare):
    run = run_on(AT2, (40, 1), 0.5, [Boundary("left", velocity=1e-4, ramp=0.4)], end=1.5)
    x, w = run.fields["x"][:, 0], run.fields["displacement"]
    compare("crack.waves", -1e-4 / np.polyfit(x[x < 10], w[x < 10], 1)[0], 10, rel=2e-3)
    assert run.history["reaction_left_x"][-1] == pytest.approx(10 * 10 * 1e-4, rel=0.02)
    assert [run.summary["crack"][c] for c in ("c_R", "c_s", "c_d")] == pytest.approx([10] * 3)


@pytest.mark.filterwarnings("ignore:boundary.1", "ignore:the mesh cannot resolve")
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("model", "strength"),
    [
        pytest.param(AT2, np.sqrt(27 / 256 * 20), id="AT2"),
        pytest.param(AT1, np.sqrt(3 / 8 * 20), id="AT1", marks=long),
        pytest.param(COHESIVE, 2, id="cohesive", marks=long),
    ],
)
def test_the_strength_is_the_same_either_way(model, strength, sign, compare):
    moved = Boundary("top", displacement=sign, table=[(0, 1.8e-3), (1, 2.8e-3)])
    run = run_on(model, (1, 1), 1, [HELD, moved], end=1, samples=400)
    compare("antiplane.strength", (sign * run.history["reaction_top_x"]).max(), strength, rel=2e-3)


def test_a_cut_costs_its_toughness_and_bears_nothing(compare):
    """The row of broken cells adds h/2ℓ of Gc."""
    slid = [HELD, Boundary("top", velocity=1e-3, ramp=0.5)]
    run = run_on(AT2, (0.5, 16), 0.125, slid, {"cracks": [[(0, 8), (0.5, 8)]]}, end=2)
    compare("crack.cost", run.history["surface"][0], 0.5 * 0.02 * (1 + 0.125 / 2), rel=2e-3)
    forces = [abs(run.history[f"reaction_{side}_x"]).max() for side in ("bottom", "top")]
    assert forces[0] < 1e-4 * forces[1] and not run.summary["warnings"]


def test_a_cut_that_bears_load_is_warned_of():
    slid = [HELD, Boundary("top", velocity=1e-4, ramp=0.5)]
    stiff = replace(AT2, residual_stiffness=1e-2)
    with pytest.warns(fi.ResultWarning, match="To free its faces, lower model.residual_stiffness"):
        run_on(stiff, (8, 8), 0.5, slid, {"cracks": [[(0, 4), (8, 4)]]}, end=4, samples=20)


@long
def test_a_preload_is_at_rest():
    pulled = [HELD, Boundary("top", traction=0.2)]
    run = run_on(AT2, (8, 8), 0.5, pulled, {"cracks": [[(0, 4), (2, 4)]], "preload": True}, end=1)
    assert run.history["reaction_bottom_x"] == pytest.approx(-1.6, rel=0.01)
    assert run.history["kinetic"].max() < 1e-4 * run.history["elastic"][0]


@long
@pytest.mark.parametrize("adapt", [False, True])
def test_a_slow_crack_in_a_long_strip_runs_at_griffith_s_load(adapt, compare):
    """Each length of a strip of height H releases μw²/2H, and costs Gc (1 + 3h/8ℓ)."""
    moved, crack = Boundary("top", displacement=0.04, ramp=1), {"cracks": [[(0, 8), (24, 8)]]}
    mesh = fi.Mesh(
        box=[[0, 0], [64, 16]], **{"size": 2, "finest": 0.25} if adapt else {"size": 0.25}
    )
    problem = fi.FractureProblem(boundaries=(HELD, moved), **crack)
    run = fi.simulate(AT1, problem, mesh=mesh, end=0.8, integrator="quasistatic", samples=40)
    passing = 0.04 * run.history["time"][(run.history["tip_x"] > 40).argmax()]
    compare("antiplane.griffith", passing, np.sqrt(2 * 16 * 0.02 * (1 + 3 / 32) / 1000), rel=0.02)


@long
def test_a_cohesive_crack_costs_its_toughness(compare):
    weak = {"regions": [fi.Region(box=[[0, 4.8], [1, 5.2]], strength=1.98)]}
    moved = Boundary("top", displacement=0.04, ramp=1)
    model = replace(COHESIVE, length=0.5)
    run = run_on(model, (0.2, 10), 0.1, [HELD, moved], weak, end=1, integrator="quasistatic")
    assert run.history["reaction_top_x"].max() / 0.2 == pytest.approx(2, rel=0.02)
    compare("antiplane.cohesive", run.history["surface"][-1] / 0.2, 0.02, rel=0.02)


def is_driven(model, strain):
    """Whether G breaks a cell that is held at this strain, far below its strength."""
    dim = len(strain)
    held = [Boundary(side, displacement=0) for side in ("bottom", "top")]
    run = run_on(model, (1,) * dim, 1, held, {"strain": strain}, end=1, step=0.01)
    return bool(run.fields["damage"].min() > 0.9)


@pytest.mark.parametrize(
    ("cleavage", "strain", "driven"),
    [
        ((0, 1), (0.03, 0.007), False),
        ((0, 1), (0, 0.013), True),
        ((0, 1), (0, -0.013), True),
        pytest.param(None, (0.01, 0.007), True, marks=long),
        pytest.param((30, 40), (0.006, 0.005), False, marks=long),
        pytest.param((30, 40), (0.008, 0.009), True, marks=long),
    ],
)
def test_G_sees_the_slide_across_the_cleavage_plane(cleavage, strain, driven):
    assert is_driven(replace(DRIVEN, cleavage=cleavage), strain) == driven


@long
@pytest.mark.parametrize("normal", [(3, 4), (2, -1, 2)])
def test_in_a_plane_or_a_solid_G_sees_the_opening(normal):
    model = replace(DRIVEN, material=replace(SHEET, plane="strain"), split="none", cleavage=normal)
    across = np.outer(normal, normal) / np.dot(normal, normal)
    along = np.eye(len(normal)) - across
    strains = 0.013 * across, -0.013 * across, 0.007 * across + 0.03 * along
    assert [is_driven(model, strain) for strain in strains] == [True, False, False]


@pytest.mark.parametrize(
    ("normal", "reason"),
    [((0, 0), "cannot be zero"), ((0, 1, 0), "needs 2 entries"), ((0, np.nan), "finite")],
)
def test_a_normal_that_is_none_is_refused(normal, reason):
    with pytest.raises(fi.InputError, match=f"cleavage: .*{reason}"):
        replace(DRIVEN, cleavage=normal)


@pytest.mark.parametrize(
    ("plane", "reason"),
    [("strain", "cleavage: .*needs 3 entries in 3-D"), ("antiplane", "defined in 2-D")],
)
def test_what_is_meant_for_a_plane_is_refused_in_a_solid(plane, reason):
    with pytest.raises(fi.InputError, match=reason):
        run_on(replace(DRIVEN, material=replace(SHEET, plane=plane)), (1, 1, 1), 1, end=1)
