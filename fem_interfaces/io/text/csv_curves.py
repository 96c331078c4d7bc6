"""Measured force-displacement curves, as a testing machine or a spreadsheet saves them."""

import re
from pathlib import Path

from fem_interfaces.errors import InputError
from fem_interfaces.io.text.csv_cells import (
    Row,
    decimal_mark,
    is_number,
    may_be_number,
    number_in,
    read_rows,
    resplit,
)
from fem_interfaces.io.text.csv_tables import check_no_summary, check_skipped, divisors_of

type Points = list[tuple[float, float]]

_NAMES = "displacement", "force"
# What a column holds, by the words of its title. The first that fits counts, so "load step" and
# "load-line displacement" are no forces.
_KINDS = {
    "other": r"time|t|steps?|index|cycles?|iterations?|energy|work|stress|temp(erature)?|rate",
    "opening": r"opening|c[mt]?od|gau?ge",
    "displacement": r"disp\w*|defl\w*|extension|elongation|stroke|position|travel|u|δ|delta",
    "force": r"forces?|loads?|reactions?|f|p",
}
_FORCE_UNIT = re.compile(r"[(\[_ /]([kMm]?N|lbf?|kips?)[)\]]?$")
_BLANK = re.compile(r"(?i)|-+|nan|#?n/?a")


def read_curves(path: Path, *, of_opening: bool = False) -> dict[str, Points]:
    """Each column of force, by its title, against its abscissa. A curve skips its blank cells.

    The first column is the abscissa and all others are forces, unless a header says otherwise.

    Args:
        of_opening: Whether to prefer an opening to a displacement, if the file has both.
    """
    rows, delimiter = read_rows(path)
    try:
        above, data = _parts(rows)
        filled = sorted({i for row in data for i, cell in enumerate(row.cells) if _counts(cell)})
        above = [resplit(row, filled[-1] + 1, lambda new, _: _names_both(new)) for row in above]
        top, titles = _header(above, filled)
        _check_widths(data, above[top] if titles else None, delimiter)
        abscissas = _abscissas(titles or dict.fromkeys(filled, "?"), of_opening)
        places = sorted({*abscissas, *abscissas.values()})
        check_skipped(above, top if titles else 0, places, _NAMES)
        check_no_summary(data)
        mark = decimal_mark([(row, row.at(place)) for row in data for place in places], delimiter)
        divisors = {place: divisors_of(above[top:], data, place) for place in places}
        curves = {
            force: [
                (
                    number_in(row, row.at(abscissa), mark) / divisors[abscissa][i],
                    number_in(row, row.at(force), mark) / divisors[force][i],
                )
                for i, row in enumerate(data)
                if not _BLANK.fullmatch(row.at(force))
            ]
            for force, abscissa in abscissas.items()
        }
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    names = [titles.get(place, "") for place in curves]
    return {
        name if name and names.count(name) == 1 else f"{name or 'curve'} {number}": points
        for number, (name, points) in enumerate(zip(names, curves.values(), strict=True), 1)
    }


def _counts(cell: str) -> bool:
    """Whether this cell makes its column numeric. `5 mm` does, and is refused later."""
    return is_number(cell) or (may_be_number(cell) and not _BLANK.fullmatch(cell))


def _kind(title: str) -> str | None:
    words = re.sub(r"[(\[].*|(?<=[a-z])(?=[A-Z][a-z])", " ", title).lower()
    for kind, pattern in _KINDS.items():
        if any(re.fullmatch(pattern, word) for word in re.findall(r"[^\W\d_]+", words)):
            return kind
    return "force" if _FORCE_UNIT.search(title) else None


def _names_both(row: Row) -> bool:
    kinds = set(map(_kind, row.cells))
    return not row.numbers and "force" in kinds and bool(kinds & {"opening", "displacement"})


def _parts(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above the data, such as the specimen's sizes and the header, and the data rows."""
    last = max((i for i, row in enumerate(rows) if row.numbers > 1), default=None)
    if last is None:
        raise InputError("which needs rows of a displacement and a force, has no such numbers")
    named = (i for i in range(last) if not rows[i].is_comment and _names_both(rows[i]))
    first = next(i for i in range(next(named, 0), last + 1) if rows[i].numbers > 1)
    return rows[:first], [row for row in rows[first:] if not row.is_comment]


def _header(above: list[Row], filled: list[int]) -> tuple[int, dict[int, str]]:
    """The header's index, and the title of each numeric column. A row of units may follow it."""

    def rank(index: int) -> tuple[bool, bool, bool]:
        row = above[index]
        return not row.is_comment, _names_both(row), any(map(_kind, row.cells))

    labels = [
        index
        for index, row in enumerate(above)
        if sum(bool(row.at(place)) for place in filled) > 1
        and not row.numbers
        and (not row.is_comment or len(row.cells) == filled[-1] + 1)
        and (_names_both(row) or len(row.cells) <= filled[-1] + 2)
    ]
    if not labels:
        return len(above), {}
    top = max(reversed(labels), key=rank)
    return top, {place: above[top].at(place) for place in filled}


def _check_widths(data: list[Row], header: Row | None, delimiter: str) -> None:
    width = len((header or data[0]).cells)
    for row in data:
        if delimiter == " " and len(row.cells) < len(data[0].cells):
            raise row.error("a cell is missing, and blanks cannot show which; write nan for it")
        if (header or delimiter == ",") and any(map(may_be_number, row.cells[width:])):
            raise row.error(
                f"it has {len(row.cells)} cells where {width} are expected. Name every column in "
                "a header; with decimal commas, part them by semicolons"
            )


def _abscissas(titles: dict[int, str], of_opening: bool) -> dict[int, int]:
    """The abscissa's column for each force's column. Each specimen may have its own."""
    kinds = {place: _kind(title) for place, title in titles.items() if title}

    def of(kind: str | None) -> list[int]:
        return [place for place in kinds if kinds[place] == kind]

    first, second = ("opening", "displacement")[:: 1 if of_opening else -1]
    abscissas = of(first) or of(second) or of(None)[:1]
    forces = of("force") or [place for place in of(None) if place not in abscissas]
    if not (abscissas and forces):
        lacking = "force" if abscissas else "displacement or opening"
        raise InputError(f"has no {lacking} among its columns {', '.join(titles.values())}")
    if len(abscissas) == len(forces):
        return dict(zip(forces, abscissas, strict=True))
    return dict.fromkeys(forces, abscissas[0])
