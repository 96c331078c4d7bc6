"""Cracks of broken bonds: their cost, their ledger, other ranks and units, and bad input."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces import Boundary
from fem_interfaces.api.runner import run_case
from fem_interfaces.io.cases.case_reading import read_case

SLOW = pytest.mark.validate
DEMOS = Path(__file__).parents[2] / "demos"
SOLID = fi.Elastic(young=1, poisson=0.3, density=1)
MODEL = fi.PeridynamicFracture(SOLID, horizon=1, toughness=1e-4)
PLATE = fi.Mesh(box=[[0, 0], [12, 7]])
GRIPS = Boundary("bottom", displacement=0), Boundary("top", velocity=(5e-4, 3e-3), ramp=3)
TORN = fi.FractureProblem(cracks=[[(0, 3.5), (3, 3.5)]], boundaries=GRIPS)
CASE = """
material = {kind = "elastic", young = 1.0, poisson = 0.4, density = 1.0}
model = {kind = "peridynamic-fracture", horizon = 1.0, toughness = 1e-4, viscous_time = %s}
mesh = {%s}
initial = {cracks = [%s]}
boundary = [{on = "bottom", displacement = 0.0}, {on = "top", velocity = %s, ramp = 3.0}]
time = {end = 24.0, step = 0.1}
output = {samples = 12, frames = 0}
"""


def wedged(poisson, plane="strain", viscous_time=0.0, depth=None, height=9, end=150):
    """A crack that follows a wedge along a strip, at a sixth of the shear waves' speed."""
    material = replace(SOLID, poisson=poisson, plane=plane)
    model = replace(MODEL, material=material, viscous_time=viscous_time / material.c_s)
    modulus = material.shear_modulus if plane == "antiplane" else material.longitudinal_modulus
    opening, end = 1.5 * np.sqrt(2 * model.toughness * height / modulus), end / material.c_s
    way = np.eye(3 if depth else 2)[1] if plane != "antiplane" else [1]

    def grip(side, sign):
        def moved(x, t):
            share = np.clip(1 + (0.16 * material.c_s * t - x[0]) / 12, 0, 1)
            return np.outer(way, sign * opening / 2 * share)

        return Boundary(side, displacement=moved)

    middle, corner = height / 2, [end * material.c_s * 0.16 + 12, height]
    crack, grips = [(0, middle), (5, middle)], [grip("top", 1), grip("bottom", -1)]
    if depth:
        crack = [(*crack[0], 0), (*crack[1], 0), (*crack[1], depth), (*crack[0], depth)]
        grips += [Boundary(side, displacement=0, component="z") for side in ("back", "front")]
        corner.append(depth)
    problem = fi.FractureProblem(boundaries=grips, cracks=[crack], preload=True)
    mesh = fi.Mesh(box=[[0] * len(corner), corner])
    return fi.simulate(model, problem, mesh=mesh, end=end, samples=60)


@pytest.mark.filterwarnings("ignore:the preload is more")
@pytest.mark.parametrize(
    "options",
    [
        {"poisson": 0.1},
        {"poisson": 0.0, "plane": "antiplane"},
        pytest.param({"poisson": 0.4}, marks=SLOW),
        pytest.param({"poisson": 0.25, "viscous_time": 0.1}, marks=SLOW),
        pytest.param({"poisson": 0.33, "plane": "stress"}, marks=SLOW),
    ],
    ids=str,
)
def test_a_slow_straight_crack_costs_its_toughness(options, compare):
    run = wedged(**options)
    tips, energies = (run.history[k][run.history["tip_x"] > 10] for k in ("tip_x", "surface"))
    assert np.ptp(tips) > 12 and abs(run.summary["crack"]["angle"]) < 4
    name = "antiplane" if options.get("plane") == "antiplane" else "plane"
    compare(f"bonds.cost.{name}", np.polyfit(tips, energies, 1)[0] / MODEL.toughness, 1, rel=0.05)
    assert run.summary["energy"]["balance_error"] < 0.005


@SLOW
@pytest.mark.filterwarnings("ignore:the preload is more")
def test_so_does_one_in_a_solid(compare):
    history = wedged(0.3, depth=4, end=100).history
    areas, energies = (history[k][history["crack_area"] > 40] for k in ("crack_area", "surface"))
    assert np.ptp(areas) > 30
    compare("bonds.cost.solid", np.polyfit(areas, energies, 1)[0] / MODEL.toughness, 1, rel=0.05)


def damage_at(strain, **options):
    """The largest in a square that is held at this uniform strain."""
    model = replace(MODEL, toughness=None, critical_strain=0.01, **options)
    held = [Boundary(side, displacement=0) for side in ("left", "right", "bottom", "top")]
    problem = fi.FractureProblem(strain=strain, boundaries=held)
    run = fi.simulate(model, problem, mesh=fi.Mesh(box=[[0, 0], [4, 4]]), end=1e-3, samples=10)
    return run.fields["damage"].max()


