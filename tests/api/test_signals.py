"""A signal ends a solve that would never end by itself."""

import os
import signal
import subprocess
import time

import numpy as np
import pytest

import fem_interfaces as fi

SECONDS = 5

# From half-way on, or from the start if the stall ends in "!", a solver never gets anywhere.
# Each rank then leaves its process number in a file.
SCRIPT = """
import os, pathlib, signal, sys, types, warnings
import fem_interfaces as fi
from mpi4py import MPI
from fem_interfaces.cli.main import main
from fem_interfaces.fem import staggered
from fem_interfaces.solvers import petsc
from fem_interfaces.solvers import sweeps
from fem_interfaces.stepping.stepper import Stepper
from fem_interfaces.waves.wave_solvers import Solver

warnings.simplefilter("ignore")
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to it.
stall, *command = sys.argv[1:]
ENDLESS = 2 * 10**9

def announce():
    pathlib.Path(f"{MPI.COMM_WORLD.rank}.part").write_text(str(os.getpid()))
    os.rename(f"{MPI.COMM_WORLD.rank}.part", f"{MPI.COMM_WORLD.rank}.pid")

def before(cls, name, action):
    method = getattr(cls, name)
    setattr(cls, name, lambda *arguments: method(*(action(*arguments) or arguments)))

def stall_newton(newton, tolerance):
    newton.snes.setTolerances(max_it=ENDLESS)
    newton.snes.setMaxFunctionEvaluations(ENDLESS)
    residual = newton._residual
    newton._residual = lambda: residual() + 1e-9
    announce()
    return newton, -1

def stall_krylov(newton, _):
    ksp = newton.snes.ksp
    ksp.setType("richardson")
    ksp.setPCSide(0)
    ksp.setTolerances(max_it=ENDLESS)
    ksp.setConvergenceTest(lambda *_: 0)
    announce()

def stall_sweeps(solver, terms, slope, _):
    sweeps._MOST_SWEEPS = ENDLESS
    announce()
    return solver, terms, slope, -1

def stall_staggering(operator, *_):
    staggered._STAGGERED_ITERATIONS = ENDLESS
    announce()
    return operator, lambda: True, lambda: True, float("nan")

def stall_wave(solver, guess):
    announce()
    while True:
        solve_wave(solver, guess)

solve_wave = Solver.solve
STALLS = {
    "newton": (petsc.Newton, "solve", stall_newton),
    "krylov": (petsc.Newton, "solve", stall_krylov),
    "sweeps": (sweeps.Sweeps, "solve", stall_sweeps),
    "staggering": (staggered.StaggeredOperator, "alternate", stall_staggering),
    "wave": (Solver, "solve", stall_wave),
}
if stall.endswith("!"):
    before(*STALLS[stall[:-1]])
elif stall != "none":
    late = lambda _, operator, dt: before(*STALLS[stall]) if operator.solution.time > 0.5 else None
    before(Stepper, "step", late)
idle = dict.fromkeys(["draw", "draw_body", "draw_figures"], lambda *_: [])
sys.modules["fem_interfaces.plot.runs"] = types.SimpleNamespace(**idle)
sys.exit(main(command))
"""
PLATE = """
material = {kind = "elastic", young = 1.0, poisson = 0.2, density = 1.0}
model = {kind = "fracture", toughness = 0.1, length = 0.5}
initial = {preload = true}
mesh = {file = "square.geo"}
boundary = [
  {on = "bottom", displacement = 0},
  {on = "top", traction = [0.0, 0.1], table = [[0, 0.5], [1, 1]]},
]
time = {end = 1.0, integrator = "generalized-alpha"}
output = {samples = 10}
"""
SQUARE = """Point(1) = {0, 0, 0}; Extrude {1, 0, 0} { Point{1}; Layers{4}; }
Extrude {0, 1, 0} { Curve{1}; Layers{4}; }
"""
WAVE = 'model = {kind = "standard", alpha = 10.0, theta = 100.0, mu = 1.0, nu = 0.2}'
slow = pytest.mark.validate


@pytest.fixture
def interrupt(python, tmp_path):
    """Stall a command, and signal a rank or, for None, the launcher. Returns its code and words."""
    files = {"plate.toml": PLATE, "square.geo": SQUARE, "wave.toml": WAVE}
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def run(stall, command, number, ranks, target):
        launch = python("--version", ranks=ranks).args[:-1]
        arguments = [*launch, "-c", SCRIPT, stall, *command.split()]
        pipes = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(arguments, cwd=tmp_path, **pipes) as process:
            try:
                while len(list(tmp_path.glob("*.pid"))) < ranks:
                    assert process.poll() is None, process.stderr.read()
                    time.sleep(0.05)
                time.sleep(0.2)
                pid = process.pid if target is None else (tmp_path / f"{target}.pid").read_text()
                os.kill(int(pid), number)
                words = process.communicate(timeout=SECONDS)[1]
            finally:
                process.kill()
        return process.returncode, words

    return run


@pytest.mark.parametrize(
    ("stall", "number", "ranks", "target"),
    [
        pytest.param("krylov", signal.SIGUSR1, 2, 1, marks=slow),
        ("sweeps", signal.SIGTERM, 1, 0),
        pytest.param("newton", signal.SIGINT, 1, 0, marks=slow),
        pytest.param("newton", signal.SIGTERM, 2, None, marks=slow),
        pytest.param("sweeps", signal.SIGINT, 2, 0, marks=slow),
        pytest.param("staggering", signal.SIGUSR1, 2, None, marks=slow),
    ],
)
def test_a_stalled_step_is_taken_back_and_resumed(
    interrupt, python, tmp_path, stall, number, ranks, target
):
    code, words = interrupt(stall, "run plate.toml -o parts", number, ranks, target)
    assert code == 128 + number and f"{number.name} stopped the run" in words
    assert 0.5 < fi.load(tmp_path / "parts").summary["time"] < 1
    for options in ("-o parts --resume", "-o whole"):
        done = python("-c", SCRIPT, "none", "run", "plate.toml", *options.split(), ranks=ranks)
        assert done.returncode == 0, done.stderr
    parts, whole = fi.load(tmp_path / "parts"), fi.load(tmp_path / "whole")
    np.testing.assert_equal(parts.history, whole.history)
    np.testing.assert_equal(parts.fields, whole.fields)


@pytest.mark.parametrize(
    ("number", "ranks"),
    [
        (signal.SIGINT, 1),
        pytest.param(signal.SIGINT, 2, marks=slow),
        pytest.param(signal.SIGTERM, 1, marks=slow),
        pytest.param(signal.SIGTERM, 2, marks=slow),
        pytest.param(
            signal.SIGUSR1, 2, marks=[slow, pytest.mark.xfail(reason="MPICH swallows SIGUSR1")]
        ),
    ],
)
def test_a_stalled_preload_ends_and_leaves_nothing(interrupt, tmp_path, number, ranks):
    code, words = interrupt("krylov!", "run plate.toml -o out", number, ranks, ranks - 1)
    assert code and "Traceback" not in words and not (tmp_path / "out").exists()
    assert "broke down" not in words


def test_a_signal_to_one_rank_ends_the_search_for_waves_on_both(interrupt):
    command = "kinetics wave.toml --mach=0.1 --sweep mu=1,2"
    code, words = interrupt("wave!", command, signal.SIGTERM, 2, 1)
    assert code == 128 + signal.SIGTERM and "stopped the kinetics after 0 points" in words
