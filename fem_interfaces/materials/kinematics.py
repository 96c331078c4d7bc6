"""Finite strain. With F = I + H for the displacement gradient H, the strain is Green's,

    E = ½ (FᵀF − I),

which no rotation changes. So whatever is stated in E and its rate is frame-indifferent.
"""

import itertools

import ufl

from fem_interfaces.materials.material import Value
from fem_interfaces.materials.principal import size_of, trace

CRUSHED = 1e-3
"""The volume ratio J below which a cell counts as inverted."""

_SERIES = 1e-3  # Below this, 1 + x loses more digits than five terms of the logarithm's series.


def green_strain(gradient: Value) -> Value:
    return (gradient + gradient.T + gradient.T * gradient) / 2


def green_rate(gradient: Value, rate: Value) -> Value:
    """Ė, for the gradient of the velocity."""
    return ufl.sym(rate + gradient.T * rate)


def log_volume(strain: Value, least: float = CRUSHED) -> Value:
    """ln J = ½ ln det(I + 2E), to full precision at the smallest strains."""
    pairs = itertools.combinations(range(size_of(strain)), 2)
    minors = sum(strain[i, i] * strain[j, j] - strain[i, j] * strain[j, i] for i, j in pairs)
    whole = ufl.det(ufl.as_tensor(strain)) if size_of(strain) == 3 else 0
    return log_stretch(trace(strain) + 2 * minors + 4 * whole, least)


def log_stretch(strain: Value, least: float = CRUSHED) -> Value:
    """½ ln(1 + 2E) for a scalar E. Below the stretch `least` it continues along its tangent."""
    x, least = 2 * strain, least**2
    series = x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))))
    plain = ufl.ln(ufl.max_value(1 + x, least)) + ufl.min_value(1 + x - least, 0) / least
    return ufl.conditional(ufl.lt(x * x, _SERIES**2), series, plain) / 2
