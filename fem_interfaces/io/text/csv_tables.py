"""Tables of numbers, as spreadsheets and instruments save them. What is ambiguous is refused."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

from fem_interfaces.errors import InputError
from fem_interfaces.io.text.csv_cells import (
    MOMENT,
    Row,
    decimal_mark,
    is_number,
    may_be_number,
    number_in,
    read_rows,
    resplit,
)

_OTHER_NAMES = {
    "time": ("t",),
    "strain": ("eps", "epsilon", "ε", "microstrain", "millistrain"),
    "stress": ("sig", "sigma", "σ"),
    "factor": ("load", "value", "amplitude"),
    "speed": ("velocity", "vel", "v", "vn", "sdot", "ṡ", "mach"),
    "force": ("f", "traction"),
}
# The dimensionless units, which are converted in any system of units, and their divisors.
_PARTS = {
    r"%|\bper ?cent\b|\bpct\b": 1e2,
    r"‰|\bmm/m\b|\bmilli-?strain|\bmε": 1e3,
    r"\b[µμu](m/m|ε|e|strain|in/in)\b|\bmicro-?strain|\bppm\b": 1e6,
}
_POWER_OF_TEN = re.compile(r"\b[x×]?10 ?(\^|\*\*|[⁻²³⁴-⁹])|\b[x×]?1e[+-]?\d|(\bx|[×*]) ?10+\b")
_SUMMARY = re.compile(
    r"(?i)((grand |sub)?totals?|sum(me)?|mean|average|avg|median|std\.? ?(dev)?|m(ax|in)(imum)?)\W*"
)
_UNIT = re.compile(r"[kMG]?Pa|k?psi|ksi|bar|k?N/[cm]?m\^?[2²]|[mµμun]?s|min")


@dataclasses.dataclass(frozen=True)
class Column:
    """A column of numbers. `is_share` says that they were given in per cent or a like unit."""

    title: str
    values: tuple[float, ...]
    is_share: bool


def read_columns(path: Path, names: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """The columns with these names in the header, or else the file's numbers in this order."""
    rows, delimiter = read_rows(path)
    try:
        columns = columns_in(rows, names, delimiter)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    return {name: column.values for name, column in zip(names, columns, strict=True)}


def columns_in(rows: list[Row], names: Sequence[str], delimiter: str) -> list[Column]:
    header, data, places = _parts(rows, names, delimiter)
    mark = decimal_mark([(row, row.at(place)) for row in data for place in places], delimiter)
    table = [[number_in(row, row.at(place), mark) for place in places] for row in data]
    columns = []
    for place, numbers in zip(places, zip(*table, strict=True), strict=True):
        divisors = divisors_of(header, data, place)
        values = tuple(number / by for number, by in zip(numbers, divisors, strict=True))
        title = " ".join(row.at(place) for row in header if len(row.cells) > 1)
        columns.append(Column(title, values, set(divisors) != {1}))
    return columns


def _parts(
    rows: list[Row], names: Sequence[str], delimiter: str
) -> tuple[list[Row], list[Row], list[int]]:
    """The header rows, the data rows, and the column of each name."""
    named = (i for i, row in enumerate(rows) if not row.numbers and _names_all(row, names))
    start = next((i for i in named if any(row.numbers for row in rows[i:])), -1) + 1
    first = next((i for i in range(start, len(rows)) if rows[i].numbers >= len(names)), None)
    if first is None:
        for row in rows[start:]:
            if len(row.cells) >= len(names) and not row.is_comment:
                for cell in row.cells:
                    if may_be_number(cell) and not is_number(cell):
                        raise row.error(f"'{cell:.40}' is not a number")
        raise InputError(f"which needs rows of {' and '.join(names)}, has no such row of numbers")
    data = [row for row in rows[first:] if not row.is_comment]

    def is_header(row: Row, is_punctuated: bool) -> bool:
        has_unit = is_punctuated and any(_parts_in(cell, alone=True) for cell in row.cells)
        return has_unit or _names_all(row, names)

    above = [resplit(row, len(data[0].cells), is_header) for row in rows[:first]]
    top, places = _named_columns(above, data, names, delimiter) or _columns_in_order(
        above, data, names
    )
    check_skipped(above, top, places, names)
    check_no_summary(data)
    for row in data:
        if len(row.cells) <= max(places):
            raise row.error(f"'{row.text:.60}' is no row of {' and '.join(names)}")
    if data[0].at(min(places)) == "(1)" and re.fullmatch(r"\(\d\)", data[0].at(max(places))):
        raise data[0].error("it may be data, or number the columns; use minus signs, or delete it")
    return above[top:], data, places


