"""A solid with two isotropic phases, each with its own moduli and transformation strain."""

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
"""A 3 × 3 matrix. In a plane problem the entries out of the plane are zero."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class TwoPhase(TwoWells):
    """A solid with two isotropic phases, each with its own moduli and transformation strain Tᵢ.

        Wᵢ = ½ (ε − Tᵢ) : Cᵢ : (ε − Tᵢ),

    and phase 2 lies ΔΨ higher. A transformation strain is a symmetric 2 × 2 or 3 × 3 matrix. In
    antiplane shear, where the one displacement w is normal to the plane, it is the vector (∂w/∂x,
    ∂w/∂y).

    The driving term G, the strain front and the pictures use one scalar strain measure,

        e = (D : C : ε) / (D : C : D),    C = C₁ + C₂,

    where D is T₂ − T₁ scaled to a shear or a stretch of amount 1, or a stretch along x if T₂ = T₁.
    Along the line ε = T₁ + sD the solid behaves as a trilinear bar with the strain e. That bar is
    used on a 1-D mesh and for travelling waves, and gives `c1`, `c2` and `maxwell_stress`.

    Raises:
        InputError: If a transformation strain has the wrong shape for `plane`, if one phase has the
            lower energy at every strain, or if `strain_limit` is past the strain of equal energies.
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
        "Largest strain of phase 1; by default midway between its Maxwell strain and the strain "
        "at which the phases' energies are equal",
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
        """ε̇ / (D : D), so that ν damps the solid as it damps its bar. For a shear D : D = ½."""
        is_matrix = len(tensor_shape(rate)) == 2
        return rate / float(np.square(self._direction).sum()) if is_matrix else rate

    def uniform_gradient(self, measure: float, dim: int) -> NDArray[np.float64]:
        if dim == 1:
            return super().uniform_gradient(measure, dim)
        direction: NDArray[np.float64] = np.array(self._direction)
        strain = self._transformations[0] + (measure - self.wells[0]) * direction
        if self.plane == "antiplane":
            return 2 * strain[2:, :2]
        # Of the gradients with this strain, take the one that is nearest to a function of x alone.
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
        """D = (T₂ − T₁)/|a|.

        For T₂ − T₁ = sym(a ⊗ n), |a| is the range of the eigenvalues, with 0 counted among them.
        """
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
    """A 3 × 3 matrix from a smaller one, from an antiplane shear vector, or from None (zero)."""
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
