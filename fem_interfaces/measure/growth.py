"""How much phase 2 there is, how far it reaches along each axis, and how fast it spreads."""

from collections.abc import Sequence

import numpy as np

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.measure.interface import last_third, slope
from fem_interfaces.measure.levels import Crossings
from fem_interfaces.measure.observer import Array, Findings, History, Observer, Row, section

_ENDS = {"min": -1, "max": 1}
_ROUND_OFF = 1e-6  # In units of the finest spacing of nodes.


class GrowthObserver(Observer):
    """Phase 2 is where φ > ½. Its tips are the sides of the box around it.

    A tip's Mach number is its speed over c2 of each part of the body that it passes through.
    """

    def __init__(self, operator: Operator) -> None:
        domain = operator.domain
        self._name, self._box = next(iter(operator.solution.primary_fields())), domain.box
        self._axes = "xyz"[: domain.dim]
        self._met: dict[str, list[int]] = {}  # For each tip's column, the part at each row.
        self._scales = _scales(domain)

    def meet(self, operator: Operator) -> None:
        """After remeshing, map the recorded parts to the nearest of the new mesh's parts."""
        before, self._scales = self._scales, _scales(operator.domain)
        if not np.array_equal(before, self._scales):
            places = abs(np.log(before[:, None] / self._scales)).sum(axis=2).argmin(axis=1)
            self._met = {name: places[parts].tolist() for name, parts in self._met.items()}

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        domain, excess = operator.domain, operator.solution.z[self._name] - 0.5
        # A step that is a little soft, so that the volume does not jump from node to node.
        share = np.clip(0.5 + 2 * excess[: domain.owned], 0, 1)
        row = {"phase_volume": domain.sum(np.array([operator.volume[: domain.owned] @ share]))[0]}
        points = np.vstack([operator.cached(Crossings)(excess), domain.x[excess > 0]])
        for axis, values in zip(self._axes, points.T, strict=True):
            for end, sign in _ENDS.items():
                tip = sign * domain.max(sign * values)
                name = f"phase_{axis}_{end}"
                row[name] = tip if np.isfinite(tip) else np.nan
                if not domain.parts.uniform:
                    ahead = points[abs(values - tip) <= _ROUND_OFF * domain.spacing]
                    parts = domain.part_at(np.vstack(domain.comm.allgather(ahead)))
                    self._met.setdefault(name, []).append(int(parts.max(initial=0)))
        return row

    def conclude(self, operator: Operator, history: History) -> Findings:
        growth: dict[str, float | None] = {"volume": float(history["phase_volume"][-1])}
        for i, axis in enumerate(self._axes):
            known = [
                mach
                for end in _ENDS
                if (mach := self._mach(operator.domain, history, i, end)) is not None
            ]
            growth[f"mach_{axis}"] = float(np.mean(known)) if known else None
        findings = Findings({"growth": growth})
        if (gone := np.isnan(history["phase_x_max"]))[-1]:
            findings.warnings.append(
                f"phase 2 has vanished, at t = {history['time'][gone.argmax()]:.4g}. "
                "A larger nucleus, or a higher strain, would grow"
            )
        return findings

    def _mach(self, domain: Domain, history: History, axis: int, end: str) -> float | None:
        """A tip's outward Mach number, over the last third of the time before it nears the side."""
        sign, name = _ENDS[end], f"phase_{self._axes[axis]}_{end}"
        path, met = sign * history[name], self._met.get(name, [0])
        # A checkpoint may not say which parts were met before it.
        parts = np.pad(met, (path.size - len(met), 0), mode="edge")
        room = (sign * self._box[:, axis]).max() - path
        near = room < 2 * np.maximum(domain.parts.each(lambda m: m.width)[parts], domain.spacing)
        rows = last_third(path, int(near.argmax()) if near.any() else path.size)
        if rows.size < 2:
            return None
        slowness = 1 / domain.parts.each(lambda model: model.material.c2)[parts[rows]]
        # The time that sound would take to follow the tip.
        delay = np.r_[0, np.cumsum(np.diff(path[rows]) * (slowness[1:] + slowness[:-1]) / 2)]
        return slope(history["time"][rows], delay, np.arange(rows.size))

    def memory(self, operator: Operator) -> dict[str, Array]:
        return {f"parts/{name}": np.array(parts) for name, parts in self._met.items()}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        self._met = {name: parts.tolist() for name, parts in section(memory, "parts").items()}
        self._scales = _scales(operator.domain)


def _scales(domain: Domain) -> Array:
    return domain.parts.each(lambda model: [model.width, model.material.c2])
