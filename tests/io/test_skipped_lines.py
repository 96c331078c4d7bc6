"""No line of a case or a table is dropped in silence if it may be a setting or data."""

from pathlib import Path

import pytest

from fem_interfaces import InputError
from fem_interfaces.io.cases.case_reading import read_case
from fem_interfaces.io.text.csv_tables import read_columns

CASE = """
[model]
kind = "standard"
alpha = 4.0
theta = 50.0
mu = 1.0
[initial]
strain = [-1.0, 3.0]
[time]
end = 1.0
"""
CURVE = {"strain": (-0.03, 0.0, 0.05), "stress": (-12.5, 0.0, 20.0)}


def case(folder, text):
    (folder / "case.toml").write_text(text, "utf-8")
    return read_case(folder / "case.toml")


def table(folder, text, names=("strain", "stress")):
    (folder / "table.csv").write_text(text, "utf-8")
    return read_columns(folder / "table.csv", names)


@pytest.mark.parametrize(
    ("line", "spelling"),
    [
        ("nu: 0.25", "nu = 0.25"),
        ("g0 5e3", "G0 = 5e3"),
        ("- model.nu : 0,25  # thin", "nu = 0,25"),
        ("set end to 3", "end = 3"),
        ("E1 (GPa) -> 7", "E1 = 7"),
        ("nu ＝ 2", "nu = 2"),
        ("integrator explicit", 'integrator = "explicit"'),
        ('"velocity": [0, 1]', "velocity = [0, 1]"),
        ("Second try, nu: 2", "nu = 2"),
        ("and also G0: 5", "G0 = 5"),
        ("G0:\n5", "G0 = VALUE"),
        ("strian: [0, 1]", "strian = [0, 1]"),
        ("viscosity: 2", "viscosity = 2"),
    ],
)
def test_a_setting_does_not_pass_for_a_title(tmp_path, line, spelling):
    with pytest.raises(InputError, match="line 2") as refusal:
        case(tmp_path, f"A bar\n{line}{CASE}")
    assert spelling in str(refusal.value)


def test_nor_does_a_setting_of_ones_own_model(tmp_path):
    (tmp_path / "own.py").write_text(
        "import dataclasses, fem_interfaces as fi\n"
        "@dataclasses.dataclass(frozen=True)\n"
        "class Own(fi.StandardPhaseField):\n"
        "    tilt: float = 0.0\n"
    )
    with pytest.raises(InputError, match="tilt = 3"):
        case(tmp_path, "tilt 3" + CASE.replace("standard", "own.py:Own"))


@pytest.mark.parametrize(
    "title",
    ["Case 3", "Date: 2025-03-01", "Author: A. Lee", "A bar of length 200", "Test 2: impact"],
)
def test_a_title_is_skipped(tmp_path, title):
    assert case(tmp_path, title + CASE) == case(tmp_path, CASE)


@pytest.mark.parametrize(
    "text",
    [
        "strain,stress\n(0.03),(12.5)\n0,0\n0.05,20",
        "(0,03);(12,5)\n0;0\n0,05;20",
        "strain stress\n(0.03) (12.5)\n0 0\n0.05 20",
        "—0.03,‐12.5\n0,0\n0.05,20",
        "5 Mar 2025 9:00,-0.03,-12.5\n5 Mar 2025 9:01,0,0\n5 Mar 2025 9:02,0.05,20",
        "-0.03;01.03.2025;-12.5;ok\n0;02.03.2025;0\n0.05;03.03.2025;20;torn",
        "at stress strain\n1.3.2025 9:00 -12.5 -0.03\n1.3.2025 9:01 0 0\n1.3.2025 9:02 20 .05",
        "stage,stress,strain\nstep 1 of 3,-12.5,-0.03\nstep 2 of 3,0,0\nstep 3 of 3,20,0.05",
        "stress,strain,remark\n-12.5,-0.03,\n0,0,\n20,0.05,peak",
        "strain,stress\n-0.03,-12.5\n0,0,at rest\n0.05,20",
        "-3,%,-12.5,MPa\n0,%,0,MPa\n5,%,20,MPa",
        "strain,stress\n%,\n-3,-12.5\n0,0\n5,20",
        "strain,stress\n(1),N/mm2\n-0.03,-12.5\n0,0\n0.05,20",
        "strain (µm/m),stress\n-30000,-12.5\n0,0\n50000,20",
        '"Stress\n(MPa)","Strain\n(%)"\n-12.5,-3\n0,0\n20,5',
        "# Specimen 2\n# stress strain\n-12.5,-0.03\n0,0\n20,0.05",
        "True stress  True strain\n-12.5 -0.03\n0 0\n20 0.05",
        "width,thickness\n10,2\n\nstrain,stress\n-0.03,-12.5\n0,0\n0.05,20",
    ],
)
def test_every_row_is_read(tmp_path, text):
    assert table(tmp_path, text) == CURVE


@pytest.mark.parametrize("header", ["", "strain,stress\n", "Dehnung,Spannung\n"])
@pytest.mark.parametrize(
    "row",
    [
        *("-2 mm,-30 MPa", "2.0-,30.0-", "[2.0],[30.0]", "$2,$30", "O.1,O.2", "NaN,NaN"),
        *("#N/A,#N/A", "1/2,3/4", "-2;-30", "-2 -30", "<0.1,<1", "(1),(2)", "7", "7,", ",7"),
    ],
)
def test_a_first_row_that_cannot_be_read_is_refused_by_its_line(tmp_path, header, row):
    with pytest.raises(InputError, match=f"line {1 + bool(header)}: "):
        table(tmp_path, f"{header}{row}\n0,0\n1,5\n2,2\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-1,-5\nstrain,stress\n0,0\n1,5", "line 1: '-1,-5' is no row"),
        ("strain x10^-3,stress\n0,0\n1,5", "line 1: .* scales its column"),
        ("strain,stress,unit\n0,900,kPa\n1,5,MPa", "line 3: 'MPa' and 'kPa' are mixed"),
        ("at,strain,stress\n9:00,1,2\n9:01,2,5\nTotal,3,7", "line 4: .* sums up the rows"),
        ("time,strain,stress\n0,,\n1,2,3\n2,3,4", "line 2: "),
        ("force,strain,stress\n2,3\n3,4", "line 2: '2,3' is no row"),
        ("time,stress\n0,0\n1,5", "line 1: 'time' is none of the columns"),
        ("True stress True strain\n0 0\n5 1", "line 1: its words do not match"),
        ("at strain stress load\n9:00 0 0 1\n9:01 5 2", "line 3: it has 3 cells"),
    ],
)
def test_what_would_change_the_numbers_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, text)


def test_a_clock_is_not_passed_over_where_it_may_be_the_time(tmp_path):
    with pytest.raises(InputError, match="line 1: '00:00:01' is not a number"):
        table(tmp_path, "00:00:01,0,3\n00:00:02,1,4", ("time", "factor"))


def test_a_loggers_file():
    found = read_columns(Path(__file__).with_name("samples") / "logger.csv", ("strain", "stress"))
    assert found == {
        "strain": (-0.01, 0, 0.02, 0.04, 0.09),
        "stress": (-40.5, 0, 1200.5, 300, 2000),
    }
