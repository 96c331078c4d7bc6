"""Ranks that share jobs, each of which may beget more. The first rank leads, and works too.

A rank that runs out of jobs tells the others, once. One that has jobs to spare then sends it a
share, between two residuals of its own. Results go to the first rank. No send waits for its
receiver, and only numbers travel: each rank makes its own models and solvers.
"""

import contextlib
import copyreg
import dataclasses
import pickle
import time
import traceback
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from mpi4py import MPI

from fem_interfaces.errors import InputError, Interrupted
from fem_interfaces.waves.wave_solvers import attendant, attending

_NAP_SECONDS = 5e-5, 2e-3  # The least and the most. A rank that waits inside MPI takes a core.
_LOOK_SECONDS = 2e-4  # Between two looks at the post.
_PATIENCE_SECONDS = 2.0

copyreg.pickle(Interrupted, lambda stop: (Interrupted, (str(stop), stop.signal)))


@dataclasses.dataclass(frozen=True)
class Job:
    """What it gives must not depend on the rank that does it, or on that rank's earlier jobs.

    Attributes:
        topic: Jobs with the same one share a set-up, so a rank keeps to it while it can.
    """

    topic: Hashable

    is_urgent = False
    """Whether other jobs come of it. It goes before those that have not waited long."""

    def do(self, tools: Any) -> Iterable[Any]:
        """Its results and its further jobs."""
        raise NotImplementedError


class _Entry(NamedTuple):
    due: float
    batch: int
    job: Job


class _Halt(KeyboardInterrupt):
    """Ends a job from inside a solver, which takes any other exception for a breakdown."""


