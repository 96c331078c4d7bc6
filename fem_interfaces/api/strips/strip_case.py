"""Read a strip's set-up from a case file, and list the keys that a strip does not use."""

import dataclasses
from pathlib import Path

import numpy as np

from fem_interfaces.api.strips.strip import Setup, misfit
from fem_interfaces.errors import InputError
from fem_interfaces.io.case import build_options, build_problem
from fem_interfaces.io.text.csv_tables import read_columns
from fem_interfaces.io.text.toml_text import Table
from fem_interfaces.measure.observer import Array
from fem_interfaces.models.base import Model
from fem_interfaces.problems.options import Mesh, Output, Time
from fem_interfaces.problems.problem import Problem


def read_strip(
    tables: Table, folder: Path, model: Model
) -> tuple[Setup, dict[str, Array], list[str]]:
    """The strip's set-up, the measured speeds, and notes on the keys that are not used."""
    mesh, time, output = build_options(tables, folder)
    problem = build_problem(tables, folder, model, mesh)
    notes, notch = [], _notch(problem, mesh, model)
    unused = [f"[[{name}]]" for name in ("boundary", "region", "probe") if name in tables]
    unused += [f"mesh.{key}" for key in ("file", "interval") if getattr(mesh, key)]
    stated = "strain", "velocity", "body_force"
    unused += [f"initial.{key}" for key in stated if getattr(problem, key, None) is not None]
    if mesh.box and (reason := misfit(model, mesh.box, notch)):
        notes.append(f"mesh.box is not used: {reason}")
        mesh, notch = dataclasses.replace(mesh, box=None), None
    if problem.cracks and not notch:
        unused.append("initial.cracks")
    if time.integrator == "quasistatic":
        unused.append("[time]")
        time = Time()
    elif time.end and (notes or mesh.file or mesh.interval):  # It is for another body.
        unused.append("time.end")
        time = dataclasses.replace(time, end=None)
    has_force = any(callable(b.value) or np.any(b.value) for b in problem.boundaries)
    if output.measured and has_force:
        unused.append("output.measured, which is a force where a boundary has a load")
    if unused:
        notes.append(f"the strip is set up without the case's {', '.join(unused)}")
    has_frames = "frames" in map(str.lower, tables.get("output", {}))
    kept = Output(frames=output.frames * has_frames, checkpoint_seconds=output.checkpoint_seconds)
    setup = Setup(dataclasses.replace(mesh, file=None, interval=None), notch, time, kept)
    return setup, {} if has_force else _speeds(output), notes


def _notch(problem: Problem, mesh: Mesh, model: Model) -> float | None:
    """The length of the case's crack, if it runs from the box's left end along the middle."""
    if not mesh.box or len(mesh.box[0]) != 2 or len(problem.cracks) != 1:
        return None
    box, line = np.array(mesh.box), np.array(problem.cracks[0])
    if line.ndim != 2 or line.shape[1] != 2:
        return None
    is_level = abs(line[:, 1] - box[:, 1].mean()).max() <= (mesh.size or model.cell_size)
    start, tip = line[:, 0].min() - box[0, 0], line[:, 0].max() - box[0, 0]
    return float(tip) if is_level and start <= 1e-9 * tip < tip else None


def _speeds(output: Output) -> dict[str, Array]:
    """Rows [release rate, speed], by the name of their curve."""
    if output.measured is None:
        return {}
    try:
        if isinstance(output.measured, Path):
            rows = np.transpose([*read_columns(output.measured, ("release", "speed")).values()])
        else:
            rows = np.array(output.measured)
        if rows[:, 0].min() <= 0 or rows[:, 1:].min() < 0:
            raise InputError("needs release rates above 0, each with a speed of 0 or more")
    except InputError as error:
        raise InputError(error.reason, key="output.measured") from None
    return {f"curve {i}": rows[:, [0, i]] for i in range(1, rows.shape[1])}
