"""Waves into a state that the source has partly transformed before the front arrives.

Where the strain ahead nears the source's threshold, a carried field does not stay untransformed.
It relaxes to the value at which the source vanishes, and the wave starts from there.

Long waves are slower in such a state, the more so the further it has gone. A front cannot draw it
past the sonic state, in which they just keep up. Faster fronts are held at that state, as a
detonation is at Chapman and Jouguet's.
"""

import contextlib
import dataclasses
from collections.abc import Callable

import numpy as np

from fem_interfaces.waves.continuum.carried import NEAREST, Carried
from fem_interfaces.waves.profile import NoWave, Profile

_SLACK = 1e-3
"""Of the field's range. So near the sonic state, the stress differs from its own by the square."""


class Creeping(NoWave):
    """The equations are met, but the state ahead of this `profile` is not level."""

    def __init__(self, profile: Profile) -> None:
        super().__init__("the state ahead of the front does not level out")
        self.profile = profile


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class RelaxedProfile(Profile):
    """The order parameter arrives at the value `held`, or else level, at a value of its own."""

    held: float | None

    @property
    def arrival(self) -> float:
        return float(self.values[1, -1 if self.mach >= 0 else 0])

    @property
    def remark(self) -> str:
        return f"the state ahead has partly transformed, to {self.names[1]} = {self.arrival:.3g}"


def is_held(profile: Profile) -> bool:
    return isinstance(profile, RelaxedProfile) and profile.held is not None


def solve_relaxed(fit: Callable[[Profile], Profile], carried: Carried, guess: Profile) -> Profile:
    """The wave into a relaxed state, free or held. The guess need not be one."""
    if guess.mach > 1 or (state := carried.sonic_state(guess.mach)) is None:
        raise NoWave("the state ahead is not level, and relaxes to no other")
    limit = carried.transformed(state[0], guess.mach)
    if isinstance(guess, RelaxedProfile) and guess.held is None:
        with contextlib.suppress(NoWave):
            found = fit(guess)
            assert isinstance(found, RelaxedProfile)
            if NEAREST / 2 < carried.transformed(found.arrival, guess.mach) < limit + _SLACK:
                return found
    return fit(_held(carried, guess, *state))


def _held(
    carried: Carried, guess: Profile, sonic: float, strain: float, constant: float
) -> Profile:
    """A guess for the wave that is held at the sonic state."""
    values = guess.values.copy()
    if isinstance(guess, RelaxedProfile):  # The half ahead is stretched to the new state.
        half = values[:, values.shape[1] // 2 :: 1 if guess.mach >= 0 else -1]
        reach = (half[1] - half[1, 0]) / (half[1, -1] - half[1, 0])
        half[:2] += np.outer([strain, sonic] - half[:2, -1], reach)
    else:
        constant = guess.constant
    shares = carried.transformed(values[1], guess.mach)
    values[1, shares < carried.transformed(sonic, guess.mach)] = sonic
    return RelaxedProfile(
        guess.mach,
        None,
        guess.x,
        guess.names,
        values,
        constant,
        guess.degree,
        guess.residual,
        held=sonic,
    )


def released(carried: Carried | None, profile: Profile) -> Profile | None:
    """A guess for the free wave, if a held one goes back towards the untransformed state."""
    if not (carried and isinstance(profile, RelaxedProfile) and profile.held is not None):
        return None
    shares = carried.transformed(profile.values[1], profile.mach)
    if shares.min() > carried.transformed(profile.held, profile.mach) - _SLACK:
        return None
    turn = int(np.argmin(shares))
    values = profile.values.copy()
    values[:, slice(turn, None) if profile.mach >= 0 else slice(turn)] = values[:, turn, None]
    return profile.but(values=values, held=None)
