"""A support or a load, bound to the entries of the displacement that it acts on."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import facet_normals, outer_facets
from fem_interfaces.geometry.places import Place
from fem_interfaces.geometry.points import evaluated
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.functions import takes_time

type Entries = NDArray[np.intp]

# The shares of a run at which a function of time is asked how large it gets. They are uneven, so
# that no period makes them all its zeros.
SAMPLES = np.r_[0, (np.arange(1, 64) + 0.3 * np.sin(np.arange(1, 64) ** 2)) / 64, 1]
_NOISE = 1e-9  # A normal has this share of itself along an axis that it is square to.


class Amounts:
    """A value that a user gave, times a weight for each of the entries `dofs`. All is collective.

    Args:
        weights: A row for each of these nodes, and a column for each of these axes.
        is_scalar: Whether one number serves all the axes.

    Attributes:
        steady: The amounts, unless the value is a function of time.
        peaks: The largest that each amount is seen to be up to the time `end`.
    """

    def __init__(
        self,
        domain: Domain,
        value: Any,
        nodes: Entries,
        axes: list[int],
        weights: Array,
        *,
        is_scalar: bool,
        end: float,
        key: str,
    ) -> None:
        self.dofs: Entries = (nodes[:, None] * domain.components + axes).ravel()
        self.key, shape = key, () if is_scalar else (len(axes),)
        self._nodes = nodes
        self._weights = self._first_weights = np.broadcast_to(weights, (len(nodes), len(axes)))
        x = (domain.exact_x if callable(value) else domain.x)[nodes]
        self._values = functools.partial(evaluated, domain.comm, value, x, shape, key=key)
        is_steady = not (callable(value) and takes_time(value))
        self._constant: Array | None = self._values(time=None) if is_steady else None
        self.steady = self._weighed(None) if is_steady else None
        times = end * SAMPLES if self.steady is None else [0.0]
        self.peaks: Array = functools.reduce(np.maximum, (abs(self.at(t)) for t in times))
        self.peak = max(domain.max(self.peaks), 0.0)

    def at(self, time: float) -> Array:
        return self._weighed(float(time)) if self.steady is None else self.steady

    def undeformed(self, time: float) -> Array:
        """As `at`, before any `reweigh`."""
        return self._weighed(float(time), self._first_weights)

    def values(self, time: float | None) -> Array:
        """Before they are weighed."""
        return self._values(time=time) if self._constant is None else self._constant

    def reweigh(self, weights: Array) -> None:
        """Take other weights, from a row for each node of the mesh."""
        self._weights = weights[self._nodes]
        if self.steady is not None:
            self.steady = self._weighed(None)

    def _weighed(self, time: float | None, weights: Array | None = None) -> Array:
        values, weights = self.values(time), self._weights if weights is None else weights
        return np.ravel(weights * (values[:, None] if values.ndim == 1 else values))


@dataclasses.dataclass(frozen=True, eq=False)
class Applied:
    """A boundary condition on a mesh.

    Attributes:
        number: Its place among the user's; None if the problem supplied it.
        axes: The components that it speaks of.
    """

    boundary: Boundary
    number: int | None
    place: Place
    axes: list[int]
    amounts: Amounts

    @classmethod
    def of(
        cls,
        domain: Domain,
        boundary: Boundary,
        number: int | None,
        place: Place,
        end: float,
        thickness: float | None = None,
    ) -> "Applied":
        """A `force` is divided by the thickness, since a plane body is solved per unit of it."""
        kind, key = boundary.kind, f"boundary.{number}.{boundary.kind}"
        axes = boundary.axes(domain.components)
        shares = (
            place.nodes if boundary.prescribes else place.points if kind == "force" else place.areas
        )
        if not domain.any(shares > 0):
            reason = "is a group of points, which have no area: give a `force`"
            if kind == "force":
                reason = "is no group of points: give a `traction`, which is a force per area"
            raise InputError(f"{boundary.where} {reason}", key=key)
        nodes = np.flatnonzero(shares > 0)
        weights = -_normals(domain, place, key) if kind == "pressure" else shares[:, None]
        if kind == "force" and thickness:
            weights = weights / thickness
        options = {
            "is_scalar": kind == "pressure" or bool(boundary.component),
            "end": end,
            "key": key,
        }
        amounts = Amounts(domain, boundary.value, nodes, axes, weights[nodes], **options)  # type: ignore[arg-type]
        return cls(boundary, number, place, axes, amounts)

    @property
    def dofs(self) -> Entries:
        return self.amounts.dofs

    @property
    def name(self) -> str:
        """What its reactions are called."""
        return self.boundary.name or self.boundary.group or f"boundary{self.number}"

    @property
    def acting(self) -> Entries:
        """The entries on which it is not zero."""
        return self.dofs[self.amounts.peaks > _NOISE * self.amounts.peak]

    def at(self, time: float, *, undeformed: bool = False) -> Array:
        """The amounts, times the factor of time."""
        amounts = self.amounts.undeformed(time) if undeformed else self.amounts.at(time)
        return np.asarray(amounts * self.boundary.factor(time)[1])

    def __str__(self) -> str:
        return f"boundary.{self.number} (the {self.boundary.kind} on {self.boundary.where})"


def _normals(domain: Domain, place: Place, key: str) -> Array:
    """For each node, its share of the area times the outward normal."""
    if domain.components != domain.dim:
        raise InputError("has no effect on a motion that is out of the plane", key=key)
    owned = place.facets[place.facets < domain.mesh.topology.index_map(domain.dim - 1).size_local]
    if domain.any(~np.isin(owned, outer_facets(domain))) or not domain.any(owned >= 0):
        raise InputError(
            "needs outer facets, which have an inward side: give a `traction`", key=key
        )
    if domain.dim == 1:  # The end of a peridynamic bar is a layer of nodes.
        return np.asarray(place.areas[:, None] * np.sign(domain.x - domain.box.mean()))
    return facet_normals(domain, place.facets)
