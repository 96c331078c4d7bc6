"""Adaptive runs, against uniform meshes of their finest size and against known speeds."""

import dataclasses
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")

ROOT = Path(__file__).parents[2]
WEAK, SLOW = {"alpha": 10, "mu": 1, "nu": 0.2, "G0": 1}, fi.RiemannProblem(0.1, 2.6)
SUBSONIC = fi.StandardPhaseField(theta=100, **WEAK)
GLASS = fi.Fracture(fi.Elastic(young=1, poisson=0.2, density=1), toughness=1e-4, length=0.04)
STRIP = [[0, -1], [4, 1]]
TORN = fi.FractureProblem(
    cracks=[[(0, 0.005), (0.6, 0.005)]],
    strain=[[0, 0], [0, 0.014]],
    boundaries=[fi.Boundary(side, displacement=0) for side in ("top", "bottom")],
)
STORED = "elastic", "kinetic", "surface"


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])


def torn(size, model=GLASS, problem=TORN, **options):
    mesh = fi.Mesh(box=STRIP, size=size, finest=0.025)
    return fi.simulate(model, problem, mesh=mesh, **{"end": 4, "samples": 40} | options)


def assert_energies_agree(found, expected, share):
    for name in STORED:
        assert found.history[name][-1] == pytest.approx(expected.history[name][-1], rel=share), name


def assert_tears_alike(found, expected, share):
    """The strip's kinetic energy is small, and partly ringing that coarse cells cannot hold."""
    for name in STORED:
        miss = found.history[name][-1] - expected.history[name][-1]
        assert abs(miss) < share * expected.history["surface"][-1], name


@pytest.mark.parametrize(
    ("model", "problem"),
    [
        (SUBSONIC, SLOW),
        (fi.DynamicPhaseField(alpha=80, kappa=0.1, nu=0.2, G0=20), fi.RiemannProblem(-5, 3.16)),
        (fi.StrainGradient(lambda_=0.1, nu=0.6), SLOW),
    ],
    ids=["standard", "dynamic", "strain-gradient"],
)
def test_a_bar_adapts_by_default_and_has_the_speed_of_equal_cells(model, problem, compare):
    adaptive, uniform = (
        fi.simulate(model, problem, end=12, mesh=fi.Mesh(adapt=adapt)) for adapt in (None, False)
    )
    assert adaptive.summary["meshes"] > 1 and "meshes" not in uniform.summary
    assert adaptive.summary["cell_steps"] < 0.7 * uniform.summary["cell_steps"]
    compare("adaptive.bar", adaptive.interface.mach, uniform.interface.mach, rel=2e-4)
    strain = np.interp(
        uniform.profiles["x"], adaptive.profiles["x"], adaptive.profiles["strain"][-1]
    )
    assert abs(strain - uniform.profiles["strain"][-1]).mean() < 2e-3 * np.ptp(strain)


def test_a_steeper_front_than_the_model_expects_gets_smaller_cells():
    class Doubled(fi.StandardPhaseField):
        def barrier(self, phi):
            return 2 * super().barrier(phi)

    fine = fi.StandardPhaseField(theta=200, **WEAK)
    truth = fi.simulate(fine, SLOW, end=12, mesh=fi.Mesh(finest=fine.cell_size * 0.7))
    run = fi.simulate(Doubled(theta=100, **WEAK), SLOW, end=12)
    assert run.interface.mach == pytest.approx(truth.interface.mach, rel=1e-3)


def test_a_front_that_a_load_makes_is_found_on_coarse_cells():
    uniform, adaptive = (
        run_case(read_case(ROOT / "demos" / "impact.toml", ["time.end=8", *more]), None)
        for more in (["mesh.size=0.03"], ["mesh.adapt=true"])
    )
    assert adaptive.interface.mach == pytest.approx(uniform.interface.mach, rel=2e-3)


def test_a_loop_keeps_its_mesh_unless_it_asks_for_one_that_adapts():
    for mesh, is_kept in (None, True), (fi.Mesh(adapt=True), False):
        seen = [step.functions["phi"] for step in fi.steps(SUBSONIC, SLOW, end=10, mesh=mesh)]
        assert (seen[0] is seen[-1]) == is_kept


