"""Share the paper's jobs among MPI ranks or, with one rank, among this machine's cores."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from fem_interfaces.api.sweeps import pool
from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.io.files import together

if TYPE_CHECKING:
    from mpi4py import MPI


@dataclasses.dataclass(frozen=True)
class Job:
    """A named task. `action` stores its own result, and must be picklable."""

    name: str
    action: Callable[[], object]
    effort: float = 1


def work(
    jobs: Sequence[Job], comm: "MPI.Comm", processes: int | None, progress: Callable[[float], None]
) -> dict[str, str]:
    """Do the jobs, longest first. Returns the reason of each failure, by name. Collective."""
    mine = sorted(jobs, key=lambda job: -job.effort)[comm.rank :: comm.size]
    processes = min(processes or pool.cores(), len(mine))
    alone = comm.size > 1 or processes < 2 or not pool.is_possible()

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
    """The job and why it failed, or "". One failure must not stop the other jobs."""
    try:
        job.action()
    except (ComputationError, InputError) as error:
        return job, str(error)
    return job, ""


def _pooled(jobs: Sequence[Job], processes: int) -> Iterator[tuple[Job, str]]:
    """Do the jobs in spawned workers. A forked one cannot draw once its parent has drawn."""
    tasks = [functools.partial(_task, job) for job in jobs]
    with contextlib.closing(pool.pooled(tasks, processes, "spawn")) as outcomes:
        for index, outcome in outcomes:
            if isinstance(outcome, pool.Crash):
                raise ComputationError(
                    f"{outcome}. What is finished is kept: run the command again, with --jobs 1 "
                    "if memory is short"
                )
            yield jobs[index], outcome


def _task(job: Job, report: pool.Report) -> str:
    return _attempt(job)[1]
