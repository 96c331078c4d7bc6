"""The entries of a deck, in small, large or free fields, and the names in its comments."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.parsing.words import Deck, real, whole

# How HyperMesh, ANSA and Femap keep a property's name. Patran's stands above the property.
_NAMED = re.compile(
    r'\$HMNAME PROP\s+(\d{1,9})\s*"([^"]+)"|\$ANSA_NAME_COMMENT;(\d{1,9});P\w+;([^;]+);'
    r"|\$ Femap.* Property (\d{1,9}) : (.+)"
)
_NAMES_THE_NEXT = re.compile(r"\$ Elements and Element Properties for region : (.+)")


@dataclasses.dataclass(slots=True)
class Entry:
    """One bulk data entry. `fields` has its data, without the name and the continuation marks."""

    place: str
    name: str
    fields: list[str]
    title: str = ""

    def error(self, reason: str) -> InputError:
        return InputError(f"{self.place}: {self.name:.40} {reason}")

    def word(self, i: int) -> str:
        return self.fields[i] if i < len(self.fields) else ""

    def whole(self, i: int, default: int | None = None) -> int:
        return whole(self.word(i), self.place) if self.word(i) or default is None else default

    def reals(self, start: int, count: int) -> list[float]:
        return [real(self.word(i) or "0", self.place) for i in range(start, start + count)]


def read_entries(path: Path) -> tuple[list[Entry], dict[int, str]]:
    """The entries of the bulk data, and the names of the properties."""
    lines = list(_lines(Deck(path)))
    starts = [i for i, (_, line) in enumerate(lines) if re.match(r"(?i)\s*BEGIN\s", line)]
    for index, (place, line) in enumerate(lines[i] for i in starts):
        if index or not re.fullmatch(r"(?i)\s*BEGIN\s+BULK\s*(\$.*)?", line):
            raise InputError(
                f"{place}: '{line.strip():.40}' starts a second model; export one alone"
            )
    entries: list[Entry] = []
    names, title, mark = {}, "", ""
    for place, line in lines[starts[0] + 1 :] if starts else lines:
        if found := _NAMED.match(line):
            number, name = filter(None, found.groups())
            names[int(number)] = name.strip()
        elif found := _NAMES_THE_NEXT.match(line):
            title = found[1].strip()
        if not (line := line.partition("$")[0].rstrip().upper()) or line.startswith(("#", "//")):
            continue
        if line.lstrip().startswith("ENDDATA"):
            break
        first, fields, following = _split(line, place)
        if first[:1] not in ("", "+", "*"):
            entries.append(Entry(place, first.rstrip("* "), fields, title))
            title = ""
        elif not entries or (mark[1:] and first[1:] and mark[1:] != first[1:]):
            raise InputError(f"{place}: it does not continue the line above; sort the deck")
        else:
            entries[-1].fields += fields
        mark = following
    return entries, names


def _lines(deck: Deck) -> Iterator[tuple[str, str]]:
    lines = deck.lines()
    for place, line in lines:
        if not (found := re.match(r"(?i)\s*INCLUDE\b(.*)", line)):
            yield place, line
            continue
        text = found[1].strip()
        # A name may take several lines.
        while text.count("'") == 1 and (more := next(lines, None)):
            text += more[1].strip()
        if text.count("'") == 1:
            raise InputError(f"{place}: the name after INCLUDE has no closing quotation mark")
        quoted = re.match(r"""(['"])(.*?)\1""", text)
        yield from _lines(deck.included(quoted[2] if quoted else text.partition("$")[0]))


def _split(line: str, place: str) -> tuple[str, list[str], str]:
    """The first field, a full line of data fields, and the mark that the next line should have."""
    if "," in line[:72]:
        first, *fields = (field.strip() for field in line.split(","))
        count, mark = 4 if "*" in first else 8, ""
        is_tenth = len(fields) == count + 1 and not re.fullmatch(r"-?[\d.][\d.E+-]*", fields[-1])
        if is_tenth or (fields and re.fullmatch(r"[+*]([A-Z].*)?", fields[-1])):
            mark = fields.pop()
        fields += [""] * (-len(fields) % count)
    else:
        line = line.expandtabs(8)
        first, mark = line[:8].strip(), line[72:80].strip()
        size = 16 if "*" in first else 8
        fields = [line[i : i + size].strip() for i in range(8, 72, size)]
    if first.startswith("=") or any(field[:1] in ("=", "*") for field in fields if first == "GRID"):
        raise InputError(f"{place}: it repeats the entry above with = or *; write the entries out")
    if first[:1].isdigit():
        raise InputError(f"{place}: a line that continues an entry starts with + or a comma")
    if re.match(r"(GRID|C[A-Z0-9]+)\*?\s+[^\s*]", first):
        raise InputError(f"{place}: its fields are neither 8 columns wide nor parted by commas")
    return first, fields, mark
