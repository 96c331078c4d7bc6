"""Worker processes on this machine's cores. Each gets its next task when it has done the last."""

import collections
import contextlib
import dataclasses
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any, Literal

import threadpoolctl

from fem_interfaces import _mpi
from fem_interfaces.api.signals import as_worker, interruption
from fem_interfaces.errors import ComputationError, Interrupted

type Report = Callable[[float], None]
"""A task calls it often with its share done. It raises `Interrupted` if the task is to stop."""
type Task[T] = Callable[[Report], T]
type Hear = Callable[[int, float], None]
"""Is called with a task's index, and its share done."""

REPORT_SECONDS = 0.5  # A progress bar needs no more.
_WAKE_SECONDS = 0.1  # The polling interval, since a deferred signal does not end a wait.
_START_SECONDS, _END_SECONDS = 120, 10  # Timeouts, which allow for a slow file system.
# A process that a launcher started cannot have children that start MPI on their own.
_LAUNCHED = {"PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"}


class NoWorkers(ComputationError):
    """No worker process could be started."""


@dataclasses.dataclass(frozen=True)
class Crash:
    """The stand-in for the result of a task whose process died."""

    code: int

    def __str__(self) -> str:
        if self.code == -signal.SIGKILL:
            return "a worker process was killed, perhaps for want of memory"
        how = f"exit code {self.code}" if self.code >= 0 else signal.strsignal(-self.code)
        return f"a worker process ended: {how}"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_possible() -> bool:
    """Whether this process may have workers."""
    is_launched = _LAUNCHED & os.environ.keys() or _mpi.launched()[0] > 1
    return not (is_launched or multiprocessing.current_process().daemon)


def pooled[T](
    tasks: Sequence[Task[T]],
    processes: int,
    method: Literal["fork", "spawn"],
    *,
    prepare: Callable[[], object] = bool,
    hear: Hear = lambda index, share: None,
    signals: Sequence[int] = (),
) -> Generator[tuple[int, T | Crash]]:
    """Yield each task's index and result, as they finish. Closing the generator stops the workers.

    Args:
        method: A forked worker inherits everything, such as a notebook's classes. For a spawned one
            the tasks are pickled.
        prepare: Run by each worker before its first task. If it raises, that worker ends.
        signals: The signals received so far. The first raises `Interrupted`.
    """
    waiting, workers = collections.deque(range(len(tasks))), list[_Worker]()

    def hire() -> None:
        with contextlib.suppress(OSError):  # The system may allow no more processes.
            workers.append(_Worker(method, tasks, prepare))

    try:
        for _ in range(min(processes, len(tasks))):
            hire()
        while waiting or any(worker.task is not None for worker in workers):
            if not workers:
                raise NoWorkers("no worker process could be started")
            wait([worker.pipe for worker in workers], _WAKE_SECONDS)
            for worker in workers.copy():
                kind, content = worker.news()
                if signals:  # It may have ended this worker too, and that is no crash.
                    raise interruption(signals[0])
                if kind == "raised":
                    raise content
                if (index := worker.task) is not None and kind == "share":
                    hear(index, content)
                elif kind == "done":
                    worker.give(waiting.popleft() if waiting else None)
                elif kind == "ended":
                    workers.remove(worker)
                    if index is not None and waiting:
                        hire()
                if index is not None and kind in ("done", "ended"):
                    yield index, content
    finally:
        _dismiss(workers)


class _Worker:
    """A worker process, as its parent sees it.

    Attributes:
        task: The index of the task that it is doing.
        due: The deadline for its start. None once it is ready.
    """

    def __init__(self, method: str, tasks: Sequence[Task[Any]], prepare: Callable[[], Any]) -> None:
        context: Any = multiprocessing.get_context(method)
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, tasks, prepare))
        self.task: int | None = None
        self.due: float | None = time.monotonic() + _START_SECONDS
        # Python warns of a fork beside any thread, such as an idle one of BLAS.
        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.process.start()

    def give(self, task: int | None) -> None:
        """Send the index of its next task. None tells it to end."""
        self.task, self.due = task, None
        with contextlib.suppress(OSError):  # `news` will tell.
            self.pipe.send(task)

    def news(self) -> tuple[str, Any]:
        """Its next message as (kind, content), without blocking.

        The kind is "" if there is none.
        """
        is_alive = self.process.is_alive()
        with contextlib.suppress(EOFError, OSError):
            if self.pipe.poll():
                message: tuple[str, Any] = self.pipe.recv()
                return message
            if is_alive and not (self.due and time.monotonic() > self.due):
                return "", None
        self.process.join(_END_SECONDS)  # Its pipe closes just before it ends.
        self.end()
        return "ended", Crash(self.process.exitcode)

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()
        _tidy(self.process.pid)


def _tidy(pid: int) -> None:
    """Remove the shared memory files that MPICH and LLVM's OpenMP leave after a forked process.

    They only remove them at an orderly exit. MPICH's takes a megabyte of memory, and may stop a
    later process with the same id from starting.
    """
    for name in f"mpich_shm_{pid:x}_0", f"__KMP_REGISTERED_LIB_{pid}_{os.getuid()}":
        with contextlib.suppress(OSError):
            os.unlink(f"/dev/shm/{name}")


def _dismiss(workers: Sequence[_Worker]) -> None:
    """Stop the workers. A run with a folder saves itself first, unless Ctrl-C comes again."""
    try:
        for worker in workers:
            if worker.task is not None or worker.due:
                worker.process.terminate()
            worker.give(None)
        for worker in workers:
            while worker.news()[0] != "ended":  # It may be blocked in a send.
                wait([worker.pipe], _WAKE_SECONDS)
    finally:
        for worker in workers:
            worker.end()


def _serve(pipe: Connection, tasks: Sequence[Task[Any]], prepare: Callable[[], object]) -> None:
    os.environ.update(OMPI_MCA_btl="self")  # Else Open MPI leaves 16 MB in /dev/shm for each.
    _enlist()
    try:
        prepare()
    except Exception:
        return  # The parent meets the cause when it does the tasks itself.
    gc.freeze()  # Garbage collections, which runs trigger, then skip all imported objects.
    result, report = None, now_and_then(lambda share: pipe.send(("share", share)))
    try:
        while True:
            pipe.send(("done", result))
            if (index := pipe.recv()) is None:
                return
            result = tasks[index](report)
    except Interrupted as stop:
        os._exit(128 + stop.signal)
    except Exception as error:
        with contextlib.suppress(OSError):  # Its parent may be gone.
            pipe.send(("raised", error))


def now_and_then(report: Report, seconds: float = REPORT_SECONDS) -> Report:
    """Throttle a callback to one call in so many seconds."""
    due = time.monotonic() + seconds

    def sparing(share: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + seconds
            report(share)

    return sparing


def _enlist() -> None:
    """Set a worker up: it has one thread, leaves Ctrl-C to its parent, and ends with the parent."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            _tidy(os.getpid())
            os._exit(1)

    as_worker()
    os.environ.update(dict.fromkeys(_mpi.THREAD_VARIABLES, "1"))
    threadpoolctl.threadpool_limits(1)
    # Bypass the progress bar, whose lock the parent may have held at the fork.
    for name in "stdout", "stderr":
        stream = getattr(sys, name)
        setattr(sys, name, getattr(stream, "rich_proxied_file", stream))
    threading.Thread(target=follow_parent, daemon=True).start()
