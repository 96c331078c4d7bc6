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

_SHAPE = 0.1  # A strain by which a body has changed its shape.
_FLANK = 0.25  # of a front's steepest slope
_BEGUN = 0.25  # AT2 softens at this damage, and a little less is found all over a loaded body.
# The energy falls off like 1/r from a crack's tip, and this makes cells there about r wide.
_AHEAD = 1.25
_WAVES = 0.2  # Strong waves get cells of four times the finest, or their ringing would do damage.


@dataclasses.dataclass(frozen=True)
class Field:
    """A continuous scalar field beside the displacement.

    Attributes:
        scale: Its typical size; tolerances are relative to it.
        auxiliary: It only names a derivative that C0 elements cannot take: its equation has
            no rate, and gives its value outright from the other fields.
        irreversible: It never decreases and never passes `scale`. Its equation holds wherever
            those bounds allow.
        zero_on_boundary: It vanishes on the boundary, where otherwise its flux does. An
            irreversible field cannot.
        nonlinear: It is auxiliary, but another equation is not linear in it. A solve has then
            not converged until this field too has stopped changing.
    """

    name: str
    scale: float = 1.0
    auxiliary: bool = False
    irreversible: bool = False
    zero_on_boundary: bool = False
    nonlinear: bool = False


@dataclasses.dataclass(frozen=True)
class State:
    """The strain, the internal fields by name, the rates of both, and any `cell_values`.

    Attributes:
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
    """source − ∇·flux = 0."""

    source: Expr
    flux: Expr | None = None

    def weak(self, test: Expr) -> Expr:
        """The integrand of the weak form."""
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
        """Half the width of an interface, roughly."""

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
        """A strain at which something happens; tolerances are relative to it."""
        return self.material.strain_scale

    def linear_strain(self, dim: int) -> float:
        """The same, or less if the body's change of shape matters before that."""
        return min(self.strain_scale, _SHAPE) if self.material.is_finite(dim) else self.strain_scale

    @property
    def diffusivity(self) -> float:
        """The kinematic viscosity ν: in the time t, it spreads a sound wave over √(νt)."""
        return 0.0

    def initial_fields(self, phase: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        """The fields that are not auxiliary, where `phase` goes from 0 (phase 1) to 1 (phase 2)."""
        return {}


@dataclasses.dataclass(frozen=True)
class LocalModel(Model):
    """A model whose energy depends on the fields and their gradients at one point."""

    @property
    def cell_values(self) -> int:
        """How many numbers each cell holds for the model. The problem sets them between steps."""
        return 0

    @abstractmethod
    def energies(self, state: State) -> dict[str, Expr]:
        """The free energy density, in its two parts "elastic" and "surface"."""

    @abstractmethod
    def viscous_stress(self, state: State) -> Expr:
        """The part of the stress that dissipates. Its power is its product with the strain rate."""

    def equations(self, state: State) -> dict[str, Equation]:
        """The equation of each internal field."""
        return {}

    def powers(self, state: State) -> dict[str, Expr]:
        """The rates, per volume, at which energy is lost or supplied inside the body.

        "viscous" and "interface" are dissipated; "work_G" is supplied.
        """
        return {"viscous": ufl.inner(self.viscous_stress(state), state.strain_rate)}

    def milder_models(self) -> Iterator["LocalModel"]:
        """Like models, whose fronts at rest are easier to find, and much the same but for width."""
        yield from ()

    def fineness(self, state: State) -> Expr:
        """How fine an adaptive mesh must be here: 1 for cells of `cell_size`, ½ for twice that, 0
        for any. Above 1 it asks for smaller cells, which a bar gives.

        A front needs its cells down to a quarter of its steepest slope, and smaller ones if that
        is steeper than `width` says. A field that only grows needs them wherever it has begun to,
        and where the strain nears the one that would start it.
        """
        needs = [ufl.as_ufl(0.0)]
        for field in (field for field in self.fields if not field.auxiliary):
            value = state.fields[field.name] / field.scale
            if field.irreversible:
                near = ufl.min_value(_AHEAD * self._peril(state), 1)
                needs.append(ufl.conditional(value > _BEGUN, 1, near))
                strain = ufl.sqrt(ufl.inner(state.strain, state.strain))
                needs.append(ufl.min_value(strain / self.strain_scale, _WAVES))
            else:
                needs.append(steepness(2 * self.width * ufl.grad(value)))
        return functools.reduce(ufl.max_value, needs)

    def _peril(self, state: State) -> Expr:
        """The elastic energy, in units of that at the model's `strain_scale`."""
        return (self.material.strain_measure(state.strain) / self.strain_scale) ** 2

    def advice_on_cut(self, cells_across: float) -> str:
        """What to tell a user whose body, so many cells across, is cut and yet bears load."""
        return 'A `Fracture` with split = "directional" bears none'

    def free_energy(self, state: State) -> Expr:
        return sum(self.energies(state).values())

    def elastic_stress(self, state: State) -> Expr:
        """The derivative of the free energy in the strain. At finite strain it is that in F, the
        Piola stress, whether the energy has F through the strain or by itself.
        """
        strain = ufl.variable(state.strain)
        if state.deformation is None:
            return ufl.diff(self.free_energy(dataclasses.replace(state, strain=strain)), strain)
        F = ufl.variable(state.deformation)
        energy = self.free_energy(dataclasses.replace(state, strain=strain, deformation=F))
        return state.deformation * ufl.sym(ufl.diff(energy, strain)) + ufl.diff(energy, F)

    def stress(self, state: State) -> Expr:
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
    """δF/δφ for F = ∫ density(φ, ∇φ) dx, with `field` for φ."""
    value, gradient = ufl.variable(field), ufl.variable(ufl.grad(field))
    energy = density(value, gradient)
    return Equation(ufl.diff(energy, value), ufl.diff(energy, gradient))


def steepness(slope: Expr) -> Expr:
    """The `fineness` for a slope, in units of the steepest that `cell_size` was chosen for."""
    size = ufl.sqrt(ufl.inner(slope, slope))
    return ufl.max_value(size, ufl.min_value(size / _FLANK, 1))


def without_overflow(expression: Expr) -> Expr:
    """UFL's derivative of a tanh is NaN far out on its plateau. Past 20 it is 1 in every digit."""
    clipped = {
        each: ufl.tanh(ufl.max_value(ufl.min_value(each.ufl_operands[0], 20), -20))
        for each in ufl.algorithms.extract_type(ufl.as_ufl(expression), ufl.classes.Tanh)
    }
    return ufl.replace(expression, clipped) if clipped else expression


def smooth_step(x: Expr, width: Expr) -> Expr:
    """H(x) = ½(1 + tanh(x / width)), written so that no derivative overflows or costs much."""
    exponent = ufl.max_value(ufl.min_value(-2 * x / width, 60), -60)
    return 1 / (1 + ufl.exp(exponent))
