"""Between a table of a case file and the dataclass that it fills. Letter case does not matter."""

import dataclasses
import typing
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io.text.toml_text import Table
from fem_interfaces.parameters import annotations, case_key


class Overriding(str):
    """A key that takes the place of the same key in another spelling."""


def spelt(word: str, known: Iterable[str]) -> str:
    """The known name that a word is but for its letter case, or else the word itself."""
    matches = [name for name in known if name.lower() == word.strip().lower()]
    return matches[0] if len(matches) == 1 else word


def respelt(table: Mapping[str, Any], known: Iterable[str], name: str) -> Table:
    """The table with its known keys in their own letter case."""
    known, result = list(known), {}
    for given, value in table.items():
        key = spelt(given, known)
        if key in result and not isinstance(given, Overriding):
            place = f"{name}.{key}" if name else key
            raise InputError("is given twice, in different letter case", key=place)
        result[key] = value
    return result


def fields(cls: Any) -> dict[str, dataclasses.Field[Any]]:
    """The fields that make an instance, by their keys in a case file."""
    found = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {case_key(field.name): field for field in found if field.init}


def is_required(field: dataclasses.Field[Any]) -> bool:
    return field.default is field.default_factory is dataclasses.MISSING


def build[T](
    cls: type[T], table: Mapping[str, Any], name: str, others: Iterable[str] = (), /, **given: Any
) -> T:
    """Fill a dataclass from a table, and name the table's key in any error.

    Args:
        others: Keys that the caller has taken out of the table, and that a slip may have meant.
    """
    keys = {key: field for key, field in fields(cls).items() if field.name not in given}
    table = respelt(table, keys, name)
    for key in table:
        if key not in keys:
            reason = f"is no known key; {suggest(key, [*keys, *others])}"
            if key.strip().lower() == "thickness" and name != "initial":
                reason = "belongs under [initial], and is that of a whole 2-D body"
            raise InputError(reason, key=f"{name}.{key}")
    for key, field in keys.items():
        if key not in table and is_required(field):
            raise InputError("is missing", key=f"{name}.{key}")
    values = {keys[key].name: value for key, value in table.items()}
    for attribute, value in values.items():
        if isinstance(value, str):
            values[attribute] = spelt(value, _choices(annotations(cls)[attribute]))
    try:
        return cls(**values, **given)
    except InputError as error:
        raise (error if error.key in given else error.within(name)) from None
    except ArithmeticError:
        reason = "its numbers are beyond the range of floating point; check their units"
        raise InputError(reason, key=name) from None


def _choices(hint: Any) -> Iterator[str]:
    hint = getattr(hint, "__value__", hint)
    for part in typing.get_args(hint):
        if typing.get_origin(hint) is not Literal:
            yield from _choices(part)
        elif isinstance(part, str):
            yield part


def table_of(part: Any, *, without: Iterable[str] = ()) -> Table:
    """The inverse of `build`: the fields that are plain data and are set."""
    values = {key: getattr(part, field.name) for key, field in fields(part).items()}
    return {key: value for key, value in values.items() if key not in without and _is_data(value)}


def _is_data(value: Any) -> bool:
    if isinstance(value, tuple | list | dict):
        return all(map(_is_data, value.values() if isinstance(value, dict) else value))
    return isinstance(value, float | int | str | Path)
