"""A crack's kinetic relations computed into a results folder, so that a stopped job can go on."""

import contextlib
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fem_interfaces.api.resuming import statement
from fem_interfaces.api.resuming.comparison import check_unchanged
from fem_interfaces.api.returned import CrackKinetics
from fem_interfaces.api.strips.patches import first_row
from fem_interfaces.api.strips.strip import Setup
from fem_interfaces.api.strips.tearing import Series, tear
from fem_interfaces.api.versions import versions
from fem_interfaces.errors import InputError, Interrupted
from fem_interfaces.io import results, stored_curves, stored_speeds
from fem_interfaces.io.cases.case_writing import describe_model
from fem_interfaces.io.files import on_first_rank, plain
from fem_interfaces.io.schema import table_of
from fem_interfaces.measure.cracks.speed_curve import UNANSWERED, Point
from fem_interfaces.models.base import Model

type Progress = Callable[[str], contextlib.AbstractContextManager[Callable[[float], None]]]
type Found = dict[str, dict[float, Point]]
"""The points of each curve, by its label and their loads."""


def run_strips(
    model: Model,
    planned: Sequence[Series],
    sweep: Mapping[str, Sequence[float]] | None,
    folder: Path,
    comm: MPI.Comm,
    *,
    resume: bool,
    overwrite: bool,
    progress: Progress,
) -> list[CrackKinetics]:
    """Compute the curves. Each point is stored as it is found, and each run has checkpoints.

    Args:
        progress: For a run's name, a context manager that yields that run's progress callback.
    """
    started = time.perf_counter()
    summary: dict[str, Any] = {"format": results.FORMAT, "kind": stored_speeds.KIND}
    summary |= {"status": "running", "case": _question(model, planned[0].strip.setup)}
    summary |= statement.record([model], [2]) | {"sweep": sweep, "versions": versions()}
    found: Found = {series.label: {} for series in planned}
    if resume:
        found |= on_first_rank(comm, lambda: _stored(folder, model, summary["case"], planned))
    elif not overwrite:
        on_first_rank(comm, lambda: results.check_unused(folder, stored_curves.OURS))
    if not any(found.values()):  # Let the solver refuse the case before anything is written.
        first_row(planned[0].strip.case(0.0), comm)

    def curves() -> list[CrackKinetics]:
        return [s.curve([p for _, p in sorted(found[s.label].items())]) for s in planned]

    def store(**news: Any) -> None:
        summary.update(news)
        strips = [{"box": s.strip.box, "notch": s.strip.notch} for s in planned]
        on_first_rank(comm, lambda: stored_speeds.write(folder, summary, curves(), strips))

    with contextlib.ExitStack() as claim:
        on_first_rank(comm, lambda: stored_curves.prepare(folder, overwrite, claim))
        store()
        try:
            for series in planned:
                for load in sorted(set(series.loads) - found[series.label].keys()):
                    name = f"{series.label}, G = {load:.5g}".removeprefix(", ")
                    place = folder / stored_speeds.run_folder(series.label, load)
                    with progress(name) as show:
                        found[series.label][load] = tear(series.strip, load, comm, place, show)
                    store()
        except Interrupted as stop:
            store(status="interrupted")
            raise Interrupted(f"{name}: {stop}", stop.signal) from None
        answered = any(p.status not in UNANSWERED for each in found.values() for p in each.values())
        timings = {"solving": time.perf_counter() - started}
        store(status="completed" if answered else "failed", timings=timings)
        store(pictures=on_first_rank(comm, lambda: _draw(curves(), folder)))
    return curves()


def _question(model: Model, setup: Setup) -> dict[str, Any]:
    """Everything that determines a point, except its load."""
    strip = {"mesh": table_of(setup.mesh), "time": table_of(setup.time), "notch": setup.notch}
    return dict(plain(describe_model(model) | strip))


def _stored(folder: Path, model: Model, case: dict[str, Any], planned: Sequence[Series]) -> Found:
    """The points to keep. Loads and a sweep's values may be added, and what failed is run again."""
    if not (folder / results.SUMMARY).exists():
        results.check_unused(folder, stored_curves.OURS)
        return {}
    summary = results.read_summary(folder)
    if summary.get("kind") != stored_speeds.KIND:
        raise InputError(f"{folder} holds no crack's kinetics; choose another folder with -o")
    before = summary.get("case", {})
    check_unchanged(before, case)
    if (end := before.get("time", {}).get("end")) != case["time"].get("end"):
        reason = f"was {end or 'unset'} in the results to resume. Put it back, or use --overwrite"
        raise InputError(reason, key="time.end")
    statement.check(summary, [model], [2])
    curves = stored_speeds.read(folder)
    stored_curves.check_kept(folder, [c.label for c in curves], [s.label for s in planned])
    return {c.label: {p.release_rate: p for p in c.points if p.status != "failed"} for c in curves}


def _draw(curves: Sequence[CrackKinetics], folder: Path) -> list[str]:
    from fem_interfaces.plot.speed_plots import draw_speeds

    return [path.name for path in draw_speeds(curves, folder)]
