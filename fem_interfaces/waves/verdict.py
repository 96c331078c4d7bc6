"""Judge a profile that meets its equations: a small residual alone proves little."""

import math

from fem_interfaces.materials.material import Material
from fem_interfaces.waves.profile import NoWave, Profile
from fem_interfaces.waves.wave import Status, TravellingWave

_AT_LIMIT = 2e-5
"""A far strain this close to the limit of its phase, in strain scales, is at the limit."""
_JUMP = 1e-2
"""The jump condition may be missed by this much, as a smooth H never quite reaches 0 or 1."""
_FAR_STRESS = 1e-3
"""A model that uses the material's own curve has no such cause. It misses by its solver's error,
which is a tenth of this in a tail that fades slowly."""


def check_branches(material: Material, profile: Profile, *, strictly: bool) -> None:
    """Raise `NoWave` unless the strain rises from left to right.

    Args:
        strictly: Nor may an end lie on the unstable branch, since the strain alone tells the phase.
    """
    left, right = profile.far_strains
    if not left < right or (strictly and min(_clearances(material, left, right)) < -_AT_LIMIT):
        raise NoWave(f"the profile joins the strains {left:.4g} and {right:.4g}, not both phases")


def judge(
    material: Material, profile: Profile, error: float, *, strictly: bool = False
) -> TravellingWave:
    """`strictly` is for a model without an order parameter: each far stress is the material's."""
    speed, (left, right) = profile.mach * material.c2, profile.far_strains
    force, misses = driving_force(material, profile), _far_misses(material, profile)
    jump = abs(misses[1] - misses[0])
    miss, allowed = (max(map(abs, misses)), _FAR_STRESS) if strictly else (jump, _JUMP)
    if not math.isfinite(force + jump + error):
        raise NoWave(
            f"the material gives no stress or energy at the strains {left:.4g}, {right:.4g}"
        )
    clearances = _clearances(material, left, right)
    status: Status = "inadmissible"
    if clearances[0] < -_AT_LIMIT:
        reason = f"the strain on the left, {left:.4g}, is past strain1"
    elif clearances[1] < -_AT_LIMIT:
        reason = f"the strain on the right, {right:.4g}, is short of strain2"
    elif miss > allowed:
        reason = f"the model's far stresses are {miss:.1%} off those of the material's phases"
    elif force * speed < 0 and abs(force) > error + 1e-4 * force_scale(material):
        reason = "the dissipation f ṡ is negative"
    elif min(clearances) < _AT_LIMIT:
        status, reason = "edge", "a far strain is at the limit of its phase"
    else:
        status, reason = "ok", ""
    if status == "inadmissible" and profile.remark:
        reason += f"; {profile.remark}"
    numbers = left, right, force, profile.residual, error, jump
    return TravellingWave(profile.mach, speed, status, reason, *numbers, profile)


def maxwell_shift(material: Material, rest: TravellingWave) -> float:
    """The stress of the wave at rest minus the Maxwell stress; 0 if that is within its error."""
    if rest.solution is None:
        return math.nan
    shift = rest.solution.constant - material.maxwell_stress
    force = shift * (rest.strain_right - rest.strain_left)
    return 0.0 if abs(force) <= rest.error + 1e-5 * force_scale(material) else shift


def driving_force(material: Material, profile: Profile) -> float:
    return float(material.driving_force(*profile.far_strains))


def force_scale(material: Material) -> float:
    """Errors in f are relative to |f|, or to this where |f| is smaller."""
    return material.density * (material.c2 * material.strain_scale) ** 2


def _clearances(material: Material, left: float, right: float) -> tuple[float, float]:
    """How far inside its phase each far strain is."""
    scale = material.strain_scale
    return (material.strain1 - left) / scale, (right - material.strain2) / scale


def _far_misses(material: Material, profile: Profile) -> list[float]:
    """σ̂ − ρṡ²ε − C at each end, over a typical stress. Their difference is the jump condition.

    Each phase's law is continued past its limit.
    """
    step, inertia = (
        1e-5 * material.strain_scale,
        material.density * (profile.mach * material.c2) ** 2,
    )
    largest = max(*map(abs, profile.far_strains), material.strain_scale)

    def miss(phase: int, strain: float) -> float:
        above, below = (material.phase_energies(strain + d)[phase] for d in (step, -step))
        unbalanced = (above - below) / (2 * step) - inertia * strain - profile.constant
        return float(unbalanced / (material.density * material.c1**2 * largest))

    return [miss(*end) for end in enumerate(profile.far_strains)]
