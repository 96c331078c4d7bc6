"""The demos of users' own models, at a small size. The others are run beside their models."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case

DEMOS = Path(__file__).parent.parent / "demos"


def demo(name):
    return runpy.run_path(str(DEMOS / f"{name}.py"))


@pytest.fixture(autouse=True)
def no_films(monkeypatch):
    """The pictures of fields have tests of their own, and would take most of the time here."""
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])


def test_cubic(tmp_path, compare):
    found = demo("cubic")["main"](tmp_path, mach=(-0.4, 0.1, 0.45))
    for name, bound in ("force", 1e-4), ("profile", 1e-4), ("table", 0.01):
        compare.small(f"cubic.{name}", found[name], bound)


def test_the_cubic_s_closed_form_holds_in_si_units():
    cubic = fi.Cubic(a1=6e10, a2=-4.3e12, a3=0.9e14, density=6500)
    model = fi.StrainGradient(cubic, lambda_=2e-12, nu=1e-6)
    found = demo("cubic")["errors"](model, fi.kinetic_relation(model, [-0.3, 0.4]))
    assert found["force"] < 1e-4 and found["profile"] < 1e-4


def test_calibration(tmp_path, compare):
    found = demo("calibration")["main"](tmp_path, mach=(0.2, 0.3, 0.4, 0.5), end=8)
    bonds, before, fitted = (run.interface.mach for run in found["runs"].values())
    compare("fit.calibration", fitted, bonds, rel=0.03)
    assert before > 1.3 * bonds


def test_stick_slip(tmp_path):
    found = demo("stick_slip")["main"](tmp_path, stresses=(2.2, 3.0), mach=(-0.2, 0.2), end=8)
    slipping, stuck = found["runs"].values()
    assert 0.3 < stuck.driving_force < 0.6
    assert abs(stuck.mach) < 0.02 * 0.3 * stuck.driving_force  # 2% of its speed without a threshold
    assert slipping.driving_force == pytest.approx(0.6 + slipping.mach / 0.3, rel=0.05)
    assert found["curve"].driving_force == pytest.approx(
        np.array([-1, 1]) * (0.6 + 0.2 / 0.3), rel=0.08
    )


def test_twin(tmp_path):
    even, uneven = (
        run.summary for run in demo("twin")["main"](tmp_path, size=0.33, end=6).values()
    )
    assert even["growth"]["mach_x"] == pytest.approx(even["growth"]["mach_y"], rel=0.25)
    assert uneven["growth"]["mach_x"] > 4 * uneven["growth"]["mach_y"] > 0
    assert uneven["energy"]["balance_error"] < 0.01


def test_hole(tmp_path):
    found = demo("hole")["main"](tmp_path, size=0.4, end=7)
    run, spread = found["run"], found["run"].history["front_spread"]
    assert found["mach"] == pytest.approx(1.6, rel=0.01)
    assert spread[run.history["time"] < 1].max() < 0.1 < 0.5 < spread.max()


def test_bar_to_crack(tmp_path):
    script = demo("bar_to_crack")
    found = script["main"](tmp_path, size=0.5)
    assert (found["strain"], found["damage"]) == pytest.approx((1, 1), rel=1e-3)
    model = fi.Fracture(script["PLATE"], toughness=1e-6, length=1, split="none")
    built_in = fi.simulate(
        model, script["PULLED"], end=80, mesh=fi.Mesh(file=script["SQUARE"], size=0.5)
    )
    assert found["run"].history["tip_x"][-1] > 0
    assert found["run"].history["surface"][-1] == pytest.approx(
        built_in.history["surface"][-1], rel=0.01
    )


@pytest.mark.filterwarnings("ignore:the mesh cannot resolve")
def test_nucleus():
    """It spreads fastest along y, where the flanks that fit the parent get longer."""
    case = read_case(DEMOS / "nucleus.toml", ["mesh.size=0.4", "time.end=3", "output.samples=20"])
    growth = run_case(case, None).summary["growth"]
    assert 1 > growth["mach_y"] > 1.3 * growth["mach_x"] > 0


@pytest.mark.validate
def test_martensite(tmp_path):
    run = demo("martensite")["main"](tmp_path)
    assert run.history["phase_volume"][[0, -1]] == pytest.approx([1, 1.55], abs=0.15)
    assert run.summary["energy"]["balance_error"] < 0.01


@pytest.mark.validate
def test_magnesium():
    summary = run_case(read_case(DEMOS / "magnesium.toml"), None).summary
    assert summary["growth"]["mach_x"] > 5 * abs(summary["growth"]["mach_y"])
    assert not summary["warnings"]


@pytest.mark.validate
def test_rubber():
    run = run_case(read_case(DEMOS / "rubber.toml"), None)
    assert run.history["tip_x"][-1] > 0.08 and run.summary["crack"]["branching_time"] is None
    assert not run.summary["warnings"]
