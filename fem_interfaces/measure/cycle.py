"""The stress-strain loop of a load cycle, and the stresses at which the phase changes."""

from collections.abc import Sequence

import numpy as np

from fem_interfaces.fem.operator import Operator
from fem_interfaces.measure.observer import Array, Findings, History, Observer, Row

_NOTABLE = 0.02  # The change of the mean φ that deserves a row.


class CycleObserver(Observer):
    """Records the mean stress, strain and φ. It asks for extra rows while φ changes quickly."""

    def __init__(self, operator: Operator) -> None:
        self._name, self._sampled = next(iter(operator.solution.primary_fields())), 0.0

    def observe(self, operator: Operator, dt: float) -> bool:
        return abs(_mean(operator, operator.solution.z[self._name]) - self._sampled) > _NOTABLE

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        fields = derived["stress"][:, 0], derived["strain_measure"], operator.solution.z[self._name]
        stress, strain, self._sampled = (_mean(operator, values) for values in fields)
        return {"stress": stress, "strain": strain, "phi": self._sampled}

    def conclude(self, operator: Operator, history: History) -> Findings:
        """Each stress is the first at which φ passes ½ in that direction, or None."""
        excess, stress = history["phi"] - 0.5, history["stress"]
        section: dict[str, float | None] = {}
        for name, sign in (("forward_stress", 1), ("reverse_stress", -1)):
            (rows,) = np.nonzero((sign * excess[:-1] < 0) & (sign * excess[1:] >= 0))
            pair = slice(rows[0], rows[0] + 2) if rows.size else None
            section[name] = pair and float(np.interp(0, sign * excess[pair], stress[pair]))
        return Findings({"cycle": section})

    def memory(self, operator: Operator) -> dict[str, Array]:
        return {"sampled_phi": np.array(self._sampled)}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        self._sampled = float(memory["sampled_phi"])


def _mean(operator: Operator, values: Array) -> float:
    volume = operator.volume[: operator.domain.owned]
    total, size = operator.domain.sum(np.array([volume @ values[: volume.size], volume.sum()]))
    return float(total / size)
