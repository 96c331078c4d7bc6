"""Damage with a drag, in one cell whose strain is prescribed. With μ = 1 and AT1 it obeys

η ḋ = (γ² + G0 H(γ − 1))(1 − d) − 3Gc/8ℓ        wherever that is positive.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fem_interfaces as fi

pytestmark = pytest.mark.filterwarnings("ignore:boundary.1")  # No wave is meant to be resolved.
SHEET = fi.Elastic(young=2, poisson=0, density=1, plane="antiplane")
MODEL = fi.Fracture(
    SHEET,
    toughness=16 / 3,  # 3Gc/8ℓ = 1
    length=2,
    crack="AT1",
    viscous_time=0.1,
    drag=1,
    G0=2,
    strain_threshold=1,
    strain_smoothing=0.3,
    cleavage=(0, 1),
)
CELL = fi.Mesh(box=[[0, 0], [1, 1]], size=1)


def sheared(model, table, **options):
    ends = fi.Boundary("bottom", displacement=0), fi.Boundary("top", displacement=1, table=table)
    problem = fi.FractureProblem(boundaries=ends, probes=[fi.Probe("p", at=(0, 0))])
    usual = {"end": 1, "samples": 10, "tolerance": 1e-7}  # So that the solver's error is no part.
    return fi.simulate(model, problem, mesh=CELL, **usual | options)


def measured(run):
    return np.array([run.history[name][-1] for name in ("p_damage", "interface", "work_G")])


def exact(table):
    def rates(time, state):
        strain, whole = np.interp(time, *zip(*table, strict=True)), 1 - state[0]
        G = whole * (1 + np.tanh((strain - 1) / 0.3))
        rate = max(strain**2 * whole + G - 1, 0)
        return rate, rate**2, G * rate

    return solve_ivp(rates, (0, 1), (0, 0, 0), rtol=1e-11, atol=1e-13, max_step=0.01).y[:, -1]


@pytest.mark.filterwarnings("ignore:the energy ledger")
@pytest.mark.parametrize(
    ("table", "integrator"),
    [
        ([(0, 1), (1, 2)], "explicit"),
        ([(0, 0), (1, 2)], "explicit"),
        ([(0, 1.5), (1, 0.5)], "explicit"),
        pytest.param([(0, 1), (1, 2)], "generalized-alpha", marks=pytest.mark.validate),
    ],
    ids=["throughout", "starts", "stops", "implicit"],
)
def test_the_damage_and_its_ledger_are_of_second_order(table, integrator, compare):
    """Steps eight times shorter leave a 64th of the error, and at first order an eighth."""
    coarse, fine = (
        abs(measured(sheared(MODEL, table, step=step, integrator=integrator)) / exact(table) - 1)
        for step in (1 / 20, 1 / 160)
    )
    compare.within("order.drag", np.log(coarse.max() / fine.max()) / np.log(8), 1.9)
    assert fine.max() < 5e-4


@pytest.mark.parametrize("drag", [1e-7, 1e-3, 0.02, 0.05, 0.1])
def test_a_sudden_strain_never_takes_the_damage_past_its_point_of_rest(drag, compare):
    """BDF2 alone would, by up to 3%. However short the relaxation, the drag takes what is spare."""
    model = replace(MODEL, drag=drag, strain_smoothing=0.01)
    run = sheared(model, [(0, 2)], step=0.05, samples=20)
    damage, rest = run.history["p_damage"], 5 / 6
    assert (np.diff(damage) >= 0).all()
    compare("crack.sudden", damage[-1], rest, abs=1e-5)
    work = 2 * (rest - rest**2 / 2)
    spare = work + 2 * (1 - (1 - rest) ** 2) - rest
    assert measured(run)[1:] == pytest.approx([spare, work], rel=0.01)


def test_a_tiny_drag_gives_the_damage_of_none():
    strains = [(0, 0), (0.5, 2), (1, 0)]
    run = sheared(replace(MODEL, drag=1e-12, G0=1e-12), strains, step=0.01, samples=20)
    peak = np.maximum(4 * np.minimum(run.history["time"], 0.5), 1)
    assert run.history["p_damage"] == pytest.approx(1 - 1 / peak**2, abs=1e-6)
    assert abs(run.history["interface"]).max() < 1e-9


class Unaccounted(fi.Fracture):
    def powers(self, state):
        return {"viscous": super().powers(state)["viscous"]}


class PowerLaw(fi.Fracture):
    """Its drag has no value at a negative rate."""

    def equations(self, state):
        usual = super().equations(state)["damage"]
        extra = 1e-3 * (state.rates["damage"] + 1e-9) ** 1.5
        return {"damage": replace(usual, source=usual.source + extra)}


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore:the energy ledger")
@pytest.mark.parametrize("kind", [Unaccounted, PowerLaw])
def test_a_user_s_own_drag_or_powers_come_to_the_same_rest(kind):
    model = kind(**vars(replace(MODEL, drag=0.02, strain_smoothing=0.01)))
    assert measured(sheared(model, [(0, 2)], step=0.05))[0] == pytest.approx(5 / 6, abs=1e-5)


def test_a_resumed_run_is_the_same_and_an_earlier_release_s_goes_on(tmp_path):
    """Those kept no second derivative of the damage."""
    table, options = [(0, 1), (1, 2)], {"step": 1 / 160, "frames": 0}
    whole = measured(sheared(MODEL, table, **options))
    for forgotten, within in ("nothing", 1e-9), ("z_bend", 1e-4):
        options["output"] = tmp_path / forgotten
        sheared(MODEL, table, end=0.5, **options)
        (path,) = options["output"].glob("checkpoint/*/nodes.npz")
        with np.load(path) as stored:
            assert "0/z_bend" in stored
            kept = {name: stored[name] for name in stored if forgotten not in name}
        np.savez(path, **kept)
        resumed = sheared(MODEL, table, resume=True, **options)
        assert measured(resumed) == pytest.approx(whole, rel=within)


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])
