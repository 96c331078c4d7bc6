"""Follow the tip of the leading crack: its path, its speed, and when it branches."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.connected import nodes_of
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.geometry.facets import slit_tips
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.measure.cracks.faces import damage_of
from fem_interfaces.measure.cracks.shape import Cracks
from fem_interfaces.measure.observer import Array, Findings, History, Observer, Row

_BROKEN, _WHOLE = 0.9, 0.5  # Damage above which a node is part of a crack; below which it is not.
_WINDOW = 20  # Speeds are means over the time in which a Rayleigh wave goes this many lengths ℓ.
_BRANCH = 6  # A branch is at least this many lengths ℓ long.
_NEAR = 10  # The tip's surroundings reach this many lengths ℓ.
_COARSEST = 1.05  # The cell size, over ℓ, above which a crack is not resolved.
_ALONG = np.linspace(0, 1, 41)[:, None]  # Where a path is asked for its material: each ℓ/2 at c_R.
_WAVES = "c_R", "c_s", "c_d"
_GROWTH = "start_time", "angle", "branching_time", "fork_x", "fork_y"


class CrackObserver(Observer):
    """Every rank keeps all the broken nodes: they lie along lines, and so are few.

    Each length and wave speed is that of the part of the body in which it is used.
    A tip starts where an initial crack ends, or a slit in the mesh.
    """

    def __init__(self, operator: Operator) -> None:
        domain = operator.domain
        if not isinstance(domain.model.material, Elastic):
            raise InputError("a crack is measured by the speeds of an `Elastic`", key="material")
        self.meet(operator)
        _seen(operator)
        # A row for each broken node: x, y, the time, the spacing. Given tips head the list.
        given = [[*line[-1], 0, domain.spacing] for line in operator.problem.cracks]
        slits = self._gather(operator, slit_tips(domain))
        self._keep(domain, np.vstack([np.reshape(given, (-1, 4)), slits]))

    def meet(self, operator: Operator) -> None:
        parts = operator.domain.parts
        self._lengths = parts.each(lambda model: model.width)
        self._waves = parts.each(lambda model: [getattr(model.material, c) for c in _WAVES])
        self._waves_vary = bool(np.ptp(self._waves, axis=0).any())
        self._windows = _WINDOW * self._lengths / self._waves[:, 0]

    def _gather(self, operator: Operator, nodes: NDArray[np.intp]) -> Array:
        """The rows of these nodes of every rank, in an order that does not depend on ranks."""
        domain, times = operator.domain, np.full(len(nodes), operator.solution.time)
        rows = np.c_[domain.x[nodes], times, np.sqrt(operator.volume[nodes]) / domain.degree**0.5]
        rows = np.vstack(domain.comm.allgather(rows))
        return np.asarray(rows[np.lexsort((rows[:, :2] / self._lengths.min()).round(6).T)])

    def _keep(self, domain: Domain, nodes: Array, known: int = 0) -> None:
        """The first `known` of them are those that were kept before."""
        fresh = self._lengths[domain.part_at(nodes[known:, :2])]
        lengths = np.r_[self._cracks.length, fresh] if known else fresh
        self._nodes = nodes
        self._cracks: Cracks = Cracks(nodes[:, :2], nodes[:, 2], nodes[:, 3], lengths)

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        domain, time, damage, seen = (
            operator.domain,
            operator.solution.time,
            damage_of(operator),
            _seen(operator),
        )
        fresh = np.flatnonzero((damage >= _BROKEN) & (seen < 0.5))
        seen[fresh] = 1
        if len(rows := self._gather(operator, fresh[fresh < domain.owned])):
            self._keep(domain, np.vstack([self._nodes, rows]), len(self._nodes))
        position, part, speed, waves = np.full(2, math.nan), 0, 0.0, self._waves[0]
        if len(self._nodes):
            position = self._cracks.tip.position
            part, speed, waves = self._speeds(
                domain, self._cracks, time, [row["time"] for row in earlier]
            )
        strain = np.where(damage < _WHOLE, derived["strain_measure"], 0)
        reach = _NEAR * self._lengths[part]
        near = np.flatnonzero(abs(domain.x[:, 0] - position[0]) < reach)
        near = near[np.linalg.norm(domain.x[near] - position, axis=1) < reach]
        row = {
            "tip_x": position[0],
            "tip_y": position[1],
            "tip_speed": speed,
            "tip_strain": max(domain.max(strain[near]), 0),
            "peak_strain": max(domain.max(strain), 0),
        }
        if "tip_c_R" in earlier[0] if earlier else self._waves_vary:
            row |= {f"tip_{name}": wave for name, wave in zip(_WAVES, waves, strict=True)}
        return row

    def _speeds(
        self, domain: Domain, cracks: Cracks, time: float, before: list[float]
    ) -> tuple[int, float, Array]:
        """The tip's part, its mean speed over about one window, and each wave's along its way.

        The window starts at one of the times `before`. Before t = 0 the tip stood still.
        """
        tip = cracks.tip.position
        (part,) = domain.part_at(tip[None])
        waves, window = self._waves[part], self._windows[part]
        if not before:
            return part, 0.0, waves
        since = min(before, key=lambda t: abs(time - window - t))
        way = domain.part_at(tip + _ALONG * (cracks.behind(since) - tip))
        speed = cracks.advance(since) / max(time - since, 0 if since else window)
        return part, speed, waves / (waves / self._waves[way]).mean(axis=0)

    def _waves_met(self, domain: Domain, history: History) -> Array:
        """The wave speeds for each row. An older checkpoint's are found from the broken nodes."""
        if "tip_c_R" in history:
            return np.transpose([history[f"tip_{name}"] for name in _WAVES])
        times = history["time"].tolist()
        waves = np.tile(self._waves[0], (len(times), 1))
        for row in np.flatnonzero(np.isfinite(history["tip_x"]) & self._waves_vary):
            cracks = self._cracks.until(times[row])
            waves[row] = self._speeds(domain, cracks, times[row], times[:row])[2]
        return waves

    def conclude(self, operator: Operator, history: History) -> Findings:
        speeds, waves = history["tip_speed"], self._waves_met(operator.domain, history)
        ratios = (speeds[:, None] / waves).max(axis=0).tolist()
        section: dict[str, Any] = dict.fromkeys(_GROWTH)
        section["top_speed"] = float(speeds.max())
        section |= dict(zip(_WAVES, waves[speeds.argmax()].tolist(), strict=True))
        section |= {f"top_speed_over_{c}": ratio for c, ratio in zip(_WAVES, ratios, strict=True)}
        section["peak_strain"] = float(history["peak_strain"].max())
        section["peak_tip_strain"] = float(history["tip_strain"].max())
        findings = Findings({"crack": section})
        if (broken := self._nodes[:, 2] > 0).any():
            section |= self._growth()
            findings.warnings += self._too_coarse(broken) or self._too_thin(operator)
        return findings

    def _growth(self) -> dict[str, Any]:
        if (start := self._cracks.start_time) is None:
            return {}
        run, rise = self._cracks.tip.position - self._cracks.tip.origin
        growth: dict[str, Any] = {"start_time": start, "angle": math.degrees(math.atan2(rise, run))}
        if fork := self._cracks.first_fork(_BRANCH * self._cracks.length):
            growth |= {"branching_time": fork[0], "fork_x": fork[1][0], "fork_y": fork[1][1]}
        return growth

    def _too_coarse(self, broken: NDArray[np.bool_]) -> list[str]:
        spacings, lengths = self._nodes[broken, 3], np.asarray(self._cracks.length)[broken]
        for length in np.unique(lengths):
            if (size := float(np.median(spacings[lengths == length]))) > _COARSEST * length:
                return [
                    f"the cells along the crack ({size:.3g}) are wider than the length "
                    f"{length:.3g}, so the crack costs far more than its toughness. "
                    "Refine them to half the length"
                ]
        return []

    def _too_thin(self, operator: Operator) -> list[str]:
        """A crack opens only through cells that are damaged at every node."""
        domain = operator.domain
        damaged = (damage_of(operator)[domain.cell_nodes] > _WHOLE).all(axis=1)
        opens = nodes_of(domain, damaged)[: domain.owned][_seen(operator)[: domain.owned] > 0.5]
        opened, broken = domain.sum(np.array([opens.sum(), opens.size]))
        if opened >= broken / 2:
            return []
        return [
            "the crack is one node wide along most of its length, so it still bears load and its "
            "tip means little. Refine the mesh: a weak layer needs at least three cells across it"
        ]

    def memory(self, operator: Operator) -> dict[str, Array]:
        return {"broken_nodes": self._nodes}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        self.meet(operator)
        self._keep(operator.domain, np.array(memory["broken_nodes"]))
        if "notes" not in memory:  # An earlier release's checkpoint does not say what was seen.
            _seen(operator)[:] = damage_of(operator) >= _BROKEN


def _seen(operator: Operator) -> Array:
    """1 at each node that a row of history has found broken."""
    (name,) = operator.bounds
    return operator.solution.note("seen", name)
