"""A run that is stopped and resumed must equal one that never was."""

import dataclasses
import json
import os
import posix
import random
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.errors import Interrupted
from fem_interfaces.io.cases.case_writing import write_case
from fem_interfaces.io.frames.series import Series
from fem_interfaces.plot import runs

STANDARD = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=1, G0=2e4)
FRONT = fi.RiemannProblem(-10, 3.1623)
ENDS = fi.Boundary("left", displacement=0), fi.Boundary("right", velocity=4, ramp=0.1)
BAR = {"model": STANDARD, "problem": FRONT, "end": 0.3, "samples": 10, "frames": 5}
BAR["mesh"] = fi.Mesh(interval=(-3, 3), size=0.15)
PLATE = """Point(1) = {0, 0, 0}; Extrude {1, 0, 0} { Point{1}; Layers{N}; }
Extrude {0, 1, 0} { Curve{1}; Layers{N}; }
"""


def plate(folder, cells=8):
    (folder / "plate.geo").write_text(PLATE.replace("N", str(cells)))
    solid = fi.Elastic(young=1.0, poisson=0.2, density=1.0)
    loads = fi.Boundary("top", traction=(0, 0.2)), fi.Boundary("bottom", displacement=0)
    return BAR | {
        "model": fi.Fracture(solid, toughness=0.01, length=2 / cells),
        "problem": fi.FractureProblem(boundaries=loads, cracks=[[(0, 0.5), (0.4, 0.5)]]),
        "mesh": fi.Mesh(file=folder / "plate.geo"),
        "end": 3.0,
    }


KINDS = {
    "explicit": lambda _: BAR,
    "generalized-alpha": lambda _: BAR | {"integrator": "generalized-alpha", "end": 0.05},
    "dynamic": lambda _: BAR | {"model": fi.DynamicPhaseField(alpha=10, kappa=1, nu=1, G0=2e4)},
    "strain-gradient": lambda _: BAR | {"model": fi.StrainGradient(lambda_=0.1, nu=0.5)},
    "peridynamic": lambda _: (
        BAR | {"model": fi.Peridynamic(l0=0.2, nu_b=0.5), "mesh": fi.Mesh(interval=(-3, 3))}
    ),
    "loaded": lambda _: BAR | {"problem": fi.RiemannProblem(0, 0, boundaries=ENDS)},
    "cycle": lambda _: BAR | {"problem": fi.LoadCycle((0, 10), (0, 0.3)), "mesh": None},
    "fracture": plate,
}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(runs, "draw", lambda run: [])


def stop(options, folder, *, share=0.45, number=signal.SIGTERM):
    def progress(done):
        if done > share:
            signal.raise_signal(number)

    with pytest.raises(Interrupted, match="--resume"):
        fi.simulate(**options, output=folder, progress=progress)


def assert_identical(folder, reference):
    for name in "history.csv", "fields.vtkhdf":
        assert (folder / name).read_bytes() == (reference / name).read_bytes(), name
    ours, theirs = fi.load(folder), fi.load(reference)
    np.testing.assert_equal(ours.profiles, theirs.profiles)
    assert ours.summary | {"timings": 0} == theirs.summary | {"timings": 0}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_run_resumes_to_the_same_bytes(kind, tmp_path, recwarn):
    options = KINDS[kind](tmp_path)
    whole = fi.simulate(**options, output=tmp_path / "whole")
    stop(options, tmp_path / "parts")
    stopped = fi.load(tmp_path / "parts")
    assert stopped.summary["status"] == "interrupted"
    assert 0 < stopped.summary["steps"] < whole.summary["steps"]
    fi.simulate(**options, output=tmp_path / "parts", resume=True)
    assert_identical(tmp_path / "parts", tmp_path / "whole")
    loaded = fi.load(tmp_path / "whole")
    np.testing.assert_equal(loaded.history, whole.history)
    assert loaded.fields.keys() == whole.fields.keys()
    for name, values in whole.fields.items():
        np.testing.assert_allclose(loaded.fields[name], values, rtol=1e-6, atol=1e-30)


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGINT])
def test_other_signals_save_the_run_and_leave_the_handlers_as_they_were(number, tmp_path):
    before = signal.getsignal(number)
    stop(BAR, tmp_path, number=number)
    index = json.loads((tmp_path / "checkpoint/index.json").read_text())
    assert index["time"] == fi.load(tmp_path).summary["time"] > 0.45 * BAR["end"]
    assert signal.getsignal(number) == before


