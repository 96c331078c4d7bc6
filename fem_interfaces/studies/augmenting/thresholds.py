"""The thresholds at which G does no net work on a front at rest.

G drives φ up on the side of phase 2, and down on the side of phase 1. Lowering the reverse
threshold weakens the second part, and raising the forward one weakens the first. Either moves G's
threshold away from the phase that it attacks, so no phase is less stable than with ε̄.
"""

import contextlib
import math

from scipy.optimize import brentq

from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import LocalModel
from fem_interfaces.parameters import changed
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.studies.searching import search
from fem_interfaces.waves.profile import NoWave, Profile

THRESHOLDS = "strain_forward", "strain_reverse"
_STRIDES = 0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 4.5, 7.0, 10.0, 15.0, 25.0
"""The offsets from ε̄, in strain scales, at which the Maxwell shift is bracketed."""
_ENOUGH = 1e-4
"""The shift that counts as none, in stress scales."""
_TOLERATED = 3e-3
"""The shift that may remain if the waves are too inaccurate to reach `_ENOUGH`."""


class Unbalanced(Exception):
    """The message says why no threshold was found."""


def stress_scale(material: Material) -> float:
    """The Maxwell stress, or a tenth of the drop of σ̂ if that is larger, as for a twin."""
    fall = material.stress(material.strain1) - material.stress(material.strain2)
    return max(abs(material.maxwell_stress), float(fall) / 10)


def balanced(model: LocalModel) -> LocalModel:
    """The model with its unset thresholds chosen. If both are unset, one stays at ε̄."""
    material = two_phase(model)
    free = [name for name in THRESHOLDS if getattr(model, name) is None]
    if not free:
        return model
    rest = _Rest(changed(model, **dict.fromkeys(free, material.mid_strain)))
    if not (centred := rest.shift(0.0)):
        return rest.moved(0.0)
    # If G favours phase 1, the stress at rest is too high, and a threshold must fall. If no front
    # was found, guess that it favours the stiffer phase.
    sense = -1 if (centred > 0 if math.isfinite(centred) else material.c1 > material.c2) else 1
    rest.name = free[0] if len(free) == 1 else THRESHOLDS[sense < 0]
    short, past = 0.0, math.nan
    for stride in (sense * each for each in _STRIDES):
        if not rest.is_stable(stride):
            break
        if sense * (shift := rest.shift(stride)) >= 0:
            past = stride
            break
        short = stride if math.isfinite(shift) else short
    if math.isnan(past):
        if math.isnan(shift := rest.shift(short)):
            raise Unbalanced(f"no front at rest was found: {rest.failure}")
        raise Unbalanced(
            f"no {rest.name} keeps the Maxwell stress and leaves both phases stable: at "
            f"{getattr(rest.moved(short), rest.name):.4g} the shift is still {shift:+.1%}"
        )
    with contextlib.suppress(ValueError):  # A wave was not found, and gave NaN.
        if abs(rest.shift(root := brentq(rest.shift, short, past, xtol=1e-7))) < _TOLERATED:
            return rest.moved(root)
    raise Unbalanced("the front at rest was lost, or jumped, near the balanced threshold")


class _Rest:
    """The front at rest, as the threshold `name` moves by a stride from ε̄.

    If a fresh search fails, the nearest front that was found serves as the guess.
    """

    def __init__(self, model: LocalModel) -> None:
        self._model, self._material = model, two_phase(model)
        self._found: dict[float, Profile] = {}
        self.name, self.failure = "", ""

    def moved(self, stride: float) -> LocalModel:
        """The model with the threshold at this stride, rounded to read well in a case file."""
        if not stride:
            return self._model
        material = self._material
        digits = 6 - math.floor(math.log10(material.strain_scale))
        threshold = round(material.mid_strain + stride * material.strain_scale, digits)
        return changed(self._model, **{self.name: threshold})

    def is_stable(self, stride: float) -> bool:
        """Whether G still leaves each phase alone at its Maxwell strain."""
        first, second = self._material.jump_states(0, self._material.maxwell_stress)
        threshold = getattr(self.moved(stride), self.name)
        return bool(threshold > first if self.name == THRESHOLDS[0] else threshold < second)

    def shift(self, stride: float) -> float:
        """The Maxwell shift in stress scales, or NaN. A small one is 0, to end the root search."""
        if stride not in self._found:
            waves = search(self.moved(stride))
            if not (wave := next(waves.waves([0.0]))).solution and self._found:
                nearest = min(self._found, key=lambda known: abs(known - stride))
                with contextlib.suppress(NoWave):
                    wave = waves.near(self._found[nearest])
            if wave.solution is None:
                self.failure = wave.reason
                return math.nan
            self._found[stride] = wave.solution
        shift = self._found[stride].constant - self._material.maxwell_stress
        shift /= stress_scale(self._material)
        return 0.0 if abs(shift) < _ENOUGH else shift
