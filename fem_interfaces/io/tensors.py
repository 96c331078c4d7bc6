"""Strain and stress as VTK's symmetric tensors, and back in the layout of `Run.fields`.

There a tensor is its rows one after another, 2 × 2 in the plane. In antiplane shear the strain is
the displacement's gradient, which is twice (ε_xz, ε_yz), and the stress is (σ_xz, σ_yz).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

COMPONENTS = "XX", "YY", "ZZ", "XY", "YZ", "XZ"
_PLACES = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])
_ANTIPLANE = {"strain": 2, "stress": 1}  # Each vector's entries over the tensor's.


def whole(name: str, values: NDArray[Any], zz: NDArray[Any] | None) -> NDArray[Any]:
    """The six components. `zz` is needed beside a 2 × 2 tensor, with or without yz and xz."""
    tensor = np.zeros((len(values), len(COMPONENTS)))
    if values.shape[1] == 2:
        tensor[:, _PLACES[2, :2]] = values / _ANTIPLANE[name]
        return tensor
    side = 3 if zz is None else 2
    square = values.reshape(-1, side, side)
    tensor[:, _PLACES[:side, :side]] = (square + square.swapaxes(1, 2)) / 2
    if zz is not None:
        columns = zz.reshape(len(values), -1) if len(values) else np.zeros((0, 1))
        tensor[:, _PLACES[2, ::-1][: columns.shape[1]]] = columns
    return tensor


def compact(name: str, tensor: NDArray[Any], dim: int, *, antiplane: bool) -> NDArray[Any]:
    """The inverse of `whole`."""
    if antiplane:
        return tensor[:, _PLACES[2, :2]] * _ANTIPLANE[name]
    return tensor[:, _PLACES[:dim, :dim].ravel()]
