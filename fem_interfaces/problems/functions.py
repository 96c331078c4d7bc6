"""Values that a user gives as functions of the place x, and of the time t.

As in DOLFINx, x has three rows and a column for each point. A function returns a value for each
point, or one for all; a vector is a sequence of such, and a tensor a sequence of vectors.
"""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.parameters import Real

type Array = NDArray[np.float64]
type Function = Callable[..., Any]
type Vector = Real | tuple[Real, ...] | Function
type Tensor = Real | tuple[Real, ...] | tuple[tuple[Real, ...], ...] | Function
type Box = tuple[tuple[Real, ...], tuple[Real, ...]]

# With fewer points than this, a value for each could not be told from a vector's components.
_FEWEST_POINTS = 4
_ROUND_OFF = 1e-9  # A box's tolerance, relative to the body's size.


def takes_time(function: Function) -> bool:
    """Whether it has a second argument that is required, or that is called `t` or `time`."""
    try:
        second = list(inspect.signature(function).parameters.values())[1]
    except (IndexError, TypeError, ValueError):
        return False
    if second.kind not in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD):
        return False
    return second.default is second.empty or second.name in ("t", "time")


def values_at(
    given: Any, points: Array, shape: tuple[int, ...], *, key: str, time: float | None = None
) -> Array:
    """A function's or a constant's value at each point, with the points along the first axis.

    Args:
        time: For a function of x and t.
    """
    if not len(points):
        return np.zeros((0, *shape))
    x = _columns(points)
    with _blaming(key):
        value = given(x, *([] if time is None else [time])) if callable(given) else given
    try:
        values = np.moveaxis(_shaped(value, shape, x.shape[1]), -1, 0)[: len(points)]
    except (TypeError, ValueError):
        wanted = " × ".join(map(str, shape)) + " components" if np.prod(shape) > 1 else "one number"
        verb = "must return, for each point," if callable(given) else "needs"
        raise InputError(f"{verb} {wanted} (got {_described(value)})", key=key) from None
    if not np.isfinite(values).all():
        place = points[np.argwhere(~np.isfinite(values))[0, 0]]
        when = "" if time is None else f" and t = {time:.6g}"
        raise InputError(f"is not finite at x = {coordinates(place)}{when}", key=key)
    return values


def marked(marker: Function, points: Array, *, key: str) -> NDArray[np.bool_]:
    """Which of these points a user's marker function selects."""
    if not len(points):
        return np.zeros(0, dtype=bool)
    x = _columns(points)
    with _blaming(key):
        marks = np.asarray(marker(x))
    if marks.dtype != bool or marks.shape not in ((), x.shape[1:]):
        reason = "must return true or false for each point, as np.isclose(x[0], 0) does"
        raise InputError(f"{reason} (got {_described(marks)})", key=key)
    return np.broadcast_to(marks, x.shape[1:])[: len(points)].copy()


def check_box(box: Box) -> None:
    if len(box[0]) != len(box[1]) or np.greater(*box).any():
        reason = f"needs a lower and an upper corner, in that order (got {[*map(list, box)]})"
        raise InputError(reason, key="box")


def within(box: Box, points: Array, size: float, *, key: str) -> NDArray[np.bool_]:
    """Which points are in the box, with a tolerance relative to the body's `size`."""
    if len(box[0]) != (dim := points.shape[1]):
        raise InputError(f"needs {dim} coordinates for each corner", key=key)
    slack = _ROUND_OFF * size
    return np.asarray(((box[0] <= points + slack) & (points - slack <= box[1])).all(axis=1))


def coordinates(point: Any) -> str:
    return f"({', '.join(f'{value:.6g}' for value in point)})"


def _columns(points: Array) -> Array:
    """The points as DOLFINx passes them, in three rows, padded to `_FEWEST_POINTS` columns."""
    x = np.zeros((3, max(len(points), _FEWEST_POINTS)))
    x[: points.shape[1]] = points[0][:, None]
    x[: points.shape[1], : len(points)] = points.T
    return x


def _shaped(value: Any, shape: tuple[int, ...], count: int) -> Array:
    """A function's result as an array of `shape`, with the points along a last axis.

    A plain 0 fits any shape. Surplus rows of zeros are dropped, so `0 * x` is a vector in 2-D too.
    """
    if value is None or np.iscomplexobj(value if isinstance(value, np.ndarray) else 0):
        raise TypeError
    if np.isscalar(value) and value == 0:
        return np.zeros((*shape, count))
    if not shape:
        return np.broadcast_to(np.squeeze(np.asarray(value, dtype=float)), (count,))
    if shape[0] == 1 and (not hasattr(value, "__len__") or np.shape(value)[:1] in ((), (count,))):
        value = [value]
    rows = [_shaped(row, shape[1:], count) for row in value] if len(value) <= 3 else []
    if len(rows) < shape[0] or np.any(rows[shape[0] :]):
        raise ValueError
    return np.array(rows[: shape[0]])


def _described(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 3:
        return f"an array of {value.dtype} with the shape {value.shape}"
    if isinstance(value, tuple | list) and any(np.size(entry) > 3 for entry in value):
        return f"{len(value)} of them"
    return f"{value!r:.60}"


@contextlib.contextmanager
def _blaming(key: str) -> Iterator[None]:
    """Turn an exception in a user's function into an `InputError` for this key."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        reason = f"the function raises {type(error).__name__}: {str(error).rstrip('.')}"
        if any(word in reason for word in ("truth value", "scalars")):
            reason += ". Each x[i] is an array: use NumPy's functions, np.where, & and |"
        raise InputError(reason, key=key) from error
