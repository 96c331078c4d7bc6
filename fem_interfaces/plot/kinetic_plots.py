"""Kinetic relations over the admissible region, and the profiles of their waves."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_interfaces.plot import style
from fem_interfaces.theory.admissible import Region
from fem_interfaces.waves.relation import Relation
from fem_interfaces.waves.wave import TravellingWave

FIGURES = "kinetics.png", "profiles.png"
_MOST_PROFILES = 6
_MOST_COLUMNS = 4
_NAMES = {"strain": "strain ε", "phi": "phase field φ"}


def draw_kinetics(
    result: Relation | Sequence[Relation], folder: Path, names: Sequence[str] = FIGURES
) -> list[Path]:
    """Save these figures in the folder, and return their paths."""
    curves = [result] if isinstance(result, Relation) else result
    makers = dict(zip(FIGURES, (curves_figure, profiles_figure), strict=True))
    for name in names:
        style.save(makers[name](curves), folder / name)
    return [folder / name for name in names]


def curves_figure(curves: Sequence[Relation]) -> Figure:
    """Hollow markers are inadmissible waves. A speed without a wave is a tick on the axis."""
    with style.figure(6.4, 4.6) as figure:
        axes = figure.subplots()
        for index, curve in enumerate(curves):
            _draw_curve(axes, curve, index)
        machs = np.concatenate([curve.mach for curve in curves])
        forces = np.concatenate([curve.driving_force for curve in curves])
        region = curves[0].region
        axes.set_xlim(_padded(np.r_[machs, -0.1, 0.1]))
        at_rest = np.r_[region.lower, region.upper][np.tile(abs(region.mach) < 0.1, 2)]
        axes.set_ylim(_padded(np.r_[forces, at_rest, 0]))
        if all(_same(curve.region, region) for curve in curves):
            _draw_region(axes, region)
        axes.axhline(0, color="0.6", linewidth=0.6, linestyle="-", zorder=1)
        axes.axvline(1, zorder=1, **style.EXACT)
        _explain_markers(axes, {wave.status for curve in curves for wave in curve.waves})
        axes.set(xlabel="Mach number M = ṡ/c₂", ylabel="driving force f")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="best")
    return figure


def profiles_figure(curves: Sequence[Relation]) -> Figure:
    """A column for each of a few curves, with the strain and any phase field at a few speeds."""
    shown = _spread(curves, _MOST_COLUMNS)
    present = {name for curve in shown for wave in curve.waves for name in wave.fields}
    names = [name for name in _NAMES if name in present]
    with style.figure(max(6.4, 3.6 * len(shown)), 1.4 + 2.2 * len(names)) as figure:
        grid = figure.subplots(len(names), len(shown), sharex="col", squeeze=False)
        for curve, column in zip(shown, grid.T, strict=True):
            waves = sorted((wave for wave in curve.waves if wave.x.size), key=lambda w: w.mach)
            waves = _spread(waves, _MOST_PROFILES)
            for (axes, name), wave in itertools.product(zip(column, names, strict=True), waves):
                far = wave.fields[name][[0, -1]]
                x = np.r_[-1e3 * np.ptp(wave.x), wave.x, 1e3 * np.ptp(wave.x)]
                axes.plot(x, np.r_[far[0], wave.fields[name], far[1]], label=f"M = {wave.mach:g}")
            column[0].set_title(curve.label)
            column[-1].set_xlabel("x − ṡt")
            if waves:
                column[0].set_xlim(_padded(np.ravel([_core(wave) for wave in waves]), 0.3))
                column[-1].legend(loc="lower right" if len(names) > 1 else "best")
            else:
                column[0].text(0.5, 0.5, "no wave was found", ha="center")
        for axes, name in zip(grid[:, 0], names, strict=True):
            axes.set_ylabel(_NAMES[name])
    return figure


def _draw_curve(axes: Axes, curve: Relation, index: int) -> None:
    order = np.argsort(curve.mach)
    mach, force, status = curve.mach[order], curve.driving_force[order], curve.status[order]
    colour, marker = (each[index % len(each)] for each in (style.COLOURS, style.MARKERS))
    dashes = style.DASHES[(index + index // len(style.DASHES)) % len(style.DASHES)]
    inside = np.isin(status, ["ok", "edge"])
    look: dict[str, Any] = {"color": colour, "marker": marker}
    axes.plot(mach, force, linestyle=dashes, markevery=inside.tolist(), label=curve.label, **look)
    axes.plot(mach[~inside], force[~inside], linestyle="", markerfacecolor="white", **look)
    missing = mach[status == "no-wave"]
    height = np.full(len(missing), 0.015 + 0.025 * (index % len(style.COLOURS)))
    axes.plot(missing, height, "|", color=colour, transform=axes.get_xaxis_transform())


def _draw_region(axes: Axes, region: Region) -> None:
    upper = np.minimum(region.upper, axes.get_ylim()[1])
    axes.fill_between(
        region.mach, region.lower, upper, color="0.9", linewidth=0, label="admissible", zorder=0
    )


def _explain_markers(axes: Axes, statuses: set[str]) -> None:
    if "inadmissible" in statuses:
        axes.plot([], [], "o", color="0.3", markerfacecolor="white", label="inadmissible wave")
    if "no-wave" in statuses:
        axes.plot([], [], "|", color="0.3", label="no wave at this speed")


def _same(first: Region, second: Region) -> bool:
    return np.array_equal(first.lower, second.lower, equal_nan=True)


def _core(wave: TravellingWave) -> tuple[float, float]:
    """The stretch in which the strain, or the phase field, is steep. Faint tails lie outside."""
    shown = _NAMES.keys() & wave.fields.keys()
    slopes = abs(np.array([np.gradient(wave.fields[name], wave.x) for name in shown]))
    steep = wave.x[(slopes >= 0.1 * slopes.max(axis=1, keepdims=True)).any(axis=0)]
    return steep[0], steep[-1]


def _padded(values: np.ndarray, share: float = 0.06) -> tuple[float, float]:
    low, high = np.nanmin(values), np.nanmax(values)
    pad = share * (high - low) or 1
    return low - pad, high + pad


def _spread[T](items: Sequence[T], most: int) -> list[T]:
    """At most so many of the items, evenly spaced."""
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(most, len(items)))]