class Crew:
    """For one call of `lead`.

    Args:
        tools: What this rank's jobs are done with.
        helped: Whether the other ranks may be given jobs.
    """

    def __init__(self, comm: MPI.Comm, tools: Any, *, helped: bool = True) -> None:
        self.tools, self.size, self._comm = tools, comm.size if helped else 1, comm
        self._queue: dict[Hashable, list[_Entry]] = {}
        self._topic: Hashable = None
        self._hungry: set[int] = set()
        self._untold = set(range(self.size)) - {comm.rank}
        self._sends: list[MPI.Request] = []
        self._batch = self._awaited = 0
        self._is_dealt = self._is_over = False
        self._looked_at = 0.0

    def lead[T](self, plan: Callable[[], T]) -> T:
        """Collective. The first rank carries out the plan, which may call `do`, and the others
        serve it. Each gets its result, or the first error on any. `Interrupted` is left to the
        plan: `do` raises it if any rank's `attendant` has.
        """
        self._check = attendant()
        if self._comm.size == 1:
            return plan()
        self._comm, result, failure = self._comm.Dup(), None, None
        try:
            result = self._serve() if self._comm.rank else plan()
        except BaseException as error:
            failure = error
        if self._comm.rank == 0:
            for rank in range(1, self._comm.size):
                self._send(rank, "over")
        elif failure:
            self._send(0, "failed", _portable(failure, self._comm.rank))
            failure = None if isinstance(failure, Interrupted) else failure
        self._disband()
        failures = self._comm.allgather(failure and _portable(failure, self._comm.rank))
        shared: T = self._comm.bcast(result)
        self._comm.Free()
        if first := failure or next(filter(None, failures), None):
            raise first
        return shared

    def do(self, jobs: Sequence[Job], count: int, done: Callable[[Any], None]) -> None:
        """Have these jobs done, and call `done` with each of the `count` results as it comes.

        A plan may catch an `InputError` from here, and go on with other jobs.
        """
        if self._comm.size == 1:
            self._alone(jobs, done)
            return
        self._batch, self._awaited, self._done = self._batch + 1, count, done
        self._queue.clear()
        self._enqueue(self._batch, jobs)
        for rank in range(1, self.size):
            self._give(rank, self.size - rank + 1, deal=True)
        self._work(lambda: not self._awaited)

    def _alone(self, outputs: Iterable[Any], done: Callable[[Any], None]) -> None:
        """Depth first, so that each result comes as soon as it can."""
        stack = list(outputs)[::-1]
        while stack:
            if isinstance(output := stack.pop(), Job):
                self._check()
                stack += list(output.do(self.tools))[::-1]
            else:
                done(output)

    def _serve(self) -> Any:
        self._work(lambda: self._is_over)

    def _work(self, is_finished: Callable[[], bool]) -> None:
        idle_since = time.monotonic()
        while not is_finished():
            if self._queue:
                self._do_next()
                idle_since = time.monotonic()
            else:
                while self._untold and (self._is_dealt or self._comm.rank == 0):
                    self._send(self._untold.pop(), "hungry")
                _nap(idle_since)
            self._check()
            self._listen()

    def _do_next(self) -> None:
        if self._topic not in self._queue:
            self._topic = next(iter(self._queue))
        _, batch, job = (entries := self._queue[self._topic]).pop(0)
        if not entries:
            del self._queue[self._topic]
        self._feed()
        try:
            with attending(self._attend):
                outputs = list(job.do(self.tools))
        except _Halt as halt:
            if halt.args:
                raise halt.args[0] from None
            return
        except InputError as refusal:
            self._report("refused", batch, refusal)
            return
        self._enqueue(batch, [each for each in outputs if isinstance(each, Job)])
        for result in (each for each in outputs if not isinstance(each, Job)):
            self._report("result", batch, result)

    def _attend(self) -> None:
        if time.monotonic() < self._looked_at + _LOOK_SECONDS:
            return
        try:
            self._check()
            self._listen()
            self._feed()
        except BaseException as error:
            raise _Halt(error) from None
        if self._is_over:
            raise _Halt
        self._looked_at = time.monotonic()

    def _enqueue(self, batch: int, jobs: Iterable[Job]) -> None:
        now, touched = time.monotonic(), set()
        for job in jobs:
            due = now if job.is_urgent else now + _PATIENCE_SECONDS
            self._queue.setdefault(job.topic, []).append(_Entry(due, batch, job))
            touched.add(job.topic)
        for topic in touched:
            self._queue[topic].sort(key=lambda entry: entry.due)

    def _feed(self) -> None:
        """Only a rank that has a job in hand gives any away, so none goes round for ever."""
        while self._hungry and self._queue:
            self._give(min(self._hungry), len(self._hungry) + 1)

    def _give(self, rank: int, ways: int, *, deal: bool = False) -> None:
        """Send one share of so many: whole topics if there are any to spare.

        Args:
            deal: This rank has no job in hand yet, and keeps the first.
        """
        topics = list(self._queue)
        spare = topics[1:] if deal else [topic for topic in topics if topic != self._topic]
        given: list[_Entry] = []
        for topic in spare[::ways]:
            given += self._queue.pop(topic)
        if topics and not spare:
            entries, share = self._queue[topics[0]], slice(int(deal), None, ways)
            given = entries[share]
            del entries[share]
            if not entries:
                self._queue.clear()
        self._send(rank, "jobs", [(entry.batch, entry.job) for entry in given])
        self._hungry.discard(rank)
        self._untold.add(rank)

    def _report(self, kind: str, batch: int, content: Any) -> None:
        if self._comm.rank:
            self._send(0, kind, batch, content)
        elif batch == self._batch and kind == "refused":
            raise content
        elif batch == self._batch:
            self._awaited -= 1
            self._done(content)

    def _send(self, rank: int, *message: Any) -> None:
        self._sends.append(self._comm.issend((self._comm.rank, *message), rank))

    def _listen(self) -> None:
        while message := self._receive():
            match message:
                case rank, "hungry":
                    self._hungry.add(rank)
                case rank, "jobs", entries:
                    self._is_dealt = True
                    self._hungry.discard(rank)
                    self._untold.add(rank)
                    for batch, job in entries:
                        self._enqueue(batch, [job] if batch >= self._batch else [])
                case _, "over":
                    self._is_over = True
                case _, "failed", error:
                    raise error
                case _, kind, batch, content:
                    self._report(kind, batch, content)

    def _receive(self) -> Any:
        self._sends = [request for request in self._sends if not request.Test()]
        # The first probe may only fetch what has arrived, for the second to find.
        message = self._comm.improbe() or self._comm.improbe()
        return message.recv() if message else None

    def _disband(self) -> None:
        """Drop what is still in the post. A send is complete once it has been received."""
        barrier, since = None, time.monotonic()
        while not (barrier and barrier.Test()):
            if self._receive() is None:
                _nap(since)
            if barrier is None and not self._sends:
                barrier = self._comm.Ibarrier()


def _nap(idle_since: float) -> None:
    least, most = _NAP_SECONDS
    time.sleep(min(least + (time.monotonic() - idle_since) / 20, most))


def _portable(error: BaseException, rank: int) -> BaseException:
    """A copy that other ranks can unpickle, with a note of where it was raised."""
    copy: BaseException = RuntimeError(f"{type(error).__name__}: {error}")
    with contextlib.suppress(Exception):
        copy = pickle.loads(pickle.dumps(error))
    if not any(note.startswith("On rank") for note in getattr(copy, "__notes__", ())):
        copy.add_note(f"On rank {rank}:\n{''.join(traceback.format_tb(error.__traceback__))}")
    return copy
