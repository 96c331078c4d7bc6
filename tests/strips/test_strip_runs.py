"""A crack's kinetic relation, against what holds exactly for a strip."""

import dataclasses
import json
import warnings

import numpy as np
import pytest
import ufl

import fem_interfaces as fi
from fem_interfaces.api.strips import judging, patches, tearing
from fem_interfaces.api.strips.strip import Setup, Strip

pytestmark = pytest.mark.filterwarnings("error::fem_interfaces.ResultWarning")

SOLID = fi.Elastic(young=1, poisson=0.25, density=1)
MODEL = fi.Fracture(SOLID, toughness=1, length=1, crack="AT1")
HEIGHT, MODULUS = 12.5, 1.2  # λ + 2μ
BOX = np.array([[0, -HEIGHT / 2], [44, HEIGHT / 2]])
STRIP = fi.Mesh(box=BOX)
ON_CELLS = 1 + 3 / 16  # What an AT1 crack costs on cells of ℓ/2: Gc (1 + 3h/8ℓ).


@pytest.fixture(scope="module")
def curve():
    """AT1 is damaged all over from a load of 3 Gc H/16ℓ = 2.34."""
    with pytest.warns(fi.ResultWarning, match="at G = 2.4, the prestrain damages the whole strip"):
        return fi.kinetic_relation(MODEL, release_rate=[1.4, 1.15, 1.25, 2.4], mesh=STRIP)


def test_the_prestrain_has_the_strip_s_exact_release_rate(curve, compare):
    exact = MODULUS * curve.strain[:3] ** 2 / 2 * HEIGHT
    compare("strip.rate", exact, [1.4, 1.15, 1.25], rel=1e-8)


def test_a_crack_runs_from_griffith_s_load_on_and_stays_below_the_rayleigh_speed(curve, compare):
    assert curve.release_rate[1] < ON_CELLS < curve.release_rate[2]
    assert curve.status.tolist() == ["ok", "no-start", "ok", "damaged"]
    fast, still, slow, none = curve.speed_over_c_R
    assert 0 == still < slow < fast < 1 and np.isnan(none) and curve.branching is None
    assert curve.c_R == pytest.approx(0.9194 * 0.4**0.5, rel=1e-4)  # Rayleigh's, for ν = ¼
    for row in 0, 2:
        ends = 0.99 * ON_CELLS, curve.release_rate[row]
        compare.within(f"strip.cost.{ends[1]}", curve.dissipation_over_Gc[row], *ends)
        assert curve.ledger_error[row] < 0.01


def test_a_viscous_strip_dissipates_all_that_it_releases(compare):
    viscous = dataclasses.replace(MODEL, viscous_time=0.5)
    curve = fi.kinetic_relation(viscous, release_rate=1.3, mesh=STRIP)
    compare("strip.viscous", curve.dissipation_over_Gc, [1.3], rel=0.02)


def test_the_strain_makes_up_for_the_damage_that_it_does(compare):
    """AT2 has d = x/(1 + x) for x = 2ψℓ/Gc, and its stress peaks at d = ¼, with 3 Gc/32ℓ held."""
    strip = Strip.of(dataclasses.replace(MODEL, crack="AT2"), 1, Setup(STRIP))
    intact = MODULUS * patches.prestrain(strip, 0.9) ** 2 / 2
    compare("strip.damaged", intact / (1 + 2 * intact) ** 2 * HEIGHT, 0.9, rel=1e-3)
    assert patches.prestrain(strip, 1.1 * 3 / 32 * HEIGHT) is None


def test_units_and_the_strip_s_place_change_nothing(curve):
    length, young, density, toughness = 2e-4, 7e10, 2500, 8
    solid = fi.Elastic(young=young, poisson=0.25, density=density)
    model = fi.Fracture(solid, toughness=toughness, length=length, crack="AT1")
    mesh = fi.Mesh(box=length * (BOX + 30))
    other = fi.kinetic_relation(model, release_rate=1.4 * toughness, mesh=mesh)
    assert other.speed / (young / density) ** 0.5 == pytest.approx(curve.speed[:1], rel=3e-3)
    assert other.dissipation_over_Gc == pytest.approx(curve.dissipation_over_Gc[:1], rel=3e-3)


