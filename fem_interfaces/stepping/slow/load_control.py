"""The control of a load step's length.

A step's error is the load curve's departure from its trend, as an energy, over the largest energy
so far. No step is short enough to resolve a snap. So a step in which the loads change by less than
the tolerance is always accepted, which locates the peak before a snap to that tolerance.
"""

import dataclasses

import numpy as np

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Array
from fem_interfaces.stepping.control import StepControl
from fem_interfaces.stepping.slow.path import Station

# The departure from the trend that is allowed, in tolerances: where the curve is smooth, and at a
# peak, which may be a kink. The curve then stays within one tolerance of its chords.
_SMOOTH, _AT_PEAK = 8, 2
# The allowance where the new surface energy is under `_LITTLE` of the swept area. A crack has then
# closed or opened, and the whole departure is an error in the work.
_ELASTIC, _LITTLE = 1, 0.1
_SURPRISE = 0.5  # The unpredicted change of a field, over its scale, that counts as one tolerance.
_DOUBLING = 4  # The rungs of `StepControl` that double a step.
# An elastic energy this many times the largest so far means that the body has parted.
_RUNAWAY = 1e3


@dataclasses.dataclass
class LoadControl(StepControl):
    """Halves and doubles the step, since a step is most often too long because of a snap in it.

    Attributes:
        swept, spent: The rates of the two `Station.losses` in the last step, or zeros without a
            trend.
        energy, force: The largest `Station.scale` and `Station.force` so far.
        moved, loaded: The largest support displacement and nodal load so far.
    """

    swept: float = 0.0
    spent: float = 0.0
    energy: float = 0.0
    force: float = 0.0
    moved: float = 0.0
    loaded: float = 0.0

    def judge(self, error: float, step: float) -> bool:
        if not error <= (self.tolerance or np.finfo(float).max):
            self.shorten_to(step / 1.999)
            self.patience = 1
            return False
        if self.patience:
            self.patience -= 1
        elif error <= (self.tolerance or 0) / 3:
            self.rung = max(0, self.rung - _DOUBLING)
        return True

    def is_short(self, operator: Operator, start: Station, dt: float) -> bool:
        """Whether a step is accepted whatever its error. Its loads must have been applied."""
        domain, bcs, tolerance = operator.domain, operator.bcs, self.tolerance
        if tolerance is None or dt <= tolerance * self.longest:
            return True
        moved = domain.max(np.where(bcs.fixed, abs(operator.solution.u - start.u), 0))
        loaded = domain.max(np.where(bcs.fixed, 0, abs(bcs.load - start.forces)))
        is_near = moved <= tolerance * self.moved and loaded <= tolerance * self.loaded
        return is_near and dt <= tolerance * operator.solution.time

    def error(self, start: Station, now: Station, dt: float, surprise: float) -> float:
        """The error of a step from `start` to `now`.

        `surprise` is the largest change of a field beyond its prediction. It counts separately,
        because it may not show in the load curve, as under no load.
        """
        allowed = _AT_PEAK if max(start.force, now.force) >= self.force > 0 else _SMOOTH
        swept, spent = abs(now.losses(start))
        allowed = _ELASTIC if spent < _LITTLE * swept else allowed
        of_fields = (surprise / _SURPRISE) ** 2 * (self.tolerance or 0)
        return max(float(abs(self._excess(start, now, dt)).max()) / allowed, of_fields)

    def is_hopeless(self, start: Station, now: Station, dt: float) -> bool:
        """Whether an unfinished solve has already dissipated far more than its step may."""
        return bool(self._excess(start, now, dt).max() > 2 * _SMOOTH * (self.tolerance or np.inf))

    def has_run_away(self, now: Station) -> bool:
        """Whether a load has parted the body, which then hangs by its residual stiffness."""
        return now.elastic > _RUNAWAY * self.energy > 0 and now.force < _RUNAWAY**0.5 * self.force

    def _excess(self, start: Station, now: Station, dt: float) -> Array:
        energy = max(self.energy, now.scale, 1e-9 * now.surface, 1e-300)
        return np.asarray((now.losses(start) - dt * np.array([self.swept, self.spent])) / energy)

    def note(self, operator: Operator, now: Station) -> None:
        """Update the running maxima with an accepted state."""
        domain, bcs, solution = operator.domain, operator.bcs, operator.solution
        moves = abs(solution.u - solution.origin.x.array)[bcs.fixed]
        self.energy, self.force = max(self.energy, now.scale), max(self.force, now.force)
        self.moved = max(self.moved, domain.max(moves))
        self.loaded = max(self.loaded, domain.max(abs(bcs.load)))
