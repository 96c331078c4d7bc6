"""Stored results."""

import numbers
import os
from pathlib import Path
from typing import Any

from fem_interfaces.api.returned import CrackKinetics, Fit, KineticRelation, Run, Sweep
from fem_interfaces.api.snapshot import Snapshot
from fem_interfaces.api.sweeps.sweep_table import SweepTable
from fem_interfaces.errors import InputError
from fem_interfaces.io import results, stored_speeds
from fem_interfaces.io.frames.series import Series
from fem_interfaces.io.stored_curves import read_curves
from fem_interfaces.io.studies import stored_fit


def load(folder: str | os.PathLike[str], *, frame: int | None = None) -> Any:
    """What a results folder holds, as the call that computed it would return it.

    Args:
        frame: The frame that a run's `fields` and `functions` are to be those of, as an index into
            its `frame_times`. By default the last.
    """
    folder = Path(folder)
    if (folder / stored_fit.RECORD).exists() and not (folder / results.SUMMARY).exists():
        if frame is not None:
            raise InputError(f"{folder} holds a fit, which has no frames", key="frame")
        return Fit.stored(stored_fit.read(folder)[0], folder)
    if (kind := results.read_summary(folder).get("kind")) in ("kinetics", stored_speeds.KIND):
        if frame is not None:
            raise InputError(f"{folder} holds a kinetic relation, which has no frames", key="frame")
        return _kinetics(folder, kind)
    if kind == results.SWEEP:
        if frame is not None:
            raise InputError(f"{folder} holds a sweep, which has no frames", key="frame")
        return SweepTable.stored(folder)
    frames = Series(folder)
    if frame is not None:
        _check_frame(frame, len(frames), folder)
    shown = frames[-1 if frame is None else frame] if frames else None
    stored = results.read_run(folder, shown)
    snapshot = Snapshot(stored.fields, shown.cells, in_vtk_order=True) if shown else None
    return Run(**vars(stored), _snapshot=snapshot)


def _check_frame(frame: object, count: int, folder: Path) -> None:
    if not isinstance(frame, numbers.Integral) or isinstance(frame, bool):
        reason = f"must be a whole number, an index into `frame_times` (got {frame!r:.60})"
        raise InputError(reason, key="frame")
    if not -count <= int(frame) < count:
        held = f"the frames 0 to {count - 1}" if count else "no frames yet"
        raise InputError(f"is {frame}, but {folder} holds {held}", key="frame")


def _kinetics(folder: Path, kind: str) -> Any:
    """The curve, or the curves of a sweep. Of a job that was stopped, the points so far."""
    curves: list[Any]
    if kind == stored_speeds.KIND:
        curves = [CrackKinetics(**vars(curve)) for curve in stored_speeds.read(folder) if curve]
    else:
        curves = [KineticRelation.of(curve) for curve in read_curves(folder) if curve.waves]
    if not curves:
        raise InputError(f"{folder} holds no points yet; go on with --resume")
    return Sweep(curves) if curves[0].label else curves[0]


def redraw(folder: Path) -> list[Path]:
    """Draw a results folder's pictures into it, and return their paths."""
    summary = results.read_summary(folder) if (folder / results.SUMMARY).exists() else {}
    if summary.get("kind") == "run":
        from fem_interfaces.plot.runs import draw

        return draw(results.read_thin(folder))
    stored = load(folder)
    if isinstance(stored, SweepTable):
        return stored.draw(folder)
    if isinstance(stored, Fit):
        stored.plot(folder / stored_fit.PICTURE)
        return [folder / stored_fit.PICTURE]
    curves = stored if isinstance(stored, Sweep) else [stored]
    if isinstance(curves[0], CrackKinetics):
        from fem_interfaces.plot.speed_plots import draw_speeds

        return draw_speeds(curves, folder)
    from fem_interfaces.plot.kinetic_plots import draw_kinetics

    return draw_kinetics(stored, folder)
