"""`fi.steps`, and models with fields of the user's own."""

import dataclasses
import runpy
import signal
from pathlib import Path

import dolfinx
import numpy as np
import pytest
import ufl

import fem_interfaces as fi

MODEL = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1)
PROBLEM = fi.RiemannProblem(0.1, 2.6)
BAR = {"mesh": fi.Mesh(interval=(-6, 6)), "end": 0.5, "samples": 10}
pytestmark = pytest.mark.filterwarnings("ignore:the interface is not steady")


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])


def test_the_loop_is_the_run_and_a_form_made_once_follows_it(tmp_path):
    run, rows, form, phases = fi.simulate(MODEL, PROBLEM, **BAR), [], None, []
    for step in fi.steps(MODEL, PROBLEM, output=tmp_path, **BAR):
        form = form or dolfinx.fem.form(step.functions["strain"] * ufl.dx)
        rows.append(step.row)
        phases.append(dolfinx.fem.assemble_scalar(form))
        assert step.time == step.row["time"]
    np.testing.assert_equal({name: [row[name] for row in rows] for name in rows[0]}, run.history)
    assert phases == pytest.approx([np.ptp(run.fields["displacement"])] * 11)
    assert step.functions.keys() == run.functions.keys()
    np.testing.assert_equal(step.functions["stress"].x.array, run.fields["stress"])
    assert fi.load(tmp_path).summary["status"] == "completed"


def test_a_loop_that_is_left_can_be_resumed(tmp_path):
    for step in fi.steps(MODEL, PROBLEM, output=tmp_path, **BAR):
        if step.time > 0.2:
            break
    left = fi.load(tmp_path).summary
    assert (left["status"], left["time"]) == ("interrupted", step.time)
    np.testing.assert_allclose(
        fi.load(tmp_path).fields["phi"], step.functions["phi"].x.array, atol=1e-6
    )
    later = [s.time for s in fi.steps(MODEL, PROBLEM, output=tmp_path, resume=True, **BAR)]
    whole = fi.simulate(MODEL, PROBLEM, **BAR).history
    assert later == whole["time"][whole["time"] > step.time].tolist()
    np.testing.assert_equal(fi.load(tmp_path).history, whole)


@pytest.mark.filterwarnings("error::fem_interfaces.ResultWarning")
def test_a_velocity_that_is_written_is_taken_up_and_counts_as_work():
    options = {"mesh": fi.Mesh(interval=(0, 4)), "end": 1, "samples": 10}
    for step in fi.steps(MODEL, fi.FractureProblem(), **options):
        if step.time == 0:
            step.functions["velocity"].x.array[:] = 3
    assert step.functions["displacement"].x.array == pytest.approx(3)
    assert step.row["work"] == pytest.approx(4 * 3**2 / 2)


def test_two_loops_side_by_side_leave_the_signals_as_they_were(tmp_path):
    before = signal.getsignal(signal.SIGTERM)
    first, second = (fi.steps(MODEL, PROBLEM, output=tmp_path / name, **BAR) for name in "ab")
    for ours, theirs in zip(first, second, strict=True):
        assert ours.row == theirs.row
    assert signal.getsignal(signal.SIGTERM) is before


def test_bad_arguments_are_refused_before_the_loop():
    with pytest.raises(fi.InputError, match=r"time\.end"):
        fi.steps(MODEL, PROBLEM)
    with pytest.raises(TypeError, match="ned"):
        fi.steps(MODEL, PROBLEM, ned=1)


RANKS = """
import sys
import fem_interfaces as fi
from mpi4py import MPI
from fem_interfaces.api import loop
from fem_interfaces.plot import runs

runs.draw, loop._PATIENCE_SECONDS = lambda run: [], 0.5
model = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1)
options = dict(mesh=fi.Mesh(interval=(-6, 6)), end=0.5, samples=10, output="out")
held = sys.argv[1] == "held" and fi.steps(model, fi.RiemannProblem(0.1, 2.6), **options)
for step in held or fi.steps(model, fi.RiemannProblem(0.1, 2.6), **options):
    if step.time > 0.2 and MPI.COMM_WORLD.rank == 1:
        if sys.argv[1] == "raise":
            raise ValueError("mine alone")
        break
    if sys.argv[1] == "raise":
        MPI.COMM_WORLD.barrier()
sys.stdout.write(f"{step.time} ")
"""


