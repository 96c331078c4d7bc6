"""A run whose loop is the user's."""

import atexit
import contextlib
import dataclasses
import time
import warnings
import weakref
from collections.abc import Generator, Mapping
from typing import Any

import numpy as np
from dolfinx.fem import Function
from mpi4py import MPI

from fem_interfaces.api.runner import Rows
from fem_interfaces.api.snapshot import functions_like
from fem_interfaces.errors import ResultWarning
from fem_interfaces.fem.operator import Operator
from fem_interfaces.io.fields import nodal_fields

type Steps = Generator["Step", None, None]

_PATIENCE_SECONDS, _NAP_SECONDS = 30.0, 0.002
_open: weakref.WeakSet[Any] = weakref.WeakSet()


@dataclasses.dataclass(frozen=True)
class Step:
    """A run at one row of its history.

    Attributes:
        row: The columns of that row.
        functions: As `Run.functions`. They are the same objects at every step, so a form that is
            made of them once follows the run, and what is to be kept must be copied.
    """

    time: float
    row: Mapping[str, float]
    functions: Mapping[str, Function] = dataclasses.field(repr=False)


def handed_over(rows: Rows) -> Steps:
    _open.add(steps := _steps(rows))
    return steps


@atexit.register
def _close_all() -> None:
    """A loop that was left, but is still held, is saved while Python and MPI still work."""
    for steps in list(_open):
        steps.close()


def _steps(rows: Rows) -> Steps:
    """A `break` closes this. One rank's ends all, since its test may see its own nodes alone."""
    with contextlib.closing(rows), contextlib.suppress(StopIteration):
        simulation = next(rows)
        comm, longest = simulation.domain.comm.Dup(), 0.0
        try:
            while True:
                row, began, leaves = dict(simulation.history[-1]), time.monotonic(), False
                state = [function.x.array for function in simulation.solution.unknowns()]
                before = [array.copy() for array in state]
                try:
                    yield Step(row["time"], row, _functions(simulation.operator))
                except GeneratorExit:
                    leaves = True
                longest = max(longest, time.monotonic() - began)
                if (all_leave := _vote(comm, leaves, _PATIENCE_SECONDS + 10 * longest)) is None:
                    comm = MPI.COMM_NULL
                    return
                if simulation.domain.any(~np.array([*map(np.array_equal, state, before)])):
                    simulation.take_up()
                rows.send(all_leave)
        finally:
            comm.free()


def _vote(comm: MPI.Comm, leaves: bool, patience: float) -> bool | None:
    """Whether any rank leaves. An exception closes the loop too, while the others may wait for its
    rank elsewhere: that rank gives up after a while, with None, so that the exception can end all.
    """
    votes = np.array([int(leaves)])
    request, began = comm.Iallreduce(MPI.IN_PLACE, votes, op=MPI.MAX), time.monotonic()
    while leaves and not request.Test():
        if time.monotonic() - began > patience:
            message = f"rank {comm.rank} left the loop alone, so the run was not saved"
            warnings.warn(message, ResultWarning, stacklevel=3)
            return None
        time.sleep(_NAP_SECONDS)
    request.Wait()
    return bool(votes[0])


def _functions(operator: Operator) -> dict[str, Function]:
    """The solution's own, and the strain and the stress as they are now."""
    solution, fields = operator.solution, nodal_fields(operator)
    own = {"displacement": solution.motion[0], "velocity": solution.motion[1], **solution.fields}
    for name, function in (derived := operator.cached(_derived)).items():
        function.x.array[:] = fields[name].ravel()
    return {name: (derived | own)[name] for name in fields}


def _derived(operator: Operator) -> dict[str, Function]:
    fields = {n: v for n, v in nodal_fields(operator).items() if n.startswith(("strain", "stress"))}
    return functions_like(fields, operator.domain.mesh, operator.domain.degree)