@pytest.mark.filterwarnings("ignore:the crack is one node wide")
def test_bonds_break_at_the_critical_strain_and_not_in_compression():
    assert damage_at([[0.0099, 0], [0, -0.1]]) == damage_at([[0, 0.0099], [0.0099, 0]]) == 0
    assert damage_at([[0.0101, 0], [0, -0.1]]) > 0 and damage_at([[0, 0.0101], [0.0101, 0]]) > 0


def test_cleavage_breaks_by_the_strain_across_the_plane_alone():
    assert damage_at([[0.05, 0.03], [0.03, 0.0099]], cleavage=(0, 2)) == 0
    assert damage_at([[0, 0], [0, -0.05]], cleavage=(0, 2)) == 0
    assert damage_at([[0, 0], [0, 0.0101]], cleavage=(0, 2)) == 1


def test_a_crack_that_closes_does_not_heal():
    there_and_back = Boundary("top", displacement=(0, 0.08), table=[(0, 0), (30, 1), (60, 0)])
    problem = replace(TORN, boundaries=[GRIPS[0], there_and_back])
    run = fi.simulate(MODEL, problem, mesh=PLATE, end=60, samples=20)
    assert (np.diff(run.history["surface"]) >= 0).all()
    assert np.ptp(run.fields["x"][run.fields["damage"] > 0.9, 0]) == pytest.approx(12)


def test_a_preload_that_a_crack_cannot_bear_is_warned_of():
    problem = replace(TORN, boundaries=[GRIPS[0], Boundary("top", displacement=(0, 0.1))])
    with pytest.warns(fi.ResultWarning, match="a crack starts at t = 0"):
        run_with(problem=replace(problem, preload=True), samples=10)


def test_an_initial_crack_cuts_the_body_in_two_and_has_its_energy():
    """It is bent, and runs through nodes. The upper piece flies off without strain."""
    line = np.array([(0, 2), (6, 4), (12, 4)])
    problem = fi.FractureProblem(
        cracks=[line], boundaries=[Boundary("top", displacement=(0, 1))], preload=True
    )
    run = fi.simulate(MODEL, problem, mesh=PLATE, end=1, samples=10)
    assert run.history["elastic"].max() < 1e-12
    assert run.history["surface"] == pytest.approx(1e-4 * (np.hypot(6, 2) + 6), rel=0.05)
    x, moved = run.fields["x"], run.fields["displacement"][:, 1]
    assert moved[x[:, 1] > 4.1] == pytest.approx(1) and moved[x[:, 1] < 1.9] == pytest.approx(
        0, abs=1e-9
    )


def test_a_disc_cuts_its_area():
    disc = {"centre": (2.5, 2.5, 1.5), "normal": (0, 0, 1), "radius": 1.5}
    problem, mesh = fi.FractureProblem(cracks=[disc]), fi.Mesh(box=[[0, 0, 0], [5, 5, 3]])
    run = fi.simulate(MODEL, problem, mesh=mesh, end=1e-9, samples=10)
    assert run.history["surface"][0] == pytest.approx(1e-4 * np.pi * 1.5**2, rel=0.05)


@pytest.fixture(scope="module")
def torn():
    return fi.simulate(MODEL, TORN, mesh=PLATE, end=30, samples=30)


def test_the_implicit_integrator_tears_a_plate_alike(torn):
    run = fi.simulate(MODEL, TORN, mesh=PLATE, end=30, samples=30, integrator="generalized-alpha")
    assert run.summary["rejected_steps"] and torn.history["tip_x"][-1] > 11
    for name in "work", "surface":
        assert run.history[name][-1] == pytest.approx(torn.history[name][-1], rel=0.1)


def test_units_do_not_matter(torn):
    """Lengths in 1e-9, stresses in 1e11 and speeds in 5e3."""
    material = replace(SOLID, young=1e11, density=4e3)
    model = fi.PeridynamicFracture(material, horizon=1e-9, toughness=1e-2)
    grips = GRIPS[0], Boundary("top", velocity=(2.5, 15), ramp=6e-13)
    problem = fi.FractureProblem(cracks=[1e-9 * np.array(TORN.cracks[0])], boundaries=grips)
    mesh = fi.Mesh(box=[[0, 0], [12e-9, 7e-9]])
    run = fi.simulate(model, problem, mesh=mesh, end=6e-12, samples=30)
    assert run.history["surface"] == pytest.approx(1e-7 * torn.history["surface"], rel=1e-5)


