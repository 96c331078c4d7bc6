"""The displacement and the fields at chosen points."""

from collections.abc import Sequence

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.points import Point, point_at
from fem_interfaces.measure.observer import Array, Observer, Row


class Probes(Observer):
    def meet(self, operator: Operator) -> None:
        operator.cached(_points)  # A probe outside the body is refused before the first step.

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
        return dict(zip(read, domain.sum(np.array([*read.values()])).tolist(), strict=True))


def _points(operator: Operator) -> dict[str, Point]:
    domain, points = operator.domain, {}
    for number, probe in enumerate(operator.problem.probes):
        at, key = np.atleast_1d(probe.at), f"probe.{number}.at"
        if at.size != domain.dim:
            raise InputError(f"needs {domain.dim} coordinate(s) (got {at.size})", key=key)
        points[probe.name] = point_at(domain, at, key=key)
    return points
