"""`kinetics` on a fracture case: what it takes from the case, and its folder."""

import contextlib
import csv
import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.api.strips.strip_case import read_strip
from fem_interfaces.cli import console, demo
from fem_interfaces.cli.main import main
from fem_interfaces.io import results
from fem_interfaces.io.case import build_model
from fem_interfaces.io.cases.case_reading import read_tables

KINETICS = "kinetics", "strip.toml"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    """`stored` is a folder of format 1, without its runs."""
    shutil.copytree(Path(__file__).parents[1] / "stored" / "crack", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])


def table(folder):
    return list(csv.DictReader(Path(folder, "kinetics.csv").read_text().splitlines()))


def read(path, *overrides):
    tables = read_tables(Path(path), overrides)
    return read_strip(tables, Path(path).parent, build_model(tables, Path(path).parent))


def test_a_stored_curve_opens_is_drawn_and_is_not_computed_again():
    curve, before = fi.load("stored"), table("stored")
    assert curve.release_rate.tolist() == [1, 1.4, 1.6, 3]
    assert curve.status.tolist() == ["no-start", "ok", "ok", "damaged"]
    np.testing.assert_equal(curve.speed, [float(row["speed"]) for row in before])
    (joined, *_), (reference,) = (
        [line for line in curve.plot().axes[0].lines if chosen(line)]
        for chosen in (lambda a: a.get_linestyle() == "-", lambda a: a.get_label() == "reference")
    )
    assert np.isfinite(joined.get_ydata()).tolist() == [False, True, True, False]
    assert reference.get_ydata() * curve.c_R == pytest.approx([0.4, 0.5])
    assert main(["plot", "stored"]) == 0 and Path("stored/kinetics.png").stat().st_size > 10_000
    assert main([*KINETICS, "-o", "stored", "--resume"]) == 0
    assert table("stored") == before and not Path("stored/runs").exists()


@pytest.mark.validate
def test_a_stopped_sweep_keeps_its_points_and_its_run_and_goes_on(monkeypatch, capsys):
    sweep = [*KINETICS, "--release-rate=1.4", "--sweep=model.viscous_time=0.2,0", "-o", "out"]

    def progress(name):
        def show(share):
            if name == "viscous_time = 0, G = 1.4" and share > 0.5:
                signal.raise_signal(signal.SIGUSR1)

        return contextlib.nullcontext(show)

    with monkeypatch.context() as patch:
        patch.setattr(console, "progress", progress)
        assert main(sweep) == 128 + signal.SIGUSR1
    assert [curve.label for curve in fi.load("out")] == ["viscous_time = 0.2"]
    assert json.loads(Path("out/summary.json").read_text())["status"] == "interrupted"
    assert fi.load("out/runs/viscous_time=0,G=1.4").history["tip_x"][-1] > 20
    assert main([*sweep, "--resume"]) == 0
    viscous, plain = fi.load("out")
    assert viscous.speed[0] < plain.speed[0] == pytest.approx(fi.load("stored").speed[1], rel=0.01)
    assert [row["viscous_time"] for row in table("out")] == ["0.2", "0"]
    assert fi.load("out/runs/viscous_time=0,G=1.4").summary["status"] == "completed"

    Path("out/runs/notes.txt").write_text("mine")
    assert main([*KINETICS, "--release-rate=3", "-o", "out", "--overwrite"]) == 1
    assert "none of these loads gave a result" in capsys.readouterr().err
    assert [path.name for path in Path("out/runs").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "holds earlier results"),
        (["--resume", "--set=model.length=0.9"], "model.length: is 0.9, but was 1.0"),
        (["--resume", "--set=mesh.size=0.25"], "mesh.size: is 0.25"),
        (["--resume", "--set=time.end=1e4"], "time.end: was unset"),
        (["--resume", "--sweep=drag=0,1"], "would drop the curve"),
        (["--overwrite", "--mach=0.3"], "--mach: is for travelling waves"),
        (["--overwrite", "--petsc=snes_monitor"], "its loads are --release-rate"),
        (["--overwrite", "--release-rate=0"], "must be greater than 0"),
        (["--overwrite", "--set=output.measured=[[-1, 2]]"], "output.measured: needs release"),
        (["--overwrite", "--set=time.accuracy=0.01"], "time.accuracy"),
    ],
)
def test_what_is_refused_leaves_earlier_results_alone(options, message, capsys):
    before = Path("stored/summary.json").read_text()
    assert main([*KINETICS, "-o", "stored", *options]) == 2
    assert message in capsys.readouterr().err
    assert Path("stored/summary.json").read_text() == before


def test_waves_take_no_loads_and_no_crack_s_folder(capsys):
    bar = "kinetics", str(demo.folder() / "subsonic.toml"), "-o", "stored", "--resume"
    for options, message in (
        ([], "--mach: is missing"),
        (["--release-rate=1"], "--release-rate: is for a crack"),
        (["--mach=0.1"], "holds a crack's kinetics"),
    ):
        assert main([*bar, *options]) == 2 and message in capsys.readouterr().err


def test_a_case_s_own_strip_is_used_and_what_is_not_used_is_named():
    setup, measured, notes = read(demo.folder() / "pmma.toml")
    assert (setup.notch, setup.mesh.box[1], notes) == (4e-3, (32e-3, 8e-3), [])
    assert measured["curve 1"].shape == (6, 2)
    setup, _, (note,) = read(demo.folder() / "branching.toml")
    assert (setup.mesh, setup.time.end) == (fi.Mesh(size=0.25e-3), None)
    assert note.endswith("without the case's [[boundary]], mesh.file, time.end")
    setup, _, notes = read("strip.toml", "mesh.box=[[0, -20], [44, 20]]")
    assert (setup.mesh.box, setup.notch) == (None, None) and "mesh.box is not used" in notes[0]
    setup, _, (note,) = read("strip.toml", "initial.cracks=[[[0, 0], [7, 3]]]")
    assert setup.mesh.box and setup.notch is None and "initial.cracks" in note


def test_measured_speeds_come_from_a_file_and_forces_are_not_taken_for_them():
    Path("speeds.csv").write_text("speed (m/s);energy release rate\n0,4;1,4\n0,5;1,6\n")
    _, measured, _ = read("strip.toml", "output.measured=speeds.csv")
    assert measured["curve 1"].tolist() == [[1.4, 0.4], [1.6, 0.5]]
    _, measured, (note,) = read(demo.folder() / "concrete-beam.toml")
    assert measured == {} and "output.measured" in note


def test_a_run_spares_the_runs_of_a_folder_that_holds_no_kinetics():
    shutil.copytree("stored", "mine/runs/G=1")
    results.clear(Path("mine"))
    assert len(fi.load("mine/runs/G=1")) == 4


def test_the_demo_is_one_of_kinetics(capsys):
    assert main(["demo", "pmma", "-o", "stored"]) == 2
    assert "0.032 × 0.016, with a notch of 0.004" in capsys.readouterr().out


@pytest.mark.validate
def test_two_ranks_write_the_curve_of_one(cli):
    done = cli(*KINETICS, "--release-rate=1,1.4,1.6,3", "-o", "two", ranks=2)
    assert done.returncode == 0, done.stderr
    two, one = fi.load("two"), fi.load("stored")
    assert two.status.tolist() == one.status.tolist() and done.stdout.count("no-start") == 1
    assert two.speed == pytest.approx(one.speed, rel=0.01, nan_ok=True)
