"""From a case to its result: build the simulation, drive it, and record it."""

import contextlib
import dataclasses
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from fem_interfaces import _mpi
from fem_interfaces.api import sizing
from fem_interfaces.api.recorder import Recorder
from fem_interfaces.api.resume import continued
from fem_interfaces.api.returned import Run
from fem_interfaces.api.versions import versions
from fem_interfaces.errors import ComputationError, InputError, Interrupted, ResultWarning
from fem_interfaces.geometry.domain import Domain, interval
from fem_interfaces.geometry.node_parts import Places
from fem_interfaces.io import checkpoint, results
from fem_interfaces.io.case import Case, describe
from fem_interfaces.io.fields import nodal_fields
from fem_interfaces.io.files import on_first_rank, plain
from fem_interfaces.measure.observer import columns, section
from fem_interfaces.problems.regions import properties
from fem_interfaces.solvers.lifetime import lifetime
from fem_interfaces.stepping.discretise import discretise
from fem_interfaces.stepping.simulation import Simulation

_TOO_COARSE = 2.05  # times the spacing that the problem asks for
_HERE = str(Path(__file__).parent)


def run_case(
    case: Case,
    folder: Path | None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: MPI.Comm | None = None,
) -> Run:
    """See `simulate`. Nothing in the folder is touched until the input has proved good."""
    comm = comm or _mpi.world()
    with lifetime(comm):
        return _run(case, folder, resume, overwrite, progress, comm)


def _run(
    case: Case,
    folder: Path | None,
    resume: bool,
    overwrite: bool,
    progress: Callable[[float], None] | None,
    comm: MPI.Comm,
) -> Run:
    began = time.perf_counter()
    index = on_first_rank(comm, lambda: _starting_point(folder, resume, overwrite))
    case = sizing.with_mesh(continued(case, index) if index else case)
    cautions = _Cautions(comm)
    simulation = build(case, comm, cautions.give)
    cautions.give(simulation.cautions)  # They may name the cause of what goes wrong next.
    if folder and index:
        checkpoint.restore(folder, simulation, index)
    else:
        simulation.start()
    cautions.give(simulation.cautions)
    sizing.check_steps(case, simulation.control.longest)
    cautions.give(_coarseness(case, simulation))
    summary = _summary(case, simulation, cautions.given)
    with contextlib.ExitStack() as claim:
        recorder = None
        if folder:
            if not index:
                on_first_rank(comm, lambda: results.clear(folder))
            recorder = Recorder(folder, case, simulation, claim)
            recorder.summarise(summary)
        started, stop = time.perf_counter(), None
        try:
            _drive(simulation, recorder, progress)
        except (ComputationError, Interrupted) as error:
            stop = error
        summary["timings"] = {"setup": started - began, "stepping": time.perf_counter() - started}
        run = _conclude(simulation, summary, cautions, stop, folder)
        if recorder:
            # After a failure to write, a second one must not hide the first.
            with contextlib.suppress(*([ComputationError] if stop else [])):
                recorder.close(run, pictures=not isinstance(stop, Interrupted))
    if stop:
        raise stop
    return run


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


def build(
    case: Case, comm: MPI.Comm, warn: Callable[[Iterable[str]], None] = lambda _: None
) -> Simulation:
    """The simulation of a case whose mesh is settled, ready to be started."""
    assert case.mesh.degree
    domain = _domain(case, comm)
    warn(domain.warnings)
    by_cell = properties(case.problem.regions, case.model, domain)
    system = discretise(
        case.model, dataclasses.replace(domain, properties=by_cell), case.mesh.degree
    )
    return Simulation(system, case.problem, case.time, samples=case.output.samples)


def _domain(case: Case, comm: MPI.Comm) -> Domain:
    machines = len(set(comm.allgather(MPI.Get_processor_name())))
    if case.mesh.file:
        from fem_interfaces.io.meshes import load_domain

        domain = load_domain(case.mesh.file, comm, size=case.mesh.size)
        sizing.check_mesh(case, domain, machines=machines)
        return domain
    assert case.mesh.interval
    sizing.check_bar(case, machines=machines)
    return interval(comm, case.mesh.interval, sizing.bar_cells(case))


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


def _coarseness(case: Case, simulation: Simulation) -> list[str]:
    """What there is to say of the cells' size and the step's length."""
    system, cautions = simulation.system, []
    needed, finest = Places(system).resolution(case.problem.spacing)
    if finest > _TOO_COARSE * needed:
        cautions.append(
            f"the mesh cannot resolve the interface: its finest cells are "
            f"{finest * system.degree:.3g} wide. Set mesh.size to "
            f"{needed * system.degree:.3g} or less"
        )
    if simulation.unstable:
        cautions.append(
            f"time.step = {case.time.step:g} is longer than the stable step of the explicit "
            f"integrator, {simulation.clock.stable_step:.3g}"
        )
    return cautions


def _drive(
    simulation: Simulation, recorder: Recorder | None, progress: Callable[[float], None] | None
) -> None:
    with recorder.saving() if recorder else contextlib.nullcontext():
        for row in simulation.run():
            if recorder:
                recorder.record(row)
            if progress:
                progress(simulation.clock.time / simulation.end)


def _summary(case: Case, simulation: Simulation, cautions: list[str]) -> dict[str, Any]:
    system = simulation.system
    return {
        "format": results.RUN_FORMAT,
        "kind": "run",
        "status": "running",
        "dimension": system.domain.dim,
        "cells": system.domain.cells,
        "ranks": system.comm.size,
        "warnings": cautions,
        "case": describe(case),
        "versions": versions(),
    }


def _conclude(
    simulation: Simulation,
    summary: dict[str, Any],
    cautions: _Cautions,
    stop: BaseException | None,
    folder: Path | None,
) -> Run:
    """A run that did not reach its end gives its history, but no conclusions."""
    system, clock = simulation.system, simulation.clock
    summary |= {"time": clock.time, "steps": clock.steps, "rejected_steps": clock.rejected}
    if stop:
        status = "interrupted" if isinstance(stop, Interrupted) else "failed"
        summary |= {"status": status, "message": str(stop)}
    else:
        findings = simulation.conclude()
        summary |= {"status": "completed", **findings.sections}
        cautions.give(findings.warnings)
    with np.errstate(all="ignore"):
        fields = {"x": system.x, **nodal_fields(system)}
    fields = {name: values[: system.owned] for name, values in fields.items()}
    profiles = section(simulation.memory(), "profiles")
    return Run(plain(summary), columns(simulation.history), profiles, fields, folder)
