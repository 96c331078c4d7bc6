"""A crack's kinetic relation: what a prestrained strip did at each load, as columns."""

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from fem_interfaces.measure.observer import Array

type Status = Literal[
    "ok", "branched", "no-start", "arrested", "unsteady", "inaccurate", "damaged", "failed"
]

UNANSWERED = "damaged", "failed"  # These say nothing of a crack.
DOUBTFUL = "unsteady", "inaccurate"
COLUMNS = (
    *("release_rate", "release_rate_over_Gc", "speed", "speed_over_c_R", "speed_error"),
    *("dissipation_over_Gc", "strain", "ledger_error", "status"),
)


@dataclasses.dataclass(frozen=True)
class Point:
    """The result of one load. What was not measured is NaN.

    Attributes:
        release_rate: The elastic energy that the strip stores per unit of crack area.
        strain: The prestrain across the strip that gives that energy.
        speed: The tip's mean speed along the strip.
        speed_error: The difference between its speeds in the two halves of the timed stretch.
        dissipation: The surface energy gained and the energy dissipated, per unit of advance.
        ledger_error: The relative error of the run's energy balance.
        warnings: The run's warnings.
    """

    release_rate: float
    status: Status
    reason: str = ""
    strain: float = math.nan
    speed: float = math.nan
    speed_error: float = math.nan
    dissipation: float = math.nan
    ledger_error: float = math.nan
    warnings: tuple[str, ...] = ()


def _column(name: str, over: str = "") -> Any:
    def values(curve: "SpeedCurve") -> Any:
        column = np.array([getattr(point, name) for point in curve.points])
        return column / getattr(curve, over) if over else column

    return property(values)


@dataclasses.dataclass(frozen=True, eq=False)
class SpeedCurve:
    """A crack's speed against the energy release rate. Each column is an array over the `points`.

    Attributes:
        toughness: The model's Gc.
        c_R: The speed of Rayleigh waves, or in antiplane shear that of shear waves.
        label: In a sweep, the value of the parameter, as in "drag = 5".
        measured: Rows [release rate, speed] to lay over the curve, by name.
    """

    points: tuple[Point, ...]
    toughness: float
    c_R: float
    antiplane: bool = False
    label: str = ""
    measured: dict[str, Array] = dataclasses.field(default_factory=dict)

    release_rate = _column("release_rate")
    release_rate_over_Gc = _column("release_rate", over="toughness")
    speed = _column("speed")
    speed_over_c_R = _column("speed", over="c_R")
    speed_error = _column("speed_error")
    dissipation_over_Gc = _column("dissipation", over="toughness")
    strain = _column("strain")
    ledger_error = _column("ledger_error")
    status = _column("status")
    reason = _column("reason")

    @property
    def branching(self) -> tuple[float, float] | None:
        """The release rates between which the crack begins to branch, if it does.

        The second is the lowest that branched. The first is the highest below that with a single
        crack or none, and NaN if there is no such load.
        """
        rates, status = self.release_rate, self.status
        if "branched" not in status.tolist():
            return None
        high = rates[status == "branched"].min()
        single = rates[(rates < high) & ~np.isin(status, [*UNANSWERED, "inaccurate"])]
        return float(max(single, default=math.nan)), float(high)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        wave = "c_s" if self.antiplane else "c_R"
        lines = [
            f"{'release_rate':>12} {'over Gc':>8} {'speed':>10} {'over ' + wave:>9} "
            f"{'dissipation/Gc':>14} {'ledger':>7}  status"
        ]
        lines += [
            f"{p.release_rate:12.5g} {p.release_rate / self.toughness:8.3f} {p.speed:10.4g} "
            f"{p.speed / self.c_R:9.3f} {p.dissipation / self.toughness:14.3f} "
            f"{p.ledger_error:7.2%}  {p.status}".replace("nan%", " nan")
            for p in self.points
        ]
        return "\n".join([self.label, *lines] if self.label else lines)

    def caveats(self) -> list[str]:
        """What a user should know before relying on this curve."""
        loads: dict[str, list[str]] = {}
        for point in self.points:
            own = [point.reason] if point.status in UNANSWERED + DOUBTFUL else []
            for note in (*own, *point.warnings):
                loads.setdefault(note, []).append(f"{point.release_rate:.5g}")
        start = f"{self.label}: " if self.label else ""
        return [f"{start}at G = {', '.join(at)}, {note}" for note, at in loads.items()]
