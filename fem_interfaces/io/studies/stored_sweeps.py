"""A sweep's folder: summary.json, sweep.csv, and rows.jsonl, from which that table is made.

rows.jsonl gains a line for each finished task, so that a kill can cut only the last one short.
"""

import csv
import dataclasses
import hashlib
import io
import json
import urllib.parse
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fem_interfaces.errors import InputError
from fem_interfaces.io import results
from fem_interfaces.io.files import plain, write_text

FORMAT = 1
TABLE, ROWS = results.SWEEP_FILES
PICTURE = "sweep.png"
OURS = results.SUMMARY, TABLE, ROWS
FAILURES = "invalid", "failed", "crashed"  # A resumed sweep tries these again.
_LONGEST_NAME = 200  # File systems allow 255 bytes.

type Values = Mapping[str, Any]
"""A value for each varied key."""


@dataclasses.dataclass(frozen=True)
class Row:
    """A run, or a point of a kinetic curve.

    Attributes:
        numbers: What it found, by the names of the columns.
        facts: What a resumed sweep must find unchanged.
        notes: Warnings that may depend on the process, and so stay out of the table.
    """

    values: Values
    status: str
    reason: str = ""
    numbers: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    warnings: Sequence[str] = ()
    facts: Mapping[str, Any] | None = None
    notes: Sequence[str] = ()


def columns(keys: Iterable[str], rows: Sequence[Row]) -> dict[str, list[Any]]:
    """The table. A row has None for a number that it lacks."""
    table = {key: [row.values[key] for row in rows] for key in keys}
    table["status"] = [row.status for row in rows]
    for name in dict.fromkeys(name for row in rows for name in row.numbers):
        table[name] = [row.numbers.get(name) for row in rows]
    table["reason"] = [row.reason for row in rows]
    return table | {"warnings": [" | ".join(row.warnings) for row in rows]}


def text_of(value: Any) -> str:
    """As a case file writes it, but for a word's quotation marks."""
    if isinstance(value, str):
        return " ".join(value.splitlines())
    return "" if value is None else json.dumps(value, separators=(",", ":"))


def write_table(folder: Path, keys: Iterable[str], rows: Sequence[Row]) -> None:
    table = columns(keys, rows)
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(table)
    writer.writerows(zip(*(map(text_of, column) for column in table.values()), strict=True))
    write_text(folder / TABLE, text.getvalue())


def run_folder(folder: Path, values: Values) -> Path:
    """Where a run is kept. The name depends on neither the order of the keys nor 1 against 1.0."""
    texts = {k: f"{v:.14g}" if isinstance(v, float) else text_of(v) for k, v in values.items()}
    name = urllib.parse.quote(",".join(f"{k}={v}" for k, v in sorted(texts.items())), "=,+[]")
    if len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return folder / results.RUNS / name


def write_rows(folder: Path, rows: Iterable[Row]) -> None:
    """Replace all rows."""
    write_text(folder / ROWS, "".join(_line([row]) for row in rows), durable=True)


def append_rows(folder: Path, rows: Sequence[Row]) -> None:
    """Add the rows of one task, all or none."""
    try:
        with (folder / ROWS).open("ab") as file:
            file.write(_line(rows).encode())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder / ROWS)) from None


def _line(rows: Sequence[Row]) -> str:
    return json.dumps([plain(vars(row)) for row in rows]) + "\n"


def read(folder: Path) -> tuple[dict[str, Any], list[Row]]:
    """The summary, and the rows as they came. A later one replaces one with the same values."""
    summary, path, rows = results.read_summary(folder), folder / ROWS, []
    if summary.get("kind") != results.SWEEP:
        raise InputError(f"{folder} holds other results than a sweep's; choose another with -o")
    vary = summary.get("vary")
    has_values = isinstance(vary, dict) and all(isinstance(v, list) for v in vary.values())
    if not (has_values and summary.keys() >= {"question", "status", "planned"}):
        raise InputError(f"{folder / results.SUMMARY} is damaged: it lacks what was asked")
    if not path.exists() and summary["status"] != "running":
        raise InputError(f"{path} is missing; start afresh with --overwrite")
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    for number, line in enumerate(lines, 1):
        try:
            rows += (found := [Row(**row) for row in json.loads(line)])
            if any(row.values.keys() != summary["vary"].keys() for row in found):
                raise ValueError
        except (ValueError, TypeError, AttributeError):
            reason = (
                f"line {number} of {path} is damaged; delete it, and --resume computes it again"
            )
            raise InputError(reason) from None
    return summary, rows
