"""A unit square that a crack has cut: what passes the cut, and when a run warns of it."""

import pickle
import shutil
import signal
import warnings
from dataclasses import replace

import meshio
import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces import Boundary
from fem_interfaces.errors import Interrupted
from fem_interfaces.fem.statics import equilibrium
from fem_interfaces.plot import runs

SOLID = fi.Elastic(young=2600.0, poisson=0.3, density=2600.0)
SPECTRAL = fi.Fracture(SOLID, toughness=0.02, length=0.1)
MODELS = {
    "triangle": replace(SPECTRAL, split="directional"),
    "quad": replace(
        SPECTRAL,
        material=replace(SOLID, poisson=-0.6, plane="stress"),
        split="directional",
        crack="AT1",
    ),
}
DIRECTIONAL, SMALL = MODELS["triangle"], 1e-5  # A displacement that does no damage.
both_cells = pytest.mark.parametrize("cell", MODELS)


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(runs, "draw", lambda run: [])


@pytest.fixture
def plate(tmp_path):
    """20 × 20 squares, whose nodes are shaken enough to make many corners obtuse."""

    def make(cell="triangle", *, shake=0.25, scale=1.0, origin=(0, 0)):
        points = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2), axis=-1).reshape(-1, 2)
        inner = (points > 0) & (points < 1)
        points += inner * np.random.default_rng(3).uniform(-shake, shake, points.shape) / 20
        quads = np.arange(441).reshape(21, 21)[:-1, :-1].reshape(-1, 1) + np.array([0, 1, 22, 21])
        cells = quads if cell == "quad" else quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        meshio.Mesh(points * scale + origin, [(cell, cells)]).write(tmp_path / "plate.xdmf")
        return fi.Mesh(file=tmp_path / "plate.xdmf")

    return make


def slanted(degrees):
    """A line through the middle that ends outside the square; its tangent; its normal."""
    tangent = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    return [(0.5 - tangent).tolist(), (0.5 + tangent).tolist()], tangent, tangent[::-1] * [-1, 1]


def held(move, *cracks, **options):
    ends = Boundary("bottom", displacement=0), Boundary("top", displacement=tuple(move))
    return fi.FractureProblem(boundaries=ends, cracks=cracks, preload=True, **options)


def simulate(model, problem, mesh, end=1e-3, samples=10, **options):
    with warnings.catch_warnings(action="ignore", category=fi.ResultWarning):
        return fi.simulate(model, problem, mesh=mesh, end=end, samples=samples, **options)


def force(run, row=0):
    return np.array([run.history[f"reaction_top_{axis}"][row] for axis in "xy"])


def alarms(run):
    return [warning for warning in run.summary["warnings"] if "still bears load" in warning]


@both_cells
@pytest.mark.parametrize(("degrees", "slide"), [(0, 0), (17, 8), (-35, -20)])
def test_an_open_crack_passes_nothing(plate, cell, degrees, slide, compare):
    line, tangent, normal = slanted(degrees)
    move, model, mesh = SMALL * (normal + slide * tangent), MODELS[cell], plate(cell)
    cut, whole = (simulate(model, held(move, *cracks), mesh) for cracks in ([line], []))
    compare.small("cut.open", np.linalg.norm(force(cut)) / np.linalg.norm(force(whole)), 1e-5)
    assert not alarms(cut)


@both_cells
@pytest.mark.parametrize(
    "cracks",
    [
        [[(0, 0.3), (0.4, 0.7), (0.6, 0.35), (1, 0.5)]],
        [[(0, 0.3), (0.5, 0.5)], [(1, 0.4), (0.5, 0.5)]],
        [[(0, 0.5), (1, 0.5)], [(0.3, 0.2), (0.7, 0.8)]],
    ],
    ids=["bent", "joined", "crossed"],
)
def test_nor_does_one_that_is_not_straight(plate, cell, cracks):
    run = simulate(MODELS[cell], held((0.2 * SMALL, SMALL), *cracks), plate(cell))
    assert np.linalg.norm(force(run)) < 1e-5 * 2600 * SMALL


@both_cells
@pytest.mark.parametrize(("height", "loss"), [(0.525, 0.04), (0.5, 0.2)])
def test_a_closed_crack_passes_compression_however_far_it_has_slid(
    plate, cell, height, loss, compare
):
    """A line through a row of shaken nodes is the worst: many cells overhang, and pass none."""
    model, mesh = MODELS[cell], plate(cell)
    whole = simulate(model, held((0, -SMALL)), mesh)
    run = simulate(model, held((10 * SMALL, -SMALL), [(0, height), (1, height)]), mesh)
    compare(f"cut.closed.{height}", force(run)[1], force(whole)[1], rel=loss)
    assert abs(force(run)[0]) < 1e-4 * abs(force(run)[1])
    lag = run.fields["displacement"][:, 1] - whole.fields["displacement"][:, 1]
    above = run.fields["x"][:, 1] > height
    assert lag[~above].mean() - lag[above].mean() < loss * SMALL
    assert not alarms(run)


