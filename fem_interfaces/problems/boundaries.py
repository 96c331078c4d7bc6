"""Boundary conditions that vary in time."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.parameters import Checked, Positive, Real

type Amount = Real | tuple[Real, ...] | None
_KINDS = "displacement", "velocity", "traction", "force"
_STRAIGHT = 1e-9  # Round-off changes the slope by this share between the rows of a long table.


@dataclasses.dataclass(frozen=True)
class Boundary(Checked):
    """One of a displacement, a velocity, a traction or a force, times a factor of time.

    A held end has `displacement=0`, a free one `traction=0`; a pulled one has a traction or
    a displacement, and an impacted one a velocity. Each is positive along the axis. It acts on a
    boundary, on a line or a surface inside the body, or on points, which take a force.
    """

    on: Annotated[str | int, "A group's name or number, or a side of the bounding box"]
    _: dataclasses.KW_ONLY
    displacement: Annotated[Amount, "Displacement, counted from the initial state"] = None
    velocity: Annotated[Amount, "Velocity"] = None
    traction: Annotated[Amount, "Force per area; along a line in 3-D, per length"] = None
    force: Annotated[Amount, "Force on each point of the group"] = None
    component: Annotated[
        Literal["x", "y", "z"] | None, "The one component that a single number applies to"
    ] = None
    ramp: Annotated[Positive | None, "Time over which the value rises linearly from zero"] = None
    table: Annotated[
        tuple[tuple[Real, Real], ...] | None,
        "Rows [time, factor] that scale the value: linear between them, constant beyond",
    ] = None

    def check(self) -> None:
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise InputError("give exactly one of displacement, velocity, traction and force")
        if self.component and isinstance(getattr(self, self.kind), tuple):
            raise InputError(f"needs a single number for the {self.kind}", key="component")
        if self.table is not None:
            if self.ramp:
                raise InputError("give a ramp or a table, not both", key="ramp")
            check_times([time for time, _ in self.table], key="table")

    @functools.cached_property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    @property
    def prescribes(self) -> bool:
        """Whether it is a support, which sets the motion. If not, it is a load."""
        return self.kind in ("displacement", "velocity")

    def motion(self, time: Any) -> tuple[Any, Any]:
        """A support's displacement and velocity, for each unit of its amount."""
        area, value, slope = self.factor(time)
        return (area, value) if self.kind == "velocity" else (value, slope)

    @functools.cached_property
    def factor(self) -> "Factor":
        return Factor(self.table or ([(0, 0), (self.ramp, 1)] if self.ramp else [(0, 1)]))

    def amounts(self, components: int) -> dict[int, float]:
        """The value of each component that this condition speaks of."""
        amount = getattr(self, self.kind)
        if isinstance(amount, tuple):
            if len(amount) == components:
                return dict(enumerate(amount))
        elif self.component:
            if (index := "xyz".index(self.component)) < components:
                return {index: amount}
            raise InputError(f"there is no component {self.component}", key="boundary.component")
        elif components == 1 or amount == 0:
            return dict.fromkeys(range(components), amount)
        reason = f"needs {components} value(s), or one with `component`, on '{self.on}'"
        raise InputError(f"{reason} (got {amount})", key=f"boundary.{self.kind}")


def check_times(times: list[float], *, key: str) -> None:
    if not times or times[0] < 0 or (np.diff(times) <= 0).any():
        raise InputError("needs times that are not negative and that increase", key=key)


class Factor:
    """A piecewise linear function of time, from t = 0 on.

    Attributes:
        times: Zero and the corners. Rows along a straight line are no corners, so a function is
            the same whatever the number of rows that state it.
    """

    def __init__(self, rows: Iterable[tuple[float, float]]) -> None:
        times, values = np.array(list(rows), dtype=float).T
        if times[0] > 0:
            times, values = np.r_[0, times], np.r_[values[0], values]
        kept = _corners(times, values)
        self.times, self.values = times, values = times[kept], values[kept]
        self._slopes = np.r_[np.diff(values) / np.diff(times), 0]
        self._areas = np.r_[0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2)]

    def __call__(self, time: Any) -> tuple[Any, Any, Any]:
        """The integral from zero, the value and the slope, at a time or an array of them."""
        i = self.times.searchsorted(time, side="right") - 1
        past, value, slope = time - self.times[i], self.values[i], self._slopes[i]
        return self._areas[i] + past * (value + slope * past / 2), value + slope * past, slope

    def between(self, start: float, end: float) -> slice:
        """The corners that lie strictly between these times."""
        return slice(self.times.searchsorted(start, "right"), self.times.searchsorted(end))

    def bends(self, start: float, end: float) -> bool:
        inner = self.between(start, end)
        return bool(inner.start < inner.stop)

    def beyond_chord(self, start: float, end: float) -> tuple[float, float]:
        """The integral of what the chord from `start` to `end` misses, shared between the two
        times by its nearness to each.
        """
        inner, span = self.between(start, end), end - start
        at = np.r_[0, (self.times[inner] - start) / span, 1]
        first, last = self(start)[1], self(end)[1]
        excess = np.r_[0, self.values[inner] - first - (last - first) * at[1:-1], 0]
        sums, widths = excess[1:] + excess[:-1], span * np.diff(at)
        moments = sums * (at[1:] + at[:-1]) + (excess * at)[1:] + (excess * at)[:-1]
        late = float(widths @ moments / 6)
        return float(widths @ sums / 2) - late, late


def _corners(times: NDArray[np.float64], values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which rows to keep: the first, and those at which the slope changes by more than noise."""
    slopes = np.r_[np.diff(values) / np.diff(times), 0]
    bends = abs(np.diff(slopes)) > _STRAIGHT * np.maximum(abs(slopes[1:]), abs(slopes[:-1]))
    return np.r_[True, bends]
