"""Give a phase-field model the viscosity and the G that its load needs."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from fem_interfaces import _mpi
from fem_interfaces.api.returned import Run
from fem_interfaces.api.runner import run_case
from fem_interfaces.errors import ComputationError, InputError, ResultWarning
from fem_interfaces.io.case import Case
from fem_interfaces.io.files import on_first_rank, plain, read_json
from fem_interfaces.io.results import RUN_FORMAT, SUMMARY
from fem_interfaces.models.base import LocalModel, Model
from fem_interfaces.parameters import changed
from fem_interfaces.problems.options import Mesh, Output, Time
from fem_interfaces.problems.problem import Problem, two_phase
from fem_interfaces.solvers.lifetime import lifetime
from fem_interfaces.studies.augmenting import account, scales
from fem_interfaces.studies.augmenting.choice import Verdict, choose, unset
from fem_interfaces.studies.augmenting.hardest import Load, hardest_load

_SPEED = 0.003
"""The relative error that a trial may leave in a supersonic speed."""
_RINGING = 0.05
"""By how much the strain's rises and falls may exceed the jumps between the exact states."""
_LONGER = 3
"""How much longer a trial is repeated if its front is clean but its speed has not settled."""


def augment[M: Model](
    model: M,
    problem: Problem,
    *,
    report: Callable[[str], object] | None = print,
    comm: MPI.Comm | None = None,
) -> M:
    """Choose the viscosity ν and the driving term G that give a phase field a clean front.

        model = fi.augment(model, fi.RiemannProblem(-10, 3.1623))

    G0 and ν are estimated from the problem's hardest load, and one of G's thresholds is moved until
    the Maxwell stress is unchanged. A short run in a bar must then show one front without ringing,
    within 0.3% of the exact speed if it is supersonic. If not, G0 or ν is raised and the run
    repeated. Both add to the drag on a subsonic front, and the report shows by how much.

    Args:
        model: A standard or dynamic phase-field model, or a subclass of one. Any of `nu`, `G0`,
            `strain_forward` and `strain_reverse` that is not at its default is kept.
        problem: The problem whose strains and loads the model must withstand.
        report: Called with a few lines of text on the choice. None silences it.
        comm: The ranks that make this call. The first chooses and reports, and each gets the model.

    Returns:
        A copy of the model with the chosen values.

    Raises:
        InputError: If the model is not a two-phase phase field, or the problem's strains cannot be
            told from its loads, as when those are functions.
        ComputationError: If no choice works. The message lists those that were tried.
    """
    for name, value, base in ("model", model, Model), ("problem", problem, Problem):
        if not isinstance(value, base):
            raise InputError(f"must be a {name} (got {value!r:.80})", key=name)
    comm = comm or _mpi.world()
    model, told = augmented(model, problem, (), comm)
    if comm.rank == 0:
        if report:
            report("\n".join(f"{label:<15}{text}" for label, text in account.rows(told)))
        for warning in told["warnings"]:
            warnings.warn(warning, ResultWarning, stacklevel=2)
    return model


def settled(case: Case, earlier: Iterable[Path], comm: MPI.Comm | None = None) -> Case:
    """The case with its `augment = true` carried out. `earlier` are folders to resume from."""
    model, told = augmented(case.model, case.problem, [each / SUMMARY for each in earlier], comm)
    return dataclasses.replace(case, model=model, augment=False, augmentation=told)


def augmented[M: Model](
    model: M, problem: Problem, earlier: Iterable[Path], comm: MPI.Comm | None = None
) -> tuple[M, dict[str, Any]]:
    """The augmented model, and the `account` of the choice. Collective.

    Args:
        earlier: The JSON records of results to resume. A choice stored there is reused, because
            another machine or release might choose differently.
    """
    free = unset(model)

    def choice() -> dict[str, Any]:
        for record in filter(Path.is_file, earlier):
            told = read_json(record, newest_format=RUN_FORMAT).get("augmentation")
            if told and list(told["chosen"]) == free:
                return dict(told)
        return chosen_for(model, problem)

    told = on_first_rank(comm or _mpi.world(), choice)
    return changed(model, **told["chosen"]), told


def chosen_for(model: Model, problem: Problem) -> dict[str, Any]:
    """The `account` of the choice, made on this rank alone."""
    assert isinstance(model, LocalModel)
    load = hardest_load(two_phase(model), problem)
    with lifetime(MPI.COMM_SELF):
        chosen, verdict = choose(model, load, lambda trial: _try_out(trial, load))
        told = account.account(model, chosen, load, verdict)
    if problem.regions:
        told["warnings"].append("augment has chosen for the model itself, and not for its regions")
    return dict(plain(told))


def _try_out(model: LocalModel, load: Load) -> Verdict:
    end = scales.settling_time(model, load)
    for time in Time(end=end), Time(end=_LONGER * end):
        try:
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                case = Case(model, load.problem, Mesh(), time, Output())
                run = run_case(case, None, comm=MPI.COMM_SELF)
        except ComputationError as error:
            return Verdict("G0", f"the run failed: {error}")
        if (verdict := _judge(run, model, load)).lacks or not verdict.fault:
            return verdict
    return Verdict("G0", verdict.fault)


def _judge(run: Run, model: LocalModel, load: Load) -> Verdict:
    """Judge a trial run. A fault with `lacks` None may go away in a longer run."""
    if run.interface is None or (mach := run.interface.mach) is None:
        return Verdict("G0", "the fronts of the strain and of φ parted")
    order = np.argsort(run.fields["x"].reshape(len(run.fields["x"]), -1)[:, 0])
    strain, phi = (run.fields[name].ravel()[order] for name in ("strain", model.fields[0].name))
    if (fronts := np.count_nonzero(np.diff(phi > 0.5))) != 1:
        return Verdict("G0", f"φ had {fronts} fronts")
    beside = [run.interface.strain_left, run.interface.strain_right]
    states = np.array(load.strains if load.mach else [strain[0], *beside, strain[-1]])
    excess = (abs(np.diff(strain)).sum() - abs(np.diff(states)).sum()) / (states[2] - states[1])
    error = mach / load.mach - 1 if load.mach else 0.0
    if excess > _RINGING:
        lacks: Any = "G0" if abs(error) > 3 * _SPEED else "nu"
        return Verdict(lacks, f"the strain oscillated, by {excess:.0%} of its jump in all")
    fault = f"the front's speed was off by {error:+.2%}" if abs(error) > _SPEED else ""
    return Verdict(None, fault, mach)
