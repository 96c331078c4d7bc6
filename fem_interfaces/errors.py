"""The ways in which a call can end early, and the warning that it can give."""

import difflib
import functools
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """The input cannot be used. `key` names the offending parameter, if there is one."""

    def __init__(self, reason: str, *, key: str = "") -> None:
        super().__init__(f"{key}: {reason}" if key else reason)
        self.reason = reason
        self.key = key

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(InputError, key=self.key), (self.reason,)

    def within(self, table: str) -> "InputError":
        """The same error, with its key placed in a table of the case file."""
        return InputError(self.reason, key=f"{table}.{self.key}" if self.key else table)


class ComputationError(RuntimeError):
    """The computation failed. The message says when, why and what to change."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped the computation, after its state had been saved."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message)
        self.signal = signal


class ResultWarning(UserWarning):
    """The computation went through, but its result needs care."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, and all of them."""
    names = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    guess = f"did you mean '{names[nearest[0]]}'? " if nearest else ""
    return f"{guess}Known: {', '.join(names.values())}"
