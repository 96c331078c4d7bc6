"""A crack's speed, and what it dissipates, against the energy release rate."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fem_interfaces.measure.cracks.speed_curve import DOUBTFUL, SpeedCurve
from fem_interfaces.plot import style

_WIDE = 6  # Loads that span a larger factor get a logarithmic axis.
_GREY = "0.35"
_LOOKS: dict[str, tuple[tuple[str, ...], dict[str, Any]]] = {
    "steady": (("ok",), {"marker": "o", "markersize": 5}),
    "branched: mean speed": (("branched",), {"marker": "1", "markersize": 10, "mew": 1.6}),
    "unsteady or inaccurate": (DOUBTFUL, {"marker": "o", "markersize": 5, "mfc": "white"}),
    "does not start": (("no-start",), {"marker": "s", "markersize": 5, "mfc": "white"}),
    "arrests": (("arrested",), {"marker": "v", "markersize": 5, "mfc": "white"}),
}


def draw_speeds(curves: Sequence[SpeedCurve], folder: Path) -> list[Path]:
    style.save(speeds_figure(curves), path := folder / "kinetics.png")
    return [path]


def speeds_figure(curves: Sequence[SpeedCurve]) -> Figure:
    """Only steady points are joined. A load without a speed is a cross on the axis.

    Curves with the same Gc, or the same wave speed, are drawn in units of it.
    """
    first = curves[0]
    toughness = first.toughness if len({c.toughness for c in curves}) == 1 else None
    wave = first.c_R if len({c.c_R for c in curves}) == 1 else None
    scales, name = np.array([toughness or 1, wave or 1]), "$c_s$" if first.antiplane else "$c_R$"
    measured = [rows / scales for rows in first.measured.values()]
    loads = np.concatenate(
        [c.release_rate / scales[0] for c in curves] + [m.T[0] for m in measured]
    )
    with style.figure(6.4, 6.0) as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        for index, curve in enumerate(curves):
            colour = style.COLOURS[index % len(style.COLOURS)]
            _draw_curve(top, bottom, curve, scales, colour)
            _mark_branching(top, curve, scales[0], colour, is_named=len(curves) == 1)
        _explain_markers(top, curves)
        for index, rows in enumerate(measured):
            label = f"reference {index + 1}" if len(measured) > 1 else "reference"
            marker = "D^P"[index % 3]
            top.plot(*rows.T, marker=marker, linestyle="", color="black", label=label, zorder=1.5)
        if wave:
            top.axhline(1, zorder=1, **style.EXACT)
        span = np.geomspace(loads.min(), loads.max(), 50)
        bottom.plot(span, span, zorder=1, **style.EXACT)
        bottom.text(0.02, 0.9, "dotted: all of G", transform=bottom.transAxes, fontsize="small")
        if loads.max() > _WIDE * loads.min():
            bottom.set_xscale("log")
            bottom.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            bottom.xaxis.set(major_formatter="{x:g}", minor_formatter="")
        over = " / Gc" if toughness else ""
        top.set_ylim(-0.06 * top.get_ylim()[1], None)
        top.set(ylabel=f"crack speed / {name}" if wave else "crack speed")
        bottom.set(xlabel=f"energy release rate G{over}", ylabel=f"dissipation per area{over}")
        figure.legend(loc="outside upper center", ncols=3)
    return figure


def _draw_curve(top: Axes, bottom: Axes, curve: SpeedCurve, scales: Any, colour: str) -> None:
    order = np.argsort(curve.release_rate)
    load, status = curve.release_rate[order] / scales[0], curve.status[order]
    speed = curve.speed[order] / scales[1]
    spent = curve.dissipation_over_Gc[order] * curve.toughness / scales[0]
    for axes, values in (top, speed), (bottom, spent):
        joined = np.where(status == "ok", values, np.nan)
        axes.plot(load, joined, "-", color=colour, label=curve.label if axes is top else "")
        for statuses, look in _LOOKS.values():
            chosen = np.isin(status, statuses)
            axes.plot(load[chosen], values[chosen], linestyle="", color=colour, **look)
    lost = load[np.isnan(speed)]
    top.plot(lost, 0 * lost + 0.02, "x", color=colour, transform=top.get_xaxis_transform())


def _mark_branching(
    axes: Axes, curve: SpeedCurve, scale: float, colour: str, *, is_named: bool
) -> None:
    if curve.branching and not math.isnan(curve.branching[0]):
        low, high = np.array(curve.branching) / scale
        label = f"branching sets in: {low:.3g} to {high:.3g}" if is_named else ""
        axes.axvspan(low, high, color=colour, alpha=0.12, linewidth=0, label=label, zorder=0)


def _explain_markers(axes: Axes, curves: Sequence[SpeedCurve]) -> None:
    colour = _GREY if len(curves) > 1 else style.COLOURS[0]
    points = [point for curve in curves for point in curve.points]
    for label, (statuses, look) in _LOOKS.items():
        if any(p.status in statuses and not math.isnan(p.speed) for p in points):
            axes.plot([], [], linestyle="", color=colour, label=label, **look)
    if lost := dict.fromkeys(p.status for p in points if math.isnan(p.speed)):
        axes.plot([], [], "x", color=colour, label=f"no speed: {', '.join(lost)}")
