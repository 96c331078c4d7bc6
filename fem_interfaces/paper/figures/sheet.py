"""A figure that records all the numbers that are drawn on it, in one table for each panel."""

import contextlib
import csv
import dataclasses
import io
import string
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from fem_interfaces.io.files import write_text
from fem_interfaces.plot import style

LABELS = {
    "strain": "strain ε",
    "stress": "stress σ",
    "phi": "phase field φ",
    "energy": "energy density",
    "G": "G / G₀",
    "x": "position x",
    "y": "y",
    "prestrain": "prestrain γ₀/γc",
    "speed": "speed of the crack v/c",
    "distance": "x − ṡt",
    "mach": "Mach number M = ṡ/c₂",
    "driving_force": "driving force f",
    "strain_reverse": "reverse threshold of G",
    "maxwell_shift_percent": "shift of the Maxwell stress (%)",
}
THIN: dict[str, Any] = {"color": "0.6", "linewidth": 0.6, "linestyle": "-", "zorder": 1}
LIGHT_BOX: dict[str, Any] = {"frameon": True, "framealpha": 0.92, "edgecolor": "none"}


@dataclasses.dataclass
class Panel:
    """Axes, and the rows of their table.

    Attributes:
        columns: The quantities along x and y, and any others that its table has.
    """

    axes: Axes
    columns: Sequence[str]
    rows: list[tuple[Any, ...]] = dataclasses.field(default_factory=list)

    def record(self, series: str, *columns: ArrayLike) -> None:
        arrays = (np.ravel(column) for column in columns)
        self.rows += [(series, *row) for row in zip(*arrays, strict=True)]

    def line(self, x: ArrayLike, y: ArrayLike, label: str, **look: Any) -> None:
        """Draw and record a line. A label that begins with _ stays out of the legend."""
        self.axes.plot(x, y, label=label, **look)
        blanks = [np.full(np.size(x), "")] * (len(self.columns) - 2)
        self.record(label.lstrip("_"), x, y, *blanks)

    def map(self, x: NDArray, y: NDArray, z: NDArray, levels: ArrayLike = 12) -> None:
        """Filled contours of the third column, on a grid."""
        filled = self.axes.contourf(x, y, z, levels=levels)
        self.axes.contour(filled, colors="white", linewidths=0.3, linestyles="solid")
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
        self.axes.figure.colorbar(filled, ax=self.axes, label=LABELS[self.columns[2]], ticks=ticks)
        self.axes.locator_params(axis="x", nbins=5)
        self.record("map", x, y, z)

    def table(self) -> str:
        text = io.StringIO()
        cells = ([c if isinstance(c, str) else f"{c:.7g}" for c in row] for row in self.rows)
        csv.writer(text, lineterminator="\n").writerows([["series", *self.columns], *cells])
        return text.getvalue()


@dataclasses.dataclass(frozen=True)
class Sheet:
    figure: Figure
    panels: Sequence[Panel]

    def save(self, folder: Path) -> list[Path]:
        """Write figure.png, figure.pdf, and a.csv, b.csv and so on."""
        pictures = [folder / "figure.png", folder / "figure.pdf"]
        for path in pictures:
            style.save(self.figure, path)
        tables = {folder / f"{letter}.csv": panel for letter, panel in _lettered(self.panels)}
        for path, panel in tables.items():
            write_text(path, panel.table())
        return [*pictures, *tables]

    def legend(self) -> None:
        """One legend under all the panels."""
        handles: dict[str, Any] = {}
        for panel in self.panels:
            lines, labels = panel.axes.get_legend_handles_labels()
            handles |= dict(zip(labels, lines, strict=True))
        self.figure.legend(
            list(handles.values()), list(handles), loc="outside lower center", ncols=6
        )


@contextlib.contextmanager
def sheet(*panels: str, rows: int = 1) -> Iterator[Sheet]:
    """A new sheet, with a panel for each string of column names, as in "strain stress".

    On leaving the block, each title gets its panel's letter.
    """
    count = len(panels) // rows
    with style.figure(6.4 if count == 1 else 9.6, 1.4 + 2.5 * rows) as figure:
        grid = figure.subplots(rows, count, squeeze=False, gridspec_kw={"wspace": 0.06}).ravel()
        drawn = [Panel(axes, names.split()) for axes, names in zip(grid, panels, strict=True)]
        for panel in drawn:
            panel.axes.set(xlabel=LABELS[panel.columns[0]], ylabel=LABELS[panel.columns[1]])
        yield Sheet(figure, drawn)
        for letter, panel in _lettered(drawn if len(drawn) > 1 else []):
            title = panel.axes.get_title()
            panel.axes.set_title("")
            panel.axes.set_title(f"({letter}) {title}", loc="left")


def look(index: int) -> dict[str, Any]:
    """The colour and the dashes of the series of this number."""
    return {"color": style.COLOURS[index], "linestyle": style.DASHES[index]}


def signed(value: float) -> str:
    """Three digits, with the minus sign of the axes."""
    return f"{value:.3g}".replace("-", "−")


def _lettered(panels: Sequence[Panel]) -> Iterator[tuple[str, Panel]]:
    return zip(string.ascii_lowercase, panels, strict=False)
