"""From the paths of the fronts to the interface: its speed, far-field states and regime."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.materials.material import Material
from fem_interfaces.measure.observer import Array, History
from fem_interfaces.models.base import Model

type Regime = Literal["subsonic", "supersonic", "split"]
type Rows = NDArray[np.intp]

_STEADY = 0.005  # the change of speed, over the measured stretch, that is worth a warning
_FEWEST_ROWS = 6


@dataclasses.dataclass(frozen=True)
class Interface:
    """What a run says of its interface.

    Attributes:
        regime: "split" if the fronts of the strain and of φ have parted. There is then no
            interface to speak of, and its Mach number, strains and driving force are None.
        mach: The speed over c2, positive along x.
        mach_error: How far that may be from the speed at which the model's front would settle,
            through the mesh, the steps and the start. None in results of format 1 or 2.
        strain_front_mach: The speed of each front alone.
        exact_mach: The sharp-interface value, where it does not depend on the kinetics.
    """

    regime: Regime
    mach: float | None = None
    strain_left: float | None = None
    strain_right: float | None = None
    driving_force: float | None = None
    strain_front_mach: float | None = None
    phi_front_mach: float | None = None
    exact_mach: float | None = None
    mach_error: float | None = None


def with_error(value: float, error: float | None) -> str:
    """As 1.8063 ± 0.0009: to four decimals, or to the error's first digit, which is rounded up."""
    if not error:
        return f"{value:.4f}"
    digits = max(4, -math.floor(math.log10(error)))
    return f"{value:.{digits}f} ± {math.ceil(error * 10**digits) / 10**digits:.{digits}f}"


@dataclasses.dataclass(frozen=True)
class Sighting:
    """What it takes to judge a measured speed.

    Attributes:
        model: That of the part in which the front ended.
        drift: The change of `mach` from the first half of the measured stretch to the second.
        strains: As measured, to the left of the front and to the right.
        data: The initial strains and the jump in velocity, if nothing else acts on the front.
        spacing, degree: Of the nodes at the front.
    """

    model: Model
    mach: float
    drift: float
    strains: tuple[float, float]
    data: tuple[float, float, float] | None
    spacing: float
    degree: int


@dataclasses.dataclass(frozen=True)
class Record:
    """What a run saw of its fronts.

    Attributes:
        strain: The strain along `x` at each row of the history.
        sound: The speed of sound to the left of the front, and to the right.
        width: The half-width of the front.
        diffusivity: How fast viscosity spreads a sound wave.
        loaded: Whether the ends carry loads of their own.
    """

    history: History
    x: Array
    strain: Sequence[Array]
    sound: tuple[float, float]
    width: float
    diffusivity: float
    loaded: bool

    @property
    def time(self) -> Array:
        return self.history["time"]

    @property
    def path(self) -> Array:
        return self.history["strain_front"]

    @property
    def phi_path(self) -> Array:
        return self.history.get("phi_front", self.path)


def identify(
    record: Record, material: Material, warnings: list[str]
) -> tuple[Interface | None, float]:
    """Measure over the last third of the time that the front spent clear of the ends' influence.

    Returns None if there was no front for long enough; and the drift. Appends to `warnings`.
    """

    def mach(path: Array, rows: Rows) -> float | None:
        return slope(record.time, path, rows) / material.c2 if rows.size > 1 else None

    clear = _rows_clear_of_ends(record, warnings)
    rows, phi_rows = last_third(record.path, clear), last_third(record.phi_path, clear)
    speed = mach(record.path, rows)
    phi_speed = mach(record.phi_path, phi_rows) if "phi_front" in record.history else None
    if _parted(record, clear, material.c2):
        warnings.append(
            "the fronts of the strain and of φ have parted, so there is no interface speed. "
            "A phase-field model needs a strong G0 to hold them together, and nu > 0: leave both "
            "to `augment`"
        )
        return Interface("split", strain_front_mach=speed, phi_front_mach=phi_speed), 0.0
    if speed is None:
        if np.isfinite(record.path).any():
            warnings.append("the front was seen in too few rows of history to give a speed")
        return None, 0.0
    early, late = (mach(record.path, half) for half in np.array_split(rows, 2))
    drift = 0.0 if early is None or late is None else late - early
    if abs(drift) > _STEADY * max(abs(speed), 0.1):
        warnings.append(
            f"the interface is not steady: M went from {early:.4f} to {late:.4f} while it was "
            "measured. Run for longer, unless the loads vary or the model is singular here"
        )
    left, right = (_far_field(record, rows[-1], speed * material.c2, side) for side in (0, 1))
    force = np.sign(right - left) * material.driving_force(min(left, right), max(left, right))
    regime: Regime = "supersonic" if abs(speed) > 1 else "subsonic"
    return Interface(regime, speed, left, right, float(force), speed, phi_speed), drift


