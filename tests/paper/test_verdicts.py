"""Verdicts follow from measurements and thresholds, and the measurements mean what they say."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fem_interfaces as fi
from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.paper import evidence
from fem_interfaces.paper.claims import phrases
from fem_interfaces.paper.experiments import Kinetics
from fem_interfaces.paper.figures import landscapes
from fem_interfaces.paper.figures.texts import TEXTS
from fem_interfaces.paper.plan import Plan, balanced
from fem_interfaces.paper.reproduce import Selection
from fem_interfaces.paper.verdicts import Check, Claim
from fem_interfaces.waves.relation import Relation
from fem_interfaces.waves.wave import TravellingWave

NAN = math.nan
CLAIMS = {claim.name: claim for claim in Selection.of(Plan()).claims}


def judged(*checks):
    return Claim("name", "statement", None, (), checks).judge({})


@pytest.mark.parametrize(
    ("values", "threshold", "some", "verdict", "measured"),
    [
        ([0.002, 0.009], phrases.SAME, False, "holds", 0.9),
        ([0.002, 0.011], phrases.SAME, False, "contradicted", 1.1),
        ([0.002, NAN], phrases.SAME, False, "undecided", 0.2),
        ([0.011, NAN], phrases.SAME, False, "contradicted", 1.1),
        ([0.05, 0.2], phrases.WIDELY, False, "contradicted", 5),
        ([0.05, 0.2, NAN], phrases.WIDELY, True, "holds", 20),
        ([0.05, 0.08], phrases.WIDELY, True, "contradicted", 8),
        ([0.05, NAN], phrases.WIDELY, True, "undecided", 5),
    ],
)
def test_the_verdict_follows_the_evidence(values, threshold, some, verdict, measured):
    entry = judged(Check("what", lambda: values, [], threshold, some))
    assert entry["verdict"] == verdict
    assert entry["evidence"][0]["measured"] == pytest.approx(measured)


@pytest.mark.parametrize("some", [False, True])
@pytest.mark.parametrize("threshold", [phrases.SAME, phrases.WIDELY])
@pytest.mark.parametrize("nothing", [NAN, math.inf, -math.inf, []])
def test_missing_evidence_decides_nothing(nothing, threshold, some):
    missing = Check("missing", lambda: nothing, [], threshold, some)
    met, missed = (Check("found", lambda v=v: v, [], phrases.SAME) for v in (0.0, 1.0))
    assert judged(missing)["verdict"] == judged(met, missing)["verdict"] == "undecided"
    assert judged(missed, missing)["verdict"] == "contradicted"
    assert judged()["verdict"] == "undecided"


def blank(experiment):
    """The result of an experiment in which no wave was found, or all was NaN."""
    if isinstance(experiment, Kinetics):
        waves = tuple(TravellingWave(mach, mach, "no-wave") for mach in experiment.mach)
        return Relation(waves, None, NAN)
    history = dict.fromkeys(("phi", "strain_front", "phi_front"), np.full(6, NAN))
    profiles = dict.fromkeys(("strain", "phi"), np.full((6, 4), NAN)) | {"x": np.arange(4.0)}
    cycle = {"forward_stress": None, "reverse_stress": None}
    summary = {"case": experiment.question(), "cycle": cycle, "timings": {"stepping_cpu": 0.0}}
    history |= {"time": np.arange(6.0), "tip_x": np.full(6, NAN)}
    summary |= {"crack": {"top_speed_over_c_s": NAN}, "energy": {"balance_error": NAN}}
    return Outcome(summary, history, profiles, {"x": np.eye(2), "damage": np.full(2, NAN)})


@pytest.mark.parametrize("name", CLAIMS)
def test_no_statement_is_decided_by_failed_searches_and_nan(name):
    entry = CLAIMS[name].judge({each.key: blank(each) for each in CLAIMS[name].needs})
    assert entry["verdict"] == "undecided"
    assert {row["met"] for row in entry["evidence"]} == {None}


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_a_lattice_that_rests_at_another_stress_contradicts_the_maxwell_statement():
    class Strong(fi.Peridynamic):
        def weights(self, spacing):
            return 1.02 * super().weights(spacing)

    claim = CLAIMS["maxwell-other-models"]
    models = claim.needs[0].model, *[Strong(l0=1, nu_b=1)] * 2
    pairs = zip(claim.needs, models, strict=True)
    entry = claim.judge({each.key: fi.kinetic_relation(model, each.mach) for each, model in pairs})
    assert entry["verdict"] == "contradicted"
    assert [row["measured"] for row in entry["evidence"]] == pytest.approx([0, 2, 2], abs=0.3)


@pytest.mark.parametrize(
    ("phi", "forward", "reverse"),
    [([0, 1, 0, 1], 2, 1), ([0, 0.9, 1], 1, 0), ([0, 0.1, 0], 0, NAN), ([0, NAN, 0], NAN, NAN)],
)
def test_a_phase_that_never_formed_says_nothing_of_its_way_back(phi, forward, reverse):
    run = SimpleNamespace(history={"phi": np.array(phi)})
    counts = [evidence.transformations(run, way) for way in ("forward", "reverse")]
    np.testing.assert_equal(counts, [forward, reverse])


def test_a_claim_without_its_runs_gets_no_verdict():
    assert {c.judge({})["verdict"] for c in CLAIMS.values()} == {"not tested"}


def test_every_figure_has_its_text_and_every_run_its_own_name():
    whole = Selection.of(Plan())
    assert [figure.number for figure in whole.figures] == list(TEXTS) == list(range(1, 27))
    assert len(CLAIMS) == len(whole.claims)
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
