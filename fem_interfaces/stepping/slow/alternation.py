"""Alternate minimisation: the equilibrium of a model with a bounded field, such as damage."""

from collections.abc import Callable, Mapping

import numpy as np

from fem_interfaces.fem.staggered import StaggeredOperator
from fem_interfaces.solvers.acceleration import Accelerator
from fem_interfaces.stepping.slow.descent import Descent

# The displacement is iterated until a Newton step is this small, before damage is solved for.
_ROUGH = 5e-2
_NEWTON_STEPS = 100
# The iteration limit grows with the mesh, since a crack needs a few to cross each cell.
_ITERATIONS, _FOR_EACH_CELL = 2000, 20
_SQUEEZED = 1.2  # The factor by which an extrapolation may compress a cell further.
_INNER = 0.1  # The tolerance of the inner field solves, relative to the last change.
# The iteration is cycling if, over so many iterations, the net change is below this share of the
# summed changes.
_LAP, _CIRCLING = 100, 0.1


class Alternation:
    """Solves for the displacement and the fields in turn, and accelerates that iteration.

    It moves away from an unstable equilibrium, which a monolithic Newton's method would not. The
    field's lower bound is the last accepted state, so damage that an iterate makes may heal.

    The iteration can cycle if the field's equation is not variational. It then restarts without
    acceleration and with no healing between iterates. The field only rises, so that must converge.
    """

    def __init__(self, operator: StaggeredOperator) -> None:
        self._operator, self._domain = operator, operator.domain
        self._descent = Descent(operator)
        self.motions = self._descent.motions

    def settle(
        self, rates: Mapping[str, float] | None, tolerance: float, watch: Callable[[], None]
    ) -> bool:
        """Find the equilibrium under the present loads. Returns whether that succeeded.

        Args:
            rates: ∂ż/∂z of the other fields, which evolve in real time. With None they are frozen.
            tolerance: For the last change of the field, and of the displacement.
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
        """Returns whether it converged, or None if it cycles."""
        operator, domain = self._operator, self._domain
        z, u, scale = operator.z, operator.solution.u, operator.field.scale
        accelerator, change = Accelerator(domain.comm), 0.0
        cells_across = (domain.cells * domain.size / domain.spacing) ** (1 / (domain.dim + 1))
        # The field's error may be (ℓ/h)² times the change in a local relaxation sweep.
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
        """Restore equilibrium of the displacement, with the fields frozen."""
        self._balance(tolerance)

    def _balance(self, tolerance: float) -> float | None:
        """Take Newton's steps until one is this small. Returns the size of the first."""
        first = size = self._descent.improve()
        for _ in range(_NEWTON_STEPS):
            if size <= tolerance or not np.isfinite(size):
                break
            size = self._descent.improve()
        return first if size <= tolerance else None
