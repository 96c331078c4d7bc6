"""Figures of travelling waves: kinetic relations, profiles, and the Maxwell stress."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from fem_interfaces.paper import evidence
from fem_interfaces.paper.figures.sheet import THIN, Panel, Sheet, look, sheet, signed
from fem_interfaces.paper.plan import MATERIAL, PHASE_FIELDS, REVERSE_THRESHOLDS
from fem_interfaces.plot import style
from fem_interfaces.plot.kinetic_plots import curves_figure
from fem_interfaces.waves.relation import Relation
from fem_interfaces.waves.wave import TravellingWave

PROFILE_MACHS = -0.3, 0.1, 0.3, 0.6, 1.2
_FORCES = -13, 9  # f falls without bound on the way to M = −1.


def kinetic_relations(labels: Sequence[str], *curves: Relation) -> Sheet:
    pairs = zip(curves, labels, strict=True)
    named = [dataclasses.replace(curve, label=label) for curve, label in pairs]
    figure = curves_figure(named)
    columns = "mach", "driving_force", "strain_left", "strain_right", "residual", "status"
    panel = Panel(figure.axes[0], columns)
    for curve in named:
        panel.record(curve.label, *(getattr(curve, name) for name in columns))
    panel.axes.set_ylim(_FORCES[0], min(_FORCES[1], panel.axes.get_ylim()[1]))
    return Sheet(figure, [panel])


def profiles(labels: Sequence[str], *curves: Relation) -> Sheet:
    with sheet(*["distance strain"] * len(curves)) as drawn:
        for panel, label, curve in zip(drawn.panels, labels, curves, strict=True):
            waves = [evidence.wave_at(curve, mach) for mach in PROFILE_MACHS]
            reach = 1.5 * max((_reach(wave) for wave in waves if wave.x.size), default=1)
            for index, wave in enumerate(waves):
                if wave.x.size:
                    x = np.r_[-reach, wave.x[abs(wave.x) < reach], reach]
                    strain = np.interp(x, wave.x, wave.strain)
                    panel.line(x, strain, f"M = {signed(wave.mach)}", **look(index))
            panel.axes.set(title=label, xlim=(-reach, reach), ylim=(-1, 7.5))
            panel.axes.text(
                0.03, 0.98, _remarks(waves), size="small", va="top", transform=panel.axes.transAxes
            )
        drawn.legend()
    return drawn


def thresholds(best: float, *curves: Relation) -> Sheet:
    """The effect of G's reverse threshold, with the balanced one, `best`, marked.

    For each model, `curves` has the kinetics with equal thresholds, those with balanced ones, and
    then a wave at rest for each of `REVERSE_THRESHOLDS`.
    """
    count = len(curves) // len(PHASE_FIELDS)
    with sheet("strain_reverse maxwell_shift_percent", *["mach driving_force"] * 2) as drawn:
        shifts = drawn.panels[0]
        for index, kind in enumerate(PHASE_FIELDS):
            equal, balanced, *resting = curves[index * count : (index + 1) * count]
            percent = [100 * curve.maxwell_shift / MATERIAL.maxwell_stress for curve in resting]
            shifts.line(
                REVERSE_THRESHOLDS, percent, kind, marker=style.MARKERS[index], **look(index)
            )
            panel = drawn.panels[1 + index]
            for order, (name, curve) in enumerate(
                {"equal": equal, "balanced": balanced}.items(), 2
            ):
                _curve(panel, curve, f"{name} thresholds", order)
            panel.axes.set_title(f"Kinetics, {kind} model")
        shifts.axes.axvline(best, label=f"balanced: {best:.3f}", **style.EXACT)
        shifts.axes.set_title("The interface at rest")
        drawn.panels[1].axes.plot(
            [], [], "o", color="0.3", markerfacecolor="white", label="inadmissible wave"
        )
        for panel in drawn.panels:
            panel.axes.axhline(0, **THIN)
        drawn.legend()
    return drawn


def _curve(panel: Panel, curve: Relation, label: str, index: int) -> None:
    outside, marks = curve.status == "inadmissible", look(index) | {"marker": style.MARKERS[index]}
    panel.line(curve.mach, curve.driving_force, label, **marks)
    hollow = marks | {"linestyle": "", "markerfacecolor": "white"}
    panel.line(
        curve.mach[outside], curve.driving_force[outside], f"_{label}: inadmissible", **hollow
    )
    panel.axes.axvline(0, **THIN)


def _reach(wave: TravellingWave) -> float:
    """The distance beyond which the strain is near its far value."""
    far = np.where(wave.x > 0, wave.strain_right, wave.strain_left)
    away = abs(wave.strain - far) > 0.08 * (wave.strain_right - wave.strain_left)
    return float(abs(wave.x[away]).max(initial=0))


def _remarks(waves: Sequence[TravellingWave]) -> str:
    lines = []
    for status, words in {"no-wave": "no wave found", "inadmissible": "inadmissible"}.items():
        if machs := [signed(wave.mach) for wave in waves if wave.status == status]:
            lines.append(f"{words}: M = {', '.join(machs)}")
    return "\n".join(lines)