def test_two_ranks_match_one(curve, python):
    script = (
        "import fem_interfaces as fi; from fem_interfaces import *\n"
        f"c = fi.kinetic_relation({MODEL!r}, release_rate=1.4, mesh=fi.Mesh(box={BOX.tolist()}))\n"
        "from mpi4py.MPI import COMM_WORLD as world\n"
        "both = world.gather([*c.speed.tolist(), *c.dissipation_over_Gc.tolist()])\n"
        "world.rank or print(both)"
    )
    done = python("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    first, second = json.loads(done.stdout)
    assert (
        first == second == pytest.approx([curve.speed[0], curve.dissipation_over_Gc[0]], rel=3e-3)
    )


def test_antiplane_shear_is_measured_by_the_shear_wave():
    sheet = fi.Elastic(young=8, poisson=0, density=1, plane="antiplane")
    model = dataclasses.replace(MODEL, material=sheet)
    curve = fi.kinetic_relation(model, release_rate=1.5, mesh=STRIP)
    assert 4 * curve.strain**2 / 2 * HEIGHT == pytest.approx([1.5])
    assert (curve.c_R, curve.status[0]) == (2, "ok") and 0 < curve.speed[0] < 2


def test_a_strip_without_a_state_of_rest_starts_suddenly(curve, monkeypatch, compare):
    def preload(operator):
        raise fi.ComputationError("no equilibrium")

    monkeypatch.setattr("fem_interfaces.stepping.preload.preload", preload)
    monkeypatch.setattr(tearing, "prestrain", lambda *_: curve.strain[0])
    longer = fi.Mesh(box=BOX * [1.6, 1])
    sudden = fi.kinetic_relation(MODEL, release_rate=1.4, mesh=longer)
    compare("strip.sudden", sudden.speed, curve.speed[:1], rel=0.03)


def test_a_run_that_blows_up_is_a_point_without_a_speed(monkeypatch):
    def run(self):
        yield self._sample()
        raise fi.ComputationError("the run blew up")

    monkeypatch.setattr("fem_interfaces.stepping.simulation.Simulation.run", run)
    with pytest.warns(fi.ResultWarning, match="at G = 1.4, the run blew up"):
        curve = fi.kinetic_relation(MODEL, release_rate=1.4, mesh=STRIP)
    assert curve.status.tolist() == ["failed"] and np.isnan(curve.speed).all()


def judged(x, y=lambda t: 0, *, ahead=lambda t: 0, fork=None, lost=0.0, stall=np.inf):
    """The verdict on a made-up tip, which is followed for as long as a run would be."""
    strip, rows = Strip.of(MODEL, 1, Setup(fi.Mesh(box=[[0, -20], [160, 20]]))), []
    for time in np.arange(0, strip.case(0.1).time.end, 3):
        way = x(time)
        row = {
            "time": time,
            "tip_x": 20 + min(way, stall),
            "tip_y": y(time),
            "ahead_damage": ahead(time),
        }
        row |= {"surface": way, "elastic": -way / (1 - lost)}
        rows.append(row | dict.fromkeys(["kinetic", "dissipated", "work", "work_G"], 0.0))
        if judging.ending(strip, rows):
            break
    return judging.verdict(strip, 1.5, 0.1, rows, {"warnings": [], "crack": {"fork_x": fork}})


@pytest.mark.parametrize(
    ("status", "speed", "tip"),
    [
        ("ok", 0.3, {"x": lambda t: 0.3 * max(t - 50, 0)}),
        ("ok", 0.015, {"x": lambda t: 0.015 * t}),
        ("unsteady", np.nan, {"x": lambda t: 0.004 * t}),
        ("unsteady", None, {"x": lambda t: 0.3 * t + 1e-4 * t**2}),
        ("unsteady", 0.3, {"x": lambda t: 0.3 * t, "y": lambda t: 0.06 * t}),
        ("inaccurate", 0.3, {"x": lambda t: 0.3 * t, "lost": 0.1}),
        ("branched", 0.3, {"x": lambda t: 0.3 * t, "fork": 50}),
        ("branched", 0.3, {"x": lambda t: 0.3 * t, "fork": 50, "stall": 45}),
        ("damaged", np.nan, {"x": lambda t: 0.3 * t, "stall": 45}),
        ("inaccurate", 0.3, {"x": lambda t: 0.3 * t, "fork": 50, "lost": 0.1}),
        ("arrested", 0, {"x": lambda t: min(0.3 * t, 60)}),
        ("no-start", 0, {"x": lambda t: min(t, 1)}),
        ("damaged", np.nan, {"x": lambda t: 0.3 * t, "ahead": lambda t: t / 1000}),
        ("damaged", np.nan, {"x": lambda t: 0.3 * t, "y": lambda t: 20 * (t > 200)}),
    ],
)
def test_each_kind_of_tip_has_its_status(status, speed, tip):
    point = judged(**tip)
    assert point.status == status and bool(point.reason) == (status != "ok")
    assert speed is None or point.speed == pytest.approx(speed, nan_ok=True)


BAR = fi.StrainGradient(lambda_=1, nu=2)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL, {"mach": 0.3}, "mach: is for travelling waves.*its loads are release_rate"),
        (MODEL, {"tolerance": 1e-3}, "tolerance: is for travelling waves"),
        (BAR, {"mach": 0.3, "release_rate": 1}, "release_rate: is for a crack"),
        (BAR, {}, "mach: is missing"),
        (SOLID, {}, "model: must be"),
        (MODEL, {"release_rate": [1, -1]}, "release_rate: must be greater than 0"),
        (MODEL, {"release_rate": []}, "at least one load"),
        (MODEL, {"mesh": fi.Mesh(box=[[0, 0], [40, 40]])}, "mesh.box: .* at least 80 long"),
        (MODEL, {"mesh": fi.Mesh(box=[[0, 0], [40, 4]])}, "mesh.box: .* at least 10 high"),
        (MODEL, {"mesh": fi.Mesh(file="plate.geo")}, "mesh: a strip is a 2-D `box`"),
        (MODEL, {"mesh": fi.Mesh(size=1e-5)}, "mesh: the strip is 160 × 40.* GB"),
        (MODEL, {"mesh": STRIP, "notch": 40}, "mesh.box: .* and notch"),
        (MODEL, {"sweep": {"mu": [1]}}, "no parameter 'mu'"),
        (fi.Fracture(fi.Elastic(young=1, poisson=0), toughness=1, length=1), {}, "density: is mis"),
    ],
)
def test_bad_requests_are_refused_with_the_reason(model, options, message):
    with pytest.raises(fi.InputError, match=message):
        fi.kinetic_relation(model, **options)


