"""Keeps a results folder in step with a simulation."""

import contextlib
import functools
import itertools
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fem_interfaces.api.command import errands
from fem_interfaces.api.command.assistants import Assistants
from fem_interfaces.api.job_pictures import draw
from fem_interfaces.api.signals import LockstepPoll, deferred_stops
from fem_interfaces.errors import Interrupted
from fem_interfaces.io import checkpoint, results
from fem_interfaces.io.fields import FieldWriter
from fem_interfaces.io.files import on_first_rank, together
from fem_interfaces.measure.observer import Row, section
from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.problems.options import Output
from fem_interfaces.stepping.simulation import Simulation, next_multiple

_ATTEMPTS = itertools.count()


class Recorder:
    """Whatever the folder holds beyond the simulation's present time is dropped.

    Other jobs are kept out of the folder until `claim` is closed.

    Args:
        facts: Gives what a checkpoint is to keep of the case.
        assistants: The processes that are to draw, if this one is not.
    """

    def __init__(
        self,
        folder: Path,
        output: Output,
        simulation: Simulation,
        facts: Callable[[], dict[str, Any]],
        claim: contextlib.ExitStack,
        assistants: Assistants | None = None,
    ) -> None:
        self._folder, self._output, self._simulation = folder, output, simulation
        self._comm, self._facts = simulation.domain.comm, facts
        self._assistants, self._attempt = assistants, next(_ATTEMPTS)
        # A new run is saved at once: --resume then always has a case to compare with.
        self._saved_at = time.monotonic() if simulation.history else -math.inf
        on_first_rank(self._comm, lambda: self._claim(claim))
        now = simulation.solution.time if simulation.history else -1.0
        self._fields = FieldWriter(folder, simulation.domain, time=now)
        on_first_rank(self._comm, lambda: results.write_history(folder, simulation.history))

    def _claim(self, claim: contextlib.ExitStack) -> None:
        claim.enter_context(results.claim(self._folder))

    @contextlib.contextmanager
    def saving(self) -> Iterator[None]:
        """Save the run when the block ends, or when a signal to any rank cuts it short.

        A step that is cut short is taken back, so the state is always one that was accepted.
        """
        with deferred_stops() as signals:
            poll = LockstepPoll(self._comm, signals)
            self._simulation.operator.attend = poll.attend
            try:
                yield
                self.checkpoint()  # So that the run can go on to a later end.
                poll.poll()
            except Interrupted as stop:
                self.checkpoint()
                raise Interrupted(
                    f"{stop} stopped the run at t = {self._simulation.solution.time:.6g}. "
                    "It is saved: go on with --resume",
                    stop.signal,
                ) from None

    def record(self, row: Row | None) -> None:
        """Store a new row of history if there is one, and a frame and a checkpoint if due."""
        if row:
            self._append(row)
        due = time.monotonic() - self._saved_at >= self._output.checkpoint_seconds
        if self._comm.allreduce(due, op=MPI.LOR):
            self.checkpoint()

    def _append(self, row: Row) -> None:
        if len(self._simulation.history) == 1:
            on_first_rank(self._comm, lambda: results.write_history(self._folder, [row]))
        else:
            on_first_rank(self._comm, lambda: results.append_history(self._folder, row))
        if row["time"] >= min(self._next_frame(), self._simulation.end):
            self.frame()

    def frame(self) -> None:
        """Store the fields as they are, unless that has been done."""
        if not self._fields.times or self._fields.times[-1] < self._simulation.solution.time:
            self._fields.write(self._simulation.operator)
            if self._assistants and self._simulation.domain.dim > 1:
                ahead = self._folder, self._attempt, self._frames_expected()
                self._assistants.hint(functools.partial(errands.draw_ahead, *ahead))

    def _frames_expected(self) -> int:
        """How many there will be if the run goes on to its end."""
        left = 1 - self._simulation.solution.time / self._simulation.end
        in_all = min(self._output.frames, self._output.samples)
        return len(self._fields.times) + math.ceil(round(left * in_all, 6))

    def _next_frame(self) -> float:
        if not self._output.frames:
            return self._simulation.end
        if not self._fields.times:
            return 0.0
        interval = self._simulation.end / self._output.frames
        return next_multiple(interval, after=self._fields.times[-1])

    def checkpoint(self) -> None:
        checkpoint.save(self._folder, self._simulation, self._facts())
        profiles = section(self._simulation.memory(), "profiles")
        on_first_rank(self._comm, lambda: results.write_profiles(self._folder, profiles))
        self._saved_at = time.monotonic()

    def summarise(self, summary: dict[str, Any]) -> None:
        on_first_rank(self._comm, lambda: results.write_summary(self._folder, summary))

    def close(self, run: Outcome, *, pictures: bool) -> None:
        """Store the result first, so that a failure to draw it loses nothing."""

        def write() -> None:
            results.write_summary(self._folder, run.summary)
            results.write_profiles(self._folder, run.profiles)

        on_first_rank(self._comm, write)
        run.summary["pictures"] = self._draw(run) if pictures else []
        self.summarise(run.summary)

    def _draw(self, run: Outcome) -> list[str]:
        if not (assistants := self._assistants):
            return draw(run, self._comm)
        work = errands.of_run(self._folder, self._attempt)
        paths = together(self._comm, lambda: assistants.share(work, self._folder))
        return sorted(path.name for path in paths)
