"""The choice of each step's length."""

import dataclasses
import math

_RUNGS = 4  # for each doubling
_RUNG_IN_ERROR = 2 ** (3 / _RUNGS)
_PATIENCE = 8  # steps that must pass, after a step was shortened, before one is lengthened
_FADING = 0.9  # in each step: the error rises and falls as a front passes each node


@dataclasses.dataclass
class StepControl:
    """Steps from the ladder `longest` × 2^(−rung/4).

    On a ladder the step changes seldom, so factorisations last; and round-off does not change
    it at all, so any number of ranks takes the same steps.

    Attributes:
        tolerance: The error allowed in a step. If None, only a failed solve shortens the step.
        recent: The largest error of late over the one aimed at. It keeps the step from growing.
    """

    longest: float
    tolerance: float | None
    rung: int = 0
    patience: int = 0
    recent: float = 0.0

    @property
    def step(self) -> float:
        return float(self.longest * 2 ** (-self.rung / _RUNGS))

    def shorten_to(self, step: float) -> None:
        self.rung = max(self.rung, math.ceil(_RUNGS * math.log2(self.longest / step)))

    def judge(self, error: float, step: float) -> bool:
        """Whether to accept a step that had this error. Sets the next step either way."""
        if not math.isfinite(error):
            self.shorten_to(step / 1.999)
            self.patience = _PATIENCE
            return False
        # The error is of third order in the step. Aim at half the tolerance.
        load = 2 * error / self.tolerance if self.tolerance else 0.0
        if load > 2:
            self.shorten_to(step * max(1 / math.cbrt(load), 0.1))
            self.patience = _PATIENCE
            return False
        self.recent = max(load, _FADING * self.recent)
        if load > _RUNG_IN_ERROR:
            self.rung, self.patience = self.rung + 1, _PATIENCE
        elif self.patience:
            self.patience -= 1
        elif self.recent < 1 / _RUNG_IN_ERROR and step == self.step:
            # One rung at a time, so that transients too small for the tolerance are resolved.
            self.recent *= _RUNG_IN_ERROR if self.rung else 1
            self.rung = max(0, self.rung - 1)
        return True
