"""The syntax of an Abaqus input file, and which keywords are read, refused or warned of."""

import dataclasses
import difflib
import itertools
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.parsing.words import Deck, real, whole

# The keywords that make the mesh, with their parameters. Any other parameter is refused.
OBEYED = {
    "INCLUDE": "INPUT",
    "PARAMETER": "",
    "PART": "NAME",
    "END PART": "",
    "ASSEMBLY": "NAME",
    "END ASSEMBLY": "",
    "INSTANCE": "NAME,PART",
    "END INSTANCE": "",
    "SYSTEM": "",
    "NODE": "INPUT,NSET,SYSTEM",
    "NGEN": "LINE,NSET",
    "NFILL": "BIAS,NSET",
    "ELEMENT": "ELSET,INPUT,TYPE",
    "ELGEN": "ALL NODES,ELSET",
    "USER ELEMENT": "COORDINATES,I PROPERTIES,INTEGRATION,LINEAR,NODES,PROPERTIES,TENSOR,TYPE,"
    "UNSYMM,VARIABLES",
    "NSET": "ELSET,GENERATE,INSTANCE,INTERNAL,NSET,UNSORTED",
    "ELSET": "ELSET,GENERATE,INSTANCE,INTERNAL,UNSORTED",
    "SURFACE": "COMBINE,FILLET RADIUS,INTERNAL,MAX RATIO,NAME,NO OFFSET,NO THICK,PROPERTY,"
    "REGION TYPE,SCALE THICK,TRIM,TYPE",
}
# These make or move nodes and elements.
_REFUSED = (
    *("NCOPY", "NMAP", "ELCOPY", "ADJUST", "IMPERFECTION", "IMPORT"),
    *("PARAMETER SHAPE VARIATION", "SYMMETRIC MODEL GENERATION"),
)
# These may join parts of the mesh, which would fall apart without them.
JOINTS = "TIE", "EQUATION", "MPC", "EMBEDDED ELEMENT", "SHELL TO SOLID COUPLING"
# These affect the answer, and a case has no equivalent. They get a warning.
UNSTATED = (
    *("CONTACT", "CONTACT PAIR", "COUPLING", "KINEMATIC COUPLING", "DISTRIBUTING COUPLING"),
    *("RIGID BODY", "FASTENER", "MODEL CHANGE", "NODAL THICKNESS", "REBAR", "ENRICHMENT"),
    *("CYCLIC SYMMETRY MODEL", "DISPLAY BODY", "NONSTRUCTURAL MASS", "PRE-TENSION SECTION"),
)
SECTIONS = (
    *("SOLID SECTION", "SHELL SECTION", "SHELL GENERAL SECTION", "MEMBRANE SECTION"),
    *("BEAM SECTION", "BEAM GENERAL SECTION"),
)
_KNOWN = (*OBEYED, *_REFUSED, *JOINTS, *UNSTATED, *SECTIONS)
_FIELD = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')


@dataclasses.dataclass(slots=True)
class Row:
    """A line of data, without the empty fields at its end."""

    place: str
    words: list[str]

    def error(self, reason: str) -> InputError:
        return InputError(f"{self.place}: {reason}")

    def word(self, i: int) -> str:
        return self.words[i] if i < len(self.words) else ""

    def whole(self, i: int, default: int | None = None) -> int:
        return whole(self.word(i), self.place) if self.word(i) or default is None else default

    def vector(self, i: int) -> list[float]:
        return [real(self.word(j) or "0", self.place) for j in range(i, i + 3)]


@dataclasses.dataclass
class Card:
    """A keyword with its parameters and its lines of data."""

    place: str
    keyword: str
    options: dict[str, str]
    rows: list[Row] = dataclasses.field(default_factory=list)

    def error(self, reason: str) -> InputError:
        return InputError(f"{self.place}: *{self.keyword} {reason}")

    def need(self, parameter: str) -> str:
        if not unquoted(value := self.options.get(parameter, "")):
            raise self.error(f"has no {parameter}")
        return value

    def choice(self, parameter: str, *known: str) -> str:
        """A parameter's value, which must be one of `known`. The first is the default."""
        value = _full(self.options.get(parameter) or known[0], known)
        if value not in known:
            raise self.error(f"has {parameter}={value:.40}; only {', '.join(known)} can be read")
        return value


def unquoted(name: str) -> str:
    return name.replace('"', "").strip()


def key(name: str) -> str:
    """A name in normal form, since Abaqus ignores case and blanks."""
    return "".join(unquoted(name).upper().split())


def _full(word: str, known: Collection[str]) -> str:
    """Expand an abbreviated word, if it matches exactly one known word."""
    matches = [name for name in known if key(name) == key(word)]
    matches = matches or [name for name in known if key(name).startswith(key(word))]
    return matches[0] if len(matches) == 1 else " ".join(word.upper().split())


