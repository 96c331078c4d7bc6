"""Folders that release 0.1.0 wrote must open whole, and resume, in every later release."""

import os
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista

import fem_interfaces as fi
from fem_interfaces.cli.main import main
from fem_interfaces.io.frames.appending import go_on_from
from fem_interfaces.io.frames.series import Series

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
    assert resumed.summary["steps"] == 160 and len(resumed.frame_times) == 3
    for name, values in before.history.items():
        np.testing.assert_equal(resumed.history[name][:11], values)
        scale = abs(straight.history[name]).max()
        assert resumed.history[name] == pytest.approx(straight.history[name], abs=1e-3 * scale)
    assert resumed.fields["phi"] == pytest.approx(straight.fields["phi"], abs=1e-3)


def by_cell(grid):
    """The places and the values at each cell's nodes, which the nodes' numbers do not change."""
    cells = grid.cell_connectivity.reshape(grid.n_cells, -1)
    return np.column_stack([grid.points[:, 0], grid["phi"], grid["stress"]])[cells]


def test_a_run_opens_frame_by_frame_and_keeps_its_frames_when_it_resumes(played):
    reader, old = pyvista.get_reader("run/fields.pvd"), {}
    for time in reader.time_values:
        reader.set_active_time_value(time)
        old[time] = by_cell(reader.read()[0])
    assert fi.load("run").frame_times.tolist() == list(old) == [0, 0.078125]
    for index, expected in enumerate(old.values()):
        run = fi.load("run", frame=index)
        found = np.column_stack([run.fields[name] for name in ("x", "phi", "stress")])
        assert np.unique(found, axis=0) == pytest.approx(np.unique(np.vstack(expected), axis=0))
        assert np.sort(run.functions["phi"].x.array) == pytest.approx(np.sort(run.fields["phi"]))
    Path("run/fields/notes.txt").write_text("mine")
    assert main(["run", "case.toml", "--set=time.end=0.15625", "-o", "run", "--resume"]) == 0
    new = {time: by_cell(grid) for time, grid in played("run").items()}
    assert list(new) == [*old, 0.15625] and os.listdir("run/fields") == ["notes.txt"]
    np.testing.assert_equal({time: new[time] for time in old}, old)


def test_no_kill_while_the_frames_are_moved_to_one_file_loses_one(monkeypatch):
    """A copy taken before a change is what a kill at that moment would leave."""
    expected, copies = [frame.fields() for frame in Series(Path("run"))], []

    def copying(action):
        def act(*arguments, **keywords):
            copies.append(shutil.copytree("run", Path(f"copy{len(copies)}")))
            return action(*arguments, **keywords)

        return act

    with monkeypatch.context() as patch:
        for name in ("ftruncate", "replace", "unlink", "rmdir"):
            patch.setattr(os, name, copying(getattr(os, name)))
        go_on_from(Path("run"), 1, ())
    assert len(copies) > 10
    for copy in copies:
        np.testing.assert_equal([frame.fields() for frame in Series(copy)], expected)
        np.testing.assert_equal([frame.fields() for frame in go_on_from(copy, 1, ())], expected)
        assert [path.name for path in copy.glob("*fields*")] == ["fields.vtkhdf"]


@pytest.mark.parametrize("folder", ["run", "plate/format-1", "plate/format-2", "functions/torn"])
def test_overwriting_leaves_no_earlier_frame(folder):
    assert main(["run", "plate/plate.toml", "-o", folder, "--overwrite"]) == 0
    assert [path.name for path in Path(folder).glob("fields*")] == ["fields.vtkhdf"]


@pytest.mark.parametrize("name", ["fields.pvd", "fields/000001.pvtu", "fields/000001/1.vtu"])
def test_a_damaged_frame_of_an_earlier_format_is_named_and_is_not_moved(name):
    content = Path("run", name).read_bytes()
    for size in 0, len(content) // 2, len(content) - 40:
        Path("run", name).write_bytes(content[:size])
        for read in fi.load, lambda folder: go_on_from(folder, 1, ()):
            with pytest.raises(fi.InputError, match=r"fields.* damaged"):
                read(Path("run"))
    assert sorted(path.name for path in Path("run").glob("*fields*")) == ["fields", "fields.pvd"]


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


