"""Two isotropic phases in 2-D or 3-D, each with its own moduli and transformation strain Tᵢ:

    Wᵢ(ε) = ½ (ε − Tᵢ) : Cᵢ : (ε − Tᵢ),   and phase 2 lies ΔΨ higher.

One scalar stands for the strain in G, in fronts and in pictures. Let D be T₂ − T₁, scaled so that
a simple shear or a stretch of amount 1 is D itself; if T₂ = T₁, let it be a stretch along x. Then

    e = D : C : ε / D : C : D,   with C = C₁ + C₂.

Between phases of equal moduli, e alone decides which has the lower energy. Along the line
ε = T₁ + sD the material is a bar with the strain e, and that is what it is on a 1-D mesh.
"""

import dataclasses
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fem_interfaces.errors import InputError
from fem_interfaces.materials.linear_phases import Bar, TwoWells
from fem_interfaces.materials.material import LOCKS, Value, tensor_shape
from fem_interfaces.parameters import Positive, Real

Poisson = Annotated[Real, Field(gt=-1, lt=0.5)]
type Transformation = tuple[Real, Real] | tuple[tuple[Real, ...], ...] | None
type Tensor = list[list[Value]]
"""3 × 3, with zeros for what a plane leaves out."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class TwoPhase(TwoWells):
    """A transformation strain is a symmetric 2 × 2 or 3 × 3 matrix. In antiplane shear, where
    the one displacement w is normal to the plane, it is the vector (∂w/∂x, ∂w/∂y).
    """

    E1: Annotated[Positive, "Young's modulus of phase 1"]
    E2: Annotated[Positive, "Young's modulus of phase 2"]
    poisson1: Annotated[Poisson, "Poisson's ratio of phase 1"] = 0.0
    poisson2: Annotated[Poisson, "Poisson's ratio of phase 2"] = 0.0
    transformation1: Annotated[Transformation, "Stress-free strain of phase 1; by default 0"] = None
    transformation2: Annotated[Transformation, "Stress-free strain of phase 2; by default 0"] = None
    delta_psi: Annotated[Real, "Height ΔΨ of phase 2's energy well above phase 1's"] = 0.0
    strain_limit: Annotated[
        Real | None,
        "Largest strain of phase 1; by default midway from its Maxwell state to equal energies",
    ] = None
    density: Annotated[Positive, "Mass per volume, ρ"] = 1.0
    plane: Annotated[Literal["strain", "stress", "antiplane"], "What a 2-D mesh stands for"] = (
        "strain"
    )
    _bar: Bar = dataclasses.field(default=Bar(1, 1, 0, 0), init=False, repr=False, compare=False)

    def check(self) -> None:
        for key in "transformation1", "transformation2":
            self._check_transformation(key)
        (E1, E2), (first, second) = self._moduli, map(self._measure, self._transformations)
        if np.array_equal(*self._transformations) and (E1 <= E2 or self.delta_psi <= 0):
            raise InputError(
                "must differ from transformation1, unless phase 2 is the softer and "
                "delta_psi > 0: otherwise no strain turns phase 1 into phase 2",
                key="transformation2",
            )
        self._find_bar((E1, E2), (first, second))

    def _check_transformation(self, key: str) -> None:
        if (given := getattr(self, key)) is None:
            return
        sizes = [np.size(row) if isinstance(row, tuple) else None for row in given]
        if self.plane == "antiplane":
            if sizes != [None, None]:
                raise InputError("must be [∂w/∂x, ∂w/∂y] in antiplane shear", key=key)
        elif sizes not in ([2, 2], [3, 3, 3]) or not np.array_equal(given, np.transpose(given)):
            raise InputError(f"must be a symmetric 2 × 2 or 3 × 3 matrix (got {given})", key=key)
        elif len(sizes) == 3 and self.plane == "stress":
            raise InputError("must be 2 × 2 in plane stress", key=key)

    @property
    def dimensions(self) -> tuple[int, ...]:
        if self.plane != "strain":
            return 1, 2
        return (1, 3) if np.array(self._transformations)[:, 2].any() else (1, 2, 3)

    @property
    def locks(self) -> bool:
        return self.plane == "strain" and max(self.poisson1, self.poisson2) > LOCKS

    def components(self, dim: int) -> int:
        return 1 if self.plane == "antiplane" else dim

    def strain(self, gradient: Value) -> Value:
        return gradient[0, :] if tensor_shape(gradient) == (1, 2) else super().strain(gradient)

    def strain_measure(self, strain: Value) -> Value:
        return self._measure(_tensor(strain)) if tensor_shape(strain) else strain

    def phase_energies(self, strain: Value) -> tuple[Value, Value]:
        if not tensor_shape(strain):
            return self.branch_energies(strain)
        total = _tensor(strain)
        first, second = (
            [[total[i][j] - stress_free[i][j] for j in range(3)] for i in range(3)]
            for stress_free in self._transformations
        )
        return self._product(0, first, first) / 2, self._product(1, second, second) / 2

    def viscous_rate(self, rate: Value) -> Value:
        """D : D is ½ for a shear, whose tensor holds half the amount twice."""
        is_matrix = len(tensor_shape(rate)) == 2
        return rate / float(np.square(self._direction).sum()) if is_matrix else rate

    def uniform_gradient(self, measure: float, dim: int) -> NDArray[np.float64]:
        if dim == 1:
            return super().uniform_gradient(measure, dim)
        direction: NDArray[np.float64] = np.array(self._direction)
        strain = self._transformations[0] + (measure - self.wells[0]) * direction
        if self.plane == "antiplane":
            return 2 * strain[2:, :2]
        # Of the gradients with this strain, the one that varies along x wherever it can.
        return (np.tril(strain) + np.tril(strain, -1))[:dim, :dim]

    @property
    def uniaxial(self) -> bool:
        return self.plane == "antiplane"

    @property
    def fastest_speed(self) -> float:
        stretch = self._stretch
        return (max(self._product(i, stretch, stretch) for i in (0, 1)) / self.density) ** 0.5

    @property
    def _transformations(self) -> tuple[Tensor, Tensor]:
        return _tensor(self.transformation1), _tensor(self.transformation2)

    @property
    def _stretch(self) -> Tensor:
        """The strain of a unit displacement gradient along x."""
        return _tensor((1, 0) if self.plane == "antiplane" else ((1, 0), (0, 0)))

    @property
    def _direction(self) -> Tensor:
        """D. The principal values of sym(a ⊗ n) span |a|, with zero among or between them."""
        first, second = self._transformations
        change = np.subtract(second, first)
        span = np.ptp([0, *np.linalg.eigvalsh(change)])
        return (change / span).tolist() if span else self._stretch

    @property
    def _moduli(self) -> list[Value]:
        """D : Cᵢ : D."""
        return [self._product(i, self._direction, self._direction) for i in (0, 1)]

    def _measure(self, strain: Tensor) -> Value:
        return sum(self._product(i, self._direction, strain) for i in (0, 1)) / sum(self._moduli)

    def _product(self, phase: int, a: Tensor, b: Tensor) -> Value:
        """a : Cᵢ : b."""
        young, poisson = ((self.E1, self.poisson1), (self.E2, self.poisson2))[phase]
        lateral = 1 if self.plane == "stress" else 2
        traces = sum(a[i][i] for i in range(3)) * sum(b[i][i] for i in range(3))
        inner = sum(a[i][j] * b[i][j] for i, j in np.ndindex(3, 3))
        return young / (1 + poisson) * (inner + poisson / (1 - lateral * poisson) * traces)


def _tensor(strain: Value) -> Tensor:
    """From a matrix, from the vector of antiplane shear, or from None."""
    tensor: Tensor = [[0.0] * 3 for _ in range(3)]
    if strain is not None:
        symbolic = bool(tensor_shape(strain))
        strain = strain if symbolic else np.array(strain, dtype=object)
        for i, *j in np.ndindex(strain.ufl_shape if symbolic else strain.shape):
            if j:
                tensor[i][j[0]] = strain[i, j[0]]
            else:
                tensor[i][2] = tensor[2][i] = strain[i] / 2
    return tensor
