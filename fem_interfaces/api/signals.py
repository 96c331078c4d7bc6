"""Signals that ask a computation to save its state and stop, and how the ranks come to agree.

They are held back only while there is something to save. At other times each has its usual
effect, which is the one that does not wait for a compiler or a factorisation.
"""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_interfaces.errors import Interrupted

if TYPE_CHECKING:  # A process that only starts workers leaves MPI to them.
    from mpi4py import MPI

STOPS = signal.SIGTERM, signal.SIGUSR1, signal.SIGINT
# Calls that follow each other faster than this share a poll, which takes a few microseconds.
_BRISK_SECONDS, _CALLS_A_POLL = 1e-3, 8
# A user may drive several runs side by side, so blocks need not end in the order that they began.
_listeners: dict[int, list[int]] = {}
_handlers: dict[int, Any] = {}


@contextlib.contextmanager
def deferred_stops() -> Iterator[list[int]]:
    """Inside the block, these signals are only noted, in the list that it gives.

    A second Ctrl-C acts at once, and a signal that the block has overlooked acts at its end.
    """
    received: list[int] = []
    in_charge = threading.current_thread() is threading.main_thread()
    if in_charge:
        if not _listeners:
            _handlers.update({number: signal.signal(number, _note) for number in STOPS})
        _listeners[id(received)] = received
    try:
        yield received
    finally:
        if _listeners.pop(id(received), None) is not None and not _listeners:
            for number, handler in _handlers.items():
                signal.signal(number, handler or signal.SIG_DFL)
    if received:
        signal.raise_signal(received[0])


def as_worker() -> None:
    """Forget the blocks that a forked process was born in, and leave Ctrl-C to its parent."""
    _listeners.clear()
    for number in STOPS:
        signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)


def _note(number: int, _: object) -> None:
    if number == signal.SIGINT and any(number in received for received in _listeners.values()):
        raise KeyboardInterrupt
    for received in _listeners.values():
        received.append(number)


def interruption(number: int) -> Interrupted:
    return Interrupted(signal.Signals(number).name, number)


class LockstepPoll:
    """For ranks that make the same calls: all raise `Interrupted` in the same one."""

    def __init__(self, comm: "MPI.Comm", signals: list[int]) -> None:
        self._comm, self._signals, self._alone = comm, signals, comm.size == 1
        self._calls = self._left = 1
        self._polled_at = time.monotonic()

    def attend(self) -> None:
        self._left -= 1
        if self._signals if self._alone else not self._left:
            self.poll()

    def poll(self) -> None:
        """Ask every rank now. The slowest one's clock decides when they ask next."""
        from mpi4py import MPI

        pace = (time.monotonic() - self._polled_at) / self._calls
        news = np.array([max(self._signals, default=0), pace])
        self._comm.Allreduce(MPI.IN_PLACE, news, op=MPI.MAX)
        self._calls = self._left = _CALLS_A_POLL if news[1] < _BRISK_SECONDS else 1
        self._polled_at = time.monotonic()
        if news[0]:
            raise interruption(int(news[0]))
