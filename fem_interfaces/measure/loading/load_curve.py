"""The load curve in a history, its peak, and how far that is from a measured one."""

import dataclasses

import numpy as np

from fem_interfaces.measure.observer import Array, Findings, History

type Measured = dict[str, Array]
"""Curves by their names. Each has a row for each point: the abscissa, and the force."""

_TIE = 0.99  # Works within this ratio tie, so that round-off does not choose between two grips.
_OTHER_UNITS = 10  # A peak that is off by this factor suggests other units.


@dataclasses.dataclass(frozen=True)
class LoadCurve:
    """Force against displacement or opening, both positive in the direction of loading.

    Attributes:
        force_column: The column of history that `force` is, up to its sign.
        against: The column that `abscissa` is, up to its sign.
    """

    force_column: str
    against: str
    force: Array
    abscissa: Array
    time: Array

    @classmethod
    def of(cls, history: History, against: str | None) -> "LoadCurve | None":
        """The curve of the boundary that does the most work, or None if the history has none.

        Args:
            against: The name of a probe with an opening, or of the boundary to take.
        """
        pairs = {
            force: column
            for column in history
            for kind in ("reaction", "force")
            if (rest := column.removeprefix("displacement_")) != column
            and (force := f"{kind}_{rest}") in history
        }
        opening = f"{against}_opening" if against else ""
        if against and opening not in history:
            named = f"force_{against}", *(f"reaction_{against}_{axis}" for axis in "xyz")
            pairs = {force: pairs[force] for force in named if force in pairs}
        if not pairs:
            return None
        works = {force: _most_work(history[force], history[u]) for force, u in pairs.items()}
        force = max(works, key=lambda name: works[name] >= _TIE * max(works.values()))
        column = opening if opening in history else pairs[force]
        along = direction(history[pairs[force]]) * history[force]
        return cls(
            force, column, along, direction(history[column]) * history[column], history["time"]
        )

    @property
    def peak(self) -> int:
        """The row of the largest force."""
        return int(self.force.argmax())

    def deviation(self, measured: Measured) -> float:
        """The peak's relative distance from the range of the measured peaks. It is 0 within it."""
        ours, theirs = self.force[self.peak], peaks(measured)
        return float(ours / np.clip(ours, theirs[0], theirs[-1]) - 1)

    def findings(self, measured: Measured) -> Findings:
        peak = float(self.force[self.peak])
        section = {
            "force": self.force_column,
            "against": self.against,
            "peak_force": peak,
            "peak_at": float(self.abscissa[self.peak]),
            "peak_time": float(self.time[self.peak]),
        }
        findings = Findings({"load": section})
        if measured:
            deviation = self.deviation(measured)
            section |= {"measured_peaks": peaks(measured), "peak_deviation": deviation}
            if not 1 / _OTHER_UNITS < 1 + deviation < _OTHER_UNITS:
                findings.warnings.append(
                    f"the largest force, {peak:.4g}, is {1 + deviation:.3g} times the measured "
                    "one. No unit is converted: check those of output.measured, and the thickness"
                )
        return findings


def direction(values: Array) -> float:
    """The sign of the first value that reaches half the largest magnitude."""
    sizes = abs(values)
    return -1.0 if values[(sizes >= sizes.max() / 2).argmax()] < 0 else 1.0


def peaks(measured: Measured) -> list[float]:
    return sorted(float(points[:, 1].max()) for points in measured.values())


def _most_work(force: Array, displacement: Array) -> float:
    """The largest work done up to any time, since unloading takes it back. A preload counts."""
    steps = (force + np.r_[0, force[:-1]]) / 2 * np.diff(displacement, prepend=0)
    return float(steps.cumsum().max(initial=0))
