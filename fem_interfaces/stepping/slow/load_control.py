"""The length of a load step.

Its error is how far the load curve leaves its trend, over the largest energy so far. No step is
short enough for a jump. So one in which the loads change by less than the tolerance stands, however
far the body goes in it, and the peak before a jump is known that closely.
"""

import dataclasses

import numpy as np

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Array
from fem_interfaces.stepping.control import StepControl
from fem_interfaces.stepping.slow.path import Station

# A curve that leaves its trend by so many tolerances is within one of its chords: where it is
# smooth, and at a kink, which a peak may be.
_SMOOTH, _AT_PEAK = 8, 2
# Where it bends while little breaks, a crack has closed or opened. All that is error in the work.
_ELASTIC, _LITTLE = 1, 0.1
_SURPRISE = 0.5  # of a field's scale
_DOUBLING = 4  # rungs
_RUNAWAY = 1e3  # times the most energy that the body has held


@dataclasses.dataclass
class LoadControl(StepControl):
    """Halves and doubles, since what makes a step too long is most often a jump within it.

    Attributes:
        swept, spent: The rates of the last step's `Station.losses`, or zeros if they tell nothing.
        energy, force: The largest `Station.scale` and `Station.force` so far.
        moved, loaded: The largest that a support's displacement and a node's load have been.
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
        """Whether a step stands whatever its error. Its loads must have been applied."""
        domain, bcs, tolerance = operator.domain, operator.bcs, self.tolerance
        if tolerance is None or dt <= tolerance * self.longest:
            return True
        moved = domain.max(np.where(bcs.fixed, abs(operator.solution.u - start.u), 0))
        loaded = domain.max(np.where(bcs.fixed, 0, abs(bcs.load - start.forces)))
        is_near = moved <= tolerance * self.moved and loaded <= tolerance * self.loaded
        return is_near and dt <= tolerance * operator.solution.time

    def error(self, start: Station, now: Station, dt: float, surprise: float) -> float:
        """`surprise` is the largest change of a field that was not foretold. A large one may hide
        from the load curve, as at no load.
        """
        allowed = _AT_PEAK if max(start.force, now.force) >= self.force > 0 else _SMOOTH
        swept, spent = abs(now.losses(start))
        allowed = _ELASTIC if spent < _LITTLE * swept else allowed
        of_fields = (surprise / _SURPRISE) ** 2 * (self.tolerance or 0)
        return max(float(abs(self._excess(start, now, dt)).max()) / allowed, of_fields)

    def is_hopeless(self, start: Station, now: Station, dt: float) -> bool:
        """Whether a solve has lost far more than its step may, and is not worth finishing."""
        return bool(self._excess(start, now, dt).max() > 2 * _SMOOTH * (self.tolerance or np.inf))

    def has_run_away(self, now: Station) -> bool:
        """Whether a load has parted the body, which then hangs by its residual stiffness."""
        return now.elastic > _RUNAWAY * self.energy > 0 and now.force < _RUNAWAY**0.5 * self.force

    def _excess(self, start: Station, now: Station, dt: float) -> Array:
        energy = max(self.energy, now.scale, 1e-9 * now.surface, 1e-300)
        return np.asarray((now.losses(start) - dt * np.array([self.swept, self.spent])) / energy)

    def note(self, operator: Operator, now: Station) -> None:
        """Take in a state that stands."""
        domain, bcs, solution = operator.domain, operator.bcs, operator.solution
        moves = abs(solution.u - solution.origin.x.array)[bcs.fixed]
        self.energy, self.force = max(self.energy, now.scale), max(self.force, now.force)
        self.moved = max(self.moved, domain.max(moves))
        self.loaded = max(self.loaded, domain.max(abs(bcs.load)))