@pytest.mark.parametrize(("version", "zz"), [(1, np.nan), (2, 0.005)])
def test_a_plate_of_each_format_opens_alike_and_resumes_with_whole_tensors(version, zz, played):
    folder = Path(f"plate/format-{version}")
    before = fi.load(folder)
    again = ["run", "plate/plate.toml", "--set=time.end=2", "-o", str(folder), "--resume"]
    assert main(again) == 0
    after = fi.load(folder)
    assert (before.summary["format"], after.summary["format"]) == (version, 3)
    for run in before, after:
        assert abs(run.fields["stress"] - [0.02, 0, 0, 0]).max() < 1e-7
        assert abs(run.fields["strain"] - [0.009375, 0, 0, -0.003125]).max() < 1e-7
        assert run.fields["displacement"].shape == run.fields["x"].shape == (6, 2)
    grids = played(folder)
    assert list(grids) == [1, 2] and [p.name for p in folder.glob("fields*")] == ["fields.vtkhdf"]
    for time, across in (1, zz), (2, 0.005):
        expected = np.tile([0.02, 0, across, 0, 0, 0], (6, 1))
        np.testing.assert_allclose(grids[time]["stress"], expected, rtol=0, atol=1e-7)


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


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
@pytest.mark.parametrize("name", ["plate", "bar"])
def test_an_adaptive_run_of_two_ranks_opens_frame_by_frame_and_resumes_on_one(name):
    folder, later = f"adaptive/{name}", ["run", f"adaptive/{name}.toml", "--set=time.end=3"]
    before = fi.load(folder)
    assert (before.summary["format"], before.summary["ranks"]) == (3, 2)
    nodes = [len(fi.load(folder, frame=i).fields["x"]) for i in range(3)]
    assert nodes == {"plate": [148, 148, 312], "bar": [149, 435, 435]}[name]
    assert main([*later, "-o", folder, "--resume"]) == 0
    assert main([*later, "-o", "straight", "--set=output.samples=15"]) == 0
    resumed, straight = fi.load(folder), fi.load("straight")
    assert [len(fi.load(folder, frame=i).fields["x"]) for i in range(3)] == nodes
    for column in "elastic", "kinetic", "surface":
        np.testing.assert_equal(resumed.history[column][:11], before.history[column])
        assert resumed.history[column][-1] == pytest.approx(straight.history[column][-1], rel=0.02)


def test_a_slow_run_of_two_ranks_opens_with_its_measured_curve_and_resumes_on_one():
    """Its linear law has fallen to half the strength at an opening of Gc/f_t."""
    before = fi.load("slow/bar")
    assert before.summary["load"]["peak_force"] == pytest.approx(6, rel=0.01)
    assert [curve.tolist() for curve in before.measured.values()] == [[[0.003, 6], [0.04, 3]]]
    assert main(["run", "slow/bar.toml", "--set=time.end=2.075", "-o", "slow/bar", "--resume"]) == 0
    history, rows = fi.load("slow/bar").history, len(before.history["time"])
    for name, values in before.history.items():
        np.testing.assert_equal(history[name][:rows], values)
    assert history["reaction_right_x"][-1] == pytest.approx(3, abs=0.2)


def test_a_plate_of_bonds_from_two_ranks_resumes_on_one_with_its_crack():
    """Bonds that had healed would lower the damage, and put their energy into the ledger twice."""
    before, later = fi.load("bonds/plate"), ("run", "bonds/plate.toml", "--set=time.end=21")
    assert before.history["surface"][-1] == pytest.approx(2.0777015722123738e-4)
    assert main([*later, "-o", "bonds/plate", "--resume"]) == main([*later, "-o", "straight"]) == 0
    resumed, straight = fi.load("bonds/plate"), fi.load("straight")
    np.testing.assert_equal(resumed.history["surface"][:11], before.history["surface"])
    assert resumed.history["surface"][-1] == pytest.approx(
        straight.history["surface"][-1], rel=0.05
    )
    assert resumed.summary["energy"]["balance_error"] < 0.01


def test_a_finite_run_on_curved_cells_of_two_ranks_resumes_on_one():
    before, later = fi.load("curved/ring"), ("run", "curved/ring.toml", "--set=time.end=3")
    assert before.summary["kinematics"] == "finite" and len(before.fields["x"]) == 27
    assert before.functions["displacement"].function_space.mesh.geometry.cmaps[0].degree == 2
    assert main([*later, "-o", "curved/ring", "--resume"]) == main([*later, "-o", "straight"]) == 0
    resumed, straight = fi.load("curved/ring"), fi.load("straight")
    np.testing.assert_equal(resumed.history["work"][:11], before.history["work"])
    assert resumed.history["work"][-1] == pytest.approx(straight.history["work"][-1], rel=0.01)


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_the_table_of_a_sweep_opens_and_gains_a_value():
    before, lines = fi.load("table"), Path("table/sweep.csv").read_text().splitlines()
    assert before.vary == {"model.mu": [1, -1], "initial.strain.0": [0.5, 0.25]}
    assert before["status"].tolist() == ["completed"] * 2 + ["invalid"] * 2
    assert before["energy.elastic"][0] == pytest.approx(fi.load("run").history["elastic"][-1], 1e-3)
    assert before.plot().axes[0].get_xlabel() == "initial.strain.0"
    vary = {"model.mu": [1, -1, 2], "initial.strain.0": [0.5, 0.25]}
    after = fi.sweep("case.toml", vary=vary, output="table", resume=True)
    assert after["status"][4:].tolist() == ["completed"] * 2
    for name in lines[0].split(",")[:-2]:
        np.testing.assert_equal(after[name][:4], before[name])


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_a_fit_opens_whole_and_resumes():
    before = fi.load("fit")
    mu = before.parameters["model.mu"]
    assert (mu.value, mu.error, mu.start) == pytest.approx((1.5756385, 1.3540541, 1))
    assert before.converged and before.model.mu == mu.value
    assert before.points["uncertainty"].tolist() == [0.05, 0.1] and before.plot().axes
    assert (
        main(["fit", "case.toml", "fit/data.csv", "--free=model.mu", "-o", "fit", "--resume"]) == 0
    )
    assert fi.load("fit").model.mu == pytest.approx(mu.value, abs=mu.error / 10)
