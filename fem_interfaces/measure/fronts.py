"""The fronts of the strain and of the phase field, each tracked on its own."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.measure import interface
from fem_interfaces.measure.levels import Crossings
from fem_interfaces.measure.observer import Array, Findings, History, Observer, Row
from fem_interfaces.measure.slices import Slices
from fem_interfaces.problems.plane_fronts import FrontProblem
from fem_interfaces.problems.plane_wave import PlaneFront
from fem_interfaces.problems.problem import two_phase


class FrontObserver(Observer):
    """The strain front is where ε = ε̄, and the φ front where φ = ½. Also keeps the profiles.

    On a 2-D or 3-D mesh, a front's position is its mean along x.
    Where regions vary the material, the front has that of the part in which it ends.
    """

    def __init__(self, operator: Operator) -> None:
        domain, problem, model = operator.domain, operator.problem, operator.model
        assert isinstance(problem, FrontProblem)
        profile, self._loaded = problem.profile(model), problem.is_disturbed
        self._initial_strain, jump = profile.strain[[0, -1]], np.diff(profile.velocity[[0, -1]])[0]
        is_exact = PlaneFront.of(two_phase(model), domain.dim).is_a_bar and not self._loaded
        self._exact, self._time = problem.exact(model) if is_exact else None, 0.0
        left, right = self._initial_strain.tolist()
        is_riemann = is_exact and min(left, right) < two_phase(model).mid_strain < max(left, right)
        self._data = (left, right, float(jump)) if is_riemann and _is_full(operator) else None
        slices = operator.cached(Slices)
        self._x = slices.even_x() if domain.groups.finest else slices.x
        self._profiles: dict[str, list[Array]] = {}
        self._width = max(model.width, 2 * domain.spacing)
        self._slabs = np.arange(domain.box[0, 0], domain.box[1, 0], 4 * self._width)

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        domain, slices, crossings = (
            operator.domain,
            operator.cached(Slices),
            operator.cached(Crossings),
        )
        fields = {"strain": derived["strain_measure"], **operator.solution.primary_fields()}
        row, self._time = {}, operator.solution.time
        for name, values in fields.items():
            profile = np.interp(self._x, slices.x, slices.average(values))
            self._profiles.setdefault(name, []).append(profile.astype("f4"))
            level = operator.cached(_mid_strains) if name == "strain" else 0.5
            last = earlier[-1][f"{name}_front"] if earlier else 0.0
            zeros = crossings(values - level)[:, 0]
            last = 0.0 if np.isnan(last) else last
            if domain.dim == 1:
                row[f"{name}_front"] = _nearest(domain, zeros, last)
            else:  # The spread that stays is that of the order parameter, which is the smoother.
                row[f"{name}_front"], row["front_spread"] = self._nearest_surface(
                    domain, zeros, last
                )
        return row

    def _nearest_surface(self, domain: Domain, zeros: Array, last: float) -> tuple[float, float]:
        """The mean and the spread along x of the front nearest the last. Gaps in x part fronts."""
        edges = self._slabs
        slabs = edges.searchsorted(zeros)
        counts = domain.sum(np.bincount(slabs, minlength=edges.size + 1).astype(float))
        if not (filled := np.flatnonzero(counts)).size:
            return np.nan, np.nan
        fronts = np.cumsum(counts == 0)
        zeros = zeros[
            fronts[slabs] == fronts[filled[abs(filled - edges.searchsorted(last)).argmin()]]
        ]
        total, count = domain.sum(np.array([zeros.sum(), zeros.size]))
        return float(total / count), domain.max(zeros) + domain.max(-zeros)

    def conclude(self, operator: Operator, history: History) -> Findings:
        domain, findings = operator.domain, Findings()
        path = history["strain_front"]
        last = np.r_[0, path[np.isfinite(path)]][-1]
        (part,) = domain.part_at(np.r_[last, domain.box.mean(axis=0)[1:]][None])
        model = domain.parts.models[part]
        material = two_phase(model)
        left, right = map(material.sound_speed, self._initial_strain)
        record = interface.Record(
            history,
            self._x,
            self._profiles["strain"],
            sound=(left, right),
            width=self._width,
            diffusivity=model.diffusivity,
            loaded=self._loaded,
        )
        found, drift = interface.identify(record, material, findings.warnings)
        if found:
            exact = self._exact.mach if self._exact else None
            findings.sections["interface"] = dataclasses.asdict(found) | {"exact_mach": exact}
        if found and found.mach is not None:
            assert found.strain_left is not None and found.strain_right is not None
            strains, nodes = (
                (found.strain_left, found.strain_right),
                (_spacing(domain), domain.degree),
            )
            findings.front = interface.Sighting(
                model, found.mach, drift, strains, self._data, *nodes
            )
        spread = np.nan_to_num(history.get("front_spread", [0.0]))
        if found and spread[2 * spread.size // 3 :].max() > 4 * self._width:
            findings.warnings.append(
                f"the front is not plane: it is spread over as much as {spread.max():.3g} along x, "
                "and the speed and the strains are those of its mean"
            )
        return findings

    def memory(self, operator: Operator) -> dict[str, Array]:
        profiles = {f"profiles/{name}": np.array(rows) for name, rows in self._profiles.items()}
        if self._exact:
            profiles["profiles/exact_strain"] = self._exact.strain(self._x, self._time)
        return {"profiles/x": self._x, **profiles}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        self._time, self._x = float(memory["history/time"][-1]), memory["profiles/x"]
        names = "strain", *operator.solution.primary_fields()
        self._profiles = {name: list(memory[f"profiles/{name}"]) for name in names}


def _is_full(operator: Operator) -> bool:
    """Whether the body fills its bounding box, so that no hole or shoulder sends waves back."""
    domain = operator.domain
    volume = domain.sum(operator.volume[: domain.owned].sum(keepdims=True))[0]
    return bool(volume > (1 - 1e-6) * np.ptp(domain.box, axis=0).prod())


def _spacing(domain: Domain) -> float:
    """Gmsh's smallest cells are far smaller than most, so a fixed mesh counts by its mean."""
    mean = (np.ptp(domain.box, axis=0).prod() / domain.cells) ** (1 / domain.dim)
    return float(domain.groups.finest or mean) / domain.degree


def _mid_strains(operator: Operator) -> Array:
    domain = operator.domain
    return domain.parts.each(lambda model: model.material.mid_strain)[domain.part_of_nodes]


def _nearest(domain: Domain, zeros: Array, last: float) -> float:
    nearest = zeros[np.argsort(abs(zeros - last))[:1]]
    candidates = np.concatenate(domain.comm.allgather(nearest))
    return float(candidates[abs(candidates - last).argmin()]) if candidates.size else np.nan