def test_the_folder_is_good_between_any_two_of_its_changes(tmp_path, monkeypatch, recwarn):
    """A copy taken around a rename or a removal is what a kill at that moment would leave."""
    options, copies = BAR | {"end": 0.02, "checkpoint_seconds": 1e-9}, []
    folder, chance = tmp_path / "whole", random.Random(0)

    def copying(action):
        def act(*arguments, **keywords):
            if len(copies) < 8 or chance.random() < 0.08:
                copies.append(shutil.copytree(folder, tmp_path / f"copy{len(copies)}"))
            return action(*arguments, **keywords)

        return act

    fi.simulate(**options)  # So that the compiler's files are made by now.
    with monkeypatch.context() as patch:
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(os, name, copying(getattr(os, name)))
        folder.mkdir()
        fi.simulate(**options, output=folder)
    assert len(copies) > 15
    for copy in copies:
        if (copy / "summary.json").exists():
            fi.load(copy)
        fi.simulate(**options, output=copy, resume=True)
        assert_identical(copy, folder)


def test_a_finished_run_goes_on_to_a_later_end_on_the_same_bar(tmp_path, recwarn):
    options = BAR | {"mesh": None, "step": 2.0**-10, "end": 0.125}
    first = fi.simulate(**options, output=tmp_path)
    later = fi.simulate(**options | {"end": 0.25}, output=tmp_path, resume=True)
    mesh = fi.Mesh(**first.summary["case"]["mesh"])
    straight = fi.simulate(**options | {"end": 0.25, "samples": 20, "mesh": mesh})
    np.testing.assert_equal(later.fields, straight.fields)
    np.testing.assert_equal(fi.load(tmp_path).history["time"], straight.history["time"])
    assert (np.diff(later.frame_times) > 0).all()


@pytest.fixture
def stopped(tmp_path):
    stop(BAR, tmp_path / "run")
    return tmp_path / "run"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_changed_case_is_refused_by_its_key_and_nothing_is_touched(stopped):
    before = contents(stopped)
    for key, change in {
        "model.nu": {"model": dataclasses.replace(STANDARD, nu=0.5)},
        "material.E1": {"model": dataclasses.replace(STANDARD, material=fi.Trilinear(E1=6))},
        "initial.strain": {"problem": fi.RiemannProblem(-9, 3.1623)},
        "boundary.0.on": {"problem": dataclasses.replace(FRONT, boundaries=ENDS)},
        "mesh.size": {"mesh": fi.Mesh(size=0.1)},
        "time.end": {"end": 0.01},
        "output.samples": {"samples": 20},
    }.items():
        with pytest.raises(fi.InputError) as refusal:
            fi.simulate(**BAR | change, output=stopped, resume=True)
        assert refusal.value.key == key
    with pytest.raises(fi.InputError, match="holds earlier results"):
        fi.simulate(**BAR, output=stopped)
    shutil.move(stopped / "checkpoint", stopped.parent)
    with pytest.raises(fi.InputError, match="no checkpoint"):
        fi.simulate(**BAR, output=stopped, resume=True)
    shutil.move(stopped.parent / "checkpoint", stopped)
    assert contents(stopped) == before


def test_a_key_that_an_earlier_release_lacked_may_have_its_default(stopped, recwarn):
    path = stopped / "checkpoint/index.json"
    index = json.loads(path.read_text())
    del index["case"]["model"]["phi_smoothing"]
    path.write_text(json.dumps(index))
    smoother = dataclasses.replace(STANDARD, phi_smoothing=0.2)
    with pytest.raises(fi.InputError, match=r"phi_smoothing: is 0\.2, but was 0\.1"):
        fi.simulate(**BAR | {"model": smoother}, output=stopped, resume=True)
    assert fi.simulate(**BAR, output=stopped, resume=True).summary["status"] == "completed"


