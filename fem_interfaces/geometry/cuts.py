"""The cells that the lines of initial cracks cut."""

import dataclasses
import itertools

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import outer_marks

_SLACK = 1e-5  # times the spacing: far above round-off, and far below a cell
# A line counts as moved this way by the slack, so that it meets no node. One move for all its
# segments keeps a bent line whole. It is up, and a little left: no direction of a regular mesh.
_ASIDE = np.array([-0.0123, 1.0])


@dataclasses.dataclass(frozen=True)
class Segment:
    """A straight part of a crack: a point of it, its unit normal, and the local cells it cuts."""

    point: Array
    normal: Array
    cells: NDArray[np.intp]


def segments(domain: Domain, line: Array) -> list[Segment]:
    """The parts of a line that cut cells. Its normals all point to one side of it. Collective.

    A line along the cells' edges breaks the one row above it, or to its left, if there is one.
    """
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
    found = [
        _segment(domain, ends, beyond)
        for ends, beyond in zip(itertools.pairwise(points), itertools.pairwise(reach), strict=True)
    ]
    if not any(found):
        low, high = (tuple(float(f"{x:.6g}") for x in corner) for corner in domain.box)
        reason = f"the crack {line.tolist()} cuts no cell of the mesh, which spans {low} to {high}"
        raise InputError(reason, key="initial.cracks")
    return [segment for segment in found if segment]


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
    (start, end), cells = ends, domain.cell_nodes
    length, slack = np.linalg.norm(end - start), _SLACK * domain.spacing
    tangent = (end - start) / length
    normal = np.array([-tangent[1], tangent[0]])
    along = (domain.x - start) @ tangent
    near = np.flatnonzero(
        (along > -beyond[0])[cells].any(axis=1) & (along < length + beyond[1])[cells].any(axis=1)
    )
    for side in 1, -1:  # The other side serves for a line on the boundary.
        point = start + side * slack * _ASIDE
        above = (domain.x[cells[near]] - point) @ normal > 0
        cut = near[above.any(axis=1) & ~above.all(axis=1)]
        reached = along[cells[cut]]
        if domain.any((reached.max(axis=1) > slack) & (reached.min(axis=1) < length - slack)):
            return Segment(point, normal, cut)
    return None
