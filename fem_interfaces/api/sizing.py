"""The mesh that a case implies, and whether this machine can afford it. No solver is imported."""

import dataclasses
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

from fem_interfaces.errors import InputError
from fem_interfaces.io.case import Case
from fem_interfaces.problems.regions import along_bar

if TYPE_CHECKING:
    from fem_interfaces.geometry.domain import Domain

MOST_STEPS = 1e9
BYTES_PER_NODE = 1500  # of a bar, with the matrices of an implicit solve
# Of a mesh in each dimension, at the least. The matrix of an implicit step triples them.
BYTES_PER_CELL = {1: 500, 2: 800, 3: 3000}
_FEWEST_CELLS = 4


def with_mesh(case: Case) -> Case:
    """The same case, with the interval, size and degree of its mesh settled."""
    model, mesh = case.model, case.mesh
    assert case.time.end is not None
    if mesh.file:
        return dataclasses.replace(case, mesh=dataclasses.replace(mesh, degree=mesh.degree or 1))
    interval = mesh.interval or case.problem.interval(model, case.time.end)
    models = along_bar(case.problem.regions, model, interval)
    degree = mesh.degree or max(each.degree for each in models)
    size = mesh.size or degree * min(map(case.problem.spacing, models))
    if not (0 < size < math.inf and math.isfinite((interval[1] - interval[0]) / size)):
        reason = "the parameters give lengths beyond the range of floating point; check their units"
        raise InputError(reason, key="model")
    if not mesh.interval:  # Put a node at x = 0.
        interval = math.floor(interval[0] / size) * size, math.ceil(interval[1] / size) * size
    mesh = dataclasses.replace(mesh, interval=interval, size=size, degree=degree)  # type: ignore[arg-type]
    return dataclasses.replace(case, mesh=mesh)


def bar_cells(case: Case) -> int:
    """The number of cells of a bar whose mesh is settled."""
    assert case.mesh.interval and case.mesh.size
    low, high = case.mesh.interval
    return math.ceil((high - low) / case.mesh.size * (1 - 1e-9))


def check_bar(case: Case, *, machines: int = 1) -> None:
    """Refuse a bar that is too coarse to mean anything, or too large to run."""
    assert case.mesh.interval and case.mesh.size and case.mesh.degree
    cells = bar_cells(case)
    if cells < _FEWEST_CELLS:
        reason = f"gives {cells} cell(s) on the interval, and a run needs {_FEWEST_CELLS}"
        raise InputError(reason, key="mesh.size")
    check_memory(cells, BYTES_PER_NODE * case.mesh.degree, machines=machines)
    models = along_bar(case.problem.regions, case.model, case.mesh.interval)
    speed = max(model.material.fastest_speed for model in models)
    crossing = case.mesh.size / case.mesh.degree / speed
    check_steps(case, case.time.step or (crossing if _is_explicit(case) else math.inf))


def check_mesh(case: Case, domain: "Domain", *, machines: int = 1) -> None:
    """Refuse a mesh from a file that is too large to run."""
    each = BYTES_PER_CELL[domain.dim] * (1 if _is_explicit(case) else 3)
    check_memory(domain.cells, each, machines=machines)


def _is_explicit(case: Case) -> bool:
    return case.problem.inertia and case.time.integrator == "explicit"


def check_memory(cells: int, bytes_per_cell: float, *, machines: int) -> None:
    needed, available = float(cells) * bytes_per_cell, machines * _memory()
    if needed > available:
        raise InputError(
            f"{cells:.3g} cells need about {needed / 1e9:.3g} GB of memory, and there are "
            f"{available / 1e9:.3g} GB. Raise mesh.size, shorten mesh.interval or time.end, or "
            "check the parameters' units",
            key="mesh",
        )


def check_steps(case: Case, step: float) -> None:
    assert case.time.end is not None
    if case.time.end > MOST_STEPS * step:
        raise InputError(
            f"the run would take about {case.time.end / step:.2g} steps of {step:.2g}, and the "
            f"limit is {MOST_STEPS:.0e}. Check its units, and those of time.step and mesh.size",
            key="time.end",
        )


def _memory() -> float:
    """This machine's memory, or its container's or job's share if that is less."""
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit = Path("/sys/fs/cgroup/memory.max")
    text = limit.read_text().strip() if limit.exists() else ""
    return min(total, int(text)) if text.isdigit() else total
