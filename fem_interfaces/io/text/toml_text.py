"""TOML as people type it, and as the package writes it.

A line that is not TOML but can mean one thing only, such as `alpha = 0,5`, is mended.
"""

import json
import re
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from fem_interfaces.errors import InputError
from fem_interfaces.io.text.csv_cells import ambiguous, is_number
from fem_interfaces.io.text.decoding import TYPOGRAPHY, read_text

type Table = dict[str, Any]

_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*'|#.*)""")
_PATH = re.compile(r'(?i)(\s*(?:file|table|kind)\s*=\s*)("[^"]*"|\'[^\']*\')')
# A name, perhaps after `set` or its table's name and before its unit; a mark or a blank; the rest.
_SETTING = re.compile(
    r"""(?i)[\W_]*+(?:set\s+)?(?:\w+\.(?=[^\W\d]))?([^\W\d]\w*+)["']?(?:\s*\([^\d()]*\))?"""
    r"(\s*(?:->|<-|[:：＝→,;|~]|-(?=\s)|\b(?:is|to)\b)\s*|\s+)(.+)"
)
_MOST_MENDED = 1000  # The most lines to mend. Each costs one more parse.


def read_toml(path: Path, keys: Callable[[Table], Collection[str]] = lambda _: ()) -> Table:
    """The tables of a file, which may have lines of plain title above them.

    `keys` gives the known keys, so that a mistyped setting is refused and not taken for a title.
    """
    text = read_text(path)
    try:
        tables, titles = _parse(text)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    known = keys(tables) if titles else ()
    for number, title in titles.items():
        if spelling := _as_setting(title, known):
            raise InputError(
                f"{path}, line {number}: '{title:.80}' may be a setting. Write {spelling:.120}; "
                "if it is a title, start it with #"
            )
    return tables


def parse(text: str) -> Table:
    return _parse(text)[0]


def _parse(text: str) -> tuple[Table, dict[int, str]]:
    """The tables, and the title lines above them by their line numbers."""
    given = text.split("\n")
    lines = [_PATH.sub(_forward_slashes, line, count=1) for line in given]
    for _ in range(_MOST_MENDED):
        try:
            tables = tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            _mend_line(lines, str(error))
        except (RecursionError, ValueError):
            raise InputError("which is nested too deeply or has too long a number") from None
        else:
            _check_lists(lines)
            return tables, {
                i + 1: old.strip() for i, old in enumerate(given) if old and not lines[i]
            }
    raise InputError(f"which has over {_MOST_MENDED} lines that are not TOML")


def _as_setting(title: str, keys: Collection[str]) -> str | None:
    """The right spelling of a line such as `G0: 2e4` or `split spectral`. None for a title."""
    known = {key.lower(): key for key in keys}
    line = title.translate(TYPOGRAPHY).partition("#")[0].strip()
    if key := known.get(line.rstrip(": ").lower()):
        return f"{key} = VALUE below the header of its table"
    for index, part in enumerate(re.split(r"[,;]\s+(?=[^\W\d])|(?<=\w)\s(?=\w+\s*[:＝])", line)):
        if not (found := _SETTING.fullmatch(part)):
            continue
        word, mark, value = found.groups()
        is_value = re.match(r"""(?i)[+-]?[.,]?\d|["'\[]|(true|false)$""", value)
        is_word = not index and re.fullmatch(r"\S+", value)
        if word.lower() in known and (is_value or is_word):
            value = value if is_value else f'"{value}"'
            return f"{known[word.lower()]} = {value} below the header of its table"
        is_plain = is_number(value.partition(" ")[0]) and len(value.split()) < 3
        is_plain = is_plain or bool(re.fullmatch(r"(?i)\[.*\]|true|false", value))
        if mark.strip() and not index and is_plain:  # The key may be misspelt.
            return f"{word} = {value} below the header of its table"
    return None


def _forward_slashes(match: re.Match[str]) -> str:
    """Replace the backslashes of a Windows path, which TOML would read as escapes."""
    return match[1] + re.sub(r"\\+", "/", match[2])


