"""A cleavage plane, which is given by its normal, and the strain across it."""

import math
from collections.abc import Sequence

import ufl

from fem_interfaces.errors import InputError
from fem_interfaces.models.base import Expr


def unit_normal(normal: Sequence[float], dimensions: Sequence[int]) -> list[float]:
    """Check and normalise a cleavage normal, whose length must be one of `dimensions`."""
    if len(normal) not in dimensions:
        wanted = " or ".join(f"{dim} entries in {dim}-D" for dim in dimensions)
        raise InputError(f"is a normal, and needs {wanted} (got {list(normal)})", key="cleavage")
    if not (size := math.hypot(*normal)):
        raise InputError("is the normal of a plane, and cannot be zero", key="cleavage")
    return [entry / size for entry in normal]


def strain_across(strain: Expr, n: Expr) -> Expr:
    """n·εn. In antiplane shear it is |∇w·n|, since the faces may slide either way."""
    across = ufl.dot(strain, n)
    return ufl.dot(across, n) if across.ufl_shape else abs(across)
