"""A stress-strain curve from a table, such as a measured one."""

import dataclasses
import functools
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_interfaces.errors import InputError
from fem_interfaces.materials.curve import Curve
from fem_interfaces.materials.material import Value, ramp
from fem_interfaces.parameters import Real


@dataclasses.dataclass(frozen=True, init=False)
class Tabulated(Curve):
    """A two-phase bar whose stress-strain curve is a table, such as a measured one.

        Tabulated(strain=[0, 1, 2, 4], stress=[0, 5, 2, 4])

    Straight lines join the rows, and the first and last lines continue beyond the table. The
    unstable branch lies between the two rows over which the stress falls furthest, so a little
    noise does no harm. The Maxwell stress and the speeds of sound follow as for any `Curve`.

    The columns are stored as `strain_` and `stress_`, because `strain` and `stress` are methods.

    Raises:
        InputError: If the columns differ in length, have fewer than four rows, or the strains do
            not increase; or unless the stress rises at both ends and falls somewhere between.
    """

    strain_: Annotated[tuple[Real, ...], "The strains, in increasing order"]
    stress_: Annotated[tuple[Real, ...], "The stress at each strain"]

    def __init__(
        self, strain: ArrayLike = (), stress: ArrayLike = (), *, density: float = 1.0, **kept: Any
    ) -> None:
        fields = {"strain_": strain, "stress_": stress, "density": density}
        if unknown := kept.keys() - fields.keys():
            raise TypeError(f"Tabulated got an unexpected argument '{unknown.pop()}'")
        for name, value in (fields | kept).items():
            object.__setattr__(self, name, value)
        self.__post_init__()

    def check(self) -> None:
        if len(self.strain_) != len(self.stress_):
            counts = f"{len(self.stress_)} for {len(self.strain_)}"
            raise InputError(f"needs one entry for each strain (got {counts})", key="stress")
        if len(self.strain_) < 4:
            raise InputError("needs at least four rows, for three branches", key="strain")
        if (steps := np.diff(self.strain_)).min() <= 0:
            row = int((steps <= 0).argmax()) + 2
            raise InputError(f"must increase from row to row, and row {row} does not", key="strain")
        rises = np.diff(self.stress_)
        if min(rises[0], rises[-1]) <= 0 or rises.min() >= 0:
            raise InputError(
                "must rise between the first two rows and between the last two, and fall "
                "somewhere: a phase lies on each side of the fall",
                key="stress",
            )

    def limits(self) -> tuple[float, float]:
        stress = np.array(self.stress_)
        trough = int((np.maximum.accumulate(stress) - stress).argmax())
        return self.strain_[stress[:trough].argmax()], self.strain_[trough]

    def stress(self, strain: Value) -> Value:
        start, slope = strain - self.strain_[0], self._slopes[0]
        kinks = [change * ramp(strain - at) for at, change in self._kinks]
        return self.stress_[0] + slope * start + _total(kinks)

    def energy(self, strain: Value) -> Value:
        """The strain energy density W(ε), which is zero at the first row."""
        start, slope = strain - self.strain_[0], self._slopes[0]
        kinks = [change * ramp(strain - at) ** 2 for at, change in self._kinks]
        return self.stress_[0] * start + (slope * start**2 + _total(kinks)) / 2

    def _modulus(self, strain: float) -> float:
        """A secant modulus that reaches halfway to the phase's limit, to average out noise."""
        reach = max(self.strain1 - strain, strain - self.strain2, 1e-5 * self.strain_scale) / 2
        return float(self.stress(strain + reach) - self.stress(strain - reach)) / (2 * reach)

    @functools.cached_property
    def _slopes(self) -> list[float]:
        return list((np.diff(self.stress_) / np.diff(self.strain_)).tolist())

    @functools.cached_property
    def _kinks(self) -> list[tuple[float, float]]:
        """Each strain at which the slope changes, and the change."""
        changes, least = np.diff(self._slopes).tolist(), 1e-12 * max(self._slopes)
        rows = zip(self.strain_[1:-1], changes, strict=True)
        return [(at, change) for at, change in rows if abs(change) > least]


def _total(terms: list[Value]) -> Value:
    """Sum pairwise, to keep the expression shallow: UFL recurses into a nested sum."""
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]
