"""From the paths of the fronts to the interface: its speed, far-field states and regime."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np

from fem_interfaces.measure.gauge import Array, History
from fem_interfaces.theory.material import Material

_STEADY = 0.005  # the change of speed, over the measured stretch, that is worth a warning
_FEWEST_ROWS = 6


@dataclasses.dataclass(frozen=True)
class Interface:
    """What a run says of its interface.

    Attributes:
        regime: "split" if the fronts of the strain and of φ have parted. There is then no
            interface to speak of, and its Mach number, strains and driving force are None.
        mach: The speed over c2, positive along x.
        strain_front_mach: The same for each front alone.
        exact_mach: The sharp-interface value, where it does not depend on the kinetics.
    """

    regime: Literal["subsonic", "supersonic", "split"]
    mach: float | None = None
    strain_left: float | None = None
    strain_right: float | None = None
    driving_force: float | None = None
    strain_front_mach: float | None = None
    phi_front_mach: float | None = None
    exact_mach: float | None = None


@dataclasses.dataclass(frozen=True)
class Record:
    """The history, and the strain along x at each of its rows."""

    history: History
    x: Array
    strain: Sequence[Array]
    initial_strain: tuple[float, float]


def identify(
    record: Record, material: Material, *, width: float, loaded: bool, warnings: list[str]
) -> Interface | None:
    """Measure over the last third of the time that the front spent clear of the ends' influence.

    Returns None if there was no front for long enough. Appends to `warnings`.
    """
    time, path = record.history["time"], record.history["strain_front"]
    phi_path = record.history.get("phi_front", path)
    clear = _rows_clear_of_ends(record, material, width, loaded, warnings)
    rows, phi_rows = _last_third(path, clear), _last_third(phi_path, clear)
    mach, phi_mach = (_slope(time, *p) / material.c2 for p in ((path, rows), (phi_path, phi_rows)))
    fronts = {
        "strain_front_mach": _number(mach),
        "phi_front_mach": _number(phi_mach) if "phi_front" in record.history else None,
    }
    if _parted(time, path, phi_path, clear, width, material.c2):
        warnings.append(
            "the fronts of the strain and of φ have parted, so there is no interface speed. "
            "A phase-field model needs a strong G0 to hold them together, and nu > 0"
        )
        return Interface("split", **fronts)
    if np.isnan(mach):
        if np.isfinite(path).any():
            warnings.append("the front was seen in too few rows of history to give a speed")
        return None
    early, late = (_slope(time, path, half) / material.c2 for half in np.array_split(rows, 2))
    if abs(late - early) > _STEADY * max(abs(mach), 0.1):
        warnings.append(
            f"the interface is not steady: M went from {early:.4f} to {late:.4f} while it was "
            "measured. Run for longer, unless the loads vary or the model is singular here"
        )
    left, right = _far_field(record, material, rows, mach * material.c2, width, loaded)
    force = (
        material.driving_force(left, right)
        if left < right
        else -material.driving_force(right, left)
    )
    regime: Literal["subsonic", "supersonic"] = "supersonic" if abs(mach) > 1 else "subsonic"
    return Interface(regime, mach, left, right, float(force), **fronts)


def _number(value: float) -> float | None:
    return None if np.isnan(value) else value


def _sound_speeds(record: Record, material: Material) -> list[float]:
    """To the left of the front and to the right."""
    return [material.c2 if s > material.mid_strain else material.c1 for s in record.initial_strain]


def _rows_clear_of_ends(
    record: Record, material: Material, width: float, loaded: bool, warnings: list[str]
) -> int:
    """How many rows come before the first sound wave, reflected at an end, meets the front."""
    time, path = record.history["time"], record.history["strain_front"]
    if np.isnan(path[0]):
        return time.size  # The front was made by a load, and sent no wave from x = 0.
    known = np.isfinite(path)
    path = np.interp(time, time[known], path[known])
    (left, right), (low, high) = _sound_speeds(record, material), record.x[[0, -1]]
    reached = (2 * low + left * time - path[0] > path - 2 * width) | (
        2 * high - right * time - path[0] < path + 2 * width
    )
    reached |= (path < low + 2 * width) | (path > high - 2 * width)
    if (
        not known[-1]
        and min(path[-1] - low, high - path[-1]) < abs(np.diff(path)).max() + 2 * width
    ):
        reached[np.flatnonzero(known)[-1] + 1 :] = True  # It left the bar between two rows.
    if not reached.any():
        return time.size
    first = int(reached.argmax())
    early = not loaded and first >= 3 * _FEWEST_ROWS
    warnings.append(
        f"a reflection from an end, or the end itself, reached the interface at about "
        f"t = {time[first]:.4g}"
        + (", so its speed is measured before then" if early else "")
        + ". A longer mesh.interval avoids that"
    )
    return first if early else time.size


def _last_third(path: Array, count: int) -> np.ndarray:
    rows = np.flatnonzero(np.isfinite(path[:count]))
    return rows[-max(rows.size // 3, _FEWEST_ROWS if rows.size > _FEWEST_ROWS else 2) :]


def _slope(time: Array, path: Array, rows: np.ndarray) -> float:
    if rows.size < 2:
        return np.nan
    offsets = time[rows] - time[rows].mean()
    return float(offsets @ path[rows] / (offsets @ offsets))


def _parted(time: Array, path: Array, phi_path: Array, count: int, width: float, c2: float) -> bool:
    """Whether only one front is left, or the gap between the two is wide and growing."""
    rows = np.arange(2 * count // 3, count)
    if (np.isfinite(path[rows]) != np.isfinite(phi_path[rows])).mean() > 0.5:
        return True
    gap = abs(path - phi_path)
    rows = _last_third(gap, count)
    return bool(rows.size and gap[rows[-1]] > 4 * width and _slope(time, gap, rows) > 0.02 * c2)


def _far_field(
    record: Record, material: Material, rows: np.ndarray, speed: float, width: float, loaded: bool
) -> tuple[float, float]:
    """The median strain on each side, between the front and the sound wave that it sent out."""
    row = rows[-1]
    time, front = record.history["time"][row], record.history["strain_front"][row]
    states = []
    for side, end, sound in zip(
        (-1, 1), record.x[[0, -1]], _sound_speeds(record, material), strict=True
    ):
        room, lead = abs(end - front), (sound - side * speed) * time
        if loaded:  # Waves come from the end as well, so look close by.
            near, far = min(10 * width, 0.2 * room), min(40 * width, 0.6 * room)
        elif lead <= 0:  # The front outruns its sound.
            near, far = 0.5 * room, room
        else:  # A reflection may be on its way back.
            reach = min(lead, max(2 * room - lead, 0.1 * room), room)
            near, far = 0.15 * reach, 0.45 * reach
        points = front + side * np.linspace(near, far, 101)
        states.append(float(np.median(np.interp(points, record.x, record.strain[row]))))
    return states[0], states[1]
