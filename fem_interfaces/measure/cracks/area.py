"""Follow the cracks in a solid: their area, and when they start to grow."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.geometry.facets import slit_fronts
from fem_interfaces.measure.cracks.faces import BROKEN, damage_of
from fem_interfaces.measure.cracks.flanks import Flanks
from fem_interfaces.measure.cracks.resolution import WHOLE, too_coarse, too_thin
from fem_interfaces.measure.observer import Array, Findings, History, Observer, Row


class AreaObserver(Observer):
    """Measures 3-D cracks.

    Every rank keeps the initial ones: their broken nodes and slit fronts.
    """

    def __init__(self) -> None:
        self._start = math.nan
        self._first = KDTree(np.zeros((0, 3)))

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        domain, damage = operator.domain, damage_of(operator)
        if not earlier:
            broken = domain.comm.allgather(domain.x[_broken(operator)])
            self._first = KDTree(np.vstack([*broken, slit_fronts(domain, domain.spacing)]))
        elif math.isnan(self._start):
            nodes = _broken(operator)
            # Damage within one length ℓ of an initial crack is only widening, and not growth.
            if domain.any(self._reach(domain, nodes) > 1.001):
                self._start = operator.solution.time
        return {
            "crack_area": Flanks(domain, damage, BROKEN).area,
            "peak_strain": max(domain.max(derived["strain_measure"][damage < WHOLE]), 0),
        }

    def _reach(self, domain: Domain, nodes: NDArray[np.intp]) -> Array:
        """The distance of these nodes from the initial cracks, in their own lengths ℓ."""
        return np.asarray(self._first.query(domain.x[nodes])[0] / _lengths(domain)[nodes])

    def conclude(self, operator: Operator, history: History) -> Findings:
        domain, areas = operator.domain, history["crack_area"]
        section = {
            "start_time": None if math.isnan(self._start) else self._start,
            "initial_area": float(areas[0]),
            "area": float(areas[-1]),
            "peak_strain": float(history["peak_strain"].max()),
        }
        findings, nodes = Findings({"crack": section}), _broken(operator)
        nodes = nodes[self._reach(domain, nodes) > 1e-6]
        spacings = np.cbrt(operator.volume[nodes])
        fresh = np.vstack(domain.comm.allgather(np.c_[spacings, _lengths(domain)[nodes]]))
        if len(fresh):
            findings.warnings += too_coarse(operator.model, *fresh.T) or too_thin(
                operator, damage_of(operator) >= BROKEN
            )
        return findings

    def memory(self, operator: Operator) -> dict[str, Array]:
        return {"crack/start": np.array(self._start), "crack/first": self._first.data}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        self._start, self._first = float(memory["crack/start"]), KDTree(memory["crack/first"])


def _broken(operator: Operator) -> NDArray[np.intp]:
    """The broken nodes that this rank owns."""
    return np.flatnonzero(damage_of(operator)[: operator.domain.owned] >= BROKEN)


def _lengths(domain: Domain) -> Array:
    return np.asarray(domain.parts.each(lambda model: model.width)[domain.part_of_nodes])
