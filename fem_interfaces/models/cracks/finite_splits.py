"""The splits of a neo-Hookean solid. At small strain each is its namesake in `splits`.

The cells inside an open crack are stretched to many times their size, and turn flat or inside out
as its faces move. That is no compression, so ψ⁻ fades once the strain is far past any solid's.
"""

from collections.abc import Callable

import ufl

from fem_interfaces.materials.kinematics import log_stretch, log_volume
from fem_interfaces.materials.neo_hookean import NeoHookean
from fem_interfaces.materials.principal import principal_values, trace
from fem_interfaces.models.base import Expr

_OPEN = 4.0  # The size of Green's strain at which half of ψ⁻ is left: that of a stretch of 3.


def released_energy(material: NeoHookean, strain: Expr, split: str) -> Expr:
    """ψ⁺."""
    fading = 1 + (ufl.inner(strain, strain) / _OPEN**2) ** 2
    return material.energy(strain) - _KEPT[split](material, strain) / fading


def _volumetric(material: NeoHookean, strain: Expr) -> Expr:
    """That of a uniform compression to the same volume."""
    change, shear = ufl.min_value(material.dilatation(strain), 0), material.shear_modulus
    lame = material.bulk_modulus - 2 * shear / 3
    series = change**2 / 3 * (1 + 2 * change / 9 * (1 + change / 6))
    plain = 3 * (ufl.exp(2 * change / 3) - 1) / 2 - change
    return shear * ufl.conditional(ufl.gt(change, -1e-3), series, plain) + lame * change**2 / 2


def _spectral(material: NeoHookean, strain: Expr) -> Expr:
    """The terms of W for the principal stretches below 1, and for J below 1."""
    change, (first, *others) = log_volume(strain), principal_values(strain)
    whole, last = trace(strain) - change, _of_one(ufl.min_value(others[-1], 0))
    if len(others) == 2:
        whole -= _of_one(ufl.max_value(first, 0))
    stretches = ufl.conditional(ufl.gt([first, *others][-2], 0), last, whole)
    swelling = ufl.conditional(ufl.lt(change, 0), material.swelling_energy(change), 0)
    return material.shear_modulus * stretches + swelling


def _of_one(strain: Expr) -> Expr:
    return strain - log_stretch(strain)


_KEPT: dict[str, Callable[[NeoHookean, Expr], Expr]] = {
    "none": lambda material, strain: 0,
    "volumetric-deviatoric": _volumetric,
    "spectral": _spectral,
}
