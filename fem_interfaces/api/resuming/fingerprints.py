"""Checksums of a case's Python functions and DOLFINx mesh, so that a resume notices an edit.

A function is identified by its values, since its source omits the variables that it reads. Loads
are compared only up to the checkpoint's time, so their later course may change.
"""

from typing import Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.fem.applied import Amounts
from fem_interfaces.geometry.domain import Array
from fem_interfaces.stepping.simulation import Simulation

KEY = "fingerprints"
_TIMES = 0, 0.137, 0.389, 0.618, 0.853, 1  # When loads are sampled, as shares of the time so far.
_TOLERANCE = 1e-7  # An iterative solver or another partition changes an initial state by less.


class Fingerprints:
    """The checksums of one simulation. Making one is collective, as are its methods.

    Make it before the simulation starts or resumes, since it keeps the initial mesh and state.
    """

    def __init__(self, simulation: Simulation) -> None:
        domain, solution = simulation.domain, simulation.solution
        self._domain, self._bcs = domain, simulation.operator.bcs
        centres, owned = domain.groups.centres, np.arange(domain.owned * domain.components)
        weights = self._weights(centres, 0)
        properties = domain.parts.properties()
        self._fixed = {
            "mesh": self._sums(np.ones(len(centres)), weights),
            **{f"region.{n}": self._sums(np.nan_to_num(v), weights) for n, v in properties.items()},
            "initial.strain": self._at_entries(owned, solution.u[owned]),
            "initial.velocity": self._at_entries(owned, solution.v[owned]),
        }

    def until(self, time: float) -> dict[str, list[float]]:
        """The checksums by case key, with the loads sampled up to this time."""
        bcs, found = self._bcs, self._fixed.copy()
        stated = [applied for applied in bcs.applied if applied.number is not None]
        for applied in stated:
            found[f"boundary.{applied.number}.on"] = self._at_entries(
                applied.dofs, applied.dofs >= 0
            )
        for amounts in [applied.amounts for applied in stated] + ([bcs.body] if bcs.body else []):
            found[amounts.key] = self._in_time(amounts, time)
        return found

    def check(self, index: dict[str, Any]) -> None:
        """Refuse what differs from a checkpoint's, and name it."""
        now, before = self.until(index["time"]), index.get(KEY, {})
        for key in now | before if before else ():
            new, old = (np.array(sums.get(key, [np.nan])) for sums in (now, before))
            if not abs(new - old).max() <= _TOLERANCE * abs(old).max():
                raise InputError(
                    "is not what it was in the results to resume. Put it back, or start afresh "
                    "with overwrite or in another folder",
                    key=key,
                )

    def _in_time(self, amounts: Amounts, time: float) -> list[float]:
        return [
            s for t in _TIMES for s in self._at_entries(amounts.dofs, amounts.undeformed(t * time))
        ]

    def _at_entries(self, dofs: Any, values: Any) -> list[float]:
        domain = self._domain
        nodes, axes = np.divmod(dofs, domain.components)
        return self._sums(values * (nodes < domain.owned), self._weights(domain.x[nodes], axes))

    def _weights(self, x: Array, axes: Any) -> Array:
        """Weights with no symmetry, which depend on neither the partition nor the units."""
        low, high = self._domain.box
        phase = (x - low) / (high - low) @ np.sqrt([2.0, 3.0, 5.0])[: low.size]
        return np.asarray(np.sin(3 * (phase + axes) ** 2 + 1))

    def _sums(self, values: Array, weights: Array) -> list[float]:
        return list(self._domain.sum(np.array([values @ weights, abs(values).sum()])))
