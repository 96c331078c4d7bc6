"""The choice of each step's length."""

import dataclasses
import math

_RUNGS = 4  # for each doubling


@dataclasses.dataclass
class StepControl:
    """Steps from the ladder `longest` × 2^(−rung/4).

    On a ladder the step changes seldom, so factorisations last; and round-off does not change
    it at all, so any number of ranks takes the same steps.

    Attributes:
        tolerance: The error allowed in a step. If None, only a failed solve shortens the step.
    """

    longest: float
    tolerance: float | None
    rung: int = 0
    patience: int = 0

    @property
    def step(self) -> float:
        return float(self.longest * 2 ** (-self.rung / _RUNGS))

    def shorten_to(self, step: float) -> None:
        self.rung = max(self.rung, math.ceil(_RUNGS * math.log2(self.longest / step)))

    def judge(self, error: float, step: float) -> bool:
        """Whether to accept a step that had this error. Sets the next step either way."""
        if not math.isfinite(error):
            self.shorten_to(step / 1.999)
            self.patience = 8
            return False
        if self.tolerance is None:
            spare = 2.0
        else:  # The error is of third order; aim at half the tolerance.
            spare = math.cbrt(self.tolerance / 2 / max(error, self.tolerance / 16))
            if error > self.tolerance:
                self.shorten_to(step * max(spare, 0.1))
                self.patience = 8
                return False
        if spare < 0.9:
            self.rung += 1
        elif self.patience:
            self.patience -= 1
        elif step == self.step:
            self.rung = max(0, self.rung - max(0, math.floor(_RUNGS * math.log2(spare) + 1e-9)))
        return True
