"""Matrices whose entries go into a form as data, and so may differ from one grain to the next."""

import dataclasses
from typing import Self

import numpy as np

from fem_interfaces.materials.crystals.stiffness import Array
from fem_interfaces.materials.material import Value
from fem_interfaces.parameters import Checked

_DIGITS = 13  # Rounding keeps zeros exact, and keeps equal entries equal from grain to grain.


@dataclasses.dataclass(frozen=True)
class Entries(Checked):
    """A matrix with one attribute for each entry, since only float attributes become form data."""

    is_symmetric: bool = False

    @classmethod
    def of(cls, values: Array, *, is_symmetric: bool = False) -> Self:
        entries, size = cls(is_symmetric), abs(values).max()
        digits = _DIGITS - int(np.ceil(np.log10(size) + 0.1)) if size else 0
        for index in np.ndindex(values.shape):
            vars(entries)[entries._name(index)] = round(float(values[index]), digits) + 0.0
        return entries

    def __getitem__(self, index: int | tuple[int, ...]) -> Value:
        return vars(self)[self._name(index if isinstance(index, tuple) else (index,))]

    def _name(self, index: tuple[int, ...]) -> str:
        return "at_" + "_".join(map(str, sorted(index) if self.is_symmetric else index))
