"""The nodes, elements, sets and surfaces that the cards of a file build, one after the other."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.io.meshes.abaqus.cards import Card, Row, key, unquoted
from fem_interfaces.io.meshes.abaqus.elements import Element, kind_of
from fem_interfaces.io.meshes.parsing.frames import Frame, cylindrical
from fem_interfaces.io.meshes.parsing.words import whole

SPAN = 10**10  # Each instance has so many labels to itself; Abaqus allows nine digits.


@dataclasses.dataclass(frozen=True)
class Scope:
    """An instance, which has its own labels and names. The default is the assembly."""

    name: str = ""
    base: int = 0

    def label(self, number: int, row: Row) -> int:
        if not 0 <= number < SPAN:
            raise row.error(f"{number} is no label of a node or an element")
        return self.base + number


@dataclasses.dataclass
class Named:
    """A set or a surface. Its members are stored as runs of labels, which sets can share."""

    name: str
    scope: Scope
    is_shown: bool = False
    is_sorted: bool = True
    runs: dict[Sequence[Any], None] = dataclasses.field(default_factory=dict)

    def members(self, defined: Mapping[int, object]) -> list[int]:
        """The members that are defined. A generated range may be far longer than the mesh."""
        found: dict[int, None] = {}
        for run in self.runs:
            is_long = isinstance(run, range) and len(run) > len(defined)
            among, within = (sorted(defined), run) if is_long else (run, defined)
            found |= {label: None for label in among if label in within}
        return sorted(found) if self.is_sorted else list(found)


class Names(dict[tuple[Scope, str], Named]):
    """The sets of nodes, the sets of elements, or the surfaces."""

    def define(self, name: str | None, scope: Scope, *, internal: bool = False) -> Named:
        if not name or not key(name):
            return Named("", scope)
        named = self.setdefault((scope, key(name)), Named(unquoted(name), scope))
        named.is_shown |= not internal
        return named


class Model:
    def __init__(self) -> None:
        self.nodes: dict[int, NDArray[np.float64]] = {}
        self.elements: dict[int, Element] = {}
        self.node_sets, self.element_sets, self.surfaces = Names(), Names(), Names()
        self.instances: dict[str, Scope] = {}
        self.prefix = ""  # A name may start with the assembly's.
        self.users: dict[str, int] = {}
        self.frame = Frame()
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def resolve(self, word: str, row: Row, scope: Scope, names: Names) -> Named | int:
        """The set or the label that a word names, with or without an instance before it."""
        name = key(word)
        if "." in name and (scope, name) not in names:
            name = name.removeprefix(self.prefix)
            for instance, inner in self.instances.items():
                if name.startswith(f"{instance}."):
                    scope, name = inner, name.removeprefix(f"{instance}.")
                    break
        if name.isdecimal():
            return scope.label(whole(name, row.place), row)
        found = [names[scope, name]] if (scope, name) in names else []
        found = found or [named for (_, other), named in names.items() if other == name]
        if len(found) != 1:
            how = "several instances have" if found else "it has not defined"
            raise row.error(f"it refers to '{unquoted(word):.40}', which {how}")
        return found[0]

    def labels(self, word: str, row: Row, scope: Scope, names: Names) -> list[int]:
        found = self.resolve(word, row, scope, names)
        defined = self.nodes if names is self.node_sets else self.elements
        return found.members(defined) if isinstance(found, Named) else [found]

    def set_system(self, card: Card, scope: Scope) -> None:
        first, second, *_ = *card.rows, *[Row(card.place, [])] * 2
        origin = np.array(first.vector(0))
        along = first.vector(3) - origin if first.words[3:] else np.eye(3)[0]
        if second.words:
            self.frame = Frame.through(origin, along, second.vector(0) - origin, first.place)
        else:  # The z axis stays.
            along[2] = 0
            self.frame = Frame.through(origin, along, np.cross([0, 0, 1], along), first.place)

    def add_nodes(self, card: Card, scope: Scope) -> None:
        labels = [scope.label(row.whole(0), row) for row in card.rows]
        for row in card.rows:
            if len(row.words) > 7:  # A label, a place and a normal.
                raise row.error("it has too many numbers for a node")
        points = np.reshape([row.vector(1) for row in card.rows], (-1, 3))
        if card.choice("SYSTEM", "R", "C") == "C":
            points = cylindrical(points)
        self.put_nodes(card, scope, zip(labels, self.frame.place(points), strict=True))

    def put_nodes(
        self, card: Card, scope: Scope, nodes: Iterable[tuple[int, NDArray[np.float64]]]
    ) -> None:
        labels, moved = [], []
        for label, point in nodes:
            if label in self.nodes and not np.allclose(self.nodes[label], point, atol=0):
                moved.append(label % SPAN)
            self.nodes[label] = point
            labels.append(label)
        if moved:
            self.warnings.append(
                f"{card.place}: *{card.keyword} puts node {moved[0]} in a second place. As in "
                "Abaqus, the last one holds"
            )
        self.node_sets.define(card.options.get("NSET"), scope).runs[tuple(labels)] = None

    def add_user_type(self, card: Card) -> None:
        self.users[key(card.need("TYPE"))] = whole(card.need("NODES"), card.place)

    def add_elements(self, card: Card, scope: Scope) -> None:
        kind, elements = kind_of(card, self.users), []
        numbers: list[int] = []
        for row in card.rows:
            numbers += [self._node_of_element(word, row, scope) for word in row.words]
            if len(numbers) == kind.nodes + 1:
                elements.append((numbers[0], Element(kind, tuple(numbers[1:]))))
                numbers = []
            elif len(numbers) > kind.nodes or row is card.rows[-1]:
                raise row.error(f"an element of type {kind.name} does not have {kind.nodes} nodes")
        self.put_elements(card, scope, elements)

    def _node_of_element(self, word: str, row: Row, scope: Scope) -> int:
        found = self.resolve(word, row, scope, Names()) if "." in word else None
        return found if isinstance(found, int) else scope.label(whole(word, row.place), row)

    def put_elements(
        self, card: Card, scope: Scope, elements: Sequence[tuple[int, Element]]
    ) -> None:
        for label, element in elements:
            if self.elements.setdefault(label, element) != element:
                raise card.error(f"defines element {label % SPAN} a second time")
        labels = tuple(label for label, _ in elements)
        self.element_sets.define(card.options.get("ELSET"), scope).runs[labels] = None

    def add_set(self, card: Card, scope: Scope, inner: Scope) -> None:
        """Define a set in `scope`, whose data lines refer to labels and sets in `inner`."""
        names = self.node_sets if card.keyword == "NSET" else self.element_sets
        runs = list(self._runs(card, inner, names))
        if card.keyword == "NSET" and "ELSET" in card.options:
            row = Row(card.place, [])
            labels = self.labels(card.need("ELSET"), row, inner, self.element_sets)
            cells = (self.elements[label] for label in labels if label in self.elements)
            runs.append(tuple(node for cell in cells for node in cell.nodes))
        named = names.define(card.need(card.keyword), scope, internal="INTERNAL" in card.options)
        named.runs |= dict.fromkeys(runs)
        named.is_sorted = "UNSORTED" not in card.options

    def _runs(self, card: Card, scope: Scope, names: Names) -> Iterator[Sequence[int]]:
        for row in card.rows:
            if "GENERATE" in card.options:
                first, last, step = row.whole(0), row.whole(1), row.whole(2, 1) or 1
                if last < first or step < 0 or row.words[3:]:
                    raise row.error("GENERATE takes the first label, the last and a step above 0")
                yield range(scope.label(first, row), scope.label(last, row) + 1, step)
                continue
            labels: list[int] = []
            for word in filter(None, row.words):
                if re.fullmatch(r"\d+\s[\d\s]+", word):
                    raise row.error(f"'{word:.40}' needs commas between its numbers")
                if isinstance(found := self.resolve(word, row, scope, names), Named):
                    yield from (tuple(labels), *found.runs)
                    labels = []
                else:
                    labels.append(found)
            yield tuple(labels)
