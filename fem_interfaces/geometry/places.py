"""Where a support or a load acts: a group of facets, edges or points, or a side of the box."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Array, System
from fem_interfaces.geometry.domain import Indices
from fem_interfaces.geometry.facets import edge_weights, point_weights, spanned


@dataclasses.dataclass(frozen=True)
class Place:
    """
    Attributes:
        facets: This rank's facets of it.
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


def side(system: System, name: str | int) -> Place:
    """A group of facets, or else a side of the bounding box. Collective."""
    areas = system.boundary_weights(name)
    points = areas if system.domain.dim == 1 else np.zeros_like(areas)  # A bar ends in points.
    return Place(system.domain.facets(name), areas, points)


def locate(system: System, name: str | int) -> Place:
    """What a user means by this name. A group's name is never taken for a side. Collective."""
    domain, key, nothing = system.domain, str(name), np.zeros(len(system.x))
    place = Place(np.zeros(0, dtype=np.int32), nothing, nothing)
    if key in domain.boundaries or not domain.is_group(name):
        place = side(system, name)
    elif key in domain.edges:
        place = dataclasses.replace(place, areas=edge_weights(system.nodes, domain.edges[key]))
    if key in domain.edges and key in domain.boundaries:
        reason = f"'{name}' is the name of a surface and of a line; rename one of them"
        raise InputError(reason, key="boundary.on")
    if key in domain.points:
        points = point_weights(system.nodes, domain.points[key])
        place = dataclasses.replace(place, points=points, between=spanned(system.nodes, points > 0))
    if not system.any(place.nodes):
        reason = (
            "is a group of cells, and a condition acts on facets, lines or points"
            if key in domain.regions
            else "holds no node of the mesh. In Gmsh, embed its points or lines in the body"
        )
        raise InputError(f"the mesh's group '{name}' {reason}", key="boundary.on")
    return place
