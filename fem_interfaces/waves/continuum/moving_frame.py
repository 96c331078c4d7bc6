"""A local model's equations in the frame of a wave, from the statement that dynamics uses.

With −ṡ d/dx for each rate, the balance of momentum integrates once:

    σ − ρṡ²ε − C = 0,    source − flux′ = 0 for each internal field.

All profiles are continuous and of degree p. An equation of second order is tested with the same
functions, and has no flux through the ends. One of first order is tested with discontinuous
functions of degree p − 1. That is Gauss collocation in all but name: it keeps growing modes
growing and decaying modes decaying on cells of any size, and leaves one end condition to choose.
"""

import dataclasses
import functools
from typing import Literal

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import has_type

from fem_interfaces.kernels.binding import Bound, Constant
from fem_interfaces.models.base import Equation, Expr, Field, LocalModel, State, without_overflow
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.waves.continuum.carried import Carried, is_carried, line
from fem_interfaces.waves.continuum.cell_kernel import Kernel

DEGREE = 4
_DRIFT = 1e-6
"""The share of its way that a carried field drifts while the front moves by its own width."""
_NODAL = {"quadrature_rule": "GLL", "quadrature_degree": 2 * DEGREE - 1}
"""One point for each node. A kinetic law then sees no ringing of a force that jumps."""

type Element = basix.ufl._ElementBase
type Kind = Literal["diffusive", "carried", "derivative"]
"""What an internal field's equation is like.

diffusive: with a flux that depends on a gradient, or else algebraic.
carried: with a rate but no flux, so that the material carries the field into the front.
derivative: with a flux that depends on no gradient.
"""


