"""A case file gives the case that its author meant, or a refusal that names the cause."""

import contextlib
import copy
import json
import re
import runpy
import tomllib
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fem_interfaces as fi
from fem_interfaces.api.meshing import sizing
from fem_interfaces.cli import demo
from fem_interfaces.io.case import build_case
from fem_interfaces.io.cases.case_reading import read_case
from fem_interfaces.io.cases.case_writing import describe, write_case
from fem_interfaces.io.kinds import KINDS

ROOT = Path(__file__).parents[2]
DEMOS = sorted(filter(demo.is_run, demo.folder().glob("*.toml")))
CLEAN = """# Stoß bei 20 °C
[material]
E1 = 5.5

[model]
kind = "standard"
alpha = 0.5
theta = 1000.0
mu = 1.0

[initial]
strain = [-1.5, 3.25]

[[boundary]]
on = "left"
traction = -2.0

[time]
end = 2.0
integrator = "generalized-alpha"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cases")


@pytest.fixture(scope="module")
def read(folder):
    def read(content, *overrides):
        (folder / "case.toml").write_bytes(content.encode() if type(content) is str else content)
        return read_case(folder / "case.toml", overrides)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    assert read(CLEAN.replace("\n", line_end).encode(encoding)) == read(CLEAN)


@pytest.mark.parametrize(
    "typed",
    [
        CLEAN.upper(),
        CLEAN.lower(),
        f"My first case\n\n{CLEAN}",
        CLEAN.replace(", ", "; ").replace(".", ","),
        CLEAN.replace('"standard"', "“standard”").replace("-1.5", "−1.5"),
        CLEAN.replace("0.5", ".5").replace("1000.0", "1.e3;"),
    ],
    ids=["capitals", "small", "title", "decimal commas", "word processor", "matlab"],
)
def test_ways_of_typing_one_case(read, typed):
    assert read(typed) == read(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha =", "alpah =", "model.alpah: is no known key; did you mean 'alpha'?"),
        ("[time]", "[tme]", "did you mean 'time'?"),
        ("1000.0", "1,000", "line 8: '1,000' may mean 1000 or 1.000"),
        ("[-1.5, 3.25]", "[-1,5, 3,25]", "line 12: '-1,5' may be one number or two"),
        ("5.5", "5.5 GPa", "line 3: a value is one plain number"),
        ("5.5", '"5.5"', "material.E1: must be a valid number, with no quotation marks"),
        ('"standard"', "standard", "line 6: text needs quotation marks"),
        ("mu = 1.0", "mu = 1.0\nmu = 2.0", "line 10: this is given twice"),
        ("mu = 1.0", "mu = 1.0\nMU = 2.0", "model.mu: is given twice"),
        ("mu = 1.0", "mu = true", "model.mu: must be a valid number"),
        ("mu = 1.0", "", "model.mu: is missing"),
        ("E1 = 5.5", "young = 5.5", "material.kind: is missing"),
        ("[[boundary]]", "[boundary]", "each written [[boundary]]"),
        ("traction = -2.0", 'traction = 1.0\ntable = "no.csv"', "boundary.0.table: cannot read"),
        ("[time]", '[mesh]\nfile = "no.msh"\n[time]', "mesh.file: there is no file"),
    ],
)
def test_a_slip_is_named(read, old, new, message):
    with pytest.raises(fi.InputError, match=re.escape(message)):
        read(CLEAN.replace(old, new))


def test_a_value_is_never_evaluated(read, folder):
    code = f"open({str(folder / 'ran')!r}, 'w')"
    for content, *overrides in (
        [CLEAN.replace("5.5", code)],
        [CLEAN.replace("5.5", json.dumps(code))],
        [CLEAN, f"model.mu={code}"],
        [CLEAN, "model.mu=1+1"],
    ):
        with pytest.raises(fi.InputError):
            read(content, *overrides)
    assert not (folder / "ran").exists()


def test_overrides_and_a_table_at_a_windows_path(read, folder):
    (folder / "tables").mkdir()
    (folder / "tables/blow.csv").write_bytes("Zeit;Wert\r\n0;0\r\n0,5;1\r\n".encode("utf-16"))
    case = read(
        CLEAN.replace("-2.0", '-2.0\ntable = "tables\\blow.csv"'),
        *("MODEL.Mu=3", "boundary.0.traction=4", "time.integrator=explicit", "mesh.size=0,25"),
    )
    assert (case.model.mu, case.time.integrator, case.mesh.size) == (3, "explicit", 0.25)
    assert case.problem.boundaries == (fi.Boundary("left", traction=4, table=[(0, 0), (0.5, 1)]),)


@pytest.mark.parametrize("path", DEMOS, ids=lambda path: path.stem)
def test_a_written_case_reads_back(path, tmp_path):
    case = read_case(path)
    write_case(case, tmp_path / "again.toml")
    first, second = describe(case), describe(read_case(tmp_path / "again.toml"))
    for tables in (first, second):
        tables["mesh"]["file"] = Path(tables["mesh"].get("file", "")).resolve()
    assert first == second


def test_the_reference_is_current():
    script = runpy.run_path(str(ROOT / "scripts/case_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run `make docs`"


def accept_or_refuse(make_case):
    """As the command does, before it imports a solver."""
    with contextlib.suppress(fi.InputError), warnings.catch_warnings(action="ignore"):
        case = make_case()
        json.dumps(describe(case), allow_nan=False)
        if not case.mesh.file:
            check = sizing.check_bar if case.mesh.is_bar else sizing.check_box
            check(sizing.with_mesh(case))


WHOLE = [describe(read_case(path)) for path in DEMOS]
WORDS = sorted({"", "left", "a:b", *(kind for kinds in KINDS.values() for kind in kinds)})
KEYS = sorted(set(re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/case-files.md").read_text(), re.M)))
NUMBERS = st.floats() | st.integers() | st.sampled_from([0, -1, 0.5, 1e-300, 1e300, 10**400])
VALUES = st.recursive(
    NUMBERS | st.booleans() | st.sampled_from(WORDS) | st.text(max_size=3) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("x"), inner),
    max_leaves=5,
)


@settings(max_examples=400)
@given(st.sampled_from(range(len(WHOLE))), st.data())
def test_any_values_give_a_case_or_a_refusal(index, data):
    tables = copy.deepcopy(WHOLE[index])
    for _ in range(data.draw(st.integers(1, 2))):
        table = tables[data.draw(st.sampled_from(list(tables)))]
        table = table[0] if isinstance(table, list) else table
        key = data.draw(st.sampled_from([*table, "kind"]) | st.sampled_from(KEYS))
        table.pop(key, None)
        if data.draw(st.integers(0, 5)):
            table[key] = data.draw(NUMBERS | VALUES)
    accept_or_refuse(lambda: build_case(tables, demo.folder()))


SCRAPS = st.sampled_from([*"[]{}=\"'.,;#\\\n\0 -e9µ", '"""', "[[", "]]", "\n[model]\n", "1e999"])


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 9), SCRAPS), max_size=3))
def test_any_slips_of_the_hand_give_a_case_or_a_refusal(read, slips):
    text = CLEAN
    for place, removed, added in slips:
        text = text[:place] + added + text[place + removed :]
    accept_or_refuse(lambda: read(text))


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*tomllib.loads(CLEAN), "0", "-5", "", "on"]), max_size=4), SCRAPS)
def test_any_override_gives_a_case_or_a_refusal(read, names, value):
    accept_or_refuse(lambda: read(CLEAN, f"{'.'.join(names)}={value}"))