@pytest.mark.validate
def test_the_default_strip_shows_the_threshold_steady_cracks_and_branching():
    curve = fi.kinetic_relation(MODEL, release_rate=[1, 1.7, 2.5])
    assert curve.status.tolist() == ["no-start", "ok", "branched"]
    assert curve.branching == (1.7, 2.5) and (curve.speed_over_c_R < 1).all()
    warnings.filterwarnings("ignore", "at G = 1.7, the energy ledger is off by 1")  # A long run.
    longer = fi.kinetic_relation(MODEL, release_rate=1.7, mesh=fi.Mesh(box=[[0, 0], [300, 40.5]]))
    print(curve, longer, sep="\n")
    assert longer.speed == pytest.approx(curve.speed[1:2], rel=0.03)


@pytest.mark.validate
def test_bonds_have_a_curve_too():
    model = fi.PeridynamicFracture(SOLID, horizon=2, toughness=1e-4)
    mesh = fi.Mesh(box=[[0, -10.25], [70, 10.25]], size=0.5)
    with pytest.warns(fi.ResultWarning, match="damages the whole strip"):
        curve = fi.kinetic_relation(model, release_rate=[0.8e-4, 1.4e-4, 4e-3], mesh=mesh)
    assert curve.speed[0] == 0 and curve.status[1:].tolist() == ["ok", "damaged"]
    assert 0 < curve.speed_over_c_R[1] < 1 < curve.dissipation_over_Gc[1] < 1.4


@dataclasses.dataclass(frozen=True, kw_only=True)
class Own(fi.LocalModel):
    """AT1 with Gc = ℓ = 1, a field of another name, and no `toughness`."""

    fields = (fi.Field("wear", irreversible=True),)
    width, cell_size, strain_scale = 1.0, 0.5, 1.0

    def initial_fields(self, phase):
        return {"wear": phase}

    def parts(self, strain, wear, slope):
        elastic = ((1 - wear) ** 2 + 1e-8) * self.material.energy(strain)
        return {"elastic": elastic, "surface": 3 / 8 * (wear + ufl.inner(slope, slope))}

    def energies(self, state):
        return self.parts(state.strain, state.fields["wear"], ufl.grad(state.fields["wear"]))

    def equations(self, state):
        def density(wear, slope):
            return sum(self.parts(state.strain, wear, slope).values())

        return {"wear": fi.variation(density, state.fields["wear"])}

    def viscous_stress(self, state):
        return 0 * state.strain_rate


@pytest.mark.validate
def test_a_user_s_own_model_without_a_toughness_has_what_its_crack_costs():
    own = fi.kinetic_relation(Own(SOLID), release_rate=1.4, mesh=STRIP)
    same = fi.kinetic_relation(
        dataclasses.replace(MODEL, split="none"), release_rate=1.4, mesh=STRIP
    )
    assert own.toughness == pytest.approx(ON_CELLS, rel=0.01)
    assert own.speed == pytest.approx(same.speed, rel=0.01)
