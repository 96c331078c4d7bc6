"""From a case to its result: build the simulation, drive it, and record it."""

import contextlib
import dataclasses
import functools
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from fem_interfaces import _mpi
from fem_interfaces.api.accuracy.attempts import Attempts
from fem_interfaces.api.accuracy.estimate import estimate, sticking
from fem_interfaces.api.command.assistants import Assistants
from fem_interfaces.api.meshing import sizing
from fem_interfaces.api.meshing.building import build, with_degree
from fem_interfaces.api.recorder import Recorder
from fem_interfaces.api.resuming import comparison, fingerprints
from fem_interfaces.api.returned import Run
from fem_interfaces.api.snapshot import Snapshot
from fem_interfaces.api.versions import versions
from fem_interfaces.errors import ComputationError, InputError, Interrupted, ResultWarning
from fem_interfaces.io import checkpoint, results
from fem_interfaces.io.case import Case
from fem_interfaces.io.cases.case_writing import describe, needs_python
from fem_interfaces.io.fields import nodal_fields
from fem_interfaces.io.files import on_first_rank, plain
from fem_interfaces.io.measured import measured_curves
from fem_interfaces.measure.loading.drives import Drives
from fem_interfaces.measure.observer import columns, section
from fem_interfaces.solvers.lifetime import lifetime
from fem_interfaces.solvers.threads import one_thread
from fem_interfaces.stepping.review import coarseness
from fem_interfaces.stepping.simulation import Simulation

type Rows = Generator[Simulation, bool | None, Run]
"""Gives the simulation at each new row of history. Sent True, it ends the run there."""

_HERE = str(Path(__file__).parent)


def run_case(case: Case, folder: Path | None, **options: Any) -> Run:
    """See `simulate`."""
    rows = rows_of(case, folder, **options)
    try:
        with one_thread():  # BLAS's other threads would spin between the steps' short calls.
            while True:
                next(rows)
    except StopIteration as done:
        run: Run = done.value
        return run
    except RuntimeError as error:  # A generator makes this of a StopIteration from `progress`.
        if isinstance(error.__cause__, StopIteration) and type(error) is RuntimeError:
            raise error.__cause__ from None
        raise


def rows_of(case: Case, folder: Path | None, comm: MPI.Comm | None = None, **options: Any) -> Rows:
    """The work has a frame of its own, which `lifetime` can clear when an error leaves it."""
    assert not case.augment, "the case needs `augmentation.settled` first"
    comm, attempts = communicator(case, comm), Attempts(case)
    if case.time.accuracy and options.get("keeps_mesh"):
        raise InputError("may start the run anew, so it is for `simulate` alone", key="accuracy")
    while True:
        with lifetime(comm) as resources, contextlib.ExitStack() as claim:
            outcome = yield from _rows(case, folder, comm, resources, claim, attempts, **options)
        if isinstance(outcome, Run):
            return outcome
        case, options = outcome, options | {"resume": False, "overwrite": True}


def _rows(
    case: Case,
    folder: Path | None,
    comm: MPI.Comm,
    resources: contextlib.ExitStack,
    claim: contextlib.ExitStack,
    attempts: Attempts,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    keeps_mesh: bool = False,
    pictures: bool = True,
    assistants: Assistants | None = None,
) -> Generator[Simulation, bool | None, Run | Case]:
    """The run, or the case to try next. The folder is untouched until the input proves good."""
    began = time.perf_counter()
    index = on_first_rank(comm, lambda: _starting_point(folder, resume, overwrite))
    case = sizing.with_mesh(comparison.continued(case, index) if index else case, keeps_mesh)
    cautions, measured = _Cautions(comm), on_first_rank(comm, lambda: measured_curves(case))
    cautions.give(case.augmentation.get("warnings", ()))
    may_curve = not index or index.get("curved", False)
    simulation = build(case, comm, cautions.give, resources, may_curve=may_curve)
    case = with_degree(case, simulation.domain.degree)
    _check_thickness(simulation)
    cautions.give(simulation.cautions)  # They may name the cause of what goes wrong next.
    facts = _facts(case, simulation, index) if folder else dict
    if folder and index:
        checkpoint.restore(folder, simulation, index)
    else:
        simulation.start()
    drives = Drives(simulation.operator, simulation.history, case.output.against, measured)
    simulation.observers.append(drives)
    sizing.check_steps(case, simulation.control.longest)
    cautions.give([*simulation.cautions, *coarseness(simulation.operator), *_too_long(simulation)])
    summary, recorder, stop = _summary(case, simulation, cautions.given), None, None
    if folder:
        if not index:
            on_first_rank(comm, lambda: results.clear(folder))
        recorder = Recorder(folder, case.output, simulation, facts, claim, assistants)
        recorder.summarise(summary)
        on_first_rank(comm, lambda: results.write_measured(folder, measured))
    started = time.perf_counter()
    try:
        yield from _drive(simulation, recorder, progress)
    except (ComputationError, InputError, Interrupted) as error:
        stop = error
    summary["timings"] = {"setup": started - began, "stepping": time.perf_counter() - started}
    findings = _conclude(simulation, summary, stop)
    if following := attempts.after(case, summary):
        return following
    cautions.give([*findings, *attempts.shortfall])
    run = _result(simulation, summary, folder, comm, case.mesh.domain)
    run.measured.update(measured)
    if recorder:
        # After a failure to write, a second one must not hide the first.
        with contextlib.suppress(*([ComputationError] if stop else [])):
            recorder.close(run, pictures=pictures and not isinstance(stop, Interrupted))
    if stop:
        raise stop
    return run


