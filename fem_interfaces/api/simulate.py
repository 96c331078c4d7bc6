"""Runs in time."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from fem_interfaces.api.returned import Run
from fem_interfaces.io.case import Case
from fem_interfaces.models.base import Model
from fem_interfaces.problems.options import Mesh, Output, Time
from fem_interfaces.problems.problem import Problem

if TYPE_CHECKING:
    from mpi4py import MPI


def simulate(
    model: Model,
    problem: Problem,
    *,
    end: float | None = None,
    mesh: Mesh | None = None,
    integrator: Literal["explicit", "generalized-alpha"] = Time.integrator,
    step: float | None = None,
    tolerance: float = Time.tolerance,
    spectral_radius: float = Time.spectral_radius,
    output: str | os.PathLike[str] | None = None,
    samples: int = Output.samples,
    frames: int = Output.frames,
    checkpoint_seconds: float = Output.checkpoint_seconds,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: "MPI.Comm | None" = None,
) -> Run:
    """Run a model on a problem. Every rank of `comm` must call this, and each gets the result.

    The arguments from `end` to `checkpoint_seconds` are the keys of a case file's [mesh], [time]
    and [output]; whatever is left out follows from the model's scales.

    Args:
        output: A folder for results, pictures and checkpoints. Without one nothing is written.
        resume: Go on from the checkpoint in `output`.
        overwrite: Replace earlier results in `output`.
        progress: Called now and then with the share of the run that is done.

    Raises:
        InputError: Before the first step.
        ComputationError: If the run blows up. `output` then holds the results so far.
    """
    time = Time(
        end=end,
        integrator=integrator,
        step=step,
        tolerance=tolerance,
        spectral_radius=spectral_radius,
    )
    kept = Output(samples=samples, frames=frames, checkpoint_seconds=checkpoint_seconds)
    case = Case(model, problem, mesh or Mesh(), time, kept)
    from fem_interfaces.api.runner import run_case

    folder = None if output is None else Path(output)
    return run_case(case, folder, resume=resume, overwrite=overwrite, progress=progress, comm=comm)
