"""Verdicts follow from measurements and thresholds, and the measurements mean what they say."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fem_interfaces as fi
from fem_interfaces.paper import evidence, landscapes
from fem_interfaces.paper.evidence import Check, Claim
from fem_interfaces.paper.plan import Plan, balanced
from fem_interfaces.paper.reproduce import Selection
from fem_interfaces.paper.texts import TEXTS


@pytest.mark.parametrize(
    ("essential", "qualifying", "verdict", "notes"),
    [
        (0.01, 0.01, "holds", []),
        (0.01, 0.03, "holds with a qualification", ["only just"]),
        (0.03, 0.01, "fails", []),
        (0.03, 0.03, "fails", []),
        (math.nan, 0.01, "fails", []),
    ],
)
def test_the_verdict_follows_the_evidence(essential, qualifying, verdict, notes):
    checks = [
        Check("first", lambda: essential, [], "<=", 2),
        Check("second", lambda: qualifying, [], "<=", 2, otherwise="only just"),
    ]
    entry = Claim("name", "statement", (), checks).judge({})
    assert (entry["verdict"], entry["qualifications"]) == (verdict, notes)
    assert entry["evidence"][1]["measured"] == pytest.approx(100 * qualifying)


def test_a_claim_without_its_runs_gets_no_verdict():
    assert {c.judge({})["verdict"] for c in Selection.of(Plan()).claims} == {"not tested"}


def test_every_figure_has_its_text_and_every_run_its_own_name():
    whole = Selection.of(Plan())
    assert [figure.number for figure in whole.figures] == list(TEXTS) == list(range(1, 25))
    assert len({each.name for each in whole.experiments}) == len(whole.experiments)


@given(st.floats(0, 3))
def test_ripple_is_the_depth_of_a_dip(depth):
    strain = np.tile([-6.0, -2, -2 - depth, -2, 4], (6, 1))
    run = SimpleNamespace(profiles={"strain": strain})
    assert evidence.ripple(run) == pytest.approx(depth / 10)


def test_landscapes_match_the_formulas_of_the_paper():
    model = Plan().augmented("standard")
    strain, phi = np.random.default_rng(0).uniform([-2, 0], [3, 1], (20, 2)).T
    h, past = ((1 + np.tanh(x / 0.1)) / 2 for x in (phi - 0.5, strain - 1.5))
    modulus = 5 - 4 * h
    for function, expected in (
        (model.energy_density, 1e3 * phi**2 * (1 - phi) ** 2 + 4 * phi + modulus * strain**2 / 2),
        (landscapes.stress_of(model), modulus * strain),
        (model.G, 2e4 * (h * (past - 1) + (1 - h) * past)),
    ):
        assert landscapes.sample(function, strain, phi) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("forward", [1.2, 2.0])
@pytest.mark.parametrize("material", [fi.Trilinear(), fi.Trilinear(E1=7, E2=2, strain1=0.8)])
def test_balanced_thresholds_do_no_work_at_the_maxwell_stress(material, forward):
    """∫ G dφ by quadrature, across an interface under that stress."""
    others = {"material": material, "strain_forward": forward, "strain_smoothing": 0.004}
    equal, phi = Plan().augmented("standard", **others), np.linspace(0, 1, 1001)
    strain = material.maxwell_stress / landscapes.sample(landscapes.stress_of(equal), 1.0, phi)
    forces = [landscapes.sample(model.G, strain, phi) for model in (equal, balanced(equal))]
    assert abs(forces[1].sum()) < 0.01 * abs(forces[1]).sum()
    assert abs(forces[0].sum()) > 0.3 * abs(forces[0]).sum()


@pytest.mark.parametrize("kind", ["standard", "dynamic"])
def test_without_G_the_maxwell_stress_is_the_classical_one(kind, tmp_path):
    experiment = Plan().creeping(kind)
    experiment.compute(tmp_path)
    assert 5 * experiment.load(tmp_path).strain_left.mean() == pytest.approx(10**0.5, rel=3e-3)


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
@pytest.mark.parametrize("kind", ["standard", "dynamic"])
def test_balanced_thresholds_restore_the_maxwell_stress(kind):
    model = Plan().augmented(kind)
    equal, separate = (fi.kinetic_relation(m, 0).maxwell_shift for m in (model, balanced(model)))
    assert equal > 0.3 * math.sqrt(10)
    assert abs(separate) < 0.01 * math.sqrt(10)
