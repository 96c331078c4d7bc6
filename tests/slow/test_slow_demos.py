"""The slow demos, against other people's results. docs/validation.md credits them."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case

DEMOS = Path(__file__).parents[2] / "demos"


def demo(name, *changes):
    run = run_case(read_case(DEMOS / f"{name}.toml", changes), None)
    assert run.summary["energy"]["balance_error"] < 2e-3 and not run.summary["warnings"]
    return run.summary["load"], run


def measured(name):
    return tomllib.loads((DEMOS / f"{name}.toml").read_text("utf-8"))["output"]["measured"]


def force_at(run, place, abscissa):
    along = np.maximum.accumulate(abs(run.history[abscissa]))
    assert along[-1] >= 0.999 * place
    return np.interp(place, along, abs(run.history["reaction_load_y"]))


def compare_the_tail(compare, name, run):
    """With the envelope of the tests, at the demo's points that lie well past the peak."""
    for opening, least, most in measured(name)[3:]:
        force = force_at(run, opening, "mouth_opening")
        compare.within(f"{name}.tail.{opening}", force, least, most, miss=0.6)


def test_the_notched_square_peaks_as_in_phasefieldx_and_parts(compare):
    load, run = demo("tension")
    compare("tension.peak", load["peak_force"], 0.6915, rel=0.02)
    compare("tension.at", load["peak_at"], 0.00558, rel=0.02)
    assert run.history["reaction_top_y"][-1] < 2e-3 * load["peak_force"]
    assert run.history["tip_x"][-1] == pytest.approx(0.5, abs=0.005)


@pytest.mark.validate
def test_the_notched_beam_peaks_as_in_phasefieldx_and_has_its_tail_on_its_cells(compare):
    load, run = demo("bending")
    compare("bending.peak", load["peak_force"], 0.0352, rel=0.05)
    compare(
        "bending.tail", force_at(run, 0.0473, "displacement_load_y"), 0.0077, rel=0.1, miss=0.35
    )
    load, run = demo("bending", "mesh.size=0.005", "time.end=0.985")
    compare("bending.fine.peak", load["peak_force"], 0.0352, rel=0.02)
    compare("bending.fine.tail", -run.history["reaction_load_y"][-1], 0.0077, rel=0.1)


@pytest.mark.validate
@pytest.mark.parametrize("law", ["linear", "exponential"])
def test_the_concrete_beam_gets_to_its_end_though_damage_starts_under_its_load(law):
    load, run = demo("concrete-beam", f"model.softening={law}")
    assert -run.history["reaction_load_y"][-1] < 0.3 * load["peak_force"]


@pytest.mark.validate
def test_the_concrete_beam_peaks_near_its_tests(compare):
    load, run = demo("concrete-beam")
    compare.within("concrete-beam.peak", load["peak_force"], 933, 1114, miss=0.1)
    compare_the_tail(compare, "concrete-beam", run)
    assert -run.history["reaction_load_y"][-1] < 0.3 * load["peak_force"]


@pytest.mark.validate
def test_the_eccentric_beam_peaks_within_its_tests_and_cracks_towards_the_load(compare):
    load, run = demo("eccentric-beam")
    compare.within("eccentric-beam.peak", load["peak_force"], 4894, 5405)
    compare_the_tail(compare, "eccentric-beam", run)
    assert 50 < run.summary["crack"]["angle"] < 75


@pytest.mark.validate
def test_the_panel_peaks_near_its_test(compare):
    load, run = demo("l-panel")
    compare("l-panel.peak", load["peak_force"], 7220, rel=0.1)
    compare("l-panel.at", load["peak_at"], 0.208, rel=0.1, miss=0.3)
    for place, force in measured("l-panel")[2:]:
        found = force_at(run, place, "displacement_load_y")
        compare(f"l-panel.tail.{place}", found, force, rel=0.1, miss=0.85)
