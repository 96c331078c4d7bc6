"""A wave as numbers: what a discretisation hands to the continuation, and gets back as a guess."""

import dataclasses
import functools
from collections.abc import Mapping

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
    """

    mach: float
    strain_ahead: float | None
    x: Array
    names: tuple[str, ...]
    values: Array
    constant: float
    degree: int = 1
    residual: float = np.nan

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
        strains = self.modes[0, [0, -1], 0].tolist()
        if self.strain_ahead is not None:
            strains[self.mach >= 0] = self.strain_ahead
        return strains[0], strains[1]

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
        return dataclasses.replace(self, x=x, values=self.sample(x), residual=np.nan)

    def beyond(self, earlier: "Profile", ratio: float) -> "Profile":
        """The secant predictor: this profile plus `ratio` times its change since `earlier`."""
        return dataclasses.replace(
            self,
            values=self.values + ratio * (self.values - earlier.sample(self.x)),
            constant=self.constant + ratio * (self.constant - earlier.constant),
        )


def nodes(vertices: Array, degree: int) -> Array:
    """The nodes of the cells between these vertices."""
    steps = np.arange(degree * (len(vertices) - 1) + 1) / degree
    return np.interp(steps, np.arange(len(vertices)), vertices)


def legendre_modes(values: Array, degree: int) -> Array:
    """The Legendre coefficients in each cell, from rows of nodal values."""
    cells = np.arange(0, values.shape[-1] - 1, degree)[:, None] + np.arange(degree + 1)
    return values[..., cells] @ _nodal_to_modal(degree)


@functools.cache
def _nodal_to_modal(degree: int) -> Array:
    return np.linalg.inv(legendre.legvander(np.linspace(-1, 1, degree + 1), degree)).T.astype(float)


@functools.cache
def _monomials(degree: int) -> Array:
    """Row k holds the coefficients of the Legendre polynomial of order k."""
    rows = [legendre.leg2poly(unit) for unit in np.eye(degree + 1)]
    return np.array([np.pad(row, (0, degree + 1 - len(row))) for row in rows])
