"""Abaqus input files: nodes, solid elements, sets and surfaces, of one instance of one part.

meshio knows few of the element names, ignores surfaces, and keeps only the last *NODE block.
"""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Listing, Nodes, positions
from fem_interfaces.io.text import decode

# The families of element names. The number that follows is the number of nodes.
_PLANE = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
_FAMILIES = {
    r"CPEG|CPE|CPS|DC2D|M3D|R3D|STRI|S": _PLANE,
    r"D?C3D": {4: "tetrahedron", 10: "tetrahedron", 8: "hexahedron", 20: "hexahedron"},
    r"T[23]D|R2D": {2: "line", 3: "line"},
}


@dataclasses.dataclass
class _Card:
    """A keyword with its options and its lines of data."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]]

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row if word]


@dataclasses.dataclass
class _Sets:
    """Sets of labels, whose names Abaqus matches in any case and with or without an instance."""

    members: dict[str, list[int]] = dataclasses.field(default_factory=lambda: defaultdict(list))
    shown: dict[str, str] = dataclasses.field(default_factory=dict)

    def add(self, name: str | None, labels: list[int], *, internal: bool = False) -> None:
        if name:
            self.members[name.upper()] += labels
            if not internal:
                self.shown.setdefault(name.upper(), name)

    def extend(self, card: _Card) -> None:
        if "GENERATE" in card.options:
            spans = [[int(word) for word in row if word] for row in card.rows]
            labels = [i for first, last, *step in spans for i in range(first, last + 1, *step)]
        else:
            labels = [label for word in card.words for label in self.labels(word)]
        self.add(card.options[card.keyword], labels, internal="INTERNAL" in card.options)

    def labels(self, word: str) -> list[int]:
        for name in (word.upper(), word.upper().rpartition(".")[2]):
            if name.isdigit():
                return [int(name)]
            if name in self.members:
                return self.members[name]
        raise InputError(f"it refers to the set '{word}', which it does not define")

    def groups(self) -> Iterator[tuple[Group, Nodes]]:
        for key, name in self.shown.items():
            yield Group(name), np.array(self.members[key], dtype=np.int64)


def read_inp(path: Path) -> Listing:
    cards = _cards(path)
    labels, points, elements = [], [], []
    node_sets, element_sets = _Sets(), _Sets()
    for card in _without_reference_points(cards):
        if card.keyword == "NODE":
            labels += (new := [int(row[0]) for row in card.rows])
            points += [_vector(row[1:]) for row in card.rows]
            node_sets.add(card.options.get("NSET"), new)
        elif card.keyword == "ELEMENT":
            elements.append(_elements(card))
            element_sets.add(card.options.get("ELSET"), elements[-1][1][:, 0].tolist())
        elif card.keyword in ("NSET", "ELSET"):
            (node_sets if card.keyword == "NSET" else element_sets).extend(card)
    if len(set(labels)) < len(labels):
        raise InputError("it defines a node twice")
    nodes, blocks = np.array(labels, dtype=np.int64), []
    for shape, table in elements:
        ids, cells = table[:, 0], positions(nodes, table[:, 1:], "node")
        blocks.append(Block(shape, cells))
        blocks += [
            Block(shape, cells[np.isin(ids, of)], set_) for set_, of in element_sets.groups()
        ]
        blocks += _surfaces(cards, element_sets, ids, Block(shape, cells))
    for group, members in node_sets.groups():
        blocks.append(Block("vertex", np.flatnonzero(np.isin(nodes, members))[:, None], group))
    return Listing(np.reshape(points, (-1, 3)) + _translation(cards), blocks)


def _lines(path: Path) -> Iterator[str]:
    """The lines that are no comments, with included files in place."""
    for line in map(str.strip, decode(path.read_bytes()).splitlines()):
        if included := re.match(r'\*include\s*,\s*input\s*=\s*"?([^"]+)', line, re.IGNORECASE):
            yield from _lines(path.parent / included[1])
        elif line and not line.startswith("**"):
            yield line


def _cards(path: Path) -> list[_Card]:
    cards = [_Card("", {}, [])]
    for line in _lines(path):
        words = [word.strip().strip('"') for word in line.split(",")]
        if line.startswith("*"):
            pairs = (word.partition("=") for word in words[1:])
            options = {key.strip().upper(): value.strip(' "') for key, _, value in pairs}
            cards.append(_Card(words[0][1:].strip().upper(), options, []))
        else:
            cards[-1].rows.append(words)
    for card in cards:
        if card.keyword in ("NGEN", "NFILL", "NCOPY", "ELGEN", "ELCOPY") or (
            card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.options
        ):
            raise InputError(f"its *{card.keyword} does not list its data; write the mesh out")
    if max(sum(card.keyword == word for card in cards) for word in ("PART", "INSTANCE")) > 1:
        raise InputError("it has several parts or instances; export it as one, or without parts")
    return cards


def _without_reference_points(cards: list[_Card]) -> Iterator[_Card]:
    """Nodes of the assembly itself are numbered apart from the mesh, and belong to no element."""
    in_assembly = False
    for card in cards:
        in_assembly |= card.keyword == "END INSTANCE"
        of_nodes = card.keyword in ("NODE", "NSET") and "INSTANCE" not in card.options
        if not (in_assembly and of_nodes):
            yield card


def _vector(words: list[str]) -> list[float]:
    return [float(word.upper().replace("D", "E") or 0) for word in [*words, "", "", ""][:3]]


def _translation(cards: list[_Card]) -> list[float]:
    rows = [row for card in cards if card.keyword == "INSTANCE" for row in card.rows]
    if len(rows) > 1:
        raise InputError("its instance is rotated; export it without parts and assemblies")
    return _vector(rows[0] if rows else [])


def _elements(card: _Card) -> tuple[str, Nodes]:
    """The shape, and for each element its label and those of its nodes."""
    name = card.options.get("TYPE", "").upper()
    for family, shapes in _FAMILIES.items():
        found = re.match(rf"(?:{family})(\d+)", name)
        if found and (count := int(found[1])) in shapes:
            if len(card.words) % (count + 1):
                raise InputError(f"an element of type {name} does not have {count} nodes")
            table = np.array(card.words, dtype=np.int64).reshape(-1, count + 1)
            return shapes[count], table[:, [0, 1, -1]] if shapes[count] == "line" else table
    raise InputError(f"its elements of type '{name}' are no plane or solid ones (CPE, CPS, C3D)")


def _surfaces(cards: list[_Card], sets: _Sets, ids: Nodes, block: Block) -> Iterator[Block]:
    """The facets of these elements that each *SURFACE names, as S1, S2 and so on."""
    for card in cards:
        if card.keyword != "SURFACE" or card.options.get("TYPE", "ELEMENT").upper() != "ELEMENT":
            continue
        for name, side, *_ in (row for row in card.rows if len(row) > 1):
            cells = block.nodes[np.isin(ids, sets.labels(name))]
            if cells.size and re.fullmatch(r"[Ss]\d", side):
                facet = SHAPES[block.shape].facets[int(side[1]) - 1]
                shape = _PLANE.get(len(facet), "line")
                yield Block(shape, cells[:, facet], Group(card.options["NAME"]))
