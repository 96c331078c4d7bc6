"""The pictures of a run: those that a person would look at first."""

import functools
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fem_interfaces.io.frames.series import Series, spread
from fem_interfaces.measure.ledger import STORED
from fem_interfaces.measure.loading.load_curve import LoadCurve
from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.plot import crack_plots, front_plots, growth_plots, load_plots, style
from fem_interfaces.plot.field_plots import Album


def makers(run: Outcome) -> dict[str, Callable[[Outcome], Figure]]:
    """The function for each figure that the run has the data for."""
    if len(run.history.get("time", ())) < 2:
        return {}
    found: dict[str, Callable[[Outcome], Figure]] = {"energy": energy}
    if len(run.profiles.get("strain", ())) >= 2:
        found |= {"profiles": front_plots.profiles, "spacetime": front_plots.spacetime}
    if "stress" in run.history:
        found["cycle"] = cycle
    if run.history.keys() & {"tip_x", "crack_area"}:
        found["crack"] = crack_plots.crack
    if "phase_volume" in run.history:
        found["growth"] = growth_plots.growth
    if curve := LoadCurve.of(run.history, run.summary["case"].get("output", {}).get("against")):
        found["load"] = functools.partial(load_plots.load, curve=curve)
    if any(name.startswith("reaction_") for name in run.history):
        found["reactions"] = reactions
    if run.summary["case"].get("probe"):
        found["probes"] = probes
    if run.summary["dimension"] == 1 and run.fields and not found.keys() & {"profiles", "cycle"}:
        found["bar"] = bar
    return found


def figures(run: Outcome) -> dict[str, Figure]:
    return {name: make(run) for name, make in makers(run).items()}


def draw(run: Outcome) -> list[Path]:
    """Save the run's pictures in its folder, and return their paths."""
    return [*draw_figures(run), *draw_body(run)]


def draw_figures(run: Outcome) -> list[Path]:
    return [draw_figure(run, name) for name in makers(run)]


def draw_figure(run: Outcome, name: str) -> Path:
    assert run.folder
    style.save(makers(run)[name](run), path := run.folder / f"{name}.png")
    return path


def draw_body(run: Outcome, comm: Any = None) -> list[Path]:
    """What is drawn from the frames. A bar's fields are among the figures.

    Args:
        comm: The ranks that draw it together.
    """
    assert run.folder
    if not run.fields:
        return []
    if run.summary["dimension"] > 1:
        return album(run.folder, run.summary, run.fields, comm).save()
    if not (series := Series(run.folder)).mesh_changes():
        return []
    style.save(cell_sizes(series), path := run.folder / "mesh.png")
    return [path]


def album(
    folder: Path, summary: dict[str, Any], fields: Collection[str], comm: Any = None
) -> Album:
    """The pictures that suit a 2-D or 3-D body with these fields."""
    shown = _own_fields(fields) or ["displacement"]
    load = "strain_measure" if "phi" in fields else "stress"
    deformed = summary.get("kinematics") == "finite"
    return Album(folder, [*shown, load], animate=shown[0], deformed=deformed, comm=comm)


def _own_fields(fields: Collection[str]) -> list[str]:
    """The model's, with the order parameter first."""
    names = list(fields)
    return names[names.index("stress") + 1 :] if names else []


def energy(run: Outcome) -> Figure:
    history = run.history
    curves = {name: history[name] - history[name][0] for name in STORED}
    curves |= {"dissipated": history["dissipated"], "work of the loads": history["work"]}
    curves["work of G"] = history["work_G"]
    if "released" in history:
        curves["released by jumps, a part of dissipated"] = history["released"]
    with style.figure() as figure:
        axes = figure.subplots()
        for label, values in curves.items():
            if values.any():
                axes.plot(history["time"], values, label=label)
        error = run.summary.get("energy", {}).get("balance_error")
        title = "Energy ledger" + ("" if error is None else f": it closes within {error:.2%}")
        label = f"change of energy{load_plots.per(run)} since t = 0"
        axes.set(xlabel="time t", ylabel=label, title=title)
        if axes.lines:
            axes.legend()
    return figure


