"""Read a case file into its tables, and set keys in them as `--set` and a sweep do."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io.case import (
    AUGMENT,
    TABLES,
    Case,
    RiemannTable,
    build_case,
    build_model,
    table_in,
)
from fem_interfaces.io.cases.case_writing import describe
from fem_interfaces.io.kinds import KINDS, resolve
from fem_interfaces.io.schema import Overriding, fields, respelt, spelt
from fem_interfaces.io.text.toml_text import Table, parse, read_toml
from fem_interfaces.models.base import Model
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.load_cycle import LoadCycle
from fem_interfaces.problems.options import Mesh, Output, Time
from fem_interfaces.problems.problem import Probe


def read_case(path: Path, overrides: Iterable[str] = ()) -> Case:
    """Read and check a case file. Each override is like "model.nu=0.5", or "time.end=" to
    leave a key out.
    """
    return build_case(read_tables(path, overrides), path.parent)


def read_model(path: Path, overrides: Iterable[str] = ()) -> Model:
    """The model of a case file, which need not hold a problem."""
    return build_model(read_tables(path, overrides), path.parent)


def read_tables(path: Path, overrides: Iterable[str]) -> Table:
    tables = respelt(read_toml(path, lambda found: _keys(found, path.parent)), TABLES, "")
    if not isinstance(tables.get(top := spelt(AUGMENT, tables), {}), dict | list):
        set_key(tables, f"model.{AUGMENT}", tables.pop(top))
    for override in overrides:
        _override(tables, override, path.parent)
    for name, content in tables.items():
        if name not in TABLES:
            if not isinstance(content, dict | list):
                raise InputError("must stand below the header of its table, as [model]", key=name)
            raise InputError(f"is no table of a case; {suggest(name, TABLES)}", key=name)
    return tables


def _keys(tables: Table, folder: Path) -> set[str]:
    """Every key that a case may have, with those of the classes that this one names."""
    tables = respelt(tables, TABLES, "")
    classes: list[type] = [Boundary, LoadCycle, Mesh, Output, Probe, RiemannTable, Time]
    for name, kinds in KINDS.items():
        own = table_in(tables, name).get("kind")
        classes += [resolve(name, kind, folder) for kind in [*kinds, own] if kind]
    return {"kind", "box", AUGMENT, *(key for cls in classes for key in fields(cls))}


def _override(tables: Table, override: str, folder: Path) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    key = f"model.{key}" if key == AUGMENT else key
    if not (equals and "." in key):
        raise InputError(f"'{override}' must look like model.nu=0.5", key="--set")
    set_key(tables, key, value_of(text) if text else None, folder)


def value_of(text: str) -> Any:
    """As in a case file, but a word needs no quotation marks."""
    try:
        return parse(f"value = {text}")["value"]
    except InputError:
        return text


def set_key(tables: Table, key: str, value: Any, folder: Path | None = None) -> None:
    """Set a dotted key, in which a number is a place in a list. None takes the key out.

    Args:
        folder: That of the case file. With it, a list that the file leaves out has its default.
    """
    *parents, last = key.split(".")
    table: Any = tables
    try:
        for depth, (name, following) in enumerate(itertools.pairwise([*parents, last])):
            if isinstance(table, list):
                table = table[int(name)]
                continue
            alike = [given for given in table if given.lower() == name.lower()]
            name = name if name in table or not alike else alike[-1]
            if name not in table and following.isdigit():
                table[name] = _default(tables, parents[: depth + 1], folder)
            table = table.setdefault(name if depth else spelt(name, TABLES), {})
        if isinstance(table, list) and value is not None:
            table[int(last)] = value
            return
        table.pop(last, None)
        if value is not None:
            table[Overriding(last)] = value
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        reason = (
            "names nothing that can be set; the first [[boundary]] is boundary.0, and an entry of "
            "a list that the case has is such as initial.strain.0"
        )
        raise InputError(reason, key=key) from None


def _default(tables: Table, path: Sequence[str], folder: Path | None) -> Any:
    found: Any = describe(build_case(tables, folder)) if folder else {}
    for name in path:
        found = found[int(name) if isinstance(found, list) else spelt(name, found)]
    return found
