"""The mesh that a case implies, and whether this machine can afford it. No solver is imported."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fem_interfaces.api.meshing.allowance import memory
from fem_interfaces.errors import InputError
from fem_interfaces.io.case import Case
from fem_interfaces.materials.crystals.crystal import Crystal
from fem_interfaces.models.base import LocalModel, Model, NonlocalModel
from fem_interfaces.problems.functions import Array
from fem_interfaces.problems.plane_fronts import FrontProblem
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.problems.regions import sampled

if TYPE_CHECKING:
    from fem_interfaces.geometry.marked_mesh import MarkedMesh

MOST_STEPS = 1e9
BYTES_PER_NODE = 1500  # of a bar, with the matrices of an implicit solve
# Of a mesh in each dimension, at the least. The matrix of an implicit step triples them.
BYTES_PER_CELL = {1: 500, 2: 800, 3: 1000}
_PER_HEXAHEDRON = 3  # times that: it has as many nodes as six tetrahedra
_BYTES_PER_BOND = 8
_FEWEST_CELLS, _FEWEST_ROOTS = 4, 16
_SETTLING = 40  # widths of the front
_LINEAR = 0.45  # With this share of their nodes' spacing, linear cells match quadratic ones.
_ACROSS = 2  # The width of a cell along a plane front, in spacings of the model.
_LONG = 500  # On fewer cells, most of the cost of a step does not depend on them.
_LEVELS = {1: 5, 2: 3, 3: 2}  # By dimension, how often an adaptive mesh halves its coarse cells.


def with_mesh(case: Case, keeps_mesh: bool = False) -> Case:
    """The same case, with its end and the interval, size and degree of its mesh settled.

    The degree on a user's mesh waits until that has been read.

    Args:
        keeps_mesh: Whether the mesh may adapt only if the case says so.
    """
    model, mesh = case.model, case.mesh
    end = case.time.end or _first_end(model)
    case = dataclasses.replace(case, time=dataclasses.replace(case.time, end=end))
    adapts = mesh.adapt
    if adapts is None:
        adapts = bool(mesh.finest or (not keeps_mesh and _gains(case)))
    if adapts:
        mesh = dataclasses.replace(mesh, adapt=True)
        if not isinstance(model, LocalModel):
            reason = (
                f"is for local models: a {type(model).__name__} keeps the bonds that it starts with"
            )
            raise InputError(reason, key="mesh.adapt")
    if mesh.file or mesh.domain is not None:
        is_bar = not mesh.file and getattr(mesh.domain, "mesh", mesh.domain).topology.dim == 1
        degree = mesh.degree or (model.degree if is_bar else None)
        return dataclasses.replace(case, mesh=dataclasses.replace(mesh, degree=degree))  # type: ignore[arg-type]
    extent: Any = mesh.box or mesh.interval or case.problem.interval(model, end)
    models = [] if mesh.size and mesh.degree else _models(case, extent)
    # A twin boundary is steep. Linear cells that resolve it would take ten times as long.
    is_twin = isinstance(model.material, Crystal) and np.size(extent) == 4 and _is_plane(case)
    like_a_bar = not mesh.box or (is_twin and not (mesh.size or adapts))
    degree = mesh.degree or (max(m.degree for m in models) if like_a_bar else body_degree(models))
    case = dataclasses.replace(case, mesh=dataclasses.replace(mesh, degree=degree))  # type: ignore[arg-type]
    size = mesh.size or mesh.finest or usual_finest(case, extent)
    if mesh.box and not (adapts or mesh.size):
        if _is_plane(case):
            return case  # Its cells are flat, so it has no one size: see `cell_counts`.
        size = degree * min(map(case.problem.spacing, models))  # All of it cannot be that fine.
    if not (0 < size < math.inf and math.isfinite(float(np.ptp(extent)) / size)):
        reason = "the parameters give lengths beyond the range of floating point; check their units"
        raise InputError(reason, key="model")
    if adapts and not mesh.size:
        size = _coarse_size(size, np.ptp(np.reshape(extent, (2, -1)), axis=0))
    interval = mesh.interval
    if not (interval or mesh.box):  # Put a node at x = 0.
        interval = math.floor(extent[0] / size) * size, math.ceil(extent[1] / size) * size
    mesh = dataclasses.replace(case.mesh, interval=interval, size=size)
    return dataclasses.replace(case, mesh=mesh)


def body_degree(models: Sequence[Model], *, is_curved: bool = False) -> Literal[1, 2]:
    """Linear elements, unless they would lock or cut the curves off."""
    is_needed = is_curved or any(model.material.locks for model in models)
    return 2 if is_needed and isinstance(models[0], LocalModel) else 1


def _gains(case: Case) -> bool:
    """Whether a case that leaves its mesh to us is better off if that adapts.

    It must be a lone front, whose waves viscosity keeps smooth. A long bar is then faster, and an
    accuracy may call for very small cells.
    """
    mesh, model, problem = case.mesh, case.model, case.problem
    is_viscous = isinstance(model, LocalModel) and model.diffusivity > 0
    if mesh.size or mesh.refine or case.time.step or not is_viscous:
        return False
    if not (_is_plane(case) and mesh.is_bar):
        return bool(_is_plane(case) and mesh.box and case.time.accuracy and mesh.degree != 2)
    if case.time.accuracy:
        return True
    assert case.time.end
    low, high = mesh.interval or problem.interval(model, case.time.end)
    return high - low > _LONG * model.degree * problem.spacing(model)


def _is_plane(case: Case) -> bool:
    return isinstance(case.problem, FrontProblem) and not case.problem.is_disturbed


def usual_finest(case: Case, extent: Any) -> float:
    """The cell size that the models ask for, in a body with this bounding box."""
    assert case.mesh.degree
    extent = np.reshape(extent, (2, -1))
    models = _models(case, extent.ravel() if extent.size == 2 else extent)
    degree = case.mesh.degree
    return min(
        degree * case.problem.spacing(m) * (_LINEAR if degree < m.degree else 1) for m in models
    )


def _coarse_size(finest: float, spans: Array) -> float:
    """A power of two times the finest, which leaves the body some cells along it and one across."""
    room = min(spans.max() / _FEWEST_ROOTS, spans.min()) / finest
    return float(finest * 2 ** np.clip(math.floor(math.log2(room)), 0, _LEVELS[spans.size]))


def _first_end(model: Model) -> float:
    """When most fronts have left their start behind: sound has gone far, and further than it has
    spread.
    """
    sound = two_phase(model).c2
    return max(_SETTLING * model.width / sound, _SETTLING / 2 * model.diffusivity / sound**2)


def may_refine(case: Case) -> bool:
    """Whether a case, as it was stated, leaves the size of the front's cells to us."""
    mesh = case.mesh
    return not mesh.finest and bool(mesh.adapt or (mesh.is_bar and not mesh.size) or _gains(case))