def test_a_crack_runs_as_on_a_fine_mesh_and_the_ledger_has_the_transfers():
    adaptive, uniform = torn(0.2), torn(0.025)
    assert uniform.history["tip_x"][-1] > 1.5 and uniform.summary["meshes"] == 1
    assert adaptive.history["tip_x"][-1] == pytest.approx(uniform.history["tip_x"][-1], abs=0.05)
    assert_tears_alike(adaptive, uniform, 0.01)
    assert adaptive.summary["cell_steps"] < 0.5 * uniform.summary["cell_steps"]
    history = adaptive.history
    gained = sum(history[name] - history[name][0] for name in STORED) - history["work"]
    assert (
        abs(history["remeshing"][-1]) > 0
        and abs(gained - history["remeshing"]).max() < 0.01 * history["surface"][-1]
    )


@pytest.mark.validate
def test_a_thin_weak_layer_and_a_graded_solid_are_seen_from_coarse_cells():
    regions = [
        fi.Region(young=lambda x: 1 + 0.05 * x[0]),
        fi.Region(box=[[0, -0.05], [4, 0.05]], toughness=0.5e-4),
    ]
    problem = dataclasses.replace(TORN, regions=regions)
    adaptive, uniform = (torn(size, problem=problem, end=2) for size in (0.2, 0.025))
    assert adaptive.summary["meshes"] > 1
    assert_energies_agree(adaptive, uniform, 0.03)


@pytest.mark.validate
@pytest.mark.parametrize(
    "change",
    [
        {"model": dataclasses.replace(GLASS, split="directional")},
        {"model": dataclasses.replace(GLASS, crack="AT1", viscous_time=0.02, toughness=0.6e-4)},
        {"problem": dataclasses.replace(TORN, preload=True)},
        {"integrator": "generalized-alpha", "step": 0.02},
    ],
    ids=["contact", "viscous AT1", "preload", "implicit"],
)
def test_so_do_other_cracks(change):
    adaptive, uniform = (torn(size, **change) for size in (0.2, 0.025))
    assert uniform.history["tip_x"][-1] > 1 and adaptive.summary["meshes"] > 1
    assert_tears_alike(adaptive, uniform, 0.02)


def test_a_stopped_run_resumes_to_the_bit(tmp_path):
    for step in fi.steps(
        GLASS,
        TORN,
        mesh=fi.Mesh(box=STRIP, size=0.2, finest=0.025),
        end=4,
        samples=40,
        output=tmp_path,
    ):
        if step.time > 2:
            break
    resumed, unbroken = torn(0.2, output=tmp_path, resume=True), torn(0.2)
    np.testing.assert_equal(resumed.history, unbroken.history)
    assert resumed.summary["cell_steps"] == unbroken.summary["cell_steps"]
    assert len({len(fi.load(tmp_path, frame=i).fields["x"]) for i in (0, 10, -1)}) == 3


@pytest.mark.parametrize(
    ("model", "problem", "mesh", "words"),
    [
        (fi.Peridynamic(l0=1, nu_b=1), SLOW, {"adapt": True}, "mesh.adapt: is for local models"),
        (SUBSONIC, SLOW, {"adapt": False, "finest": 0.1}, "finest: is for a mesh that adapts"),
        (SUBSONIC, SLOW, {"size": 0.1, "finest": 0.2}, "finest: must not be above"),
        (GLASS, TORN, {"box": STRIP, "size": 0.2, "finest": 1e-12}, "mesh.finest: is"),
        (
            GLASS,
            fi.FractureProblem(boundaries=[fi.Boundary(box=[[4, -1], [4, 1]], force=(1, 0))]),
            {"box": STRIP, "size": 0.2, "adapt": True},
            "boundary.0.box: holds a whole edge",
        ),
    ],
)
def test_what_cannot_adapt_is_refused(model, problem, mesh, words):
    with pytest.raises(fi.InputError, match=words):
        fi.simulate(model, problem, end=1, mesh=fi.Mesh(**mesh))


def test_so_are_quadrilaterals(grid):
    with pytest.raises(fi.InputError, match=r"mesh\.adapt: needs triangles or tetrahedra"):
        fi.simulate(GLASS, TORN, end=1, mesh=grid((4, 1), (8, 2), quads=True, adapt=True))


