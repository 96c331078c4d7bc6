"""Each format holds a rectangle, whose area and sides are known."""

import json
import textwrap
from pathlib import Path

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from fem_interfaces import InputError
from fem_interfaces.cli.main import main
from fem_interfaces.io.meshes import load_mesh, read_mesh
from fem_interfaces.io.meshes.checks.tidy import tidy
from fem_interfaces.io.meshes.data import Block, Group, Listing
from fem_interfaces.io.meshes.formats import gmsh_files

MESHES = Path(__file__).parents[2] / "meshes"
POINTS = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], dtype=float)
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])
QUADS = np.array([[0, 1, 4, 3], [1, 2, 5, 4]])

GEO = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
Point(9) = {5, 5, 0}; Point(10) = {6, 5, 0}; Line(9) = {9, 10};
Physical Curve("lid", 7) = {3};
Physical Curve(8) = {3, 4};
Physical Curve("stray", 9) = {9};
Physical Surface("body", 7) = {1};
Physical Surface("again", 11) = {1};
"""

INP = """\
*Heading
** A comment, with µ in it
*Part, name=Plate
*Node
 10, 0., 0.
 11, 1., 0.
 12, 2., 0.
*NODE, NSET=Lid
 20, 0., 1.
 21, 1., 1.
 22, 2., 1.
*Element, type=CPE4R
 5, 10, 11,
    21, 20
 7, 11, 12, 22, 21
*Elset, elset=Body, generate
 5, 7, 2
*Elset, elset=_End_S2, internal
 7,
*Surface, type=ELEMENT, name=End
_end_s2, S2
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=Plate
*End Instance
*Node
 10, 9., 9., 0.
*Nset, nset=Base, instance=Plate-1, generate
 10, 12, 1
