"""`sweep`: turn its arguments into a `Question`, and ask that at each combination of values."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_interfaces.api.sweeps.campaign import conduct
from fem_interfaces.api.sweeps.questions import Cracks, Question, Runs, Waves
from fem_interfaces.api.sweeps.subjects import CaseFile, Objects, Subject
from fem_interfaces.api.sweeps.sweep_table import SweepTable
from fem_interfaces.api.sweeps.variations import checked, listed
from fem_interfaces.errors import InputError
from fem_interfaces.io.cases.case_reading import read_tables, set_key
from fem_interfaces.io.files import plain
from fem_interfaces.models.base import Model
from fem_interfaces.problems.options import Integrator, Mesh, Output, Time, is_dolfinx_mesh
from fem_interfaces.problems.problem import Problem

if TYPE_CHECKING:
    import dolfinx
    from mpi4py import MPI


def sweep(
    model: Model | str | os.PathLike[str],
    problem: Problem | None = None,
    *,
    vary: Mapping[str, Iterable[Any]],
    end: float | None = None,
    mesh: "Mesh | dolfinx.mesh.Mesh | dolfinx.io.gmsh.MeshData | None" = None,
    integrator: Integrator | None = None,
    step: float | None = None,
    tolerance: float | None = None,
    spectral_radius: float | None = None,
    accuracy: float | None = None,
    samples: int | None = None,
    frames: int | None = None,
    checkpoint_seconds: float | None = None,
    against: str | None = None,
    measured: str | os.PathLike[str] | Sequence[Sequence[float]] | None = None,
    mach: ArrayLike | None = None,
    strain_ahead: float | None = None,
    release_rate: ArrayLike | None = None,
    notch: float | None = None,
    output: str | os.PathLike[str] | None = None,
    keep: bool = False,
    jobs: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: "MPI.Comm | None" = None,
) -> SweepTable:
    """Run a case at every combination of some keys' values, on all cores or on all ranks.

        fi.sweep("case.toml", vary={"model.nu": [0.1, 0.2], "initial.strain.0": range(-10, 0, 2)})
        fi.sweep(model, problem, vary={"model.nu": [0.1, 0.2]}, end=10)
        fi.sweep(model, vary={"model.nu": [0.1, 0.2]}, mach=[0.1, 0.3, 0.5])

    The arguments from `end` to `measured` are those of `simulate`, and override a case file's keys.
    With `mach` or `release_rate`, each row is a point of a kinetic relation in place of a run;
    `tolerance` and `mesh` then mean what they do in `kinetic_relation`.

    A run that is refused, fails or crashes does not stop the others. It becomes a row with that
    status, and a `ResultWarning`.

    Args:
        model: A model, or the path of a case file.
        problem: The problem to run a model on. A case file has its own, and kinetics need none.
        vary: The values of each key, named as in a case file. A number in a key indexes a list.
        mach: The Mach numbers at which to compute travelling waves.
        strain_ahead: The strain ahead of a supersonic wave, as in `kinetic_relation`.
        release_rate: The energy release rates at which to run a crack, as in `kinetic_relation`.
        notch: The length of that crack's notch, as in `kinetic_relation`.
        output: A folder for the table and its picture. Without one nothing is written.
        keep: Store each run's own results and checkpoints in `output` as well.
        jobs: How many runs to do at a time; by default one for each core. Under MPI each rank does
            one.
        resume: Compute only the rows that `output` lacks, or that have failed.
        overwrite: Replace earlier results in `output`.
        progress: Called now and then, on the first rank, with the share that is done.
        comm: The ranks that share the runs. Each must call this, and each gets the table.

    Returns:
        A table with a row for each combination. `table["interface.mach"]` is a column as an array,
        with NaN where a row has no result, and `table.keys()` lists the columns. `table.grid(name)`
        has an axis for each key, and `table.plot(path)` draws the main results.

    Raises:
        InputError: If no combination is valid, as with a misspelt key, or if the results to resume
            are of another case.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    question = ask(_subject(given), given)
    options = {"jobs": jobs, "resume": resume, "overwrite": overwrite, "progress": progress}
    return answered(question, given, comm=comm, **options)


