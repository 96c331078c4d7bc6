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
"""The factor on the end of a trial that is clean but has not settled."""


def augment[M: Model](
    model: M,
    problem: Problem,
    *,
    report: Callable[[str], object] | None = print,
    comm: MPI.Comm | None = None,
) -> M:
    """The model with ν, G0 and G's thresholds chosen for the problem's hardest load.

    The choice has given one clean front in a short run under that load, and it leaves the Maxwell
    stress as it was. Whatever the model has already, other than 0 or None, is kept.

    Args:
        report: Gets a few lines on the choice and on what it does to the subsonic kinetics.
        comm: Its first rank chooses and reports, and each gets the model.

    Raises:
        ComputationError: If no choice works. It lists those that were tried.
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
    """A case that asks to be augmented, ready to run."""
    model, told = augmented(case.model, case.problem, [each / SUMMARY for each in earlier], comm)
    return dataclasses.replace(case, model=model, augment=False, augmentation=told)


def augmented[M: Model](
    model: M, problem: Problem, earlier: Iterable[Path], comm: MPI.Comm | None = None
) -> tuple[M, dict[str, Any]]:
    """The model, and the `account` of the choice. Collective.

    Args:
        earlier: The records of results to resume. Their choice stands, since one that is made anew
            on another machine or by another release may differ.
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
    """A fault that nothing `lacks` for is one that time may mend."""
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
        return Verdict(lacks, f"the strain rang, by {excess:.0%} of its jump in all")
    fault = f"the front's speed was off by {error:+.2%}" if abs(error) > _SPEED else ""
    return Verdict(None, fault, mach)
