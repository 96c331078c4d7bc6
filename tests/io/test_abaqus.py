"""What an Abaqus file states about its mesh is obeyed, or refused by name."""

import math
from pathlib import Path

import pytest
from mpi4py import MPI

from fem_interfaces import InputError
from fem_interfaces.io.meshes import load_mesh

SAMPLES = Path(__file__).with_name("samples")
NODES = "*NODE\n1, 0, 0\n2, 3, 0\n3, 3, 2\n4, 0, 2\n"
CELLS = "*ELEMENT, TYPE=CPE3, ELSET=all\n1, 1, 2, 3\n2, 1, 3, 4\n"
PLATE = NODES + CELLS
ASSEMBLED = (
    f"*Part, name=P\n{PLATE}*Nset, nset=Edge\n1, 4\n*Nset, nset=Own\n2, 3\n*End Part\n"
    "*Assembly, name=A\n*Instance, name=P-1, part=P\n*End Instance\n{}*End Assembly\n"
)


def test_instances_are_placed_and_keep_their_own_names(measured):
    found = measured(SAMPLES / "parts.inp")
    assert found.regions == {"A.Body": (1, [0, 0, 1, 1]), "B.Body": (1, [2, 0, 3, 1])}
    assert found.boundaries == {
        "A.Outer rim": (4, [0, 0, 1, 1]),
        "B.Outer rim": (4, [2, 0, 3, 1]),
        "A.Foot": (1, [0, 0, 1, 0]),
        "B.Foot": (1, [3, 0, 3, 1]),
        "Foot": (1, [2, 0, 2, 1]),
        "Feet": (2, [0, 0, 3, 1]),
        "East": (1, [1, 0, 1, 1]),
        "Rest": (3, [0, 0, 1, 1]),
    }
    assert (found.points["Tip"], found.points["Handle"]) == ([[2, 1]], [])
    notes, warnings = found.said
    assert "*BOUNDARY" in notes and "plane stress" in notes and "*EQUATION" in warnings


def test_a_parts_set_has_its_plain_name_unless_the_assembly_takes_it(measured, tmp_path):
    found = measured("a.inp", ASSEMBLED.format("*Nset, nset=Edge, instance=P-1\n1, 2\n"))
    assert {name: box for name, (_, box) in found.boundaries.items()} == {
        "Edge": [0, 0, 3, 0],
        "P-1.Edge": [0, 0, 0, 2],
        "Own": [3, 0, 3, 2],
    }
    domain = load_mesh(tmp_path / "a.inp", MPI.COMM_SELF)
    assert list(domain.facets("P-1.Own")) == list(domain.facets("Own"))


def test_generated_nodes_and_elements(measured):
    found = measured(SAMPLES / "ring.inp")
    sector = 2 * math.sin(math.pi / 8)  # The area of four triangles within the unit circle.
    assert found.size == pytest.approx(sector * (4.5**2 - 1), abs=1e-6)
    assert found.box == [10, 0, 14.5, 4.5]
    assert found.regions["SKIN"][0] == pytest.approx(sector * (4.5**2 - 2.5**2), abs=1e-6)
    assert found.boundaries["BORE"][0] == pytest.approx(8 * math.sin(math.pi / 16), abs=1e-6)
    assert (len(found.mesh.cells), len(found.points["OF SKIN"])) == (12, 10)
    assert found.regions["PHASE"][1][2] == 11.5


def test_a_solids_faces_and_edges(measured):
    found = measured(SAMPLES / "brick.inp")
    assert found.boundaries["lid"] == found.boundaries["skin"] == (2, [0, 0, 3, 1, 2, 3])
    assert found.boundaries["east"] == (6, [1, 0, 0, 1, 2, 3])
    assert found.edges == {"hinge": (3, [0, 0, 0, 0, 0, 3])}


@pytest.mark.parametrize(
    ("text", "box"),
    [
        ("*SYSTEM\n1, 1, 0, 0, 1, 5\n" + PLATE, [-2, -1, 1, 1]),
        ("*SYSTEM\n0, 0, 0, 0, 1, 0\n1, 0, 0\n" + PLATE, [0, 0, 2, 3]),
        ("*SYSTEM\n5, 5, 0\n*SYSTEM\n" + PLATE, [0, 0, 3, 2]),
        (PLATE.lower().replace("*element, type", "* El Em , ty "), [0, 0, 3, 2]),
        (PLATE.replace("*NODE", "*NODE,").replace("all", "all,"), [0, 0, 3, 2]),
        (PLATE + "*NODE\n2, 4, 0\n", [0, 0, 4, 2]),
        ("*NODE, INPUT=in\\nodes.txt\n" + CELLS, [0, 0, 3, 2]),
        ("*USER ELEMENT, TYPE=U1, NODES=3\n1\n" + PLATE.replace("CPE3", "U1"), [0, 0, 3, 2]),
    ],
)
def test_ways_of_placing_one_plate(measured, tmp_path, text, box):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/nodes.txt").write_text(NODES.removeprefix("*NODE\n"))
    assert measured("a.inp", text).box == box