@pytest.mark.parametrize("how", ["break", "held"])
def test_one_rank_s_break_ends_the_loop_on_all(python, tmp_path, how):
    done = python("-c", RANKS, how, ranks=2, timeout=120)
    assert done.returncode == 0 and not done.stderr, done.stderr
    assert [*map(float, done.stdout.split())] == [fi.load(tmp_path / "out").summary["time"]] * 2


def test_one_rank_s_exception_ends_the_job_while_the_others_wait_for_it(python):
    done = python("-c", RANKS, "raise", ranks=2, timeout=120)
    assert done.returncode and "mine alone" in done.stderr


@dataclasses.dataclass(frozen=True, kw_only=True)
class Heated(fi.Fracture):
    """A temperature that decays as its sine does, and that the crack's growth may raise."""

    conductivity: float = 0.1
    heating: float = 0.0

    @property
    def fields(self):
        return fi.Field("T", zero_on_boundary=not self.heating), *super().fields

    def initial_fields(self, phase):
        return super().initial_fields(phase) | {"T": 0 * phase}

    def equations(self, state):
        source = state.rates["T"] - self.heating * state.rates["damage"]
        heat = fi.Equation(source, self.conductivity * ufl.grad(state.fields["T"]))
        return super().equations(state) | {"T": heat}


SOLID = {"material": fi.Elastic(young=1, poisson=0.25, density=1), "toughness": 2e-3, "length": 0.1}
SQUARE = fi.Mesh(box=[[0, 0], [1, 1]], size=0.05)
TORN = fi.FractureProblem(
    cracks=[[(0, 0.5), (0.3, 0.5)]],
    boundaries=[
        fi.Boundary("bottom", displacement=0),
        fi.Boundary("top", velocity=(0, 0.04), ramp=0.2),
    ],
)


@pytest.mark.parametrize("integrator", ["explicit", "generalized-alpha"])
def test_a_field_beside_the_damage_obeys_its_own_equation(integrator):
    """What the user writes into a field between two steps is taken up."""
    options = {"mesh": SQUARE, "end": 0.5, "samples": 10, "step": 0.01, "integrator": integrator}
    for step in fi.steps(Heated(**SOLID), TORN, **options):
        T = step.functions["T"]
        if step.time == 0:
            T.interpolate(lambda x: np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]))
    assert T.x.array.max() == pytest.approx(np.exp(-2 * np.pi**2 * 0.1 * 0.5), rel=0.01)
    plain = fi.simulate(fi.Fracture(**SOLID), TORN, **options)
    assert step.functions["damage"].x.array == pytest.approx(plain.fields["damage"], abs=1e-4)


def test_a_field_that_the_damage_drives_gets_all_that_it_gives(tmp_path):
    options = {"mesh": SQUARE, "samples": 100, "step": 0.0125, "output": tmp_path, "resume": True}
    model, totals = Heated(**SOLID, heating=3), []
    for end in 1.25, 2.5:
        for step in fi.steps(model, TORN, end=end, **options):
            forms = dolfinx.fem.form([step.functions[name] * ufl.dx for name in ("T", "damage")])
            totals.append([dolfinx.fem.assemble_scalar(form) for form in forms])
    heat, damage = np.subtract(totals[-1], totals[0])
    assert damage > 0.05 and heat == pytest.approx(3 * damage, rel=0.02)


def test_the_quench_demo_cracks_from_the_rim_and_keeps_its_ledger(tmp_path):
    demo = runpy.run_path(str(Path(__file__).parents[2] / "demos" / "quench.py"))
    demo["main"](tmp_path, length=0.06)
    run = fi.load(tmp_path)
    radii = np.linalg.norm(run.fields["x"][run.fields["damage"] > 0.9], axis=1)
    assert run.summary["status"] == "interrupted" and not run.summary["warnings"]
    assert radii.max() == pytest.approx(1) and 0.5 < radii.min() < 0.8
