"""Tasks done by MPI ranks. Only the first rank gets their progress and their results."""

import collections
import contextlib
import functools
import time
from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

from fem_interfaces.api.signals import LockstepPoll, interruption
from fem_interfaces.api.sweeps.pool import Hear, Task, now_and_then
from fem_interfaces.errors import Interrupted

type Done = Callable[[int, Any], None]

_NEWS, _TASK, _STOP = 1, 2, 3
_NAP_SECONDS = 0.002  # A rank that waits inside MPI takes a whole core.


def in_step(
    tasks: Sequence[Task[Any]], comm: MPI.Comm, done: Done, hear: Hear, signals: list[int]
) -> None:
    """All ranks take part in each task."""
    poll = LockstepPoll(comm, signals)

    def report(show: Callable[[float], None], share: float) -> None:
        if comm.rank == 0:
            show(share)
        poll.attend()

    for index, task in enumerate(tasks):
        poll.poll()
        result = task(functools.partial(report, now_and_then(functools.partial(hear, index))))
        if comm.rank == 0:
            done(index, result)


def dealt(
    tasks: Sequence[Task[Any]], comm: MPI.Comm, done: Done, hear: Hear, signals: list[int]
) -> None:
    """Each rank does one task at a time. A signal to any rank reaches every rank's `signals`."""
    own = comm.Dup()
    if own.rank == 0:
        _Dealer(tasks, own, done, hear, signals).work()
    else:
        _take(tasks, own, signals)
    own.Free()


class _Dealer:
    """The first rank.

    It does tasks too, and serves the other ranks between two steps of its own.
    """

    def __init__(
        self, tasks: Sequence[Task[Any]], comm: MPI.Comm, done: Done, hear: Hear, signals: list[int]
    ) -> None:
        self._tasks, self._comm, self._signals = tasks, comm, signals
        self._done, self._hear = done, hear
        self._waiting = collections.deque([0, *range(comm.size, len(tasks))][: len(tasks)])
        self._busy, self._untold = set(range(1, min(comm.size, len(tasks)))), range(1, comm.size)

    def work(self) -> None:
        with contextlib.suppress(Interrupted):
            while self._waiting and not self._signals:
                index = self._waiting.popleft()
                report = now_and_then(functools.partial(self._attend, index), _NAP_SECONDS)
                self._done(index, self._tasks[index](report))
                self._answer()
        while self._busy:
            self._answer()
            time.sleep(_NAP_SECONDS)
        self._tell()

    def _attend(self, index: int, share: float) -> None:
        self._hear(index, share)
        self._answer()
        if self._signals:
            raise interruption(self._signals[0])

    def _answer(self) -> None:
        """Handle the waiting messages, and give each rank that has finished its next task."""
        # The first probe may only fetch what has arrived, for the second to find.
        while self._comm.iprobe(tag=_NEWS) or self._comm.iprobe(tag=_NEWS):
            rank, index, kind, content = self._comm.recv(tag=_NEWS)
            if kind == "share":
                self._hear(index, content)
                continue
            if kind == "stopped":
                self._signals.append(content)
            following = self._waiting.popleft() if self._waiting and not self._signals else None
            self._comm.send(following, rank, _TASK)
            if following is None:
                self._busy.remove(rank)
            if kind == "done":
                self._done(index, content)
        if self._signals:
            self._tell()

    def _tell(self) -> None:
        """Each rank is told once why the work is over: a signal, or 0."""
        for rank in self._untold:
            self._comm.send(max(self._signals, default=0), rank, _STOP)
        self._untold = range(0)


def _take(tasks: Sequence[Task[Any]], comm: MPI.Comm, signals: list[int]) -> None:
    """Begin with the task of this rank's number, and ask the first rank for more."""
    index = comm.rank if comm.rank < len(tasks) else None
    show = now_and_then(lambda share: comm.send((comm.rank, index, "share", share), 0, _NEWS))

    def report(share: float) -> None:
        if signals or comm.iprobe(0, _STOP):
            raise Interrupted("stopped", max(signals, default=0))
        show(share)

    while index is not None:
        try:
            news = "done", tasks[index](report)
        except Interrupted as stop:
            news = "stopped", stop.signal
        comm.send((comm.rank, index, *news), 0, _NEWS)
        index = _receive(comm, _TASK)
    if number := _receive(comm, _STOP):
        signals.append(number)


def _receive(comm: MPI.Comm, tag: int) -> Any:
    while not comm.iprobe(0, tag):
        time.sleep(_NAP_SECONDS)
    return comm.recv(source=0, tag=tag)
