"""Cheap, inexact Newton steps towards equilibrium at frozen fields, with a line search."""

import math

import numpy as np

from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.statics.equilibrium import Stiffness
from fem_interfaces.geometry.domain import Array
from fem_interfaces.solvers import petsc, presets
from fem_interfaces.solvers.patched import Patched
from fem_interfaces.solvers.threads import one_thread

_RTOL = 0.2  # The linear solver's tolerance. It is loose, since the fields are about to change.
_CHECKED = 1e-3  # The tolerance for a solver that the user has set, whose residual is checked.
# A new preconditioner costs this many iterations, so it is rebuilt once as many are wasted.
_WORTH = 15
# The slope of the energy that is accepted at the end of a step, over that at its start.
_OVERSHOOT = 0.3
_TRIALS = 8
# At finite strain the stiffness need not be positive. Its diagonal is then raised, by a share of
# the largest entry that lies between these.
_LEAST_SHIFT, _MOST_SHIFT = 1e-9, 1.0
# The strain that sets the energy's scale under no load, relative to the characteristic strain.
_SLIGHT = 1e-6
_NEGLIGIBLE = 1e-10  # A residual below this share of the forces is round-off.


class Descent(Stiffness):
    """Newton's method for the displacement, one step at a time.

    The fields change at few nodes from one step to the next, so one factorisation or multigrid
    hierarchy preconditions many steps.
    """

    def __init__(self, operator: LocalOperator) -> None:
        super().__init__(operator)
        domain, mat = self._domain, self._matrix.mat
        options = presets.reused_options(domain.comm, domain.dim, mat.size[0])
        options["ksp_rtol"] = _CHECKED if petsc.is_tuned("static_") else _RTOL
        self._solver = operator.own(
            petsc.Linear(mat, options, prefix="static_", attend=operator.heed)
        )
        self._patched = operator.own(Patched(self._solver.ksp, mat))
        self._wasted, self._fewest, self._shift = math.inf, 1, 0.0
        self._nothing = (_SLIGHT * domain.spacing * domain.least_strain) ** 2

    def improve(self) -> float:
        """Take one step. Returns its relative size in the energy norm, or infinity if it failed."""
        domain, residual = self._domain, self._residual()
        if domain.max(abs(residual)) <= _NEGLIGIBLE * domain.max(abs(self._operator.force)):
            return 0.0
        update = self._direction(residual)
        if update is None:
            return math.inf
        step = self._straining(update)
        slope, energy = domain.dot(residual, step), self._energy() + self._stiffest * self._nothing
        # The true step has at least this energy, whatever the preconditioner has failed to see.
        least = domain.dot(residual, residual / np.maximum(self._diagonal, 1e-12 * self._stiffest))
        least /= domain.cell_nodes.shape[1] * domain.components
        if least > abs(slope):
            self._wasted = math.inf
        (self._backtrack if domain.is_finite else self._search_convex)(step, slope)
        return math.sqrt(max(abs(slope), least) / energy)

    def _direction(self, residual: Array) -> Array | None:
        """Newton's direction, with the diagonal shifted as far as the solve needs.

        None if it fails.
        """
        self._shift = self._shift / 3 if self._shift > _LEAST_SHIFT else 0.0
        while True:
            self._linearise(self._shift)
            with one_thread():
                update = self._solved(-residual)
            if update is not None or not self._domain.is_finite or self._shift > _MOST_SHIFT:
                return update
            self._shift = max(10 * self._shift, _LEAST_SHIFT)

    def _solved(self, load: Array) -> Array | None:
        """Solve with the old preconditioner while that pays, and else with a new one."""
        ksp = self._solver.ksp
        while True:
            if is_fresh := self._wasted >= _WORTH or not self._patched.update():
                self._patched.renew()
            update = load.copy()
            solved, iterations = self._solver.solve(update), ksp.getIterationNumber()
            if is_fresh:
                self._wasted, self._fewest = 0, iterations
            self._wasted += max(iterations - self._fewest, 0) if solved else math.inf
            if solved or is_fresh:
                return update if solved else None

    def _backtrack(self, step: Array, slope: float) -> None:
        """The line search at finite strain, where the energy is not convex.

        The step is halved until the energy falls and no cell is inverted.
        """
        operator, domain, u = self._operator, self._domain, self._solution.u
        start, load, was_inverted = u.copy(), self._load.copy(), operator.inversion()
        before = domain.sum(np.array([operator.energies()["elastic"]]))[0]
        for share in 0.5 ** np.arange(2 * _TRIALS):
            u[:] = start + share * step
            operator.bcs.follow()
            gain = domain.sum(np.array([operator.energies()["elastic"]]))[0] - before
            gain -= share * domain.dot(load + self._load, step) / 2
            if gain <= share * slope / 10 + _NEGLIGIBLE * abs(before) and (
                was_inverted or not operator.inversion()
            ):
                break
        if share < 1 / 2:  # Nearly free nodes in a crack limit the step: damp them.
            self._shift = min(30 * max(self._shift, _LEAST_SHIFT), _MOST_SHIFT / 10)
        operator.update_force()

    def _search_convex(self, step: Array, slope: float) -> None:
        """The line search at small strain, where the energy is convex.

        A crack that closes is far stiffer than the Jacobian predicted. Such a step is cut back to
        where the energy's slope vanishes, by the Illinois method.
        """
        u, at, low, high = self._solution.u, 0.0, (0.0, slope), (1.0, 0.0)
        for trial in range(_TRIALS):
            to = low[0] + (high[0] - low[0]) * low[1] / (low[1] - high[1]) if trial else 1.0
            u += (to - at) * step
            at, there = to, self._domain.dot(self._residual(), step)
            if not np.isfinite(there) or slope >= 0:
                return
            if (abs(there) if trial else there) <= -_OVERSHOOT * slope:
                return
            if there > 0:
                low, high = (low[0], low[1] / (2 if trial else 1)), (at, there)
            else:
                low, high = (at, there), (high[0], high[1] / 2)
