"""One look for every figure, which survives colour blindness and a grey print."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

# Okabe and Ito's palette. Each colour goes with a dash pattern and a marker of its own.
COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
DASHES = "-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2))
MARKERS = "o", "s", "^", "D", "v", "P"
COLOUR_MAP = "cividis"
EXACT: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2}

_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS) + cycler(linestyle=DASHES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.formatter.limits": (-3, 4),
    "axes.titlesize": "medium",
    "font.size": 10,
    "image.cmap": COLOUR_MAP,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
}


@contextlib.contextmanager
def figure(width: float = 6.4, height: float = 4.2) -> Iterator[Figure]:
    """A figure of this size in inches; what is drawn inside the block gets the style."""
    with mpl.rc_context(_SETTINGS):
        yield Figure(figsize=(width, height), dpi=150, layout="constrained")


def save(figure: Figure, path: Path) -> None:
    """Light compression: it takes a third of the time, for a slightly larger file."""
    options = {"pil_kwargs": {"compress_level": 2}} if path.suffix == ".png" else {}
    figure.savefig(path, **options)  # type: ignore[arg-type]
