"""Make or read the mesh of a case, and set its simulation up."""

import contextlib
import functools
from collections.abc import Callable, Iterable

from mpi4py import MPI

from fem_interfaces.adaptivity.remesher import Remesher
from fem_interfaces.api.meshing import sizing
from fem_interfaces.geometry import construction
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.io.case import Case
from fem_interfaces.stepping.choices import domain_for
from fem_interfaces.stepping.simulation import Simulation


def build(
    case: Case,
    comm: MPI.Comm,
    warn: Callable[[Iterable[str]], None] = lambda _: None,
    resources: contextlib.ExitStack | None = None,
) -> Simulation:
    """The simulation of a case whose mesh is settled, ready to be started."""
    assert case.mesh.degree
    machines = len(set(comm.allgather(MPI.Get_processor_name())))
    mesh = _mesh(case, comm, machines)
    warn(mesh.warnings)
    sizing.check_bonds(case.model, mesh, machines=machines)
    domain_on = functools.partial(
        domain_for, case.model, case.problem, degree=case.mesh.degree, checked=set()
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

        mesh = load_mesh(stated.file, comm, size=stated.size)
    else:
        mesh = construction.adopted(stated.domain)
    sizing.check_cells(case, mesh.dim, mesh.cells, machines=machines)
    return mesh
