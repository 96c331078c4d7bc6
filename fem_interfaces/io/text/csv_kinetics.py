"""A table of speeds and driving forces, perhaps with uncertainties. A kinetics.csv is one."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.text.csv_cells import Row, is_number, read_rows
from fem_interfaces.io.text.csv_tables import Column, columns_in
from fem_interfaces.studies.fitting.observed import Measure, Observed

_WORD = r"(?<![^\W\d_])({})(?![^\W\d_])"
_MACH = re.compile(_WORD.format("mach") + r"|^ma?\s*($|[(\[=])|/\s*c_?[2₂]")
_SPEED = re.compile(_WORD.format("speed|velocity|vel|v|vn|sdot|ṡ") + r"|s_dot|ds/dt")
_DOUBT = re.compile(
    _WORD.format(r"uncertaint(y|ies)|unc|err|errors?|sigma|σf?|std|stde?v|stderr|sd|sem?|[dδ]f")
    + r"|±|\+/?-|deviation"
)
_NO_WAVE = "no-wave"


def read_kinetics(path: Path) -> Observed:
    """The columns that the header names, or else speed, force and any uncertainty in order."""
    rows, delimiter = read_rows(path)
    try:
        rows = [row for row in rows if _NO_WAVE not in row.cells]
        titled = [row if row.numbers else _retitled(row) for row in rows]
        names = ["speed", "force", *["uncertainty"] * _has_uncertainty(titled)]
        speed, force, *doubt = columns_in(titled, names, delimiter)
        _check_one_curve(rows, speed)
        if force.is_share or (speed.is_share and _measure(speed) != "mach"):
            raise InputError(
                "its speeds or forces are in per cent or the like: give absolute values"
            )
        forces, uncertainty = np.array(force.values), None
        for column in doubt:
            uncertainty = np.array(column.values) * (abs(forces) if column.is_share else 1)
        return Observed(_measure(speed), np.array(speed.values), forces, uncertainty)
    except InputError as error:
        raise InputError(f"{path}, {error.reason}") from None


def _retitled(row: Row) -> Row:
    """A header with its titles normalised to "speed", "uncertainty" or "other", keeping units.

    A Mach number is preferred to a speed, and "force error" is not taken for a force.
    """
    titles = [cell.lower() for cell in row.cells]
    cells, has_mach = list(row.cells), False
    for place, title in enumerate(titles if len(titles) > 1 else ()):
        is_speed = _MACH.search(title) or _SPEED.search(title)
        if _DOUBT.search(title):
            # A bare "error" is that of the column before it.
            before = titles[place - 1] if place and not re.search(r"force|f\b", title) else ""
            of_speed = is_speed or _MACH.search(before) or _SPEED.search(before)
            cells[place] = "other" if of_speed else f"uncertainty ({title})"
        elif _MACH.search(title) and not has_mach:
            cells[place], has_mach = f"speed (mach, {title})", True
    if has_mach:
        cells = ["other" if _SPEED.match(c.lower()) and "(mach" not in c else c for c in cells]
    return dataclasses.replace(row, cells=cells)


def _has_uncertainty(rows: list[Row]) -> bool:
    """Whether a title names an uncertainty, or there are three columns and no titles."""
    width = next((row.numbers for row in rows if row.numbers > 1), 0)
    above = rows[: next((i for i, row in enumerate(rows) if row.numbers > 1), 0)]
    headers = [row for row in above if len(row.cells) >= width]
    if any(cell.startswith("uncertainty") for row in headers for cell in row.cells):
        return width > 2
    return width == 3 and all(row.is_comment and len(row.cells) > width for row in headers)


def _measure(speed: Column) -> Measure | None:
    title = speed.title.lower()
    return "mach" if _MACH.search(title) else "speed" if _SPEED.search(title) else None


def _check_one_curve(rows: list[Row], speed: Column) -> None:
    """Refuse a kinetics.csv with several forces at one speed, which comes from a sweep."""
    is_ours = any({"mach", "status"} <= set(row.cells) for row in rows)
    if is_ours and len(set(speed.values)) < len(speed.values):
        data = [row for row in rows if any(map(is_number, row.cells))]
        if len({row.text for row in data}) > len(set(speed.values)):
            raise InputError("holds the curves of a sweep: keep the rows of one of them")
