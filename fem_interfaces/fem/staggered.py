"""A local model with a field between bounds: that field and the rest are solved for in turn.

The energy is convex in each of the two alone, and not in both, so Newton's method on all the
equations at once fails where a crack runs. Alternating between them always lowers the energy.
"""

import functools
from collections.abc import Callable, Mapping

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type

from fem_interfaces.errors import InputError
from fem_interfaces.fem.corrections import Correction
from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.operator import Slopes
from fem_interfaces.fem.physics import Physics
from fem_interfaces.fem.solution import Solution
from fem_interfaces.fem.weak_forms import WeakForm
from fem_interfaces.geometry.domain import Array
from fem_interfaces.kernels import assembly
from fem_interfaces.kernels.binding import Constant
from fem_interfaces.problems.problem import Problem
from fem_interfaces.solvers.reins import Reins
from fem_interfaces.solvers.sweeps import Sweeps

type Solve = Callable[[], bool]

_NEWTON_ITERATIONS = 100
_STAGGERED_ITERATIONS = 300
_START_TOLERANCE = 1e-3
_AT_ONCE = 1e12  # A ∂ż/∂z, in units of the mesh's highest frequency, that holds a field with drag.


class StaggeredOperator(LocalOperator):
    """
    Attributes:
        field: The one between bounds. Its arrays are `z`, `lower` and `upper`.
    """

    def __init__(
        self, solution: Solution, problem: Problem, end: float, physics: Physics | None = None
    ) -> None:
        self.field, *more = (field for field in solution.domain.model.fields if field.irreversible)
        if more:
            raise InputError("can have one irreversible field, and no more", key="model")
        if self.field.zero_on_boundary:
            reason = f"its field {self.field.name} cannot be both irreversible and zero_on_boundary"
            raise InputError(reason, key="model")
        super().__init__(solution, problem, end, physics)
        name = self.field.name
        self.z, self._rate = solution.z[name], solution.z_rate[name]
        self._vectors = [
            f[name].x for f in (solution.fields, solution.rates) if self.domain.parallel
        ]
        self.lower, self.upper = np.zeros_like(self.z), np.full_like(self.z, self.field.scale)
        self.bounds[name] = self.lower, self.upper
        self._form = self.physics.once(WeakForm, motion=False, fields=(name,))
        self._slopes = [slope.value for slope in self._form.slopes]

    # In turn

    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        along = self._along_motion(slopes)
        solved = self.alternate(
            lambda: self._motion.solve(along, tolerance),
            lambda: self.solve_fields(slopes.rates, tolerance),
            tolerance,
        )
        self.update_force()
        return solved

    def solve_fields(self, rates: Mapping[str, float], tolerance: float) -> bool:
        others = functools.partial(super().solve_fields, rates, tolerance)
        return self._after(others, rates[self.field.name], tolerance)

    def solve_rates(self) -> bool:
        """A field with no drag has no rate to find: it jumps to where its equation holds."""
        self.lower[:] = self.z
        solved = self._after(super().solve_rates, _AT_ONCE * self._frequency, _START_TOLERANCE)
        self._rate.fill(0)
        if self.dragged:
            self._find_rate()
        return solved

    def relax(self, tolerance: float) -> bool:
        """Bring the bounded field to rest, while the other fields that evolve stand still."""
        return self._after(super().solve_rates, 0.0, tolerance)

    def alternate(self, first: Solve, second: Solve, tolerance: float) -> bool:
        """Do both, until the second changes the fields by less than ten times tolerance²."""
        fields = [(self.solution.z[f.name], f.scale) for f in self.model.fields if not f.auxiliary]
        for _ in range(_STAGGERED_ITERATIONS):
            self.attend()
            if not first():
                return False
            before = [z.copy() for z, _ in fields]
            if not second():
                return False
            changes = (abs(z - old) / scale for (z, scale), old in zip(fields, before, strict=True))
            if max(map(self.domain.max, changes)) <= 10 * tolerance**2:
                return True
        return False

    def _after(self, others: Solve, rate: float, tolerance: float) -> bool:
        bounded = functools.partial(self._solve_bounded, rate, tolerance)
        return (
            self.alternate(others, bounded, tolerance)
            if self._acts_back
            else others() and bounded()
        )

    @functools.cached_property
    def _acts_back(self) -> bool:
        return self.physics.once(_acts_back, self.field.name)

    @functools.cached_property
    def _motion(self) -> Correction:
        return self.motion_solver((), {"ksp_rtol": 1e-5})

    # The bounded field alone

    def _solve_bounded(self, rate: float, tolerance: float) -> bool:
        """Newton's method, each step of it between the bounds. A linear equation takes one."""
        domain, (is_linear, has_fixed_couplings) = self.domain, self._structure
        self._slopes[0][...], self._slopes[1][...] = 1, rate
        # About the error that Newton's method leaves elsewhere, but relative to the field so far.
        settled = tolerance**2 / 10 * max(domain.max(self.z), 1e-3 * self.field.scale)
        reins = Reins()
        for _ in range(_NEWTON_ITERATIONS):
            if not has_fixed_couplings:
                self._sweeps.couple(self._couplings.assemble())
            if (change := self._sweeps.solve(self._terms.assemble(), rate, settled)) is None:
                return False
            if (excess := reins.excess(change)) is not None:
                self.z[: excess.size] -= excess
                self._rate[: excess.size] -= rate * excess
            for vector in self._vectors:
                vector.scatter_forward()
            has_converged = is_linear or domain.max(abs(change)) <= 10 * settled
            if has_converged and not (self.dragged and self._forget_overshoots(rate)):
                return True
            self.attend()
        return False

    @functools.cached_property
    def _terms(self) -> assembly.Vector:
        return assembly.Vector(self.physics.once(_terms, self.field.name), self.physics.at)

    @functools.cached_property
    def _couplings(self) -> assembly.Matrix:
        return self.own(assembly.Matrix(self._form.J, at=self.physics.at))

    @functools.cached_property
    def _sweeps(self) -> Sweeps:
        bounds = self.lower, self.upper
        sweeps = self.own(Sweeps(self._couplings.assemble(), self.z, self._rate, bounds, self.heed))
        if self._structure[1]:
            self._couplings.destroy()
        return sweeps

    @functools.cached_property
    def _structure(self) -> tuple[bool, bool]:
        return self.physics.once(_structure, self.field.name)

    # Its drag

    @property
    def dragged(self) -> str | None:
        name = self.field.name
        return name if self.inertia and self.physics.once(_has_drag, name) else None

    def drag_forces(self) -> Array:
        forces = self._drag_forces.assemble().reshape(-1, 1 + len(self.power_names))
        return forces[: self.domain.owned, 1:].copy()

    @functools.cached_property
    def _drag_forces(self) -> assembly.Vector:
        return assembly.Vector(self.physics.once(_drag_forces, self.field.name), self.physics.at)

    def _find_rate(self) -> None:
        """From zero. The drag is lumped, so each node has an equation of its own."""
        self._slopes[0][...], self._slopes[1][...] = 0, 1
        residual, drag = self._terms.assemble().reshape(-1, 2).T
        moves = (residual < 0) & (drag > 0) & (self.z < self.upper)
        np.divide(-residual, drag, out=self._rate, where=moves)
        self.domain.share(self._rate)

    def _forget_overshoots(self, slope: float) -> bool:
        """A node that has risen, and yet has a rate below zero, was carried past its point of rest
        by its past rates. Leave those out. Returns whether there was such a node.
        """
        carried = (self._rate < 0) & (self.z > self.lower)
        self._rate[carried] = slope * (self.z - self.lower)[carried]
        return self.domain.any(carried)


