"""The force against the displacement or an opening, over what was measured."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_interfaces.measure.loading.load_curve import LoadCurve, Measured
from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.plot import style

_FEW = 12  # A line through no more points would claim too much.
_GREY = "0.35"


def per(run: Outcome) -> str:
    """What forces and energies are counted per, if they are not those of the whole body."""
    if run.summary["dimension"] == 2 and not run.summary["case"].get("initial", {}).get(
        "thickness"
    ):
        return " per thickness"
    return " per area" if run.summary["dimension"] == 1 else ""


def load(run: Outcome, curve: LoadCurve) -> Figure:
    at, peak, history = curve.abscissa[curve.peak], curve.force[curve.peak], run.history
    title = f"{'Peak' if peak > curve.force[-1] else 'Largest force so far'} {peak:.4g} at {at:.4g}"
    with style.figure() as figure:
        axes = figure.subplots()
        axes.plot(curve.abscissa, curve.force, label="computed", zorder=3)
        axes.plot(at, peak, "o", color=style.COLOURS[0], zorder=3)
        if run.measured:
            _lay_over(axes, run.measured)
            off = curve.deviation(run.measured)
            side = f"{abs(off):.1%} {'above' if off > 0 else 'below'}" if off else "within"
            title += f": {side} the reference"
            axes.legend()
        against = _label(curve.against, np.array_equal(curve.abscissa, history[curve.against]))
        force = _label(curve.force_column, np.array_equal(curve.force, history[curve.force_column]))
        kind = "displacement" if curve.against.startswith("displacement_") else "opening"
        axes.set(xlabel=f"{kind} ({against})", ylabel=f"force{per(run)} ({force})", title=title)
    return figure


def _lay_over(axes: Axes, measured: Measured) -> None:
    """Two curves are an envelope, which is shaded as far as both go."""
    for index, (name, points) in enumerate(measured.items()):
        is_few, turn = len(points) <= _FEW, index % len(style.MARKERS)
        is_named = len(measured) > 1 and not name.startswith("curve ")
        axes.plot(
            *points.T,
            color=_GREY,
            linewidth=1,
            linestyle="none" if is_few else style.DASHES[(turn + 1) % len(style.DASHES)],
            marker=style.MARKERS[turn] if is_few else "none",
            label=_text(f"reference, {name}") if is_named else None if index else "reference",
        )
    if len(measured) == 2:
        reach = min(points[:, 0].max() for points in measured.values())
        first, second = (points[points[:, 0] <= reach] for points in measured.values())
        axes.fill(*np.vstack([first, second[::-1]]).T, color="0.88", linewidth=0, zorder=0)


def _label(column: str, keeps_sign: bool) -> str:
    return _text(column if keeps_sign else f"−{column}")


def _text(name: str) -> str:
    return name.replace("$", r"\$")  # A user's name is no formula.