def test_the_faces_of_a_slanted_crack_press_along_its_normal(plate):
    line, tangent, normal = slanted(20)
    passed = force(simulate(DIRECTIONAL, held((0, -SMALL), line), plate()))
    assert passed @ normal < -0.5 * 2600 * SMALL
    assert abs(passed @ tangent) < 1e-4 * abs(passed @ normal)


def test_a_preload_ends_though_newtons_full_steps_cycle_between_contacts(plate, monkeypatch):
    """With so few Krylov iterations, each change of contact also calls for a new factorisation."""
    monkeypatch.setitem(equilibrium._DIRECT, "ksp_max_it", 2)
    line, tangent, normal = slanted(36)
    passed = force(simulate(MODELS["quad"], held(-SMALL * normal, line), plate("quad")))
    assert abs(passed @ tangent) < -1e-4 * passed @ normal


@both_cells
def test_compression_alone_does_no_damage(plate, cell):
    """The sides are free, so with ν > 0 they spread. The strain is 20 times what breaks it."""
    ends = [Boundary("bottom", displacement=0, component="y")]
    ends += [Boundary("top", displacement=-0.1, component="y")]
    ends += [Boundary("left", displacement=0, component="x")]
    run = simulate(MODELS[cell], fi.FractureProblem(boundaries=ends, preload=True), plate(cell))
    assert run.fields["damage"].max() < 1e-9
    modulus = 2600 / (1 - 0.3**2) if cell == "triangle" else 2600
    assert run.history["reaction_top_y"][0] == pytest.approx(-0.1 * modulus, rel=1e-5)


def torn(x, y):
    """An edge crack, and a top that goes through these displacements, one each 4 units of time."""
    ends = [Boundary("bottom", displacement=0)]
    for axis, values in ("x", x), ("y", y):
        table = [(4.0 * i, value) for i, value in enumerate(values)]
        ends.append(Boundary("top", displacement=1e-3, component=axis, table=table))
    return fi.FractureProblem(boundaries=ends, cracks=[[(0, 0.5), (0.3, 0.5)]])


def test_a_crack_that_has_grown_slides_freely_and_closes(plate):
    """A viscous stress lets the halves come to rest after each move."""
    problem = torn([0, 0, 0, 0, 10, 20, 30, 30, 30, 30, 20, 10, 0], [0, 4, 8, *[12] * 10, 6, 1, -1])
    model = replace(DIRECTIONAL, viscous_time=0.5)
    run = simulate(model, problem, plate(shake=0.1), end=72, samples=36)
    assert np.linalg.norm(force(run, 17)) < 1e-3 * 1000 * 0.03
    assert force(run, -1)[1] == pytest.approx(-2600 / (1 - 0.3**2) * 1e-3, rel=0.2)
    assert not alarms(run)


def test_the_integrators_agree_and_the_ledger_counts_what_broken_cells_lose(plate):
    problem, mesh = torn([0, 6], [0, 12]), plate()
    explicit = simulate(DIRECTIONAL, problem, mesh, end=4, samples=20)
    implicit = simulate(
        DIRECTIONAL, problem, mesh, 4, 20, integrator="generalized-alpha", step=0.02
    )
    for run in explicit, implicit:
        assert run.history["tip_x"][-1] > 0.9
        assert run.summary["energy"]["balance_error"] < 0.01
        assert np.diff(run.history["interface"]).min() > -1e-9 < run.history["interface"][-1]
    assert implicit.history["surface"][-1] == pytest.approx(
        explicit.history["surface"][-1], rel=0.03
    )


def test_regions_and_subclasses_keep_the_faces_free(plate):
    class Cubic(fi.Fracture):
        def degradation(self, damage):
            return (1 - damage) ** 3

        def energy_density(self, strain, damage):
            return super().energy_density(strain, damage) + 1e-3 * damage

    line, tangent, normal = slanted(25)
    region = fi.Region(box=[[0.5, 0], [1, 1]], young=9000.0, poisson=0.45, length=0.2)
    model = Cubic(SOLID, toughness=0.02, length=0.1, split="directional")
    run = simulate(model, held(SMALL * (normal + 5 * tangent), line, regions=[region]), plate())
    assert np.linalg.norm(force(run)) < 1e-4 * 2600 * SMALL


@pytest.mark.parametrize(("degrees", "move"), [(25, (0, 1)), (0, (1, 1)), (0, (1, 0))])
def test_a_cut_that_bears_load_is_warned_of(plate, degrees, move):
    move, mesh = SMALL * np.array(move), plate()
    cut = simulate(SPECTRAL, held(move, slanted(degrees)[0]), mesh)
    assert force(cut) @ move > 0.01 * force(simulate(SPECTRAL, held(move), mesh)) @ move
    (alarm,) = alarms(cut)
    assert 'set model.split = "directional"' in alarm and "residual" not in alarm