def demo(name, *changes):
    return run_case(read_case(ROOT / "demos" / f"{name}.toml", changes), None)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("name", "size", "finest"), [("branching", 2e-3, 0.25e-3), ("kalthoff", 1.2e-3, 0.3e-3)]
)
def test_the_fracture_demos_match_their_uniform_meshes(name, size, finest, compare):
    uniform, adaptive = demo(name), demo(name, f"mesh.size={size}", f"mesh.finest={finest}")
    energies = ([run.history[key][-1] for key in STORED] for run in (adaptive, uniform))
    compare(f"adaptive.{name}.energies", *energies, rel=0.03)
    ours, theirs = adaptive.summary["crack"], uniform.summary["crack"]
    compare(f"adaptive.{name}.angle", abs(ours["angle"]), abs(theirs["angle"]), abs=2)
    assert ours["branching_time"] == pytest.approx(theirs["branching_time"], abs=3e-6)
    assert adaptive.summary["cell_steps"] < uniform.summary["cell_steps"] / 5


@pytest.mark.validate
def test_a_nucleus_matches_its_uniform_run_and_leaves_coarse_cells_behind(compare):
    uniform, adaptive = (
        demo("nucleus", "mesh.size=0.1"),
        demo("nucleus", "mesh.size=0.8", "mesh.finest=0.1"),
    )
    for key, expected in uniform.summary["growth"].items():
        compare(f"adaptive.nucleus.{key}", adaptive.summary["growth"][key], expected, rel=0.01)
    assert_energies_agree(adaptive, uniform, 0.01)
    assert adaptive.summary["cell_steps"] < uniform.summary["cell_steps"] / 2


@pytest.mark.validate
@pytest.mark.parametrize("adapt", [None, True])
def test_the_standard_model_s_plane_front_in_a_solid_is_right_by_default(adapt, compare):
    """Against the jump conditions, closed by kinetics from collocation."""
    mesh = fi.Mesh(box=[[-9, 0, 0], [6, 0.04, 0.04]], adapt=adapt)
    run = fi.simulate(SUBSONIC, SLOW, end=7, mesh=mesh)
    compare("body.brick", run.interface.mach, 0.3721378, rel=0.005)


@pytest.mark.validate
@pytest.mark.parametrize(("before", "after"), [(1, 2), (2, 3), (3, 1)])
def test_a_killed_run_resumes_on_other_ranks(tmp_path, cli, before, after):
    changes = "mesh.size=2e-3", "mesh.finest=0.25e-3", "output.checkpoint_seconds=0.5"
    arguments = ["demo", "branching", *(f"--set={change}" for change in changes), "-o", "run"]
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", str(before)] * (before > 1)
    command = [*launcher, sys.executable, "-m", "fem_interfaces", *arguments]
    with subprocess.Popen(command, cwd=tmp_path) as job:
        history = tmp_path / "run" / "history.csv"
        while not history.exists() or history.read_text().count("\n") < 130:
            assert job.poll() is None
            time.sleep(0.05)
        job.kill()
    time.sleep(2)  # A launcher's ranks outlive it for a moment.
    assert fi.load(tmp_path / "run").summary["status"] != "completed"
    done = cli(*arguments, "--resume", ranks=after)
    assert done.returncode == 0, done.stderr
    # On as many ranks as it began on, since a crack amplifies the round-off between their numbers.
    assert cli(*arguments[:-1], "unbroken", ranks=before).returncode == 0
    resumed, unbroken = fi.load(tmp_path / "run"), fi.load(tmp_path / "unbroken")
    print({name: resumed.history[name][-1] / unbroken.history[name][-1] - 1 for name in STORED})
    assert_energies_agree(resumed, unbroken, 0.01)


@pytest.mark.validate
def test_a_thousand_meshes_use_up_no_communicators(python):
    script = """
import fem_interfaces as fi
from fem_interfaces.adaptivity.remesher import Remesher
Remesher.is_due = lambda self, operator: True
model = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2)
mesh = fi.Mesh(box=[[-4, 0], [4, 0.8]], size=0.8, finest=0.2)
run = fi.simulate(model, fi.RiemannProblem(0.1, 2.6), mesh=mesh, end=1, step=1e-3)
assert run.summary["meshes"] > 1000
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
