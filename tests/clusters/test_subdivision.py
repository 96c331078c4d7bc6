"""`mesh.refine`: what the geometry says must stay, and what the ranks must not change."""

import json
from pathlib import Path

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.adaptivity.forest import sizes_of
from fem_interfaces.adaptivity.subdivision import subdivided
from fem_interfaces.geometry import construction
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.io.meshes import load_mesh

RING = Path(__file__).parents[1] / "stored/curved/ring.vtk"
SHAPES = "interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"
SOLID = fi.Elastic(young=1, poisson=0.25, density=1)


def cube(shape, comm=MPI.COMM_SELF):
    """Two blocks a side, with groups on the planes x = 0.5 and x = 0, and along the z axis."""
    kind = dolfinx.mesh.to_type(shape)
    if shape == "interval":
        mesh = dolfinx.mesh.create_unit_interval(comm, 2)
    elif dolfinx.mesh.cell_dim(kind) == 2:
        mesh = dolfinx.mesh.create_unit_square(comm, 2, 2, kind)
    else:
        mesh = dolfinx.mesh.create_unit_cube(comm, 2, 2, 2, kind)
    return MarkedMesh(mesh, **groups_of(mesh))


def groups_of(mesh):
    dim = mesh.topology.dim

    def at(of_dim, holds):
        return np.sort(dolfinx.mesh.locate_entities(mesh, of_dim, holds))

    return {
        "regions": {"half": at(dim, lambda x: x[0] < 0.501)},
        "boundaries": {"inner": at(dim - 1, lambda x: np.isclose(x[0], 0.5))},
        "edges": {"axis": at(1, lambda x: abs(x[0]) + abs(x[1]) < 1e-9)} if dim == 3 else {},
        "points": {"left": at(0, lambda x: abs(x[0]) < 1e-9)},
    }


@pytest.mark.parametrize("shape", SHAPES)
def test_the_cells_fill_the_body_and_keep_their_groups(shape):
    coarse = cube(shape)
    fine, dim = subdivided(subdivided(coarse)), coarse.dim
    assert fine.cells == coarse.cells * 4**dim
    x = fine.mesh.geometry.x
    assert len(x) == len(np.unique((8 * x).round(), axis=0)) == 9**dim
    assert abs(8 * x - (8 * x).round()).max() < 1e-14
    if shape in ("triangle", "tetrahedron"):
        assert sizes_of(fine.cell_geometry) == pytest.approx(1 / 8)
        assert fine.cell_sizes.max() <= coarse.cell_sizes.max() / 4 + 1e-12
    else:
        assert fine.cell_sizes == pytest.approx(1 / 8)
    outer = []
    for each in coarse.mesh.topology, fine.mesh.topology:
        each.create_connectivity(dim - 1, dim)
        outer.append(len(dolfinx.mesh.exterior_facet_indices(each)))
    assert outer[1] == outer[0] * 4 ** (dim - 1)
    expected = groups_of(fine.mesh)
    np.testing.assert_equal(fine.between, expected.pop("points"))
    np.testing.assert_equal({kind: getattr(fine, kind) for kind in expected}, expected)
    assert len(fine.points["left"]) == 3 ** (dim - 1)


def test_new_nodes_lie_on_curved_edges_and_the_bulges_fall_fourfold():
    coarse = load_mesh(RING, MPI.COMM_SELF)
    fine = subdivided(coarse)
    radii = [np.linalg.norm(each.mesh.geometry.x, axis=1) for each in (coarse, fine)]
    rims = [np.isclose(r, radii[0].max(), rtol=1e-6).sum() for r in radii]
    assert rims[1] == 2 * rims[0] - 1  # It is an arc, with two ends.
    largest = [np.linalg.norm(each.bulges, axis=2).max() for each in (coarse, fine)]
    assert largest[1] == pytest.approx(largest[0] / 4)


def pulled(mesh, **options):
    loads = fi.Boundary("top", traction=(0, 0.02)), fi.Boundary("left", displacement=0)
    model, problem = (
        fi.Fracture(SOLID, toughness=1, length=0.5),
        fi.FractureProblem(boundaries=loads),
    )
    return fi.simulate(model, problem, mesh=mesh, end=1, samples=10, **options)


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_a_refined_mesh_runs_as_one_that_was_made_finer(grid):
    sets = {"left": lambda x, y: x == 0}
    straight = pulled(grid((1, 1), (8, 8), quads=True, sets=sets))
    for mesh in (
        grid((1, 1), (2, 2), quads=True, sets=sets, seed=1, refine=2),
        fi.Mesh(box=[[0, 0], [1, 1]], size=0.25, refine=1),
        fi.Mesh(domain=construction.box(MPI.COMM_SELF, [[0, 0], [1, 1]], [4, 4]).mesh, refine=1),
    ):
        run = pulled(mesh)
        assert run.summary["cells"] == 64
        assert run.history["work"] == pytest.approx(straight.history["work"], rel=2e-3)


def test_too_many_halvings_are_refused_before_any_is_made(grid):
    with pytest.raises(fi.InputError, match=r"GB of memory.*mesh\.refine"):
        pulled(grid((1, 1), (2, 2), refine=20))
    with pytest.raises(fi.InputError, match="refine"):
        fi.Mesh(box=[[0, 0], [1, 1]], refine=-1)


def test_the_ranks_change_no_bit_of_the_mesh(python, tmp_path):
    script = f"""
import dataclasses, json, runpy, fem_interfaces.fem
globals().update(runpy.run_path({__file__!r}))

def skewed(shape, comm):
    mesh = cube(shape, comm)
    x = mesh.mesh.geometry.x
    x[:, : mesh.dim] += 0.03 * np.sin(7 * x[:, : mesh.dim] + x.sum(axis=1, keepdims=True))
    return mesh

def keys(mesh):
    mesh = subdivided(subdivided(mesh))
    regions = [mesh.cell_keys()[cells] for cells in mesh.regions.values()]
    gather = mesh.mesh.comm.allgather
    return [sorted(np.concatenate(gather(each))) for each in (mesh.cell_keys(), *regions)]

makers = [lambda comm, shape=shape: skewed(shape, comm) for shape in SHAPES[1:]]
makers.append(lambda comm: load_mesh(RING, comm))
same = [keys(make(MPI.COMM_WORLD)) == keys(make(MPI.COMM_SELF)) for make in makers]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(same))
"""
    done = python("-c", script, ranks=3)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [True] * 5
