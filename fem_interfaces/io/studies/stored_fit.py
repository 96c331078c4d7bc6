"""A fit's results folder: fit.json, and the fitted case."""

import copy
import dataclasses
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.files import read_json, write_json
from fem_interfaces.io.text.toml_text import Table
from fem_interfaces.studies.fitting.estimates import Estimates, Parameter

FORMAT = 1
RECORD, CASE, PICTURE = "fit.json", "fitted.toml", "fit.png"

_PATHS = "file", "table", "measured"
"""The keys of a case at which a string is the path of a file."""


def write(folder: Path, found: Estimates, facts: Mapping[str, Any]) -> None:
    record: dict[str, Any] = {"format": FORMAT, "kind": "fit", "status": found.status}
    for name in "parameters", "combinations":
        record[name] = {key: dataclasses.asdict(p) for key, p in getattr(found, name).items()}
    record |= {"undetermined": found.undetermined, "misfit": found.misfit, "trials": found.trials}
    record |= {"warnings": found.warnings, "points": found.points, "curve": found.curve}
    write_json(folder / RECORD, record | dict(facts), durable=True)


def read(folder: Path) -> tuple[Estimates, dict[str, Any]]:
    """And the whole record."""
    record = read_json(folder / RECORD, newest_format=FORMAT)

    def parameter(key: str, numbers: dict[str, Any]) -> Parameter:
        unknown = math.inf if key in record["undetermined"] else math.nan
        error = unknown if numbers["error"] is None else numbers["error"]
        return Parameter(float(numbers["value"]), error, numbers["start"])

    try:
        parameters, combinations = (
            {key: parameter(key, numbers) for key, numbers in record[name].items()}
            for name in ("parameters", "combinations")
        )
        points, curve = (
            {column: np.array(values, dtype=float) for column, values in record[name].items()}
            for name in ("points", "curve")
        )
        rest = record["trials"], record["warnings"]
        return Estimates(record["status"], parameters, combinations, points, curve, *rest), record
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"{folder / RECORD} is damaged") from None


def relocated(tables: Table, source: Path, target: Path) -> Table:
    """The tables of a case in the folder `source`, with their paths as seen from `target`."""

    def moved(path: str) -> str:
        if os.path.isabs(os.path.expanduser(path)):
            return path
        return os.path.relpath((source / path).resolve(), target.resolve())

    tables = copy.deepcopy(tables)
    for entry in tables.values():
        for table in entry if isinstance(entry, list) else [entry]:
            for key, value in table.items() if isinstance(table, dict) else ():
                if isinstance(value, str) and key.lower() in _PATHS:
                    table[key] = moved(value)
                elif isinstance(value, str) and key.lower() == "kind" and ".py:" in value:
                    file, _, name = value.rpartition(":")
                    table[key] = f"{moved(file)}:{name}"
    return tables
