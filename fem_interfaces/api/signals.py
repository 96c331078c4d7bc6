"""Signals that ask a computation to save its state and stop."""

import contextlib
import signal
import threading
from collections.abc import Iterator

STOPS = signal.SIGTERM, signal.SIGUSR1, signal.SIGINT


@contextlib.contextmanager
def deferred_stops() -> Iterator[list[int]]:
    """Inside the block, these signals are only noted, in the list that it gives.

    A second Ctrl-C acts at once.
    """
    received: list[int] = []

    def note(number: int, _: object) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    in_charge = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, note) for number in STOPS if in_charge}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
