"""Statements on the stresses at which a phase transforms, and at which an interface rests."""

import functools
from collections.abc import Iterator

import numpy as np

from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.paper import evidence
from fem_interfaces.paper.claims import phrases
from fem_interfaces.paper.claims.front_claims import exact_speed
from fem_interfaces.paper.experiments import Experiment
from fem_interfaces.paper.plan import CREEPING, KINDS, MOVED, PHASE_FIELDS, Plan, balanced
from fem_interfaces.paper.verdicts import Check, Claim, Source

_MISS = "larger miss of the stresses E1 ε_forward and E2 ε_reverse"


def nucleation(plan: Plan) -> Iterator[Claim]:
    errors = evidence.transformation_errors
    yield Claim(
        "nucleation",
        "The phases transform at the stresses that the paper's G names.",
        Source("section 6", "occur at precisely the values that we set"),
        (14, 15),
        [Check(f"{k}: {_MISS}", errors, [plan.cycle(k)], phrases.SAME) for k in PHASE_FIELDS],
    )
    yield Claim(
        "nucleation-independent",
        "Each threshold in G moves its own transformation stress, and not the other.",
        Source("figures 14 and 15", "independently prescribe the critical stress"),
        (14, 15),
        [
            Check(
                f"{kind}, {moved} threshold moved to {strain}: change of the {seen} stress",
                functools.partial(_change, seen),
                [plan.cycle(kind), plan.moved_cycle(kind, moved)],
                phrases.DIFFERENT if seen == moved else phrases.SAME,
            )
            for kind in PHASE_FIELDS
            for moved, strain in MOVED.items()
            for seen in MOVED
        ],
    )
    for kind, direction, statement, source in (
        (
            "standard",
            "reverse",
            "never transforms back",
            Source("figure 14", "does not occur at all"),
        ),
        ("dynamic", "forward", "never transforms", Source("figure 15", "simply no transformation")),
    ):
        what = f"{direction} transformations in a cycle to stresses of ±1000"
        count = functools.partial(evidence.transformations, direction=direction)
        yield Claim(
            f"nucleation-{kind}-without-G",
            f"Without G, the {kind} model {statement}.",
            source,
            (14, 15),
            [Check(what, count, [plan.cycle_without_G(kind)], phrases.NEVER)],
        )
    yield Claim(
        "nucleation-sharp",
        "With a sharper step in strain and ten times G0, the phases transform within 2% of the "
        "stresses that G names.",
        None,
        (14, 15),
        [
            Check(
                f"{kind}, thresholds {forward} and {reverse}: {_MISS}",
                errors,
                [plan.sharp_cycle(kind, forward, reverse)],
                phrases.stated(phrases.SAME, 2),
            )
            for kind in PHASE_FIELDS
            for forward, reverse in ((1.5, 1.5), (2, 1))
        ],
    )


def maxwell(plan: Plan) -> Iterator[Claim]:
    same = Source(
        "appendix A",
        "the energetics of all the phase-field models proposed here give rise to the same "
        "Maxwell stress",
    )
    yield Claim(
        "maxwell",
        "Without G, an interface of either phase field rests at the classical Maxwell stress.",
        same,
        (),
        [
            _shift(f"{kind}, mean of two creeping waves", plan.creeping(kind))
            for kind in PHASE_FIELDS
        ],
    )
    strong = {kind: plan.subsonic_curve(kind, balance=False) for kind in PHASE_FIELDS}
    yield Claim(
        "maxwell-with-G",
        "With G, an interface still rests at the classical Maxwell stress.",
        same,
        (24,),
        [
            *(_shift(f"{c.name}, G0 = 1", c) for c in (plan.curves(k)[0] for k in PHASE_FIELDS)),
            *(_shift(f"{kind}, strong G", curve) for kind, curve in strong.items()),
        ],
    )
    yield Claim(
        "maxwell-dissipation",
        "With a strong G, subsonic interfaces obey the second law.",
        Source("abstract", "correctly describes both subsonic and supersonic interface motion"),
        (24,),
        [_second_law(kind, curve) for kind, curve in strong.items()],
    )
    resting = (plan.at_rest(kind, "captioned", plan.curves(kind)[-1].model) for kind in KINDS[:2])
    yield Claim(
        "maxwell-other-models",
        "Strain-gradient and peridynamic interfaces rest at the classical Maxwell stress.",
        None,
        (),
        [
            *map(_shift, KINDS[:2], resting),
            _shift(f"peridynamic, mean of the waves at M = ±{CREEPING}", plan.creeping_bonds()),
        ],
    )


def thresholds(plan: Plan) -> Iterator[Claim]:
    curves = {kind: plan.subsonic_curve(kind, balance=True) for kind in PHASE_FIELDS}
    reverse = {kind: balanced(plan.augmented(kind)).strain_reverse for kind in PHASE_FIELDS}
    yield Claim(
        "thresholds",
        "Balanced forward and reverse thresholds in a strong G restore the Maxwell stress.",
        None,
        (24,),
        [_shift(f"{k}, reverse threshold {reverse[k]:.3f}", curve) for k, curve in curves.items()],
    )
    yield Claim(
        "thresholds-dissipation",
        "With balanced thresholds, interfaces no slower than |M| = 0.05 obey the second law.",
        None,
        (24,),
        [_second_law(kind, curve) for kind, curve in curves.items()],
    )
    yield Claim(
        "thresholds-supersonic",
        "Balanced thresholds keep the exact supersonic speed.",
        None,
        (),
        [
            exact_speed(
                f"{kind}, under a gentle load and a hard one",
                [plan.balanced_run(kind, gentle=gentle) for gentle in (True, False)],
            )
            for kind in PHASE_FIELDS
        ],
    )
    yield Claim(
        "thresholds-contrast",
        "The same rule restores the Maxwell stress for E1/E2 = 10 and branch limits 0.5 and 2.",
        None,
        (),
        [_shift(kind, plan.balanced_contrast(kind)) for kind in PHASE_FIELDS],
    )


def _change(direction: str, *runs: Outcome) -> float:
    before, after = (evidence.transformation_stress(run, direction) for run in runs)
    return float(abs(np.divide(after, before) - 1))


def _shift(subject: str, curve: Experiment) -> Check:
    classical = curve.model.material.maxwell_stress  # type: ignore[attr-defined]
    return Check(
        f"{subject}: shift of the Maxwell stress",
        lambda found: abs(evidence.resting_stress(found) / classical - 1),
        [curve],
        phrases.SAME,
    )


def _second_law(kind: str, curve: Experiment) -> Check:
    what = f"{kind}: least driving force along the motion, from M = −0.3 to 0.6 in steps of 0.05"
    return Check(what, evidence.forces_along_motion, [curve], phrases.SECOND_LAW)
