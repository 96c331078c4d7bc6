"""The prestrained strip of the demo `rupture` and of the paper's page, against Marder's speed."""

import csv
import runpy

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.cli import demo
from fem_interfaces.paper import marder
from fem_interfaces.paper.figures import crack_figures

DEMO = runpy.run_path(str(demo.folder() / "rupture.py"))
EXACT = 1.400


def test_the_demo_and_the_page_have_the_same_models():
    for name, (viscous, G) in DEMO["TERMS"].items():
        stated = marder.phase_field(0.1, viscous=bool(viscous), G=bool(G))
        assert DEMO["model_of"](name, 0.1) == stated.model
    assert DEMO["model_of"]("peridynamics", 0.3) == marder.peridynamic(0.3).model


def test_a_coarse_crack_is_single_and_outruns_sound(tmp_path):
    """At first order in the drag, the ledger of such a run is several per cent off."""
    tear = marder.phase_field(0.4)
    tear.compute(tmp_path)
    run = tear.load(tmp_path)
    assert 1 < marder.speed(run) < EXACT and marder.straying(run) < 0.1
    assert run.summary["energy"]["balance_error"] < 0.01 and not run.summary["warnings"]
    for draw in crack_figures.cracks, crack_figures.speeds:
        assert all(path.stat().st_size for path in draw(run, run).save(tmp_path))
    (tear.folder(tmp_path) / "damage.npz").write_bytes(b"cut short")
    assert tear.load(tmp_path) is None


@pytest.mark.validate
def test_two_ranks_and_a_resume_give_the_same_crack(tmp_path, cli):
    case = marder.phase_field(0.4).write_case(tmp_path)
    run = "run", case, "--set=time.step=0.1", "--set=output.frames=0"
    assert cli(*run, "-o", "one").returncode == 0
    assert cli(*run, "-o", "two", "--set=time.end=10").returncode == 0
    assert cli(*run, "-o", "two", "--resume", ranks=2).returncode == 0
    one, two = (fi.load(tmp_path / name).summary["energy"] for name in ("one", "two"))
    assert two == pytest.approx(one, rel=1e-4, abs=1e-5)


@pytest.mark.validate
def test_the_demo(tmp_path):
    found = DEMO["main"](tmp_path)
    finest, conventional = found["both", 0.05, 0.7], found["neither term", 0.1, 0.7]
    assert finest["speed"] == pytest.approx(EXACT, rel=0.1) and finest["branching_time"] is None
    assert conventional["top_speed"] < 1 and conventional["branching_time"]
    assert found["peridynamics", 0.3, 0.7]["speed"] > 1.15
    with (tmp_path / "speeds.csv").open() as file:
        ledgers = np.array([float(row["balance_error"]) for row in csv.DictReader(file)])
    assert ledgers.size == len(found) and ledgers.max() < 0.01