def communicator(case: Case, comm: MPI.Comm | None) -> MPI.Comm:
    """A user's mesh brings its own."""
    if case.mesh.domain is None:
        return comm or _mpi.world()
    own = getattr(case.mesh.domain, "mesh", case.mesh.domain).comm
    for known in [comm] if comm else [MPI.COMM_WORLD, MPI.COMM_SELF]:
        if own.Compare(known) in (MPI.IDENT, MPI.CONGRUENT):
            return _mpi.world() if known is MPI.COMM_WORLD and not comm else known
    if comm:
        raise InputError("has other ranks than the mesh was made on; leave it out", key="comm")
    return own


class _Cautions:
    """Warns of each thing once, as soon as it is known."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._speaks = comm.rank == 0
        self.given: list[str] = []

    def give(self, messages: Iterable[str]) -> None:
        for message in messages:
            if message not in self.given:
                self.given.append(message)
                if self._speaks:
                    warnings.warn(message, ResultWarning, skip_file_prefixes=(_HERE,))


def _starting_point(folder: Path | None, resume: bool, overwrite: bool) -> dict[str, Any] | None:
    """The index of the checkpoint to go on from.

    A run that was killed before its first checkpoint resumes from the start, so that a job
    script can always ask to resume.
    """
    if folder is None:
        if resume:
            raise InputError("needs the folder to resume from", key="output")
        return None
    if resume and overwrite:
        raise InputError("choose either to resume or to overwrite")
    if resume:
        index = checkpoint.read_index(folder)
        if index is None:
            results.check_unfinished(folder)
        return index
    if not overwrite:
        results.check_unused(folder)
    return None


def _check_thickness(simulation: Simulation) -> None:
    if simulation.problem.thickness and (dim := simulation.domain.dim) != 2:
        why = "a bar's forces are per area" if dim == 1 else "this mesh has three dimensions"
        raise InputError(f"is for a 2-D body, and {why}: leave it out", key="initial.thickness")


def _facts(
    case: Case, simulation: Simulation, index: dict[str, Any] | None
) -> Callable[[], dict[str, Any]]:
    """What a checkpoint keeps of its case. What only the mesh can show is compared here."""
    facts = comparison.facts(case) | (
        {"curved": True} if simulation.domain.groups.is_curved else {}
    )
    if not needs_python(case):
        return lambda: facts
    prints = fingerprints.Fingerprints(simulation)
    if index:
        prints.check(index)
    return lambda: facts | {fingerprints.KEY: prints.until(simulation.solution.time)}


def _too_long(simulation: Simulation) -> Iterator[str]:
    if simulation.unstable:
        yield (
            f"time.step = {simulation.options.step:g} is longer than the stable step of the "
            f"explicit integrator, {simulation.clock.stable_step:.3g}"
        )


def _drive(
    simulation: Simulation, recorder: Recorder | None, progress: Callable[[float], None] | None
) -> Generator[Simulation, bool | None, None]:
    with recorder.saving() if recorder else contextlib.nullcontext():
        for row in simulation.run():
            if recorder:
                recorder.record(row)
            if progress:
                progress(simulation.solution.time / simulation.end)
            if row and (yield simulation):
                if recorder:
                    recorder.frame()
                return


def _summary(case: Case, simulation: Simulation, cautions: list[str]) -> dict[str, Any]:
    domain = simulation.domain
    return {
        "format": results.RUN_FORMAT,
        "kind": "run",
        "status": "running",
        "dimension": domain.dim,
        **({"kinematics": "finite"} if domain.is_finite else {}),
        "cells": domain.cells,
        "ranks": domain.comm.size,
        "warnings": cautions,
        "case": describe(case),
        **({"augmentation": case.augmentation} if case.augmentation else {}),
        "versions": versions(),
    }


def _conclude(
    simulation: Simulation, summary: dict[str, Any], stop: BaseException | None
) -> list[str]:
    """Returns what to warn of. A run that did not reach its end has no conclusions."""
    now, clock = simulation.solution.time, simulation.clock
    summary |= {"time": now, "steps": clock.steps, "rejected_steps": clock.rejected}
    summary |= simulation.effort()
    if stop:
        status = "interrupted" if isinstance(stop, Interrupted) else "failed"
        summary |= {"status": status, "message": str(stop)}
        return []
    if now < simulation.end:
        summary |= {"status": "interrupted", "message": f"the loop was left at t = {now:.6g}"}
        return simulation.ledger.conclude(simulation.operator, columns(simulation.history)).warnings
    findings, began = simulation.conclude(), time.perf_counter()
    summary |= {"status": "completed", **findings.sections}
    if findings.front:
        judge = functools.partial(estimate, findings.front, accuracy=simulation.options.accuracy)
        found = on_first_rank(simulation.domain.comm, judge)
        summary["estimate"] = dataclasses.asdict(found)
        summary["interface"]["mach_error"] = summary["estimate"].pop("error")
        summary["timings"]["estimate"] = time.perf_counter() - began
        return [*findings.warnings, *sticking(findings.front, found)]
    return findings.warnings


def _result(
    simulation: Simulation, summary: dict[str, Any], folder: Path | None, comm: MPI.Comm, own: Any
) -> Run:
    domain = simulation.domain
    with np.errstate(all="ignore"):
        fields = {"x": domain.x, **nodal_fields(simulation.operator)}
    mine = {name: values[: domain.owned] for name, values in fields.items()}
    profiles, history = section(simulation.memory(), "profiles"), columns(simulation.history)
    return Run(
        plain(summary), history, profiles, mine, folder, Snapshot.of(domain, fields, comm, own)
    )
