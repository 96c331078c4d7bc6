"""The factor of time that scales a load: a ramp or a table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError

_STRAIGHT = 1e-9  # A relative change of slope below this is round-off, and no corner.


def check_times(times: list[float], *, key: str) -> None:
    if not times or times[0] < 0 or (np.diff(times) <= 0).any():
        raise InputError("needs times that are not negative and that increase", key=key)


class Factor:
    """A piecewise linear function of time, from t = 0 on.

    Attributes:
        times: Zero and the corners. Rows along a straight line are dropped, so the function does
            not depend on how many rows describe it.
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
        """Whether there is a corner strictly between these times."""
        inner = self.between(start, end)
        return bool(inner.start < inner.stop)

    def beyond_chord(self, start: float, end: float) -> tuple[float, float]:
        """The impulse that the trapezoidal rule misses between `start` and `end`.

        It is returned in two parts, one for each end, weighted by the linear hat functions.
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
