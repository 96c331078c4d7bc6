"""What a case is warned of before its first step, and what it is not."""

import dataclasses

import pytest

import fem_interfaces as fi
from fem_interfaces import Boundary

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
SOLID = fi.Elastic(young=9, poisson=0.25, density=1)
MODEL = fi.Fracture(SOLID, toughness=1e6, length=1, split="none")
WALL, PULL = Boundary("left", displacement=0), Boundary("right", traction=(1, 0), ramp=1)
SETS = {"Top": lambda x, y: (y == 1) & (x >= 1), "odd": lambda x, y: (x == 2) | (x * y == 1)}


@pytest.fixture
def warned(grid):
    def run(*boundaries, model=MODEL, mesh=None, **problem):
        problem = fi.FractureProblem(boundaries=boundaries, **problem)
        mesh = mesh or grid((2, 1), (4, 2), sets=SETS)
        found = fi.simulate(model, problem, mesh=mesh, end=2).summary["warnings"]
        return "\n".join(warning for warning in found if "ledger" not in warning)

    return run


@pytest.mark.parametrize(
    ("boundaries", "words"),
    [
        (
            [
                Boundary("right", displacement=(0.1, 0), ramp=1),
                Boundary("right", velocity=(0.2, 0)),
            ],
            ["boundary.1 (the displacement", "boundary.2 (the velocity", "boundary.2, wins"],
        ),
        ([Boundary("bottom", velocity=(1, 0))], ["boundary.0", "the node at (0, 0)"]),
        ([Boundary("left", traction=(0, 1))], ["boundary.1", "acts on nothing along y"]),
        (
            [Boundary("right", traction=(1, 1)), Boundary("right", velocity=0, component="x")],
            ["boundary.1", "acts on nothing along x:"],
        ),
        ([Boundary("right", traction=(1, 0), table=[(2, 0), (3, 1)])], ["zero up to time.end"]),
        ([Boundary("odd", traction=(1, 0))], ["leaves out the node at (1, 1)"]),
        ([Boundary("top", traction=(1, 0))], ["bounding box", "group 'Top'"]),
        ([Boundary("right", displacement=(0.1, 0))], ["jumps at t = 0,", "`ramp`", "`preload`"]),
        ([Boundary("right", displacement=(0.1, 0), ramp=1e-6)], ["jumps at t = 0,"]),
        (
            [Boundary("right", displacement=(0.1, 0), table=[(1, 0), (1.001, 1)])],
            ["jumps at t = 1,"],
        ),
        (
            [Boundary("right", velocity=(0.1, 0), table=[(1, 0), (1.001, 1), (1.002, 0)])],
            ["pulse at t = 1.001"],
        ),
    ],
)
def test_conditions_that_are_seldom_meant(warned, boundaries, words):
    said = warned(WALL, *boundaries)
    assert all(word in said for word in words), said


@pytest.mark.parametrize(
    "boundaries",
    [
        [PULL, PULL, Boundary("bottom", velocity=0), Boundary("left", traction=0)],
        [Boundary("right", velocity=(0.1, 0)), Boundary("right", displacement=(0.2, 0), ramp=2)],
        [Boundary("right", traction=(1, 0)), Boundary("bottom", traction=(1, 0))],
    ],
)
def test_sound_conditions(warned, boundaries):
    assert not warned(WALL, *boundaries)


def test_a_preloaded_displacement_is_no_jump(warned):
    assert not warned(WALL, Boundary("right", displacement=(0.1, 0)), preload=True)


def test_linear_elements_lock_in_plane_strain_wherever_the_rubber_is(warned, grid):
    def of(**changes):
        return dataclasses.replace(MODEL, material=dataclasses.replace(SOLID, **changes))

    pad = fi.Region(box=[[0, 0], [1, 1]], poisson=0.495)
    linear = grid((2, 1), (4, 2), degree=1)
    found = warned(WALL, PULL, model=of(poisson=0.48), mesh=linear)
    assert "ratio of 0.48, so linear elements lock" in found
    assert "ratio of 0.495" in warned(WALL, PULL, regions=(pad,), mesh=linear)
    assert not warned(WALL, PULL, model=of(poisson=0.44))
    assert not warned(WALL, PULL, model=of(poisson=0.499, plane="stress"))
    quadratic = grid((2, 1), (4, 2), quads=True, degree=2)
    assert not warned(WALL, PULL, model=of(poisson=0.499), mesh=quadratic)


def test_warnings_are_raised_and_outlast_a_resume(grid, tmp_path, monkeypatch):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])
    problem = fi.FractureProblem(boundaries=(WALL, Boundary("left", traction=(0, 1))))
    options = {"mesh": grid((2, 1), (4, 2)), "output": tmp_path / "run", "resume": True}
    for end in 1, 2:
        with pytest.warns(fi.ResultWarning, match="acts on nothing"):
            fi.simulate(MODEL, problem, end=end, **options)
        (warning,) = fi.load(tmp_path / "run").summary["warnings"]
        assert "acts on nothing" in warning
