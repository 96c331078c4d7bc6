"""Write the reference in docs/case-files.md from the dataclasses that check a case file."""

import dataclasses
import json
import typing
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, get_args, get_origin

from fem_interfaces.io.case import AUGMENT, CSV_COLUMNS, LISTS, RiemannTable
from fem_interfaces.io.kinds import KINDS, resolve
from fem_interfaces.io.schema import fields, is_required
from fem_interfaces.parameters import annotations
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.functions import Function
from fem_interfaces.problems.load_cycle import LoadCycle
from fem_interfaces.problems.options import Mesh, Output, Time
from fem_interfaces.problems.plane_fronts import RiemannProblem
from fem_interfaces.problems.problem import Probe
from fem_interfaces.problems.regions import Region

PAGE = Path(__file__).parents[1] / "docs" / "case-files.md"
MARK = "<!-- `make docs` writes all that follows from the schema. -->\n"

_PLAIN_TABLES = {
    "[cycle]": LoadCycle,
    "[[boundary]]": Boundary,
    "[[region]]": Region,
    "[[probe]]": Probe,
    "[mesh]": Mesh,
    "[time]": Time,
    "[output]": Output,
}
_NOT_KEYS = "material", "values", "domain", *LISTS
_NAMES = {float: "number", int: "integer", bool: "true or false", str: "text", Path: "path"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def page() -> str:
    """The page as it should be: its own text, then the reference."""
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "".join(_sections())


def _sections() -> Iterator[str]:
    for table, kinds in KINDS.items():
        for kind in kinds:
            cls = resolve(table, kind, Path())
            schema = RiemannTable if cls is RiemannProblem else cls
            yield _section(f'`[{table}]` with `kind = "{kind}"`', table, schema, cls.__name__)
    for header, cls in _PLAIN_TABLES.items():
        name = "" if cls in (Time, Output) else cls.__name__
        yield _section(f"`{header}`", header.strip("[]"), cls, name)


def _section(title: str, table: str, cls: type, python_name: str) -> str:
    keys = {key: field for key, field in fields(cls).items() if key not in _NOT_KEYS}
    rows = [_row(key, field, annotations(cls)[field.name]) for key, field in keys.items()]
    if (columns := CSV_COLUMNS.get(table)) and keys.keys() >= set(columns):
        meaning = f"A [CSV table](#csv-tables), in place of `{columns[0]}` and `{columns[1]}`"
        rows.append(f"| `file` | path | | {meaning} |")
    if "strain_forward" in keys:
        meaning = "[Choose](augment.md) those of `nu`, `G0` and the thresholds that are not set"
        rows.append(f"| `{AUGMENT}` | true or false | `false` | {meaning} |")
    python = f"In Python: `fi.{python_name}`.\n\n" if python_name else ""
    head = "| Key | Value | Default | Meaning |\n|---|---|---|---|\n"
    return f"\n### {title}\n\n{python}{head}" + "".join(f"{row}\n" for row in rows)


def _row(key: str, field: dataclasses.Field[Any], hint: Any) -> str:
    notes = [note for note in getattr(hint, "__metadata__", ()) if isinstance(note, str)]
    if not notes:
        raise SystemExit(f"the key '{key}' has no meaning in its annotation")
    meaning = notes[-1].replace("|", "\\|")
    return f"| `{key}` | {_value(hint)} | {_default(field, hint)} | {meaning} |"


def _default(field: dataclasses.Field[Any], hint: Any) -> str:
    if is_required(field):
        return "" if NoneType in get_args(hint.__origin__) else "required"
    return "" if field.default in (None, ()) else f"`{json.dumps(field.default)}`"


def _value(hint: Any) -> str:
    """A type in words, such as "number > 0" or "[number, number]"."""
    hint = getattr(hint, "__value__", hint)
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return f"{_value(parts[0])} {' and '.join(bounds(parts[1:]))}".strip()
    if origin is Literal:
        return " or ".join(f"`{json.dumps(part)}`" for part in parts)
    if origin in (typing.Union, UnionType):
        stated = (_value(part) for part in parts if part not in (NoneType, Function))
        return " or ".join(dict.fromkeys(stated))
    if origin is tuple:
        return f"[{', '.join('…' if part is ... else _value(part) for part in parts)}]"
    return "table" if origin is dict else _NAMES[hint]


def bounds(notes: tuple[Any, ...]) -> Iterator[str]:
    limits = {
        sign: getattr(limit, name)
        for note in notes
        for limit in getattr(note, "metadata", ())
        for name, sign in _BOUNDS.items()
        if hasattr(limit, name)
    }
    if "≥" in limits:
        limits.pop(">", None)
    return (f"{sign} {value:g}" for sign, value in limits.items())


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
