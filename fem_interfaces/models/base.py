"""What a model states, and so all that a solver may ask of it.

A local model is a balance of momentum, ρü = ∇·σ, and one equation for each internal field,

    ∫ source q + flux · ∇q dx = 0   for all test functions q.

Both are functions of a `State`. Dynamics fills the state with finite element functions and
their rates; a travelling wave fills it with profiles, and with −ṡ ∂/∂x for each rate.
"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import ufl
from numpy.typing import NDArray

from fem_interfaces.materials.kinematics import green_rate, green_strain
from fem_interfaces.materials.material import Material, Solid
from fem_interfaces.parameters import Checked

type Expr = Any
"""A UFL expression, or a number."""

_LARGE_STRAIN = 0.1  # The strain above which geometric nonlinearity matters.
_FLANK = 0.25  # The finest cells cover a front down to this share of its steepest slope.
# Damage above this gets the finest cells. AT2 softens here, and a loaded body has a little less all
# over.
_SOFTENING_DAMAGE = 0.25
# The energy falls off like 1/r from a crack's tip, and this makes cells there about r wide.
_AHEAD = 1.25
# Strong waves get cells of four times the finest, or their ringing would cause damage.
_WAVES = 0.2


@dataclasses.dataclass(frozen=True)
class Field:
    """An internal field of a `LocalModel`: a continuous scalar beside the displacement.

    A model lists these in its `fields`, and gives an `Equation` for each.

    Attributes:
        name: Its key in `state.fields`, `state.rates`, the model's `equations` and the results.
        scale: Its typical size, to which tolerances are relative.
        auxiliary: Whether it only stands for a derivative that continuous elements cannot take. Its
            equation then has no rate, and gives its value explicitly from the other fields.
        irreversible: Whether it never decreases and never exceeds `scale`, as damage does. Its
            equation holds wherever those bounds allow. A model may have one such field.
        zero_on_boundary: Whether it vanishes on the boundary. Otherwise its normal flux does. An
            irreversible field cannot have this.
        nonlinear: Whether it is auxiliary and another equation is nonlinear in it. The test of
            convergence then includes this field.
    """

    name: str
    scale: float = 1.0
    auxiliary: bool = False
    irreversible: bool = False
    zero_on_boundary: bool = False
    nonlinear: bool = False


@dataclasses.dataclass(frozen=True)
class State:
    """The state at a point, in UFL: the argument of a `LocalModel`'s methods.

    Attributes:
        strain: A scalar in a bar, a matrix in 2-D and 3-D, and a vector in antiplane shear.
        strain_rate: Its time derivative.
        fields: The internal fields, by name.
        rates: Their time derivatives, by name.
        cell_values: The cell's own numbers, if the model asks for any.
        deformation: F, if the material has finite kinematics. The strain is then Green's.
    """

    strain: Expr
    strain_rate: Expr
    fields: Mapping[str, Expr]
    rates: Mapping[str, Expr]
    cell_values: Expr | None = None
    deformation: Expr | None = None

    @classmethod
    def of(cls, material: Solid, gradients: Sequence[Expr], *others: Any) -> "State":
        """From the gradients of the displacement and of the velocity, and the other entries."""
        gradient, rate = gradients
        if not material.is_finite(dim := gradient.ufl_shape[1]):
            return cls(material.strain(gradient), material.strain(rate), *others)
        state = cls(green_strain(gradient), green_rate(gradient, rate), *others)
        return dataclasses.replace(state, deformation=ufl.Identity(dim) + gradient)


@dataclasses.dataclass(frozen=True)
class Equation:
    """The equation of one internal field, source − ∇·flux = 0, in UFL.

    Its weak form is

        ∫ source q + flux · ∇q dx = 0    for all test functions q,

    so the natural boundary condition is zero normal flux. For example, Ṫ = k ΔT is

        Equation(state.rates["T"], k * ufl.grad(state.fields["T"]))

    Attributes:
        source: A scalar. It includes the term with the field's rate, if there is one.
        flux: A vector, or None for an equation with no divergence term.
    """

    source: Expr
    flux: Expr | None = None

    def weak(self, test: Expr) -> Expr:
        """The integrand of the weak form, for this test function."""
        if self.flux is None:
            return self.source * test
        return self.source * test + ufl.dot(self.flux, ufl.grad(test))


@dataclasses.dataclass(frozen=True)
class Model(Checked, ABC):
    """A material with a regularisation, and the lengths that the regularisation brings."""

    material: Annotated[Solid, "The material"]

    @property
    def fields(self) -> tuple[Field, ...]:
        """The internal fields. If there is an order parameter, it comes first."""
        return ()

    @property
    def bounded_field(self) -> Field | None:
        """The field that must be kept between bounds, if there is one."""
        return next((field for field in self.fields if field.irreversible), None)

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The dimensions of the meshes on which the model is defined, if its material is."""
        return 1, 2, 3

    @property
    @abstractmethod
    def width(self) -> float:
        """The approximate half-width of an interface, which scales meshes and initial states."""

    @property
    @abstractmethod
    def cell_size(self) -> float:
        """A spacing of nodes that resolves an interface."""

    @property
    def supersonic_cell_size(self) -> float:
        """A spacing that suffices where the jump conditions alone fix the speed."""
        return self.cell_size

    @property
    def degree(self) -> int:
        """The degree of elements that suits a bar."""
        return 1

    @property
    def strain_scale(self) -> float:
        """A characteristic strain, to which tolerances are relative."""
        return self.material.strain_scale

    def linear_strain(self, dim: int) -> float:
        """`strain_scale`, capped at finite strain where geometric nonlinearity sets in."""
        is_finite = self.material.is_finite(dim)
        return min(self.strain_scale, _LARGE_STRAIN) if is_finite else self.strain_scale

    @property
    def diffusivity(self) -> float:
        """The kinematic viscosity ν: in the time t, it spreads a sound wave over √(νt)."""
        return 0.0

    def initial_fields(self, phase: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        """The initial nodal values of each field that is not auxiliary, by name.

        `phase` is a NumPy array that goes from 0 in phase 1 to 1 in phase 2, or in a crack.
        """
        return {}


@dataclasses.dataclass(frozen=True)
class LocalModel(Model):
    """The base class for a model of your own, stated in UFL.

    A local model is the balance of momentum, and one `Equation` for each internal `Field`:

        ρü = ∇·σ,    σ = ∂ψ/∂ε + viscous stress,
        source − ∇·flux = 0,

    where the free energy density ψ depends on the strain, the fields and their gradients at one
    point. Runs, load cycles and travelling waves are all derived from this statement.

    A subclass must define `energies`, `viscous_stress`, `width` and `cell_size`. For internal
    fields it adds `fields`, `initial_fields` and `equations`, and reports their dissipation in
    `powers`. New parameters need `@dataclasses.dataclass(frozen=True, kw_only=True)` on the class.

    The methods get a `state` of UFL expressions: `state.strain`, `state.strain_rate`, and the
    mappings `state.fields` and `state.rates` by each field's name. The strain is a scalar in a bar,
    a matrix in 2-D and 3-D, and a vector in antiplane shear.

    Before a solver starts, the methods are tried on a symbolic state. An `InputError` names any
    that raises, returns the wrong shape, is not finite, or makes the dissipation negative.
    """

    @property
    def cell_values(self) -> int:
        """The length of `state.cell_values`, which are set in each cell between steps."""
        return 0

    @abstractmethod
    def energies(self, state: State) -> dict[str, Expr]:
        """The free energy density, as a dict of its two parts "elastic" and "surface"."""

    @abstractmethod
    def viscous_stress(self, state: State) -> Expr:
        """The part of the stress that dissipates. Its power is its product with the strain rate."""

    def equations(self, state: State) -> dict[str, Equation]:
        """The `Equation` of each internal field, by the field's name."""
        return {}

    def powers(self, state: State) -> dict[str, Expr]:
        """The powers per volume that the energy balance counts, as a dict.

        "viscous" and "interface" are dissipated, and "work_G" is supplied. Each is optional.
        """
        return {"viscous": ufl.inner(self.viscous_stress(state), state.strain_rate)}

    def milder_models(self) -> Iterator["LocalModel"]:
        """Variants whose front at rest is easier to find, as guesses for this model's own.

        Their fronts should differ from its front in little but width.
        """
        yield from ()

    def fineness(self, state: State) -> Expr:
        """The refinement indicator of an adaptive mesh: `cell_size` over the size wanted here.

        1 asks for cells of `cell_size`, ½ for twice that, and 0 for any. Only a bar honours values
        above 1.

        By default a front gets `cell_size` down to a quarter of its steepest slope, and smaller
        cells if it is steeper than `width` says. An irreversible field gets `cell_size` where it
        has begun to grow, and where the strain is near the one that would start it.
        """
        needs = [ufl.as_ufl(0.0)]
        for field in (field for field in self.fields if not field.auxiliary):
            value = state.fields[field.name] / field.scale
            if field.irreversible:
                near = ufl.min_value(_AHEAD * self._onset_ratio(state), 1)
                needs.append(ufl.conditional(value > _SOFTENING_DAMAGE, 1, near))
                strain = ufl.sqrt(ufl.inner(state.strain, state.strain))
                needs.append(ufl.min_value(strain / self.strain_scale, _WAVES))
            else:
                needs.append(steepness(2 * self.width * ufl.grad(value)))
        return functools.reduce(ufl.max_value, needs)

    def _onset_ratio(self, state: State) -> Expr:
        """How near damage is to starting: the elastic energy over that at `strain_scale`."""
        return (self.material.strain_measure(state.strain) / self.strain_scale) ** 2

    def advice_on_cut(self, cells_across: float) -> str:
        """Advice for a body, this many cells across, that is severed yet bears load."""
        return 'A `Fracture` with split = "directional" bears none'

    def free_energy(self, state: State) -> Expr:
        """The free energy density: the sum of `energies`."""
        return sum(self.energies(state).values())

    def elastic_stress(self, state: State) -> Expr:
        """The derivative of the free energy in the strain.

        At finite strain it is the derivative in F, the first Piola-Kirchhoff stress. The energy may
        depend on F through the strain, directly, or both.
        """
        strain = ufl.variable(state.strain)
        if state.deformation is None:
            return ufl.diff(self.free_energy(dataclasses.replace(state, strain=strain)), strain)
        F = ufl.variable(state.deformation)
        energy = self.free_energy(dataclasses.replace(state, strain=strain, deformation=F))
        return state.deformation * ufl.sym(ufl.diff(energy, strain)) + ufl.diff(energy, F)

    def stress(self, state: State) -> Expr:
        """The elastic and viscous stress. At finite strain, the first Piola-Kirchhoff one."""
        elastic, viscous = self.elastic_stress(state), self.viscous_stress(state)
        F = state.deformation
        return elastic + (viscous if F is None else F * ufl.sym(viscous))


@dataclasses.dataclass(frozen=True)
class NonlocalModel(Model):
    """A two-phase body whose points are joined by bonds of every length up to a horizon."""

    material: Annotated[Material, "The material"]

    @abstractmethod
    def bond_stress(self, strain: Expr, rate: Expr) -> Expr:
        """The stress that a bond carries at this strain and strain rate."""

    @abstractmethod
    def weights(self, spacing: float) -> NDArray[np.float64]:
        """The share of the stress in the bonds of 1, 2, ... cells, up to the horizon."""

    @property
    @abstractmethod
    def horizon(self) -> float:
        """The length of the longest bond."""


def variation(density: Any, field: Expr) -> Equation:
    """The variational derivative δF/δφ of F = ∫ density(φ, ∇φ) dx, as an `Equation`.

        slope = variation(lambda phi, grad: phi**2 + ufl.inner(grad, grad), state.fields["phi"])
        flow = Equation(state.rates["phi"] + slope.source, slope.flux)  # ∂φ/∂t = −δF/δφ

    Args:
        density: A function of the field and of its gradient, which returns a UFL scalar.
        field: The field φ, as in `state.fields`.

    Returns:
        The equation whose source is ∂density/∂φ and whose flux is ∂density/∂∇φ.
    """
    value, gradient = ufl.variable(field), ufl.variable(ufl.grad(field))
    energy = density(value, gradient)
    return Equation(ufl.diff(energy, value), ufl.diff(energy, gradient))


def steepness(slope: Expr) -> Expr:
    """The `fineness` for a slope, in units of the steepest that `cell_size` resolves."""
    size = ufl.sqrt(ufl.inner(slope, slope))
    return ufl.max_value(size, ufl.min_value(size / _FLANK, 1))


def without_overflow(expression: Expr) -> Expr:
    """Clip each tanh's argument to ±20, where it is ±1 to round-off. UFL's derivative overflows."""
    clipped = {
        each: ufl.tanh(ufl.max_value(ufl.min_value(each.ufl_operands[0], 20), -20))
        for each in ufl.algorithms.extract_type(ufl.as_ufl(expression), ufl.classes.Tanh)
    }
    return ufl.replace(expression, clipped) if clipped else expression


def smooth_step(x: Expr, width: Expr) -> Expr:
    """H(x) = ½(1 + tanh(x / width)), written so that no derivative overflows or costs much."""
    exponent = ufl.max_value(ufl.min_value(-2 * x / width, 60), -60)
    return 1 / (1 + ufl.exp(exponent))
