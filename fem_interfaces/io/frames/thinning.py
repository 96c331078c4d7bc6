"""The few nodes of a large frame that figures of curves can show."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.io.frames.frame import Frame
from fem_interfaces.io.frames.series import Series

_SPOTS = 1000  # along each axis of a piece, which is more than a figure has pixels
_BROKEN = 0.9


def thinned(series: Series) -> Frame:
    """The last frame. One of many cells loses them, and keeps the nodes at its extremes, and of a
    bar the peaks of its fields, or of a body its cracks.
    """
    if series.is_small(-1):
        return series[-1]
    parts = [_only(frame, _telling(frame)) for frame in series.pieces(-1, None)]
    data = {name: np.concatenate([part.data[name] for part in parts]) for name in parts[0].data}
    return dataclasses.replace(parts[0], points=np.vstack([p.points for p in parts]), data=data)


def _only(frame: Frame, nodes: NDArray[np.intp]) -> Frame:
    data = {name: values[nodes] for name, values in frame.data.items()}
    points, cells = frame.points[nodes], np.empty((0, frame.cells.shape[1]), dtype=int)
    return dataclasses.replace(frame, points=points, cells=cells, data=data, numbers=None)


def _telling(frame: Frame) -> NDArray[np.intp]:
    x = frame.points[:, : frame.dim]
    steps = ((x - x.min(axis=0)) / np.ptp(x, axis=0) * _SPOTS).astype(int)
    spots, kept = steps @ (_SPOTS + 1) ** np.arange(frame.dim), [x.argmin(axis=0), x.argmax(axis=0)]
    if frame.dim == 1:
        for values in frame.data.values():
            kept += [_firsts(spots, np.argsort(sign * values)) for sign in (1, -1)]
    elif "damage" in frame.data:
        kept.append(_firsts(spots, np.flatnonzero(frame.data["damage"] > _BROKEN)))
    return np.unique(np.concatenate(kept))


def _firsts(spots: NDArray[Any], nodes: NDArray[np.intp]) -> NDArray[np.intp]:
    """The first of these nodes in each spot."""
    return nodes[np.unique(spots[nodes], return_index=True)[1]]
