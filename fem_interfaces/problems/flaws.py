"""The shapes of initial cracks: lines in a plane, and polygons and discs in a solid."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator
from pydantic_core import PydanticCustomError

from fem_interfaces.problems.functions import Array

type Points = tuple[tuple[float, ...], ...]
type Disc = dict[str, float | tuple[float, ...]]

_FLAT = 1e-3  # How far a polygon's corners may be off its plane, relative to its size.
_KINDS = "a list of points [x, y], a polygon of points [x, y, z], or {centre, normal, radius}"


def _checked(given: Any) -> Points | Disc:
    if isinstance(given, Mapping):
        return _disc(given)
    if (points := _numbers(given)) is None or points.ndim != 2 or points.shape[1] not in (2, 3):
        raise _refusal(f"each must be {_KINDS}")
    if len(points) < points.shape[1]:
        raise _refusal("a line needs at least 2 points, and a polygon 3")
    if points.shape[1] == 3:
        _check_polygon(points)
    return tuple(map(tuple, points.tolist()))


type Crack = Annotated[Points | Disc, PlainValidator(_checked)]


def dimension(crack: Crack) -> int:
    """The dimension of the meshes in which this crack can lie."""
    return 3 if isinstance(crack, dict) else len(crack[0])


def distance(crack: Crack, x: Array) -> Array:
    """The distance from each of these points to the crack."""
    if dimension(crack) == 2:
        return _from_line(np.array(crack), x)
    sheet = Sheet.of(crack)
    return np.hypot(sheet.height(x), sheet.beyond(x).clip(0))


@dataclasses.dataclass(frozen=True)
class Sheet:
    """A flat crack in a solid: a disc of this radius, or a polygon with this closed rim.

    Attributes:
        axes: Two unit vectors in its plane, in which the rim is given, and then its normal.
    """

    centre: Array
    axes: Array
    radius: float = 0.0
    rim: Array | None = None

    @classmethod
    def of(cls, crack: Crack | Array) -> "Sheet":
        if isinstance(crack, dict):
            axes = np.linalg.svd([crack["normal"]])[2][::-1]
            return cls(np.array(crack["centre"]), axes, np.asarray(crack["radius"]).item())
        centre = np.mean(crack, axis=0)
        axes = np.linalg.svd(crack - centre, full_matrices=False)[2]
        return cls(centre, axes, rim=(np.vstack([crack, crack[0]]) - centre) @ axes[:2].T)

    @property
    def normal(self) -> Array:
        return np.asarray(self.axes[2])

    def height(self, x: Array) -> Array:
        return np.asarray((x - self.centre) @ self.normal)

    def beyond(self, x: Array) -> Array:
        """Each point's signed distance from the rim, within the plane. It is negative inside."""
        flat = (x - self.centre) @ self.axes[:2].T
        if self.rim is None:
            return np.asarray(np.linalg.norm(flat, axis=1) - self.radius)
        inside = np.zeros(len(x), dtype=bool)
        for start, end in itertools.pairwise(self.rim):  # A ray from inside crosses an odd number.
            passes = (start[1] > flat[:, 1]) != (end[1] > flat[:, 1])
            inside ^= passes & ((_side(start, end, flat) > 0) == (end[1] > start[1]))
        return np.where(inside, -1, 1) * _from_line(self.rim, flat)


def _from_line(line: Array, x: Array) -> Array:
    least = np.full(len(x), np.inf)
    for start, end in itertools.pairwise(line):
        along = end - start
        shares = ((x - start) @ along / (along @ along or 1)).clip(0, 1)
        least = np.minimum(least, np.linalg.norm(x - start - shares[:, None] * along, axis=1))
    return least


def _side(start: Array, end: Array, x: Array) -> Array:
    """Positive to the left of a line in the plane."""
    along, arm = end - start, x - start
    return np.asarray(along[..., 0] * arm[..., 1] - along[..., 1] * arm[..., 0])


def _disc(given: Mapping[Any, Any]) -> Disc:
    table = {str(key).lower().replace("center", "centre"): value for key, value in given.items()}
    if len(given) != 3 or table.keys() != {"centre", "normal", "radius"}:
        keys = ", ".join(map(str, given)) or "none"
        raise _refusal(f"a disc has the keys centre, normal and radius, and this has {keys}")
    disc: Disc = {}
    for key in "centre", "normal":
        if (vector := _numbers(table[key])) is None or vector.shape != (3,):
            raise _refusal(f"a disc's {key} must be three numbers [x, y, z]")
        disc[key] = tuple(vector.tolist())
    if not np.any(disc["normal"]):
        raise _refusal("a disc's normal cannot be zero")
    if (radius := _numbers(table["radius"])) is None or radius.shape or radius <= 0:
        raise _refusal("a disc's radius must be a number above 0")
    return disc | {"radius": float(radius)}


def _check_polygon(points: Array) -> None:
    sheet = Sheet.of(points)
    assert sheet.rim is not None
    length, width = np.ptp(sheet.rim, axis=0)
    if width <= 1e-9 * length:
        raise _refusal("a polygon's points lie on one line, so it has no area")
    if (gap := abs(sheet.height(points)).max()) > _FLAT * length:
        raise _refusal(
            f"a polygon must be plane, and a point is {gap:.3g} off the nearest plane. "
            "Give a bent crack as several polygons"
        )
    starts, ends = sheet.rim[:-1], sheet.rim[1:]
    sides = [_side(starts[:, None], ends[:, None], x) / length**2 for x in (starts, ends)]
    parts = sides[0] * sides[1] < -1e-12
    if (parts & parts.T).any():
        raise _refusal("a polygon's sides cross. Give its points in their order around it")


def _numbers(given: Any) -> Array | None:
    """The input as an array of floats, or None unless it is all finite numbers."""
    try:
        values = np.array(given)
    except ValueError:
        return None
    return (
        values.astype(float) if values.dtype.kind in "iuf" and np.isfinite(values).all() else None
    )


def _refusal(reason: str) -> PydanticCustomError:
    return PydanticCustomError("crack", "{reason}", {"reason": reason})
