"""Make or read the mesh of a case, and set its simulation up."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable

from mpi4py import MPI

from fem_interfaces.adaptivity.remesher import Remesher
from fem_interfaces.adaptivity.subdivision import subdivided
from fem_interfaces.api.meshing import sizing
from fem_interfaces.geometry import construction
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.geometry.properties import divide
from fem_interfaces.geometry.second_order import curved
from fem_interfaces.io.case import Case
from fem_interfaces.stepping.choices import domain_for
from fem_interfaces.stepping.simulation import Simulation


def build(
    case: Case,
    comm: MPI.Comm,
    warn: Callable[[Iterable[str]], None] = lambda _: None,
    resources: contextlib.ExitStack | None = None,
    *,
    may_curve: bool = True,
) -> Simulation:
    """The simulation of a case whose mesh is settled, ready to be started.

    Args:
        may_curve: False for a run that began on straight cells.
    """
    machines = len(set(comm.allgather(MPI.Get_processor_name())))
    mesh = _mesh(case, comm, machines)
    warn(mesh.warnings)
    if not (degree := case.mesh.degree):
        models = divide(case.problem.regions, case.model, mesh).models
        degree = sizing.body_degree(models, is_curved=mesh.bulges is not None)
        case = with_degree(case, degree)
    if not (case.mesh.interval or case.mesh.box):
        halvings = case.mesh.refine or 0
        sizing.check_cells(case, mesh.dim, mesh.cells << mesh.dim * halvings, machines=machines)
        for _ in range(halvings):
            mesh = subdivided(mesh)
    mesh = _curved(case, mesh) if may_curve and degree == 2 else _straight(case, mesh)
    sizing.check_bonds(case.model, mesh, machines=machines)
    domain_on = functools.partial(
        domain_for, case.model, case.problem, degree=degree, checked=set()
    )
    remesher = None
    if case.mesh.adapt:
        finest = case.mesh.finest or sizing.usual_finest(case, mesh.box)
        may_deepen = mesh.dim == 1 and not (case.mesh.finest or case.time.step)
        afford = functools.partial(sizing.check_cells, case, mesh.dim, machines=machines)
        remesher = Remesher(
            mesh, case.problem, domain_on, finest, may_deepen=may_deepen, afford=afford
        )
    kind = Simulation
    if case.time.integrator == "quasistatic":
        from fem_interfaces.stepping.slow.loading import SlowLoading  # It loads SciPy.

        kind = SlowLoading
    return kind(
        remesher.domain if remesher else domain_on(mesh),
        case.problem,
        case.time,
        samples=case.output.samples,
        resources=resources,
        remesher=remesher,
    )


def with_degree(case: Case, degree: int) -> Case:
    return dataclasses.replace(case, mesh=dataclasses.replace(case.mesh, degree=degree))  # type: ignore[arg-type]


def _mesh(case: Case, comm: MPI.Comm, machines: int) -> MarkedMesh:
    stated = case.mesh
    if stated.interval:
        sizing.check_bar(case, machines=machines)
        return construction.interval(comm, stated.interval, *sizing.cell_counts(case))
    if stated.box:
        sizing.check_box(case, machines=machines)
        return construction.box(
            comm, stated.box, sizing.cell_counts(case), simplices=bool(stated.adapt)
        )
    if stated.file:
        from fem_interfaces.io.meshes import load_mesh

        return load_mesh(stated.file, comm, size=stated.size)
    return construction.adopted(stated.domain)


def _curved(case: Case, mesh: MarkedMesh) -> MarkedMesh:
    """A user's own mesh serves as it is, if it can. One that adapts is curved as it is cut."""
    if not (made := curved(mesh)).is_curved:
        return made
    if case.mesh.adapt:
        return mesh
    if case.mesh.domain is not None and not case.mesh.refine:
        own = construction.adopted(case.mesh.domain, keeps_curves=True)
        return own if own.is_curved else made
    return made


def _straight(case: Case, mesh: MarkedMesh) -> MarkedMesh:
    warnings = mesh.warnings
    if mesh.bulges is not None and case.mesh.domain is not None:
        warnings += ("the mesh's curved cells were made straight, through their corners",)
    return dataclasses.replace(mesh, bulges=None, warnings=warnings)
