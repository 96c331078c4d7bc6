"""Workers and ranks: kills, signals, a user's script, and the compiler."""

import collections
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fem_interfaces as fi
from fem_interfaces.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
SWEEP = "sweep", "case.toml", "--vary=model.nu=1,-1,2", "--vary=initial.strain.0=0:0.5:0.1"
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")

# It has no guard, a class, a lambda and a DOLFINx mesh of its own.
SCRIPT = """
import os, sys, warnings
import fem_interfaces as fi
from mpi4py import MPI
import dolfinx

class Own(fi.StandardPhaseField):
    def initial_fields(self, phase):
        open(f"{os.getpid()}.pid", "w").close()
        return super().initial_fields(phase)

def problem(push, strain=0.5):
    load = fi.Boundary("right", traction=lambda x, t: 3 + push * t + 0 * x[0])
    return fi.RiemannProblem(strain, 3, boundaries=(load,))

warnings.simplefilter("ignore")
print("started")
model = Own(alpha=10, theta=100, mu=1, nu=1)
mesh = dolfinx.mesh.create_interval(getattr(MPI, sys.argv[1]), 64, [-4, 4])
options = {"mesh": mesh, "end": 0.1, "samples": 10}
sweep = {"vary": {"initial.strain.0": [0.1, 0.2, 0.3, 0.4]}, "output": "out", "resume": True}
table = fi.sweep(model, problem(1), jobs=2, **options, **sweep)
run = fi.simulate(model, problem(1, 0.4), **options)
assert table["energy.work"][-1] == run.summary["energy"]["work"] != 0
assert len(fi.sweep(model, problem(1), **options, **sweep)) == 4
try:
    fi.sweep(model, problem(1.01), **options, **sweep)
except fi.InputError as error:
    print(error)
"""

# The first two tasks end only once all the others have, so those must not be queued behind either.
DEALING = """
import pathlib, sys, time
import fem_interfaces
from mpi4py import MPI
from fem_interfaces.api.sweeps.dealing import dealt

def task(index):
    def act(report):
        while index == slow and len(list(pathlib.Path().glob(f"{slow}-*"))) < 5:
            report(0.5)
            time.sleep(0.001)
        pathlib.Path(f"{slow}-{index}").touch()
        return MPI.COMM_WORLD.rank
    return act

for slow in 0, 1:
    ranks = {}
    dealt([*map(task, range(6))], MPI.COMM_WORLD, ranks.__setitem__, lambda *_: None, [])
    if MPI.COMM_WORLD.rank == 0:
        print(*(ranks[index] for index in range(6)))
"""


def stopped(number, *arguments, ready, ranks=1):
    """The exit code of a command that is sent this signal once it is ready for it."""
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "fem_interfaces", *arguments]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        while not ready() and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(number)
        said = process.communicate(timeout=60)[1]  # It ends only once the workers have.
    return process.returncode, said.decode()


def lines(path):
    return Path(path).read_bytes().splitlines() if Path(path).exists() else []


def test_killed_half_way_and_resumed_on_two_ranks_it_gives_the_same_table(cli, undrawn):
    assert main([*SWEEP, "-o", "straight"]) == 0
    code, _ = stopped(
        signal.SIGKILL, *SWEEP, "-o", "out", ready=lambda: lines("out/rows.jsonl")[4:]
    )
    before = fi.load("out")
    assert code == -signal.SIGKILL and 4 <= len(before) < 18 and "still to do" in repr(before)
    with open("out/rows.jsonl", "a") as file:
        file.write('[{"values": {"model.nu": 2, "ini')
    result = cli(*SWEEP, "-o", "out", "--resume", ranks=2)
    assert result.returncode == 0 and result.stdout.count("12 completed, 6 invalid") == 1
    assert "100%" in result.stderr
    assert lines("out/sweep.csv") == lines("straight/sweep.csv")
    assert sum(b'"completed"' in line for line in lines("out/rows.jsonl")) == 12


def test_it_gains_values_keeps_every_row_and_refuses_another_case(undrawn, capsys):
    def sweep(values, *options, folder="out"):
        return main(["sweep", "case.toml", "-o", folder, f"--vary=model.mu={values}", *options])

    assert sweep("1,2,3", folder="straight") == 0
    assert sweep("1,3,-3", "--resume") == sweep("1.0,2,3", "--resume") == 0
    assert (
        lines("out/sweep.csv") == lines("straight/sweep.csv") and len(lines("out/rows.jsonl")) == 3
    )
    assert sweep("0.5", "--resume") == 0
    assert fi.load("out")["model.mu"].tolist() == [1, 2, 3, 0.5]
    before = lines("out/sweep.csv")
    for option, cause in (
        ("--set=model.nu=2", "model.nu: is 2.0, but was 1.0"),
        ("--set=time.end=1", "time.end: is 1.0"),
        ("--vary=model.nu=1", "but no other keys"),
        ("--mach=0.1", "a sweep of runs"),
    ):
        assert sweep("5", "--resume", option) == 2 and cause in capsys.readouterr().err
    assert sweep("5") == main(["run", "case.toml", "-o", "out", "--resume"]) == 2
    assert lines("out/sweep.csv") == before


