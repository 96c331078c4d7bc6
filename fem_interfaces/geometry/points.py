"""Evaluate a user's functions at points, and interpolate a solution between the nodes."""

import contextlib
import dataclasses
from typing import Any

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces._mpi import agreed
from fem_interfaces.errors import InputError
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.problems.functions import coordinates, values_at

# How far outside a cell a point may be, in cell sizes. A point on a curved edge lies outside the
# straight cell that approximates it.
_OUTSIDE = 0.25
_ROUND_OFF = 6  # The digits to which positions are compared, in cell sizes.


def evaluated(
    comm: MPI.Comm,
    given: Any,
    points: Array,
    shape: tuple[int, ...],
    *,
    key: str,
    time: float | None = None,
) -> Array:
    """`values_at`, also for a `dolfinx.fem.Function`. Collective, and all ranks raise together."""
    if isinstance(given, dolfinx.fem.Function):
        given = _sampler(given, key)
    elif isinstance(given, ufl.core.expr.Expr):
        reason = "must be a function of x, and is UFL: interpolate it into a dolfinx.fem.Function"
        raise InputError(reason, key=key)
    return agreed(comm, lambda: values_at(given, points, shape, key=key, time=time))


def _sampler(function: dolfinx.fem.Function, key: str) -> Any:
    def sample(x: Array) -> Array:
        mesh, points = function.function_space.mesh, np.ascontiguousarray(x.T)
        slack = 10.0**-_ROUND_OFF * np.ptp(mesh.geometry.x, axis=0).max()
        tree = dolfinx.geometry.bb_tree(mesh, mesh.topology.dim, padding=slack)
        near = dolfinx.geometry.compute_collisions_points(tree, points)
        cells, owners = near.array, np.repeat(np.arange(len(points)), np.diff(near.offsets))
        gaps = dolfinx.geometry.squared_distance(mesh, mesh.topology.dim, cells, points[owners])
        order = np.lexsort((gaps, owners))
        found, first = np.unique(owners[order], return_index=True)
        if found.size < len(points) or gaps[order[first]].max() > slack**2:
            raise InputError("must be a Function on the run's own mesh", key=key)
        values = function.eval(points, cells[order[first]])
        return np.asarray(values.T.reshape(*function.ufl_shape, -1))

    return sample


@dataclasses.dataclass(frozen=True)
class Point:
    """The nodes of the cell that holds a place, and their weights. Empty on all ranks but one."""

    nodes: NDArray[np.int32]
    weights: Array


def point_at(domain: Domain, at: Array, *, key: str) -> Point:
    """Locate a point in the mesh. On a slit it takes the upper or right face. Collective."""
    groups, element = domain.groups, domain.nodes.element.basix_element
    centres, offers = groups.centres, list[Any]()
    near = (
        np.linalg.norm(centres - at, axis=1) < (1 + _OUTSIDE) * groups.cell_sizes * domain.dim**0.5
    )
    for cell in np.flatnonzero(near).tolist():
        with contextlib.suppress(RuntimeError):  # Far from a distorted cell, Newton's method fails.
            reference = _pulled_back(domain, cell, at)
            beyond = reference.sum() if domain.mesh.ufl_cell().is_simplex else reference.max()
            outside = round(max(0, -reference.min(), beyond - 1), _ROUND_OFF)
            height = ((centres[cell] - at)[::-1] / domain.spacing).round(_ROUND_OFF)
            offers.append(((outside, *(-height).tolist(), domain.comm.rank), cell, reference))
    rating, chosen, place = min(offers, key=lambda offer: offer[0], default=((np.inf,), 0, None))
    best = min(domain.comm.allgather(rating))
    if best[0] > _OUTSIDE:
        low, high = map(coordinates, domain.box)
        raise InputError(
            f"{coordinates(at)} is not in the body, which spans {low} to {high}", key=key
        )
    if rating != best:
        return Point(np.zeros(0, dtype=np.int32), np.zeros(0))
    return Point(domain.cell_nodes[chosen], element.tabulate(0, place)[0, 0, :, 0])


def _pulled_back(domain: Domain, cell: int, at: Array) -> Array:
    geometry = domain.mesh.geometry
    corners = np.ascontiguousarray(geometry.x[geometry.dofmaps[0][cell], : domain.dim] - at)
    return np.asarray(geometry.cmaps[0].pull_back(np.zeros((1, domain.dim)), corners, tol=1e-12))
