"""The force and the displacement of each boundary that drives or loads a body."""

from collections.abc import Sequence

import numpy as np

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.fem.applied import SAMPLES, Applied, Entries
from fem_interfaces.fem.operator import Operator
from fem_interfaces.measure.loading.load_curve import LoadCurve, Measured
from fem_interfaces.measure.observer import Array, Findings, History, Observer, Row
from fem_interfaces.measure.reactions import Scales


class Drives(Observer):
    """Records the load curve's columns, in a run without inertia or one that asks for a curve.

    Args:
        earlier: The rows of a run that is resumed, which keeps the columns that it has.
    """

    def __init__(
        self, operator: Operator, earlier: Sequence[Row], against: str | None, measured: Measured
    ) -> None:
        self._against, self._measured = against, measured
        key = "output.against" if against else "output.measured" if measured else ""
        grips = operator.cached(_grips) if key or not operator.inertia or _has_any(earlier) else {}
        self._columns = [
            column
            for column, grip in grips.items()
            if (column in earlier[0] if earlier else grip.is_driven)
        ]
        if key and not any(grip.is_driven for grip in grips.values()):
            raise InputError("needs a [[boundary]] that moves the body or loads it", key=key)
        if key and not self._columns:
            reason = "needs columns that the results to resume lack. Leave it out, or start afresh"
            raise InputError(f"{reason} with --overwrite or in another folder", key=key)
        if against:
            _check_name(operator, against, [grips[column].name for column in self._columns])

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        row: Row = {}
        for column in self._columns:
            row |= operator.cached(_grips)[column].read()
        return row

    def conclude(self, operator: Operator, history: History) -> Findings:
        curve = LoadCurve.of(history, self._against)
        return curve.findings(self._measured) if curve else Findings()


def _has_any(rows: Sequence[Row]) -> bool:
    return any(column.startswith("displacement_") for row in rows[:1] for column in row)


def _check_name(operator: Operator, against: str, boundaries: list[str]) -> None:
    probes = {probe.name: probe.to is not None for probe in operator.problem.probes}
    known = [*(name for name, is_gauge in probes.items() if is_gauge), *boundaries]
    if against not in known:
        reason = "is neither a probe with `to`, nor a boundary that moves the body or loads it"
        if against in probes:
            reason = "is a probe without an opening: give it a second point, `to`"
        raise InputError(f"'{against}' {reason}; {suggest(against, known)}", key="output.against")


def _grips(operator: Operator) -> "dict[str, _Support | _Load]":
    """The user's supports and loads, by the name of their displacement's column."""
    supports: dict[tuple[str, int], list[Applied]] = {}
    loads: dict[str, list[Applied]] = {}
    for applied in operator.bcs.applied:
        if applied.number is None:
            continue
        if not applied.boundary.prescribes:
            loads.setdefault(applied.name, []).append(applied)
            continue
        for axis in applied.axes:
            supports.setdefault((applied.name, axis), []).append(applied)
    grips: list[_Support | _Load] = [
        *(_Support(operator, axis, parts) for (_, axis), parts in supports.items()),
        *(_Load(operator, parts) for parts in loads.values()),
    ]
    return {grip.column: grip for grip in grips}


class _Support:
    """The mean displacement of the supports of one name, along one axis."""

    def __init__(self, operator: Operator, axis: int, parts: list[Applied]) -> None:
        domain, self._operator, self.name = operator.domain, operator, parts[0].name
        self.column = f"displacement_{self.name}_{'xyz'[axis]}"
        acting = np.concatenate([part.acting for part in parts])
        self.is_driven = domain.any(acting % domain.components == axis)
        (support,) = (s for s in operator.bcs.supports() if (s.name, s.axis) == (self.name, axis))
        nodes = support.nodes[support.nodes < domain.owned]
        self._dofs, weights = nodes * domain.components + axis, support.place.areas[nodes]
        if not domain.any(weights > 0):
            weights = np.ones(nodes.size)
        self._weights = weights / (_total(operator, weights.sum()) or 1)
        # Of a bar, `Reactions` reports only the supports that have a name.
        is_reported = domain.dim > 1 or any(part.boundary.name for part in parts)
        self._scales = None if is_reported else Scales(operator, [support])

    def read(self) -> Row:
        moved = _total(self._operator, self._weights @ _moved(self._operator, self._dofs))
        return (self._scales.read() if self._scales else {}) | {self.column: moved}


class _Load:
    """The loads of one name as one generalised force, with its work-conjugate displacement.

    The force adds up the magnitudes of the nodal forces, so a pressure in a hole has one too. Loads
    whose pattern changes in time are projected on their pattern when they first get large, and
    follower pressures on their pattern in the undeformed body.
    """

    def __init__(self, operator: Operator, parts: list[Applied]) -> None:
        domain, self._operator, self._parts = operator.domain, operator, parts
        self.name, self.is_driven = parts[0].name, any(part.amounts.peak for part in parts)
        self.column = f"displacement_{self.name}"
        dofs = np.concatenate([part.dofs for part in parts])
        self._owned = dofs < domain.owned * domain.components
        self._dofs, self._entries = np.unique(dofs[self._owned], return_inverse=True)
        corners = [time for part in parts for time in part.boundary.factor.times]
        times = np.unique(np.minimum([*operator.end * SAMPLES, *corners], operator.end))
        sizes = domain.sum(
            np.array([abs(self._at(t, undeformed=True)).sum() for t in times], float)
        )
        pattern = self._at(times[(sizes >= sizes.max() / 2).argmax()], undeformed=True)
        at_nodes = np.bincount(self._dofs // domain.components, pattern**2) ** 0.5
        self._weights = pattern / (_total(operator, at_nodes.sum()) or 1)
        self._norm = _total(operator, self._weights @ self._weights) or 1

    def _at(self, time: float, *, undeformed: bool = False) -> Array:
        amounts = np.concatenate([part.at(time, undeformed=undeformed) for part in self._parts])
        return np.bincount(self._entries, amounts[self._owned])

    def read(self) -> Row:
        operator = self._operator
        force = _total(operator, self._weights @ self._at(operator.solution.time)) / self._norm
        return {
            f"force_{self.name}": force * (operator.problem.thickness or 1),
            self.column: _total(operator, self._weights @ _moved(operator, self._dofs)),
        }


def _moved(operator: Operator, dofs: Entries) -> Array:
    """The displacement of these dofs since the initial state, as a support's is counted."""
    return np.asarray(operator.solution.u[dofs] - operator.solution.origin.x.array[dofs])


def _total(operator: Operator, share: float | Array) -> float:
    return float(operator.domain.sum(np.array([share], dtype=float))[0])
