"""A local model whose field is irreversible: the motion and the field are solved for in turn.

The energy is convex in each of the two alone, and not in both, so Newton's method on all the
equations at once fails where a crack runs. Alternating between them always lowers the energy.
"""

import functools
from collections.abc import Callable

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type

from fem_interfaces.errors import InputError
from fem_interfaces.fem.damping import Damping
from fem_interfaces.fem.local_operator import LocalSystem
from fem_interfaces.fem.operator import Array, Slopes
from fem_interfaces.kernels import assembly
from fem_interfaces.kernels.binding import Constant
from fem_interfaces.solvers import petsc
from fem_interfaces.solvers.lifetime import owned
from fem_interfaces.solvers.sweeps import Sweeps

_NEWTON_ITERATIONS = 100
_STAGGERED_ITERATIONS = 300
_START_TOLERANCE = 1e-3


class BoundedSystem(LocalSystem):
    @functools.cached_property
    def bounds(self) -> tuple[Array, Array]:
        if len(self.model.fields) > 1:
            raise InputError("a model with an irreversible field can have no other", key="model")
        return np.zeros_like(self.z), np.full_like(self.z, self.model.fields[0].scale)

    # The field alone

    def solve_fields(self, rate_slope: float, tolerance: float) -> bool:
        """Newton's method, each step of it between the bounds. A linear equation takes one."""
        self._corrections.aim_fields(1, rate_slope)
        is_linear, has_fixed_couplings = self._structure
        # About the error that Newton's method leaves elsewhere, but relative to the field so far.
        settled = tolerance**2 / 10 * max(self.max(self.z), 1e-3 * self._scales[0])
        for _ in range(_NEWTON_ITERATIONS):
            if not has_fixed_couplings:
                self._sweeps.couple(self._couplings.assemble())
            terms = self._terms.assemble()
            if (change := self._sweeps.solve(terms, rate_slope, settled)) is None:
                return False
            self.share(self.z, 1)
            self.share(self.z_rate, 1)
            if is_linear or self.max(abs(change)) <= 10 * settled:
                return True
            self.attend()
        return False

    def solve_rates(self) -> bool:
        """A field with no drag has no rate to find: it jumps to where its equation holds."""
        self.bounds[0][:] = self.z
        solved = self.solve_fields(1e12 * self._frequency, _START_TOLERANCE)
        self.z_rate.fill(0)
        return solved

    @functools.cached_property
    def _terms(self) -> assembly.Vector:
        """r, and its derivative along a uniform change of the field: the Jacobian's row sums."""
        forms = self.forms
        test = ufl.TestFunction(forms.space(2))
        (equation,) = forms.equations.values()
        jacobian = expand_derivatives(forms.field_jacobian())
        field_test, trial = jacobian.arguments()
        one = Constant(self.domain.mesh, np.ones(1))
        sums = ufl.replace(jacobian, {field_test: ufl.as_vector([test[1]]), trial: one})
        return assembly.Vector(equation.weak(test[0]) * forms.dx + sums)

    @functools.cached_property
    def _couplings(self) -> assembly.Matrix:
        matrix = assembly.Matrix(self.forms.field_jacobian())
        owned(matrix.mat)
        return matrix

    @functools.cached_property
    def _sweeps(self) -> Sweeps:
        sweeps = Sweeps(self._couplings.assemble(), self.z, self.z_rate, self.bounds, self.heed)
        if self._structure[1]:
            self._couplings.mat.destroy()
            del self._couplings
        return sweeps

    @functools.cached_property
    def _structure(self) -> tuple[bool, bool]:
        """Whether the equation is linear in the field; whether only its diagonal ever changes."""
        forms = self.forms
        (equation,) = forms.equations.values()
        trial = ufl.TrialFunction(forms.space(1))
        slope = expand_derivatives(ufl.derivative(equation.flux, forms.z, trial))
        gradients = extract_type(expand_derivatives(equation.source), ufl.classes.Grad)
        fixed = not {forms.u, forms.v, forms.z, forms.z_rate} & set(extract_coefficients(slope))
        fixed &= not any(forms.z in gradient.ufl_operands for gradient in gradients)
        varying = set(expand_derivatives(forms.field_jacobian()).coefficients())
        return not {forms.z, forms.z_rate} & varying, fixed

    # The viscous stress alone

    @functools.cached_property
    def has_linear_damping(self) -> bool:
        """It changes with the field, but not within one solve."""
        return self.forms.v not in expand_derivatives(self.forms.damped_mass()).coefficients()

    def solve_damped(self, weight: float, values: Array) -> bool:
        return self._damping.solve(weight, values)

    @functools.cached_property
    def _damping(self) -> Damping:
        return Damping(self, self.forms)

    # Both in turn

    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        self._corrections.aim_motion(self._length, slopes)
        return self.alternate(lambda: self._motion.solve(tolerance), slopes.rate, tolerance)

    def alternate(self, move: Callable[[], bool], rate_slope: float, tolerance: float) -> bool:
        """Staggered iterations, until one changes the field by less than ten times tolerance².

        Args:
            move: Solves for the displacement, and returns whether to go on.
        """
        for _ in range(_STAGGERED_ITERATIONS):
            self.attend()
            before = self.z.copy()
            if not (move() and self.solve_fields(rate_slope, tolerance)):
                return False
            if self.max(abs(self.z - before)) <= 10 * tolerance**2 * self._scales[0]:
                self.update_force()
                return True
        return False

    @functools.cached_property
    def _motion(self) -> petsc.Newton:
        options = petsc.linear_options(self.comm, self.domain.dim) | {"ksp_rtol": 1e-5}
        return self._corrections.motion(options)