def test_another_mesh_is_refused_even_from_the_same_script(tmp_path, recwarn):
    options = plate(tmp_path)
    stop(options, tmp_path / "run")
    [piece] = (tmp_path / "run").glob("checkpoint/*/nodes.npz")
    arrays = dict(np.load(piece))
    np.savez(piece, **arrays | {"0/x": arrays["0/x"][::-1]})
    with pytest.raises(fi.InputError, match="other nodes"):
        fi.simulate(**options, output=tmp_path / "run", resume=True)
    (tmp_path / "plate.geo").write_text(PLATE.replace("N", "9"))
    with pytest.raises(fi.InputError, match=r"mesh\.file"):
        fi.simulate(**options, output=tmp_path / "run", resume=True)


def test_a_damaged_or_newer_file_is_named(stopped):
    resume, load = lambda: fi.simulate(**BAR, output=stopped, resume=True), lambda: fi.load(stopped)
    for pattern, read in {
        "checkpoint/index.json": resume,
        "checkpoint/*/memory.npz": resume,
        "checkpoint/*/nodes.npz": resume,
        "summary.json": load,
        "profiles.npz": load,
        "fields.vtkhdf": load,
        "fields.vtk*": resume,
    }.items():
        [path] = stopped.glob(pattern)
        content = path.read_bytes()
        for size in (0, len(content) // 2):
            path.write_bytes(content[:size])
            with pytest.raises(fi.InputError, match="damaged"):
                read()
        if path.suffix == ".json":
            path.write_bytes(content.replace(b'"format": ', b'"format": 9'))
            with pytest.raises(fi.InputError, match="newer"):
                read()
        path.write_bytes(content)


def test_overwriting_spares_a_users_own_files(stopped, recwarn):
    mine = [stopped / "notes.png", stopped / "fields/notes.txt", stopped / "checkpoint/a/b.txt"]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    fi.simulate(**BAR | {"end": 0.01, "frames": 0}, output=stopped, overwrite=True)
    assert all(path.read_text() == "mine" for path in mine)
    assert fi.load(stopped).frame_times.tolist() == [0.01]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's full device")
@pytest.mark.parametrize("victim", ["checkpoint/.index.json.partial", "fields.vtkhdf"])
def test_a_full_disk_leaves_the_last_checkpoint_good(victim, tmp_path, monkeypatch, recwarn):
    options, folder = BAR | {"checkpoint_seconds": 1e-9}, tmp_path / "full"

    def fill(done):
        if done > 0.45 and victim == "fields.vtkhdf":
            monkeypatch.setattr(
                os, "pwrite", lambda _, data, __: Path("/dev/full").write_bytes(data)
            )
        elif done > 0.45 and not (folder / victim).is_symlink():
            (folder / victim).symlink_to("/dev/full")

    with pytest.raises(fi.ComputationError, match=r"No space left.*--resume"):
        fi.simulate(**options, output=folder, progress=fill)
    monkeypatch.setattr(os, "pwrite", posix.pwrite)
    assert len(list(folder.glob("checkpoint/*/"))) == 1
    assert json.loads((folder / "checkpoint/index.json").read_text())["time"] > 0.1
    fi.simulate(**options, output=folder, resume=True)
    fi.simulate(**options, output=tmp_path / "whole")
    assert_identical(folder, tmp_path / "whole")


# Runs each case that it is given, and saves at every chance, so most of its time goes on writing.
# A timer kills it, or it kills itself in the middle of the Nth file that it replaces.
VICTIM = """
import os, pathlib, signal, sys, threading, types, warnings
import fem_interfaces
from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case

warnings.simplefilter("ignore")
idle = dict.fromkeys(["draw", "draw_body", "draw_figures"], lambda run: [])
sys.modules["fem_interfaces.plot.runs"] = types.SimpleNamespace(**idle)
how, when, *cases = sys.argv[1:]
renames, timer = 0, threading.Timer(float(when), os.kill, (os.getpid(), signal.SIGKILL))

def audit(event, arguments):
    global renames
    if event == "os.rename" and str(arguments[0]).endswith(".partial"):
        renames += 1
        if how == "timer" and renames == 5:
            timer.start()
        if how == "write" and renames == int(when):
            os.truncate(arguments[0], os.path.getsize(arguments[0]) // 2)
            os.kill(os.getpid(), signal.SIGKILL)
        if how == "signal" and renames == int(when):
            os.kill(os.getpid(), signal.SIGTERM)

sys.addaudithook(audit)
for case in map(pathlib.Path, cases):
    renames = 0
    try:
        run_case(read_case(case), case.with_suffix(""), resume=True)
    except KeyboardInterrupt as stop:
        print(stop)
"""


def prepare(options, path):
    """Write the case, and compute what an undisturbed run of it gives."""
    from fem_interfaces.api.runner import run_case
    from fem_interfaces.io.case import Case
    from fem_interfaces.problems.options import Output, Time

    time = Time(end=options["end"], integrator=options.get("integrator", "explicit"))
    output = Output(samples=options["samples"], frames=10, checkpoint_seconds=1e-9)
    case = Case(options["model"], options["problem"], options["mesh"], time, output)
    write_case(case, path)
    run_case(case, path.with_suffix(".whole"))
    return path.with_suffix(""), path.with_suffix(".whole")


@pytest.mark.validate
def test_kills_at_random_moments_change_no_byte(python, tmp_path, recwarn):
    folder, whole = prepare(BAR | {"samples": 150}, tmp_path / "bar.toml")
    chance = random.Random(1)
    for _ in range(2):
        for how, when in (("write", chance.randint(6, 80)), ("timer", chance.uniform(0, 0.08))):
            done = python("-c", VICTIM, how, when, "bar.toml")
            assert done.returncode == -signal.SIGKILL, done.stderr
            assert (np.diff(fi.load(folder).history["time"]) > 0).all()
    assert python("-c", VICTIM, "never", 0, "bar.toml").returncode == 0
    assert_identical(folder, whole)


def test_a_run_goes_from_one_rank_to_two_and_back(python, played, tmp_path, recwarn):
    kinds = "explicit", "peridynamic", "fracture"
    folders = [prepare(KINDS[kind](tmp_path), tmp_path / f"{kind}.toml") for kind in kinds]
    cases = [f"{kind}.toml" for kind in kinds]
    # The bar's first steps are so short that its leg on two ranks would else reach no frame.
    assert "SIGTERM" in python("-c", VICTIM, "signal", 18, cases[0]).stdout
    assert python("-c", VICTIM, "signal", 14, *cases).stdout.count("SIGTERM") == 3
    assert python("-c", VICTIM, "signal", 14, *cases, ranks=2).stdout.count("SIGTERM") == 6
    assert python("-c", VICTIM, "write", 9, cases[0], ranks=2).returncode != 0
    for folder, _ in folders:
        assert json.loads((folder / "checkpoint/index.json").read_text())["ranks"] == 2
    assert python("-c", VICTIM, "never", 0, *cases).returncode == 0
    for folder, whole in folders:
        ours, theirs = fi.load(folder), fi.load(whole)
        # The damage is solved for to the run's tolerance; all else differs by round-off.
        tolerance = 1e-3 if "damage" in theirs.fields else 1e-6
        for found, expected in ((ours.history, theirs.history), (ours.fields, theirs.fields)):
            for name, values in expected.items():
                scale = np.abs(np.nan_to_num(values)).max()
                np.testing.assert_allclose(
                    found[name], values, rtol=0, atol=tolerance * scale, err_msg=name
                )
        grids, sizes = played(folder), (theirs.summary["cells"], len(theirs.fields["x"]))
        assert list(grids) == pytest.approx(theirs.frame_times)
        assert len(set(Series(folder).meshes)) > 1 and not Series(folder).mesh_changes()
        assert {(grid.n_cells, grid.n_points) for grid in grids.values()} == {sizes}
