"""Where a support or a load acts: a group, a side of the bounding box, a box or a marker."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator

import dolfinx
import numpy as np
from numpy.typing import NDArray

from fem_interfaces._mpi import agreed
from fem_interfaces.errors import InputError
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import edge_weights, outer_marks, point_weights, spanned
from fem_interfaces.geometry.marked_mesh import Indices
from fem_interfaces.problems.boundaries import SIDES, Boundary
from fem_interfaces.problems.functions import coordinates, marked, within

type Weigh = Callable[[Indices], Array]
"""Gives each node's share of a unit traction on some facets."""

_NONE = np.zeros(0, dtype=np.int32)


@dataclasses.dataclass(frozen=True)
class Place:
    """The part of the mesh on which a condition acts, as nodal weights.

    Attributes:
        facets: Its facets on this rank.
        areas: Each node's share of a unit traction.
        points: Each node's share of a unit force: 1 at each point of the group.
        between: The nodes that lie between its points, which a support holds with them.
    """

    facets: Indices
    areas: Array
    points: Array
    between: NDArray[np.bool_] | bool = False

    @property
    def nodes(self) -> NDArray[np.bool_]:
        return (self.areas > 0) | (self.points > 0) | self.between

    def __or__(self, other: "Place") -> "Place":
        areas, points = np.maximum(self.areas, other.areas), np.maximum(self.points, other.points)
        return Place(
            np.union1d(self.facets, other.facets), areas, points, self.between | other.between
        )


def side(domain: Domain, name: str, weigh: Weigh) -> Place:
    """A group of facets, or else a side of the bounding box. Collective."""
    return _of_facets(domain, domain.groups.facets(name), weigh)


def locate(domain: Domain, boundary: Boundary, weigh: Weigh, *, key: str) -> Place:
    """The place of a user's `Boundary`. A group's name is never taken for a side. Collective."""
    if boundary.group is None:
        return _marked(domain, boundary, weigh, key)
    groups, name, nothing = domain.groups, boundary.group, np.zeros(len(domain.x))
    place = Place(_NONE, nothing, nothing)
    if name in groups.boundaries or not groups.is_group(name):
        place = side(domain, name, weigh)
    elif name in groups.edges:
        place = dataclasses.replace(place, areas=edge_weights(domain.nodes, groups.edges[name]))
    if name in groups.edges and name in groups.boundaries:
        reason = f"'{name}' is the name of a surface and of a line; rename one of them"
        raise InputError(reason, key="boundary.on")
    if name in groups.points:
        points = point_weights(domain.nodes, groups.points[name])
        held = point_weights(domain.nodes, groups.between[name]) if groups.between else points
        place = dataclasses.replace(place, points=points, between=spanned(domain, held > 0))
    if not domain.any(place.nodes):
        reason = (
            "is a group of cells, and a condition acts on facets, lines or points"
            if name in groups.regions
            else "holds no node of the mesh. In Gmsh, embed its points or lines in the body"
        )
        raise InputError(f"the mesh's group '{name}' {reason}", key="boundary.on")
    return place


def open_sides(domain: Domain, taken: Iterable[Place]) -> Iterator[str]:
    """The sides of the bounding box that have facets, none of them in these places. Collective."""
    used = np.concatenate([_NONE, *(place.facets for place in taken)])
    for name in SIDES[: 2 * domain.dim]:
        try:
            facets = domain.groups.facets(name)
        except InputError:
            continue
        if not domain.any(np.isin(facets, used)):
            yield name


def _of_facets(domain: Domain, facets: Indices, weigh: Weigh) -> Place:
    areas = weigh(facets)
    return Place(facets, areas, areas if domain.dim == 1 else 0 * areas)  # A bar ends in points.


def _marked(domain: Domain, boundary: Boundary, weigh: Weigh, key: str) -> Place:
    """The place that a box or a marker function selects.

    That is the exterior facets whose corners are all marked, with any other marked vertex of the
    boundary. If there are no such facets it is the interior ones, or else edges, or else points.
    """
    mesh, dim, key = domain.mesh, domain.dim, f"{key}.{'box' if boundary.box else 'on'}"

    def marker(x: Array) -> NDArray[np.bool_]:
        if boundary.box:
            return within(boundary.box, x[:dim].T, domain.size, key=key)
        assert callable(boundary.on)
        return marked(boundary.on, x[:dim].T, key=key)

    def find(search: Callable[..., Indices], of_dim: int) -> Indices | None:
        mesh.topology.create_connectivity(of_dim, dim)
        found = agreed(domain.comm, lambda: search(mesh, of_dim, marker))
        return found if domain.comm.allreduce(found.size) else None

    anywhere, outer = dolfinx.mesh.locate_entities, dolfinx.mesh.locate_entities_boundary
    if (vertices := find(anywhere, 0)) is None:
        low, high = map(coordinates, domain.box)
        raise InputError(f"holds no node of the mesh, which spans {low} to {high}", key=key)
    points = point_weights(domain.nodes, vertices)
    if domain.groups.finest and boundary.kind == "force" and find(anywhere, 1) is not None:
        reason = "holds a whole edge, whose nodes would each get the force as the mesh adapts"
        raise InputError(f"{reason}: mark single points, or give a `traction`", key=key)
    if (facets := find(outer, dim - 1)) is not None:
        points = points * outer_marks(domain)
    elif not boundary.prescribes and find(anywhere, dim) is not None:
        raise InputError("holds whole cells and no outer facet: give a `body_force`", key=key)
    else:
        facets = find(anywhere, dim - 1)
    if facets is not None:
        place = _of_facets(domain, facets, weigh)
    elif dim == 3 and (edges := find(anywhere, 1)) is not None:
        place = Place(_NONE, edge_weights(domain.nodes, edges), 0 * points)
    else:
        return Place(_NONE, 0 * points, points)
    if dim > 1 and boundary.kind != "force":  # A force on each node would grow with their number.
        place = dataclasses.replace(place, points=points * (place.areas == 0))
    return place
