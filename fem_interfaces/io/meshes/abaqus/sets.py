"""From the sets and surfaces of a model to blocks, under names that mean what they do in Abaqus."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.abaqus.cards import Card, Row, key
from fem_interfaces.io.meshes.abaqus.elements import PLANE, SOLID, Element
from fem_interfaces.io.meshes.abaqus.model import SPAN, Model, Named, Scope
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Listing
from fem_interfaces.io.meshes.parsing.remarks import with_sets
from fem_interfaces.io.meshes.parsing.words import listed

type Entity = tuple[str, tuple[int, ...]]  # A shape and the labels of its nodes.
type Filled = tuple[Named, str, list[Entity]]  # A set, the word for its kind, and its members.

_COMBINED = {"UNION": set.union, "INTERSECTION": set.intersection, "DIFFERENCE": set.difference}


class Groups:
    def __init__(self, model: Model) -> None:
        self.model = model
        if not model.elements:
            raise InputError("it has no *ELEMENT")
        for label, element in model.elements.items():
            for node in element.nodes:
                if node not in model.nodes:
                    raise InputError(
                        f"element {label % SPAN} refers to node {node % SPAN}, which is not defined"
                    )
        self._shape_user_elements()
        self.dim = max(SHAPES[kind.shape].dim for kind in {e.kind for e in model.elements.values()})

    def _shape_user_elements(self) -> None:
        """A user element has the shape of the ordinary one on its nodes, or else the usual one."""
        elements = self.model.elements
        if not (users := {label: e for label, e in elements.items() if not e.kind.shape}):
            return
        ordinary = {frozenset(e.nodes): e for e in elements.values() if e.kind.shape}
        heights = {self.model.nodes[node][2] for e in elements.values() for node in e.nodes}
        shapes, guessed = PLANE if len(heights) == 1 else SOLID, set()
        for label, (kind, nodes) in users.items():
            if twin := ordinary.get(frozenset(nodes)):
                elements[label] = twin
            elif kind.nodes in shapes:
                elements[label] = Element(kind._replace(shape=shapes[kind.nodes]), nodes)
                guessed.add(f"{kind.name} as a {shapes[kind.nodes]}")
            else:
                raise InputError(f"its *USER ELEMENT {kind.name:.40} has the nodes of no cell")
        if guessed:
            self.model.warnings.append(
                f"the file does not tell what a *USER ELEMENT is. Read: {listed(sorted(guessed))} "
                "of the body, with its nodes in the usual order"
            )

    def add_surface(self, card: Card, scope: Scope) -> None:
        model, members = self.model, set[Entity]()
        if "COMBINE" in card.options:
            words = [(word, row) for row in card.rows for word in row.words if word]
            found = [model.resolve(word, row, scope, model.surfaces) for word, row in words]
            parts = [set[Entity]().union(*f.runs) for f in found if isinstance(f, Named)]
            if len(parts) < max(len(found), 1):
                raise card.error("needs the names of the surfaces to combine")
            members = _COMBINED[card.choice("COMBINE", *_COMBINED)](*parts)  # type: ignore[operator]
        elif key(kind := card.options.get("TYPE", "")) in ("SEGMENTS", "CYLINDER", "REVOLUTION"):
            model.warnings.append(f"{card.place}: the rigid *SURFACE of TYPE={kind} is left out")
        elif card.choice("TYPE", "ELEMENT", "NODE") == "NODE":
            for row in card.rows:
                nodes = model.labels(row.word(0), row, scope, model.node_sets)
                members |= {("vertex", (node,)) for node in nodes if node in model.nodes}
        else:
            members = {side for row in card.rows for side in self._sides(row, scope)}
        model.surfaces.define(card.need("NAME"), scope).runs[tuple(sorted(members))] = None

    def _sides(self, row: Row, scope: Scope) -> Iterator[Entity]:
        """The facets of one data line of a *SURFACE. If it names no side, the free sides."""
        model, side = self.model, key(row.word(1))
        numbered = re.fullmatch("[SE]([1-6])", side)
        for label in model.labels(row.word(0), row, scope, model.element_sets):
            if not (element := model.elements.get(label)):
                raise row.error(f"it refers to element {label % SPAN}, which is not defined")
            if side in ("SPOS", "SNEG") or (not side and element.kind.is_sheet):
                if SHAPES[element.kind.shape].dim == self.dim:
                    model.notes.append("a *SURFACE on the face of a flat body is read as a region")
                yield _entity(element)
                continue
            if numbered and int(numbered[1]) <= len(element.sides):
                sides = [element.sides[int(numbered[1]) - 1]]
            elif side in ("", "EDGE"):
                sides = [s for s in element.sides if self._sharing[frozenset(s)] == 1]
            else:
                raise row.error(f"'{side:.40}' is no side of an element {element.kind.name:.40}")
            yield from (
                (PLANE.get(len(nodes), "line"), nodes) for nodes in sides if len(set(nodes)) > 1
            )

    @functools.cached_property
    def _sharing(self) -> Counter[frozenset[int]]:
        cells = {frozenset(e.nodes): e for e in self.model.elements.values()}
        return Counter(frozenset(side) for cell in cells.values() for side in cell.sides)

    def listing(self) -> Listing:
        model = self.model
        index = {label: i for i, label in enumerate(model.nodes)}

        def blocks(entities: Iterable[Entity], group: Group | None) -> list[Block]:
            rows = defaultdict(list)
            for shape, nodes in entities:
                rows[shape, len(nodes)].append([index[node] for node in nodes])
            found = [Block(shape, np.array(table), group) for (shape, _), table in rows.items()]
            return found or [Block("vertex", np.empty((0, 1), dtype=np.int64), group)]

        found = blocks(map(_entity, model.elements.values()), None)
        regions, others = self._sets()
        for group, (_, _, cells) in zip(self._groups(regions), regions, strict=True):
            found += blocks(cells, group)
        notes, warnings = (tuple(dict.fromkeys(said)) for said in (model.notes, model.warnings))
        listing = Listing(np.array(list(model.nodes.values())), found, notes, warnings)
        pairs = zip(self._groups(others), others, strict=True)
        return with_sets(listing, ((kind, blocks(held, group)) for group, (_, kind, held) in pairs))

    def _sets(self) -> tuple[list[Filled], list[Filled]]:
        """The groups of cells, and all other groups. A case looks the two kinds up separately."""
        model = self.model
        sets = [(n, "", [e for run in n.runs for e in run]) for n in model.surfaces.values()]
        for named in filter(lambda named: named.is_shown, model.element_sets.values()):
            cells = [_entity(model.elements[label]) for label in named.members(model.elements)]
            sets.append((named, "elements", cells))
        for named in filter(lambda named: named.is_shown, model.node_sets.values()):
            sets.append((named, "nodes", [("vertex", (n,)) for n in named.members(model.nodes)]))
        for names, defined in (model.node_sets, model.nodes), (model.element_sets, model.elements):
            for named in names.values():
                runs = (run for run in named.runs if not isinstance(run, range))
                if lost := [label % SPAN for run in runs for label in run if label not in defined]:
                    model.warnings.append(
                        f"the set '{named.name}' lists what is not defined: {listed(lost)}"
                    )
        regions, others = [], []
        for named, kind, entities in sets:
            if cells := [entity for entity in entities if SHAPES[entity[0]].dim == self.dim]:
                regions.append((named, kind, cells))
            lower = [entity for entity in entities if SHAPES[entity[0]].dim < self.dim]
            if lower or not cells:
                others.append((named, kind, lower))
        return regions, others

    def _groups(self, sets: list[Filled]) -> Iterator[Group]:
        """An instance's set is Instance.Set, and plain Set too if no other has that name."""
        scopes = defaultdict(set)
        for named, _, _ in sets:
            scopes[key(named.name)].add(named.scope)
        for named, _, _ in sets:
            names = [f"{named.scope.name}.{named.name}"] if named.scope.name else []
            if not names or len(scopes[key(named.name)]) == 1:
                names.insert(len(names) if len(self.model.instances) > 1 else 0, named.name)
            yield Group(names[0], aliases=tuple(names[1:]))


def _entity(element: Element) -> Entity:
    """An element's shape and nodes. A line keeps only its ends, which Abaqus lists outermost."""
    (_, shape, _), nodes = element
    return shape, (nodes[0], nodes[-1]) if shape == "line" else nodes
