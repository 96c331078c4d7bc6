"""The cells that initial cracks cut: lines in a plane, and flat sheets in a solid."""

import dataclasses
import itertools

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.geometry.connected import Marks, nodes_of
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import outer_marks
from fem_interfaces.problems.flaws import Crack, Sheet, dimension, distance

_SLACK = 1e-5  # A tolerance, in node spacings: far above round-off, and far below a cell.
# A crack is shifted by the slack in this direction, so that it passes through no node. The shift is
# the same for all segments, which keeps a bent line connected. It is up and a little to the left,
# and so along no direction of a regular mesh.
_ASIDE = np.array([-0.0123, 1.0, 0.0457])
# The tolerance at a rim, in slacks. A shallow line meets the shifted crack further along.
_TOUCH = 30
_SHAPES = {2: "a line in a plane", 3: "a surface in a solid"}
_WANTED = {2: ": give points [x, y]", 3: ": give a polygon of points [x, y, z], or a disc"}


@dataclasses.dataclass(frozen=True)
class Segment:
    """A flat part of a crack: a point on it, its unit normal, and the local cells it cuts."""

    point: Array
    normal: Array
    cells: NDArray[np.intp]


def segments(domain: Domain, crack: Crack) -> list[Segment]:
    """The parts of a crack that cut cells. Its normals all point to one side of it. Collective.

    A crack along the cells' sides breaks the one row above it, or to its left, if there is one.
    """
    name = f"the crack {crack if isinstance(crack, dict) else np.array(crack).tolist()}"
    if (dim := dimension(crack)) != domain.dim:
        reason = f"{name} is {_SHAPES[dim]}, and the mesh is {domain.dim}-D"
        raise InputError(reason + _WANTED.get(domain.dim, ""), key="initial.cracks")
    found = _of_line(domain, np.array(crack)) if dim == 2 else [_of_sheet(domain, Sheet.of(crack))]
    if not any(found):
        low, high = (tuple(float(f"{x:.6g}") for x in corner) for corner in domain.box)
        reason = f"{name} cuts no cell of the mesh, which spans {low} to {high}"
        raise InputError(reason, key="initial.cracks")
    return [segment for segment in found if segment]


def crosses(domain: Domain, crack: Crack, first: Array, second: Array, side: int) -> Marks:
    """Whether the line from each first point to its second crosses the crack, or touches its rim.

    Args:
        side: 1 to shift the crack off the nodes as `segments` first tries, −1 for the other way.
    """
    slack, found = _SLACK * domain.spacing, np.zeros(len(first), dtype=bool)
    first, second = (x - side * slack * _ASIDE[: domain.dim] for x in (first, second))

    def meetings(point: Array, normal: Array) -> tuple[NDArray[np.intp], Array]:
        before, after = (first - point) @ normal, (second - point) @ normal
        lines = np.flatnonzero((before > 0) != (after > 0))
        shares = before[lines] / (before[lines] - after[lines])
        return lines, first[lines] + shares[:, None] * (second[lines] - first[lines])

    if domain.dim == 3:
        sheet = Sheet.of(crack)
        lines, places = meetings(sheet.centre, sheet.normal)
        found[lines] = sheet.beyond(places) < _TOUCH * slack
        return found
    for start, end in itertools.pairwise(np.array(crack)):
        lines, places = meetings(start, (end - start) @ [[0, 1], [-1, 0]])
        found[lines] |= distance((start, end), places) < _TOUCH * slack
    return found


def _of_sheet(domain: Domain, sheet: Sheet) -> Segment | None:
    """The cells that a flat 3-D crack cuts, or None.

    At the crack front a cell breaks if its centre is inside the rim, which preserves the area.
    Where the rim lies on the boundary, every cell that is met breaks, or it would bridge the faces.
    """
    slack, cells = _SLACK * domain.spacing, domain.cell_nodes
    for side in 1, -1:  # The other side serves for a sheet on the boundary.
        shift = side * slack * _ASIDE
        heights = sheet.height(domain.x - shift)
        above = (heights > 0)[cells]
        met = np.flatnonzero(above.any(axis=1) & ~above.all(axis=1))
        x, heights = domain.x[cells[met]], heights[cells[met]]
        # These weights average a cell's nodes to a point on the plane.
        over, under = heights > 0, heights <= 0
        weights = (
            over * -(heights * under).sum(1)[:, None] + under * heights.clip(0).sum(1)[:, None]
        )
        crossings = np.einsum("ck,cki->ci", weights, x) / weights.sum(axis=1, keepdims=True)
        within = sheet.beyond(crossings) < 3 * slack
        at_front = nodes_of(domain, np.isin(np.arange(len(cells)), met[~within]))[cells[met]]
        cut = (sheet.beyond(x.mean(axis=1) - shift) < 0) | within & ~at_front.any(axis=1)
        if domain.any(cut):
            return Segment(sheet.centre + shift, sheet.normal, met[cut])
    return None


def _of_line(domain: Domain, line: Array) -> list[Segment | None]:
    """The cells that each segment of a polyline cuts."""
    slack = _SLACK * domain.spacing
    points = line[np.r_[True, np.linalg.norm(np.diff(line, axis=0), axis=1) > slack]]
    if len(points) < 2:
        raise InputError(f"the crack {line.tolist()} has no length", key="initial.cracks")
    # A tip at a node spares the cells beyond it. At a bend, or where the line meets the boundary,
    # they must break too, or that node would hold the faces together.
    reach = np.full(len(points), 2 * slack)
    for end, before in (0, 1), (-1, -2):
        if not _meets_boundary(domain, points[end], points[before]):
            reach[end] = -slack
    return [
        _segment(domain, ends, beyond)
        for ends, beyond in zip(itertools.pairwise(points), itertools.pairwise(reach), strict=True)
    ]


def _meets_boundary(domain: Domain, end: Array, before: Array) -> bool:
    """Whether a segment ends at a node of the boundary, and does not get there along it."""
    slack, cells = _SLACK * domain.spacing, domain.cell_nodes
    outer = outer_marks(domain)
    at_end = outer & (np.linalg.norm(domain.x - end, axis=1) < slack)
    around = cells[at_end[cells].any(axis=1)].ravel()
    back = (before - end) / np.linalg.norm(before - end)
    along, across = np.array([back, [-back[1], back[0]]]) @ (domain.x[around] - end).T
    follows = domain.any(outer[around] & (along > slack) & (abs(across) < slack))
    return domain.any(at_end) and not follows


def _segment(
    domain: Domain, ends: tuple[Array, Array], beyond: tuple[float, float]
) -> Segment | None:
    """The cells that one segment cuts, when it is extended at each end by `beyond`."""
    (start, end), cells = ends, domain.cell_nodes
    length, slack = np.linalg.norm(end - start), _SLACK * domain.spacing
    tangent = (end - start) / length
    normal = np.array([-tangent[1], tangent[0]])
    along = (domain.x - start) @ tangent
    near = np.flatnonzero(
        (along > -beyond[0])[cells].any(axis=1) & (along < length + beyond[1])[cells].any(axis=1)
    )
    for side in 1, -1:  # The other side serves for a line on the boundary.
        point = start + side * slack * _ASIDE[:2]
        above = (domain.x[cells[near]] - point) @ normal > 0
        cut = near[above.any(axis=1) & ~above.all(axis=1)]
        reached = along[cells[cut]]
        if domain.any((reached.max(axis=1) > slack) & (reached.min(axis=1) < length - slack)):
            return Segment(point, normal, cut)
    return None
