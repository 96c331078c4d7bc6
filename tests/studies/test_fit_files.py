"""A fit from files to files."""

import json
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.cli.main import main
from fem_interfaces.io.text.csv_kinetics import read_kinetics

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")

OWN = "import fem_interfaces as fi\n\n\nclass Own(fi.StandardPhaseField):\n    pass\n"
CASE = """\
[model]
kind = "own.py:Own"
alpha = 10.0
theta = 100.0
mu = 1.0
nu = 0.2

[initial]
strain = [0.1, 2.6]

[time]
end = 1.0
"""
FIT = "fit", "bar.toml", "truth/kinetics.csv", "--free=model.mu", "--set=model.mu=3", "-o", "a/b"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])
    monkeypatch.setattr("fem_interfaces.plot.kinetic_plots.draw_kinetics", lambda *_: [])


@pytest.fixture
def truth():
    Path("bar.toml").write_text(CASE)
    Path("own.py").write_text(OWN)
    assert main(["kinetics", "bar.toml", "--mach=-0.2,0.1,0.3", "-o", "truth"]) == 0


def test_a_kinetics_csv_is_data_and_the_fitted_case_runs(truth, capsys):
    assert main(FIT) == 0
    found = json.loads(Path("a/b/fit.json").read_text())["parameters"]["model.mu"]
    assert found["value"] == pytest.approx(1, rel=1e-3) and 0 < found["error"] < 1e-3
    assert Path("a/b/fit.png").stat().st_size
    assert main(["run", "a/b/fitted.toml", "-o", "run"]) == 0
    assert (
        fi.load("run").summary["case"]["model"]["mu"] == fi.load("a/b").model.mu == found["value"]
    )
    assert main(FIT) == 2 and "holds earlier results" in capsys.readouterr().err
    assert main([*FIT[:-1], "run", "--overwrite"]) == 2


def test_a_stopped_fit_goes_on_from_its_best_values_and_only_with_the_same_question(truth):
    def stop(so_far):
        if so_far.trials > 1:
            raise KeyboardInterrupt

    start, data = fi.StandardPhaseField(alpha=10, theta=100, mu=3, nu=0.2), "truth/kinetics.csv"
    with pytest.raises(KeyboardInterrupt):
        fi.fit(start, data, "mu", output="fit", progress=stop)
    stopped, seen = fi.load("fit"), []
    assert not stopped.converged and stopped.model.mu < 2
    with pytest.raises(fi.InputError, match="free: differs"):
        fi.fit(start, data, "nu", output="fit", resume=True)
    found = fi.fit(start, data, "mu", output="fit", resume=True, progress=seen.append)
    assert seen[0].parameters["model.mu"].value == pytest.approx(stopped.model.mu)
    assert found.converged and found.model.mu == pytest.approx(1, rel=1e-3)


def test_two_ranks_fit_as_one(truth, cli):
    done = cli(*FIT, ranks=2)
    assert done.returncode == 0 and done.stdout.count("fitted case") == 1, done.stderr
    assert fi.load("a/b").model.mu == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "measure", "uncertainty"),
    [
        ("0.1,1.5\n0.25,-2\n", None, None),
        ("0.1 1.5 0.03\n0.25 -2 0.04\n", None, [0.03, 0.04]),
        ("Shot 7\nDriving force (MPa);Velocity (m/s)\n1,5;0,1\n−2;0,25\n", "speed", None),
        ("Mach\tf\tσ\n0.1\t1.5\t0.03\n0.25\t-2\t0.04\n", "mach", [0.03, 0.04]),
        ("speed,force,error (%)\n0.1,1.5,2\n0.25,-2,2\n", "speed", [0.03, 0.04]),
        ("speed,error,force\n0.1,0.01,1.5\n0.25,0.01,-2\n", "speed", None),
        ("force error,speed,force\n0.03,0.1,1.5\n0.04,0.25,-2\n", "speed", [0.03, 0.04]),
        ("speed,mach,force\n340,0.1,1.5\n850,0.25,-2\n", "mach", None),
        ("speed,force,temperature\n0.1,1.5,300\n0.25,-2,300\n", "speed", None),
        ("mach,driving_force,status\n0.1,1.5,ok\n0.2,,no-wave\n0.25,-2,edge\n", "mach", None),
    ],
)
def test_tables_as_people_write_them(text, measure, uncertainty):
    Path("data.csv").write_text(text, "utf-8")
    data = read_kinetics(Path("data.csv"))
    assert (data.measure, data.speed.tolist(), data.force.tolist()) == (
        measure,
        [0.1, 0.25],
        [1.5, -2],
    )
    assert data.uncertainty is uncertainty or np.allclose(data.uncertainty, uncertainty)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("speed,force\n0.1,1\n0.2,\n", "line 3"),
        ("speed,force,error\n0.1,1,0.1\n0.2,2,-0.1\n", "must be positive"),
        ("mach,driving_force,status\n0.1,1,ok\n0.1,2,ok\n", "curves of a sweep"),
        ("0.1,1\n0.2,2\n", "may hold speeds, or Mach numbers"),
    ],
)
def test_a_table_that_can_mean_two_things_is_refused(text, message):
    Path("data.csv").write_text(text)
    model = fi.StrainGradient(fi.Trilinear(density=0.25), lambda_=0.1, nu=0.6)
    with pytest.raises(fi.InputError, match=message):
        fi.fit(model, "data.csv", "nu")