def read_cards(path: Path) -> list[Card]:
    cards = [Card("line 1", "HEADING", {})]
    for item in _items(Deck(path)):
        if isinstance(item, Card):
            cards.append(item)
        else:
            cards[-1].rows.append(item)
    for row in cards[0].rows:
        if len(row.words) > 1 and row.words[0].isdigit():
            raise row.error("it has data before any keyword")
    values: dict[str, str] = {}
    for before, card in itertools.pairwise(cards):
        _check_passed_over(card, before)
        if card.keyword == "PARAMETER":
            pairs = (",".join(row.words).partition("#")[0].partition("=") for row in card.rows)
            values |= {name.strip(): value.strip() for name, _, value in pairs}
        elif card.keyword in OBEYED:
            _substitute(card, values)
    return cards[1:]


def _items(deck: Deck) -> Iterator[Card | Row]:
    """The keyword lines and data lines, with included files expanded in place."""
    place, waiting = "", ""
    for here, line in deck.lines():
        if not (line := line.strip()) or line.startswith("**"):
            continue
        if waiting.endswith(",") and _goes_on(line, waiting):
            waiting += line
            continue
        if waiting:
            yield from _keyword_items(deck, place, waiting)
        place, waiting = here, line if line.startswith("*") else ""
        if not waiting and (words := _fields(line)):
            yield Row(here, words)
    if waiting:
        yield from _keyword_items(deck, place, waiting)


def _goes_on(line: str, keyword_line: str) -> bool:
    """Whether a line continues a keyword line. A trailing comma alone does not prove that."""
    first = key(line.partition(",")[0])
    flags = "GENERATE", "INTERNAL", "UNSORTED", "ALLNODES", "UNSYMM", "TWOSTEP"
    is_flag = len(first) > 2 and any(flag.startswith(first) for flag in flags)
    is_text = key(keyword_line).startswith(("*HEAD", "*PARAM"))
    return not line.startswith("*") and not is_text and ("=" in line or is_flag)


def _fields(line: str) -> list[str]:
    words = [word.strip() for word in (_FIELD.findall(line) if '"' in line else line.split(","))]
    while words and not words[-1]:
        words.pop()
    return words


def _keyword_items(deck: Deck, place: str, line: str) -> Iterator[Card | Row]:
    first, *parameters = _fields(line)
    card = Card(place, _full(first[1:], _KNOWN), {})
    if card.keyword in _REFUSED:
        raise card.error("makes or moves a part of the mesh; write the nodes and elements out")
    known = OBEYED.get(card.keyword, "ELSET").split(",")
    for name, _, value in (word.partition("=") for word in parameters if word):
        name = _full(name, known)
        if card.keyword in OBEYED and (name not in known or not name):
            raise card.error(f"has the parameter '{name:.40}', which cannot be obeyed")
        if card.keyword in OBEYED and name in card.options:
            raise card.error(f"has {name} twice")
        card.options[name] = value.strip()
    if card.keyword != "INCLUDE":
        yield card
    if card.keyword == "INCLUDE" or (card.keyword in OBEYED and "INPUT" in card.options):
        yield from _items(deck.included(unquoted(card.need("INPUT"))))


def _check_passed_over(card: Card, before: Card) -> None:
    """Refuse an unknown keyword that is a typo or a one-star comment, and would swallow data."""
    if card.keyword in _KNOWN:
        return
    near = difflib.get_close_matches(card.keyword, [*OBEYED, *_REFUSED], n=1, cutoff=0.8)
    near += [name for name in _KNOWN if key(name).startswith(key(card.keyword)) and card.keyword]
    if near:
        raise card.error(f"is no keyword; did you mean *{near[0]}?")
    if card.rows and before.keyword in OBEYED:
        is_word = re.fullmatch(r"[A-Z][A-Z0-9 -]*", card.keyword)
        # Of what follows a mesh with no parameter, only conditions on nodes look like its data.
        is_mesh = re.fullmatch(r"[\d,]+|[^,]+,[Ss]\d", ",".join(card.rows[0].words))
        if not is_word or (is_mesh and not card.options and card.keyword[:3] not in ("BOU", "CLO")):
            raise card.error(f"cuts the data of *{before.keyword} short; a comment starts with **")


def _substitute(card: Card, values: dict[str, str]) -> None:
    """Put the value of each <parameter> in its place."""

    def value(word: str, place: str) -> str:
        if not word.startswith("<"):
            return word
        text = values.get(word.strip("<>"), "")
        if not re.fullmatch(r"""[+-]?[\d.]+([eEdD][+-]?\d+)?|'[^']*'|"[^"]*\"""", text):
            raise InputError(f"{place}: no *PARAMETER sets {word:.40} to a plain number or name")
        return text.strip("'")

    card.options = {name: value(word, card.place) for name, word in card.options.items()}
    for row in card.rows:
        if "<" in "".join(row.words):
            row.words = [value(word, row.place) for word in row.words]
