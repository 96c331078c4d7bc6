"""One look for every figure, which survives colour blindness and a grey print."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from fem_interfaces.io.files import replacing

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
    """A PNG is drawn directly, since `savefig` would draw it twice."""
    if path.suffix == ".png":
        save_png(_pixels(figure), path, dpi=(figure.dpi, figure.dpi))
    else:
        figure.savefig(path)


def save_png(image: Image.Image, path: Path, **options: Any) -> None:
    """Light compression takes a third of the time, for a slightly larger file."""
    with replacing(path) as file:
        image.save(file, "png", compress_level=2, **options)


def _pixels(figure: Figure) -> Image.Image:
    (canvas := FigureCanvasAgg(figure)).draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def warm_up() -> None:
    """Load the fonts, the parser of formulas and all else that a first figure waits for."""
    with figure(3, 2) as sketch:
        axes = sketch.subplots()
        axes.plot([0, 1], label="$c_s$")
        axes.set(xlabel="x", title="t")
        axes.legend()
    _pixels(sketch).save(io.BytesIO(), "png")