def test_it_refuses_an_edit_to_a_class_that_only_one_value_shows(undrawn):
    source = (
        "import fem_interfaces as fi\n"
        "class Own(fi.StandardPhaseField):\n"
        "    def energy_density(self, strain, phi):\n"
        "        return super().energy_density(strain, phi) + self.G0 * phi**2\n"
    )
    sweep = "sweep", "case.toml", "--set=model.kind=own.py:Own", "--vary=model.G0=0,1", "--resume"
    Path("own.py").write_text(source)
    assert main(sweep) == 0
    Path("own.py").write_text(source.replace("**2", "**3"))
    assert main(sweep) == 2


@pytest.mark.parametrize(
    ("ranks", "comm", "processes"),
    [
        (1, "COMM_WORLD", 3),
        (2, "COMM_WORLD", 2),
        pytest.param(2, "COMM_SELF", 2, marks=pytest.mark.validate),
    ],
)
def test_a_plain_script_with_its_own_class_function_and_mesh(python, ranks, comm, processes):
    Path("script.py").write_text(SCRIPT)
    result = python("script.py", comm, ranks=ranks, timeout=200)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("started") == result.stdout.count("traction: is not what") == ranks
    assert len(list(Path().glob("*.pid"))) == processes


def test_workers_leave_no_shared_memory_behind(cli):
    Path("own.py").write_text(
        "import os, fem_interfaces as fi\n"
        "class Own(fi.StandardPhaseField):\n"
        "    def initial_fields(self, phase):\n"
        "        held = [m.split()[5] for m in open('/proc/self/maps') if '/dev/shm/' in m]\n"
        "        print(*held, flush=True)\n"
        "        os._exit(3)\n"
    )
    result = cli("sweep", "case.toml", "--set=model.kind=own.py:Own", "--vary=model.mu=1")
    assert result.returncode == 1 and "exit code 3" in result.stderr
    assert not [w for w in result.stdout.split() if w.startswith("/dev/") and os.path.exists(w)]


def test_no_rank_idles_while_another_has_a_long_task(python):
    assert python("-c", DEALING, ranks=2, timeout=60).stdout == "0 1 1 1 1 1\n0 1 0 0 0 0\n"


@pytest.mark.validate
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_signal_saves_the_kept_runs_and_they_go_on(ranks, undrawn):
    sweep = "sweep", "case.toml", "--vary=model.mu=1,2,3", "--set=time.end=20", "--jobs=2"
    sweep += ("--set=output.samples=100",)

    def are_under_way():
        return sum(len(lines(path)) > 3 for path in Path().glob("out/runs/*/history.csv")) > 1

    code, said = stopped(
        signal.SIGUSR1, *sweep, "-o", "out", "--keep", ready=are_under_way, ranks=ranks
    )
    assert code == 128 + signal.SIGUSR1 and said.count("go on with --resume") == 1
    statuses = [fi.load(path).summary["status"] for path in Path().glob("out/runs/*")]
    assert statuses == ["interrupted"] * 2 and len(fi.load("out")) == 0
    assert main([*sweep, "-o", "out", "--keep", "--resume"]) == main([*sweep, "-o", "whole"]) == 0
    assert lines("out/sweep.csv") == lines("whole/sweep.csv")


@pytest.mark.validate
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_sweep_compiles_what_one_run_does(cli, tmp_path, ranks):
    from fem_interfaces.kernels import compiler

    with compiler.own_tools():
        cc = shutil.which(compiler.command()[0])
    Path("cc").write_text(f'#!/bin/sh\necho "$@" >> "$XDG_CACHE_HOME.log"\nexec {cc} "$@"\n')
    Path("cc").chmod(0o755)

    def compiled(name, *command, ranks=1):
        env = {"CC": str(tmp_path / "cc"), "XDG_CACHE_HOME": str(tmp_path / name)}
        assert cli(*command, "-o", f"{name}-out", env=env, ranks=ranks).returncode == 0
        words = Path(f"{name}.log").read_text().split()
        return collections.Counter(Path(word).name for word in words if word.endswith(".c"))

    many = compiled("many", *SWEEP, "--jobs=2", ranks=ranks)
    assert many and many == compiled("one", "run", "case.toml")
