"""Stiffness tensors: from a handbook's constants, and what follows from them."""

import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError

type Array = NDArray[np.float64]
type Symmetry = Literal[
    "isotropic",
    "cubic",
    "hexagonal",
    "tetragonal",
    "trigonal",
    "orthorhombic",
    "monoclinic",
    "triclinic",
]

VOIGT = (0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)
_PLACES = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_MANDEL = np.sqrt([1, 1, 1, 2, 2, 2])
_ROUNDED = 0.01  # The relative tolerance of a dependent constant, as handbooks round.

_NINE = 11, 12, 13, 22, 23, 33, 44, 55, 66
# For each class: the constants that it needs, and those that it may have.
_CONSTANTS: dict[str, tuple[tuple[int, ...], tuple[int, ...]]] = {
    "isotropic": ((11, 12), ()),
    "cubic": ((11, 12, 44), ()),
    "hexagonal": ((11, 12, 13, 33, 44), ()),
    "tetragonal": ((11, 12, 13, 33, 44, 66), (16,)),
    "trigonal": ((11, 12, 13, 14, 33, 44), (15,)),
    "orthorhombic": (_NINE, ()),
    "monoclinic": (_NINE, (15, 25, 35, 46)),
    "triclinic": (_NINE, (14, 15, 16, 24, 25, 26, 34, 35, 36, 45, 46, 56)),
}


def tensor_of(given: Any, symmetry: str | None) -> Array:
    """C_ijkl, from constants by name or from Voigt's matrix."""
    if isinstance(given, Mapping):
        constants = _by_index(given)
        matrix = _completed(constants, symmetry or _evident_class(constants))
    else:
        if [*map(len, given)] != [6] * 6:
            raise _refusal("must be constants by name, such as C11, or 6 rows of 6 numbers")
        matrix = np.array(given, dtype=float)
        if abs(matrix - matrix.T).max() > 1e-6 * abs(matrix).max():
            raise _refusal("must be a symmetric matrix")
        if symmetry:
            upper = zip(*np.triu_indices(6), strict=True)
            _completed({int(10 * i + j + 11): matrix[i, j] for i, j in upper}, symmetry)
    if (least := np.linalg.eigvalsh(matrix)[0]) <= 0:
        reason = f"is not positive definite, with an eigenvalue of {least:.3g}"
        raise _refusal(f"{reason}: such a crystal would collapse. Check the constants' order")
    return np.asarray(((matrix + matrix.T) / 2)[_PLACES[:, :, None, None], _PLACES])


def _by_index(given: Mapping[str, float]) -> dict[int, float]:
    constants = {}
    for name, value in given.items():
        if not (found := re.fullmatch("[Cc]_?([1-6]{2})", name.strip())):
            raise _refusal(f"has '{name}', and its constants are called C11, C12 and so on to C66")
        if (index := int("".join(sorted(found[1])))) in constants:
            raise _refusal(f"has C{index} twice")
        constants[index] = value
    return constants


def _evident_class(constants: Mapping[int, float]) -> str:
    """The symmetry class that needs exactly these constants, if the user has named none."""
    for name in "cubic", "hexagonal", "orthorhombic":
        if constants.keys() == set(_CONSTANTS[name][0]):
            return name
    raise InputError(f"is missing: give one of {', '.join(_CONSTANTS)}", key="symmetry")


def _completed(constants: Mapping[int, float], symmetry: str) -> Array:
    """The Voigt matrix, filled in by symmetry. The main axis is z, or y if monoclinic."""
    needed, optional = _CONSTANTS[symmetry]
    if missing := [index for index in needed if index not in constants]:
        raise _refusal(f"lacks C{missing[0]}: a {symmetry} crystal needs {_listed(needed)}")
    c = {index: constants.get(index, 0.0) for index in needed + optional}
    if symmetry in ("isotropic", "cubic"):
        c = {13: c[12], 33: c[11], 44: (c[11] - c[12]) / 2} | c
        c[66] = c[44]
    if 22 not in c:
        c = {22: c[11], 23: c[13], 55: c[44], 66: (c[11] - c[12]) / 2, 26: -c.get(16, 0)} | c
    if symmetry == "trigonal":
        c |= {24: -c[14], 56: c[14], 25: -c[15], 46: -c[15]}
    for index, value in constants.items():
        if abs(value - (due := c.get(index, 0))) > _ROUNDED * (abs(due) or 1e-4 * abs(c[11])):
            raise _refusal(f"has C{index} = {value:g}, and a {symmetry} crystal's is {due:g}")
    matrix = np.zeros((6, 6))
    for index, value in c.items():
        i, j = divmod(index - 11, 10)
        matrix[i, j] = matrix[j, i] = value
    return matrix


def _listed(indices: tuple[int, ...]) -> str:
    return ", ".join(f"C{index}" for index in indices)


def _refusal(reason: str) -> InputError:
    return InputError(reason, key="stiffness")


def voigt(tensor: Array) -> Array:
    rows, columns = np.transpose(VOIGT)
    return np.asarray(tensor[rows, columns][:, rows, columns])


def mapped(tensor: Array, by: Array) -> Array:
    """The tensor transformed by a rotation, a reflection or a deformation."""
    return np.asarray(np.einsum("ia,jb,kc,ld,abcd->ijkl", by, by, by, by, tensor, optimize=True))


def acoustic(tensor: Array, normal: Array) -> Array:
    """C_ijkl n_j n_l, for a normal or rows of them. Its eigenvalues are ρc² of the three waves."""
    return np.asarray(np.einsum("ijkl,...j,...l->...ik", tensor, normal, normal))


def mean_moduli(tensor: Array) -> tuple[float, float]:
    """The bulk and the shear modulus, averaged over all orientations as by Voigt."""
    swelling, whole = np.einsum("iijj", tensor), np.einsum("ijij", tensor)
    return swelling / 9, (3 * whole - swelling) / 30


def softest_shear(tensor: Array) -> float:
    return float(np.linalg.eigvalsh(voigt(tensor) * np.outer(_MANDEL, _MANDEL))[0] / 2)


def to_isotropic(tensor: Array, dim: int) -> Array:
    """The L for which the strain Lε has, with the mean moduli, the energy of ε in the crystal.

    It acts on the entries of ε in Voigt's order, and is I for an isotropic solid.
    """
    (bulk, shear), eye = mean_moduli(tensor), np.eye(3)
    swelling = np.einsum("ij,kl->ijkl", eye, eye)
    both = np.einsum("ik,jl->ijkl", eye, eye) + np.einsum("il,jk->ijkl", eye, eye)
    kept = [place for place, entry in enumerate(VOIGT) if max(entry) < dim]
    scales = _MANDEL[kept]

    def power(stiffness: Array, exponent: float) -> Array:
        values, axes = np.linalg.eigh(voigt(stiffness)[kept][:, kept] * np.outer(scales, scales))
        return np.asarray(axes * values**exponent @ axes.T)

    mean = (bulk - 2 * shear / 3) * swelling + shear * both
    return np.asarray(power(mean, -0.5) @ power(tensor, 0.5) * scales / scales[:, None])
