"""A table gives the numbers that were saved in it, or a refusal that names the line."""

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from fem_interfaces.errors import InputError
from fem_interfaces.io.text.csv_tables import read_columns

NAMES = "strain", "stress"
CLEAN = {"strain": (-0.01, 0.0, 0.04), "stress": (-2500.5, 0.0, 3.5e8)}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "curve.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_columns(path, NAMES)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "-0.01,-2500.5\n0,0\n0.04,3.5e8",
        "Stress (Pa),Time,True strain\n-2500.5,0,-0.01\n0,1,0\n3.5e8,2,0.04\n",
        "sep=;\nZugversuch 3, 20 °C\n\nε;σ\n-;Pa\n-0,01;-2.500,5\n0;0\n0,04;3,5E+08\n;\n",
        'strain,stress\n"-0,01","-2500,5"\n0,0\n"0,04",350000000\n',
        'strain [%],stress\n-1,"-2,500.5"\n0,0\n4,"350,000,000"\n',
        "# strain stress\n−0.01   −2500.5\n# unloaded\n0 0\n.04 3.5D8\n",
        ",strain,stress,\n,-1%,-2500.5,\n,0%,0,\n,4%,3.5e8,\n",
    ],
)
def test_ways_of_saving_one_table(read, text):
    assert read(text) == CLEAN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strain;stress\n0;0\n1;1,250\n", "line 3: '1,250' may mean 1250 or 1.250"),
        ("strain,stress\n0,0\n0,5,1,5\n", "line 3: it has 4 cells"),
        ("strain;stress\n0,5;1\n0.75;2\n", "line 3: '0.75' is not a number with ','"),
        ("strain,stress\n0,0\n1,\n2,2\n", "line 3"),
        ("strain,stress\nO.1,0\n1,1\n", "line 2: 'O.1' is not a number"),
        ("strain,stress\n#DIV/0!,0\n1,1\n", "line 2: '#DIV/0!' is not a number"),
        ("strain;stress\n0;0\n#NV;1\n2;2\n", "line 3: '#NV' is not a number"),
        ("strain,stress\n0,0\n1,1e999\n", "line 3: '1e999' is too large"),
        ("strain,stress\n", "no such row"),
        (b"PK\x03\x04\x00\x00\x08\x00 a workbook", "not a text file"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=r"curve\.csv") as refusal:
        read(text)
    assert message in str(refusal.value)


NUMBERS = st.floats(-1e12, 1e12) | st.integers(-9999, 9999).map(lambda n: n / 1000)


@settings(max_examples=200)
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=6),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    header=st.sampled_from([(), NAMES, ("STRAIN", "Stress[N/mm²]")]),
    title=st.sampled_from([[], ["Prüfung"], ["Specimen 7", ""]]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
)
def test_a_saved_table_is_never_misread(read, rows, marks, header, title, line_end, encoding):
    delimiter, decimal = marks
    assume(header or delimiter != " " or "Specimen 7" not in title)  # It may be a row with a slip.
    cells = [[repr(number).replace(".", decimal) for number in row] for row in rows]
    lines = [*title, *map(delimiter.join, [header, *cells]), ""]
    try:
        found = read(line_end.join(lines).encode(encoding))
    except InputError as error:
        assert "may mean" in str(error) and marks != ",."
    else:
        assert list(zip(*found.values(), strict=True)) == rows


SCRAPS = st.sampled_from([*"01.,;\t \"'%e-#|\n\n", "strain", "stress", "1,5", "1,2\n", "(Pa)"])


@settings(max_examples=300)
@given(st.lists(SCRAPS, max_size=30).map("".join) | st.binary(max_size=40))
@example(",1,2\n,3,4\nx\n")
def test_any_file_gives_columns_or_a_refusal(read, content):
    try:
        found = read(content)
    except InputError as error:
        assert "curve.csv" in str(error)
    else:
        assert len(found["strain"]) == len(found["stress"]) > 0
