"""Read an Abaqus file: place each instance of a part, and report what is not read."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.abaqus import generate
from fem_interfaces.io.meshes.abaqus.cards import (
    JOINTS,
    OBEYED,
    SECTIONS,
    UNSTATED,
    Card,
    Row,
    key,
    read_cards,
    unquoted,
)
from fem_interfaces.io.meshes.abaqus.model import SPAN, Model, Scope
from fem_interfaces.io.meshes.abaqus.sets import Groups
from fem_interfaces.io.meshes.data import SHAPES, Listing
from fem_interfaces.io.meshes.parsing.frames import Frame, turned
from fem_interfaces.io.meshes.parsing.remarks import JOINS, on_thickness
from fem_interfaces.io.meshes.parsing.words import listed, real

_BUILDERS = {
    "SYSTEM": Model.set_system,
    "NODE": Model.add_nodes,
    "ELEMENT": Model.add_elements,
    "NGEN": generate.nodes_on_lines,
    "NFILL": generate.nodes_between_sets,
    "ELGEN": generate.elements_in_rows,
}
_QUIET = "HEADING", "PREPRINT"

type Placed = list[tuple[Card, Scope]]


def read_inp(path: Path) -> Listing:
    cards, model = read_cards(path), Model()
    for card in cards:
        if card.keyword == "USER ELEMENT":
            model.add_user_type(card)
        elif card.keyword == "ASSEMBLY":
            model.prefix = key(card.options.get("NAME", "")) + "."
    outer, instances = _structure(cards, model)
    placed: Placed = []
    for instance, inner in instances:
        name = instance.need("NAME")
        scope = Scope(unquoted(name), SPAN * (len(model.instances) + 1))
        if model.instances.setdefault(key(name), scope) != scope:
            raise instance.error(f"has the name {name:.40} of another")
        placed += _build(model, inner, scope)
        _place(model, instance, scope)
    placed += _build(model, outer, Scope())
    groups = Groups(model)
    for card, scope in placed:
        if card.keyword == "SURFACE":
            groups.add_surface(card, scope)
    _check_joints(model, placed)
    _check_sections(model, placed, groups.dim)
    _report(model, cards, groups.dim)
    return groups.listing()


def _structure(cards: list[Card], model: Model) -> tuple[list[Card], list[tuple[Card, list[Card]]]]:
    """The cards outside parts and instances, and each instance with all the cards that apply."""
    outer: list[Card] = []
    blocks: list[tuple[Card, list[Card]]] = []
    opened: Card | None = None
    for card in cards:
        if opened and card.keyword in ("PART", "INSTANCE", "ASSEMBLY", "END ASSEMBLY"):
            break
        if card.keyword in ("PART", "INSTANCE"):
            blocks.append((opened := card, []))
        elif card.keyword in ("END PART", "END INSTANCE"):
            opened = None
        else:
            (blocks[-1][1] if opened else outer).append(card)
    if opened:
        raise opened.error(f"has no *END {opened.keyword}, which tells several parts apart")
    parts, instances = dict[str, tuple[Card, list[Card]]](), []
    for card, inner in blocks:
        if card.keyword == "PART":
            if parts.setdefault(key(card.need("NAME")), (card, inner))[0] is not card:
                raise card.error("has the name of another")
        elif (name := key(card.need("PART"))) in parts:
            instances.append((card, parts[name][1] + inner))
        else:
            raise card.error(f"refers to the part {name:.40}, which is not defined before it")
    if not instances and len(parts) > 1:
        raise InputError("it has several parts, and no *INSTANCE that places them")
    unused = sorted(parts.keys() - {key(card.options["PART"]) for card, _ in instances})
    if instances and unused:
        model.notes.append(f"parts that have no *INSTANCE were left out: {listed(unused)}")
    return outer, instances or list(parts.values())


def _build(model: Model, cards: list[Card], scope: Scope) -> Placed:
    model.frame = Frame()
    keywords = {card.keyword for card in cards}
    for card in cards:
        if card.keyword in _BUILDERS:
            _BUILDERS[card.keyword](model, card, scope)
        elif card.keyword in ("NSET", "ELSET"):
            inner = scope
            if "INSTANCE" in card.options:
                if (name := key(card.need("INSTANCE"))) not in model.instances:
                    raise card.error(f"refers to the instance {name:.40}, which is not defined")
                inner = model.instances[name]
            elif not scope.name and len(model.instances) == 1:
                # Where the assembly has no labels of its own, they can only be the instance's.
                has_own = ("NODE" if card.keyword == "NSET" else "ELEMENT") in keywords
                is_plain = all(row.word(0).isdigit() for row in card.rows) and bool(card.rows)
                inner = next(iter(model.instances.values())) if is_plain and not has_own else scope
            model.add_set(card, scope, inner)
    return [(card, scope) for card in cards]


def _place(model: Model, instance: Card, scope: Scope) -> None:
    """An instance is moved first, and then turned about an axis through two points."""
    labels = [label for label in model.nodes if label >= scope.base]
    if not (instance.rows and labels):
        return
    shift, *turns = instance.rows
    if len(shift.words) > 3:  # A blank line stood for no translation.
        shift, turns = Row(shift.place, []), instance.rows
    if turns[1:] or (turns and len(turns[0].words) != 7):
        raise instance.error("takes a line of translation, and one of two points and an angle")
    points = np.array([model.nodes[label] for label in labels]) + shift.vector(0)
    if turns and (degrees := turns[0].vector(6)[0]):
        start, end = np.array(turns[0].vector(0)), np.array(turns[0].vector(3))
        if not 0 < np.linalg.norm(end - start) < np.inf:
            raise turns[0].error("the two points of its axis give no direction")
        points = turned(points, start, end - start, degrees % 360)
    model.nodes.update(zip(labels, points, strict=True))


def _check_joints(model: Model, placed: Placed) -> None:
    """A constraint within the mesh is refused. One to a reference point only carries a load."""
    joints = [(card, scope) for card, scope in placed if card.keyword in JOINTS]
    used = {node for cell in model.elements.values() for node in cell.nodes} if joints else set()
    for card, scope in joints:
        if card.keyword not in ("EQUATION", "MPC") or "INPUT" in card.options:
            is_within = True
        else:
            is_within = any(
                sum(
                    not used.isdisjoint(model.labels(w, row, scope, model.node_sets)) for w in words
                )
                > 1
                for row, words in _constraints(card)
            )
        if is_within:
            raise card.error(JOINS)
        model.warnings.append(
            f"*{card.keyword} to a reference point is not obeyed; put the condition on the set"
        )


def _constraints(card: Card) -> Iterator[tuple[Row, list[str]]]:
    """The nodes or sets in each constraint."""
    if card.keyword == "MPC":
        yield from ((row, [word for word in row.words[1:] if word]) for row in card.rows)
        return
    equations: list[tuple[Row, list[str]]] = []
    for row in card.rows:
        if len(row.words) == 1 or not equations:  # The number of terms opens an equation.
            equations.append((row, []))
        equations[-1][1].extend(row.words[:-1:3])
    yield from equations


def _check_sections(model: Model, placed: Placed, dim: int) -> None:
    """Warn of lines and shells that have a section, and so are meant to bear load.

    Those that only mark a boundary have none. This also reports a 2-D body's thickness.
    """
    thicknesses = set()
    for card, scope in placed:
        if card.keyword not in SECTIONS:
            continue
        row, labels = Row(card.place, []), []
        with contextlib.suppress(InputError):  # The mesh is whole without it.
            labels = model.labels(card.need("ELSET"), row, scope, model.element_sets)
        kinds = {model.elements[label].kind for label in labels if label in model.elements}
        if lower := sorted(kind.name for kind in kinds if SHAPES[kind.shape].dim < dim):
            model.warnings.append(
                f"its elements {listed(lower)} have a *{card.keyword}, but add no stiffness or mass"
            )
        elif dim == 2:
            word = (card.rows or [row])[0].word(0) or "1"
            with contextlib.suppress(InputError):  # It may name a distribution.
                thicknesses.add(real(word, card.place))
    on_thickness(thicknesses, model.notes, model.warnings)


def _report(model: Model, cards: list[Card], dim: int) -> None:
    keywords = [card.keyword for card in cards]
    if unstated := [f"*{keyword}" for keyword in keywords if keyword in UNSTATED]:
        model.warnings.append(f"the file's {listed(unstated)} cannot be obeyed")
    spoken_of = {*OBEYED, *JOINTS, *UNSTATED, *_QUIET}
    if others := [f"*{keyword}" for keyword in keywords if keyword not in spoken_of]:
        model.notes.append(
            f"the case states the materials, loads and steps. Not read: {listed(others, 20)}"
        )
    kinds = {element.kind for element in model.elements.values()}
    if dim == 2 and (thin := sorted(k.name for k in kinds if re.match(r"CPS|M3D|S", k.name))):
        model.notes.append(
            f"its elements {listed(thin)} are in plane stress, but `plane` in the case decides"
        )
