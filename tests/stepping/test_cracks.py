"""Fracture against exact solutions, on rectangles.

Each new model costs a compile, so three serve for all: between them they have both crack
functions, the three splits, both kinds of plane and both kinds of cell.
"""

from dataclasses import replace

import meshio
import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces import Boundary

SOLID = fi.Elastic(young=2600.0, poisson=0.3, density=10.0)  # λ + 2μ = 3500, μ = 1000
AT2 = fi.Fracture(SOLID, toughness=0.02, length=1.0)
AT1 = replace(AT2, material=replace(SOLID, plane="stress"), crack="AT1", split="none")
AUGMENTED = replace(AT2, split="volumetric-deviatoric", viscous_time=0.1, drag=0.5, G0=0.2)
MODULI = {"AT2": 3500, "AT1": 2600 / (1 - 0.3**2)}  # in uniaxial strain
ROLLERS = [Boundary(side, displacement=0, component="y") for side in ("bottom", "top")]

both_models = pytest.mark.parametrize("model", [AT2, AT1], ids=["AT2", "AT1"])


@pytest.fixture
def run_on(tmp_path):
    """Run on a rectangle from the origin: AT1 on quadrilaterals, the others on triangles."""

    def run(model, corner, cells, boundaries, *, problem=None, **options):
        x, y = np.meshgrid(*(np.linspace(0, c, n + 1) for c, n in zip(corner, cells, strict=True)))
        first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
        quads = first + np.array([0, 1, cells[0] + 2, cells[0] + 1])
        triangles = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        block = ("quad", quads) if model.crack == "AT1" else ("triangle", triangles)
        meshio.Mesh(np.c_[x.ravel(), y.ravel()], [block]).write(tmp_path / "mesh.xdmf")
        body = fi.FractureProblem(boundaries=tuple(boundaries), **(problem or {}))
        return fi.simulate(model, body, mesh=fi.Mesh(file=tmp_path / "mesh.xdmf"), **options)

    return run


@pytest.fixture
def stretch(run_on):
    """Strain a unit square along x, uniformly. Returns the stress at each row, and the run."""

    def run(model, table, **options):
        ends = Boundary("left", displacement=0), Boundary("right", displacement=(1, 0), table=table)
        run = run_on(model, (1, 1), (1, 1), ends, **options)
        return run.history["reaction_right_x"], run

    return run


@both_models
@pytest.mark.parametrize("axis", ["x", "y"])
def test_plane_waves_have_their_speed_and_impedance(run_on, model, axis, compare):
    speed = np.sqrt((MODULI[model.crack] if axis == "x" else 1000) / 10)
    across = "y" if axis == "x" else "x"
    boundaries = [Boundary(side, displacement=0, component=across) for side in ("bottom", "top")]
    boundaries.append(Boundary("left", velocity=1e-4, component=axis, ramp=0.4))
    run = run_on(model, (40, 1), (80, 2), boundaries, end=1.5, samples=10)
    x, u = run.fields["x"][:, 0], run.fields["displacement"][:, "xy".index(axis)]
    compare("crack.waves", -1e-4 / np.polyfit(x[x < 10], u[x < 10], 1)[0], speed, rel=2e-3)
    assert run.history[f"reaction_left_{axis}"][-1] == pytest.approx(10 * speed * 1e-4, rel=0.02)


@both_models
def test_a_straight_crack_has_its_profile_and_costs_its_toughness(run_on, model, compare):
    """The row of broken cells adds its own width h: h/2ℓ of Gc for AT2, 3h/8ℓ for AT1."""
    crack = {"cracks": [[(0, 8), (1, 8)]]}
    run = run_on(model, (1, 16), (4, 128), [], problem=crack, end=0.01, samples=10)
    distance = np.maximum(abs(run.fields["x"][:, 1] - 8.0625) - 0.0625, 0)
    profile, row = {
        "AT2": (np.exp(-distance), 0.125 / 2),
        "AT1": (np.maximum(1 - distance / 2, 0) ** 2, 0.125 * 3 / 8),
    }[model.crack]
    compare("crack.profile", run.fields["damage"], profile, abs=5e-3)
    compare("crack.cost", run.history["surface"], 0.02 * (1 + row), rel=2e-3)


@both_models
def test_the_homogeneous_strength(stretch, model, compare):
    factor = {"AT2": 27 / 256, "AT1": 3 / 8}[model.crack]
    stress, _ = stretch(model, [(0, 1.3e-3), (1, 1.7e-3)], end=1, samples=200)
    compare("crack.strength", stress.max(), np.sqrt(factor * MODULI[model.crack] * 0.02), rel=2e-3)


def test_AT1_is_whole_up_to_its_strength(stretch):
    limit = np.sqrt(3 * 0.02 / (8 * MODULI["AT1"]))
    _, run = stretch(AT1, [(0, 0), (1, 0.99 * limit)], end=1, samples=10)
    assert not run.fields["damage"].any()


def test_compression_does_no_damage_under_the_spectral_split(stretch):
    stress, run = stretch(AT2, [(0, 0), (1, -0.05)], end=1, samples=10)
    assert run.fields["damage"].max() < 1e-12
    assert stress[-1] == pytest.approx(-0.05 * 3500)


def test_damage_never_heals_but_a_closed_crack_bears_compression(stretch):
    stress, run = stretch(AT2, [(0, 0), (1, 4e-3), (3, -4e-3)], end=3, samples=30)
    damage = 3500 * 4e-3**2 / (3500 * 4e-3**2 + 0.02)
    assert run.fields["damage"] == pytest.approx(damage, rel=1e-4)
    assert stress[15] == pytest.approx((1 - damage) ** 2 * 3500 * 2e-3, rel=1e-3)
    assert stress[-1] == pytest.approx(-3500 * 4e-3)


