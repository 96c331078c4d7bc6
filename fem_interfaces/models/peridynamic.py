"""Bond-based peridynamics of a bar with two phases. In a body the same bonds carry ε_xx."""

import dataclasses
import functools
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import Material
from fem_interfaces.materials.trilinear import Trilinear
from fem_interfaces.models.base import Expr, NonlocalModel
from fem_interfaces.parameters import NonNegative, Positive

type Array = NDArray[np.float64]

CUT_OFF = 1e-5
"""The share of the stress that the bonds beyond the horizon would carry."""
_FARTHEST = 64
"""In units of l0, the distance by which a kernel must have died out."""
_SAMPLES = 200
"""The quadrature points for each l0, when a kernel's horizon and width are measured."""


@dataclasses.dataclass(frozen=True)
class Peridynamic(NonlocalModel):
    """Bond-based peridynamics of a two-phase material, with viscous bonds.

        ρü(x) = ∫ ξ k(|ξ|/l0) τ(e, ė) / N dξ,    τ = σ̂(e) + E2 (ν_b l0/c2) ė.

    A bond joins x to x + ξ, and its strain is e = (u(x + ξ) − u(x))/ξ. σ̂ is the material's
    stress-strain curve, and the kernel is the Gaussian k(r) = exp(−r²). N = ∫₀^∞ ξ² k dξ, so that a
    uniform strain carries the stress τ whatever the kernel. For the Gaussian, N = √π l0³/4.

    These are a bar's equations. On a 2-D or 3-D mesh the same bonds carry ε_xx. Override `kernel`
    or `bond_stress` to change the model. For cracks, see `PeridynamicFracture`.

    Raises:
        InputError: If a kernel is negative, is zero everywhere, or does not die out within 32 l0.
    """

    material: Annotated[Material, "A two-phase material"] = dataclasses.field(
        default_factory=Trilinear
    )
    _: dataclasses.KW_ONLY
    l0: Annotated[Positive, "Nonlocal length l0"]
    nu_b: Annotated[NonNegative, "Bond viscosity ν_b, a pure number"]

    def kernel(self, distance: Array) -> Array:
        """The kernel k, for a NumPy array of positive distances in units of l0.

        It must not be negative. It is normalised afterwards, so a constant factor has no effect.
        """
        return np.exp(-(distance**2))

    def bond_stress(self, strain: Expr, rate: Expr) -> Expr:
        """The bond stress τ = σ̂(e) + E2 (ν_b l0/c2) ė, in UFL, for the strain e and its rate.

        The energy balance counts the work of every term but σ̂ as dissipated.
        """
        return self.material.stress(strain) + self.material.density * self.diffusivity * rate

    def check(self) -> None:
        if self.horizon > _FARTHEST / 2 * self.l0:
            reason = f"must die out within {_FARTHEST // 2} l0, and this one still carries stress"
            raise InputError(f"{reason} at {self.horizon / self.l0:.0f} l0", key="kernel")

    def weights(self, spacing: float) -> Array:
        """The share of the stress in the bonds of 1, 2, ... cells, up to the horizon.

        This is the trapezoidal rule for ξ² k/N, scaled so that the sum is one.
        """
        distances = np.arange(1, int(self.horizon / spacing + 1e-6) + 1) * (spacing / self.l0)
        # Where the kernel jumps at a node, the rule takes the mean of its two values.
        shares = self._shares(distances * (1 - 1e-9)) + self._shares(distances * (1 + 1e-9))
        if not shares.any():
            reason = f"is {spacing:.3g}, and no bond is that long: {self.cell_size:.3g} would do"
            raise InputError(reason, key="mesh.size")
        return np.asarray(shares / shares.sum())

    @property
    def horizon(self) -> float:
        """The length of the longest bond: 3.6 l0 for the Gaussian."""
        return self.l0 * self._extent[0]

    @property
    def width(self) -> float:
        """The interface's half-width: the l0 of the Gaussian with this kernel's dispersion."""
        return self.l0 * self._extent[1]

    @property
    def cell_size(self) -> float:
        return self.width / 10

    @property
    def diffusivity(self) -> float:
        return self.nu_b * self.l0 * self.material.c2

    @functools.cached_property
    def _extent(self) -> tuple[float, float]:
        """The horizon and the width, in units of l0."""
        distances = (np.arange(_FARTHEST * _SAMPLES) + 0.5) / _SAMPLES
        shares = self._shares(distances)
        if not shares.any():
            raise InputError("is zero everywhere; its argument is in units of l0", key="kernel")
        shares = shares / shares.sum()
        horizon = (np.searchsorted(np.cumsum(shares), 1 - CUT_OFF) + 1) / _SAMPLES
        return float(horizon), float(f"{np.sqrt(shares @ distances**2 / 1.5):.3g}")

    def _shares(self, distances: Array) -> Array:
        try:
            shares = distances**2 * self.kernel(distances)
        except (TypeError, ValueError) as error:
            reason = "must map an array of distances to an array: use NumPy, not `math` or `if`"
            raise InputError(f"{reason} ({error})", key="kernel") from error
        if not (np.isfinite(shares) & (shares >= 0)).all():
            raise InputError("must be finite and not negative at every distance", key="kernel")
        return np.asarray(shares)
