"""The explicit steps under long tables and in materials that stiffen, against simple waves."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

import fem_interfaces as fi
from fem_interfaces import Boundary
from fem_interfaces.problems.factor import Factor
from fem_interfaces.stepping.explicit import CentralDifference

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
INTEGRATORS = "explicit", "generalized-alpha"
GLASS = fi.Fracture(
    fi.Elastic(young=4, poisson=0, density=1), toughness=1, length=0.2, crack="AT1", split="none"
)
WALL = Boundary("left", displacement=0)


def pulled(grid, *boundaries, **options):
    problem = fi.FractureProblem(boundaries=boundaries)
    return fi.simulate(GLASS, problem, mesh=grid((3, 0.5), (30, 5)), **options)


@pytest.mark.parametrize("rows", [150, 233, 410, 5000])
@pytest.mark.parametrize("kind", ["traction", "displacement"])
def test_a_curved_table_of_any_length_loads_a_plate_slowly(grid, rows, kind):
    """To a stress of 0.02, which is under a hundredth of the strength."""
    time = np.linspace(0, 30, rows)
    table = np.c_[time, np.sin(np.pi * time / 60) ** 2]
    amount = {"traction": 0.02, "displacement": 0.02 * 3 / 4}[kind]
    run = pulled(grid, WALL, Boundary("right", **{kind: (amount, 0)}, table=table), end=30)
    assert not run.fields["damage"].any() and not run.summary["warnings"]
    assert run.history["reaction_left_x"][-1] == pytest.approx(-0.01, rel=0.02)


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_a_noisy_table_gives_a_free_plate_its_whole_impulse(grid, integrator):
    random = np.random.default_rng(3)
    time = np.sort(np.r_[0, random.uniform(0, 1, 300), 1])
    factor = np.r_[0, random.normal(size=300), 0]
    time, factor = np.r_[time, 1.5, 1.5001, 1.5002], np.r_[factor, 0, 2000, 0]
    load = Boundary("right", traction=(1e-3, 0), table=np.c_[time, factor])
    run = pulled(grid, load, end=3, integrator=integrator, samples=10)
    x, velocity = run.fields["x"].round(9), run.fields["velocity"][:, 0]
    edges = (x == 0) | (x == (3, 0.5))
    cells = np.where(edges.any(axis=1), 3, 6)  # The triangles that meet in each node.
    cells[edges.all(axis=1)] = [1 + ((a == 0) == (b == 0)) for a, b in x[edges.all(axis=1)]]
    momentum = velocity @ cells * 0.005 / 3
    accuracy = 1e-9 if integrator == "explicit" else 0.05
    assert momentum == pytest.approx(0.5e-3 * np.trapezoid(factor, time), rel=accuracy)


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_a_step_given_by_two_close_rows_sends_in_a_wave(grid, integrator):
    load = Boundary("right", traction=(0.02, 0), table=[(0.5, 0), (0.5 + 1e-9, 1)])
    run = pulled(grid, WALL, load, end=1.7, integrator=integrator)
    assert not run.fields["damage"].any()
    assert run.history["work"][-1] == pytest.approx(0.02**2 / 2 * 0.5 * 1.2, rel=0.02)  # σ²/ρc


@given(st.lists(st.floats(-5, 5), min_size=6, max_size=6), st.floats(0, 2), st.floats(0.1, 4))
def test_the_impulses_of_a_step_make_up_for_its_chord(values, start, span):
    def missed(share):
        def exact(time):
            return np.interp(time, np.arange(6), values)

        chord = exact(start) + share * (exact(start + span) - exact(start))
        return span * (exact(start + share * span) - chord)

    share = np.linspace(0, 1, 20001)
    expected = [np.trapezoid(missed(share) * weight, share) for weight in (1 - share, share)]
    found = Factor(enumerate(values)).beyond_chord(start, start + span)
    assert found == pytest.approx(expected, abs=1e-5)


CUBIC = fi.Cubic(a1=2, a2=-3, a3=1)


def simple_wave_work(stress, duration):
    """Of a ramp to this compression: the end moves at v = ∫ c dε, until a shock sends word back."""

    def power(time):
        load = stress * time / duration
        strain = brentq(lambda e: CUBIC.stress(e) + load, -50, 1e-9)
        return load * quad(lambda e: (2 - 6 * e + 3 * e * e) ** 0.5, strain, 0)[0]

    return quad(power, 0, duration)[0]


@pytest.mark.parametrize("quiet", [0, 25])
@pytest.mark.parametrize(
    "model",
    [
        fi.StandardPhaseField(CUBIC, alpha=10, theta=1000, mu=1, nu=0.01, phi_smoothing=0.05),
        fi.DynamicPhaseField(CUBIC, alpha=1, kappa=0.01, nu=0.01, phi_smoothing=0.05),
        fi.StrainGradient(CUBIC, lambda_=1e-5, nu=0.01),
        fi.Peridynamic(CUBIC, l0=0.05, nu_b=0.2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_bar_that_stiffens_thirteenfold_at_once_or_after_a_long_rest(model, quiet):
    load = Boundary("left", traction=24.0, table=[(quiet, 0), (quiet + 1, 1)])
    problem, mesh = fi.RiemannProblem(0, 0, boundaries=(load,)), fi.Mesh(interval=(0, 6), size=0.02)
    run = fi.simulate(model, problem, mesh=mesh, end=quiet + 1, samples=10)
    assert run.history["work"][-1] == pytest.approx(simple_wave_work(24, 1), rel=0.015)
    assert run.summary["energy"]["balance_error"] < 0.01


@dataclasses.dataclass(frozen=True, kw_only=True)
class Hardening(fi.Fracture):
    def energy_density(self, strain, damage):
        return super().energy_density(strain, damage) + 1e6 * strain[0, 0] ** 4


def test_a_plate_that_stiffens_takes_no_false_damage_and_resumes_to_the_bit(
    grid, tmp_path, monkeypatch
):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])
    model = Hardening(GLASS.material, toughness=1, length=0.2, crack="AT1", split="none")
    load = Boundary("right", displacement=(-0.006, 0), table=[(10, 0), (25, 1), (30, 1)])
    problem = fi.FractureProblem(boundaries=(WALL, load))
    options = {
        "mesh": grid((3, 0.5), (30, 5)),
        "end": 25,
        "checkpoint_seconds": 1e-9,
        "samples": 10,
    }
    whole = fi.simulate(model, problem, **options)
    assert not whole.fields["damage"].any()
    stress = 4 * 0.002 + 4e6 * 0.002**3
    assert whole.history["reaction_left_x"][-1] == pytest.approx(stress / 2, rel=0.1)

    def stop(share):
        if share > 0.7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fi.simulate(model, problem, output=tmp_path / "run", progress=stop, **options)
    resumed = fi.simulate(model, problem, output=tmp_path / "run", resume=True, **options)
    np.testing.assert_equal(resumed.history, whole.history)


def test_a_given_step_that_is_unstable_fails_before_it_cracks_the_plate(grid):
    with pytest.raises(fi.ComputationError, match=r"unstable at this step. Set time.step below"):
        pulled(grid, WALL, Boundary("right", traction=(0.02, 0), ramp=20), end=20, step=0.05)


def test_an_instability_that_is_not_foreseen_fails_the_run(grid, monkeypatch):
    monkeypatch.setattr(CentralDifference, "stable_step", lambda *_: 0.04)
    with pytest.raises(fi.ComputationError, match=r"create energy. Set time.step to 0.02 or less"):
        pulled(grid, WALL, Boundary("right", traction=(0.02, 0), ramp=20), end=20)
