"""The fronts of the strain and of the phase field, each tracked on its own."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.geometry.levels import Crossings
from fem_interfaces.geometry.slices import Slices
from fem_interfaces.materials.material import Material
from fem_interfaces.measure import interface
from fem_interfaces.measure.observer import Array, Findings, Gauge, History, Row
from fem_interfaces.theory.riemann import RiemannSolution

if TYPE_CHECKING:
    from fem_interfaces.fem.operator import System


class FrontGauge(Gauge):
    """The strain front is where ε = ε̄, and the φ front where φ = ½. Also keeps the profiles.

    On a 2-D or 3-D mesh, a front's position is its mean along x.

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
        self._crossings = Crossings(system)
        self._width = max(system.model.width, 2 * system.spacing)
        low, high = system.domain.box[:, 0]
        self._slabs = np.arange(low, high, 4 * self._width)

    def sample(self, time: float, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        fields = {"strain": derived["strain_measure"], **self._system.primary_fields()}
        row, self._time = {}, time
        for name, values in fields.items():
            self._profiles.setdefault(name, []).append(self._slices.average(values).astype("f4"))
            level = self._material.mid_strain if name == "strain" else 0.5
            last = earlier[-1][f"{name}_front"] if earlier else 0.0
            zeros = self._crossings(values - level)[:, 0]
            last = 0.0 if np.isnan(last) else last
            if self._system.domain.dim == 1:
                row[f"{name}_front"] = self._nearest(zeros, last)
            else:  # The spread that stays is that of the order parameter, which is the smoother.
                row[f"{name}_front"], row["front_spread"] = self._nearest_surface(zeros, last)
        return row

    def _nearest(self, zeros: Array, last: float) -> float:
        nearest = zeros[np.argsort(abs(zeros - last))[:1]]
        candidates = np.concatenate(self._system.comm.allgather(nearest))
        return float(candidates[abs(candidates - last).argmin()]) if candidates.size else np.nan

    def _nearest_surface(self, zeros: Array, last: float) -> tuple[float, float]:
        """The mean and the spread along x of the front nearest the last. Gaps in x part fronts."""
        system, edges = self._system, self._slabs
        slabs = edges.searchsorted(zeros)
        counts = system.sum(np.bincount(slabs, minlength=edges.size + 1).astype(float))
        if not (filled := np.flatnonzero(counts)).size:
            return np.nan, np.nan
        fronts = np.cumsum(counts == 0)
        zeros = zeros[
            fronts[slabs] == fronts[filled[abs(filled - edges.searchsorted(last)).argmin()]]
        ]
        total, count = system.sum(np.array([zeros.sum(), zeros.size]))
        return float(total / count), system.max(zeros) + system.max(-zeros)

    def conclude(self, history: History) -> Findings:
        model, material, findings = self._system.model, self._material, Findings()
        left, right = map(material.sound_speed, self._initial_strain)
        record = interface.Record(
            history,
            self._slices.x,
            self._profiles["strain"],
            sound=(left, right),
            width=self._width,
            diffusivity=model.diffusivity,
            loaded=self._loaded,
        )
        found = interface.identify(record, material, findings.warnings)
        if found:
            exact = self._exact.mach if self._exact else None
            findings.sections["interface"] = dataclasses.asdict(found) | {"exact_mach": exact}
        spread = np.nan_to_num(history.get("front_spread", [0.0]))
        if found and spread[2 * spread.size // 3 :].max() > 4 * self._width:
            findings.warnings.append(
                f"the front is not plane: it is spread over as much as {spread.max():.3g} along x, "
                "and the speed and the strains are those of its mean"
            )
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
