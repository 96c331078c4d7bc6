"""Tables of numbers, as spreadsheets and instruments save them. What is ambiguous is refused."""

import csv
import dataclasses
import math
import re
from collections.abc import Sequence
from pathlib import Path

from fem_interfaces.errors import InputError
from fem_interfaces.io.text import TYPOGRAPHY, read_text

_OTHER_NAMES = {
    "time": ("t",),
    "strain": ("eps", "epsilon", "ε"),
    "stress": ("sig", "sigma", "σ"),
    "factor": ("load", "value", "amplitude"),
}
_NUMBER = re.compile(r"([+-]?)([.,]?[0-9][0-9.,' ]*?)([eEdD][+-]?[0-9]+)? ?(%?)")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,250 is 1250 or 1.25.
# A spreadsheet's #DIV/0!, #N/A or ##### opens a row of data, not a comment.
_COMMENT = re.compile(r"\s*#(?!([A-Z/0]+[!?]|N/?[AV]|#+)[,;|\s]+[+-]?[.,]?[0-9])")


@dataclasses.dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    def error(self, reason: str) -> InputError:
        return InputError(f"line {self.line}: {reason}")

    @property
    def numbers(self) -> int:
        return sum(bool(_NUMBER.fullmatch(cell)) for cell in self.cells)


def read_columns(path: Path, names: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """The columns with these names in the header, or else the file's columns in this order."""
    lines = read_text(path).translate(TYPOGRAPHY).split("\n")
    try:
        delimiter = _delimiter(lines)
        above, data = _parts(_rows(lines, delimiter), names)
        header, places = _columns(above, data, names)
        cells = [(row, row.cells[place]) for row in data for place in places]
        mark = _decimal_mark(cells, delimiter)
        values = [_number(row, cell, mark) for row, cell in cells]
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    columns = {}
    for i, (name, place) in enumerate(zip(names, places, strict=True)):
        percent = any("%" in row.cells[place] for row in header)
        pairs = zip(values[i :: len(names)], data, strict=True)
        columns[name] = tuple(
            value / 100 if percent or "%" in row.cells[place] else value for value, row in pairs
        )
    return columns


def _delimiter(lines: list[str]) -> str:
    """What parts the cells in most of the lines that have numbers."""
    lines = [line.strip() for line in lines if re.match(r"""[\s"';,|+.-]*[0-9]""", line)] or lines
    patterns = {
        ";": r"[^;];.*[^;]",
        "\t": r"[^,]\t",
        "|": r"\|",
        " ": r'^[^\s,"]+(,[0-9]\S*)?( +[^\s,"]+(,[0-9]\S*)?)+$',
    }
    for delimiter, pattern in patterns.items():
        if 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines):
            return delimiter
    return ","


def _rows(lines: list[str], delimiter: str) -> list[_Row]:
    """The rows that hold something, without the empty columns to their left and right."""
    rows: list[_Row] = []
    for number, line in enumerate(lines, start=1):
        if _COMMENT.match(line):
            if rows:
                continue
            line = line.lstrip("# ")  # NumPy writes its header as a comment.
            line = "" if _NUMBER.match(line) else line
        if delimiter == " ":
            line = re.sub(r"\s+(?=[(\[])", "", line.strip())  # Keep a unit with its name.
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise _Row(number, []).error(str(error)) from None
        cells = [cell.strip().strip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells))
    while any(r.numbers > 1 for r in rows) and not any(r.cells[0] for r in rows if r.numbers > 1):
        rows = [_Row(row.line, row.cells[1:]) for row in rows if row.cells[1:]]
    return rows


def _parts(rows: list[_Row], names: Sequence[str]) -> tuple[list[_Row], list[_Row]]:
    """The title, header and units, and the data below them."""
    named = (i for i, row in enumerate(rows) if None not in _places(row, names))
    start = next(named, -1) + 1
    first = next((i for i in range(start, len(rows)) if rows[i].numbers >= len(names)), None)
    if first is None:
        raise InputError(f"which needs rows of {' and '.join(names)}, has no such row of numbers")
    # A row with a slip in it must not pass for a title.
    while first > start and rows[first - 1].numbers and (start or len(rows[first - 1].cells) > 1):
        first -= 1
    return rows[:first], rows[first:]


