"""Stored results."""

import os
from pathlib import Path
from typing import Any

from fem_interfaces.api.returned import KineticRelation, Run, Sweep
from fem_interfaces.api.snapshot import Snapshot
from fem_interfaces.errors import InputError
from fem_interfaces.io import fields, results
from fem_interfaces.io.stored_curves import read_curves


def load(folder: str | os.PathLike[str]) -> Any:
    """What a results folder holds, as the call that computed it would return it."""
    folder = Path(folder)
    if results.read_summary(folder).get("kind") == "kinetics":
        return _kinetics(folder)
    stored, frames = results.read_run(folder), fields.read_series(folder)
    snapshot = (
        Snapshot.stored(stored.fields, fields.read_cells(frames[-1][1])) if stored.fields else None
    )
    return Run(**vars(stored), _snapshot=snapshot)


def _kinetics(folder: Path) -> KineticRelation | Sweep:
    """The curve, or the curves of a sweep. Of a job that was stopped, the points so far."""
    if not (curves := [KineticRelation.of(curve) for curve in read_curves(folder) if curve.waves]):
        raise InputError(f"{folder} holds no points yet; go on with --resume")
    return Sweep(curves) if curves[0].label else curves[0]


def redraw(folder: Path) -> list[Path]:
    """Draw a results folder's pictures into it, and return their paths."""
    stored = load(folder)
    if isinstance(stored, Run):
        from fem_interfaces.plot.runs import draw

        return draw(stored)
    from fem_interfaces.plot.kinetic_plots import draw_kinetics

    return draw_kinetics(stored, folder)