def check_no_summary(data: list[Row]) -> None:
    for row in data:
        if _SUMMARY.fullmatch(row.cells[0]) and not _SUMMARY.fullmatch(data[0].cells[0]):
            raise row.error(f"'{row.text:.60}' sums up the rows; delete it, or start it with #")


def _names_all(row: Row, names: Sequence[str]) -> bool:
    return None not in _places(row.cells, names)


def _places(cells: list[str], names: Sequence[str]) -> list[int | None]:
    """For each name, the index of the one cell that has it, alone or among other words; or None."""
    titles = [re.sub(r"[(\[].*", "", cell).lower() for cell in cells]
    words = [re.findall(r"[^\W\d_]+", title) for title in titles]
    places: list[int | None] = []
    for name in names:
        known = {name, *_OTHER_NAMES.get(name, ())}
        found = [i for i, title in enumerate(titles) if title.strip() == name]
        found = found or [i for i, cell in enumerate(words) if known & set(cell)]
        places.append(found[0] if len(found) == 1 else None)
    return [place if places.count(place) == 1 else None for place in places]


def _named_columns(
    above: list[Row], data: list[Row], names: Sequence[str], delimiter: str
) -> tuple[int, list[int]] | None:
    """The index of the last row that names all columns, and their places."""
    for top, header in reversed(list(enumerate(above))):
        places = [place for place in _places(header.cells, names) if place is not None]
        if len(places) < len(names):
            continue
        width = len(header.cells)
        if delimiter == " " and width > len(data[0].cells):  # A title, or names with blanks.
            if places != sorted(places):
                raise header.error("its words do not match the columns; give each column one word")
        elif header is above[-1] or max(places) < max(len(row.cells) for row in data):
            # Remarks may follow without a name, unless a decimal comma may have pushed them there.
            is_open = all(is_number(row.at(width - 1)) for row in data)
            for row in data:
                extra = row.cells[width:]
                is_short = delimiter == " " and len(row.cells) < width
                if is_short or (extra and (not is_open or any(map(may_be_number, extra)))):
                    raise _wrong_width(row, width, names)
            return top, places
    return None


def _columns_in_order(
    above: list[Row], data: list[Row], names: Sequence[str]
) -> tuple[int, list[int]]:
    """As `_named_columns`, when no row names them all. Columns of text and dates are skipped."""
    filled: set[int] = set()
    for row in data:
        for place, cell in enumerate(row.cells):
            if may_be_number(cell) or is_number(cell):
                filled.add(place)
            elif "time" in names and MOMENT.fullmatch(cell):
                raise row.error(f"'{cell}' is not a number; if it is not the time, add a header")
        if len(filled) > len(names):
            raise _wrong_width(row, len(names), names)
    columns = sorted(filled)
    labels = [
        i
        for i, row in enumerate(above)
        if _is_labels(row, columns) or _names_one(row, columns, names)
    ]
    top = labels[-2:][0] if labels else len(above)
    found: list[int | None] = [None] * len(names)
    for header in above[top:]:
        cells = [header.at(place) for place in columns]
        found = _places(cells, names) if found == [None] * len(names) else found
        for i, cell in enumerate(cells):
            if i not in found and cell.lower().split()[:1] in (["time"], ["strain"]):
                raise header.error(f"'{cell:.40}' is none of the columns {' and '.join(names)}")
    free = (place for i, place in enumerate(columns) if i not in found)
    return top if labels else 0, [next(free) if i is None else columns[i] for i in found]


