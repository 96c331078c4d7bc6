"""Kinetic relations computed into a results folder, so that a stopped sweep can go on."""

import contextlib
import itertools
import signal
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fem_interfaces import _mpi
from fem_interfaces.api.command import errands
from fem_interfaces.api.command.assistants import Assistants
from fem_interfaces.api.resuming import statement
from fem_interfaces.api.resuming.comparison import check_unchanged
from fem_interfaces.api.signals import deferred_stops, interruption
from fem_interfaces.api.travelling import collect, crew_for, is_alike
from fem_interfaces.api.versions import versions
from fem_interfaces.errors import InputError, Interrupted
from fem_interfaces.io import results, stored_curves
from fem_interfaces.io.cases.case_writing import describe_model
from fem_interfaces.io.files import on_first_rank, plain, together
from fem_interfaces.waves.crew import Crew
from fem_interfaces.waves.discretisation import discretise
from fem_interfaces.waves.profile import NoWave
from fem_interfaces.waves.relation import Relation
from fem_interfaces.waves.request import Request
from fem_interfaces.waves.wave import TravellingWave
from fem_interfaces.waves.wave_jobs import steps
from fem_interfaces.waves.wave_solvers import attending

CHECKPOINT_SECONDS = 20.0


def run_curves(
    base: Request,
    sweep: Mapping[str, Sequence[float]] | None,
    folder: Path,
    *,
    resume: bool,
    overwrite: bool,
    progress: Callable[[float], None],
    augmentation: Mapping[str, Any] | None = None,
    assistants: Assistants | None = None,
) -> list[Relation]:
    """The ranks share the waves. The first stores them, and its `progress` hears of them all."""
    comm, started = _mpi.world(), time.perf_counter()
    requests = base.swept(sweep) if sweep else [base]
    summary: dict[str, Any] = {"format": results.FORMAT, "kind": "kinetics", "status": "running"}
    summary |= _question(base) | statement.record([base.model], [1])
    summary |= {"sweep": sweep, "versions": versions()}
    summary |= {"augmentation": augmentation} if augmentation else {}
    summary["curves"] = [{"label": request.label} for request in requests]
    stored = on_first_rank(comm, lambda: _stored(folder, base, requests) if resume else {})
    if not (resume or overwrite):
        on_first_rank(comm, lambda: results.check_unused(folder, stored_curves.OURS))
    together(comm, lambda: _rehearse(requests[0]))
    with contextlib.ExitStack() as claim:
        on_first_rank(comm, lambda: stored_curves.prepare(folder, overwrite, claim))
        on_first_rank(comm, lambda: results.write_summary(folder, summary))
        curves = _compute(requests, stored, folder, comm, progress)
        summary["timings"] = {"solving": time.perf_counter() - started}
        on_first_rank(comm, lambda: _conclude(folder, summary, curves, assistants))
    return curves


def _compute(
    requests: list[Request],
    stored: dict[str, Relation],
    folder: Path,
    comm: MPI.Comm,
    progress: Callable[[float], None],
) -> list[Relation]:
    """Complete the stored curves. After a signal to any rank, what is found is stored."""

    def check() -> None:
        if signals:
            raise interruption(signals[0])

    def plan() -> dict[str, Relation]:
        tally = _Tally(requests, stored, folder, progress)
        with contextlib.suppress(Interrupted):
            tally.complete(crew)
        tally.store_begun()
        return tally.curves

    helped = is_alike(comm, requests)
    with deferred_stops() as signals:
        with attending(check), crew_for(requests, comm, helped=helped) as crew:
            curves = crew.lead(plan)
        if number := comm.allreduce(max(signals, default=0), op=MPI.MAX):
            raise Interrupted(
                f"{signal.Signals(number).name} stopped the kinetics after "
                f"{sum(map(len, curves.values()))} points. They are saved: go on with --resume",
                number,
            )
    return [curves[request.label] for request in requests]