def _mend_line(lines: list[str], complaint: str) -> None:
    cause, _, place = complaint.rpartition(" (at ")
    found = re.match(r"line (\d+)", place)
    index = int(found[1]) - 1 if found else "\n".join(lines).rstrip().count("\n")
    line = lines[index]
    is_title = all(above.lstrip()[:1] in ("", "#") for above in lines[:index])
    if is_title and "=" not in line and not re.search(r"^\s*\[|^\s*\w+\]", line):
        mended = ""
    else:
        parts = _STRING_OR_COMMENT.split(line.translate(TYPOGRAPHY))
        if (mended := "".join(parts)) == line:
            parts[::2] = [_mend_values(part, index + 1) for part in parts[::2]]
            mended = "".join(parts)
    if mended == line:
        raise InputError(f"line {index + 1}: {_explain(cause, line)}: {line.strip():.80}")
    lines[index] = mended


def _mend_values(code: str, number: int) -> str:
    """Mend the numbers and booleans in a part of a line that is outside strings and comments."""
    code = re.sub(r";\s*$", " ", code)
    if ";" in code or re.fullmatch(r"[^\[\]{},]*=\s*[+-]?\d+,\d+([eE][+-]?\d+)?\s*", code):
        if doubtful := re.search(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?![\deE])", code):
            raise InputError(f"line {number}: {ambiguous(doubtful[0])}")
        code = re.sub(r"(?<=\d),(?=\d)", ".", code).replace(";", ", ")
    code = re.sub(r"(?<![\w.])\.(?=\d)", "0.", code)
    code = re.sub(r"(?<![\w.])(\d+)\.(?=[eE][+-]?\d|[\s,\]]|$)", r"\1.0", code)
    return re.sub(r"(?i)(?<==)\s*(true|false|nan|inf)\b", lambda word: word[0].lower(), code)


def _explain(cause: str, line: str) -> str:
    value = _STRING_OR_COMMENT.sub("", line).partition("=")[2].strip()
    if "overwrite" in cause or "twice" in cause:
        return "this is given twice"
    if "=" not in line and (found := _SETTING.fullmatch(line.strip())):
        return f"a setting is written {found[1]} = {found[3]:.40}, and a comment starts with #"
    if re.fullmatch(r"[^\W\d]\S*|\.*/\S*", value):
        return "text needs quotation marks"
    if re.fullmatch(r"[+-]?[\d.]+.*[^\d\s,].*", value):
        return "a value is one plain number, such as 32e9, with no unit or arithmetic"
    return f"this is not TOML ({cause[:1].lower()}{cause[1:]})"


def _check_lists(lines: list[str]) -> None:
    """Refuse a list like [0,5, 1,5], which is TOML for four numbers but may well mean two."""
    for number, line in enumerate(lines, start=1):
        for items in re.findall(r"\[([^\[\]]*)\]", _STRING_OR_COMMENT.sub("", line)):
            items = re.split(r",\s+", items.strip())
            pairs = [item for item in items if re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", item)]
            if pairs and len(items) > 1:
                raise InputError(
                    f"line {number}: '{pairs[0]}' may be one number or two; write "
                    f"{pairs[0].replace(',', '.')} or {pairs[0].replace(',', ', ')}"
                )


def dumps(tables: Table) -> str:
    """Tables, and lists of tables, of numbers, strings and lists."""
    blocks = []
    for name, content in tables.items():
        header = f"[[{name}]]" if isinstance(content, list) else f"[{name}]"
        for table in content if isinstance(content, list) else [content]:
            rows = [f"{_key(key)} = {_value(value)}" for key, value in table.items()]
            blocks += ["\n".join([header, *rows, ""])] if rows else []
    return "\n".join(blocks)


def _key(key: str) -> str:
    return key if key.isascii() else _value(key)


def _value(value: Any) -> str:
    """A value in TOML. Scalars are spelt as in JSON."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_key(key)} = {_value(v)}' for key, v in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
