"""The fronts of the strain and of the phase field, each tracked on its own."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.measure import interface
from fem_interfaces.measure.gauge import Array, Findings, Gauge, History, Row
from fem_interfaces.measure.profiles import Slices
from fem_interfaces.theory.material import Material
from fem_interfaces.theory.riemann import RiemannSolution

if TYPE_CHECKING:
    from fem_interfaces.fem.system import System


class FrontGauge(Gauge):
    """The strain front is where ε = ε̄, and the φ front where φ = ½. Also keeps the profiles.

    Args:
        loaded: Whether the ends carry loads of their own.
    """

    def __init__(
        self,
        system: "System",
        *,
        initial_strain: tuple[float, float],
        loaded: bool,
        exact: RiemannSolution | None,
    ) -> None:
        assert isinstance(system.model.material, Material)
        self._system, self._material = system, system.model.material
        self._initial_strain, self._loaded = initial_strain, loaded
        self._exact, self._time = None if loaded else exact, 0.0
        self._slices = Slices(system)
        self._profiles: dict[str, list[Array]] = {}
        self._links = _links(system)

    def sample(self, time: float, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        fields = {"strain": derived["strain_measure"], **self._system.primary_fields()}
        row, self._time = {}, time
        for name, values in fields.items():
            self._profiles.setdefault(name, []).append(self._slices.average(values).astype("f4"))
            level = self._material.mid_strain if name == "strain" else 0.5
            last = earlier[-1][f"{name}_front"] if earlier else 0.0
            row[f"{name}_front"] = self._locate(values - level, last)
        return row

    def _locate(self, values: Array, last: float) -> float:
        """The zero nearest the last one; on a 2-D or 3-D mesh, the mean of the zero level."""
        system = self._system
        first, second = self._links[:, (values[self._links[0]] > 0) != (values[self._links[1]] > 0)]
        share = values[first] / (values[first] - values[second])
        zeros = system.x[first, 0] + share * (system.x[second, 0] - system.x[first, 0])
        if system.domain.dim > 1:
            total, count = system.sum(np.array([zeros.sum(), zeros.size]))
            return float(total / count) if count else np.nan
        last = 0.0 if np.isnan(last) else last
        nearest = zeros[np.argsort(abs(zeros - last))[:1]]
        candidates = np.concatenate(system.comm.allgather(nearest))
        return float(candidates[abs(candidates - last).argmin()]) if candidates.size else np.nan

    def conclude(self, history: History) -> Findings:
        model, material, findings = self._system.model, self._material, Findings()
        left, right = (
            material.c2 if strain > material.mid_strain else material.c1
            for strain in self._initial_strain
        )
        record = interface.Record(
            history,
            self._slices.x,
            self._profiles["strain"],
            sound=(left, right),
            width=max(model.width, 2 * self._system.spacing),
            diffusivity=model.diffusivity,
            loaded=self._loaded,
        )
        found = interface.identify(record, material, findings.warnings)
        if found:
            exact = self._exact.mach if self._exact else None
            findings.sections["interface"] = dataclasses.asdict(found) | {"exact_mach": exact}
        return findings

    def memory(self) -> dict[str, Array]:
        profiles = {f"profiles/{name}": np.array(rows) for name, rows in self._profiles.items()}
        if self._exact:
            profiles["profiles/exact_strain"] = self._exact.strain(self._slices.x, self._time)
        return {"profiles/x": self._slices.x, **profiles}

    def recall(self, memory: dict[str, Array]) -> None:
        self._time = float(memory["history/time"][-1])
        names = "strain", *self._system.primary_fields()
        self._profiles = {name: list(memory[f"profiles/{name}"]) for name in names}


def _links(system: "System") -> np.ndarray:
    """Pairs of nodes that are neighbours in a cell, as two rows."""
    cells = system.nodes.dofmap.list
    if system.domain.dim == 1 and system.degree == 2:
        pairs = np.array([(0, 2), (2, 1)]).T
    else:
        pairs = np.array(np.triu_indices(cells.shape[1], 1))
    return np.array([cells[:, ends].ravel() for ends in pairs])
