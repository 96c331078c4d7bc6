"""How far a measured speed is from the steady speed of the model's front.

The steady speed is known without a run. The elastic waves that the front emits must match the
states on its two sides. Those states follow from the jump condition if it is supersonic, and from
the model's travelling wave if not. The difference in speed includes the errors of the mesh, of the
time steps and of the initial transient. It is used only for the error: the speed that is reported
is always the measured one.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from fem_interfaces.measure.interface import Sighting
from fem_interfaces.models.base import Model
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.theory.outer_waves import OuterWaves

type Basis = Literal["jump condition", "travelling wave", "scales"]
type Mismatches = Callable[[list[float]], list[tuple[float, float]]]
"""For each Mach number: the residual of the matching condition, and its uncertainty."""

_SAFETY = 1.2
# A smooth step leaves each phase a trace of the other's stiffness, 5e-5 by default.
_FLOOR = 3e-5
# The remaining error of a transient that decays as 1/t, the slowest known, in units of the drift.
LEFT_OF_START = 5
_SLOW = 0.1  # Below this Mach number, errors are absolute and not relative.
_USUAL = 0.005  # The typical relative error with a model's default cell size and degree.
_STILL = 1e-3  # The Mach number below which a front may as well be at rest.
# For the secant method: the relative width of a secant, the step that ends it, and its rounds.
_PROBE, _NEAR, _ROUNDS = 0.01, 0.03, 4


@dataclasses.dataclass(frozen=True)
class Estimate:
    """The error of a speed. All numbers are Mach numbers.

    Attributes:
        error: The bound to report.
        basis: The reference for the speed. "scales" means that none was found.
        drift: The change from the first half of the measuring window to the second.
        offset: The measured speed minus the reference speed.
        doubt: The uncertainty of the reference speed.
    """

    error: float
    basis: Basis
    drift: float
    offset: float | None = None
    doubt: float = 0.0


def estimate(seen: Sighting, *, accuracy: float | None = None) -> Estimate:
    """Estimate the error, on this rank alone. An `accuracy` tightens the waves' tolerance."""
    model, scale, drift = seen.model, max(abs(seen.mach), _SLOW), abs(seen.drift)
    # Without the initial data the reference uses the measured states, which may still be changing.
    start = drift / 4 if seen.data else LEFT_OF_START * drift
    try:
        with np.errstate(all="ignore"):
            basis, settled, doubt = _settled(seen, accuracy and accuracy / 20)
    except Exception:  # A user's model may have no waves. Its run is good all the same.
        settled = doubt = math.nan
    if math.isfinite(offset := seen.mach - settled) and math.isfinite(doubt):
        error = _SAFETY * abs(offset) + doubt + start + _FLOOR * scale
        return Estimate(error, basis, seen.drift, offset, doubt)
    usual = _USUAL * (model.degree / min(seen.degree, model.degree)) ** 2
    mesh = usual * (seen.spacing / model.cell_size) ** 2
    return Estimate(min(mesh, 1) * scale + LEFT_OF_START * drift, "scales", seen.drift)


def sticking(seen: Sighting, found: Estimate) -> list[str]:
    """A warning if the front is pinned to the mesh, where its travelling wave would move."""
    settled = seen.mach - (found.offset or 0)
    if not (seen.data and abs(settled) > max(10 * abs(seen.mach), 3 * found.doubt, _STILL)):
        return []
    return [
        f"the front has stuck to the mesh: by the model's {found.basis} it should move at M = "
        f"{settled:.2g}. A strong G steepens it. Lower mesh.size, or ask for an accuracy"
    ]


def _settled(seen: Sighting, tolerance: float | None) -> tuple[Basis, float, float]:
    """The reference: its basis, its Mach number and its uncertainty."""
    material = two_phase(seen.model)
    left, right, jump = seen.data or (
        *seen.strains,
        -seen.mach * material.c2 * np.diff(seen.strains)[0],
    )
    side = 1 if left < right else -1  # A mirror leaves the jump in velocity as it is.
    outer, mach = OuterWaves(material, min(left, right), max(left, right), jump), side * seen.mach

    def supersonic(machs: list[float]) -> list[tuple[float, float]]:
        speeds = [each * material.c2 for each in machs]
        return [(outer.mismatch(s, outer.behind(s), outer.right), 0.0) for s in speeds]

    sonic, fastest = material.sound_speed(outer.right) / material.c2, material.c1 / material.c2
    if mach > sonic * (1 - _NEAR):
        found, doubt = _root(supersonic, mach, (sonic, fastest))
        if math.isfinite(found):
            return "jump condition", side * found, doubt
    found, doubt = _root(_by_waves(seen.model, outer, tolerance), mach, (-min(fastest, 1), 1))
    return "travelling wave", side * found, doubt


def _by_waves(model: Model, outer: OuterWaves, tolerance: float | None) -> Mismatches:
    """The `Mismatches` of subsonic fronts, from the model's travelling waves."""
    from fem_interfaces.waves.continuation import Continuation
    from fem_interfaces.waves.discretisation import discretise
    from fem_interfaces.waves.request import Request

    request, material = Request(model=model, mach=(0.0,)), outer.material
    discretisation = discretise(model, request)
    tolerance = min(tolerance or math.inf, discretisation.tolerance)
    search = Continuation(discretisation, material, request.supersonic_strain, tolerance)

    def mismatches(machs: list[float]) -> list[tuple[float, float]]:
        waves, found = {wave.mach: wave for wave in search.waves(machs)}, []
        for wave in map(waves.__getitem__, machs):
            speed, left, right = wave.speed, wave.strain_left, wave.strain_right
            # An error in f, over the strain jump, is one in stress. The impedance makes that a
            # velocity.
            impedance = material.density / (1 / (material.c1 - speed) + 1 / (material.c2 + speed))
            doubt = wave.error / (right - left) / impedance
            found.append((outer.mismatch(speed, left, right), doubt))
        return found

    return mismatches


def _root(mismatches: Mismatches, mach: float, ends: tuple[float, float]) -> tuple[float, float]:
    """The root between `ends` and its uncertainty, by secants from `mach`. NaN if there is none."""
    low, high = ends
    for _ in range(_ROUNDS):
        mach = min(max(mach, low + 1e-3 * (high - low)), high - 1e-3 * (high - low))
        room = min(max(abs(mach), _SLOW), 10 * (mach - low), 10 * (high - mach))
        probe = _PROBE * math.copysign(room, mach)
        (here, doubt), (there, _) = mismatches([mach, mach + probe])
        slope = (there - here) / probe
        mach += (move := -here / slope)
        if not math.isfinite(mach):
            break
        if abs(move) < _NEAR * room and low < mach < high:
            return mach, abs(doubt / slope) + abs(move) * (abs(move) + abs(probe)) / room
    return math.nan, math.nan
