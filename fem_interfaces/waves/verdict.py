"""Judge a profile that meets its equations: a small residual alone proves little."""

import math

from fem_interfaces.theory.material import Material
from fem_interfaces.waves.profile import NoWave, Profile
from fem_interfaces.waves.wave import Status, TravellingWave

_AT_LIMIT = 2e-5
"""A far strain this close to the limit of its phase, in strain scales, is at the limit."""
_JUMP = 1e-2
"""The jump condition may be missed by this much, as a smooth H never quite reaches 0 or 1."""


def check_branches(material: Material, profile: Profile, *, strictly: bool) -> None:
    """Raise `NoWave` unless the strain rises from left to right.

    Args:
        strictly: Nor may an end lie on the unstable branch, since the strain alone tells the phase.
    """
    left, right = profile.far_strains
    if left >= right or (strictly and min(_clearances(material, left, right)) < -_AT_LIMIT):
        raise NoWave(f"the profile joins the strains {left:.4g} and {right:.4g}, not both phases")


def judge(material: Material, profile: Profile, error: float) -> TravellingWave:
    speed, (left, right) = profile.mach * material.c2, profile.far_strains
    force, jump = driving_force(material, profile), _jump_error(material, speed, left, right)
    clearances = _clearances(material, left, right)
    status: Status = "inadmissible"
    if clearances[0] < -_AT_LIMIT:
        reason = f"the strain on the left, {left:.4g}, is past strain1"
    elif clearances[1] < -_AT_LIMIT:
        reason = f"the strain on the right, {right:.4g}, is short of strain2"
    elif jump > _JUMP:
        reason = f"the model's far stresses are {jump:.1%} off those of the material's phases"
    elif force * speed < 0 and abs(force) > error + 1e-4 * force_scale(material):
        reason = "the dissipation f ṡ is negative"
    elif min(clearances) < _AT_LIMIT:
        status, reason = "edge", "a far strain is at the limit of its phase"
    else:
        status, reason = "ok", ""
    numbers = left, right, force, profile.residual, error, jump
    return TravellingWave(profile.mach, speed, status, reason, *numbers, profile)


def maxwell_shift(material: Material, rest: TravellingWave) -> float:
    """The stress of the wave at rest minus the Maxwell stress; 0 if that is within its error."""
    if rest.solution is None:
        return math.nan
    if abs(rest.driving_force) <= rest.error + 1e-5 * force_scale(material):
        return 0.0
    return rest.solution.constant - material.maxwell_stress


def driving_force(material: Material, profile: Profile) -> float:
    return float(material.driving_force(*profile.far_strains))


def force_scale(material: Material) -> float:
    """Errors in f are relative to |f|, or to this where |f| is smaller."""
    return material.density * (material.c2 * material.strain_scale) ** 2


def _clearances(material: Material, left: float, right: float) -> tuple[float, float]:
    """How far inside its phase each far strain is."""
    scale = material.strain_scale
    return (material.strain1 - left) / scale, (right - material.strain2) / scale


def _jump_error(material: Material, speed: float, left: float, right: float) -> float:
    """⟦σ⟧ − ρṡ²⟦ε⟧ over a typical stress, with each phase's law continued past its limit."""
    step = 1e-5 * material.strain_scale

    def stress(phase: int, strain: float) -> float:
        above, below = (material.phase_energies(strain + d)[phase] for d in (step, -step))
        return (above - below) / (2 * step)

    miss = stress(1, right) - stress(0, left) - material.density * speed**2 * (right - left)
    typical = material.density * material.c1**2 * max(abs(left), abs(right), material.strain_scale)
    return float(abs(miss) / typical)
