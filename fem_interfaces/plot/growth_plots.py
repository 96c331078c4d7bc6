"""The figure of a nucleus that grows or shrinks."""

from matplotlib.figure import Figure

from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.plot import style


def growth(run: Outcome) -> Figure:
    history, found, dim = run.history, run.summary.get("growth", {}), run.summary["dimension"]
    with style.figure(9, 3.8) as figure:
        extent, volume = figure.subplots(1, 2)
        for axis in "xyz"[:dim]:
            mach = found.get(f"mach_{axis}")
            label = f"along {axis}" + ("" if mach is None else f": tips at M = {mach:.3g}")
            length = history[f"phase_{axis}_max"] - history[f"phase_{axis}_min"]
            extent.plot(history["time"], length, label=label)
        extent.set(xlabel="time t", ylabel="tip to tip", title="Extent of phase 2", ylim=0)
        extent.legend()
        volume.plot(history["time"], history["phase_volume"])
        size = ("length", "area", "volume")[dim - 1]
        volume.set(xlabel="time t", ylabel=size, title="Amount of phase 2", ylim=0)
    return figure
