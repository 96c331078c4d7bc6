"""From the lines of a table to its cells, and from a cell to its number."""

import csv
import dataclasses
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from fem_interfaces.errors import InputError
from fem_interfaces.io.text.decoding import TYPOGRAPHY, read_text

_NUMBER = re.compile(r"([+-]?)([.,]?[0-9](?:[0-9.,' ]*[0-9.])?)([eEdD][+-]?[0-9]+)? ?(%?)")
_ACCOUNTING = re.compile(r"\( ?([.,]?[0-9][^()]*?) ?\)")  # (2.5) is −2.5.
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,250 is 1250 or 1.25.
_FAILED = r"#(?:[A-Z/0]+[!?]|N/?[AV])"  # A spreadsheet's #DIV/0! or #N/A.
# A line that starts with such an error, or with #####, is a row of data and no comment.
_COMMENT = re.compile(rf"\s*(?!{_FAILED}(?:[,;|\s]|$)|##+[,;|\s]+[(+-]?[.,]?[0-9]|##+[,;|\t]#)#")
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ][^\W\d]{3,9}[- ]\d{2,4}"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?(?: ?(?:Z|UTC|[+-]\d\d:?\d\d))?"
MOMENT = re.compile(rf"(?:{_DATE})(?:,?[ T_]{_CLOCK})?|{_CLOCK}")
_MAY_BE_NUMBER = re.compile(
    rf"[\W_]*\d|[^\W\d][.,]\d|{_FAILED}|##+$|(?i:[+-]?(nan|inf|infinity|n/?a|null|∞)$)"
)
_UNIT_WITH_A_ONE = re.compile(r"[(\[]1[)\]]|[(\[]?1 ?/ ?[^\W\d].*")
_LINES_OF_A_CELL = 10  # A quotation mark that stays open for more lines is a typing error.
_LINES_TO_JUDGE_BY = 1000


@dataclasses.dataclass(frozen=True)
class Row:
    """The cells of a line, without the empty ones at its end."""

    line: int
    cells: list[str]
    text: str = ""
    is_comment: bool = False

    def error(self, reason: str) -> InputError:
        return InputError(f"line {self.line}: {reason}")

    def at(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def numbers(self) -> int:
        """How many of its cells are numbers. A comment has none."""
        return 0 if self.is_comment else sum(map(is_number, self.cells))


def read_rows(path: Path) -> tuple[list[Row], str]:
    """The rows of a file, and its delimiter."""
    lines = read_text(path).translate(TYPOGRAPHY).split("\n")
    delimiter = _delimiter_of(lines)
    return list(_rows_of(lines, delimiter)), delimiter


def resplit(row: Row, width: int, is_header: Callable[[Row, bool], bool]) -> Row:
    """The row split into `width` cells by another delimiter, if that makes it a header.

    A header that was typed by hand need not have the delimiter of the data. `is_header` gets each
    candidate, and whether it was split at punctuation and not at blanks.
    """
    if len(row.cells) != width and not row.numbers:
        for pattern in r"\s*[,;\t|]\s*", r"\s\s+(?![\s(\[])", r"\s+(?![\s(\[])":
            other = dataclasses.replace(row, cells=re.split(pattern, row.text))
            if len(other.cells) == width and is_header(other, "," in pattern):
                return other
    return row


def is_number(cell: str) -> bool:
    return bool(_match(cell)) and not MOMENT.fullmatch(cell)


def may_be_number(cell: str) -> bool:
    """Whether a cell may have been meant as a number, as `5 MPa`, `O.1` and `NaN` are."""
    is_other = MOMENT.fullmatch(cell) or _UNIT_WITH_A_ONE.fullmatch(cell)
    return bool(_MAY_BE_NUMBER.match(cell)) and not is_other


def _match(cell: str) -> re.Match[str] | None:
    negative = _ACCOUNTING.fullmatch(cell)
    return _NUMBER.fullmatch(f"-{negative[1]}" if negative else cell)


def _delimiter_of(lines: list[str]) -> str:
    """The delimiter that splits most lines into numbers.

    Commas come last, as they may be decimal.
    """
    lines = [line for line in lines if not _COMMENT.match(line)][:_LINES_TO_JUDGE_BY]

    def parted(line: str, delimiter: str) -> bool:
        cells = _cells(line, delimiter)
        if delimiter == " " and any("," in cell and not _has_one_mark(cell) for cell in cells):
            return False
        return sum(map(is_number, cells)) > 1

    counts = {mark: sum(parted(line, mark) for line in lines) for mark in ";\t| ,"}
    # The table will be refused. Guess, so that the error names the right cell.
    if not any(counts.values()):
        counts = {mark: sum(mark in line for line in lines) for mark in ";\t|,"}
    return next((mark for mark, n in counts.items() if 2 * n > max(counts.values())), ",")


def _has_one_mark(cell: str) -> bool:
    """Whether the cell is one number with a decimal comma, and not a list of numbers."""
    return is_number(cell) and not re.search(r",.*[.,]|\.(?![0-9]{3}[.,]).*,|^,", cell)


def _rows_of(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that are not empty. Comments are included, since NumPy writes its header as one."""
    index = 0
    while index < len(lines):
        is_comment = bool(_COMMENT.match(lines[index]))
        count = 1 if is_comment else _lines_of_row(lines[index : index + _LINES_OF_A_CELL])
        text = " ".join(lines[index : index + count])
        text = text.lstrip("# ") if is_comment else text
        if cells := _cells(text, delimiter):
            yield Row(index + 1, cells, text.strip(), is_comment)
        index += count


def _lines_of_row(lines: list[str]) -> int:
    """How many lines the first row takes, since a quoted cell may hold line breaks."""
    if lines[0].count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', lines[0]):
        for count, line in enumerate(lines[1:], start=2):
            if '"' in line and not re.match(r'([^"]|"")*("([,;\t|]|$)|$)', line):
                break
            if line.count('"') % 2:
                return count
    return 1


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # Keep a unit with its name, and a date with its time.
        line = re.sub(r"(?<=[^\W\d]) (?=[(\[](?![.,]?\d[\d.,]*\d\)))", "", " ".join(line.split()))
        line = re.sub(rf"({_DATE}) (?=\d\d?:\d\d)", r"\1T", line)
        line = re.sub(r"(?<=:\d\d) (?=[AP]M\b)", "", line)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # A cell is too long to be a number.
        cells = [line]
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def decimal_mark(cells: list[tuple[Row, str]], delimiter: str) -> str:
    """The decimal mark of the first number that is not ambiguous. Refuses if all of them are."""
    doubtful = None
    for row, cell in cells:
        match = _match(cell)
        if match and (marks := re.findall("[.,]", match[2])):
            if marks.count(marks[-1]) > 1:
                return "," if marks[-1] == "." else "."
            if match[3] or not _EITHER_WAY.fullmatch(match[2]):
                return str(marks[-1])
            if marks[0] == "," or delimiter == ";":
                doubtful = doubtful or (row, match[1] + match[2])
    if doubtful:
        raise doubtful[0].error(ambiguous(doubtful[1]))
    return "."


def ambiguous(number: str) -> str:
    """What to say of a number such as 1,250."""
    whole, decimal = re.sub("[.,]", "", number), number.replace(",", ".")
    return f"'{number}' may mean {whole} or {decimal}; write {whole} or {decimal}0"


def number_in(row: Row, cell: str, mark: str) -> float:
    """The value of a cell with this decimal mark. A per cent sign is ignored here."""
    if not (match := _match(cell)):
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
