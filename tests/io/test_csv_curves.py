import pytest

import fem_interfaces as fi
from fem_interfaces.io.text.csv_curves import read_curves

CURVE = [(0, 0), (0.5, 20), (1.5, 10)]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "test.csv").write_text(text.replace(" / ", "\n"), "utf-8")
        return read_curves(path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0,0 / 0.5,20 / 1.5,10",
        "# Digitised, from a figure / # u F / 0 0 / 0.5 20 / # unloading / 1.5 10",
        "Weg;Kraft / mm;N / 0;0 / 0,5;20 / 1,5;10",
        "Load (kN),Load-line displacement (mm) / 0,0 / 20,0.5 / 10,1.5",
        "Width,50,mm / Time,Extension,Load / (s),(mm),(N) / 0,0,0 / 1,0.5,20 / 2,1.5,10",
        ",u_mm,force_kN,energy_kN_mm,iterations / 0,0,0,0,2 / 1,0.5,20,5,3 / 2,1.5,10,9,400",
        "CMOD,deflection,force,remark / 0,0,0 / 9,0.5,20,cracked / 9,1,#N/A / 9,1.5,10",
    ],
)
def test_ways_of_saving_one_curve(read, text):
    assert list(read(text).values()) == [CURVE]


def test_several_curves(read):
    found = read("cmod,lower,upper / 0,0,0 / 0.5,9,20 / 1.5,,10")
    assert found == {"lower": [(0, 0), (0.5, 9)], "upper": CURVE}
    found = read("u,F,u,F / 0,0,0,0 / 1,2,0.5,20 / ,,1.5,10")
    assert found == {"F 1": [(0, 0), (1, 2)], "F 2": CURVE}
    assert read("deflection,CMOD,force / 1,2,3", of_opening=True) == {"force": [(2, 3)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,F", "has no such numbers"),
        ("time,force / 0,0 / 1,2", "has no displacement or opening among its columns time, force"),
        ("u,F / 0,0 / 0,5,20", "line 3: it has 3 cells where 2"),
        ("u,F / O.1,5 / 1,2", "line 2: 'O.1' is not a number"),
        ("1 mm,2,3 / 2 mm,3,4", "line 1: '1 mm' is not a number"),
        ("u,F / 0,0 / ,2", "line 3: a cell is empty"),
        ("u,F / 0,0 / 1,2 / max,2", "line 4: .* sums up the rows"),
        ("0 0 0 / 1 2", "line 2: a cell is missing"),
        ("Size,50,100 / time,u,F / 0,0,0", "line 1: .* if it is a title, start it with #"),
    ],
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(fi.InputError, match=message):
        read(text)
