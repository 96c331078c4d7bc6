"""Figures of the prestrained strip: its cracks, and their speeds."""

import itertools

import numpy as np

from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.paper import marder
from fem_interfaces.paper.figures.sheet import THIN, Sheet, look, sheet
from fem_interfaces.plot import style


def cracks(*runs: Outcome) -> Sheet:
    """The damage at the end. A panel's table has its broken nodes."""
    levels = np.linspace(0.1, 0.9, 9)
    with sheet(*["x y"] * len(runs), rows=len(runs) // 2) as drawn:
        drawn.figure.set_figheight(1.05 * len(runs))
        for panel, run in zip(drawn.panels, runs, strict=True):
            (x, y), damage = run.fields["x"].T, run.fields["damage"]
            panel.axes.tricontourf(x, y, damage, levels, cmap="Greys", extend="max")
            panel.record("broken", *marder.broken(run).T)
            panel.axes.set(aspect="equal", title=f"{_label(run)}: {marder.speed(run):.2f} c")
            panel.axes.spines[:].set_visible(True)
    return drawn


def speeds(*runs: Outcome) -> Sheet:
    """Speed against prestrain. The runs of one model must be consecutive."""
    with sheet("prestrain speed") as drawn:
        (panel,), strains = drawn.panels, np.linspace(0.5, 0.82)
        panel.line(strains, [*map(marder.exact_speed, strains)], "exact", **style.EXACT)
        panel.axes.axhline(1, **THIN)
        for index, (label, group) in enumerate(itertools.groupby(runs, _label)):
            x, y = np.transpose([(marder.prestrain_of(run), marder.speed(run)) for run in group])
            panel.line(x, y, label, marker=style.MARKERS[index], **look(index))
        panel.axes.legend()
    return drawn


def _label(run: Outcome) -> str:
    model = run.summary["case"]["model"]
    if "horizon" in model:
        name = "peridynamics" if model.get("cleavage") else "peridynamics, no cleavage"
        return f"{name}, δ = {model['horizon']:g}"
    terms = [name for name, key in (("viscosity", "viscous_time"), ("G", "G0")) if model[key]]
    name = ("neither term", f"{''.join(terms)} alone", "viscosity and G")[len(terms)]
    return f"{name}, ℓ = {model['length']:g}"
