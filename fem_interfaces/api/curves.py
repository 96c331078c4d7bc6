"""Kinetic relations computed into a results folder, so that a stopped sweep can go on."""

import contextlib
import itertools
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fem_interfaces.api.kinetics import share, trace
from fem_interfaces.api.versions import versions
from fem_interfaces.errors import InputError
from fem_interfaces.io import kinetics, results
from fem_interfaces.io.case import describe_model
from fem_interfaces.io.files import on_first_rank, plain, together
from fem_interfaces.waves.curve import KineticRelation
from fem_interfaces.waves.discretisation import discretise
from fem_interfaces.waves.profile import NoWave
from fem_interfaces.waves.request import Request


def run_curves(
    base: Request,
    sweep: Mapping[str, Sequence[float]] | None,
    folder: Path,
    *,
    resume: bool,
    overwrite: bool,
    progress: Callable[[float], None],
) -> list[KineticRelation]:
    """Each rank stores its curves as it finishes them. `progress` hears of this rank's share."""
    comm, started = MPI.COMM_WORLD, time.perf_counter()
    requests = base.swept(sweep) if sweep else [base]
    summary: dict[str, Any] = {"format": results.FORMAT, "kind": "kinetics", "status": "running"}
    summary |= _question(base) | {"sweep": sweep, "versions": versions()}
    labels = [request.label for request in requests]
    summary["curves"] = [{"label": label} for label in labels]
    done = on_first_rank(comm, lambda: _finished(folder, _question(base), labels) if resume else {})
    if not (resume or overwrite):
        on_first_rank(comm, lambda: results.check_unused(folder, kinetics.OURS))
    together(comm, lambda: _rehearse(requests[0]))
    on_first_rank(comm, lambda: _prepare(folder, summary, overwrite))

    missing = [request for request in requests if request.label not in done]
    points = itertools.count(1)
    total = len(missing[comm.rank :: comm.size]) * len(set(base.mach))

    def work(request: Request) -> KineticRelation:
        curve = trace(request, lambda _: progress(next(points) / total))
        together(MPI.COMM_SELF, lambda: kinetics.write_curve(folder, curve))
        return curve

    done |= {curve.label: curve for curve in share(missing, work, comm)}
    curves = [done[label] for label in labels]
    summary["timings"] = {"solving": time.perf_counter() - started}
    on_first_rank(comm, lambda: _conclude(folder, summary, curves))
    return curves


def _question(request: Request) -> dict[str, Any]:
    """All that decides a curve. The choice of solver does not."""
    return {
        "case": plain(describe_model(request.model)),
        "mach": list(request.mach),
        "strain_ahead": request.supersonic_strain,
        "tolerance": request.tolerance,
    }


def _finished(
    folder: Path, question: dict[str, Any], labels: list[str]
) -> dict[str, KineticRelation]:
    """The curves that need not be computed again, by label. A sweep may gain values."""
    if not (folder / results.SUMMARY).exists():
        results.check_unused(folder, kinetics.OURS)
        return {}
    summary = results.read_summary(folder)
    if summary.get("kind") != "kinetics":
        raise InputError(f"{folder} holds a run, not kinetics; choose another folder with -o")
    curves = {curve.label: curve for curve in kinetics.finished_curves(folder)}
    changed = [key for key, value in question.items() if summary.get(key) != value]
    if changed or curves.keys() - labels:
        raise InputError(
            f"{folder} was computed with another {[*changed, 'sweep'][0]}. Choose another folder "
            "with -o, or replace the results with --overwrite"
        )
    return curves


def _rehearse(request: Request) -> None:
    """Let the solver refuse its options while earlier results are still untouched."""
    if request.solver or request.petsc_options:
        discretisation = discretise(request.model, request)
        with contextlib.suppress(NoWave):
            for guess in itertools.islice(discretisation.guesses(0.1, None), 1):
                discretisation.solve(guess)


def _prepare(folder: Path, summary: dict[str, Any], overwrite: bool) -> None:
    if overwrite:
        results.clear(folder)
        results.clear(folder, kinetics.OURS)
    elif not folder.is_dir():
        results.clear(folder, ())
    results.write_summary(folder, summary)


def _conclude(folder: Path, summary: dict[str, Any], curves: list[KineticRelation]) -> None:
    from fem_interfaces.plot.kinetics import draw_kinetics

    kinetics.write_table(folder, curves)
    found = any(wave.solution for curve in curves for wave in curve.waves)
    summary["status"] = "completed" if found else "failed"
    summary["curves"] = [kinetics.describe_curve(curve) for curve in curves]
    summary["pictures"] = [path.name for path in draw_kinetics(curves, folder)]
    results.write_summary(folder, summary)
