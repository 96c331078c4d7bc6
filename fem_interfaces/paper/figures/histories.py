"""Figures of runs in time: fronts along the bar, and load cycles."""

from collections.abc import Sequence

import numpy as np

from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.paper import evidence
from fem_interfaces.paper.figures.sheet import THIN, Panel, Sheet, look, sheet, signed
from fem_interfaces.paper.plan import PHASE_FIELDS, REFINEMENTS
from fem_interfaces.plot import style
from fem_interfaces.plot.front_plots import headline

_TIMES = 0, 1 / 3, 2 / 3, 1


def fronts(run: Outcome, *, times: Sequence[float] = _TIMES) -> Sheet:
    """The strain and φ at these shares of the run."""
    with sheet("x strain", "x phi") as drawn:
        _fields(drawn.panels, run, times)
        for panel, name in zip(drawn.panels, ("strain", "phi"), strict=True):
            mach = getattr(run.interface, f"{name}_front_mach", None)
            speed = "gone" if mach is None else f"at M = {signed(mach)}"
            panel.axes.set_title(f"{'Strain' if name == 'strain' else 'φ'} front {speed}")
        if run.interface and run.interface.regime == "split":
            drawn.panels[0].axes.set_xlim(_disturbed(run))
        drawn.figure.suptitle(headline(run), size="medium")
        drawn.legend()
    return drawn


def side_by_side(*runs: Outcome) -> Sheet:
    """A column for each run, with the strain above φ."""
    with sheet(*["x strain"] * len(runs), *["x phi"] * len(runs), rows=2) as drawn:
        for index, run in enumerate(runs):
            _fields(drawn.panels[index :: len(runs)], run, _TIMES)
            drawn.panels[index].axes.set_title(headline(run))
        drawn.legend()
    return drawn


def refinement(*runs: Outcome) -> Sheet:
    """A row for each model and a column for each mesh, with the strain at the end."""
    with sheet(*["x strain"] * len(runs), rows=len(PHASE_FIELDS)) as drawn:
        for index, (panel, run) in enumerate(zip(drawn.panels, runs, strict=True)):
            row, column = divmod(index, len(REFINEMENTS))
            x, size = run.profiles["x"], run.summary["case"]["mesh"]["size"]
            panel.line(x, run.profiles["strain"][-1], "G alone", linewidth=0.8)
            panel.line(x, run.profiles["exact_strain"], "exact", **style.EXACT)
            ripple = evidence.ripple(run)
            panel.axes.set_title(f"{PHASE_FIELDS[row]}, h = {size:.2g}\nripple {ripple:.0%}")
            if column:
                panel.axes.sharey(drawn.panels[index - column].axes)
                panel.axes.autoscale()
        drawn.legend()
    return drawn


def cycles(with_G: Outcome, without: Outcome) -> Sheet:
    with sheet("strain stress", "strain stress") as drawn:
        runs = {"With G": with_G, "Without G": without}
        for panel, (title, run) in zip(drawn.panels, runs.items(), strict=True):
            stress, strain = run.history["stress"], run.history["strain"]
            peak = stress.argmax()
            panel.line(strain[: peak + 1], stress[: peak + 1], "loading")
            panel.line(strain[peak:], stress[peak:], "unloading")
            found = {
                verb: evidence.transformation_stress(run, direction)
                for verb, direction in (("transforms", "forward"), ("reverts", "reverse"))
            }
            events = [
                f"{verb} at σ = {value:.3g}" if np.isfinite(value) else f"never {verb}"
                for verb, value in found.items()
            ]
            panel.axes.set_title(f"{title}: {', '.join(events)}")
            panel.axes.axhline(0, **THIN)
        drawn.legend()
    return drawn


def _disturbed(run: Outcome) -> tuple[float, float]:
    """Limits of x that take in where the strain has changed by over 5% of its jump."""
    x, strain = run.profiles["x"], run.profiles["strain"]
    changed = x[abs(strain[-1] - strain[0]) > 0.05 * np.ptp(strain[0])]
    reach = min(2 * abs(changed).max(initial=0), x[-1]) or x[-1]
    return -reach, reach


def _fields(panels: Sequence[Panel], run: Outcome, times: Sequence[float]) -> None:
    x, time = run.profiles["x"], run.history["time"]
    for panel, name in zip(panels, ("strain", "phi"), strict=True):
        for order, share in enumerate(times, 1):
            row, marks = round(share * (len(time) - 1)), look(len(times) - order)
            panel.line(x, run.profiles[name][row], f"t = {time[row]:.2g}", lw=1.2, **marks)
    if "exact_strain" in run.profiles:
        label = f"exact, t = {time[-1]:.2g}"
        panels[0].line(x, run.profiles["exact_strain"], label, **style.EXACT)