*End Assembly
"""


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(gmsh_files, "_cache", lambda: tmp_path / "cache")


def area(mesh):
    x, y = mesh.points[mesh.cells].T
    return (x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0)).sum() / 2


def lengths(mesh):
    return {
        key: round(np.linalg.norm(np.diff(mesh.points[facets], axis=1), axis=-1).sum(), 9)
        for group, facets in mesh.boundaries.items()
        for key in group.keys
    }


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def from_gmsh(folder, script=GEO, **options):
    gmsh.initialize(interruptible=False)
    try:
        for name, value in {"General.Terminal": 0, "Mesh.MeshSizeMax": 0.5}.items():
            gmsh.option.setNumber(name, value)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.open(str(written(folder / "source.geo", script)))
        gmsh.model.mesh.generate(3)
        gmsh.write(str(folder / "mesh.msh"))
    finally:
        gmsh.finalize()
    return folder / "mesh.msh"


@pytest.mark.parametrize(
    "options",
    [
        {"MshFileVersion": 2.2, "ElementOrder": 2},
        {"MshFileVersion": 2.2, "Binary": 1, "RecombineAll": 1},
        {"MshFileVersion": 4.1, "SaveAll": 1},
        {"MshFileVersion": 4.1, "Binary": 1, "RecombineAll": 1, "ElementOrder": 2},
    ],
)
def test_gmsh_groups_may_overlap_and_stray_lines_are_dropped(tmp_path, options):
    mesh = read_mesh(from_gmsh(tmp_path, **options))
    assert area(mesh) == pytest.approx(2)
    assert lengths(mesh) == {"lid": 2, "7": 2, "8": 3}
    assert {group.name: len(cells) for group, cells in mesh.regions.items()} == dict.fromkeys(
        ("body", "again"), len(mesh.cells)
    )
    assert mesh.points.max(axis=0) == pytest.approx([2, 1])


def test_a_script_is_meshed_at_the_size_and_again_only_when_it_changes(tmp_path, monkeypatch):
    script = written(tmp_path / "plate.geo", 'Include "width.geo";' + GEO.replace("2, 1}", "w, 1}"))
    written(tmp_path / "width.geo", "w = 2;\n")
    first = read_mesh(script, size=0.1)
    assert np.median(first.edge_lengths) == pytest.approx(0.1, rel=0.05)
    with monkeypatch.context() as patch:
        patch.delattr(gmsh_files, "_ask_gmsh")
        second = read_mesh(script, size=0.1)
    assert (second.cells == first.cells).all()
    assert lengths(second) == lengths(first)
    written(tmp_path / "width.geo", "w = 3;\n")
    assert area(read_mesh(script, size=0.1)) == pytest.approx(3)


def test_the_nodes_of_a_slit_stay_apart(capsys):
    main(["mesh", str(MESHES / "branching.geo"), "--size", "5e-3", "--json"])
    facts = json.loads(capsys.readouterr().out)
    assert (facts["cells"], facts["nodes"], facts["duplicated_nodes"]) == (320, 21 * 9 + 10, 10)
    assert {"name": "slit", "number": 3, "kind": "boundary", "count": 20} in facts["groups"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_abaqus_sets_and_surfaces(tmp_path, encoding):
    mesh = read_mesh(written(tmp_path / "job.inp", INP.replace("\n", "\r\n"), encoding))
    assert (mesh.shape, area(mesh)) == ("quadrilateral", 2)
    assert lengths(mesh) == {"End": 1, "Lid": 2, "Base": 2}
    assert {group.name: len(cells) for group, cells in mesh.regions.items()} == {"Body": 2}


@pytest.mark.parametrize("data_format", ["XML", "HDF"])
def test_xdmf_with_mixed_cells_from_meshio(tmp_path, data_format):
    cells = [("triangle", TRIANGLES[:2, ::-1]), ("quad", QUADS[1:]), ("line", [[3, 4], [4, 5]])]
    source = meshio.Mesh(np.c_[POINTS, np.zeros(6)], cells, cell_data={"id": [[1, 1], [2], [5, 5]]})
    source.write(tmp_path / "mesh.xdmf", data_format=data_format)
    mesh = read_mesh(tmp_path / "mesh.xdmf")
    assert (mesh.shape, area(mesh), lengths(mesh)) == ("triangle", 2, {"5": 2})
    assert mesh.points[mesh.cells[mesh.regions[Group(number=2)]], 0].min() == 1


def test_xdmf_with_tags_from_dolfinx(tmp_path):
    source = dolfinx.mesh.create_rectangle(
        MPI.COMM_SELF, [[0, 0], [2, 1]], [4, 2], dolfinx.mesh.CellType.quadrilateral
    )
    facets = dolfinx.mesh.locate_entities_boundary(source, 1, lambda x: x[0] == 2)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(source)
        file.write_meshtags(dolfinx.mesh.meshtags(source, 1, facets, 3), source.geometry)
    mesh = read_mesh(tmp_path / "mesh.xdmf")
    assert (area(mesh), lengths(mesh)) == (2, {"3": 1})


def test_dolfin_xml_with_markers(tmp_path):
    meshio.Mesh(POINTS, [("triangle", TRIANGLES)]).write(tmp_path / "mesh.xml")
    marker = '<value cell_index="2" local_entity="0" value="4"/>'
    collection = f'<mesh_value_collection dim="1">{marker}</mesh_value_collection>'
    written(tmp_path / "mesh_facet_region.xml", f"<dolfin>{collection}</dolfin>")
    mesh = read_mesh(tmp_path / "mesh.xml")
    assert area(mesh) == 2
    assert (mesh.points[mesh.boundaries[Group(number=4)], 0] == 2).all()


@given(st.randoms(use_true_random=False), st.sampled_from([1e-9, 1.0, 1e6]), st.booleans())
def test_numbering_orientation_and_units_do_not_matter(random, scale, quads):
    order = np.array(random.sample(range(7), 7))
    points = np.empty((7, 2))
    points[order] = scale * np.vstack([POINTS, [9, 9]])
    cells = [
        np.roll(cell, random.randrange(4))[:: random.choice([1, -1])]
        for cell in order[QUADS if quads else TRIANGLES]
    ]
    block = Block("quadrilateral" if quads else "triangle", np.array(cells))
    mesh = tidy(Listing(points, [block]))
    assert (len(mesh.points), area(mesh) / scale**2) == (6, pytest.approx(2))


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.stl", "solid", "no known format"),
        ("a.msh", "", "empty"),
        ("a.msh", "Point(1) = {0, 0, 0};", "does not start with"),
        ("a.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n", "cut short"),
        ("a.msh", "$MeshFormat\n2.2 0 8\n$Nodes\n1\n0 0 0 0\n$EndElements", "numbered from 0"),
        ("a.geo", "Point(1) = {0, 0;\n", "line 1: syntax error"),
        ("a.geo", "// A plate\rPoint(1) = {0, 0, 0};", "line ends"),
        ("a.xdmf", "<Xdmf", "cannot be read"),
        ("a.inp", INP.replace("CPE4R", "CAX4"), "type 'CAX4'"),
        ("a.inp", INP.replace("22, 21\n", "22, 99\n"), "node 99"),
        ("a.inp", INP.replace("12, 22, 21", "22, 12, 21"), "twisted"),
        ("a.inp", INP.replace("22, 2., 1.", "22, 2., 1., 1."), "constant z"),
        ("a.inp", INP + "*Instance, name=Other, part=Plate\n", "several parts"),
        ("a.inp", "*Node\n1,0,0\n2,1,0\n*Element, type=T2D2\n1,1,2\n", "no 2-D or 3-D cells"),
    ],
)
def test_what_cannot_be_used_says_why(tmp_path, name, text, reason):
    with pytest.raises(InputError, match=reason):
        read_mesh(written(tmp_path / name, text))


def test_an_unknown_boundary_lists_the_known_ones(tmp_path):
    domain = load_mesh(written(tmp_path / "job.inp", INP), MPI.COMM_SELF)
    with pytest.raises(InputError, match=r"did you mean 'Lid'.*Base.*left"):
        domain.facets("lids")


@pytest.mark.parametrize("layers", ["", "Layers{2}; Recombine;"])
def test_solids(tmp_path, layers):
    script = f"""
        SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, 2, 1}};
        {"Recombine Surface{1};" if layers else ""}
        made[] = Extrude {{0, 0, -3}} {{ Surface{{1}}; {layers} }};
        Physical Surface("end") = {{made[0]}}; Physical Volume("all") = {{made[1]}};
    """
    domain = load_mesh(from_gmsh(tmp_path, script, MshFileVersion=2.2), MPI.COMM_SELF)
    assert domain.mesh.topology.cell_name() == ("hexahedron" if layers else "tetrahedron")
    assert len(domain.regions["all"]) == domain.cells
    assert dolfinx.mesh.compute_midpoints(domain.mesh, 2, domain.facets("end"))[
        :, 2
    ] == pytest.approx(-3)
    volume = dolfinx.fem.form(1 * ufl.dx(domain.mesh))
    assert dolfinx.fem.assemble_scalar(volume) == pytest.approx(6)


def test_two_ranks_share_the_groups_and_the_errors(python, tmp_path):
    path = from_gmsh(tmp_path, MshFileVersion=2.2)
    mesh = read_mesh(path)
    script = f"""
        from mpi4py import MPI
        from fem_interfaces import InputError
        from fem_interfaces.io.meshes import load_mesh
        comm = MPI.COMM_WORLD
        domain = load_mesh("mesh.msh", comm)
        assert 0 < len(domain.regions["body"]) < {len(mesh.cells)}
        assert comm.allreduce(len(domain.regions["7"])) == {len(mesh.cells)}
        assert comm.allreduce(len(domain.facets(8))) == {len(mesh.boundaries[Group(number=8)])}
        try:
            load_mesh("absent.msh", comm)
        except InputError as error:
            print(error)
    """
    done = python("-c", textwrap.dedent(script), ranks=2, timeout=60)
    assert done.stdout.count("there is no file") == 2, done.stderr


# Gmsh's scripts and meshes, against the sizes that they draw.

PLATE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 3, 2};\n'
WINDOW = PLATE + (
    "Rectangle(2) = {1, 0.5, 0, 1, 0.5}; BooleanFragments{Surface{1, 2}; Delete;}{}\n"
    'Physical Surface("frame") = {3};\n'
)
SIGNED = PLATE + (
    'Physical Curve("rim", 4) = {-1, 2, -3}; Physical Curve("side", 5) = {-4};\n'
    'Physical Surface("side", 6) = {-1}; Physical Point("pins", 4) = {1, 2};\n'
    'Physical Curve("left", 9) = {};\n'
)


@pytest.fixture
def script(tmp_path):
    return lambda text, size=None: read_mesh(written(tmp_path / "a.geo", text + "\n"), size=size)


def check_signed(mesh):
    assert lengths(mesh) == {"rim": 8, "4": 8, "side": 2, "5": 2}
    assert [group.keys for group in mesh.regions] == [["side", "6"]]
    assert {group.name: len(n) for group, n in mesh.vertices.items()} == {"pins": 2, "left": 0}
    assert area(mesh) == pytest.approx(6)
    assert not mesh.warnings


def test_a_minus_sign_in_a_group_loses_nothing_in_a_script(script):
    check_signed(script(SIGNED))


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_nor_in_a_mesh(tmp_path, version, binary):
    check_signed(read_mesh(from_gmsh(tmp_path, SIGNED, MshFileVersion=version, Binary=binary)))


@pytest.mark.parametrize("untagged", ["2 0 1", "0"])  # meshio takes only the first
def test_format_2_with_negative_tags(tmp_path, untagged):
    text = (
        '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 3 "base"\n$EndPhysicalNames\n'
        "$Nodes\n4\n1 0 0 0\n2 2 0 0\n3 2 1 0\n4 0 1 0\n$EndNodes\n$Elements\n4\n"
        f"1 1 2 -3 1 1 2\n2 1 2 4 1 2 3\n3 2 {untagged} 1 2 3\n4 2 {untagged} 1 3 4\n"
        "$EndElements\n"
    )
    mesh = read_mesh(written(tmp_path / "a.msh", text))
    assert (area(mesh), lengths(mesh)) == (2, {"base": 2, "3": 2, "4": 1})


def test_groups_lost_to_save_all_are_warned_of(tmp_path):
    mesh = read_mesh(from_gmsh(tmp_path, SIGNED, MshFileVersion=2.2, SaveAll=1))
    assert "Mesh.SaveAll" in mesh.warnings[0]
    assert "left" in {group.name for group in mesh.vertices}


def test_a_partitioned_mesh_is_whole_and_one_of_its_parts_is_warned_of(script, tmp_path):
    text = SIGNED + "Mesh.PartitionCreateGhostCells = 1; Mesh 2; PartitionMesh 3;\n"
    check_signed(script(text))
    saves = 'Save "whole.msh"; Mesh.PartitionSplitMeshFiles = 1; Save "part.msh";\n'
    from_gmsh(tmp_path, text + saves + "Mesh.PartitionSplitMeshFiles = 0; Delete Model;\n")
    check_signed(read_mesh(tmp_path / "whole.msh"))
    assert "only a part" in read_mesh(tmp_path / "part_2.msh").warnings[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (WINDOW, 5.5),
        (WINDOW + "Mesh.SaveAll = 1;", 6),
        (PLATE + 'Physical Curve("lid") = {3};', 6),
        (PLATE + 'Physical Surface("face") = {1}; Extrude {0, 0, 1} {Surface{1};}', 6),
    ],
)
def test_a_script_gives_the_cells_that_gmsh_saves(script, text, expected):
    mesh = script(text)
    assert (mesh.dim, area(mesh)) == (2, pytest.approx(expected))


@pytest.mark.parametrize(
    "text",
    [
        "Mesh.ScalingFactor = 0.01;",
        "Mesh 2;\nMesh.ScalingFactor = 1 / 100;",
        "Mesh.ScalingFactor = 0.01; Mesh.MeshSizeFactor = 3; Mesh.MeshSizeMax = 1; Mesh\n2;",
        "DefineConstant[size = 1]; MeshSize{:} = size; Mesh.ScalingFactor = 0.01; Mesh 2;",
        "size = 1; MeshSize{:} = size; Mesh.ScalingFactor = 0.01; Mesh 1; Mesh 2;",
    ],
)
def test_the_size_is_in_the_units_of_the_scaled_mesh(script, text):
    mesh = script(PLATE + text, size=1e-3)
    assert mesh.points.max(axis=0) == pytest.approx([0.03, 0.02])
    assert np.median(mesh.edge_lengths) == pytest.approx(1e-3, rel=0.05)
    assert not mesh.warnings


def test_a_size_that_cannot_be_obeyed_is_named(script):
    fixed = PLATE + "Transfinite Curve{:} = 5; Transfinite Surface{1};"
    assert "mesh.size" in script(fixed, size=0.5).warnings[0]
    assert not script(fixed, size=0.75).warnings
    with pytest.raises(InputError, match="check its units"):
        script(PLATE + "Mesh 2;", size=1e-7)


def test_what_a_script_does_to_its_mesh_is_kept(script):
    plain = len(script(PLATE, size=0.25).cells)
    assert len(script(PLATE + "Mesh 2; RefineMesh; SetOrder 2;", size=0.25).cells) == 4 * plain
    assert area(script(PLATE + "Mesh 2; Rectangle(2) = {4, 0, 0, 1, 1};")) == pytest.approx(7)
    cracked = script(
        PLATE + "Point(8) = {1, 1, 0}; Point(9) = {2, 1, 0}; Line(9) = {8, 9};\n"
        "Curve{9} In Surface{1}; Transfinite Curve{9} = 6;\n"
        'Physical Surface(1) = {1}; Physical Curve("crack", 2) = {9};\nMesh 2;\n'
        "Plugin(Crack).Dimension = 1; Plugin(Crack).PhysicalGroup = 2; Plugin(Crack).Run;"
    )
    assert len(cracked.points) - len(np.unique(cracked.points, axis=0)) == 4
    assert (lengths(cracked)["crack"], cracked.warnings) == (2, ())


def test_a_script_writes_nothing_and_finds_its_files(tmp_path):
    (tmp_path / "job").mkdir()
    kept = written(tmp_path / "job" / "mine.msh", "mine")
    written(tmp_path / "plate.inc", PLATE + 'Mesh 2; Save "job/mine.msh"; // Save "x";\n')
    written(tmp_path / "job" / "lid1.txt", 'Physical Curve("Exit; Mesh 2;") = {3};\n')
    text = (
        'Include "../plate.inc";\nInclude Sprintf("lid%g.txt", 1);\n'
        'Save StrCat("mine", ".msh"); Printf("x") > "mine.msh";\n'
        f'SystemCall "touch {tmp_path}/job/called";\nExit;\nno Gmsh at all\n'
    )
    path = written(tmp_path / "job" / "a.geo", text)
    mesh = read_mesh(path, size=0.1)
    assert np.median(mesh.edge_lengths) == pytest.approx(0.1, rel=0.05)
    assert lengths(mesh)["Exit; Mesh 2;"] == 3
    assert (kept.read_text(), len(list(kept.parent.iterdir()))) == ("mine", 3)
    written(tmp_path / "job" / "lid1.txt", 'Physical Curve("lid") = {2};\n')
    assert lengths(read_mesh(path, size=0.1))["lid"] == 2


def test_what_gmsh_only_logs_is_passed_on(script, tmp_path):
    (warning,) = script(PLATE + 'Physical Curve("lid") = {3, 77, 78};').warnings
    assert "unknown curve 77" in warning
    with pytest.raises(InputError, match=f"'{tmp_path}/a.geo', line 5: Unknown variable"):
        script(PLATE + 'General.AbortOnError = 0; Save\n"a.msh";\nx = y;')


def test_the_statements_that_gmsh_skips_on_an_unfinished_line_are_warned_of(tmp_path):
    lid, base = 'Physical Curve("lid") = {3};', 'Physical Curve("base") = {1};'
    mesh = read_mesh(written(tmp_path / "a.geo", PLATE + lid + base))
    assert ("base" in lengths(mesh), "line break" in mesh.warnings[0]) == (False, True)
    mesh = read_mesh(written(tmp_path / "a.geo", f"{PLATE}{lid}\n{base} // no break"))
    assert (lengths(mesh)["base"], mesh.warnings) == (3, ())
    square = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};'
    assert not read_mesh(written(tmp_path / "a.geo", square)).warnings
    assert read_mesh(written(tmp_path / "a.geo", square + lid)).warnings
