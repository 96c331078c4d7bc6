"""What must be right before MPI starts, and whether the launch was sound."""

import contextlib
import ctypes
import importlib.util
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from fem_interfaces.errors import ComputationError, InputError, ResultWarning

if TYPE_CHECKING:
    from mpi4py import MPI

# The size and the rank, as Open MPI, MPICH and its kin, and Slurm's srun pass them on. Within a
# step of srun's, the first also hands down the others' variables.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_NETWORK = "MPIR_CVAR_CH4_NETMOD"
THREAD_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"


class ForeignLauncher(InputError):
    """The launcher started several copies that know nothing of each other."""


def prepare() -> None:
    _preload()
    if _in_slurm_shell() and _has_terminal():  # MPI would wait for the step's other tasks.
        for name in [name for name in os.environ if name.startswith(("PMI_", "PMIX_"))]:
            del os.environ[name]
    # PETSc would answer a closed pipe or a scheduler's SIGTERM with a report of a crash.
    if "-no_signal_handler" not in (options := os.environ.get("PETSC_OPTIONS", "")):
        os.environ["PETSC_OPTIONS"] = f"-no_signal_handler {options}".strip()
    for name in THREAD_VARIABLES:  # LLVM's OpenMP aborts on one that a job script left empty.
        if os.environ.get(name) == "":
            del os.environ[name]
    if launched()[0] > 1:
        limit_threads()
        _avoid_lost_messages()


def _preload() -> None:
    """Load the `mpich` wheel's library, which DOLFINx's wheel needs. Other builds need no help."""
    library = Path(sys.prefix, "lib", "libmpi.so.12")
    chosen_by_user = "MPI4PY_LIBMPI" in os.environ
    if library.exists() and not chosen_by_user and importlib.util.find_spec("dolfinx_solver"):
        ctypes.CDLL(str(library))


def limit_threads() -> None:
    """Give this process one thread, unless the user has chosen a number."""
    # With more, PT-Scotch shares a mesh out differently each time, and no run can be repeated.
    os.environ.setdefault("SCOTCH_PTHREAD_NUMBER", "1")
    if not any(os.environ.get(name) for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
        if "numpy" in sys.modules:  # Its BLAS has read the variables already.
            import threadpoolctl

            threadpoolctl.threadpool_limits(1)


def _avoid_lost_messages() -> None:
    """Between hosts, MPICH 5.0 on UCX may lose a message that is received from any source, and the
    job then hangs. PETSc, MUMPS and DOLFINx all receive so. conda-forge's build has libfabric too.
    """
    env, (size, rank) = os.environ, launched()
    is_spread = env.get("MPI_LOCALNRANKS", str(size)) != str(size)
    is_spread |= "MPI_LOCALNRANKS" not in env and env.get("SLURM_STEP_NUM_NODES", "1") != "1"
    packages = Path(sys.base_prefix, "conda-meta")
    if not is_spread or _NETWORK in env or not any(packages.glob("mpich-5.0.*-h*.json")):
        return
    if "mpi4py.MPI" not in sys.modules:
        env[_NETWORK] = "ofi"
    elif rank == 0:
        message = (
            "this MPICH may hang between hosts. Import fem_interfaces before mpi4py, or set "
            f"{_NETWORK}=ofi"
        )
        warnings.warn(message, ResultWarning, stacklevel=4)


def launched() -> tuple[int, int]:
    """How many ranks the launcher says that it started, and which of them this is."""
    for names in _LAUNCHERS[:-1] if _in_slurm_shell() else _LAUNCHERS:
        size, rank = (os.environ.get(name, "") for name in names)
        if size.isdigit() and rank.isdigit():
            return int(size), int(rank)
    return 1, 0


def _in_slurm_shell() -> bool:
    """Whether this command was typed into `srun --pty bash`, whose other tasks do not run it.

    A launcher that is typed there passes the shell's variables on. But an mpiexec adds its own, and
    srun's first task leads its process group, whereas the shell gives each command a new one.
    """
    env = os.environ
    return (
        "SLURM_PTY_PORT" in env
        and env.get("SLURM_PROCID") == "0"
        and not env.keys() & {"MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE"}
        and str(os.getpgrp()) not in (env.get("SLURM_TASK_PID"), "0")  # A container may hide it.
    )


def _has_terminal() -> bool:
    with contextlib.suppress(OSError), open(os.ctermid(), "rb"):
        return True
    return False


def world() -> "MPI.Comm":
    """`MPI.COMM_WORLD`, once the launch has proved sound. Collective."""
    from mpi4py import MPI

    comm, (copies, _) = MPI.COMM_WORLD, launched()
    if comm.size == 1 < copies:
        raise ForeignLauncher(
            f"the launcher started {copies} serial copies, not {copies} ranks: it belongs to "
            f"another MPI than {MPI.get_vendor()[0]}, which DOLFINx uses. Use "
            f"{own_launcher() or 'the mpiexec of that MPI'}, or srun with a matching --mpi"
        )
    if comm.size > 1:
        _check_threads(comm.allgather(MPI.Get_processor_name()), comm.rank)
    return comm


def own_launcher() -> Path | None:
    """The mpiexec that came with this Python, if one did."""
    path = Path(sys.executable).with_name("mpiexec")
    return path if path.exists() else None


def _check_threads(machines: list[str], rank: int) -> None:
    ranks, cores = machines.count(machines[0]), os.cpu_count() or 1
    for name in THREAD_VARIABLES if rank == 0 else ():
        threads = os.environ.get(name, "")
        if threads.isdigit() and int(threads) > max(1, cores // ranks):
            message = (
                f"{ranks} ranks with {name}={threads} oversubscribe this machine's {cores} cores, "
                f"which can slow a run many times over. Set {name}=1"
            )
            warnings.warn(message, ResultWarning, stacklevel=4)
            return


def agreed[T](comm: "MPI.Comm", action: Callable[[], T]) -> T:
    """Do this on every rank. If it is refused or fails on one, the same error is raised on all."""
    if comm.size == 1:
        return action()
    failure: Exception | None = None
    try:
        result = action()
    except (InputError, ComputationError) as error:
        failure = error
    if comm.allreduce(failure is not None):
        raise next(error for error in comm.allgather(failure) if error is not None)
    return result
