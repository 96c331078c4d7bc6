"""Pictures of a front: its profiles, and its path through space and time."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fem_interfaces.measure.interface import with_error
from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.plot import style

LABELS = {"strain": "strain ε", "phi": "phase field φ"}


def profiles(run: Outcome) -> Figure:
    """The fields along the bar at four times, with the exact strain at the last if it is known."""
    names = [name for name in run.profiles if name in LABELS]
    x, count = run.profiles["x"], len(run.profiles["strain"])
    rows = np.unique(np.linspace(0, count - 1, 4).round().astype(int))
    with style.figure(6.4, 2.2 + 1.5 * len(names)) as figure:
        heights = [2, 1][: len(names)]
        panels = figure.subplots(len(names), sharex=True, squeeze=False, height_ratios=heights)[
            :, 0
        ]
        for name, axes in zip(names, panels, strict=True):
            for order, row in enumerate(rows[::-1]):
                label = f"t = {run.history['time'][row]:.3g}"
                axes.plot(x, run.profiles[name][row], label=label, zorder=-order)
            axes.set_ylabel(LABELS.get(name, name))
        lines = panels[0].lines[::-1]
        if "exact_strain" in run.profiles:
            lines += panels[0].plot(x, run.profiles["exact_strain"], label="exact", **style.EXACT)
        figure.legend(handles=lines, loc="outside lower center", ncols=len(lines))
        panels[0].set_title(headline(run))
        panels[-1].set_xlabel("position x")
    return figure


def spacetime(run: Outcome) -> Figure:
    """The strain over x and t, with the path of each front."""
    x, strain = run.profiles["x"], run.profiles["strain"]
    time = run.history["time"][: len(strain)]
    low, high = np.nanquantile(strain[::4], [0.001, 0.999])
    marks: dict[str, dict[str, Any]] = {
        "strain_front": {"label": "strain front", "color": style.COLOURS[1], "linestyle": "-"},
        "phi_front": {"label": "φ front", "color": "black", "linestyle": (0, (3, 3))},
    }
    with style.figure() as figure:
        axes = figure.subplots()
        image = axes.pcolorfast(_edges(x), _edges(time), strain, vmin=low, vmax=high)
        figure.colorbar(image, label=LABELS["strain"])
        for name in (name for name in marks if np.isfinite(run.history.get(name, np.nan)).any()):
            axes.plot(run.history[name], run.history["time"], **marks[name])
        axes.set(xlabel="position x", ylabel="time t", title=headline(run), ylim=time[[0, -1]])
        if axes.lines:
            axes.legend(loc="lower left", frameon=True, framealpha=0.9)
    return figure


def headline(run: Outcome) -> str:
    interface = run.interface
    if interface is None:
        return "" if run.summary["status"] == "completed" else f"The run {_state(run)}"
    if interface.mach is None:
        return "The fronts of strain and φ have parted"
    exact = "" if interface.exact_mach is None else f" (exact: {interface.exact_mach:.4f})"
    mach = with_error(interface.mach, interface.mach_error)
    return f"{interface.regime.capitalize()} interface, M = {mach}{exact}"


def _state(run: Outcome) -> str:
    return "failed" if run.summary["status"] == "failed" else "is not finished"


def _edges(centres: np.ndarray) -> np.ndarray:
    return np.r_[centres[0], (centres[1:] + centres[:-1]) / 2, centres[-1]]
