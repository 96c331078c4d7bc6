"""One rank against several. The checks themselves are in crew_script.py."""

import signal
from pathlib import Path

import pytest
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.cli.main import main
from fem_interfaces.studies.searching import search
from fem_interfaces.waves.crew import Crew
from fem_interfaces.waves.wave_jobs import steps

SCRIPT = Path(__file__).with_name("crew_script.py")
BRANCH, LONG = "one_branch_is_that_of_one_rank", "more_curves_are_those_of_one_rank"
SHORT = (
    "curves_are_those_of_one_rank",
    "ranks_may_ask_apart",
    "a_fit_is_that_of_one_rank",
    "an_error_on_one_rank_is_raised_on_all",
)


@pytest.mark.parametrize(
    ("ranks", "checks"),
    [
        (2, [BRANCH]),
        (3, SHORT),
        pytest.param(2, [*SHORT, LONG], marks=pytest.mark.validate),
        pytest.param(3, [BRANCH, LONG], marks=pytest.mark.validate),
    ],
)
def test_several_ranks_answer_as_one(python, ranks, checks):
    done = python(SCRIPT, *checks, ranks=ranks, timeout=300)
    assert done.returncode == 0, done.stderr


def test_a_curve_stopped_on_two_ranks_is_resumed_on_one(python, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fem_interfaces.plot.kinetic_plots.draw_kinetics", lambda *_: [])
    Path("bar.toml").write_text('[model]\nkind = "peridynamic"\nl0 = 1.0\nnu_b = 1.0\n')
    done = python(SCRIPT, "a_signal_stops_the_command", ranks=2, timeout=300)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(f"{signal.SIGUSR1.name} stopped the kinetics") == 1
    assert 0 < len(fi.load("stopped")) < 49
    assert main(["kinetics", "bar.toml", "--mach=-0.3:0.9:0.025", "-o", "stopped", "--resume"]) == 0
    resumed = fi.load("stopped")
    whole = fi.kinetic_relation(fi.Peridynamic(l0=1, nu_b=1), resumed.mach)
    assert len(resumed) == 49
    assert resumed.driving_force == pytest.approx(whole.driving_force, abs=1e-9)


def test_a_missing_point_is_reached_along_its_branch():
    """Only the speeds before it show that the branch has folded."""
    waves = search(fi.StandardPhaseField(alpha=10, theta=1e3, mu=5, nu=0.02, G0=1))
    machs, found = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], []
    crew = Crew(MPI.COMM_SELF, lambda topic: waves)
    crew.lead(lambda: crew.do(steps(0, machs, {0.2, 0.5}), 2, found.append))
    whole = {wave.mach: wave for wave in waves.waves(machs)}
    (_, slow), (_, fast) = found
    assert slow.driving_force == whole[0.2].driving_force
    assert fast.reason == whole[0.5].reason and fast.reason.startswith("none exists")
