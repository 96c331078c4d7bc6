"""Groups of points and lines, on a 3 x 1 strip and on a 1 x 2 x 3 block."""

import textwrap

import numpy as np
import pytest
from mpi4py import MPI

from fem_interfaces.io.meshes import load_mesh
from fem_interfaces.io.meshes.checks.tidy import tidy
from fem_interfaces.io.meshes.data import Block, Group, Listing
from fem_interfaces.io.meshes.formats import gmsh_files

POINTS = np.array([[x, y] for y in (0, 1) for x in range(4)] + [[9, 9]], dtype=float)
CELLS = Block("quadrilateral", np.array([[i, i + 1, i + 5, i + 4] for i in range(3)]))

BLOCK = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 2, 3}; Point(99) = {7, 7, 7};
Mesh.MeshSizeMax = 0.7; e = 1e-3;
Physical Volume("all", 1) = {1};
Physical Surface("lid", 1) = Surface In BoundingBox{-e, -e, 3 - e, 2, 3, 4};
Physical Curve("posts", 1) = Curve In BoundingBox{-e, -e, -e, e, e, 4};
Physical Curve("posts", 1) += Curve In BoundingBox{1 - e, 2 - e, -e, 2, 3, 4};
Physical Point("feet", 2) = Point In BoundingBox{-e, -e, -e, 2, 3, e};
Physical Point("left", 3) = {99};
"""


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(gmsh_files, "_cache", lambda: tmp_path / "cache")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def strip(*blocks):
    return tidy(Listing(POINTS, [CELLS, *blocks]))


def nodes(indices, group, **options):
    return Block("vertex", np.array(indices, dtype=int)[:, None], group, **options)


def counts(groups):
    return {key: len(members) for group, members in groups.items() for key in group.keys}


def test_a_node_set_covers_facets_and_point_elements_do_not():
    mesh = strip(nodes([0, 1, 7], Group("set")), nodes([2, 3], Group("pins"), node_set=False))
    assert counts(mesh.vertices) == {"set": 3, "pins": 2}
    assert counts(mesh.boundaries) == {"set": 1}
    assert not mesh.warnings


def test_a_number_means_one_group():
    lines = [Block("line", np.array([[1, 5]]), Group(None, n)) for n in (1, 2, 3)]
    mesh = strip(*lines, nodes([0], Group("pin", 1)), nodes([3], Group(None, 2)))
    assert counts(mesh.boundaries) == {"1": 1, "2": 1, "3": 1}
    assert counts(mesh.vertices) == {"pin": 1}
    assert any("group 2 of points" in note for note in mesh.notes)
    mesh = strip(*lines, nodes([0], Group("3", 8)))
    assert (set(counts(mesh.boundaries)), set(counts(mesh.vertices))) == ({"1", "2"}, {"3", "8"})


def test_a_group_off_the_mesh_is_kept_empty_and_one_partly_on_it_is_warned_of():
    mesh = strip(
        Block("line", np.array([[0, 5]]), Group("left")),
        Block("line", np.array([[0, 1], [1, 8]]), Group("half")),
        nodes([], Group("top")),
    )
    assert (counts(mesh.vertices), counts(mesh.boundaries)) == ({"left": 0, "top": 0}, {"half": 1})
    (warning,) = mesh.warnings
    assert "'half'" in warning


def test_the_middle_nodes_of_a_set_are_not_missed():
    points = np.array([[0, 0], [2, 0], [0, 2], [1, 0], [1, 1], [0, 1]], dtype=float)
    blocks = [Block("triangle", np.arange(6)[None]), nodes([0, 3, 1], Group("base"))]
    mesh = tidy(Listing(points, blocks, notes=("noted",), warnings=("warned",)))
    assert (counts(mesh.vertices), counts(mesh.boundaries)) == ({"base": 2}, {"base": 1})
    assert (mesh.notes[0], mesh.warnings) == ("noted", ("warned",))


def test_groups_come_back_from_the_cache(tmp_path):
    (tmp_path / "block.geo").write_text(BLOCK)
    for _ in range(2):
        domain = load_mesh(tmp_path / "block.geo", MPI.COMM_SELF)
        assert {key: len(ids) for key, ids in domain.points.items()} == {
            "feet": 4,
            "2": 4,
            "left": 0,
            "3": 0,
        }
        assert (set(domain.edges), set(domain.boundaries)) == ({"posts"}, {"lid", "1"})


def test_each_of_three_ranks_has_its_points_and_edges_even_with_no_cell(python, tmp_path):
    (tmp_path / "block.geo").write_text(BLOCK)
    (tmp_path / "one.inp").write_text(
        "*Node\n1,0,0\n2,1,0\n3,0,1\n*Element,type=CPE3,elset=all\n1,1,2,3\n*Nset,nset=base\n1,2\n"
    )
    script = """
        import numpy as np
        from mpi4py import MPI
        from fem_interfaces.io.meshes import load_mesh
        comm = MPI.COMM_WORLD
        block = load_mesh("block.geo", comm)
        from dolfinx.mesh import locate_entities
        near = lambda x, *at: (abs(x[:2].T - at) < 1e-9).all(axis=1)
        posts = locate_entities(block.mesh, 1, lambda x: near(x, 0, 0) | near(x, 1, 2))
        assert sorted(posts) == list(block.edges["posts"])
        corner = lambda x: np.isin(x[0], (0, 1)) & np.isin(x[1], (0, 2)) & (x[2] == 0)
        assert sorted(locate_entities(block.mesh, 0, corner)) == list(block.points["feet"])
        assert comm.allreduce(len(posts)) >= 10
        one = load_mesh("one.inp", comm)
        groups = one.regions["all"], one.boundaries["base"], one.points["base"]
        assert [comm.allreduce(len(ids)) for ids in groups] == [1, 1, 2]
    """
    done = python("-c", textwrap.dedent(script), ranks=3, timeout=120)
    assert done.returncode == 0, done.stderr