def test_the_warning_is_the_same_in_other_units_and_places(plate):
    """Lengths are 1e-3 of the first's, stresses 1e6, and times 1e-6."""
    line, origin = np.array(slanted(25)[0]), np.array([7.0, -3.0])
    (first,) = alarms(simulate(SPECTRAL, held((0, SMALL), line.tolist()), plate()))
    model = fi.Fracture(replace(SOLID, young=2.6e9), toughness=20.0, length=1e-4)
    problem = held((0, 1e-3 * SMALL), (1e-3 * line + origin).tolist())
    (second,) = alarms(simulate(model, problem, plate(scale=1e-3, origin=origin), end=1e-9))
    places = [
        np.array(text.split("(")[1].split(")")[0].split(","), float) for text in (first, second)
    ]
    assert (places[1] - origin) * 1e3 == pytest.approx(places[0], abs=1e-3)
    assert (places[0] - 0.5) @ slanted(25)[2] == pytest.approx(0, abs=0.05)
    assert first.split(")")[1] == second.split(")")[1]


def test_a_residual_stiffness_that_bears_load_is_named(plate):
    model = replace(DIRECTIONAL, residual_stiffness=1e-3)
    (alarm,) = alarms(simulate(model, held((0, SMALL), slanted(0)[0]), plate()))
    assert "lower model.residual_stiffness" in alarm and "split" not in alarm


@pytest.mark.parametrize("degrees", [0, 25, 55, 90])
def test_a_crack_in_compression_is_not(plate, degrees):
    assert not alarms(simulate(SPECTRAL, held((0, -SMALL), slanted(degrees)[0]), plate()))


def test_nor_is_a_body_that_a_ligament_holds_together(plate):
    cracks = [(0, 0.3), (0.8, 0.6)], [(0.2, 0.7), (1, 0.85)]
    assert not alarms(simulate(SPECTRAL, held((SMALL, SMALL), *cracks), plate()))


def test_nor_are_pieces_that_fly_apart_and_ring(plate):
    blow = [(0, 0), (0.2, 1), (0.4, 0)]
    ends = [Boundary(on, traction=(0, f), table=blow) for on, f in (("bottom", -1), ("top", 1))]
    problem = fi.FractureProblem(boundaries=ends, cracks=[slanted(0)[0]])
    run = simulate(SPECTRAL, problem, plate(shake=0), end=5, samples=50)
    assert run.history["elastic"][10:].max() > 0.1 * run.history["kinetic"][-1]
    assert not alarms(run)


@pytest.mark.parametrize(
    "model",
    [pytest.param(SPECTRAL, marks=pytest.mark.validate), DIRECTIONAL],
    ids=["spectral", "directional"],
)
def test_a_run_is_the_same_when_resumed_and_on_two_ranks(plate, python, tmp_path, model):
    """It is stopped while the crack runs, and again after the cut has been slid and put back."""
    case = {"model": model, "problem": torn([0, 2, 12, 0], [0, 12, 12, -1]), "mesh": plate()}
    case |= {"end": 13, "samples": 52, "frames": 0}
    whole = simulate(**case)
    folder = tmp_path / "parts"
    for time, resume in (1.9, False), (12.5, True):
        with pytest.raises(Interrupted):
            simulate(**case, output=folder, resume=resume, progress=stop_at(time / 13))
        if not resume:
            assert 0.4 < fi.load(folder).history["tip_x"][-1] < 0.9
            shutil.copytree(folder, tmp_path / "two")
    parts = simulate(**case, output=folder, resume=True)
    for name in "elastic", "surface", "interface":
        assert parts.history[name] == pytest.approx(whole.history[name], rel=1e-6)
    assert alarms(parts) == alarms(whole) and len(alarms(whole)) == (model is SPECTRAL)

    (tmp_path / "case").write_bytes(pickle.dumps(case | {"output": "two", "resume": True}))
    script = "import pickle, fem_interfaces as fi; fi.simulate(**pickle.load(open('case', 'rb')))"
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    two = fi.load(tmp_path / "two")
    # In the last rows, even on one rank, a load that differs by 1e-5 changes this by over 1%.
    assert two.history["surface"][:48] == pytest.approx(whole.history["surface"][:48], rel=0.01)
    assert two.history["interface"][:16] == pytest.approx(whole.history["interface"][:16], rel=0.05)
    assert [text[:60] for text in alarms(two)] == [text[:60] for text in alarms(whole)]


def stop_at(share):
    return lambda done: done > share and signal.raise_signal(signal.SIGTERM)


def test_a_checkpoint_without_the_gauge_is_watched_from_there_on(plate, tmp_path):
    case = SPECTRAL, held((SMALL, SMALL), slanted(0)[0]), plate()
    simulate(*case, end=0.1, output=tmp_path / "run", frames=0)
    (path,) = tmp_path.glob("run/checkpoint/*/memory.npz")
    with np.load(path) as stored:
        memory = {key: stored[key] for key in stored.keys() - {"cut"}}
    np.savez(path, **memory)
    (alarm,) = alarms(simulate(*case, end=0.2, output=tmp_path / "run", frames=0, resume=True))
    assert "from t = 0.1" in alarm
