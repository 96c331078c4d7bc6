"""A fitted kinetic relation over its data, and what is left between them."""

import numpy as np
from matplotlib.figure import Figure

from fem_interfaces.plot import style
from fem_interfaces.studies.fitting.estimates import Estimates
from fem_interfaces.waves.relation import interpolant


def fit_figure(found: Estimates) -> Figure:
    """A hollow marker is a point at whose speed the model has no wave."""
    mach, force, doubt, fitted = (
        found.points[name] for name in ("mach", "driving_force", "uncertainty", "fitted")
    )
    has_wave = np.isfinite(fitted)
    bars = doubt[has_wave] if np.isfinite(doubt).all() else None
    dots = {"fmt": "o", "color": "black", "elinewidth": 0.8, "markersize": 3.5}
    with style.figure(6.4, 5.4) as figure:
        top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
        x = np.union1d(found.curve["mach"], np.linspace(mach.min(), mach.max(), 300))
        label = "fitted model" if found.converged else "best model so far (not converged)"
        top.plot(x, interpolant(*found.curve.values())(x), label=label)
        top.errorbar(mach[has_wave], force[has_wave], bars, label="data", **dots)
        if not has_wave.all():
            hollow = dots | {"markerfacecolor": "white"}
            top.errorbar(mach[~has_wave], force[~has_wave], label="data without a wave", **hollow)
        numbers = "\n".join(f"{key} = {each}" for key, each in found.parameters.items())
        top.legend(loc="best", title=numbers, title_fontsize="small", alignment="left")
        top.set_ylabel("driving force f")
        bottom.axhline(0, color=style.COLOURS[0], linestyle="-", linewidth=1)
        bottom.errorbar(mach[has_wave], (force - fitted)[has_wave], bars, **dots)
        bottom.set(xlabel="Mach number M = ṡ/c₂", ylabel="data − model")
    return figure