def _own_functions(physics: Physics, name: str) -> set[ufl.Coefficient]:
    return {physics.solution.fields[name], physics.solution.rates[name]}


def _acts_back(physics: Physics, name: str) -> bool:
    """Whether another field's equation depends on this one."""
    if not (names := [other for other in physics.equations if other != name]):
        return False
    others = expand_derivatives(WeakForm(physics, motion=False, fields=names).internal)
    return bool(_own_functions(physics, name) & set(others.coefficients()))


def _jacobian(physics: Physics, name: str) -> ufl.Form:
    return expand_derivatives(physics.once(WeakForm, motion=False, fields=(name,)).J)


def _has_drag(physics: Physics, name: str) -> bool:
    """Only a linear one counts. Another may have no value at the negative rates of an iterate."""
    rate, source = physics.solution.rates[name], physics.equations[name].source
    if rate not in extract_coefficients(source):
        return False
    return rate not in extract_coefficients(expand_derivatives(ufl.diff(source, rate)))


def _drag_forces(physics: Physics, name: str) -> ufl.Form:
    """The slope of a power at half the rate is its quotient by the rate, if it is quadratic."""
    rate, powers = physics.solution.rates[name], physics.powers.values()
    slopes = (expand_derivatives(ufl.diff(ufl.as_ufl(power), rate)) for power in powers)
    forces = [ufl.replace(slope, {rate: rate / 2}) for slope in slopes]
    return physics.projection([1, *forces])  # The volume keeps it a form if all are zero.


def _terms(physics: Physics, name: str) -> ufl.Form:
    """r, and its derivative along a uniform change of the field: the Jacobian's row sums."""
    test, jacobian = ufl.TestFunction(physics.domain.space(2)), physics.once(_jacobian, name)
    field_test, trial = jacobian.arguments()
    one = Constant(physics.domain.mesh, np.ones(1))
    sums = ufl.replace(jacobian, {field_test: ufl.as_vector([test[1]]), trial: one})
    return physics.equations[name].weak(test[0]) * physics.dx + sums


def _structure(physics: Physics, name: str) -> tuple[bool, bool]:
    """Whether the field's equation is linear in it; whether only its diagonal ever changes."""
    equation, z = physics.equations[name], physics.solution.fields[name]
    gradients = extract_type(expand_derivatives(equation.source), ufl.classes.Grad)
    fixed = not any(z in gradient.ufl_operands for gradient in gradients)
    if equation.flux is not None:
        slope = ufl.derivative(equation.flux, z, ufl.TrialFunction(physics.domain.nodes))
        varying = set(extract_coefficients(expand_derivatives(slope)))
        fixed &= not varying & set(physics.solution.unknowns())
    used = set(physics.once(_jacobian, name).coefficients())
    return not _own_functions(physics, name) & used, fixed