class _Tally:
    """The first rank's account of the waves. `curves` are those in the folder, by label."""

    def __init__(
        self,
        requests: list[Request],
        stored: dict[str, Relation],
        folder: Path,
        progress: Callable[[float], None],
    ) -> None:
        self._requests, self._folder, self._progress = requests, folder, progress
        self.curves = dict(stored)
        self._found = [list(stored[r.label].waves) if r.label in stored else [] for r in requests]
        self._missing = [
            set(request.mach) - {wave.mach for wave in waves}
            for request, waves in zip(requests, self._found, strict=True)
        ]
        self._total, self._points = sum(map(len, self._missing)), itertools.count(1)
        self._awaited = {i: {0.0, *machs} for i, machs in enumerate(self._missing) if machs}
        self._unstored: set[int] = set()
        self._due = time.monotonic() + CHECKPOINT_SECONDS

    def complete(self, crew: Crew) -> None:
        speeds = 0.0, *self._requests[0].mach
        jobs = [job for i, wanted in self._awaited.items() for job in steps(i, speeds, wanted)]
        crew.do(jobs, sum(map(len, self._awaited.values())), lambda result: self._add(*result))

    def store_begun(self) -> None:
        for index in sorted(self._unstored):
            self._store(index)
        self._due = time.monotonic() + CHECKPOINT_SECONDS

    def _add(self, index: int, wave: TravellingWave) -> None:
        self._found[index].append(wave)
        self._awaited[index].remove(wave.mach)
        if 0 not in self._awaited[index]:  # A curve needs its wave at rest.
            self._unstored.add(index)
        if wave.mach in self._missing[index]:
            self._progress(next(self._points) / self._total)
        if not self._awaited[index]:
            self._store(index)
        if time.monotonic() >= self._due:
            self.store_begun()

    def _store(self, index: int) -> None:
        curve = collect(self._requests[index], self._found[index])
        together(MPI.COMM_SELF, lambda: stored_curves.write_curve(self._folder, curve))
        self.curves[curve.label] = curve
        self._unstored.remove(index)


def _question(request: Request) -> dict[str, Any]:
    """All that decides a curve. The choice of solver does not."""
    return {
        "case": plain(describe_model(request.model)),
        "mach": list(request.mach),
        "strain_ahead": request.supersonic_strain,
        "tolerance": request.tolerance,
    }


def _stored(folder: Path, base: Request, requests: list[Request]) -> dict[str, Relation]:
    """The curves to go on from, by label. A sweep may gain values."""
    if not (folder / results.SUMMARY).exists():
        results.check_unused(folder, stored_curves.OURS)
        return {}
    summary, now = results.read_summary(folder), _question(base)
    if summary.get("kind") != "kinetics":
        others = {"run": "a run, not kinetics", results.CRACK_KINETICS: "a crack's kinetics"}
        held = others.get(summary.get("kind", ""), "another command's results")
        raise InputError(f"{folder} holds {held}; choose another folder with -o")
    check_unchanged(summary.get("case", {}), now.pop("case"))
    check_unchanged({key: summary.get(key) for key in now}, now)
    statement.check(summary, [base.model], [1])
    curves = {curve.label: curve for curve in stored_curves.read_curves(folder)}
    stored_curves.check_kept(folder, curves, [request.label for request in requests])
    return curves


def _rehearse(request: Request) -> None:
    """Let the solver refuse its options while earlier results are still untouched."""
    if request.solver or request.petsc_options:
        discretisation = discretise(request.model, request)
        with contextlib.suppress(NoWave):
            for guess in itertools.islice(discretisation.guesses(0.1, None), 1):
                discretisation.solve(guess)


def _conclude(
    folder: Path, summary: dict[str, Any], curves: list[Relation], assistants: Assistants | None
) -> None:
    stored_curves.write_table(folder, curves)
    found = any(wave.solution for curve in curves for wave in curve.waves)
    summary["status"] = "completed" if found else "failed"
    summary["curves"] = [stored_curves.describe_curve(curve) for curve in curves]
    if assistants:
        paths = assistants.share(errands.of_kinetics(folder), folder)
    else:
        from fem_interfaces.plot.kinetic_plots import draw_kinetics

        paths = draw_kinetics(curves, folder)
    summary["pictures"] = sorted(path.name for path in paths)
    results.write_summary(folder, summary)
