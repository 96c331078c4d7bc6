"""The energy splits of a neo-Hookean solid. At small strain each reduces to that in `splits`.

The cells inside a crack flatten or invert as its faces move. W is infinitely stiff there, however
much it is degraded, and no explicit step would be stable. So ψ⁺ is regularised at small J, and as a
point breaks, ψ⁻ is blended into `pressed_energy`, which has no singularity either.
"""

from collections.abc import Callable

import ufl

from fem_interfaces.materials.kinematics import log_stretch, log_volume
from fem_interfaces.materials.neo_hookean import NeoHookean
from fem_interfaces.materials.principal import principal_values, trace
from fem_interfaces.models.base import Expr

_SOFT = 0.3  # Below this J, ψ⁺ continues ln J along its tangent.
_BREAKING = 0.3, 0.7  # The range of damage over which ψ⁻ is blended. AT2 softens at 0.25.
_ROUNDING = 0.98  # Below 1, it rounds off the corner that a stretch has at zero.


def released_energy(material: NeoHookean, strain: Expr, split: str) -> Expr:
    """ψ⁺. Any term that a subclass has added to W belongs to it."""
    released = _RELEASED[split](material, strain)
    if type(material).energy is NeoHookean.energy:
        return released
    return released + material.energy(strain) - NeoHookean.energy(material, strain)


def pressed_energy(material: NeoHookean, strain: Expr, split: str) -> Expr:
    """ψ⁻ of a broken point: a linear solid's ψ⁻, with the strains λᵢ − 1 for the stretches λᵢ."""
    if split == "none":
        return 0
    stretches = (ufl.sqrt(abs(1 + 2 * _ROUNDING * value)) for value in principal_values(strain))
    strains = [(stretch - 1) / _ROUNDING for stretch in stretches]
    shrinking = ufl.min_value(sum(strains), 0)
    if split == "spectral":
        squares = sum(ufl.min_value(value, 0) ** 2 for value in strains)
        return material.lame * shrinking**2 / 2 + material.shear_modulus * squares
    if material.plane == "stress":
        shrinking *= 2 - 1 / (1 - material.poisson)
    return material.bulk_modulus * shrinking**2 / 2


def brokenness(damage: Expr) -> Expr:
    """The weight of `pressed_energy` in ψ⁻: a smooth step from 0 to 1 in the damage."""
    low, high = _BREAKING
    x = ufl.min_value(ufl.max_value((damage - low) / (high - low), 0), 1)
    return x * x * (3 - 2 * x)


def _whole(material: NeoHookean, strain: Expr) -> Expr:
    change = log_volume(strain, _SOFT)
    return material.shear_modulus * (trace(strain) - change) + material.swelling_energy(change)


def _deviatoric(material: NeoHookean, strain: Expr) -> Expr:
    """W less the energy of a uniform compression to the same volume."""
    change = ufl.min_value(material.volume_change(log_volume(strain, _SOFT)), 0)
    series = change**2 / 3 * (1 + 2 * change / 9 * (1 + change / 6))
    plain = 3 * (ufl.exp(2 * change / 3) - 1) / 2 - change
    distortion = ufl.conditional(ufl.gt(change, -1e-3), series, plain) - change**2 / 3
    uniform = material.shear_modulus * distortion + material.bulk_modulus * change**2 / 2
    return _whole(material, strain) - uniform


def _tensile(material: NeoHookean, strain: Expr) -> Expr:
    """The terms of W for the principal stretches above 1, and for J above 1."""
    change, (*others, last) = log_volume(strain), principal_values(strain)
    some = sum(value - log_stretch(value) for value in (ufl.max_value(v, 0) for v in others))
    stretches = ufl.conditional(ufl.ge(last, 0), trace(strain) - change, some)
    swelling = ufl.conditional(ufl.gt(change, 0), material.swelling_energy(change), 0)
    return material.shear_modulus * stretches + swelling


_RELEASED: dict[str, Callable[[NeoHookean, Expr], Expr]] = {
    "none": _whole,
    "volumetric-deviatoric": _deviatoric,
    "spectral": _tensile,
}
