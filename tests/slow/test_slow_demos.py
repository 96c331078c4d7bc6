"""The slow demos, against other people's results. See docs/slow-loading.md and docs/cohesive.md."""

from pathlib import Path

import pytest

from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case

DEMOS = Path(__file__).parents[2] / "demos"


def demo(name, *changes):
    run = run_case(read_case(DEMOS / f"{name}.toml", changes), None)
    assert run.summary["energy"]["balance_error"] < 2e-3 and not run.summary["warnings"]
    return run.summary["load"], run


def test_the_notched_square_peaks_as_in_phasefieldx_and_parts():
    load, run = demo("tension")
    assert (load["peak_force"], load["peak_at"]) == pytest.approx((0.6915, 0.00558), rel=0.02)
    assert run.history["reaction_top_y"][-1] < 2e-3 * load["peak_force"]
    assert run.history["tip_x"][-1] == pytest.approx(0.5, abs=0.005)


@pytest.mark.validate
def test_the_notched_beam_peaks_as_in_phasefieldx_and_has_its_tail_on_its_cells():
    assert demo("bending")[0]["peak_force"] == pytest.approx(0.0352, rel=0.05)
    load, run = demo("bending", "mesh.size=0.005", "time.end=0.985")
    assert load["peak_force"] == pytest.approx(0.0352, rel=0.02)
    assert -run.history["reaction_load_y"][-1] == pytest.approx(0.0077, rel=0.1)


@pytest.mark.validate
@pytest.mark.parametrize("law", ["linear", "exponential", "cornelissen"])
def test_the_concrete_beam_gets_to_its_end_though_damage_starts_under_its_load(law):
    load, run = demo("concrete-beam", f"model.softening={law}")
    assert -run.history["reaction_load_y"][-1] < 0.3 * load["peak_force"]


@pytest.mark.validate
def test_the_eccentric_beam_peaks_within_its_tests_and_cracks_towards_the_load():
    load, run = demo("eccentric-beam")
    assert 4894 < load["peak_force"] < 5405 and 50 < run.summary["crack"]["angle"] < 75


@pytest.mark.validate
def test_the_panel_peaks_near_its_test():
    assert demo("l-panel")[0]["peak_force"] == pytest.approx(7220, rel=0.1)
