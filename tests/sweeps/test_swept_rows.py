"""A sweep's rows against exact speeds and separate calls, and what becomes of those that fail."""

import csv
import dataclasses
import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.api.sweeps import campaign
from fem_interfaces.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
STORED = Path(__file__).parents[1] / "stored"
MODEL = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=0.5, G0=2e4)
FAULTY = """
import faulthandler, os, signal
import fem_interfaces as fi

class Faulty(fi.StandardPhaseField):
    def initial_fields(self, phase):
        if self.mu == 2:
            faulthandler.disable()
            os.kill(os.getpid(), signal.SIGSEGV)
        return super().initial_fields(phase)

    def check(self):
        return super().check() if self.mu != 3 else {}["slip"]
"""


def rows(folder):
    return list(csv.DictReader(Path(folder, "sweep.csv").read_text().splitlines()))


def points(axes):
    """What is drawn as data, and the abscissae of the crosses on the axis."""
    marked = [line for line in axes.lines if line.get_marker() in ("o", "x")]
    data = [xy for line in marked if line.get_marker() == "o" for xy in line.get_xydata().tolist()]
    crosses = [x for line in marked if line.get_marker() == "x" for x in line.get_xdata()]
    return sorted(xy for xy in data if np.isfinite(xy).all()), crosses


def test_the_rows_are_those_of_separate_runs_and_have_the_exact_speeds():
    vary, shares = {"material.E1": [5, 4], "initial.strain.0": np.array([-6, -5])}, []
    table = fi.sweep(MODEL, fi.RiemannProblem(0, 3.2), vary=vary, end=5, progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1 and len(shares) >= 4
    for i, (E1, left) in enumerate(itertools.product(*vary.values())):
        assert (table["material.E1"][i], table["initial.strain.0"][i]) == (E1, left)
        exact = fi.solve_riemann(material := fi.Trilinear(E1=E1), left, 3.2).mach
        assert table["interface.mach"][i] == pytest.approx(exact, rel=0.01)
    model = dataclasses.replace(MODEL, material=material)
    summary = fi.simulate(model, fi.RiemannProblem(left, 3.2), end=5).summary
    for section in "interface", "energy":
        assert {k: table[f"{section}.{k}"][-1] for k in summary[section]} == summary[section]
    assert table["steps"][-1] == summary["steps"]
    assert not [name for name in table if name.startswith(("timings", "ranks", "case", "vers"))]
    machs = table["interface.mach"].reshape(2, 2)
    assert table.grid("interface.mach").tolist() == machs.tolist()
    # The map has E1 along x, from low to high.
    assert table.plot().axes[0].collections[0].get_array().tolist() == machs[::-1].T.tolist()


def test_runs_that_fail_are_rows_and_are_not_drawn(capsys):
    Path("own.py").write_text(FAULTY)
    options = "--set=model.kind=own.py:Faulty", "--vary=model.mu=2,1,3,-1,4", "--jobs=1"
    options += ("--set=time.end=0.7",)
    assert main(["sweep", "case.toml", *options, "--vary=time.step=0.0009765625,0.07"]) == 0
    found = rows("results/case")
    statuses = "crashed", "completed", "crashed", "invalid", "completed"
    assert tuple(row["status"] for row in found[::2]) == statuses
    for i, cause in (0, "Segmentation fault"), (4, "KeyError: 'slip'"), (6, "model.mu: must be"):
        assert cause in found[i]["reason"] and not found[i]["energy.elastic"]
    assert found[3]["status"] == "failed" and not found[3]["energy.elastic"]
    assert "longer than the stable step" in found[3]["warnings"]
    table = fi.load("results/case")
    assert any("Segmentation fault" in caveat for caveat in table.caveats())
    assert "2 completed" in capsys.readouterr().out
    cells = table.plot(columns=["energy.elastic"]).axes[0].collections[0].get_array()
    assert cells.compressed().tolist() == [float(found[i]["energy.elastic"]) for i in (2, 8)]
    Path("results/case/sweep.png").unlink()
    assert main(["plot", "results/case"]) == 0 and Path("results/case/sweep.png").exists()


def test_a_sweep_without_a_result_fails_and_one_that_the_solver_refuses_loses_nothing(undrawn):
    sweep = "sweep", "case.toml", "-o", "out", "--vary=model.mu=1", "--set=time.end=0.7"
    assert main([*sweep, "--set=time.step=0.07"]) == 1
    before = rows("out")
    assert main([*sweep, "--set=mesh.interval=[1, 2]", "--overwrite"]) == 2
    assert rows("out") == before and before[0]["status"] == "failed"


def test_each_warning_is_in_its_row_and_is_given_once():
    with pytest.warns(fi.ResultWarning) as caught:
        table = fi.sweep(MODEL, fi.RiemannProblem(-10, 3.2), vary={"time.end": [1, 1.1]})
    assert all("not steady" in text for text in table["warnings"])
    (told,) = [warning for warning in caught if "not steady" in str(warning.message)]
    assert "time.end = 1 and in 1 more" in str(told.message) and told.filename == __file__


def test_a_force_that_is_still_rising_is_not_passed_off_as_a_peak():
    vary = {"region.0.strength": [2.5], "time.end": [0.1, 0.3]}
    table = fi.sweep(STORED / "slow" / "bar.toml", vary=vary)
    assert ["still rising" in text for text in table["warnings"]] == [True, False]
    assert table["load.peak_force"][0] == pytest.approx(30000 * 0.002 / 30 * 2, rel=1e-3)
    assert 2 * 2.5 <= table["load.peak_force"][1] <= 2 * 3


def test_kinetics_have_a_row_for_each_point_and_can_gain_speeds(undrawn):
    model, machs = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2), [0.3, 0.1, 1.5]
    options = {"vary": {"material.E1": [5, 2]}, "output": "out", "resume": True}
    table = fi.sweep(model, mach=machs, **options)
    curve, before = fi.kinetic_relation(model, machs), rows("out")
    assert table["mach"].tolist() == machs * 2
    np.testing.assert_equal(table["driving_force"][:3], curve.driving_force)
    assert table["status"][-1] == "invalid" and "below c1/c2" in table["reason"][-1]
    drawn, crosses = points(table.plot().axes[0])
    assert crosses[0] == 1.5 and [0.1, curve.driving_force[1]] in drawn
    assert fi.sweep(model, mach=[*machs, 0.2], **options).grid("driving_force").shape == (2, 4)
    assert [row for row in rows("out") if row["mach"] != "0.2"] == before
    with pytest.raises(fi.InputError, match="tolerance"):
        fi.sweep(model, mach=machs, tolerance=1e-2, **options)


