"""How a run notices that it is unstable, and when it measures the stable step again. That costs
some twenty steps, and a material can stiffen in one.
"""

import dataclasses
import math

from fem_interfaces.fem.operator import Operator

_FIRST_GAP, _LONGEST_GAP = 16, 1024  # in steps
_FALL = 0.04  # Aim to measure whenever the limit has fallen by this share: under half its margin.
_SLACK = 1.25  # A limit that has risen by less than this is not followed.
_VISIBLE = 0.01  # A jolt of this share of the velocity holds 1e-5 of its energy.
_FADING = 0.995  # in each step, so that a shock that has passed does not hide what comes later


@dataclasses.dataclass
class Watch:
    """Asks for a measurement at gaps that follow the limit's fall, and whenever the motion has
    become twice as rough. An unstable mode flips its sign in each step and grows, so it is caught
    while it is no larger than the ringing that was there before.

    Attributes:
        last: The step at which the limit was last measured.
        gap: The steps from then until it is due.
        envelope: The largest jolt of late. A jolt is a step's Δt Δa, at its largest node.
        known: The jolt that is known to come from no instability.
        squeeze: The operator's least since the limit was last measured.
        tight: The step at which the limit was last near the one that the steps keep to.
    """

    last: int = 0
    gap: int = _FIRST_GAP
    envelope: float = 0.0
    known: float = 0.0
    squeeze: float = 0.0
    tight: int = 0

    def is_due(self, steps: int) -> bool:
        return steps >= self.last + self.gap

    def is_squeezed(self, squeeze: float) -> bool:
        """A cell that is being crushed stiffens faster than any gap foresees."""
        self.squeeze = min(self.squeeze, squeeze)
        return squeeze > (1 + _FALL) * self.squeeze

    def has_softened(self, steps: int, ratio: float) -> bool:
        """Whether the limit, now at this ratio to the known one, has been well above it for long.
        Steps that followed it up and down more closely would feed the highest modes.
        """
        if ratio > _SLACK and steps < self.tight + _LONGEST_GAP:
            return False
        self.tight = steps
        return ratio > _SLACK

    def has_doubled(self, jolt: float) -> bool:
        return jolt > 2 * self.known

    def is_visible(self, jolt: float, velocity: float) -> bool:
        return jolt > _VISIBLE * velocity

    def accept(self, jolt: float) -> None:
        """Take in the jolt of a step that stands."""
        self.envelope = max(jolt, _FADING * self.envelope)
        self.known = jolt if self.has_doubled(jolt) else min(self.known, self.envelope)

    def hurry(self, steps: int) -> None:
        """Ask for a measurement after the next step."""
        self.last, self.gap = steps, 1

    def note(self, steps: int, fall: float) -> None:
        """Take in a measurement, which found the limit lower by this share."""
        gap = 8 * self.gap if self.is_due(steps) else self.gap
        if fall > 0:
            gap = min(gap, math.ceil((steps - self.last) * _FALL / fall))
        self.last, self.gap = steps, max(1, min(gap, _LONGEST_GAP))


def velocity_scale(operator: Operator) -> float:
    """The largest velocity that the initial state and the loads account for. Collective."""
    domain, bcs, models = operator.domain, operator.bcs, operator.domain.parts.models
    strain = domain.max(abs(operator.derived_fields()["strain"]))
    scales = [m.material.fastest_speed * max(m.strain_scale, strain) for m in models]
    scales.append(domain.max(abs(operator.solution.v)))
    crossing = domain.max(domain.groups.cell_sizes) / min(m.material.fastest_speed for m in models)
    for applied in bcs.applied:
        boundary, peaks = applied.boundary, applied.amounts.peaks
        if not boundary.prescribes:  # It speeds its nodes up until sound has crossed a cell.
            peaks = peaks / operator.mass[applied.dofs] * crossing
        elif boundary.kind == "displacement":
            peaks = peaks / domain.crossing_time
        scales.append(max(domain.max(peaks), 0) * abs(boundary.factor.values).max())
    if bcs.body:
        scales.append(domain.max(bcs.body.peaks / operator.mass) * operator.end)
    return float(max(scales))
