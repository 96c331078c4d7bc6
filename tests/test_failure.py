"""Whatever goes wrong on any rank ends the whole job, with one message."""

import json
import os
import subprocess
import sys

import pytest

import fem_interfaces as fi
from fem_interfaces import _mpi
from fem_interfaces.cli import demo

SUBSONIC = demo.folder() / "subsonic.toml"
MODEL = """
from mpi4py import MPI
import fem_interfaces as fi

class Faulty(fi.StandardPhaseField):
    def equations(self, state):
        if MPI.COMM_WORLD.rank == 1:
            raise ZeroDivisionError("only here")
        return super().equations(state)
"""
SCRIPT = """
import fem_interfaces as fi
from fem_interfaces._mpi import launched
{before}
from mpi4py import MPI
{after}
MPI.COMM_WORLD.barrier()
print("went on")
"""


def test_an_error_on_one_rank_ends_a_command(cli, tmp_path):
    (tmp_path / "faulty.py").write_text(MODEL)
    done = cli("run", SUBSONIC, f"--set=model.kind={tmp_path}/faulty.py:Faulty", ranks=2)
    assert done.returncode in (1, 2)
    assert done.stderr.startswith("on rank 1 of 2:") and done.stderr.count(" of 2:") == 1
    assert "only here" in done.stderr and "MPI_Abort" not in done.stderr


@pytest.mark.parametrize(
    ("place", "ranks"), [("before", {1}), ("after", {0}), ("after", {0, 1})], ids=str
)
def test_an_error_ends_a_script_before_or_after_mpi_starts(python, place, ranks):
    fault = {"before": "", "after": "", place: f"if launched()[1] in {ranks}: {{}}['missing']"}
    done = python("-c", SCRIPT.format(**fault), ranks=2, timeout=120)
    assert done.returncode == 1 and "went on" not in done.stdout
    assert done.stderr.count("KeyError") == done.stderr.count("Traceback") == 1


@pytest.mark.parametrize(
    ("settings", "code", "message"),
    [
        (["model.nu=-1"], 2, "model.nu"),
        (["time.step=0.03", "model.nu=0", "output.frames=0"], 1, "blew up"),
    ],
)
def test_what_all_ranks_meet_is_said_once(cli, settings, code, message):
    done = cli("run", SUBSONIC, *(f"--set={setting}" for setting in settings), ranks=2)
    assert done.returncode == code
    assert done.stderr.count("error:") == done.stderr.count(message) == 1
    assert "Traceback" not in done.stderr


def test_a_command_that_needs_one_rank_speaks_once_and_ends(cli):
    done = cli("mesh", demo.folder().parent / "meshes" / "square.geo", "--json", ranks=2)
    assert json.loads(done.stdout)["dimension"] == 2
    done = cli("plot", "nowhere", ranks=2, timeout=120)
    assert done.returncode == 2 and done.stderr.count("error:") == 1


def test_serial_copies_from_a_foreign_launcher_are_refused(cli, tmp_path):
    """Each MPI takes the other's launcher for no launcher at all."""
    from mpi4py import MPI

    prefix = "PMI" if MPI.get_vendor()[0] == "Open MPI" else "OMPI_COMM_WORLD"
    done = cli("run", SUBSONIC, env={f"{prefix}_SIZE": "4", f"{prefix}_RANK": "0"})
    assert done.returncode == 2 and "4 serial copies" in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert not (tmp_path / "results").exists()


SLURM_SHELL = """
import os, pty, shlex, sys
tasks = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "1"}
os.environ.update(tasks, PMI_SIZE="4", PMI_RANK="0", PMI_FD="99")
ask = "import fem_interfaces._mpi as m; print(f'size {m.launched()[0]} {m.world().size}')"
typed = sys.argv[1].format(shlex.join([sys.executable, "-c", ask]))
pty.spawn(["bash", "-mc", f"export SLURM_TASK_PID=$$; {typed}; exit"])
"""
# As srun's first task, a command leads its process group. This srun has no PMI to offer.
SRUN = """env -u PMI_SIZE -u PMI_RANK -u PMI_FD sh -c 'export SLURM_TASK_PID=$$; exec "$@"' - {}"""


@pytest.mark.parametrize(
    ("typed", "answer"),
    [
        ("{}", "size 1 1"),
        (f"{_mpi.own_launcher() or 'mpiexec'} -n 2 {{}}", "size 2 2"),
        (SRUN, "4 serial copies"),
    ],
    ids=["alone", "mpiexec", "srun"],
)
def test_a_command_typed_into_a_shell_of_srun_is_none_of_its_tasks(typed, answer, python):
    assert answer in python("-c", SLURM_SHELL, typed, timeout=120).stdout


def test_ranks_get_one_thread_unless_told_otherwise(python):
    script = """
import numpy, threadpoolctl, fem_interfaces
print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()} - {1} or "one")
fem_interfaces._mpi.world()
"""
    unset = dict.fromkeys(_mpi.THREAD_VARIABLES)
    done = python("-c", script, ranks=2, env=unset)
    assert done.stdout.count("one") == 2 and not done.stderr
    done = python("-c", script, ranks=2, env=unset | {"MKL_NUM_THREADS": str(2 * os.cpu_count())})
    assert done.stderr.count("ResultWarning: 2 ranks with MKL_NUM_THREADS") == 1


def test_a_mesh_is_shared_out_in_the_same_way_each_time(python):
    script = """
import fem_interfaces.fem, dolfinx
from mpi4py import MPI

meshes = (dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 60, 60) for _ in range(5))
assert len({frozenset(mesh.topology.original_cell_index) for mesh in meshes}) == 1
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr


def test_an_empty_number_of_threads_is_taken_for_none(cli):
    done = cli("run", SUBSONIC, "--set=time.end=0.01", env={"OMP_NUM_THREADS": ""})
    assert done.returncode == 0 and "OMP" not in done.stderr


def test_a_second_job_is_kept_out_of_a_folder(tmp_path):
    script = """
import pathlib, sys
from fem_interfaces.io import results
with results.claim(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""
    (tmp_path / "history.csv").write_text("the first job's")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    model = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1)
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as first:
        first.stdout.readline()
        with pytest.raises(fi.InputError, match="another job"):
            fi.simulate(model, fi.RiemannProblem(0, 3), end=0.1, output=tmp_path, overwrite=True)
    assert (tmp_path / "history.csv").read_text() == "the first job's"