def ask(subject: Subject, given: Mapping[str, Any]) -> Question:
    """The `Question` for these arguments of `sweep`: runs, travelling waves or cracks."""
    axes = [name for name in (Waves.axis, Cracks.axis) if name in given]
    if len(axes) > 1:
        raise InputError("is for a crack, and `mach` for waves: give one", key=Cracks.axis)
    for name, axis in ("strain_ahead", Waves.axis), ("notch", Cracks.axis):
        if name in given and axis not in given:
            raise InputError(f"is for a sweep of kinetics, with `{axis}`", key=name)
    if given.get("keep") and axes:
        reason = "is for runs; `fem-interfaces kinetics` stores one curve in full"
        raise InputError(reason, key="keep")
    if given.get("keep") and "output" not in given:
        raise InputError("needs a folder to keep the runs in", key="output")
    if Waves.axis in given:
        return Waves(subject, given.get("strain_ahead"), given.get("tolerance"))
    if axes:
        return Cracks(subject)
    return Runs(subject, Path(given["output"]) if given.get("keep") else None)


def answered(question: Question, given: Mapping[str, Any], **options: Any) -> SweepTable:
    """Check the values to vary, add the kinetic axis if there is one, and run the sweep."""
    vary = checked(given.get("vary"))
    if axis := question.axis:
        values = listed([given[axis]] if np.isscalar(given[axis]) else given[axis], axis)
        if not all(type(value) in (int, float) for value in values):
            raise InputError(f"must be numbers (got {given[axis]!r:.80})", key=axis)
        vary[axis] = (
            listed([round(v, 12) + 0.0 for v in values], axis) if axis == "mach" else values
        )
    return conduct(question, vary, Path(given["output"]) if "output" in given else None, **options)


def _subject(given: dict[str, Any]) -> Subject:
    model, problem, mesh = given.get("model"), given.get("problem"), given.get("mesh", Mesh())
    time, kept = (
        {f.name: given[f.name] for f in dataclasses.fields(of) if f.name in given}
        for of in (Time, Output)
    )
    if Waves.axis in given:
        time.pop("tolerance", None)
        _refuse(given, ["problem", "mesh", *time, *kept], "is not used by travelling waves")
    elif Cracks.axis in given:
        _refuse(given, ["problem", *kept], "is not used by a strip")
    if isinstance(model, str | os.PathLike):
        _refuse(given, ["problem", "mesh", "notch"], "must be left out with a case file")
        tables = read_tables(path := Path(model), ())
        if isinstance(kept.get("measured"), str | os.PathLike):
            kept["measured"] = Path(kept["measured"]).absolute()
        for name, table in ("time", time), ("output", kept):
            for key, value in table.items():
                set_key(tables, f"{name}.{key}", plain(value))
        return CaseFile(tables, path.parent)
    if not isinstance(model, Model):
        reason = f"must be a model, or the path of a case file (got {model!r:.80})"
        raise InputError(reason, key="model")
    if not (isinstance(problem, Problem) or given.keys() & {Waves.axis, Cracks.axis}):
        reason = "must be such as fi.RiemannProblem; for kinetics, give `mach` or `release_rate`"
        raise InputError(f"{reason} (got {problem!r:.80})", key="problem")
    if not isinstance(mesh := Mesh(domain=mesh) if is_dolfinx_mesh(mesh) else mesh, Mesh):
        reason = f"must be such as fi.Mesh(size=0.1), or a DOLFINx mesh (got {mesh!r:.80})"
        raise InputError(reason, key="mesh")
    return Objects(model, problem, mesh, Time(**time), Output(**kept), given.get("notch"))


def _refuse(given: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    for name in names:
        if name in given:
            raise InputError(reason, key=name)