def _rows_clear_of_ends(record: Record, warnings: list[str]) -> int:
    """How many rows come before the first sound wave, reflected at an end, meets the front."""
    time, known = record.time, np.isfinite(record.path)
    if not known[0]:
        return time.size  # The front was made by a load, and sent no wave from x = 0.
    path = np.interp(time, time[known], record.path[known])
    (left, right), (low, high) = record.sound, record.x[[0, -1]]
    reach = 2 * record.width + 3 * np.sqrt(record.diffusivity * time)
    reached = 2 * low - path[0] + left * time + reach > path
    reached |= 2 * high - path[0] - right * time - reach < path
    # Viscosity sends a toe ahead of a front that outruns sound, and the far field lies beyond it.
    toe = np.minimum(8 * record.diffusivity / min(left, right), reach - 2 * record.width)
    toe *= abs(path - path[0]) > min(left, right) * time
    room = np.minimum(path - low, high - path) - 2 * record.width - toe
    reached |= room < np.where(known, 0, abs(np.diff(path)).max())  # It may leave between rows.
    if not reached.any():
        return time.size
    first = int(reached.argmax())
    usable = not record.loaded and first >= 3 * _FEWEST_ROWS
    warnings.append(
        f"a reflection from an end, or the end itself, reached the interface at about "
        f"t = {time[first]:.4g}{', so its speed is measured before then' * usable}. "
        "A longer mesh.interval avoids that"
    )
    return first if usable else time.size


def last_third(path: Array, count: int) -> Rows:
    """Of the first `count` rows in which there was a front."""
    rows = np.flatnonzero(np.isfinite(path[:count]))
    return rows[-max(rows.size // 3, _FEWEST_ROWS if rows.size > _FEWEST_ROWS else 2) :]


def slope(time: Array, path: Array, rows: Rows) -> float:
    offsets = time[rows] - time[rows].mean()
    return float(offsets @ path[rows] / (offsets @ offsets))


def _parted(record: Record, count: int, c2: float) -> bool:
    """Whether only one front is left, or the gap between the two is wide and growing."""
    alone = np.isfinite(record.path) != np.isfinite(record.phi_path)
    if alone[2 * count // 3 : count].mean() > 0.5:
        return True
    gap = abs(record.path - record.phi_path)
    rows = last_third(gap, count)
    wide = rows.size > 1 and gap[rows[-1]] > 4 * record.width
    return bool(wide and slope(record.time, gap, rows) > 0.02 * c2)


def _far_field(record: Record, row: int, speed: float, side: int) -> float:
    """The median strain between the front and the sound that it sent left (0) or right (1)."""
    direction, front = 2 * side - 1, record.path[row]
    room = abs(record.x[-side] - front)
    lead = (record.sound[side] - direction * speed) * record.time[row]
    if record.loaded:  # Waves come from the end as well, so look close by.
        near, far = min(10 * record.width, 0.2 * room), min(40 * record.width, 0.6 * room)
    elif lead <= 0:  # The front outruns its sound.
        near, far = 0.5 * room, room
    else:  # A reflection may be on its way back.
        reach = min(lead, max(2 * room - lead, 0.1 * room), room)
        near, far = 0.15 * reach, 0.45 * reach
    points = front + direction * np.linspace(near, far, 101)
    return float(np.median(np.interp(points, record.x, record.strain[row])))
