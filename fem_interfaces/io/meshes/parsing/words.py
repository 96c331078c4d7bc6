"""What the readers of text formats share: numbers, and files that a file names."""

import dataclasses
import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from fem_interfaces.errors import InputError
from fem_interfaces.io.text.decoding import decode

_LARGEST_WHOLE = 2**62  # It must fit NumPy's integers.
_MOST_FILES = 10_000  # A limit on includes, which multiply if files are included twice.
_DEEPEST = 50


def whole(word: str, place: str) -> int:
    try:
        if abs(number := int(word)) < _LARGEST_WHOLE:
            return number
    except ValueError:
        pass
    raise _no_number(word, place, "whole number")


def real(word: str, place: str) -> float:
    """A number as Fortran writes it too: 1.5D3, or 1.5+3."""
    try:
        number = float(word)
    except ValueError:
        found = re.fullmatch(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dD]|(?=[+-]))([+-]?\d+)", word)
        number = float(f"{found[1]}e{found[2]}") if found else math.nan
    if not math.isfinite(number):
        raise _no_number(word, place, "finite number")
    return number


def _no_number(word: str, place: str, kind: str) -> InputError:
    return InputError(f"{place}: '{word:.40}' is no {kind}" if word else f"{place} lacks a number")


def named_file(name: str, *folders: Path) -> Path:
    """The file that another one names, perhaps with Windows's backslashes."""
    for folder in folders:
        if os.path.isfile(path := folder / name.strip().replace("\\", "/")):
            return path
    raise InputError(f"it needs the file '{name.strip():.200}', which is missing")


@dataclasses.dataclass(frozen=True)
class Deck:
    """A text file, with the files through which it was included."""

    path: Path
    outer: tuple[Path, ...] = ()
    counter: Iterator[int] = dataclasses.field(default_factory=itertools.count)

    def lines(self) -> Iterator[tuple[str, str]]:
        """Each line, as (its location for a message, its text)."""
        suffix = f" of {self.path.name}" if self.outer else ""
        for number, line in enumerate(decode(self.path.read_bytes()).split("\n"), start=1):
            yield f"line {number}{suffix}", line

    def included(self, name: str) -> "Deck":
        outer = *self.outer, self.path
        path = named_file(name, self.path.parent, outer[0].parent)
        is_endless = next(self.counter) > _MOST_FILES or len(outer) > _DEEPEST
        if is_endless or any(map(path.samefile, outer)):
            raise InputError(f"it includes {path.name} without end")
        return Deck(path, outer, self.counter)


def listed(names: Iterable[object], most: int = 8) -> str:
    """Some names for a message, each once."""
    words = list(dict.fromkeys(f"{name!s:.40}" for name in names))
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if words[most:] else "")
