"""The figures of a crack: where its tip went and how fast, or its area, and its cost in energy."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.plot import style

_ROOM = 0.01  # of the body: the least that is shown around a tip


def crack(run: Outcome) -> Figure:
    in_solid = "crack_area" in run.history
    with style.figure(*((11, 3.6) if in_solid else (10, 6.4))) as figure:
        if in_solid:
            area, energy, strain = figure.subplots(1, 3)
            _area(area, run)
        else:
            (path, progress), (energy, strain) = figure.subplots(2, 2)
            _path(path, run)
            (_speed if "tip_speed" in run.history else _advance)(progress, run)
        _energies(energy, run)
        _strains(strain, run)
    return figure


def _energies(axes: Axes, run: Outcome) -> None:
    for name in ("elastic", "surface"):
        axes.plot(run.history["time"], run.history[name], label=name)
    is_whole = "crack_area" in run.history or run.summary["case"]["initial"].get("thickness")
    label = "energy" if is_whole else "energy per thickness"
    axes.set(xlabel="time t", ylabel=label, title="Stored energies")
    axes.legend()


def _strains(axes: Axes, run: Outcome) -> None:
    axes.plot(run.history["time"], run.history["peak_strain"], label="anywhere")
    if "tip_strain" in run.history:
        axes.plot(run.history["time"], run.history["tip_strain"], label="near the tip")
        axes.legend()
    label = "shear strain |∇w|" if _is_antiplane(run) else "principal strain"
    axes.set(xlabel="time t", ylabel=label, title="Peak strain where d < ½")


def _is_antiplane(run: Outcome) -> bool:
    return bool(run.summary["case"]["material"].get("plane") == "antiplane")


def _area(axes: Axes, run: Outcome) -> None:
    axes.plot(run.history["time"], run.history["crack_area"])
    axes.update_datalim([(0, 0)])
    _mark_start(axes, run)
    axes.set(xlabel="time t", ylabel="area", title="Area of the cracks")


def _advance(axes: Axes, run: Outcome) -> None:
    tips = np.c_[run.history["tip_x"], run.history["tip_y"]]
    first = tips[np.isfinite(tips[:, 0]).argmax()]
    axes.plot(run.history["time"], np.nan_to_num(np.linalg.norm(tips - first, axis=1)))
    _mark_start(axes, run)
    axes.set(xlabel="time t", ylabel="distance from its first place", title="Advance of the tip")


def _mark_start(axes: Axes, run: Outcome) -> None:
    if start := run.summary.get("crack", {}).get("start_time"):
        axes.axvline(start, color=style.COLOURS[1], linestyle="--", label="starts")
        axes.legend()


def _path(axes: Axes, run: Outcome) -> None:
    history = run.history
    if "damage" in run.fields:
        broken = run.fields["x"][run.fields["damage"] > 0.9]
        axes.plot(*broken.T, ".", color="0.8", markersize=2, rasterized=True)
    if np.isfinite(history["tip_x"]).any():
        dots = axes.scatter(history["tip_x"], history["tip_y"], 8, history["time"], zorder=3)
        axes.figure.colorbar(dots, label="time t")
        # A tip that never moves has no extent, and round-off would set the scale of both axes.
        tip = np.array([history["tip_x"][-1], history["tip_y"][-1]])
        room = _ROOM * (np.ptp(run.fields["x"], axis=0).max() if run.fields else abs(tip).max())
        axes.update_datalim([tip - room, tip + room])
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x", ylabel="y", title="Path of the leading tip")


def _speed(axes: Axes, run: Outcome) -> None:
    found = run.summary.get("crack", {})
    axes.plot(run.history["time"], run.history["tip_speed"])
    waves = {"R": "top", "s": "bottom", "d": "bottom"}
    for name, side in ({"s": "bottom"} if _is_antiplane(run) else waves).items():
        if (local := run.history.get(f"tip_c_{name}")) is not None:
            axes.plot(run.history["time"], local, **style.EXACT)
            speed = local[0]
        elif speed := found.get(f"c_{name}"):
            axes.axhline(speed, **style.EXACT)
        if speed:
            axes.text(0.01, speed, f"$c_{name}$", transform=axes.get_yaxis_transform(), va=side)
    if branching := found.get("branching_time"):
        axes.axvline(branching, color=style.COLOURS[1], linestyle="--", label="branches")
        axes.legend(loc="upper right", bbox_to_anchor=(1, 0.92))
    axes.set(xlabel="time t", ylabel="speed", title="Speed of the leading tip")