@pytest.mark.parametrize(
    "case",
    [
        ("0.5", "box = [[0, 0], [12, 7]]", "[[0, 3.5], [3, 3.5]]", "[5e-4, 3e-3]"),
        pytest.param(
            (
                "0.0",
                "box = [[0, 0, 0], [6, 5, 2]]",
                "[[0, 2.5, 0], [2, 2.5, 0], [2, 2.5, 2], [0, 2.5, 2]]",
                "[5e-4, 3e-3, 1e-4]",
            ),
            marks=SLOW,
        ),
    ],
    ids=["plate", "solid"],
)
def test_two_ranks_match_one_and_go_on_from_its_broken_bonds(case, cli, tmp_path):
    (tmp_path / "case.toml").write_text(CASE % case)
    whole = run_case(read_case(tmp_path / "case.toml", []), None).history
    done = cli("run", "case.toml", "-o", "out", "--set=time.end=16", ranks=2)
    assert done.returncode == 0, done.stderr
    first = fi.load(tmp_path / "out").history
    assert whole["surface"][0] < first["surface"][-1] < whole["surface"][-1]
    last = run_case(read_case(tmp_path / "case.toml", []), tmp_path / "out", resume=True).history
    for name in "elastic", "kinetic", "surface", "work", "viscous", "reaction_top_y":
        assert first[name][-1] == pytest.approx(whole[name][8], rel=1e-6)
        assert last[name][-1] == pytest.approx(whole[name][-1], rel=1e-6)


@SLOW
def test_the_glass_plate_branches_as_in_the_phase_field(compare):
    runs = [run_case(read_case(DEMOS / f"glass{n}.toml", []), None) for n in ("", "-phase-field")]
    units = {"start_time": 1e6, "branching_time": 1e6, "fork_x": 1e3, "angle": 1}
    for key, unit in (units | {"top_speed_over_c_R": 1}).items():
        both = (unit * abs(run.summary["crack"][key]) for run in runs)
        compare(f"glass.{key}", *both, rel=0.1)
    gained = (run.history["surface"][-1] - run.history["surface"][0] for run in runs)
    compare("glass.surface", *gained, rel=0.1, miss=0.35)
    summary = runs[0].summary
    assert 0.06 < summary["crack"]["fork_x"] < 0.08
    assert summary["crack"]["top_speed_over_c_R"] < 1 and summary["energy"]["balance_error"] < 0.01
    assert not summary["warnings"]


def test_a_coarse_glass_plate_branches_from_its_slit():
    case = read_case(DEMOS / "glass.toml", ["model.horizon=3e-3", "output.samples=40"])
    slit = fi.Mesh(file=DEMOS.parent / "meshes" / "branching.geo", size=1e-3)
    run = run_case(replace(case, mesh=slit, problem=replace(case.problem, cracks=())), None)
    crack, broken = run.summary["crack"], run.fields["x"][run.fields["damage"] > 0.9]
    assert (
        broken[:, 0].min() > 0.048 and crack["branching_time"] and crack["top_speed_over_c_R"] < 1
    )
    assert run.summary["energy"]["balance_error"] < 0.01


class Softening(fi.Elastic):
    def energy(self, strain):
        return super().energy(strain) / 2


def run_with(model=MODEL, problem=TORN, mesh=PLATE, **options):
    return fi.simulate(model, problem, mesh=mesh, **{"end": 0.1} | options)


def write_damage():
    for step in fi.steps(MODEL, TORN, mesh=PLATE, end=1):
        step.functions["damage"].x.array[:] = 0.5


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: replace(MODEL, toughness=None), "toughness: is missing"),
        (lambda: replace(MODEL, critical_strain=0.1), "give one of them"),
        (lambda: replace(MODEL, cleavage=(0, 1)), "needs a critical_strain"),
        (lambda: replace(MODEL, material=Softening(young=1, poisson=0)), "its own `energy`"),
        (lambda: run_with(replace(MODEL, material=replace(SOLID, density=None))), "density"),
        (lambda: run_with(mesh=fi.Mesh(interval=(0, 9))), "1-D"),
        (lambda: run_with(mesh=replace(PLATE, degree=2)), "must be 1"),
        (lambda: run_with(mesh=replace(PLATE, adapt=True)), "keeps the bonds"),
        (lambda: run_with(integrator="quasistatic"), "is for local models"),
        (lambda: run_with(problem=replace(TORN, cracks=[[(0, 9), (3, 9)]])), "cuts no cell"),
        (lambda: run_with(replace(MODEL, horizon=1e3), mesh=replace(PLATE, size=0.015)), "GB"),
        (write_damage, "cannot be set"),
    ],
)
def test_refusals(attempt, words):
    with pytest.raises(fi.InputError, match=words):
        attempt()


def test_a_crack_in_coarse_cells_is_warned_of():
    with pytest.warns(fi.ResultWarning, match="wider than half the horizon"):
        run_with(replace(MODEL, horizon=0.55), mesh=replace(PLATE, size=1 / 3), end=30, samples=20)
