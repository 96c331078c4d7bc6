"""The eigenvalues of a symmetric NumPy or UFL tensor.

They are exact to round-off even where two of them coincide, and their derivatives stay finite
there.
"""

import ufl

from fem_interfaces.materials.material import Value

_PAIRS = (1, 2), (2, 0), (0, 1)


def size_of(tensor: Value) -> int:
    return int((tensor.ufl_shape if isinstance(tensor, ufl.core.expr.Expr) else tensor.shape)[0])


def trace(tensor: Value) -> Value:
    return sum(tensor[i, i] for i in range(size_of(tensor)))


def mohr_circle(tensor: Value) -> tuple[Value, Value]:
    """The mean of a symmetric 2 × 2 tensor's eigenvalues, and half their difference.

    The difference has a floor far below round-off, so that its derivatives stay finite.
    """
    difference, shear = tensor[0, 0] - tensor[1, 1], tensor[0, 1] + tensor[1, 0]
    return (tensor[0, 0] + tensor[1, 1]) / 2, (difference**2 + shear**2 + 1e-60) ** 0.5 / 2


def principal_values(tensor: Value) -> tuple[Value, ...]:
    """The eigenvalues, from the largest down."""
    if size_of(tensor) == 2:
        mean, radius = mohr_circle(tensor)
        return mean + radius, mean - radius
    skew, lone, mean, radius = _lone_and_pair(tensor)
    orders = (lone, mean + radius, mean - radius), (mean + radius, mean - radius, lone)
    return tuple(_by_sign(skew, *either) for either in zip(*orders, strict=True))


def _lone_and_pair(tensor: Value) -> tuple[Value, Value, Value, Value]:
    """In 3-D: det s, the most isolated eigenvalue, and the centre and radius of the other two.

    With tr s² = 6p² and det s = 2p³r, the deviator s has the eigenvalues px, where x³ − 3x = 2r.
    The outermost root has the sign of det s, and is always simple. The cubic would give the gap
    between the others to only half the digits, so that gap comes from the part of s² that is
    orthogonal to I and to s.
    """
    mean = trace(tensor) / 3
    normal = [tensor[i, i] - mean for i in range(3)]
    shear = [(tensor[j, k] + tensor[k, j]) / 2 for j, k in _PAIRS]
    p_squared = (spread := _square(normal, shear) / 6) + 1e-40
    p = p_squared**0.5
    # The cofactors of s differ from s² by 3p² I.
    co_normal = [normal[j] * normal[k] - shear[i] ** 2 for i, (j, k) in enumerate(_PAIRS)]
    co_shear = [shear[j] * shear[k] - normal[i] * shear[i] for i, (j, k) in enumerate(_PAIRS)]
    skew = normal[0] * co_normal[0] + shear[2] * co_shear[2] + shear[1] * co_shear[1]
    rp, sign = skew / (2 * p_squared), _by_sign(skew, 1.0, -1.0)
    x = _largest_root(sign * rp / p)
    rest = _square(
        [co + spread - rp * s for co, s in zip(co_normal, normal, strict=True)],
        [co - rp * s for co, s in zip(co_shear, shear, strict=True)],
    )
    rest /= 2 * p_squared
    # √q is taken as q/√(q + floor), which is differentiable and gives no stress at zero strain.
    radius = rest / (rest + 1e-60) ** 0.5 / (x**2 - 1)
    out = sign * spread / p * x
    return skew, mean + out, mean - out / 2, radius


def _largest_root(r: Value) -> Value:
    """The largest root of x³ − 3x = 2r, for r from 0 to 1.

    The closed form 2 cos(⅓ arccos r) is avoided, since its derivative is 0/0 at r = 1.
    """
    x = 1.19903 + (0.28396 + 0.35778 * r) ** 0.5
    for _ in range(2):  # Each of Newton's steps doubles the guess's four digits.
        x = (x**3 + r) / (1.5 * x**2 - 1.5)
    return x


def _square(normal: list[Value], shear: list[Value]) -> Value:
    return sum(entry**2 for entry in normal) + 2 * sum(entry**2 for entry in shear)


def _by_sign(value: Value, if_positive: Value, if_negative: Value) -> Value:
    if isinstance(value, ufl.core.expr.Expr):
        return ufl.conditional(ufl.ge(value, 0), if_positive, if_negative)
    return if_positive if value >= 0 else if_negative