def _names_one(row: Row, places: list[int], names: Sequence[str]) -> bool:
    found = _places([row.at(place) for place in places], names)
    return len(row.cells) == max(places) + 1 and found != [None] * len(names)


def _is_labels(row: Row, places: list[int]) -> bool:
    cells = [row.at(place) for place in places]
    return all(cells) and not any(map(may_be_number, cells)) and len(row.cells) <= max(places) + 2


def _wrong_width(row: Row, width: int, names: Sequence[str]) -> InputError:
    return row.error(
        f"it has {len(row.cells)} cells where {width} are expected. Name the columns "
        f"{' and '.join(names)} in a header; with decimal commas, part them by semicolons"
    )


def check_skipped(above: list[Row], top: int, places: list[int], names: Sequence[str]) -> None:
    """Refuse a mistyped row of data that would otherwise be skipped as a title or as units."""
    for index, row in enumerate(above):
        if row.is_comment or _names_all(row, names):
            continue
        doubtful = [cell for cell in map(row.at, places) if may_be_number(cell)]
        if index >= top and any(is_number(c) and may_be_number(c) for c in row.cells):
            is_data = True
        elif len(row.cells) == 1:  # It may have another delimiter than the rest.
            numbers = re.findall(r"\d[\d.]*", MOMENT.sub("", row.text))
            is_data = may_be_number(row.text) and len(numbers) > 1
        elif index < top:  # An instrument may list the specimen's sizes below their own names.
            has_names = bool(index) and _is_labels(above[index - 1], places)
            is_data = len(doubtful) == len(places) and not has_names
        else:
            is_data = bool(doubtful)
        if not is_data:
            continue
        if index >= top and len(row.cells) > 1:
            for place in places:
                if not is_number(row.at(place)):
                    number_in(row, row.at(place), ".")
        raise row.error(
            f"'{row.text:.60}' is no row of {' and '.join(names)} below the header; "
            "if it is a title, start it with #"
        )


def divisors_of(header: list[Row], data: list[Row], place: int) -> list[float]:
    """The divisor of each number in a column, for a unit such as % above, in or beside it."""
    common = 1.0
    for row in header:
        if len(row.cells) > 1 or _parts_in(row.at(0).strip("()[]"), alone=True):  # Else a title.
            if _POWER_OF_TEN.search(row.at(place).lower()):
                raise row.error(f"'{row.at(place):.40}' scales its column; write the numbers out")
            common = _parts_in(row.at(place)) or common
    units = {row.at(place + 1): row for row in data if _UNIT.fullmatch(row.at(place + 1))}
    if len(units) > 1:
        first, second, *_ = units
        raise units[second].error(f"'{second}' and '{first}' are mixed; no unit is converted")
    for row in data:
        for i, cell in enumerate(row.cells):
            if _parts_in(cell, alone=True) and not (i and is_number(row.cells[i - 1])):
                raise row.error(f"'{cell}' follows no number; put it in its column's header")
    return [
        100 if "%" in row.at(place) else _parts_in(row.at(place + 1), alone=True) or common
        for row in data
    ]


def _parts_in(cell: str, *, alone: bool = False) -> float | None:
    """The divisor of a dimensionless unit in the cell, such as 100 for %, or None.

    With `alone`, the unit must be the whole cell.
    """
    if alone and cell[-1:].isdigit():  # A fast path for the many cells that are numbers.
        return None
    find = re.fullmatch if alone else re.search
    return next((parts for unit, parts in _PARTS.items() if find(unit, cell.lower())), None)
