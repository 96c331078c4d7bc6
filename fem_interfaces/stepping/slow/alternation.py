"""Bring a model with a field between bounds, such as damage, to rest under its loads."""

from collections.abc import Callable, Mapping

import numpy as np

from fem_interfaces.fem.staggered import StaggeredOperator
from fem_interfaces.solvers.acceleration import Accelerator
from fem_interfaces.stepping.slow.descent import Descent

_ROUGH = 5e-2  # Of a Newton step. After a larger one the strain is too wrong to do damage with.
_NEWTON_STEPS = 100
_ITERATIONS, _FOR_EACH_CELL = 2000, 20  # A crack crosses a cell in a few.
_SQUEEZED = 1.2  # times what it was: how far an extrapolation may squeeze a cell
_INNER = 0.1  # of the last change: how closely the fields are solved for on the way
_LAP, _CIRCLING = 100, 0.1  # Iterations, and the share of their changes that must add up.


class Alternation:
    """The displacement and the fields are solved for in turn, and that iteration is accelerated.

    It leaves an equilibrium that is unstable, which Newton's method on both at once would not.
    The lower bound is the last accepted state, so nothing that an iterate breaks need stay broken.

    A field whose equation is no variation of the energy can go round in circles. It then starts
    again without acceleration, and keeps what each iterate breaks. So it only rises, and must end.
    """

    def __init__(self, operator: StaggeredOperator) -> None:
        self._operator, self._domain = operator, operator.domain
        self._descent = Descent(operator)
        self.motions = self._descent.motions

    def settle(
        self, rates: Mapping[str, float] | None, tolerance: float, watch: Callable[[], None]
    ) -> bool:
        """Returns whether that succeeded.

        Args:
            rates: ∂ż/∂z of the other fields, which keep their own time. With None they stand still.
            tolerance: For the last change of the field, and for the displacement's.
            watch: Called in each iteration. It may raise, to abandon the solve.
        """
        operator = self._operator
        state = operator.solution.u, operator.z, operator.lower
        start = [values.copy() for values in state]
        if (settled := self._iterate(rates, tolerance, watch, heals=True)) is None:
            for values, old in zip(state, start, strict=True):
                values[:] = old
            operator.z[:] = operator.lower
            try:
                settled = self._iterate(rates, tolerance, watch, heals=False)
            finally:
                operator.lower[:] = start[-1]
        return bool(settled)

    def _iterate(
        self,
        rates: Mapping[str, float] | None,
        tolerance: float,
        watch: Callable[[], None],
        *,
        heals: bool,
    ) -> bool | None:
        """Returns None if it goes round in circles."""
        operator, domain = self._operator, self._domain
        z, u, scale = operator.z, operator.solution.u, operator.field.scale
        accelerator, change = Accelerator(domain.comm), 0.0
        cells_across = (domain.cells * domain.size / domain.spacing) ** (1 / (domain.dim + 1))
        # A node that is nearly at rest among its neighbours may be (ℓ/h)² as far from the solution.
        stiffness = min(1, 5 * (domain.spacing / domain.parts.each(lambda m: m.width).max()) ** 2)
        mark, travelled = z.copy(), 0.0
        for count in range(1, _ITERATIONS + int(_FOR_EACH_CELL * cells_across)):
            operator.attend()
            if (moved := self._balance(_ROUGH if heals else tolerance)) is None:
                return False
            before, inner = z.copy(), np.sqrt(max(tolerance, _INNER * change) * stiffness)
            if rates is None:
                solved = operator.relax(inner)
            else:
                solved = operator.solve_fields({**rates, operator.field.name: 0.0}, inner)
            if not solved:
                return False
            residual = (z - before)[: domain.owned] / scale
            change = domain.max(abs(residual))
            if max(change, moved) <= tolerance:
                return self._balance(tolerance) is not None if change else True
            watch()
            if not heals:
                operator.lower[:] = z
                continue
            travelled += abs(residual).sum()
            if count % _LAP == 0:
                headway = abs(z - mark)[: domain.owned].sum() / scale
                if domain.sum(np.array([headway - _CIRCLING * travelled]))[0] < 0:
                    return None
                mark, travelled = z.copy(), 0.0
            further = accelerator.beyond(np.r_[z / scale, u], residual)
            np.clip(z + scale * further[: z.size], operator.lower, operator.upper, out=z)
            squeeze = operator.squeeze
            u += further[z.size :]
            if operator.inversion() or operator.squeeze > _SQUEEZED * squeeze:
                u -= further[z.size :]
        return False

    def follow(self, tolerance: float) -> None:
        """Let the displacement follow its supports, while the fields stand still."""
        self._balance(tolerance)

    def _balance(self, tolerance: float) -> float | None:
        """Take Newton's steps until one is this small. Returns the size of the first."""
        first = size = self._descent.improve()
        for _ in range(_NEWTON_STEPS):
            if size <= tolerance or not np.isfinite(size):
                break
            size = self._descent.improve()
        return first if size <= tolerance else None
