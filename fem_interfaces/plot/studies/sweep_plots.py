"""A sweep's numbers: curves against one key, and maps over two."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from fem_interfaces.io.studies.stored_sweeps import text_of
from fem_interfaces.plot import style

type Grid = NDArray[Any]

_COLUMNS, _MOST_SLICES, _MOST_TICKS = 3, 9, 7
_WIDE = 8  # Values that span this ratio, more evenly in their logarithms, get such an axis.
_FAR = 100  # times the span of the results: a failure further out would squash them
_ALARM = style.COLOURS[1]
_DOUBTS = "osv^D"


@dataclasses.dataclass(frozen=True)
class Sheet:
    """Each grid has an axis for each key of `vary`.

    Attributes:
        failed: The status of each row that has no result, and else "".
        doubtful: Why each row needs care, or "".
        along: The key that a kinetic curve runs along.
    """

    vary: Mapping[str, Sequence[Any]]
    panels: Mapping[str, Grid]
    failed: Grid
    doubtful: Grid
    along: str | None = None
    errors: dict[str, Grid] = dataclasses.field(default_factory=dict)
    exact: dict[str, Grid] = dataclasses.field(default_factory=dict)


class _Scale:
    """A key's values along an axis: numbers in their order, or else words side by side.

    Args:
        statuses: A row for each value, as in `Sheet.failed`.

    Attributes:
        order: The places of those that are drawn.
        omitted: Those that are not, in words: they are invalid, or far out and without a result.
    """

    def __init__(self, key: str, values: Sequence[Any], statuses: Grid) -> None:
        self.key, self.is_log = key, False
        is_drawn, has_result = (statuses != "invalid").any(axis=1), (statuses == "").any(axis=1)
        is_drawn |= not is_drawn.any()
        self.is_numeric = all(type(v) in (int, float) for v in itertools.compress(values, is_drawn))
        order: Grid = np.flatnonzero(is_drawn)
        at = np.array([values[i] for i in order] if self.is_numeric else range(len(order)), float)
        if (good := at[has_result[order]]).size > 1:
            is_near = abs(at - good.mean()) < _FAR * np.ptp(good)
            order, at = order[is_near], at[is_near]
        self.order, self.at = order[np.argsort(at)], np.sort(at)
        self.words = [_word(values[i]) for i in self.order]
        self.omitted = [_word(value) for i, value in enumerate(values) if i not in order]
        self._has_zero = self.is_numeric and self.at[0] == 0
        rest = self.at[1:] if self._has_zero else self.at
        if self.is_numeric and len(rest) > 2 and rest[-1] >= _WIDE * rest[0] > 0:
            steps = np.diff(np.log(rest)), np.diff(rest)
            self.is_log = bool(np.less(*(step.max() / step.sum() for step in steps)))
            if self.is_log and self._has_zero:  # It stands one step before the others.
                self.at[0] = rest[0] / np.exp(steps[0].mean())

    def edges(self) -> Grid:
        at = np.log(self.at) if self.is_log else self.at
        middles = (at[1:] + at[:-1]) / 2
        edges = np.r_[2 * at[0] - middles[0], middles, 2 * at[-1] - middles[-1]]
        return np.exp(edges) if self.is_log else edges

    def label(self, axes: Axes, name: str) -> None:
        axes.set(**{f"{name}label": self.key, f"{name}scale": "log" if self.is_log else "linear"})
        axis = getattr(axes, f"{name}axis")
        gaps = np.diff(np.log(self.at) if self.is_log else self.at)
        is_roomy = len(self.at) <= _MOST_TICKS and gaps.min(initial=np.inf) > gaps.sum() / 10
        if is_roomy or not self.is_numeric or (self.is_log and self._has_zero):
            shown = slice(
                None, None, math.ceil(len(self.at) / _MOST_TICKS) if self.is_numeric else 1
            )
            is_long = name == "x" and sum(map(len, self.words[shown])) > 30
            slant = {"rotation": 30, "ha": "right"} if is_long else {}
            axis.set_ticks(self.at[shown], self.words[shown], **slant)
            axis.set_ticks([], minor=True)
        elif self.is_log:
            axis.set_minor_formatter("")
        else:
            axis.set_major_locator(MaxNLocator(5))


def sweep_figure(sheet: Sheet) -> Figure:
    """A row without a result is a cross: on the axis of a curve, or in a blank cell of a map."""
    scales = [
        _Scale(key, values, np.moveaxis(sheet.failed, axis, 0).reshape(len(values), -1))
        for axis, (key, values) in enumerate(sheet.vary.items())
    ]
    varied = [scale for scale in scales if len(scale.at) > 1] or scales[-1:]
    order = np.ix_(*(scale.order for scale in scales))

    def arranged(grid: Grid) -> Grid:
        return grid[order].reshape([len(scale.at) for scale in varied])

    grids: dict[str, Any] = {
        name: {key: arranged(grid) for key, grid in getattr(sheet, name).items()}
        for name in ("panels", "errors", "exact")
    }
    marks: dict[str, Any] = {n: arranged(getattr(sheet, n)) for n in ("failed", "doubtful")}
    sheet = dataclasses.replace(sheet, **grids, **marks)
    is_curves = len(varied) == 1 or (len(varied) == 2 and varied[1].key == sheet.along)
    slices = list(_slices(varied[2:]))
    panels = list(sheet.panels.items())[: None if len(slices) == 1 else 1]
    count = max(len(panels) * len(slices), 1)
    columns = 2 if count == 4 else min(count, _COLUMNS)
    rows = math.ceil(count / columns)
    with style.figure(max(3.8 * columns, 6.4), max(0.7 + 2.9 * rows, 4.2)) as figure:
        for place, ((name, grid), (at, title)) in enumerate(itertools.product(panels, slices), 1):
            axes = figure.add_subplot(rows, columns, place)
            if is_curves:
                _draw_curves(axes, sheet, name, varied)
            else:
                _draw_map(axes, sheet, grid, at, varied)
                axes.set_title(f"{name}\n{title}".strip())
        notes = [f"{scale.key} = {scale.words[0]}" for scale in scales if scale not in varied]
        if (whole := math.prod(len(scale.at) for scale in varied[2:])) > len(slices):
            notes.append(f"{len(slices)} of {whole} maps")
        for scale in (scale for scale in scales if scale.omitted):
            few = [*scale.omitted[:3], "..."] if len(scale.omitted) > 4 else scale.omitted
            notes.append(f"no result, and not drawn: {scale.key} = {', '.join(few)}")
        if notes:
            figure.suptitle(";  ".join(notes), fontsize="medium", wrap=True)
        _explain(figure, sheet, varied[0] if is_curves and len(varied) == 2 else None, is_curves)
    return figure


def _slices(scales: Sequence[_Scale]) -> Iterator[tuple[tuple[Any, ...], str]]:
    """A few combinations of these keys, evenly spaced: each as an index, and in words."""
    shape = [len(scale.at) for scale in scales]
    whole = math.prod(shape)
    for flat in np.linspace(0, whole - 1, min(whole, _MOST_SLICES)).round().astype(int):
        place = np.unravel_index(flat, shape) if shape else ()
        words = (f"{scale.key} = {scale.words[i]}" for scale, i in zip(scales, place, strict=True))
        yield (..., *place), "\n".join(words)


def _as_numbers(grid: Grid, failed: Grid) -> tuple[Grid, list[str]]:
    """Words are numbered, and listed. NaN stands for what was not found."""
    words = sorted(set(grid.flat) - {""}) if grid.dtype.kind == "U" else []
    if grid.dtype.kind == "U":
        grid = np.where(grid == "", np.nan, np.searchsorted(words, grid))
    return np.where(failed == "", grid, np.nan), words


def _draw_curves(axes: Axes, sheet: Sheet, name: str, scales: Sequence[_Scale]) -> None:
    x, (grid, words) = scales[-1], _as_numbers(sheet.panels[name], sheet.failed)
    lines = zip(*map(np.atleast_2d, (grid, sheet.failed, sheet.doubtful)), strict=True)
    for index, (y, failed, doubtful) in enumerate(lines):
        look = _look(scales[0] if len(scales) > 1 else None, index)
        if x.is_numeric and not words:
            axes.plot(x.at, y, **look)
        look["linestyle"] = ""
        axes.plot(x.at[doubtful == ""], y[doubtful == ""], marker="o", **look)
        for doubt, marker in _doubts(sheet):
            axes.plot(x.at[doubtful == doubt], y[doubtful == doubt], marker=marker, mfc="w", **look)
        look["color"] = look["color"] if len(scales) > 1 else _ALARM
        look |= {"transform": axes.get_xaxis_transform(), "clip_on": False, "markersize": 7}
        axes.plot(lost := x.at[failed != ""], 0 * lost, marker="x", in_layout=False, **look)
    if name in sheet.errors and len(scales) == 1:
        axes.errorbar(x.at, grid, sheet.errors[name], linestyle="", elinewidth=0.8, zorder=1)
        exact = np.where(sheet.failed == "", sheet.exact[name], np.nan)
        if np.isfinite(exact).any():
            look = style.EXACT | {"marker": "_", "markersize": 8}
            look["linestyle"] = look["linestyle"] if x.is_numeric else ""
            axes.plot(x.at, exact, label="exact", **look)
    x.label(axes, "x")
    axes.set_ylabel(name)
    axes.update_datalim(np.transpose([x.at, x.at]), updatey=False)  # also where nothing was found
    axes.margins(x=0.05 if x.is_numeric else 0.5 / len(x.at), y=0.08)
    if words:
        axes.set(yticks=range(len(words)), yticklabels=words, ylim=(-0.5, len(words) - 0.5))
    else:
        axes.ticklabel_format(axis="y", useOffset=False)


def _look(family: _Scale | None, index: int) -> dict[str, Any]:
    """More curves than the palette has colours are shaded by their value."""
    if family is None or len(family.at) <= len(style.COLOURS):
        return {"color": style.COLOURS[index], "linestyle": style.DASHES[index]}
    return {"color": _shades(family).to_rgba(family.at[index]), "linestyle": "-"}


def _shades(family: _Scale) -> Any:
    norm = (LogNorm if family.is_log else Normalize)(family.at[0], family.at[-1])
    return mpl.cm.ScalarMappable(norm, style.COLOUR_MAP)


def _draw_map(
    axes: Axes, sheet: Sheet, whole: Grid, at: tuple[Any, ...], scales: Sequence[_Scale]
) -> None:
    (x, y, *_), (grid, words) = scales, _as_numbers(whole, sheet.failed)
    found = grid[np.isfinite(grid)]
    look: dict[str, Any] = {"vmin": min(found, default=0), "vmax": max(found, default=1)}
    if words:
        colours = ListedColormap(np.resize(style.COLOURS[::2] + style.COLOURS[1::2], len(words)))
        look = {"cmap": colours, "vmin": -0.5, "vmax": len(words) - 0.5}
    cells = axes.pcolormesh(x.edges(), y.edges(), grid[at].T, **look)
    bar = axes.figure.colorbar(cells, ax=axes)
    if words:
        bar.set_ticks(range(len(words)), labels=words)
    else:
        bar.ax.ticklabel_format(axis="y", useOffset=False)
    size = min(6, 70 / max(len(x.at), len(y.at)))
    i, j = np.nonzero(sheet.failed[at] != "")
    axes.plot(x.at[i], y.at[j], "x", color=_ALARM, markersize=1.3 * size)
    for doubt, marker in _doubts(sheet):
        i, j = np.nonzero(sheet.doubtful[at] == doubt)
        axes.plot(x.at[i], y.at[j], marker, color="0.2", mfc="w", mew=0.5, markersize=0.7 * size)
    x.label(axes, "x")
    y.label(axes, "y")


def _doubts(sheet: Sheet) -> Iterator[tuple[str, str]]:
    return zip(sorted(set(sheet.doubtful.flat) - {""}), itertools.cycle(_DOUBTS))


def _explain(figure: Figure, sheet: Sheet, family: _Scale | None, is_curves: bool) -> None:
    entries = [line for axes in figure.axes for line in axes.lines if line.get_label() == "exact"]
    if family and family.is_numeric and len(family.at) > len(style.COLOURS):
        figure.colorbar(_shades(family), ax=figure.axes, label=family.key)
    elif family:
        for index, word in enumerate(family.words):
            entries.append(Line2D([], [], label=f"{family.key} = {word}", **_look(family, index)))
    for doubt, marker in _doubts(sheet):
        label = "with a warning" if doubt == "warned" else doubt
        entries.append(Line2D([], [], ls="", marker=marker, color="0.3", mfc="w", label=label))
    if statuses := sorted(set(sheet.failed.flat) - {""}):
        label = f"no result{', on the axis' * is_curves}: {', '.join(statuses)}"
        colour = "0.3" if family else _ALARM
        entries.append(Line2D([], [], ls="", marker="x", ms=7, color=colour, label=label))
    if entries:
        figure.legend(handles=entries, loc="outside lower center", ncols=min(len(entries), 4))


def _word(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else text_of(value)
