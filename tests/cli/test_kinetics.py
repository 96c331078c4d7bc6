import contextlib
import csv
import json
import signal

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces import load
from fem_interfaces.api import curves
from fem_interfaces.cli import console
from fem_interfaces.cli.kinetics import numbers
from fem_interfaces.cli.main import main

CASE = '[model]\nkind = "standard"\nalpha = 10.0\ntheta = 1e3\nmu = 1.0\nnu = 0.02\nG0 = 1.0\n'
SWEEP = "kinetics", "bar.toml", "--mach=0.1,0.3", "--sweep", "model.mu=1,0.01,2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "bar.toml").write_text(CASE)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "results" / "bar"


def table(folder):
    return list(csv.DictReader((folder / "kinetics.csv").read_text().splitlines()))


def test_ranges_include_their_end_and_hit_round_numbers():
    machs = numbers("-0.9:1.2:0.05", key="--mach")
    assert (len(machs), machs[18], machs[38], machs[-1]) == (43, 0, 1, 1.2)
    assert numbers("0.5,3e-18:1e-18:-1e-18", key="--sweep") == (0.5, 3e-18, 2e-18, 1e-18)


@pytest.mark.parametrize("text", ["", "a", "0:1", "0:1:0", "1:0:0.1", "0:1:1e-9", "nan", "0.1,"])
def test_bad_ranges(text):
    with pytest.raises(fi.InputError, match="--mach"):
        numbers(text, key="--mach")


def test_a_curve_is_written_drawn_and_read_back(folder):
    assert main(["kinetics", "bar.toml", "--mach=0.3,1.2", "--strain-ahead", "2.5"]) == 0
    slow, fast = table(folder)
    assert ",".join(slow) == "mach,strain_left,strain_right,driving_force,residual,status"
    assert float(slow["driving_force"]) == pytest.approx(1.035486, rel=1e-5)  # By collocation.
    assert (fast["strain_right"], fast["status"]) == ("2.5", "ok")
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["kind"], summary["status"]) == (1, "kinetics", "completed")

    stored = load(folder).waves[0]
    fresh = fi.travelling_wave(fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=0.02, G0=1), 0.3)
    assert np.array_equal(stored.fields["phi"], fresh.fields["phi"])
    (folder / "kinetics.png").unlink()
    assert main(["plot", str(folder)]) == 0
    assert {"kinetics.png", "profiles.png"} <= set(summary["pictures"])
    assert all((folder / name).stat().st_size > 10_000 for name in summary["pictures"])


def test_no_wave_at_all_is_a_failure_with_its_reason(folder, capsys):
    assert main(["kinetics", "bar.toml", "--mach=1.2", "--set", "model.nu=0"]) == 1
    assert "without viscosity" in capsys.readouterr().err
    assert [(row["driving_force"], row["status"]) for row in table(folder)] == [("nan", "no-wave")]


def test_a_sweep_resumes_and_earlier_results_are_safe(folder, capsys):
    assert main(SWEEP) == 0
    whole, kept = table(folder), folder / "curves" / "mu=1.npz"
    assert [row["mu"] for row in whole] == ["1", "1", "0.01", "0.01", "2", "2"]
    written = kept.stat().st_mtime_ns
    (folder / "curves" / "mu=2.npz").unlink()
    assert len(load(folder)) == 2
    for refused in (
        SWEEP,
        [*SWEEP[:3], "--resume"],
        [*SWEEP, "--resume", "--set", "model.nu=1"],
        [*SWEEP, "--overwrite", "--petsc", "snes_type=nonsense"],
    ):
        assert main(refused) == 2
    assert main([*SWEEP, "--resume"]) == 0
    assert (table(folder), kept.stat().st_mtime_ns) == (whole, written)
    kept.write_bytes(kept.read_bytes()[:500])
    assert main([*SWEEP, "--resume"]) == 2
    assert "mu=1.npz is damaged" in capsys.readouterr().err


@pytest.mark.parametrize("stop", ["signal", "crash"])
def test_a_sweep_stopped_inside_a_curve_keeps_its_points(stop, folder, monkeypatch, capsys):
    sweep = [*SWEEP[:2], "--mach=0.1:0.4:0.1", "--sweep", "mu=1,0.01"]
    assert main([*sweep, "-o", "whole"]) == 0

    def progress(share):
        if share == 6 / 8 and stop == "signal":
            signal.raise_signal(signal.SIGUSR1)
        if share == 7 / 8:
            raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(console, "progress", lambda name: contextlib.nullcontext(progress))
        if stop == "crash":
            patch.setattr(curves, "CHECKPOINT_SECONDS", 0)
        assert main(sweep) == (128 + signal.SIGUSR1 if stop == "signal" else 1)
    assert [len(curve) for curve in fi.load(folder)] == [4, 2]
    assert main([*sweep, "--resume", "--set", "model.nu=1"]) == 2
    assert "model.nu: is 1.0, but was 0.02" in capsys.readouterr().err
    assert main([*sweep, "--resume"]) == 0
    for resumed, whole in zip(fi.load(folder), fi.load("whole"), strict=True):
        assert list(resumed.mach) == list(whole.mach)
        assert resumed.driving_force == pytest.approx(whole.driving_force, abs=1e-6)
        assert resumed.maxwell_shift == whole.maxwell_shift


def test_two_ranks_share_a_sweep(cli, folder, tmp_path):
    assert main([*SWEEP, "-o", "alone"]) == 0
    result = cli(*SWEEP, ranks=2)
    assert result.returncode == 0, result.stderr
    assert table(folder) == table(tmp_path / "alone")
    assert result.stdout.count("mu = 0.01") == 1


def test_a_refused_speed_starts_no_solver(python):
    script = (
        "import sys; from fem_interfaces.cli.main import main;"
        "print(main(['kinetics', 'bar.toml', '--mach=2.5']), 'dolfinx' in sys.modules)"
    )
    result = python("-c", script)
    assert result.stdout.split() == ["2", "False"]
    assert "must be below c1/c2" in result.stderr
