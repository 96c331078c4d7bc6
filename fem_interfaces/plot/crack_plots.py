"""The figures of a crack: where its tip went, how fast, and at what cost in energy."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.plot import style


def figures(run: Outcome) -> dict[str, Figure]:
    with style.figure(10, 6.4) as figure:
        (path, speed), (energy, strain) = figure.subplots(2, 2)
        _path(path, run)
        _speed(speed, run)
        time = run.history["time"]
        for name in ("elastic", "surface"):
            energy.plot(time, run.history[name], label=name)
        energy.set(xlabel="time t", ylabel="energy per thickness", title="Stored energies")
        energy.legend()
        strain.plot(time, run.history["peak_strain"], label="anywhere")
        strain.plot(time, run.history["tip_strain"], label="near the tip")
        strain.legend()
        strain.set(xlabel="time t", ylabel="principal strain", title="Peak strain where d < ½")
    return {"crack": figure}


def _path(axes: Axes, run: Outcome) -> None:
    history = run.history
    if "damage" in run.fields:
        broken = run.fields["x"][run.fields["damage"] > 0.9]
        axes.plot(*broken.T, ".", color="0.8", markersize=2, rasterized=True)
    if np.isfinite(history["tip_x"]).any():
        dots = axes.scatter(history["tip_x"], history["tip_y"], 8, history["time"], zorder=3)
        axes.figure.colorbar(dots, label="time t")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x", ylabel="y", title="Path of the leading tip")


def _speed(axes: Axes, run: Outcome) -> None:
    crack = run.summary.get("crack", {})
    axes.plot(run.history["time"], run.history["tip_speed"])
    for name, side in (("R", "top"), ("s", "bottom"), ("d", "bottom")):
        if (local := run.history.get(f"tip_c_{name}")) is not None:
            axes.plot(run.history["time"], local, **style.EXACT)
            speed = local[0]
        elif speed := crack.get(f"c_{name}"):
            axes.axhline(speed, **style.EXACT)
        if speed:
            axes.text(0.01, speed, f"$c_{name}$", transform=axes.get_yaxis_transform(), va=side)
    if branching := crack.get("branching_time"):
        axes.axvline(branching, color=style.COLOURS[1], linestyle="--", label="branches")
        axes.legend(loc="upper right", bbox_to_anchor=(1, 0.92))
    axes.set(xlabel="time t", ylabel="speed", title="Speed of the leading tip")
