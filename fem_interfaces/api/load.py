"""Stored results."""

import os
from pathlib import Path
from typing import Any

from fem_interfaces.io import results
from fem_interfaces.measure.run import Run


def load(folder: str | os.PathLike[str]) -> Any:
    """What a results folder holds, as the call that computed it would return it."""
    folder = Path(folder)
    if results.read_summary(folder).get("kind") == "kinetics":
        from fem_interfaces.io.kinetics import read_kinetics

        return read_kinetics(folder)
    return results.read_run(folder)


def redraw(folder: Path) -> list[Path]:
    """Draw a results folder's pictures into it, and return their paths."""
    stored = load(folder)
    if isinstance(stored, Run):
        from fem_interfaces.plot.runs import draw

        return draw(stored)
    from fem_interfaces.plot.kinetics import draw_kinetics

    return draw_kinetics(stored, folder)
