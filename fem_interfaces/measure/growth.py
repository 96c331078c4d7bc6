"""How much phase 2 there is, how far it reaches along each axis, and how fast it spreads."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.measure.gauge import Array, Findings, Gauge, History, Row
from fem_interfaces.measure.interface import last_third, slope
from fem_interfaces.measure.levels import Crossings
from fem_interfaces.theory.material import Material

if TYPE_CHECKING:
    from fem_interfaces.fem.system import System

_ENDS = {"min": -1, "max": 1}


class GrowthGauge(Gauge):
    """Phase 2 is where φ > ½. Its tips are the sides of the box around it."""

    def __init__(self, system: "System") -> None:
        assert isinstance(system.model.material, Material)
        self._system, self._c2 = system, system.model.material.c2
        self._phi = next(iter(system.primary_fields().values()))
        self._crossings, self._box = Crossings(system), system.domain.box
        self._axes = "xyz"[: system.domain.dim]

    def sample(self, time: float, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        system, excess = self._system, self._phi - 0.5
        # A step that is a little soft, so that the volume does not jump from node to node.
        share = np.clip(0.5 + 2 * excess[: system.owned], 0, 1)
        row = {"phase_volume": system.sum(np.array([system.volume[: system.owned] @ share]))[0]}
        points = np.vstack([self._crossings(excess), system.x[excess > 0]])
        for axis, values in zip(self._axes, points.T, strict=True):
            for end, sign in _ENDS.items():
                tip = sign * system.max(sign * values)
                row[f"phase_{axis}_{end}"] = tip if np.isfinite(tip) else np.nan
        return row

    def conclude(self, history: History) -> Findings:
        section: dict[str, float | None] = {"volume": float(history["phase_volume"][-1])}
        for i, axis in enumerate(self._axes):
            speeds = [self._tip_speed(history, i, end) for end in _ENDS]
            known = [speed / self._c2 for speed in speeds if speed is not None]
            section[f"mach_{axis}"] = float(np.mean(known)) if known else None
        findings = Findings({"growth": section})
        if (gone := np.isnan(history["phase_x_max"]))[-1]:
            findings.warnings.append(
                f"phase 2 has vanished, at t = {history['time'][gone.argmax()]:.4g}. "
                "A larger nucleus, or a higher strain, would grow"
            )
        return findings

    def _tip_speed(self, history: History, axis: int, end: str) -> float | None:
        """Outward, over the last third of the time before the tip came near the mesh's side."""
        sign = _ENDS[end]
        path = sign * history[f"phase_{self._axes[axis]}_{end}"]
        room = (sign * self._box[:, axis]).max() - path
        near = room < 2 * max(self._system.model.width, self._system.spacing)
        rows = last_third(path, int(near.argmax()) if near.any() else path.size)
        return slope(history["time"], path, rows) if rows.size > 1 else None