def _places(row: _Row, names: Sequence[str]) -> list[int | None]:
    """The one cell of a row that has each name, alone or else among other words."""
    titles = [re.sub(r"[(\[].*", "", cell).lower() for cell in row.cells]
    words = [re.findall(r"[^\W\d_]+", title) for title in titles]
    places: list[int | None] = []
    for name in names:
        known = {name, *_OTHER_NAMES.get(name, ())}
        found = [i for i, title in enumerate(titles) if title.strip() == name]
        found = found or [i for i, cell in enumerate(words) if known & set(cell)]
        places.append(found[0] if len(found) == 1 else None)
    return [place if places.count(place) == 1 else None for place in places]


def _columns(
    above: list[_Row], data: list[_Row], names: Sequence[str]
) -> tuple[list[_Row], list[int]]:
    """The header with its units, and the place of each name in a row of data."""
    width = len(data[0].cells)
    header = [row for row in above if 1 < len(row.cells) <= width]
    found = [_places(row, names) for row in header]
    if complete := [i for i, places in enumerate(found) if None not in places]:
        header, places = header[complete[-1] :], found[complete[-1]]
        width = len(header[0].cells)
    else:
        header = [row for row in header[-2:] if len(row.cells) == len(names)]
        width, places = len(names), _places(header[0], names) if header else [None] * len(names)
    free = iter(place for place in range(width) if place not in places)
    chosen = [next(free) if place is None else place for place in places]
    for row in data:
        if len(row.cells) > width:
            raise row.error(
                f"it has {len(row.cells)} cells where {width} are expected. Name the columns "
                f"{' and '.join(names)} in a header; with decimal commas, part them by semicolons"
            )
        if len(row.cells) <= max(chosen):
            raise row.error(f"'{' '.join(row.cells):.60}' is no row of {' and '.join(names)}")
    padded = [_Row(row.line, row.cells + [""] * width) for row in header]
    return padded, chosen


def _decimal_mark(cells: list[tuple[_Row, str]], delimiter: str) -> str:
    """The mark of the first number that can be read in one way only."""
    doubtful = None
    for row, cell in cells:
        match = _NUMBER.fullmatch(cell)
        if match and (marks := re.findall("[.,]", match[2])):
            if marks.count(marks[-1]) > 1:
                return "," if marks[-1] == "." else "."
            if match[3] or not _EITHER_WAY.fullmatch(match[2]):
                return str(marks[-1])
            if marks[0] == "," or delimiter == ";":
                doubtful = doubtful or (row, cell)
    if doubtful:
        raise doubtful[0].error(ambiguous(doubtful[1]))
    return "."


def ambiguous(number: str) -> str:
    """What to say of a number such as 1,250."""
    whole, decimal = re.sub("[.,]", "", number), number.replace(",", ".")
    return f"'{number}' may mean {whole} or {decimal}; write {whole} or {decimal}0"


def _number(row: _Row, cell: str, mark: str) -> float:
    if not (match := _NUMBER.fullmatch(cell)):
        raise row.error(f"'{cell:.40}' is not a number" if cell else "a cell is empty")
    sign, digits, exponent, _ = match.groups("")
    whole, _, fraction = digits.partition(mark)
    if not (
        re.fullmatch(r"[0-9]*|[1-9][0-9]{0,2}([.,' ])[0-9]{3}(\1[0-9]{3})*", whole)
        and re.fullmatch("[0-9]*", fraction)
    ):
        raise row.error(f"'{cell:.40}' is not a number with '{mark}' as its decimal mark")
    value = float(f"{sign}0{re.sub('[^0-9]', '', whole)}.{fraction}e{exponent[1:] or 0}")
    if not math.isfinite(value):
        raise row.error(f"'{cell:.40}' is too large")
    return value
