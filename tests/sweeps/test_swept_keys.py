"""Keys and values: what they set, and what is refused before anything runs."""

from pathlib import Path

import pytest

import fem_interfaces as fi
from fem_interfaces.api.sweeps.subjects import CaseFile, Objects
from fem_interfaces.cli import sweep
from fem_interfaces.cli.main import main
from fem_interfaces.io.cases.case_reading import read_case, read_tables
from fem_interfaces.io.cases.case_writing import describe

DEMOS = Path(__file__).parents[2] / "demos"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1, .2,1e3", [0.1, 0.2, 1000.0]),
        ("-10:-2:4,0", [-10, -6, -2, 0]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("1e-3:0.1:x10", [0.001, 0.01, 0.1]),
        ("1:9:x2", [1, 2, 4, 8]),
        ("true,false", [True, False]),
        (
            "explicit,mine.py:Model,'a,b.msh',2d.msh",
            ["explicit", "mine.py:Model", "a,b.msh", "2d.msh"],
        ),
        ("[0,1],[[0, 0], [1.5, 2]]", [[0, 1], [[0, 0], [1.5, 2]]]),
    ],
)
def test_values_on_the_command_line(text, values):
    assert repr(sweep._vary([f"a.b={text}"])) == repr({"a.b": values})


def test_set_reaches_into_lists_and_their_defaults():
    case = read_case(Path("case.toml"), ["initial.Strain.0=-1", "initial.velocity.1=0.5"])
    assert case.problem == fi.RiemannProblem(-1, 3, velocity=(0, 0.5))
    case = read_case(DEMOS / "cycle.toml", ["cycle.stress=[0, 7, 1]", "cycle.stress.1=8"])
    assert case.problem.stress == (0, 8, 1)


@pytest.mark.parametrize(
    ("file", "values"),
    [
        # Either strain alone would be refused.
        ("supersonic", {"material.strain1": 3, "material.strain2": 4, "initial.strain.1": 5}),
        ("supersonic", {"MODEL.g0": 5, "initial.velocity.0": 1, "mesh.adapt": True}),
        ("supersonic", {"initial.strain": [0, 4], "time.integrator": "generalized-alpha"}),
        ("impact", {"boundary.1.velocity": 2, "boundary.1.ramp": 1, "mesh.interval.0": -9}),
        ("cycle", {"cycle.stress.1": 12, "output.samples": 30}),
        ("../tests/stored/slow/bar", {"region.0.strength": 2, "boundary.1.velocity.0": 0.5}),
        ("../tests/stored/slow/bar", {"region.0.toughness": 0.1, "mesh.box.1.0": 40}),
        ("magnesium", {"material.stiffness.C44": 15.0}),
    ],
)
def test_a_key_sets_the_same_in_a_file_in_python_and_with_set(file, values):
    path = DEMOS / f"{file}.toml"
    base = read_case(path)
    overrides = [f"{key}={str(value).lower()}" for key, value in values.items()]
    expected = describe(read_case(path, overrides))
    assert expected != describe(base)
    objects = Objects(base.model, base.problem, base.mesh, base.time, base.output)
    for subject in CaseFile(read_tables(path, ()), path.parent), objects:
        assert describe(subject.case(values)) == expected
        assert describe(subject.case({})) == describe(base)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("model.nuu=1,2", "model.nuu: is no known key; did you mean 'nu'"),
        ("model.nu=-1,1 --vary time.ned=1", "time.ned: is no known key"),
        ("modle.nu=1", "did you mean 'model'"),
        ("nu=1", "needs the name of its table"),
        ("model.nu=-1,-2", "model.nu: must be greater"),
        ("model.nu=1,", "must look like"),
        ("model.nu=1:2", "neither a number nor a range"),
        ("model.nu=1:2:x1", "whose factor leads to its end"),
        ("model.nu=1,nan", "takes finite numbers"),
        ("model.nu=1 --vary model.NU=2", "is varied twice"),
        ("initial.strain=[0,3] --vary initial.strain.0=1", "is varied twice"),
        ("initial.strain.2=1", "names nothing that can be set"),
        ("boundary.0.traction=1", "names nothing that can be set"),
        ("model.nu=1:2000:1 --vary model.mu=1:2000:1", "4,000,000 rows"),
        ("model.nu=1 --jobs 0", "jobs: must be"),
        ("model.nu=1 --tolerance 1e-3", "goes with --mach"),
        ("model.nu=1 --strain-ahead 3", "is for a sweep of kinetics"),
        ("initial.strain.0=1 --mach 0.1", "has no effect on kinetics"),
        ("model.nu=1 --mach 5", "must be below c1/c2"),
        ("model.nu=1 --release-rate 1", "is for a crack"),
        ("model.nu=1 --mach 0.1 --keep", "is for runs"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, cause, capsys):
    assert main(["sweep", "case.toml", "-o", "out", "--vary", *options.split()]) == 2
    assert cause in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": {"model.nuu": [1]}}, "did you mean 'nu'"),
        ({"vary": {"model.kind": ["dynamic"]}}, "in a case file alone"),
        ({"vary": {"model.nu": 1}}, "needs a list"),
        ({"vary": {"model.nu": []}}, "at least one"),
        ({"vary": {"model.nu": [abs]}}, "takes finite numbers"),
        ({"vary": {"cycle.stress.0": [1]}}, "begin with 'initial'"),
        ({"vary": {"boundary.0.traction": [1]}}, "has 0 boundaries"),
        ({"vary": {"mesh.interval.0": [1]}}, "names nothing"),
        ({"vary": {}}, "needs keys"),
        ({"resume": True}, "needs the folder"),
        ({"keep": True}, "needs a folder"),
        ({"mach": [0.1]}, "not used by travelling waves"),
    ],
)
def test_bad_arguments_are_refused(options, cause):
    case = read_case(Path("case.toml"))
    with pytest.raises(fi.InputError, match=cause):
        fi.sweep(case.model, case.problem, **{"vary": {"model.nu": [1]}, "end": 1} | options)
