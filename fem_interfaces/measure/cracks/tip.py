"""Follow the tip of the leading crack: its path, its speed, and when it branches."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.geometry.facets import slit_tips
from fem_interfaces.materials.crystals.crystal import isotropic
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.measure.cracks.faces import BROKEN, damage_of
from fem_interfaces.measure.cracks.resolution import WHOLE, too_coarse, too_thin
from fem_interfaces.measure.cracks.shape import Cracks
from fem_interfaces.measure.observer import Array, Findings, History, Observer, Row

_WINDOW = 20  # Speeds are means over the time in which a Rayleigh wave goes this many lengths ℓ.
_BRANCH = 6  # A branch is at least this many lengths ℓ long.
_NEAR = 10  # The tip's surroundings reach this many lengths ℓ.
_ALONG = np.linspace(0, 1, 41)[:, None]  # Where a path is asked for its material: each ℓ/2 at c_R.
_WAVES = "c_R", "c_s", "c_d"
_GROWTH = "start_time", "angle", "branching_time", "fork_x", "fork_y"


class CrackObserver(Observer):
    """Every rank keeps all the broken nodes: they lie along lines, and so are few.

    Each length and wave speed is that of the part of the body in which it is used.
    A tip starts where an initial crack ends, or a slit in the mesh.
    Without inertia it has no speed.
    """

    def __init__(self, operator: Operator) -> None:
        domain = operator.domain
        if operator.inertia and not isinstance(isotropic(domain.model.material), Elastic):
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
        self._inertia = operator.inertia
        if not self._inertia:
            return
        self._waves = parts.each(
            lambda model: [getattr(isotropic(model.material), c) for c in _WAVES]
        )
        self._waves_vary = bool(np.ptp(self._waves, axis=0).any())
        self._windows = _WINDOW * self._lengths / self._waves[:, 0]

    def _gather(self, operator: Operator, nodes: NDArray[np.intp]) -> Array:
        """The rows of these nodes of every rank, in an order that does not depend on ranks.

        A slow crack may appear whole in one step. Its nodes that were most damaged come first.
        """
        domain, times = operator.domain, np.full(len(nodes), operator.solution.time)
        rows = np.c_[domain.x[nodes], times, np.sqrt(operator.volume[nodes]) / domain.degree**0.5]
        rows = np.vstack(domain.comm.allgather(rows))
        keys = [*(rows[:, :2] / self._lengths.min()).round(6).T]
        if not self._inertia:
            keys.append(-np.concatenate(domain.comm.allgather(_before(operator)[nodes])).round(4))
        return np.asarray(rows[np.lexsort(keys)])

    def _keep(self, domain: Domain, nodes: Array, known: int = 0) -> None:
        """The first `known` of them are those that were kept before."""
        fresh = self._lengths[domain.part_at(nodes[known:, :2])]
        lengths = np.r_[self._cracks.length, fresh] if known else fresh
        self._nodes = nodes
        self._cracks: Cracks = Cracks(
            nodes[:, :2], nodes[:, 2], nodes[:, 3], lengths, sudden=not self._inertia
        )

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        domain, time, damage, seen = (
            operator.domain,
            operator.solution.time,
            damage_of(operator),
            _seen(operator),
        )
        fresh = np.flatnonzero((damage >= BROKEN) & (seen < 0.5))
        seen[fresh] = 1
        if len(rows := self._gather(operator, fresh[fresh < domain.owned])):
            self._keep(domain, np.vstack([self._nodes, rows]), len(self._nodes))
        if not self._inertia:
            _before(operator)[:] = damage
        position, part = np.full(2, math.nan), 0
        if len(self._nodes):
            position = self._cracks.tip.position
            (part,) = domain.part_at(position[None])
        strain = np.where(damage < WHOLE, derived["strain_measure"], 0)
        reach = _NEAR * self._lengths[part]
        near = np.flatnonzero(abs(domain.x[:, 0] - position[0]) < reach)
        near = near[np.linalg.norm(domain.x[near] - position, axis=1) < reach]
        return {
            "tip_x": position[0],
            "tip_y": position[1],
            **(self._speed_columns(domain, time, earlier) if self._inertia else {}),
            "tip_strain": max(domain.max(strain[near]), 0),
            "peak_strain": max(domain.max(strain), 0),
        }

    def _speed_columns(self, domain: Domain, time: float, earlier: Sequence[Row]) -> Row:
        speed, waves = 0.0, self._waves[0]
        if len(self._nodes):
            speed, waves = self._speeds(
                domain, self._cracks, time, [row["time"] for row in earlier]
            )
        row = {"tip_speed": speed}
        if "tip_c_R" in earlier[0] if earlier else self._waves_vary:
            row |= {f"tip_{name}": wave for name, wave in zip(_WAVES, waves, strict=True)}
        return row

    def _speeds(
        self, domain: Domain, cracks: Cracks, time: float, before: list[float]
    ) -> tuple[float, Array]:
        """The tip's mean speed over about one window, and each wave's along its way.

        The window starts at one of the times `before`. Before t = 0 the tip stood still.
        """
        tip = cracks.tip.position
        (part,) = domain.part_at(tip[None])
        waves, window = self._waves[part], self._windows[part]
        if not before:
            return 0.0, waves
        since = min(before, key=lambda t: abs(time - window - t))
        way = domain.part_at(tip + _ALONG * (cracks.behind(since) - tip))
        speed = cracks.advance(since) / max(time - since, 0 if since else window)
        return speed, waves / (waves / self._waves[way]).mean(axis=0)

    def _waves_met(self, domain: Domain, history: History) -> Array:
        """The wave speeds for each row. An older checkpoint's are found from the broken nodes."""
        if "tip_c_R" in history:
            return np.transpose([history[f"tip_{name}"] for name in _WAVES])
        times = history["time"].tolist()
        waves = np.tile(self._waves[0], (len(times), 1))
        for row in np.flatnonzero(np.isfinite(history["tip_x"]) & self._waves_vary):
            cracks = self._cracks.until(times[row])
            waves[row] = self._speeds(domain, cracks, times[row], times[:row])[1]
        return waves

    def _top_speeds(self, domain: Domain, history: History) -> dict[str, float]:
        speeds, waves = history["tip_speed"], self._waves_met(domain, history)
        ratios = (speeds[:, None] / waves).max(axis=0).tolist()
        top = {"top_speed": float(speeds.max())}
        top |= dict(zip(_WAVES, waves[speeds.argmax()].tolist(), strict=True))
        return top | {f"top_speed_over_{c}": ratio for c, ratio in zip(_WAVES, ratios, strict=True)}

    def conclude(self, operator: Operator, history: History) -> Findings:
        section: dict[str, Any] = dict.fromkeys(_GROWTH)
        if self._inertia:
            section |= self._top_speeds(operator.domain, history)
        section["peak_strain"] = float(history["peak_strain"].max())
        section["peak_tip_strain"] = float(history["tip_strain"].max())
        findings = Findings({"crack": section})
        if (broken := self._nodes[:, 2] > 0).any():
            section |= self._growth()
            lengths = np.asarray(self._cracks.length)[broken]
            coarse = too_coarse(operator.model, self._nodes[broken, 3], lengths)
            findings.warnings += coarse or too_thin(operator, _seen(operator) > 0.5)
        return findings

    def _growth(self) -> dict[str, Any]:
        if (start := self._cracks.start_time) is None:
            return {}
        run, rise = self._cracks.tip.position - self._cracks.tip.origin
        growth: dict[str, Any] = {"start_time": start, "angle": math.degrees(math.atan2(rise, run))}
        if fork := self._cracks.first_fork(_BRANCH * self._cracks.length):
            growth |= {"branching_time": fork[0], "fork_x": fork[1][0], "fork_y": fork[1][1]}
        return growth

    def memory(self, operator: Operator) -> dict[str, Array]:
        return {"broken_nodes": self._nodes}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        self.meet(operator)
        self._keep(operator.domain, np.array(memory["broken_nodes"]))
        if "notes" not in memory:  # An earlier release's checkpoint does not say what was seen.
            _seen(operator)[:] = damage_of(operator) >= BROKEN


def _seen(operator: Operator) -> Array:
    """1 at each node that a row of history has found broken."""
    (name,) = operator.bounds
    return operator.solution.note("seen", name)


def _before(operator: Operator) -> Array:
    """The damage at the last row of history."""
    (name,) = operator.bounds
    return operator.solution.note("before", name)
