"""Runs in time."""

import dataclasses
import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_interfaces.api.returned import Run
from fem_interfaces.io.case import Case
from fem_interfaces.models.base import Model
from fem_interfaces.problems.options import Integrator, Mesh, Output, Time, is_dolfinx_mesh
from fem_interfaces.problems.problem import Problem

if TYPE_CHECKING:
    import dolfinx
    from mpi4py import MPI

    from fem_interfaces.api.loop import Steps


def simulate(
    model: Model,
    problem: Problem,
    *,
    end: float | None = None,
    mesh: "Mesh | dolfinx.mesh.Mesh | dolfinx.io.gmsh.MeshData | None" = None,
    integrator: Integrator = Time.integrator,
    step: float | None = None,
    tolerance: float = Time.tolerance,
    spectral_radius: float = Time.spectral_radius,
    accuracy: float | None = None,
    output: str | os.PathLike[str] | None = None,
    samples: int = Output.samples,
    frames: int = Output.frames,
    checkpoint_seconds: float = Output.checkpoint_seconds,
    against: str | None = None,
    measured: str | os.PathLike[str] | Sequence[Sequence[float]] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: "MPI.Comm | None" = None,
) -> Run:
    """Run a model on a problem. Every rank of `comm` must call this, and each gets the result.

    The arguments from `end` to `measured` are the keys of a case file's [mesh], [time]
    and [output]; whatever is left out follows from the model's scales.

    Args:
        mesh: A `Mesh`; or one made with DOLFINx, or the `MeshData` of `dolfinx.io.gmsh`.
        accuracy: The relative error wanted in the interface's speed. The run is made longer and
            finer until it has that, as far as the other arguments allow, or else it warns.
        output: A folder for results, pictures and checkpoints. Without one nothing is written.
        against: The probe whose opening, or the boundary whose displacement, the force is plotted
            against. By default it is the boundary that does the most work.
        measured: Curves to lay over that one: a CSV file, or rows [abscissa, force, ...].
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
        accuracy=accuracy,
    )
    kept = Output(
        samples=samples,
        frames=frames,
        checkpoint_seconds=checkpoint_seconds,
        against=against,
        measured=measured,  # type: ignore[arg-type]
    )
    case, folder = _case(model, problem, mesh, time, kept), None if output is None else Path(output)
    from fem_interfaces.api.runner import run_case

    return run_case(case, folder, resume=resume, overwrite=overwrite, progress=progress, comm=comm)


def steps(model: Model, problem: Problem, **options: Any) -> "Steps":
    """The run that `simulate` makes of the same arguments, with the loop in your hands.

        for step in fi.steps(model, problem, mesh=mesh, end=1e-4):
            if step.functions["damage"].x.array.max() > 0.9:
                break

    It stops at each row of history, t = 0 among them, with the `time`, the `row` and the DOLFINx
    `functions`. After a `break` on any rank all ranks leave the loop, and `output` holds a run that
    can be resumed. If you keep the loop in a variable, `close` it after the `break`.
    """
    given = inspect.signature(simulate).bind(model, problem, **options)
    given.apply_defaults()
    arguments = given.arguments
    time, kept = (
        {f.name: arguments[f.name] for f in dataclasses.fields(of)} for of in (Time, Output)
    )
    case = _case(model, problem, arguments["mesh"], Time(**time), Output(**kept))
    folder = None if arguments["output"] is None else Path(arguments["output"])
    from fem_interfaces.api.runner import rows_of  # noqa: I001 (it starts MPI, before DOLFINx)
    from fem_interfaces.api.loop import handed_over

    passed = {name: arguments[name] for name in ("resume", "overwrite", "progress", "comm")}
    return handed_over(rows_of(case, folder, keeps_mesh=True, **passed))


steps.__signature__ = inspect.signature(simulate).replace(return_annotation="Steps")  # type: ignore[attr-defined]


def _case(model: Model, problem: Problem, mesh: Any, time: Time, output: Output) -> Case:
    mesh = Mesh() if mesh is None else Mesh(domain=mesh) if is_dolfinx_mesh(mesh) else mesh
    return Case(model, problem, mesh, time, output)
