"""The keys that a sweep varies, and the combinations of their values."""

import itertools
import math
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io.case import TABLES
from fem_interfaces.io.schema import spelt
from fem_interfaces.io.studies.stored_sweeps import Row, Values, text_of

type Vary = dict[str, list[Any]]

_MOST_ROWS = 1_000_000  # More suggests a mistake in a range's step.
_DIGITS = 14  # The 0.30000000000000004 of one range is the 0.3 of another.


def checked(vary: Any) -> Vary:
    """Validate `vary`. Returns each key with its distinct values, in JSON's types."""
    if not isinstance(vary, Mapping) or not vary:
        reason = f"needs keys and their values, as in {{'model.nu': [0.1, 0.2]}} (got {vary!r:.80})"
        raise InputError(reason, key="vary")
    for key in vary:
        table, _, rest = str(key).partition(".")
        if not (isinstance(key, str) and rest):
            raise InputError("needs the name of its table, as in model.nu", key=str(key))
        if spelt(table, TABLES) not in TABLES:
            raise InputError(f"names no table of a case; {suggest(table, TABLES)}", key=key)
    for first, second in itertools.permutations(vary, 2):
        if f"{second.lower()}.".startswith(f"{first.lower()}."):
            raise InputError(f"is varied twice: also as {first}", key=second)
    return {key: listed(values, key) for key, values in vary.items()}


def listed(values: Any, key: str) -> list[Any]:
    """The distinct values of one key, in their order."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str | bytes | Mapping | set) or not isinstance(values, Iterable):
        raise InputError(f"needs a list of values (got {values!r:.80})", key=key)
    different: dict[Hashable, Any] = {}
    for value in itertools.islice(values, _MOST_ROWS + 1):
        different.setdefault(mark(value := _plain(value, key)), value)
    if not different:
        raise InputError("needs at least one value", key=key)
    return list(different.values())


def _plain(value: Any, key: str) -> Any:
    match value:
        case np.ndarray() | np.generic():
            return _plain(value.tolist(), key)
        case list() | tuple():
            return [_plain(entry, key) for entry in value]
        case os.PathLike():
            return os.fspath(value)
        case str() | int():
            return value
        case float() if math.isfinite(value):
            return value
    reason = f"takes finite numbers, words, true or false, or lists of them (got {value!r:.80})"
    raise InputError(reason, key=key)


def mark(value: Any) -> Hashable:
    """A hashable key for a value or a combination, which ignores round-off."""
    match value:
        case Mapping():
            return frozenset((key, mark(entry)) for key, entry in value.items())
        case list():
            return tuple(map(mark, value))
        case bool():
            return str(value), "is no number"
        case float():
            return float(f"{value:.{_DIGITS}g}")
    hashable: Hashable = value
    return hashable


def combinations(vary: Vary) -> Iterator[Values]:
    """The last key changes fastest."""
    if (count := math.prod(map(len, vary.values()))) > _MOST_ROWS:
        raise InputError(f"makes {count:,} rows, and {_MOST_ROWS:,} is the most", key="vary")
    return (dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values()))


def with_earlier(vary: Vary, rows: Sequence[Row], earlier: Vary) -> Vary:
    """Merge these values with those of the stored rows, which come first if any is not repeated."""
    merged = {}
    for key, values in vary.items():
        used = {mark(row.values[key]) for row in rows}
        kept = [value for value in earlier[key] if mark(value) in used]
        merged[key] = values if used <= set(map(mark, values)) else listed([*kept, *values], key)
    return merged


def places(vary: Vary, rows: Iterable[Row]) -> list[tuple[int, ...]]:
    """Each row's index in the grid of values."""
    known = {key: {mark(value): i for i, value in enumerate(vary[key])} for key in vary}
    return [tuple(known[key][mark(row.values[key])] for key in vary) for row in rows]


def in_order(vary: Vary, rows: Sequence[Row]) -> list[Row]:
    """The latest row of each combination, in the grid's order."""
    return [row for _, row in sorted(dict(zip(places(vary, rows), rows, strict=True)).items())]


def label(values: Values) -> str:
    return ", ".join(f"{key} = {short(value)}" for key, value in values.items())


def short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else text_of(value)
