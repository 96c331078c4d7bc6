"""The displacement and the fields at chosen points, and the opening between two."""

from collections.abc import Sequence

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.geometry.points import Point, point_at
from fem_interfaces.measure.observer import Array, Observer, Row


class Probes(Observer):
    def meet(self, operator: Operator) -> None:
        operator.cached(_points)  # A probe outside the body is refused before the first step.
        operator.cached(_gauges)

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        if not (points := operator.cached(_points)):
            return {}
        domain, solution = operator.domain, operator.solution
        axes = "xyz" if domain.components == domain.dim else "z"
        fields = dict(
            zip((f"u{a}" for a in axes), solution.u.reshape(-1, domain.components).T, strict=False)
        )
        fields |= solution.primary_fields()
        read = {
            f"{probe}_{name}": point.weights @ values[point.nodes]
            for probe, point in points.items()
            for name, values in fields.items()
        }
        u = solution.u.reshape(-1, domain.components)
        for probe, (far, along) in operator.cached(_gauges).items():
            near = points[probe]
            apart = far.weights @ u[far.nodes] - near.weights @ u[near.nodes]
            read[f"{probe}_opening"] = apart @ along
        return dict(zip(read, domain.sum(np.array([*read.values()])).tolist(), strict=True))


def _points(operator: Operator) -> dict[str, Point]:
    return {
        probe.name: _point(operator.domain, probe.at, key=f"probe.{number}.at")
        for number, probe in enumerate(operator.problem.probes)
    }


def _gauges(operator: Operator) -> dict[str, tuple[Point, Array]]:
    """For each probe that has a second point: that, and the direction to it."""
    domain, gauges = operator.domain, {}
    for number, probe in enumerate(operator.problem.probes):
        if probe.to is not None:
            key = f"probe.{number}.to"
            if domain.components != domain.dim:
                raise InputError("gauges nothing of a motion that is out of the plane", key=key)
            far, line = _point(domain, probe.to, key=key), np.ravel(np.subtract(probe.to, probe.at))
            gauges[probe.name] = far, line / np.linalg.norm(line)
    return gauges


def _point(domain: Domain, place: float | tuple[float, ...], *, key: str) -> Point:
    if (at := np.atleast_1d(place)).size != domain.dim:
        raise InputError(f"needs {domain.dim} coordinate(s) (got {at.size})", key=key)
    return point_at(domain, at, key=key)
