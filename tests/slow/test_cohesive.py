"""The cohesive crack, against its softening laws and a sharp crack."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case

DEMOS = Path(__file__).parents[2] / "demos"
STRENGTH, GC, LENGTH = 3.0, 0.12, 5.0
SPAN, WIDTH = 12 * LENGTH, LENGTH / 5
CONCRETE = fi.Elastic(young=30e3, poisson=0.3, density=2.4e-9)
M = 30e3 * 0.7 / (1.3 * 0.4)
MODEL = fi.Fracture(CONCRETE, toughness=GC, length=LENGTH, crack="cohesive", strength=STRENGTH)
long = pytest.mark.validate


def cornelissen(w):
    x = np.minimum(w / 5.1361, 1)
    return (1 + (3 * x) ** 3) * np.exp(-6.93 * x) - 28 * x * np.exp(-6.93)


# The traction over the strength, for an opening in units of Gc/f_t; and how closely it is followed.
LAWS = {
    "linear": (lambda w: np.maximum(1 - w / 2, 0), 0.045),
    "exponential": (lambda w: np.exp(-w), 0.02),
    "cornelissen": (cornelissen, 0.04),
}


def bar(model, opening, end=1.0, table=None, held=("bottom", "top"), **options):
    """Its sides are held, as the solid beside a crack holds its band. Returns w, σ and the run."""
    table = table or ((0, 0), (end, 1))
    problem = fi.FractureProblem(
        boundaries=(
            fi.Boundary("left", displacement=0, component="x"),
            *(fi.Boundary(side, displacement=0, component="y") for side in held),
            fi.Boundary("right", displacement=opening * GC / STRENGTH, component="x", table=table),
        ),
        regions=[fi.Region(box=[[28, -1], [32, 2]], strength=0.99 * STRENGTH)],
    )
    mesh = fi.Mesh(box=[[0, 0], [SPAN, WIDTH]], size=model.cell_size)
    options = {"integrator": "quasistatic", "samples": 50, "against": "right"} | options
    run = fi.simulate(model, problem, mesh=mesh, end=end, **options)
    stress = run.history["reaction_right_x"] / WIDTH
    gap = run.history["displacement_right_x"] - stress * SPAN / M
    return gap * STRENGTH / GC, stress / STRENGTH, run


@pytest.mark.parametrize(
    ("law", "length"),
    [
        *((law, LENGTH) for law in LAWS),
        ("linear", LENGTH / 2),
        *(pytest.param(law, LENGTH / 4, marks=long) for law in LAWS),
    ],
)
def test_a_bar_gives_its_strength_its_toughness_and_its_law(law, length, compare):
    gap, stress, run = bar(dataclasses.replace(MODEL, softening=law, length=length), 12)
    traction, within = LAWS[law]
    compare("cohesive.strength", stress.max(), 1, rel=0.02)
    compare("cohesive.toughness", run.history["work"][-1] / WIDTH, GC, rel=0.02)
    after = slice(stress.argmax() + 1, None)
    compare(f"cohesive.law.{law}", stress[after], traction(gap[after]), abs=within)
    assert run.summary["energy"]["balance_error"] < 5e-3
    assert run.summary["energy"]["released"] < 0.01 * GC * WIDTH


@pytest.mark.parametrize("split", ["spectral", pytest.param("directional", marks=long)])
def test_a_thin_bar_that_is_free_to_contract_gives_them_too(split):
    _, stress, run = bar(dataclasses.replace(MODEL, split=split), 12, held=["bottom"])
    assert stress.max() == pytest.approx(1, rel=0.02)
    assert run.history["work"][-1] / WIDTH == pytest.approx(GC, rel=0.02)


def test_it_unloads_along_its_secant_and_takes_up_its_law_again():
    table = (0, 0), (1, 0.5), (2, 0), (3, 1)
    gap, stress, run = bar(MODEL, 1.5, end=3, table=table, samples=60)
    time, moved = run.history["time"], run.history["displacement_right_x"]
    between = (time >= 1) & (time <= 2.5)
    secant = stress[time == 1] / moved[time == 1]
    assert stress[between] == pytest.approx(secant * moved[between], abs=2e-3)
    assert stress[-1] == pytest.approx(1 - gap[-1] / 2, abs=0.03)


@pytest.mark.validate
@pytest.mark.parametrize("integrator", ["explicit", "generalized-alpha"])
def test_a_slow_pull_with_inertia_gives_the_same(integrator):
    crossing = SPAN / CONCRETE.c_d
    model = dataclasses.replace(MODEL, viscous_time=crossing / 50)
    table = (0, 0), (40 * crossing, 0.04), (300 * crossing, 1)
    _, stress, run = bar(model, 4, table[-1][0], table, integrator=integrator, samples=1000)
    assert stress.max() == pytest.approx(1, rel=0.03)
    assert run.history["surface"][-1] / WIDTH == pytest.approx(GC, rel=0.02)
    assert run.summary["energy"]["balance_error"] < 0.01


def test_a_sheared_square_parts_though_staggering_goes_round_in_circles():
    slab = fi.Elastic(young=30e3, poisson=0.2, plane="stress")
    model = dataclasses.replace(MODEL, material=slab, toughness=0.1, length=4)
    top = fi.Boundary("top", displacement=(0.15, 0), ramp=1)
    grips = fi.Boundary("bottom", displacement=0), top
    problem = fi.FractureProblem(boundaries=grips, cracks=[[(0, 16.2), (16, 16.2)]])
    square = fi.Mesh(box=[[0, 0], [32, 32]])
    run = fi.simulate(model, problem, mesh=square, end=1, integrator="quasistatic", samples=20)
    assert run.history["reaction_top_x"][-1] < 0.05 * run.summary["load"]["peak_force"]
    assert run.summary["crack"]["angle"] < -20 and run.summary["energy"]["balance_error"] < 5e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length": 300}, r"length: must be at most 255 .* 0\.64 E Gc/f_t²"),
        ({"length": 140, "softening": "cornelissen"}, "length: must be at most 131 "),
        ({"strength": None}, "strength: is missing"),
        ({"crack": "AT2"}, 'strength: goes with crack = "cohesive"'),
        ({"split": "volumetric-deviatoric"}, "split: does not go with a cohesive crack"),
    ],
)
def test_what_does_not_fit_is_refused(changes, message):
    with pytest.raises(fi.InputError, match=message):
        dataclasses.replace(MODEL, **changes)


def beam_peak(law, length):
    changes = f"model.softening={law}", f"model.length={length}", f"mesh.size={length / 5}"
    case = read_case(DEMOS / "concrete-beam.toml", [*changes, "time.end=0.3", "output.samples=15"])
    summary = run_case(case, None).summary
    assert summary["load"]["peak_time"] < 0.28 and summary["energy"]["balance_error"] < 2e-3
    return summary["load"]["peak_force"]


# The peaks of a sharp cohesive crack on the beam's mid-line, from an influence matrix.
SHARP = {"linear": 1348, "exponential": 1234, "cornelissen": 1174}


@pytest.mark.validate
def test_the_half_notched_beam_peaks_as_a_sharp_crack_does(compare):
    compare("sharp.linear.1", beam_peak("linear", 1), SHARP["linear"], rel=0.05)


@long
@pytest.mark.parametrize("law", SHARP)
def test_the_beam_s_peak_hardly_depends_on_the_length(law, compare):
    coarse, usual, fine = (beam_peak(law, length) for length in (1, 0.5, 0.25))
    compare(f"sharp.{law}.0.5", usual, SHARP[law], rel=0.05)
    compare("sharp.length", (coarse, fine), usual, rel=0.03)
