"""The stable equilibrium of a model whose fields have no bounds, such as a phase field."""

import itertools
from collections.abc import Callable, Mapping

import numpy as np
from petsc4py import PETSc

from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.geometry.rigid import FreeMotions
from fem_interfaces.solvers import matrices, presets
from fem_interfaces.stepping.slow.path import order, ripple

# The shortest and the longest pseudo-time step, in units of a node's relaxation time.
_AT_ONCE, _FOR_EVER = 1e-6, 1e10
# The time scale of the artificial inertia, in transits of sound. It only keeps a free body in
# place.
_SLUGGISH = 1e4
_FAR = 0.3  # The most that a field may change in one step, so that none passes over a barrier.
# The size of a perturbation, and the change below which it has died out.
_NUDGE, _DIED_OUT = 1e-3, 1e-7
_STALLED = 400  # The solve fails after this many steps in which no field has changed by `_FAR`.
_STEPS, _FOR_EACH_CELL = 1000, 10


class Relaxation:
    """Newton's method on all the equations, with pseudo-transient continuation to fall back on.

    Newton's result is accepted if it is nearby, and the signs of the Jacobian's pivots show it to
    be stable. Otherwise the load is held, and the model's own kinetics are followed to rest by
    backward Euler steps in a pseudo-time τ. The steps lengthen only while the motion does not speed
    up, since a long step would damp a mode that ought to grow.

    A model with no order parameter relaxes by its inertia and its viscosity.
    """

    def __init__(self, operator: LocalOperator) -> None:
        self._operator, self._solution = operator, operator.solution
        self._domain = domain = operator.domain
        self._fields = operator.model.fields
        self._order = [field for field in self._fields if not field.auxiliary]
        # With an auxiliary field, the Jacobian's diagonal and pivots say nothing of stability.
        self._is_plain = len(self._order) == len(self._fields)
        self.motions = FreeMotions(domain, operator.mass, operator.bcs.fixed)
        options = {
            "ksp_type": "preonly",
            **presets.factorisation(domain.comm, small=domain.dim == 1),
        }
        self._newton = operator.motion_solver(self._fields, options)
        self._length = domain.spacing * domain.least_strain
        self._longest = _SLUGGISH * domain.crossing_time * domain.size / domain.spacing
        self._unit = self._own_time()

    def settle(
        self, rates: Mapping[str, float] | None, tolerance: float, watch: Callable[[], None]
    ) -> bool:
        """As `Alternation.settle`, except that no field evolves in real time."""
        if rates is None:
            self.follow(tolerance)
        for_ever = _FOR_EVER * self._unit
        is_found = self._step(for_ever, tolerance) is not None
        if is_found and self._is_plain and not self._negative_pivots(for_ever):
            return True
        self._nudge()
        tau, speed, mark, marked = self._unit, np.inf, order(self._operator), 0
        cells_across = self._domain.cells ** (1 / self._domain.dim)
        for step in range(_STEPS + int(_FOR_EACH_CELL * cells_across)):
            while (change := self._step(tau, tolerance)) is None:
                if (tau := tau / 4) < _AT_ONCE * self._unit:
                    return False
            if tau >= for_ever:
                return True
            if self._domain.max(abs(order(self._operator) - mark)) > _FAR:
                watch()
                mark, marked = order(self._operator), step
            elif step > marked + _STALLED:
                break
            gain, speed = change / tau / speed, change / tau or np.inf
            tau = min(tau * _growth(change, gain), for_ever)
        return False

    def follow(self, tolerance: float) -> None:
        """Restore equilibrium of the displacement, with the order parameters frozen."""
        self._step(self._unit * (_AT_ONCE if self._order else _FOR_EVER), tolerance, np.inf)

    def _step(self, tau: float, tolerance: float, far: float = _FAR) -> float | None:
        """One step of length τ. Returns the largest change, or None after undoing a failed step."""
        solution = self._solution
        state = [solution.u, *solution.z.values()]
        saved, before = [array.copy() for array in state], order(self._operator)
        solved = self._newton.solve(self._slopes(tau), np.sqrt(tolerance) / 10)
        for rate in solution.v, solution.a, *solution.z_rate.values():
            rate.fill(0)
        if solved and (change := self._domain.max(abs(order(self._operator) - before))) <= far:
            return change
        for array, values in zip(state, saved, strict=True):
            array[:] = values
        return None

    def _nudge(self) -> None:
        """Perturb the state, so that it can leave a symmetric equilibrium that is unstable."""
        domain, solution = self._domain, self._solution
        for field in self._order:
            if not field.zero_on_boundary:
                solution.z[field.name] += _NUDGE * field.scale * ripple(domain)
        if not self._order:
            size = _NUDGE * domain.model.width * domain.least_strain
            is_free = ~self._operator.bcs.fixed
            solution.u += size * is_free * ripple(domain).repeat(domain.components)

    def _slopes(self, tau: float) -> list[float]:
        """The derivatives of u, u̇, ü, each field and its rate in Newton's scaled unknowns."""
        if self._order:
            motion = 1, 0.0, self._longest**-2
        else:
            motion = 1, 1 / tau, min(tau, self._longest) ** -2
        fields = ((field.scale, field.scale / tau) for field in self._fields)
        return [*(self._length * slope for slope in motion), *itertools.chain(*fields)]

    def _own_time(self) -> float:
        """A node's relaxation time: drag over stiffness, from the Jacobian's diagonal."""
        domain, sizes = self._domain, []
        if not (self._order and self._is_plain):
            return domain.crossing_time
        for on_value, on_rate in (0.0, 1.0), (1.0, 0.0):
            slopes = [0.0] * 3 + [on_value, on_rate] * len(self._fields)
            diagonal = self._newton.tangent(slopes).getDiagonal()
            entries = diagonal.array.reshape(domain.owned, domain.components + len(self._fields))
            entries = entries[:, domain.components :]
            sizes.append(abs(entries[entries != 1]).sum())  # Ones stand for prescribed values.
            diagonal.destroy()
        drag, stiffness = domain.sum(np.array(sizes))
        return float(drag / stiffness) if drag and stiffness else domain.crossing_time

    def _negative_pivots(self, tau: float) -> int:
        """The count of negative pivots of the Jacobian's symmetric part. 0 means stable."""
        mat: PETSc.Mat = self._newton.tangent(slopes := self._slopes(tau))
        scales = [slopes[0]] * self._domain.components + slopes[3::2]
        return matrices.negative_pivots(mat, np.tile(scales, self._domain.owned))


def _growth(change: float, gain: float) -> float:
    """The factor on τ after a step with this change, which was `gain` times as fast as the last."""
    if change < _DIED_OUT:
        return 64
    if gain > 2:
        return 0.5
    return 2 if gain < 1.1 and change < _FAR / 2 else 1
