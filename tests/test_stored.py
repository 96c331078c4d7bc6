"""Folders that release 0.1.0 wrote must open whole, and resume, in every later release."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista

import fem_interfaces as fi
from fem_interfaces.cli.main import main
from fem_interfaces.io import fields

KINETICS = "kinetics", "case.toml", "--mach=0.1,0.3", "--tolerance=1e-3"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("stored"), tmp_path / "stored"))
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])
    monkeypatch.setattr("fem_interfaces.plot.kinetic_plots.draw_kinetics", lambda *_: [])


def test_a_run_opens_whole():
    run = fi.load("run")
    assert (run.summary["status"], run.summary["steps"], run.summary["ranks"]) == (
        "completed",
        80,
        2,
    )
    assert run.interface.regime == "subsonic"
    assert run.history["time"] == pytest.approx(np.arange(11) / 128)
    assert run.history["elastic"][-1] == pytest.approx(36.17087943571857)
    assert run.profiles["strain"].shape == run.profiles["phi"].shape == (11, 65)
    assert run.fields.keys() >= {"x", "displacement", "velocity", "strain", "stress", "phi"}
    assert np.unique(run.fields["x"]) == pytest.approx(np.linspace(-4, 4, 65))
    assert run.plot().keys() == {"energy", "profiles", "spacetime"}


def test_a_run_resumes():
    before, later = fi.load("run"), ("run", "case.toml", "--set=time.end=0.15625")
    assert main([*later, "-o", "run", "--resume"]) == 0
    assert main([*later, "-o", "straight", "--set=output.samples=20"]) == 0
    resumed, straight = fi.load("run"), fi.load("straight")
    assert resumed.summary["steps"] == 160 and len(fields.read_series(Path("run"))) == 3
    for name, values in before.history.items():
        np.testing.assert_equal(resumed.history[name][:11], values)
        scale = abs(straight.history[name]).max()
        assert resumed.history[name] == pytest.approx(straight.history[name], abs=1e-3 * scale)
    assert resumed.fields["phi"] == pytest.approx(straight.fields["phi"], abs=1e-3)


def test_a_curve_opens_whole_and_is_not_computed_again():
    curve, table = fi.load("kinetics"), Path("kinetics/kinetics.csv").read_text()
    assert curve.mach.tolist() == [0.1, 0.3] and curve.status.tolist() == ["ok", "inadmissible"]
    assert curve.driving_force == pytest.approx([1.61349, 2.60278], rel=1e-5)
    for wave in curve.waves:
        assert wave.strain[[0, -1]] == pytest.approx(
            [wave.strain_left, wave.strain_right], rel=0.01
        )
    assert main([*KINETICS, "-o", "kinetics", "--resume"]) == 0
    assert Path("kinetics/kinetics.csv").read_text() == table


def test_a_stopped_sweep_opens_and_resumes():
    before = fi.load("sweep")
    assert [(curve.label, len(curve)) for curve in before] == [("mu = 1", 2), ("mu = 2", 1)]
    for folder in ("sweep", "straight"):
        assert main([*KINETICS, "--sweep=model.mu=1,2", "-o", folder, "--resume"]) == 0
    for old, new, straight in zip(before, fi.load("sweep"), fi.load("straight"), strict=True):
        assert new.driving_force[: len(old)].tolist() == old.driving_force.tolist()
        assert new.driving_force == pytest.approx(straight.driving_force, rel=2e-3)


@pytest.mark.parametrize(("version", "stored"), [(1, 4), (2, 6)])
def test_a_plate_of_each_format_opens_alike_and_resumes_with_whole_tensors(version, stored):
    folder = Path(f"plate/format-{version}")
    before = fi.load(folder)
    again = ["run", "plate/plate.toml", "--set=time.end=2", "-o", str(folder), "--resume"]
    assert main(again) == 0
    after = fi.load(folder)
    assert (before.summary["format"], after.summary["format"]) == (version, 2)
    for run in before, after:
        assert abs(run.fields["stress"] - [0.02, 0, 0, 0]).max() < 1e-7
        assert abs(run.fields["strain"] - [0.009375, 0, 0, -0.003125]).max() < 1e-7
        assert run.fields["displacement"].shape == run.fields["x"].shape == (6, 2)
    old, new = (pyvista.read(path)["stress"] for _, path in fields.read_series(folder))
    assert old.shape == (6, stored)
    assert abs(new - [0.02, 0, 0.005, 0, 0, 0]).max() < 1e-7


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_a_crack_under_functions_resumes_between_two_rows_and_only_with_those_functions():
    simulate = runpy.run_path("functions/torn.py")["simulate"]
    before, again = fi.load("functions/torn"), {"output": "functions/torn", "resume": True}
    assert before.summary["time"] > before.history["time"][-1] > 0
    with pytest.raises(fi.InputError, match=r"boundary.*displacement"):
        simulate(pull=0.031, **again)
    resumed, straight = simulate(**again), simulate()
    assert straight.history["tip_x"][-1] > before.history["tip_x"][-1] + 0.2
    for name, values in straight.history.items():
        assert resumed.history[name] == pytest.approx(values, abs=1e-3 * abs(values).max()), name
