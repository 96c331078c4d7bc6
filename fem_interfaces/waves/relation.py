"""A kinetic relation: the travelling waves of one model, as columns."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fem_interfaces.theory.admissible import Region
from fem_interfaces.waves.wave import TravellingWave


def _column(name: str) -> Any:
    return property(lambda self: np.array([getattr(wave, name) for wave in self.waves]))


@dataclasses.dataclass(frozen=True, eq=False)
class Relation:
    """The driving force against the speed, in the order in which the speeds were asked for.

    Each column is an array of the attribute of that name of the `waves`.

    Attributes:
        region: The material's admissible region.
        maxwell_shift: The stress at which the model's interface rests, minus the material's
            Maxwell stress. NaN if no wave at rest was found.
        label: In a sweep, the value of the parameter, as in "mu = 5".
    """

    waves: tuple[TravellingWave, ...]
    region: Region
    maxwell_shift: float
    label: str = ""

    mach = _column("mach")
    strain_left = _column("strain_left")
    strain_right = _column("strain_right")
    driving_force = _column("driving_force")
    residual = _column("residual")
    error = _column("error")
    jump_error = _column("jump_error")
    status = _column("status")
    reason = _column("reason")

    def __call__(self, mach: ArrayLike) -> Any:
        """f at any speeds, by monotone cubics. NaN outside the curve and across its gaps."""
        return self._curve(mach)

    def __len__(self) -> int:
        return len(self.waves)

    def __repr__(self) -> str:
        lines = [
            f"{'mach':>8} {'strain_left':>12} {'strain_right':>12} {'driving_force':>13}  status"
        ]
        lines += [
            f"{w.mach:8.4g} {w.strain_left:12.6g} {w.strain_right:12.6g} "
            f"{w.driving_force:13.6g}  {w.status}"
            for w in self.waves
        ]
        return "\n".join([self.label, *lines] if self.label else lines)

    def caveats(self) -> list[str]:
        """What a user should know before relying on this curve."""
        notes = []
        negative = (self.status == "inadmissible") & (self.driving_force * self.mach < 0)
        if negative.any():
            shift = f"; it moves the Maxwell stress by {self.maxwell_shift:+.3g}"
            notes.append(
                f"the dissipation f ṡ is negative at {speeds(self.mach[negative])}: the model "
                "(its G, as a rule) does work inside the interface"
                + (shift if np.isfinite(self.maxwell_shift) else "")
            )
        if (outside := (self.status == "inadmissible") & ~negative).any():
            notes.append(
                f"the waves at {speeds(self.mach[outside])} are inadmissible, and a run in time "
                f"may not reproduce them: in the first, {self.reason[outside][0]}"
            )
        missing = self.status == "no-wave"
        for reason in dict.fromkeys(self.reason[missing]):
            notes.append(f"no wave at {speeds(self.mach[self.reason == reason])}: {reason}")
        return [f"{self.label}: {note}" if self.label else note for note in notes]

    @functools.cached_property
    def _curve(self) -> Callable[[ArrayLike], Any]:
        return interpolant(self.mach, self.driving_force)


def interpolant(machs: NDArray, forces: NDArray) -> Callable[[ArrayLike], Any]:
    """Monotone cubics through each run of points that no NaN breaks."""
    from scipy.interpolate import PchipInterpolator

    points, pieces = sorted(dict(zip(machs, forces, strict=True)).items()), []
    for found, run in itertools.groupby(points, key=lambda point: np.isfinite(point[1])):
        x, y = np.transpose(list(run))
        if found:
            pieces.append((x[0], x[-1], PchipInterpolator(x, y) if len(x) > 1 else np.poly1d(y)))

    def at(mach: ArrayLike) -> Any:
        mach = np.asarray(mach, dtype=float)
        force = np.full(mach.shape, np.nan)
        for first, last, piece in pieces:
            inside = (first <= mach) & (mach <= last)
            force[inside] = piece(mach[inside])
        return force[()]

    return at


def speeds(machs: NDArray) -> str:
    """In words, for a message."""
    if len(machs) <= 3:
        return "M = " + ", ".join(f"{mach:g}" for mach in machs)
    return f"{len(machs)} speeds from M = {machs.min():g} to {machs.max():g}"