def test_a_surface_is_not_merged_with_a_node_set_of_its_name(measured):
    found = measured("a.inp", PLATE + "*NSET, NSET=x\n3, 4\n*SURFACE, NAME=x\n1, S1\n")
    assert found.boundaries == {"x": (3, [0, 0, 3, 0]), "x.nodes": (3, [0, 2, 3, 2])}
    assert "x.nodes" in found.said[1]


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("*NSET, NSET=grip\n1, 44", "'grip' lists what is not defined: 44"),
        ("*CONTACT PAIR, INTERACTION=i\na, b", "*CONTACT PAIR"),
        ("*ELEMENT, TYPE=T2D2, ELSET=bar\n9, 1, 3\n*SOLID SECTION, ELSET=bar\n1.", "no stiffness"),
        ("*SOLID SECTION, ELSET=1\n1.\n*SOLID SECTION, ELSET=2\n2.5", "thicknesses 1, 2.5"),
    ],
)
def test_what_may_change_the_answer_is_warned_of(measured, more, warning):
    assert warning in measured("a.inp", PLATE + more).said[1]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (PLATE + "*NMAP, NSET=a, TYPE=SCALE", r"line 9: \*NMAP"),
        (PLATE + "*ncop, old set=a", r"\*NCOPY"),
        (PLATE + "*NSET, NSET=a\n1\n* and these\n2, 3", r"cuts the data of \*NSET"),
        (PLATE + "*ELCOPY", r"\*ELCOPY"),
        (PLATE + "*IMPERFECTION\n1, 0.1", r"\*IMPERFECTION"),
        (PLATE + "*TIE, NAME=t\na, b", r"\*TIE joins"),
        (PLATE + "*MPC\nPIN, 1, 2", r"\*MPC joins"),
        (PLATE + "*EQUATION\n2\n1, 1, 1., 2, 1, -1.", r"\*EQUATION joins"),
        (PLATE + "*NFILL, TWO STEP", "TWO STEP"),
        (PLATE + "*ELSET, ELSET=a, GENRATE\n1, 2", "GENRATE"),
        (PLATE + "*ELEMNT, TYPE=CPE3\n3, 2, 3, 4", r"did you mean \*ELEMENT"),
        (PLATE.replace("\n2, 1, 3", "\n* upper half\n2, 1, 3"), r"a comment starts with \*\*"),
        (PLATE + "*ELEMENT, TYPE=CPE3\n2, 2, 3, 4", "element 2 a second time"),
        (PLATE + "*SURFACE, NAME=s\nall, S4", "'S4' is no side"),
        (PLATE + "*NSET, NSET=a\nb", "'b', which it has not defined"),
        (PLATE + "*ELGEN\n1, 99999, 1, 1, 99999", "would generate over"),
        (PLATE + "*INCLUDE, INPUT=a.inp", "without end"),
        (PLATE + "*INCLUDE, INPUT=b.inp", "'b.inp', which is missing"),
        (PLATE.replace("*NODE", "*NODE, SYSTEM=S"), "SYSTEM=S"),
        (PLATE.replace("CPE3", "CAX3"), "axisymmetric"),
        (PLATE.replace("CPE3", "COH2D4"), "cohesive"),
        (PLATE.replace("CPE3", "CPE4"), "does not have 4 nodes"),
        ("*PARAMETER\nw = 1/2\n" + PLATE.replace("2, 3, 0", "2, <w>, 0"), "<w>"),
        (ASSEMBLED.format("").replace("part=P", "library=old"), "LIBRARY"),
    ],
)
def test_what_cannot_be_obeyed_is_refused_by_name(measured, text, reason):
    with pytest.raises(InputError, match=reason):
        measured("a.inp", text)


@pytest.mark.parametrize(
    "keyword",
    [
        *("NODE PRINT", "NODE FILE", "NODE OUTPUT", "EL PRINT", "EL FILE", "ELEMENT OUTPUT"),
        *("ELASTIC", "END STEP", "SURFACE INTERACTION", "SURFACE BEHAVIOR", "USER MATERIAL"),
        *("UEL PROPERTY", "PRINT", "PARAMETER DEPENDENCE", "END LOAD CASE", "BOUNDARY\n1, 1, 2, 0"),
    ],
)
def test_other_keywords_are_passed_over_with_a_note(measured, keyword):
    assert keyword.partition("\n")[0] in measured("a.inp", f"{PLATE}*{keyword}").said[0]
