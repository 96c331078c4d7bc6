"""A case's numbers against the size of its cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_interfaces.plot import style

_COLUMNS = 4


class Panel(NamedTuple):
    name: str
    values: Sequence[float | None]
    order: float | None
    limit: float | None
    is_unsettled: bool


def against_size(
    panels: Sequence[Panel], key: str, sizes: Sequence[float], failed: Sequence[float]
) -> Figure:
    """The values are those at `sizes`. The sizes whose runs failed are only named."""
    columns = min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    with style.figure(max(2.9 * columns, 6.4), 0.8 + 2.1 * rows) as figure:
        for place, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(rows, columns, place), panel, sizes)
        title = "Convergence, towards size 0 at the left. A dotted line is the extrapolation"
        if failed:
            title += f"\nFailed, and not drawn: {', '.join(f'{size:g}' for size in failed)}"
        figure.suptitle(title)
        figure.supxlabel(key)
    return figure


def _draw(axes: Axes, panel: Panel, sizes: Sequence[float]) -> None:
    values = [math.nan if value is None else value for value in panel.values]
    colour = style.COLOURS[panel.is_unsettled]
    axes.plot(sizes, values, marker=style.MARKERS[panel.is_unsettled], color=colour)
    verdict = "has not settled" if panel.is_unsettled else "does not change"
    if panel.limit is not None:
        axes.axhline(panel.limit, **style.EXACT)
        verdict = f"order {panel.order:.2f}, towards {panel.limit:.4g}"
    axes.set(xlim=(0, 1.1 * max(sizes)))
    axes.set_title(f"{panel.name}\n{verdict}", fontsize="small", pad=12)
    axes.set_xticks(sizes, [f"{size:.3g}" for size in sizes], rotation=45, ha="right")
    axes.tick_params(labelsize="small")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.yaxis.get_offset_text().set_fontsize("small")
