"""The stress-strain loop of a load cycle, and the stresses at which the phase changes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.measure.observer import Array, Findings, Gauge, History, Row

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System


class CycleGauge(Gauge):
    """The mean stress, strain and φ. A transformation is quick, so it asks for rows of its own."""

    def __init__(self, system: "System") -> None:
        self._system = system
        self._phi = next(iter(system.primary_fields().values()))
        self._sampled = 0.0

    def observe(self, dt: float) -> bool:
        return abs(self._mean(self._phi) - self._sampled) > 0.02

    def sample(self, time: float, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        self._sampled = self._mean(self._phi)
        stress, strain = self._mean(derived["stress"][:, 0]), self._mean(derived["strain_measure"])
        return {"stress": stress, "strain": strain, "phi": self._sampled}

    def conclude(self, history: History) -> Findings:
        """Each stress is the first at which φ passes ½ in that direction, or None."""
        excess, stress = history["phi"] - 0.5, history["stress"]
        section: dict[str, float | None] = {}
        for name, sign in (("forward_stress", 1), ("reverse_stress", -1)):
            (rows,) = np.nonzero((sign * excess[:-1] < 0) & (sign * excess[1:] >= 0))
            pair = slice(rows[0], rows[0] + 2) if rows.size else None
            section[name] = pair and float(np.interp(0, sign * excess[pair], stress[pair]))
        return Findings({"cycle": section})

    def memory(self) -> dict[str, Array]:
        return {"sampled_phi": np.array(self._sampled)}

    def recall(self, memory: dict[str, Array]) -> None:
        self._sampled = float(memory["sampled_phi"])

    def _mean(self, values: Array) -> float:
        volume = self._system.volume[: self._system.owned]
        total, size = self._system.sum(np.array([volume @ values[: volume.size], volume.sum()]))
        return float(total / size)
