"""When to end a strip's run, and which point of the kinetic relation it gives.

A "width" is the model's `width`, and the "way" is the distance that the tip has run.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from fem_interfaces.api.strips.strip import AHEAD, LEAST_WAY, Strip
from fem_interfaces.measure.cracks.speed_curve import Point, Status
from fem_interfaces.measure.ledger import balance_error
from fem_interfaces.measure.observer import Array, History, Row, columns
from fem_interfaces.models.base import LocalModel

type Ending = Literal["finish", "grip", "rest", "damage", "lost"]

DAMAGED = "the prestrain damages the whole strip: a higher mesh.box holds this load at less strain"
_STEADY = 0.03  # The speeds in the two halves of the timed stretch may differ by this share.
_LEDGER = 0.05
_SETTLING = 1 / 3  # The first share of the way is left out of the timing.
_FEWEST_ROWS = 6
_SPOILT = 0.1  # The damage that the strip may gain far ahead, once its field has settled.
_CLEAR = 3  # Within this many widths of a grip, the grip drives the tip.
# A crack has started after this many widths. A notch that only blunts moves its tip by less.
_STARTED = 2
# A tip is at rest once it has waited this many transits of the height and viscous times, unless the
# damage has meanwhile taken the energy of `_CREEP` widths of crack.
_ECHOES, _RELAXATIONS = 4, 10
_CREEP = 0.05
# Warnings to drop: a strip is meant to be loaded until it breaks, and may be cut through.
_MEANT = "the preload is more than", "the body is cut through"
_OF_LEDGER = "the energy ledger is off"


def ending(strip: Strip, rows: Sequence[Row]) -> Ending | None:
    """The reason to end the run after these rows of history, or None to go on."""
    model, now = strip.model, rows[-1]
    assert model.bounded_field
    ahead, scale = f"{AHEAD}_{model.bounded_field.name}", model.bounded_field.scale
    settled = rows[:2][-1] if isinstance(model, LocalModel) else rows[0]
    if now[ahead] > min(settled[ahead] + _SPOILT * scale, scale / 2):
        return "damage"
    if abs(now["tip_y"] - strip.axis) > strip.height / 2 - _CLEAR * model.width:
        return "grip"
    if now["tip_x"] >= strip.finish:
        return "finish"
    if now["tip_x"] - strip.start > _STARTED * model.width:
        arrival = _arrival(strip, rows)
        if now["surface"] - rows[arrival]["surface"] > strip.toughness * strip.height:
            return "lost"  # A new crack has taken the lead, and the tip is still the old one's.
    viscous = model.diffusivity / model.material.fastest_speed**2
    since = now["time"] - _ECHOES * strip.height / strip.c_R - _RELAXATIONS * viscous
    if then := next((row for row in reversed(rows) if row["time"] <= since), None):
        creeps = now["surface"] - then["surface"] > _CREEP * strip.toughness * model.width
        if not creeps and now["tip_x"] - then["tip_x"] < model.width:
            return "rest"
    return None


def _arrival(strip: Strip, rows: Sequence[Row]) -> int:
    """The row since which the tip has stayed within a width of where it is."""
    row, now = len(rows) - 1, (rows[-1]["tip_x"], rows[-1]["tip_y"])
    while (
        row and math.dist((rows[row - 1]["tip_x"], rows[row - 1]["tip_y"]), now) < strip.model.width
    ):
        row -= 1
    return row


def verdict(
    strip: Strip, release_rate: float, strain: float, rows: Sequence[Row], summary: dict[str, Any]
) -> Point:
    """The point that a completed run gives."""
    history, end = columns(rows), ending(strip, rows)
    way = np.fmax.accumulate(np.fmax(history["tip_x"] - strip.start, 0))
    ledger = balance_error(history)
    warnings = tuple(text for text in summary["warnings"] if not text.startswith(_MEANT))
    point = Point(release_rate, "ok", strain=strain, ledger_error=ledger, warnings=warnings)

    def judged(status: Status, reason: str, **numbers: Any) -> Point:
        return dataclasses.replace(point, status=status, reason=reason, **numbers)

    if end == "damage":
        return judged("damaged", DAMAGED, warnings=())
    if end == "grip" and abs(history["tip_y"][-2:] - strip.axis).min() < strip.height / 8:
        reason = "the strip tore at a grip, away from the crack: try a higher mesh.box"
        return judged("damaged", reason, warnings=())
    if end == "rest" and way[-1] < _STARTED * strip.model.width:
        # No energy has moved, so the balance's relative error means nothing.
        warnings = tuple(text for text in warnings if not text.startswith(_OF_LEDGER))
        reason = "the notch bears this load"
        return judged("no-start", reason, speed=0.0, ledger_error=math.nan, warnings=warnings)
    if end == "lost":  # The new crack has spent energy that the tip's way does not show.
        numbers = _measured(strip, history, way[: _arrival(strip, rows) + 1])
        numbers["dissipation"] = math.nan
        point = dataclasses.replace(point, **numbers)
    elif end != "rest":
        point = dataclasses.replace(point, **_measured(strip, history, way))
    if not ledger <= _LEDGER:
        return judged("inaccurate", f"the crack is in doubt: the ledger is over {_LEDGER:.0%} off")
    if (fork := summary["crack"]["fork_x"]) is not None:
        return judged("branched", f"the crack forks at x = {fork:.4g}")
    if end == "lost":
        reason = "new cracks form apart from the first: a higher mesh.box has less strain"
        return Point(release_rate, "damaged", reason, strain, ledger_error=ledger)
    if end == "rest":
        return judged("arrested", f"the crack stops after {way[-1]:.3g}", speed=0.0)
    if end == "grip" or abs(history["tip_y"][-1] - strip.axis) > strip.height / 4:
        return judged("unsteady", "the crack leaves the middle of the strip")
    if math.isnan(point.speed):
        remedy = "a longer mesh.box" if end else f"a time.end above {history['time'][-1]:.3g}"
        return judged("unsteady", f"too little of the crack was seen to time it: give {remedy}")
    if not (drift := point.speed_error / point.speed) <= _STEADY:
        reason = f"the speed still changes by {drift:.1%}: a longer mesh.box may let it settle"
        return judged("unsteady", reason)
    return point


def _measured(strip: Strip, history: History, way: Array) -> dict[str, Any]:
    """The speed, its drift and the dissipation, from linear fits: a tip jumps from node to node."""
    rows = np.flatnonzero(way >= _SETTLING * way[-1])
    if way[-1] < LEAST_WAY * strip.model.width * (1 - 1e-6) or rows.size < _FEWEST_ROWS:
        return {}
    time, spent = history["time"], history["surface"] + history["dissipated"]
    speed, early, late = (_slope(time[r], way[r]) for r in (rows, *np.array_split(rows, 2)))
    if not speed > 0:
        return {}
    dissipation = _slope(time[rows], spent[rows]) / speed
    return {"speed": speed, "speed_error": abs(late - early), "dissipation": dissipation}


def _slope(x: Array, y: Array) -> float:
    x = x - x.mean()
    return float(x @ (y - y[0]) / (x @ x))
