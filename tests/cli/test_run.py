"""The commands `run`, `demo` and `plot`, as a user meets them."""

import json
import runpy

import numpy as np
import pytest
import pyvista
from scipy.signal import find_peaks

import fem_interfaces as fi
from fem_interfaces.cli import demo
from fem_interfaces.cli.main import main

SUBSONIC = str(demo.folder() / "subsonic.toml")


def test_the_main_demo(cli, played, tmp_path):
    done = cli("demo", "supersonic")
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr and "1.8063" in done.stdout
    folder = tmp_path / "results" / "supersonic"
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["interface"]["mach"] == pytest.approx(1.8063, rel=2e-3)
    assert summary["energy"]["balance_error"] < 0.01
    assert (
        (folder / "history.csv")
        .read_text()
        .startswith("time,elastic,kinetic,surface,dissipated,work,strain_front,phi_front")
    )
    bar = played(folder)[20]
    assert (
        bar["phi"][bar.points[:, 0] < 35].max()
        < 0.01
        < 0.99
        < bar["phi"][bar.points[:, 0] > 38].min()
    )
    assert {"profiles.png", "spacetime.png", "energy.png"} <= set(summary["pictures"])
    for name in summary["pictures"]:
        (folder / name).unlink()
    assert cli("plot", folder).returncode == 0
    assert {path.name for path in folder.glob("*.png")} == {
        "profiles.png",
        "spacetime.png",
        "energy.png",
        "mesh.png",
    }


@pytest.mark.parametrize(
    ("name", "section", "key", "expected"),
    [
        ("subsonic", "interface", "mach", 0.3721378),
        ("supersonic-dynamic", "interface", "mach", 1.543019),
        ("cycle", "cycle", "forward_stress", 6.54),
        ("cycle-dynamic", "cycle", "reverse_stress", 1.53),
    ],
)
def test_other_demos(name, section, key, expected, tmp_path):
    assert main(["demo", name, "-o", str(tmp_path), "--set", "time.end=10"]) == 0
    assert fi.load(tmp_path).summary[section][key] == pytest.approx(expected, rel=0.01)


def test_the_impact_demo_makes_an_interface_that_obeys_the_jump_conditions(tmp_path):
    assert main(["demo", "impact", "-o", str(tmp_path)]) == 0
    found = fi.load(tmp_path).interface
    left, right, speed = found.strain_left, found.strain_right, found.mach
    assert (5 - speed**2) * left == pytest.approx((1 - speed**2) * right, rel=0.01)
    assert 5**0.5 * left - speed * (right - left) == pytest.approx(4, rel=0.01)


def test_the_four_outcomes(tmp_path):
    runs = runpy.run_path(str(demo.folder() / "outcomes.py"))["main"](tmp_path)
    for kind in ("standard", "dynamic"):
        for terms in ("neither term", "viscosity only"):
            found = runs[kind, terms].interface
            assert (found.regime, found.mach) == ("split", None)
            assert found.phi_front_mach < -2 * 5**0.5
        assert runs[kind, "neither term"].interface.strain_front_mach == pytest.approx(1, rel=0.05)
        both, only_G = runs[kind, "both"], runs[kind, "G only"]
        assert both.interface.mach == pytest.approx(both.interface.exact_mach, rel=5e-3)
        assert only_G.interface.regime == "supersonic"
        clean, rough = (run.profiles["strain"][-1] for run in (both, only_G))
        # The dynamic model's wave overshoots once on either side, the same on every mesh.
        assert len(find_peaks(clean, prominence=0.01)[0]) <= 2
        assert clean.max() < 1.05 * both.profiles["exact_strain"].max()
        assert abs(np.diff(rough)).sum() > 2 * abs(np.diff(clean)).sum()


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("model.alpah=1", "model.alpah"),
        ("material.E2=-1", "material.E2"),
        ("material.E1=0.5", "material.E1"),
        ("model.nu=nan", "model.nu"),
        ("model.kind=standrad", "standard"),
        ("initial.strain=[1]", "initial.strain"),
        ("time.integrator=euler", "time.integrator"),
    ],
)
def test_bad_input_is_refused_by_name(cli, tmp_path, setting, named):
    done = cli("run", SUBSONIC, "--set", setting)
    assert done.returncode == 2
    assert named in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "results").exists()


def test_a_run_that_blows_up_says_so_and_keeps_its_output(cli, tmp_path):
    done = cli("run", SUBSONIC, "-o", "out", "--set", "time.step=0.03", "--set", "model.nu=0")
    assert done.returncode == 1
    assert "blew up at t = " in done.stderr and "time.step below" in done.stderr
    assert "Traceback" not in done.stderr
    run = fi.load(tmp_path / "out")
    assert run.summary["status"] == "failed" and run.interface is None
    assert run.history["time"].size and np.isfinite(run.history["elastic"]).all()


def test_two_ranks_write_one_whole_result(cli, tmp_path):
    for ranks in (1, 2):
        settings = "--set", "time.end=0.5", "--set", "output.frames=2"
        done = cli("run", SUBSONIC, "-o", ranks, *settings, ranks=ranks)
        assert done.returncode == 0 and done.stdout.count("Mach number") == 1
    serial, parallel = (fi.load(tmp_path / name) for name in "12")
    assert parallel.profiles["strain"] == pytest.approx(serial.profiles["strain"], abs=1e-5)
    whole = pyvista.get_reader(tmp_path / "2" / "fields.vtkhdf").read()
    assert whole.n_cells == serial.summary["cells"]
