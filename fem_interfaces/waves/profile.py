"""A wave as numbers: what a discretisation hands to the continuation, and gets back as a guess."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

type Array = NDArray[np.float64]


class NoWave(Exception):
    """No wave was found. The message says why."""

    @property
    def reason(self) -> str:
        """What stands beside the status `no-wave`."""
        return f"the search failed: {self}"


class NoneExists(NoWave):
    """There is no wave to find. The message holds the argument or the evidence."""

    @property
    def reason(self) -> str:
        return f"none exists: {self}"


@dataclasses.dataclass(frozen=True, eq=False)
class Profile:
    """Continuous piecewise polynomials in x − ṡt, with phase 1 on the left and the front at 0.

    Attributes:
        strain_ahead: The strain imposed ahead of the front, or None if the wave chooses it.
        x: The nodes, in increasing order. Each cell has `degree` + 1 of them, equally spaced.
        names: "strain", then the internal fields.
        values: One row of nodal values for each name.
        constant: C in σ − ρṡ²ε = C.
        residual: The root mean square of the scaled equations; NaN on new cells.
        has_room: Whether its cells suit it so well that they will suit the next wave of a curve.
    """

    mach: float
    strain_ahead: float | None
    x: Array
    names: tuple[str, ...]
    values: Array
    constant: float
    degree: int = 1
    residual: float = np.nan
    has_room: bool = False

    @property
    def fields(self) -> Mapping[str, Array]:
        return dict(zip(self.names, self.values, strict=True))

    @property
    def remark(self) -> str:
        """What else a user should know, if this wave is inadmissible."""
        return ""

    @property
    def vertices(self) -> Array:
        return self.x[:: self.degree]

    @functools.cached_property
    def modes(self) -> Array:
        """Legendre coefficients, indexed by field, cell and order. Order 0 is the cell's mean."""
        return legendre_modes(self.values, self.degree)

    @functools.cached_property
    def far_strains(self) -> tuple[float, float]:
        """ε⁻ and ε⁺: the one imposed, if any, and otherwise the mean over the outermost cell."""
        means = self.modes[0, :, 0]
        strains = [float(means[0]), float(means[-1])]
        if self.strain_ahead is not None:
            strains[self.mach >= 0] = self.strain_ahead
        return strains[0], strains[1]

    def but(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, in a fifth of the time. A curve makes hundreds of copies."""
        copy, values = object.__new__(type(self)), vars(self)
        vars(copy).update({name: values[name] for name in self.__dataclass_fields__}, **changes)
        return copy

    def sample(self, x: Array) -> Array:
        """The values at other points. Beyond its ends the profile is level."""
        vertices = self.vertices
        cell = np.searchsorted(vertices[1:-1], x)
        local = 2 * (x - vertices[cell]) / (vertices[cell + 1] - vertices[cell]) - 1
        *lower, values = (self.modes @ _monomials(self.degree)).transpose(2, 0, 1).take(cell, -1)
        for coefficient in reversed(lower):
            values = values * local + coefficient
        values[:, x < vertices[0]] = self.modes[:, :1, 0]
        values[:, x > vertices[-1]] = self.modes[:, -1:, 0]
        return values

    def on(self, vertices: Array) -> "Profile":
        """The same functions on other cells."""
        x = nodes(vertices, self.degree)
        return self._on_new_cells(x, self.sample(x))

    def halved(self) -> "Profile":
        """The same functions on cells of half the size."""
        x = self.x.repeat(2)[:-1]
        x[1::2] = (self.x[:-1] + self.x[1:]) / 2
        halves = _in_cells(self.values, self.degree) @ _nodal_to_halves(self.degree)
        values = np.concatenate([halves.reshape(len(halves), -1), self.values[:, -1:]], axis=1)
        return self._on_new_cells(x, values)

    def beyond(self, earlier: "Profile", ratio: float) -> "Profile":
        """The secant predictor: this profile plus `ratio` times its change since `earlier`."""
        before = earlier.values if self.shares_cells(earlier) else earlier.sample(self.x)
        return self.but(
            values=self.values + ratio * (self.values - before),
            constant=self.constant + ratio * (self.constant - earlier.constant),
        )

    def shares_cells(self, other: "Profile") -> bool:
        return self.x is other.x or np.array_equal(self.x, other.x)

    def _on_new_cells(self, x: Array, values: Array) -> "Profile":
        return self.but(x=x, values=values, residual=np.nan, has_room=False)


def nodes(vertices: Array, degree: int) -> Array:
    """The nodes of the cells between these vertices."""
    steps = np.arange(degree * (len(vertices) - 1) + 1) / degree
    return np.interp(steps, np.arange(len(vertices)), vertices)


def legendre_modes(values: Array, degree: int) -> Array:
    """The Legendre coefficients in each cell, from rows of nodal values."""
    return _in_cells(values, degree) @ _nodal_to_modal(degree)


def _in_cells(values: Array, degree: int) -> Array:
    """Rows of nodal values, indexed by cell and by node within the cell."""
    return values.take(_cell_nodes(values.shape[-1], degree), axis=-1)


@functools.lru_cache(8)
def _cell_nodes(count: int, degree: int) -> NDArray[np.intp]:
    return np.arange(0, count - 1, degree)[:, None] + np.arange(degree + 1)


@functools.cache
def _nodal_to_halves(degree: int) -> Array:
    """From a cell's nodal values to those of its two halves, without the last."""
    points = np.linspace(-1, 1, 2 * degree + 1)[:-1]
    return _nodal_to_modal(degree) @ legendre.legvander(points, degree).T


@functools.cache
def _nodal_to_modal(degree: int) -> Array:
    return np.linalg.inv(legendre.legvander(np.linspace(-1, 1, degree + 1), degree)).T.astype(float)


@functools.cache
def _monomials(degree: int) -> Array:
    """Row k holds the coefficients of the Legendre polynomial of order k."""
    rows = [legendre.leg2poly(unit) for unit in np.eye(degree + 1)]
    return np.array([np.pad(row, (0, degree + 1 - len(row))) for row in rows])