class MovingFrame:
    """The compiled residual `F`, with its derivative, for any mesh of a line.

    The `unknown` holds the strain, the internal fields and C, which has a value in each cell.
    The tests are those of momentum and of the internal fields. If a force is `eased`, the
    `sizes` of the cells are data too, as a continuous function.

    Attributes:
        carried: The order parameter, if it moves like a level set.
        eased: The force on it, if its kinetic law is not linear and needs `Easing`. That of a
            rigid front needs none: the law's chord to the wave's speed stands for it exactly.
    """

    def __init__(self, model: LocalModel) -> None:
        self._model, self._mesh = model, line()
        self.pin, self._c2, self._width = _pin(model), two_phase(model).c2, model.width
        self.has_order_parameter = self.pin[0] > 0
        self.carried: Carried | None = None
        self.eased: Field | None = None
        if any(
            field.nonlinear for field in model.fields
        ):  # Only then do the elements depend on it.
            self._find_carried()
            self.eased = self.carried.driver if self.carried and not self.rigid else None
        profiles = (_element(DEGREE, nodal=field == self.eased) for field in model.fields)
        self.unknown = self._coefficient(_element(DEGREE), *profiles, _element(0, broken=True))
        self._speed, self._forward = self._constant(0), self._constant(1)
        self._share, self._chord = self._constant(0), self._constant(1)
        self._tilt = self._constant(0)
        self.sizes = self._coefficient(_element(1)) if self.eased else None
        strain, *fields, self._integral = ufl.split(self.unknown)
        named = {field.name: value for field, value in zip(model.fields, fields, strict=True)}
        rates = {name: -self._speed * value.dx(0) for name, value in named.items()}
        self._state = State(strain, -self._speed * strain.dx(0), named, rates)
        self._bound = Bound(model, self._mesh, self._integrands)
        self.kinds, momentum, internal = self._bound.made
        if self.kinds[:1] == ("carried",) and not self.carried:
            self._find_carried()
        # Without an order parameter the stress-strain curve acts, and its corners need many points.
        dx = ufl.dx(self._mesh, degree=(3 if self.has_order_parameter else 8) * DEGREE - 1)
        self._form: ufl.Form = (
            momentum * dx + internal * ufl.dx(self._mesh, metadata=_NODAL)
            if self.eased
            else (momentum + internal) * dx
        )
        self.test_element = _test_element(self.kinds)
        self.F = Kernel(self._form)
        self._per_wave = self._speed.value, self._forward.value, self._tilt.value

    @property
    def viscous(self) -> bool:
        stress = ufl.as_ufl(self._model.viscous_stress(self._state))
        return not isinstance(stress, ufl.classes.Zero)

    @property
    def rigid(self) -> bool:
        return bool(self.carried and self.carried.rigid)

    @property
    def on_chord(self) -> bool:
        return bool(self.carried and self.carried.driver and self.rigid)

    def set_speed(self, mach: float) -> None:
        speed, forward, tilt = self._per_wave
        speed[()], forward[()] = mach * self._c2, mach >= 0
        tilt[()] = (not mach and self.rigid) / self._width
        if self.carried and self.on_chord:
            self.ease(1, self.carried.force_for(mach))

    def ease(self, share: float, force: float) -> None:
        """Replace a share of a nonlinear kinetic law by its chord from no force to this one."""
        self._share.value[...], self._chord.value[...] = share, force

    @functools.cached_property
    def dF(self) -> Kernel:
        """The derivative of `F` by its constants, in the direction that `aim` has set."""
        step = ufl.variable(self._step)
        moved = {each: each + step * change for each, change in self._changes.items()}
        F = ufl.replace(expand_derivatives(self._form), moved)
        return Kernel(ufl.diff(F, step))

    def changes_for(self, other: LocalModel) -> dict[Expr, float] | None:
        """By how much another model's constants differ, or None if more than they do."""
        values = self._bound.values_for(other)
        used = self._form.constants()
        return values and {c: values[c] - float(c.value) for c in used if c in values}

    def aim(self, changes: dict[Expr, float], speed_change: float) -> None:
        for constant, change in self._changes.items():
            change.value[...] = changes.get(constant, 0)
        self._changes[self._speed].value[...] = speed_change

    @functools.cached_property
    def _step(self) -> Expr:
        return Constant(self._mesh, 0.0)

    @functools.cached_property
    def _changes(self) -> dict[Expr, Expr]:
        varied = (each for each in self._form.constants() if each is not self._forward)
        return {constant: Constant(self._mesh, 0.0) for constant in varied}

    def _find_carried(self) -> None:
        if self.has_order_parameter and is_carried(self._model, self._mesh):
            self.carried = Carried(
                self._model, phase_values(self._model, self._model.fields[0].name)
            )

    def _integrands(self, bound: LocalModel) -> tuple[tuple[Kind, ...], Expr, Expr]:
        """The kind of each field, the weak form of momentum, and that of the fields."""
        state, fields = self._state, self._model.fields
        equations = bound.equations(state)
        kinds = tuple(_kind(field, equations[field.name]) for field in fields)
        first, *tests = ufl.TestFunctions(ufl.FunctionSpace(self._mesh, _test_element(kinds)))
        inertia = bound.material.density * self._speed**2 * state.strain
        momentum = (bound.stress(state) - inertia - self._integral) * first
        internal = 0
        for field, kind, test in zip(fields, kinds, tests, strict=True):
            equation = equations[field.name]
            if kind == "derivative":
                equation = Equation(equation.source - ufl.div(equation.flux))
            elif kind == "carried":
                equation = self._carried(bound, field, equation.source)
            internal += equation.weak(test)
        return kinds, momentum, internal

    def _carried(self, bound: LocalModel, field: Field, source: Expr) -> Equation:
        """The equation of a field without a flux, made fit for Newton's method.

        It gets a diffusion that vanishes with the cell size, and a faint drift towards its
        transformed value: with no source at all, the Jacobian is singular behind the front.
        """
        state, name = self._state, field.name
        rate = ufl.variable(state.rates[name])
        varied = dataclasses.replace(state, rates={**state.rates, name: rate})
        capacity = ufl.diff(bound.equations(varied)[name].source, rate)
        first, second = phase_values(self._model, name)
        left_to_go = state.fields[name] - second - (first - second) * self._forward
        drift = self._constant(_DRIFT / self._model.width) * abs(self._speed) * left_to_go
        added, slope = capacity * drift - self._creep(bound, field), ufl.grad(state.fields[name])
        if self.carried and self.carried.driver:
            source = self._towards_chord(bound, name, self.carried.driver.name, source)
        # A rigid front rests where there is no force. Level parts must feel that too.
        source = ufl.replace(source, {slope: slope + ufl.as_vector([self._tilt])})
        if self.sizes is None:
            speed = abs(self._speed) + 0.3 * two_phase(bound).c2
            length = ufl.CellDiameter(self._mesh) / (2 * DEGREE)
            return Equation(source + added, capacity * speed * length * slope)
        # This is D φ″, not (D φ′)′. The force would have to balance D′φ′ wherever the cells change
        # their size, with spikes that no refinement lowers and only a linear law averages out.
        diffusivity = (abs(self._speed) + 0.05 * two_phase(bound).c2) * self.sizes[0] / (2 * DEGREE)
        added += capacity * diffusivity.dx(0) * slope[0]
        return Equation(without_overflow(source + added), capacity * diffusivity * slope)

    def _towards_chord(self, bound: LocalModel, name: str, force: str, source: Expr) -> Expr:
        state = self._state
        idle, driven = (
            bound.equations(dataclasses.replace(state, fields={**state.fields, force: value}))[name]
            for value in (0, self._chord)
        )
        chord = idle.source + (driven.source - idle.source) * state.fields[force] / self._chord
        return source + self._share * (chord - source)

    def _creep(self, bound: LocalModel, field: Field) -> Expr:
        """The source that drives a carried field past its untransformed value, near that value.

        A smooth H leaves a little of G everywhere. Unless it is cut off ahead of the front, the
        field that arrives there depends on how far it has come, and so on the domain.
        """
        state, name = self._state, field.name
        first, second = phase_values(self._model, name)
        ahead = first + (second - first) * self._forward
        outward = float(np.sign(second - first)) * (2 * self._forward - 1)
        at_rest = dataclasses.replace(
            state, fields={**state.fields, name: ahead}, rates={**state.rates, name: 0}
        )
        push = ufl.max_value(-outward * bound.equations(at_rest)[name].source, 0)
        nearness = 1 + ufl.tanh(outward * (state.fields[name] - ahead) / (0.02 * field.scale))
        return -outward * push * nearness

    def _coefficient(self, *elements: Element) -> ufl.Coefficient:
        return ufl.Coefficient(ufl.FunctionSpace(self._mesh, _mixed(*elements)))

    def _constant(self, value: float) -> dolfinx.fem.Constant:
        return dolfinx.fem.Constant(self._mesh, float(value))


