"""What a fit has found, as plain numbers. No solver is imported."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from fem_interfaces.waves.profile import Array

type Status = Literal["converged", "not-converged", "running"]


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A fitted value, its standard error and its start.

    The error is infinite if the data do not determine the value, and NaN if they have no degree of
    freedom left.
    """

    value: float
    error: float
    start: float

    def __str__(self) -> str:
        if self.error == math.inf:
            return f"{self.value:.6g}, undetermined"
        if not (self.error > 0 and self.value):
            return f"{self.value:.6g} ± {'?' if math.isnan(self.error) else f'{self.error:.2g}'}"
        value, error = (math.floor(math.log10(abs(each))) for each in (self.value, self.error))
        digits = min(max(value - error + 2, 2), 6)
        return f"{float(f'{self.value:.{digits}g}'):g} ± {float(f'{self.error:.2g}'):g}"


@dataclasses.dataclass(frozen=True, eq=False)
class Estimates:
    """The result of a fit.

    Attributes:
        parameters: By their keys in a case, as "model.mu".
        combinations: Products of powers that the data fix, though not their factors, by formula.
        points: The columns `mach`, `driving_force`, `uncertainty`, and the model's `fitted` f.
        curve: The columns `mach` and `driving_force` of the fitted model, in order of speed.
        trials: The number of kinetic curves that were computed.
    """

    status: Status
    parameters: Mapping[str, Parameter]
    combinations: Mapping[str, Parameter]
    points: Mapping[str, Array]
    curve: Mapping[str, Array]
    trials: int
    warnings: Sequence[str]

    @property
    def converged(self) -> bool:
        """Whether the fit reached a minimum. If not, the values are the best so far."""
        return self.status == "converged"

    @property
    def undetermined(self) -> list[str]:
        """The keys of the parameters that the data do not determine."""
        return [key for key, each in self.parameters.items() if each.error == math.inf]

    @property
    def misfit(self) -> float:
        """The root mean square of the residuals in f."""
        misses = self.points["fitted"] - self.points["driving_force"]
        return float(np.sqrt(np.mean(misses[np.isfinite(misses)] ** 2)))

    def rows(self) -> list[tuple[str, str]]:
        numbers = [
            (key, str(each)) for key, each in {**self.parameters, **self.combinations}.items()
        ]
        count = np.count_nonzero(np.isfinite(self.points["fitted"]))
        curves = f"{self.trials} curve{'s' * (self.trials > 1)}"
        return [
            *numbers,
            ("misfit in f", f"{self.misfit:.3g} (root mean square of {count} points)"),
            ("fit", f"{self.status.replace('-', ' ')} after {curves}"),
        ]

    def __repr__(self) -> str:
        width = max(len(label) for label, _ in self.rows())
        return "\n".join(f"{label:<{width}}  {text}" for label, text in self.rows())
