"""Newton's steps towards equilibrium at fixed fields, one at a time and each of them cheap."""

import math

import numpy as np

from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.statics.equilibrium import Stiffness
from fem_interfaces.geometry.domain import Array
from fem_interfaces.solvers import petsc, presets
from fem_interfaces.solvers.patched import Patched
from fem_interfaces.solvers.threads import one_thread

_RTOL = 0.2  # More would be wasted, since the fields are about to change.
_CHECKED = 1e-3  # The like for a solver of the user's, which must pass a check of its residual.
_WORTH = 15  # A preconditioner costs so many of its uses, and is made anew once as many are wasted.
_OVERSHOOT = 0.3  # The energy's slope at the end of a step, over that at its start
_TRIALS = 8
# At finite strain the stiffness need not be positive. Its diagonal is then raised, by a share of
# the largest entry that lies between these.
_LEAST_SHIFT, _MOST_SHIFT = 1e-9, 1.0
_SLIGHT = 1e-6  # of the strain at which something happens: what stands for the load when none acts
_NEGLIGIBLE = 1e-10  # of the forces: a residual that no solve would improve on


class Descent(Stiffness):
    """The fields change at few nodes from one step to the next, so a factorisation, or a hierarchy
    of grids, serves as the preconditioner of many.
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
        """Returns the root of the step's energy over the body's; infinite if it failed."""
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
        (self._go_down if domain.is_finite else self._go_along)(step, slope)
        return math.sqrt(max(abs(slope), least) / energy)

    def _direction(self, residual: Array) -> Array | None:
        """Newton's, or as near to it as still goes downhill."""
        self._shift = self._shift / 3 if self._shift > _LEAST_SHIFT else 0.0
        while True:
            self._linearise(self._shift)
            with one_thread():
                update = self._solved(-residual)
            if update is not None or not self._domain.is_finite or self._shift > _MOST_SHIFT:
                return update
            self._shift = max(10 * self._shift, _LEAST_SHIFT)

    def _solved(self, load: Array) -> Array | None:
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

    def _go_down(self, step: Array, slope: float) -> None:
        """At finite strain the energy has ridges, beyond which its slope says nothing. So a step is
        halved until the energy itself falls, and no cell is turned inside out.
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
        if share < 1 / 2:  # Loose nodes in a crack have gone too far, and hold the rest back.
            self._shift = min(30 * max(self._shift, _LEAST_SHIFT), _MOST_SHIFT / 10)
        operator.update_force()

    def _go_along(self, step: Array, slope: float) -> None:
        """A crack that closes is far stiffer than its Jacobian knew. The energy is convex, so such
        a step is cut back to where its slope vanishes, by the Illinois method.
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