def _models(case: Case, extent: Any) -> list[Model]:
    return sampled(case.problem.regions, case.model, extent)


def cell_counts(case: Case) -> list[int]:
    """The cells along each axis of a bar or a box whose mesh is settled."""
    extent = case.mesh.box or case.mesh.interval or ()
    spans = np.ptp(np.reshape(extent, (2, -1)), axis=0)
    sizes = np.full(spans.size, case.mesh.size or _ACROSS * case.problem.spacing(case.model))
    sizes[0] = case.mesh.size or usual_finest(case, extent)  # A plane front varies along x alone.
    return [math.ceil(count * (1 - 1e-9)) << (case.mesh.refine or 0) for count in spans / sizes]


def check_box(case: Case, *, machines: int = 1) -> None:
    """Refuse a box that is too large to run."""
    counts = cell_counts(case)
    each = _bytes_per_cell(case, len(counts)) * (case.mesh.degree or 1) ** len(counts)
    each *= _PER_HEXAHEDRON if len(counts) == 3 else 1
    check_memory(math.prod(map(float, counts)), each, machines=machines)


def check_bar(case: Case, *, machines: int = 1) -> None:
    """Refuse a bar that is too coarse to mean anything, or too large to run."""
    assert case.mesh.interval and case.mesh.size and case.mesh.degree
    (cells,) = cell_counts(case)
    if cells < _FEWEST_CELLS:
        reason = f"gives {cells} cell(s) on the interval, and a run needs {_FEWEST_CELLS}"
        raise InputError(reason, key="mesh.size")
    check_memory(cells, BYTES_PER_NODE * case.mesh.degree, machines=machines)
    speed = max(model.material.fastest_speed for model in _models(case, case.mesh.interval))
    size = case.mesh.size / 2 ** (case.mesh.refine or 0)
    if case.mesh.adapt:
        size = min(size, case.mesh.finest or usual_finest(case, case.mesh.interval))
    crossing = size / case.mesh.degree / speed
    check_steps(case, case.time.step or (crossing if _is_explicit(case) else math.inf))


def check_cells(case: Case, dim: int, cells: int, *, machines: int = 1) -> None:
    """Refuse a user's mesh, or an adapted one, that is too large to run."""
    each = _bytes_per_cell(case, dim) * (1 if dim == 1 else case.mesh.degree or 1) ** dim
    check_memory(cells, each, machines=machines)


def check_bonds(model: Model, mesh: "MarkedMesh", *, machines: int) -> None:
    """Refuse a horizon that gives too many bonds, on these cells. Collective."""
    if mesh.dim == 1 or not (horizon := getattr(model, "horizon", None)):
        return
    spans, simplices = np.ptp(mesh.box, axis=0), mesh.mesh.ufl_cell().is_simplex
    nodes = 1 / math.factorial(mesh.dim) if simplices else 1  # to a cell
    reaches = np.full(spans.size, model.width if isinstance(model, NonlocalModel) else horizon)
    reaches[0] = horizon
    ball = np.minimum(2 * reaches, spans).prod() * math.pi / (2 * spans.size)
    bonds = mesh.mesh.comm.allreduce(float(nodes * ball * (mesh.cell_sizes**-mesh.dim).sum())) / 2
    if (needed := bonds * _BYTES_PER_BOND) > (available := machines * memory()):
        raise InputError(
            f"a horizon of {horizon:.3g} gives about {bonds:.2g} bonds on these cells. They need "
            f"{needed / 1e9:.3g} GB of memory, and there are {available / 1e9:.3g} GB. Cells of "
            f"{model.cell_size:.3g} would suit it: coarsen the mesh, or check the units",
            key="mesh",
        )


def _bytes_per_cell(case: Case, dim: int) -> int:
    return BYTES_PER_CELL[dim] * (1 if _is_explicit(case) else 3)


def _is_explicit(case: Case) -> bool:
    return case.problem.inertia and case.time.integrator == "explicit"


def check_memory(cells: float, bytes_per_cell: float, *, machines: int) -> None:
    needed, available = float(cells) * bytes_per_cell, machines * memory()
    if needed > available:
        raise InputError(
            f"{cells:.3g} cells need about {needed / 1e9:.3g} GB of memory, and there are "
            f"{available / 1e9:.3g} GB. Raise mesh.size or mesh.finest, lower mesh.refine, shorten "
            "mesh.interval or time.end, or check the parameters' units",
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
