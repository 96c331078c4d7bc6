"""Share independent jobs among MPI ranks or, with one rank, among this machine's cores."""

import dataclasses
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TYPE_CHECKING

import threadpoolctl

from fem_interfaces import _mpi
from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.io.files import together

if TYPE_CHECKING:
    from mpi4py import MPI

# A process that a launcher started cannot have children that start MPI on their own.
_LAUNCHED = {"PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"}


@dataclasses.dataclass(frozen=True)
class Job:
    """`action` stores what it makes, and can be pickled."""

    name: str
    action: Callable[[], object]
    effort: float = 1


def work(
    jobs: Sequence[Job], comm: "MPI.Comm", processes: int | None, progress: Callable[[float], None]
) -> dict[str, str]:
    """Do the jobs, longest first. Returns why each one that failed did, by name. Collective."""
    mine = sorted(jobs, key=lambda job: -job.effort)[comm.rank :: comm.size]
    processes = min(processes or _cores(), len(mine))
    alone = comm.size > 1 or processes < 2 or _LAUNCHED & os.environ.keys()

    def do_mine() -> dict[str, str]:
        failures, done, total = {}, 0.0, sum(job.effort for job in mine)
        for job, failure in map(_attempt, mine) if alone else _pooled(mine, processes):
            if failure:
                failures[job.name] = failure
            done += job.effort
            progress(done / total)
        return failures

    shares = comm.allgather(together(comm, do_mine))
    return {name: failure for share in shares for name, failure in share.items()}


def _attempt(job: Job) -> tuple[Job, str]:
    """One job that the solvers refuse, or cannot finish, must not cost the others."""
    try:
        job.action()
    except (ComputationError, InputError) as error:
        return job, str(error)
    return job, ""


def _pooled(jobs: Sequence[Job], processes: int) -> Iterator[tuple[Job, str]]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _enlist)
    try:
        for future in as_completed([pool.submit(_attempt, job) for job in jobs]):
            yield future.result()
    except BrokenProcessPool:
        raise ComputationError(
            "a worker process was killed, perhaps for want of memory. What is finished is kept: "
            "run the command again, with --jobs 1 if memory is short"
        ) from None
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _enlist() -> None:
    """A worker has one thread, leaves Ctrl-C to its parent, and ends if that is killed."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    os.environ.update(dict.fromkeys(_mpi.THREAD_VARIABLES, "1"))
    threadpoolctl.threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
