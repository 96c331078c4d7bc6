"""What a mesh keeps when it is cut finer or coarser, and what a solution keeps on its way."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.adaptivity.forest import sizes_of
from fem_interfaces.adaptivity.remesher import Remesher
from fem_interfaces.adaptivity.size_field import SizeField
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry import construction
from fem_interfaces.geometry.facets import outer_facets
from fem_interfaces.io.meshes import load_mesh
from fem_interfaces.stepping.choices import domain_for

SOLID = fi.Fracture(fi.Elastic(young=1, poisson=0.2, density=1), toughness=1, length=1)
PHASES = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=1)
SLIT = Path(__file__).parents[2] / "meshes" / "branching.geo"
QUARTER = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 4, 4}; Disk(2) = {0, 0, 0, 1}; Disk(3) = {2.5, 2.5, 0, 0.8};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2}; Delete;};
BooleanFragments{Surface{4}; Delete;}{Surface{3}; Delete;}
Physical Curve("hole") = Curve In BoundingBox{-0.1, -0.1, -1, 1.1, 1.1, 1};
Physical Curve("floor") = Curve In BoundingBox{-0.1, -0.1, -1, 4.1, 0.1, 1};
Physical Point("corner") = Point In BoundingBox{3.9, 3.9, -1, 4.1, 4.1, 1};
Physical Surface("grain") = {3}; Physical Surface("rest") = {4};
"""
ROD = """SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 2, 0, 0, 1};
Physical Surface("mantle") = {1}; Physical Surface("cap") = {2};
Physical Curve("rim") = {1}; Physical Volume("rod") = {1};
"""
CHAMFERED = """Point(1) = {0, 0, 0}; Point(2) = {4, -0.5, 0}; Point(3) = {8, 0, 0};
Point(4) = {8, 3.5, 0}; Point(5) = {7.5, 4, 0}; Point(6) = {0, 4, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6}; Plane Surface(1) = {1};
"""


def remesher(coarse, finest, model=SOLID, degree=1):
    problem = fi.FractureProblem()
    domain_on = functools.partial(domain_for, model, problem, degree=degree)
    return Remesher(coarse, problem, domain_on, finest)


def scripted(folder, script, size):
    (folder / "body.geo").write_text(script)
    return load_mesh(folder / "body.geo", MPI.COMM_SELF, size=size)


def around(cutter, points, comm=MPI.COMM_SELF):
    sizes, points = SizeField.empty(cutter.sizes.corner, cutter.sizes.finest), np.array(points)
    return sizes.with_spots(sizes.spots_at(comm, points, np.zeros(len(points), dtype=int)))


def everywhere(cutter):
    return cutter.cut(around(cutter, cutter.domain.x))


def corners(domain, dim, entities):
    import dolfinx

    domain.mesh.topology.create_connectivity(dim, domain.dim)
    rows = dolfinx.mesh.entities_to_geometry(domain.mesh, dim, entities.astype(np.int32))
    return domain.mesh.geometry.x[rows, : domain.dim]


def measure(domain, cells=slice(None)):
    return (sizes_of(domain.x[domain.cell_nodes[cells]]) ** domain.dim).sum() / [1, 2, 6][
        domain.dim - 1
    ]


def test_groups_survive_and_new_nodes_lie_on_the_curves(tmp_path):
    domain = everywhere(remesher(scripted(tmp_path, QUARTER, 0.45), 0.06))
    groups = domain.groups
    hole, floor = (corners(domain, 1, groups.boundaries[name]) for name in ("hole", "floor"))
    # The coarse edges are off the hole by 0.02, and miss 5% of the grain.
    assert len(hole) >= 16 and abs(np.linalg.norm(hole, axis=2) - 1).max() < 5e-4
    assert measure(domain, groups.regions["grain"]) == pytest.approx(np.pi * 0.64, rel=2e-3)
    assert abs(floor[..., 1]).max() < 1e-14 and abs(np.diff(floor[..., 0])).sum() == pytest.approx(
        3
    )
    assert corners(domain, 0, groups.points["corner"]).tolist() == [[[4, 4]]]


def test_a_solid_gets_rounder_and_its_flat_faces_stay_flat(tmp_path):
    cutter = remesher(scripted(tmp_path, ROD, 0.45), 0.22, PHASES)
    coarse, domain = cutter.domain, everywhere(cutter)
    assert 1 - measure(domain) / (2 * np.pi) < 0.45 * (1 - measure(coarse) / (2 * np.pi))
    assert abs(corners(domain, 2, domain.groups.boundaries["cap"])[..., 0] - 2).max() < 1e-12
    rim = corners(domain, 1, domain.groups.edges["rim"])
    assert np.linalg.norm(rim[:, 0] - rim[:, 1], axis=1).sum() == pytest.approx(2 * np.pi, rel=5e-3)


def test_a_shallow_corner_and_a_chamfer_are_no_curves(tmp_path):
    domain = everywhere(remesher(scripted(tmp_path, CHAMFERED, 1), 0.25))
    assert measure(domain) == pytest.approx(32 + 2 - 0.125, rel=1e-12)


