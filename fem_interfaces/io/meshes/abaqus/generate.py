"""*NGEN, *NFILL and *ELGEN, which generate nodes and elements in hand-written files."""

import itertools
import math

import numpy as np

from fem_interfaces.io.meshes.abaqus.cards import Card, Row
from fem_interfaces.io.meshes.abaqus.elements import Element
from fem_interfaces.io.meshes.abaqus.model import SPAN, Model, Scope
from fem_interfaces.io.meshes.parsing.frames import Points, turned
from fem_interfaces.io.meshes.parsing.words import real

_MOST = 10**6  # More suggests a mistake, and would fill the memory.


def nodes_on_lines(model: Model, card: Card, scope: Scope) -> None:
    is_arc = card.choice("LINE", "L", "C") == "C"
    for row in card.rows:
        first, last = (scope.label(row.whole(i), row) for i in (0, 1))
        step = row.whole(2, 1) or 1
        count, rest = divmod(last - first, step)
        if rest or count < 1:
            raise row.error(f"steps of {step} do not lead from its first node to its last")
        _check_count(len(model.nodes) + count, row)
        a, b = _point(model, first, row), _point(model, last, row)
        parts = np.arange(1, count) / count
        points = _arc(model, scope, row, a, b, parts) if is_arc else _line(a, b, parts)
        labels = range(first, last + step, step)
        model.put_nodes(card, scope, zip(labels, [a, *points, b], strict=True))


def _line(start: Points, end: Points, parts: Points) -> Points:
    return start + np.outer(parts, end - start)


def _arc(model: Model, scope: Scope, row: Row, start: Points, end: Points, parts: Points) -> Points:
    if node := row.whole(3, 0):
        centre = _point(model, scope.label(node, row), row)
    else:
        centre = model.frame.place(np.array(row.vector(4)))
    a, b = start - centre, end - centre
    radius, normal = np.linalg.norm(a), np.array(row.vector(7)) @ model.frame.axes
    axis = normal if normal.any() else np.cross(a, b)
    if not abs(np.linalg.norm(b) - radius) < 1e-3 * radius:  # Ends are typed with few digits.
        raise row.error("the ends of its arc are not equally far from the centre")
    if not np.linalg.norm(axis) > (0 if normal.any() else 1e-9 * radius**2):
        raise row.error("an arc of 180° or more needs its normal")
    angle = np.arctan2(np.cross(a, b) @ axis / np.linalg.norm(axis), a @ b)
    degrees = np.degrees(angle) % 360 or 360
    return turned(start, centre, axis, degrees * parts) if parts.size else np.empty((0, 3))


def nodes_between_sets(model: Model, card: Card, scope: Scope) -> None:
    if (bias := real(card.options.get("BIAS", "1"), card.place)) <= 0:
        raise card.error("needs a BIAS above 0")
    for row in card.rows:
        starts, ends = (model.labels(row.word(i), row, scope, model.node_sets) for i in (0, 1))
        count, step = row.whole(2), row.whole(3, 1) or 1
        if count < 1 or len(starts) != len(ends):
            raise row.error("it needs two node sets of equal size, and the number of intervals")
        _check_count(len(model.nodes) + count * (len(starts) + 1), row)
        lengths = np.cumsum(bias ** -np.arange(count, dtype=float))
        for start, end in zip(starts, ends, strict=True):
            a, b = _point(model, start, row), _point(model, end, row)
            inner = [scope.label(start - scope.base + step * i, row) for i in range(1, count)]
            points = [a, *_line(a, b, lengths[:-1] / lengths[-1]), b]
            model.put_nodes(card, scope, zip([start, *inner, end], points, strict=True))


def elements_in_rows(model: Model, card: Card, scope: Scope) -> None:
    for row in card.rows:
        if (master := scope.label(row.whole(0), row)) not in model.elements:
            raise row.error(f"it refers to element {row.whole(0)}, which it has not defined")
        numbers = [row.whole(i, 1) or 1 for i in range(1, 10)]
        counts, node_steps, steps = numbers[0::3], numbers[1::3], numbers[2::3]
        if min(counts) < 1:
            raise row.error("it asks for fewer than one element")
        _check_count(len(model.elements) + math.prod(counts), row)
        (kind, nodes), elements = model.elements[master], []
        for index in itertools.product(*map(range, counts)):
            shift = int(math.sumprod(index, node_steps)) - scope.base
            label = scope.label(master - scope.base + int(math.sumprod(index, steps)), row)
            elements.append(
                (label, Element(kind, tuple(scope.label(n + shift, row) for n in nodes)))
            )
        model.put_elements(card, scope, elements)


def _point(model: Model, label: int, row: Row) -> Points:
    if label not in model.nodes:
        raise row.error(f"it refers to node {label % SPAN}, which it has not defined")
    return model.nodes[label]


def _check_count(count: int, row: Row) -> None:
    if count > _MOST:
        raise row.error(f"it would generate over {_MOST:,} nodes or elements; write them out")