def reactions(run: Outcome) -> Figure:
    with style.figure() as figure:
        axes = figure.subplots()
        for name, values in run.history.items():
            if name.startswith("reaction_"):
                on, _, axis = name.removeprefix("reaction_").rpartition("_")
                label = f"{on}, along {axis}".replace("$", r"\$")  # A group's name is no formula.
                axes.plot(run.history["time"], values, label=label)
        label = f"force on the body{load_plots.per(run)}"
        axes.set(xlabel="time t", ylabel=label, title="Reactions")
        axes.legend()
    return figure


def probes(run: Outcome) -> Figure:
    """A panel for the displacement, and one for each field."""
    names = [probe["name"] for probe in run.summary["case"]["probe"]]
    panels = {"displacement": ["ux", "uy", "uz"]}
    if any(f"{name}_opening" in run.history for name in names):
        panels["opening"] = ["opening"]
    panels |= {field: [field] for field in _own_fields(run.fields)}
    with style.figure(6.4, 1.4 + 2.2 * len(panels)) as figure:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (label, ends) in zip(column, panels.items(), strict=True):
            for key in (f"{name}_{end}" for name in names for end in ends):
                if key in run.history:
                    axes.plot(run.history["time"], run.history[key], label=key.replace("$", r"\$"))
            axes.set(ylabel=label)
            axes.legend()
        for axes in column[1:]:
            _keep_flat(axes)
        column[0].set(title="Probes")
        column[-1].set(xlabel="time t")
    return figure


def bar(run: Outcome) -> Figure:
    order = run.fields["x"][:, 0].argsort()
    names = ["displacement", "stress", *_own_fields(run.fields)]
    with style.figure(6.4, 1.2 + 1.7 * len(names)) as figure:
        column = figure.subplots(len(names), sharex=True)
        for axes, name in zip(column, names, strict=True):
            axes.plot(run.fields["x"][order, 0], run.fields[name][order])
            axes.set(ylabel=name)
        for axes in column[2:]:
            _keep_flat(axes)
        time = run.history["time"][-1] if run.fields_time is None else run.fields_time
        column[0].set(title=f"The bar at t = {time:.4g}")
        column[-1].set(xlabel="x")
    return figure


def cell_sizes(series: Series) -> Figure:
    """A bar's mesh, at four times from the first to the last."""
    with style.figure() as figure:
        axes = figure.subplots()
        for step in spread(len(series), 4):
            frame = series[step]
            ends = np.sort(frame.points[np.unique(frame.cells[:, :2]), 0])
            sizes = np.diff(ends)
            label = f"t = {frame.time:.3g}: {sizes.size:,} cells"
            axes.step(ends, np.append(sizes, sizes[-1]), where="post", label=label)
        axes.set(xlabel="x", ylabel="cell size", yscale="log", title="The mesh")
        axes.yaxis.set(major_locator=LogLocator(2), major_formatter="{x:g}")
        axes.minorticks_off()
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def _keep_flat(axes: Axes) -> None:
    """A field that hardly leaves its value is drawn as level, not as magnified noise."""
    low, high = axes.get_ylim()
    if high - low < (least := 0.01 * abs(high + low)):
        axes.set_ylim(low - least, high + least)


def cycle(run: Outcome) -> Figure:
    strain, stress = run.history["strain"], run.history["stress"]
    with style.figure() as figure:
        axes = figure.subplots()
        turn = int(abs(stress - stress[0]).argmax())
        axes.plot(strain[: turn + 1], stress[: turn + 1], label="loading")
        if turn + 1 < stress.size:
            axes.plot(strain[turn:], stress[turn:], label="after the peak")
        for key, value in run.summary.get("cycle", {}).items():
            if value is not None:
                axes.axhline(value, **style.EXACT)
                text = f"{key.replace('_', ' ')} {value:.4g}"
                axes.text(
                    0.99, value, text, transform=axes.get_yaxis_transform(), ha="right", va="bottom"
                )
        axes.set(xlabel="strain ε", ylabel="stress σ", title="Load cycle")
        axes.legend()
    return figure