@pytest.mark.validate
def test_a_cracks_kinetics_are_those_of_the_kinetics_command():
    shutil.copy(STORED / "crack" / "strip.toml", ".")
    options = "--vary=model.toughness=1,-1", "--release-rate=1,1.4,3", "-o", "out"
    assert main(["sweep", "strip.toml", *options]) == 0
    table, curve = fi.load("out"), fi.load(STORED / "crack" / "stored")
    assert table["status"].tolist() == [*curve.status[[0, 1, 3]], *["invalid"] * 3]
    assert table["speed"][1] == pytest.approx(curve.speed[1], rel=0.01)
    assert Path("out/sweep.png").exists()


def test_a_kept_run_opens_whole_and_only_overwrite_removes_it(undrawn):
    options = {"output": "out", "resume": True}
    table = fi.sweep("case.toml", vary={"model.mu": [1, 2]}, **options)
    before = rows("out")
    assert table.runs == [None, None]
    first, second = fi.sweep("case.toml", vary={"model.mu": [2.0]}, keep=True, **options).runs
    run = fi.load(second)
    assert first is None and run.summary["case"]["model"]["mu"] == 2
    assert run.history["elastic"][-1] == table["energy.elastic"][1] and "phi" in run.fields
    assert rows("out") == [before[0], before[1] | {"model.mu": rows("out")[1]["model.mu"]}]
    Path("out/runs/notes.txt").write_text("mine")
    assert len(fi.sweep("case.toml", vary={"model.nu": [2]}, output="out", overwrite=True)) == 1
    assert [path.name for path in Path("out/runs").iterdir()] == ["notes.txt"]


def test_without_workers_this_process_does_the_runs(monkeypatch):
    vary = {"model.mu": [1, -1, 2]}
    expected = fi.sweep("case.toml", vary=vary)
    monkeypatch.setattr(campaign, "_try_worker", lambda: 1 / 0)
    with pytest.warns(fi.ResultWarning, match="no worker process"):
        np.testing.assert_equal(dict(fi.sweep("case.toml", vary=vary)), dict(expected))


def test_an_error_in_progress_is_the_callers_and_the_rows_so_far_are_kept():
    def progress(share):
        if Path("out/sweep.csv").exists():  # It is called during the first run too.
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fi.sweep("case.toml", vary={"model.mu": [1, 2]}, output="out", jobs=1, progress=progress)
    assert list(fi.load("out")["status"]) == ["completed"]


def test_mesh_files_are_values_and_an_edited_one_is_refused(undrawn):
    """A held strip stores ½ E ε² times its area."""
    Path("case").mkdir()
    Path("case/plate.toml").write_text(
        'material = {kind = "elastic", young = 2, poisson = 0, density = 1}\n'
        'model = {kind = "fracture", toughness = 1e3, length = 1}\n'
        'boundary = [{on = "left", displacement = 0}, {on = "right", displacement = 0}]\n'
        "initial.strain = [[0.1, 0], [0, 0]]\ntime.end = 0.1\noutput.samples = 10\n"
    )

    def write(name, width):
        nodes = f"1, 0, 0\n2, {width}, 0\n3, {width}, 1\n4, 0, 1"
        cells = "1, 1, 2, 3\n2, 1, 3, 4"
        Path("case", name).write_text(f"*NODE\n{nodes}\n*ELEMENT, TYPE=CPE3\n{cells}\n")

    write("a.inp", 1), write("b.inp", 3)
    sweep = "sweep", "case/plate.toml", "--vary=mesh.file=a.inp,b.inp,c.inp", "--resume"
    assert main(sweep) == 0
    table = fi.load("results/plate")
    assert table["energy.elastic"][:2] == pytest.approx([0.01, 0.03], rel=1e-3)
    assert "there is no file" in table["reason"][2]
    write("b.inp", 2)
    assert main(sweep) == 2