def phase_values(model: LocalModel, name: str) -> list[float]:
    """A field's value in untransformed phase 1 and phase 2."""
    return model.initial_fields(np.array([0.0, 1.0]))[name].tolist()


def _pin(model: LocalModel) -> tuple[int, float]:
    """Which profile marks the front, and its value there: an order parameter, else the strain."""
    if model.fields and not model.fields[0].auxiliary:
        first, second = phase_values(model, model.fields[0].name)
        if first < second:
            return 1, (first + second) / 2
    return 0, two_phase(model).mid_strain


def _kind(field: Field, equation: Equation) -> Kind:
    if equation.flux is None:
        return "diffusive" if field.auxiliary else "carried"
    return "diffusive" if has_type(equation.flux, ufl.classes.CompoundDerivative) else "derivative"


@functools.cache
def _test_element(kinds: tuple[Kind, ...]) -> Element:
    broken, smooth = _element(DEGREE - 1, broken=True), _element(DEGREE)
    return _mixed(broken, *(broken if kind == "derivative" else smooth for kind in kinds))


@functools.cache
def _mixed(*elements: Element) -> Element:
    return basix.ufl.mixed_element(list(elements))


@functools.cache
def _element(degree: int, *, broken: bool = False, nodal: bool = False) -> Element:
    """A `nodal` element has its nodes at the points of `_NODAL`."""
    variant = basix.LagrangeVariant.gll_warped if nodal else basix.LagrangeVariant.equispaced
    return basix.ufl.element(
        "Lagrange", "interval", degree, lagrange_variant=variant, discontinuous=broken
    )
