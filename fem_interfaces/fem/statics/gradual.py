"""Equilibrium at finite strain, where the whole load at once would turn cells inside out."""

import functools

import numpy as np

from fem_interfaces.errors import ComputationError
from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.statics.equilibrium import TOLERANCE, Equilibrium
from fem_interfaces.geometry.domain import Array
from fem_interfaces.solvers import petsc

_SHORTEST = 2.0**-12  # The smallest increment of the load.
_ON_THE_WAY = 1e-3  # The tolerance of an equilibrium that is only passed through.
_FEELER = 1e-6  # The strain beside a support, for a finite difference of the forces.


def equilibrium_for(operator: LocalOperator, *, prefix: str) -> Equilibrium:
    return (Gradual if operator.domain.is_finite else Equilibrium)(operator, prefix=prefix)


class Gradual(Equilibrium):
    """Load continuation: f_int = s f_ext + (1 − s) f₀, for s from 0 to 1.

    f₀ is f_int at the start, and the supports move by the share s of their displacement. An
    increment that fails is halved.
    """

    def __init__(self, operator: LocalOperator, *, prefix: str) -> None:
        super().__init__(operator, prefix=prefix)
        self._supported = operator.solution.origin.x.array.copy()
        self._at_start = np.zeros(self._load.size)

    def solve(self, tolerance: float = TOLERANCE) -> None:
        u, v, fixed = self._solution.u, self._solution.v, ~self._free
        velocity, wanted = v.copy(), u.copy()
        v.fill(0)
        try:
            u[fixed] = self._supported[fixed]
            self._at_start[:] = self._operator.update_force()
            self._go_through(wanted - u, tolerance)
        finally:
            v[:], u[fixed], self._share = velocity, wanted[fixed], 1.0
        self._supported = wanted

    def _go_through(self, move: Array, tolerance: float) -> None:
        u, done, stage = self._solution.u, 0.0, 1.0
        while done < 1:
            self._start, self._share = u.copy(), min(done + stage, 1.0)
            self._predict((self._share - done) * move)
            cause = self._operator.inversion()
            solved = not cause and self._by_full_steps(
                tolerance if self._share == 1 else _ON_THE_WAY
            )
            if solved and not (cause := self._operator.inversion()):
                done, stage = self._share, 2 * stage
                continue
            u[:], stage = self._start, (self._share - done) / 2
            if stage < _SHORTEST:
                cause = cause or "the body buckles there, or that is the most that it can bear"
                raise ComputationError(
                    f"no equilibrium was found beyond {done:.1%} of the loads at t = 0: {cause}. "
                    "Lower them, or ramp them up in a run with inertia and without a preload"
                )

    def _excess(self) -> Array:
        force, share = self._operator.update_force(), self._share
        return force - share * self._load - (1 - share) * self._at_start

    def _predict(self, move: Array) -> None:
        """Move the supports, and the rest with them as if the body were linear."""
        u = self._solution.u
        if not (size := self._domain.max(abs(move))):
            return
        self._linearise()
        step, update = _FEELER * self._domain.spacing / size, -self._residual()
        u += step * move
        update -= (self._residual() + update) / step
        u[:] = self._start + move
        if self._predictor.solve(update):
            u += self._straining(update[: self._domain.owned * self._domain.components])

    @functools.cached_property
    def _predictor(self) -> petsc.Linear:
        operator, options = self._operator, self._linear_options
        return operator.own(
            petsc.Linear(self._matrix.mat, options, prefix=self._prefix, attend=operator.heed)
        )