def test_the_viscous_stress_is_degraded_and_drives_no_damage(stretch):
    model = replace(AUGMENTED, drag=1e-9, G0=1e-12)
    stress, run = stretch(model, [(0, 0), (2, 2e-3)], end=1, samples=10)
    damage = 3500e-6 / (3500e-6 + 0.02)
    assert run.fields["damage"] == pytest.approx(damage, rel=1e-4)
    assert stress[-1] == pytest.approx((1 - damage) ** 2 * 3500 * (1e-3 + 0.1 * 1e-3), rel=1e-4)


@pytest.mark.parametrize(("strain", "driven"), [(8e-4, 0), (6e-3, 1)])
def test_damage_with_a_drag_relaxes_and_G_acts_past_the_threshold(stretch, strain, driven, compare):
    """At a fixed strain η ḋ = (2ψ + G0 H)(1 − d) − Gc d/ℓ."""
    _, run = stretch(AUGMENTED, [(0, strain)], end=1, samples=10, step=2e-3)
    drive = 3500 * strain**2 + 0.2 * driven
    exact = drive / (drive + 0.02) * (1 - np.exp(-(drive + 0.02) / 0.5))
    compare("crack.drag", run.fields["damage"], exact, rel=2e-3)
    assert run.history["work_G"][-1] == pytest.approx(
        0.2 * driven * (exact - exact**2 / 2), rel=5e-3, abs=1e-9
    )


def test_a_preload_through_two_materials_is_at_rest(run_on):
    boundaries = [*ROLLERS, Boundary("left", displacement=0), Boundary("right", traction=(-2, 0))]
    problem = {"preload": True, "regions": (fi.Region(box=[[2, 0], [4, 1]], young=650.0),)}
    run = run_on(AT2, (4, 1), (8, 2), boundaries, problem=problem, end=1, samples=10)
    assert run.fields["displacement"][:, 0].min() == pytest.approx(-2 * (2 + 8) / 3500, rel=1e-5)
    assert run.history["reaction_left_x"] == pytest.approx(2, rel=1e-5)
    assert run.history["kinetic"].max() < 1e-10 * run.history["elastic"][0]


def test_a_preload_that_a_crack_cannot_bear_is_warned_of(run_on):
    apart = [Boundary("bottom", displacement=0), Boundary("top", displacement=(0, 0.02))]
    problem = {"preload": True, "cracks": [[(0, 4), (4, 4)]]}
    with pytest.warns(fi.ResultWarning, match="more than the solid can bear"):
        run = run_on(AT2, (16, 8), (32, 16), apart, problem=problem, end=0.5, samples=10)
    assert run.history["tip_x"][0] < 5 < run.history["tip_x"][-1]


def test_a_preload_that_nothing_holds_is_refused(run_on):
    with pytest.raises(fi.InputError, match="do not balance"):
        pulled = [Boundary("right", traction=(1, 0))]
        run_on(AT2, (2, 1), (4, 2), pulled, problem={"preload": True}, end=1)


@pytest.fixture
def tear(run_on):
    """Pull a strip with an edge crack apart, so that the crack runs."""

    def run(model, **options):
        boundaries = [
            Boundary("bottom", displacement=0),
            Boundary("top", velocity=(0, 0.012), ramp=0.5),
        ]
        crack = {"cracks": [[(0, 4), (4, 4)]]}
        return run_on(model, (16, 8), (32, 16), boundaries, problem=crack, end=2, **options)

    return run


@pytest.mark.parametrize(
    "model", [AT2, replace(AUGMENTED, drag=1e-3, G0=1e-3)], ids=["", "viscous"]
)
def test_the_two_integrators_agree_on_a_running_crack(tear, model, compare):
    explicit = tear(model, samples=20)
    implicit = tear(model, samples=20, integrator="generalized-alpha", step=0.0125)
    assert explicit.history["tip_x"][-1] > 6
    assert implicit.history["tip_x"][-1] == pytest.approx(explicit.history["tip_x"][-1], abs=0.5)
    for run in (explicit, implicit):
        assert run.summary["energy"]["balance_error"] < 0.01
    for name in ("elastic", "kinetic", "surface", "dissipated"):
        difference = implicit.history[name][-1] - explicit.history[name][-1]
        compare.small("crack.integrators", abs(difference) / explicit.history["work"][-1], 0.01)


def test_a_layer_too_thin_to_open_is_warned_of(run_on):
    layer = fi.Region(box=[[0, 1.5], [4, 2.5]], toughness=1e-7)
    pulled = [Boundary("bottom", displacement=0), Boundary("top", velocity=(0, 1e-3))]
    with pytest.warns(fi.ResultWarning) as caught:
        run_on(AT2, (4, 4), (8, 8), pulled, problem={"regions": (layer,)}, end=1, samples=10)
    assert any("one node wide" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        ({"cracks": [[(5, 5), (6, 5)]]}, "cuts no cell"),
        ({"regions": (fi.Region("core", young=1.0),)}, "no region 'core'"),
        ({"regions": (fi.Region(box=[[0, 0], [1, 1]], yung=1.0),)}, "did you mean 'young'"),
        ({"regions": (fi.Region(box=[[0, 0], [1, 1]], poisson=0.7),)}, "less than 0.5"),
    ],
)
def test_a_problem_that_does_not_fit_says_why(run_on, problem, reason):
    with pytest.raises(fi.InputError, match=reason):
        run_on(AT2, (1, 1), (2, 2), [], problem=problem, end=1)