def test_a_slit_stays_open_and_each_face_keeps_its_own_values():
    def side(domain):
        heights = np.zeros(len(domain.x))
        np.add.at(heights, domain.cell_nodes, domain.groups.centres[:, 1:])
        return np.sign(heights) * np.maximum(0.05 - domain.x[:, 0], 0)

    cutter = remesher(load_mesh(SLIT, MPI.COMM_SELF, size=5e-3), 6e-4)
    solution = Solution(cutter.domain)
    solution.u[1::2] = side(cutter.domain)
    moved = cutter.moved(solution, around(cutter, [[0.02, 0]]))
    on_slit = moved.domain.x[:, 1] == 0
    assert moved.u[1::2][on_slit] == pytest.approx(side(moved.domain)[on_slit], abs=1e-15)
    outer = corners(moved.domain, 1, outer_facets(moved.domain))
    assert np.linalg.norm(outer[:, 0] - outer[:, 1], axis=1).sum() == pytest.approx(0.38)


def bodies(tmp_path):
    yield remesher(construction.interval(MPI.COMM_SELF, (0, 4), 5), 0.004, PHASES, degree=2)
    yield remesher(scripted(tmp_path, QUARTER, 0.6), 0.05, PHASES)
    cube = construction.box(MPI.COMM_SELF, [[0] * 3, [4] * 3], [3] * 3, simplices=True)
    yield remesher(cube, 0.2, PHASES)


def test_what_the_elements_hold_is_kept_exactly_from_mesh_to_mesh(tmp_path):
    random = np.random.default_rng(0)
    for cutter in bodies(tmp_path):
        solution, counts = Solution(cutter.domain), set()

        def field(domain):
            return (1 + domain.x @ [1, 2, 3][: domain.dim]) ** domain.degree

        solution.z["phi"][:] = solution.carry("lag", "phi")[:] = field(solution.domain)
        for _ in range(4):
            place = random.uniform(0, 4, (1, solution.domain.dim))
            solution = cutter.moved(solution, around(cutter, place))
            counts.add(solution.domain.cells)
            for values in solution.z["phi"], solution.carry("lag", "phi"):
                assert values == pytest.approx(field(solution.domain), rel=1e-11)
        assert len(counts) > 1


@pytest.mark.parametrize("seed", range(3))
def test_damage_never_heals_though_its_cells_are_taken_away(tmp_path, seed):
    from matplotlib.tri import LinearTriInterpolator, Triangulation

    random = np.random.default_rng(seed)
    cutter = remesher(scripted(tmp_path, CHAMFERED, 1), 0.06)
    before = Solution(cutter.cut(around(cutter, random.uniform(1, 3, (1, 2)))))
    before.z["damage"][:] = random.uniform(0, 1, len(before.domain.x)) ** 8
    after = cutter.moved(before, around(cutter, random.uniform((4, 1), (7, 3), (1, 2))))
    mesh, inner = Triangulation(*after.domain.x.T, after.domain.cell_nodes), before.domain.x
    found = LinearTriInterpolator(mesh, after.z["damage"])(*inner.T)
    assert found.count() > 1000 and (found - before.z["damage"]).min() > -1e-12
    assert after.z["damage"].max() <= 1


def test_any_ranks_cut_the_same_mesh_and_share_it_evenly(python):
    script = f"""
import json, runpy
globals().update(runpy.run_path({__file__!r}))
world, found = MPI.COMM_WORLD, []
for counts in [64], [12, 12], [5, 5, 5]:
    for comm in MPI.COMM_SELF, world:
        dim = len(counts)
        coarse = (
            construction.box(comm, [[0] * dim, [1] * dim], counts, simplices=True)
            if dim > 1 else construction.interval(comm, (0, 1), 64)
        )
        cutter = remesher(coarse, [1e-3, 0.01, 0.05][dim - 1], PHASES)
        solution = Solution(cutter.domain)
        for place in 0.15, 0.8:
            solution.z["phi"][:] += np.sin(9 * solution.domain.x).sum(axis=1)
            solution = cutter.moved(solution, around(cutter, [[place] * dim], comm))
        domain = solution.domain
        keys = np.concatenate(comm.allgather(domain.groups.cell_keys()))
        total = comm.allreduce((solution.z["phi"][: domain.owned] ** 2).sum())
        most = max(comm.allgather(len(domain.cell_nodes))) * comm.size / domain.cells
        found.append([hash(tuple(np.sort(keys).tolist())), total, most])
if world.rank == 0:
    print(json.dumps(found))
"""
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    for alone, shared in zip(found[::2], found[1::2], strict=True):
        assert shared[0] == alone[0] and shared[1] == pytest.approx(alone[1], rel=1e-12)
        assert shared[2] < 1.25


@pytest.mark.parametrize("cells", range(4, 12))
def test_no_two_nodes_beside_the_origin_have_one_key_in_a_checkpoint(cells):
    domain = remesher(construction.interval(MPI.COMM_SELF, (0, 1), cells), 1, PHASES, 2).domain
    assert len(set(domain.node_keys())) == len(domain.x)
