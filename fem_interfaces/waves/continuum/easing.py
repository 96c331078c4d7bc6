"""Bring Newton's method to a kinetic law with flat stretches, on which its slope tells nothing.

The search starts from the law's chord, which is linear, and takes that share away step by step.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from fem_interfaces.models.base import Field
from fem_interfaces.waves.continuum.carried import Carried
from fem_interfaces.waves.continuum.moving_frame import DEGREE, MovingFrame
from fem_interfaces.waves.continuum.relaxed import Creeping
from fem_interfaces.waves.profile import Array, NoWave, Profile, nodes

_TRACE = 1e-8
"""The share of the chord that stays, so that the Jacobian is regular where the law is flat."""
_NEAR = 0.02
"""A share that is enough for a guess which is nearly right."""
_FAILURES = 8
_MOST_EASED = 256
"""Cells. On more it costs too much to start from the chord again."""
_MOST_AT_REST = 512
"""A threshold holds a front over a range of stress, and more cells only pick another from it."""

_POINTS = (
    np.linspace(-1, 1, DEGREE + 1),
    np.r_[-1, legendre.Legendre.basis(DEGREE).deriv().roots().real, 1],
)
_EVEN, _LOBATTO = (legendre.legvander(points, DEGREE) for points in _POINTS)


class Easing:
    """The law as it stands in a frame.

    Attributes:
        share: How much of it is now the chord.
    """

    def __init__(self, frame: MovingFrame, carried: Carried, force: Field) -> None:
        self._frame, self._carried, self._name = frame, carried, force.name
        self.share = 1.0

    def set(self, mach: float, share: float = _TRACE) -> None:
        """Give the frame this share of the chord that suits this speed."""
        self.share = share
        self._frame.ease(share, self._carried.force_for(mach))

    def moved(self, profile: Profile, vertices: Array) -> Profile:
        """The profile on other cells. Its force goes in straight lines, since it may jump."""
        row, new = profile.names.index(self._name), profile.on(vertices)
        old_x, new_x, forces = map(at_lobatto, (profile.x, new.x, profile.values[row]))
        new.values[row] = from_lobatto(np.interp(new_x, old_x, forces))
        return new

    def solve(self, newton: Callable[[Profile], Profile], guess: Profile) -> Profile:
        """What `newton` makes of the guess under the law itself."""

        def attempt(share: float) -> Profile | None:
            self.set(guess.mach, share)
            try:
                return newton(guess)
            except NoWave as failure:
                if share == 1 or isinstance(failure, Creeping):
                    raise
            return None

        starts = [_TRACE, _NEAR, 1.0] if guess.fields[self._name].any() else [1.0]
        share, guess = next((share, found) for share in starts if (found := attempt(share)))
        ratio, failures = 0.2, 0
        while share > _TRACE:
            if found := attempt(lower := max(share * ratio, _TRACE)):
                guess, share, ratio = found, lower, ratio**1.5
                continue
            ratio, failures = (lower / share) ** 0.4, failures + 1
            if ratio > 0.8 or failures > _FAILURES:
                raise NoWave(f"the solver stalled with {share:.0e} of the kinetic law still linear")
        return guess

    def refine(self, newton: Callable[[Profile], Profile], wave: Profile) -> Profile | None:
        """The wave on cells of half the size, unless those would not help."""
        finer = self.moved(wave, nodes(wave.vertices, 2))
        if (cells := len(finer.vertices) - 1) <= _MOST_EASED:
            return self.solve(newton, finer)
        self.set(wave.mach)
        return newton(finer) if wave.mach or cells <= _MOST_AT_REST else None


def at_lobatto(values: Array) -> Array:
    """A continuous profile at Lobatto's points, from its values at equally spaced ones."""
    return _in_each_cell(values, _LOBATTO @ np.linalg.inv(_EVEN))


def from_lobatto(values: Array) -> Array:
    return _in_each_cell(values, _EVEN @ np.linalg.inv(_LOBATTO))


def _in_each_cell(values: Array, matrix: Array) -> Array:
    cells = np.lib.stride_tricks.sliding_window_view(values, DEGREE + 1)[::DEGREE]
    return np.append(cells @ matrix[:-1].T, values[-1])
