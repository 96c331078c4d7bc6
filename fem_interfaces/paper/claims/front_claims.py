"""Claims on dynamic runs: with neither viscosity nor G, with one of them, and with both."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.paper import evidence
from fem_interfaces.paper.claims import phrases
from fem_interfaces.paper.experiments import Experiment
from fem_interfaces.paper.plan import PHASE_FIELDS, REFINEMENTS, Plan
from fem_interfaces.paper.verdicts import Check, Claim, Source, Threshold

_NEITHER_ALONE = Source(
    "section 6",
    "neither viscous stresses nor the augmented driving force by themselves lead to good results",
)
_EXPENSE = Source("abstract", "essentially the same computational expense")


def conventional(plan: Plan) -> Iterator[Claim]:
    runs = {kind: plan.neither(kind) for kind in PHASE_FIELDS}

    def speed(index: int, front: str, threshold: Threshold) -> list[Check]:
        what = f"|M| of the {front} front, from the strains −5 and √10"
        return [
            Check(
                f"{kind}: {what}", lambda r: abs(evidence.front_machs(r)[index]), [run], threshold
            )
            for kind, run in runs.items()
        ]

    yield Claim(
        "conventional",
        "A conventional phase field has no supersonic interface: its two fronts part.",
        Source("section 4", "not at the same location nor do they move with the same velocity"),
        (10,),
        [parting(kind, run, phrases.WIDELY) for kind, run in runs.items()],
    )
    yield Claim(
        "conventional-phi-front",
        "Where a conventional phase field's fronts part, that of φ outruns sound in both phases.",
        Source("figure 10", "moving faster than both"),
        (10,),
        speed(1, "φ", phrases.PAST_C1),
    )
    yield Claim(
        "conventional-strain-front",
        "Where a conventional phase field's fronts part, that of the strain is subsonic.",
        Source("figure 10", "has barely moved and is subsonic"),
        (10,),
        speed(0, "strain", phrases.SUBSONIC),
    )
    yield Claim(
        "conventional-refined",
        "With G and no viscosity, finer meshes keep at least 80% of the ripple of the strain.",
        None,
        (23,),
        [
            Check(
                f"{kind}: ripple on meshes 2 and 4 times finer, over that on the first; the less",
                lambda first, *finer: np.divide(
                    [*map(evidence.ripple, finer)], evidence.ripple(first)
                ),
                [plan.G_alone(kind, refinement) for refinement in REFINEMENTS],
                phrases.stated(phrases.ROUGH, 80),
            )
            for kind in PHASE_FIELDS
        ],
    )


def one_term(plan: Plan) -> Iterator[Claim]:
    yield Claim(
        "one-term",
        "With viscosity alone, the fronts part under a hard load.",
        _NEITHER_ALONE,
        (17,),
        [parting(kind, plan.viscosity_alone(kind), phrases.WIDELY) for kind in PHASE_FIELDS],
    )
    yield Claim(
        "one-term-G",
        "With G alone, a supersonic front oscillates.",
        _NEITHER_ALONE,
        (16, 23),
        [
            Check(
                f"{kind}: ripple of the strain, the least of three meshes",
                lambda *runs: [*map(evidence.ripple, runs)],
                [plan.G_alone(kind, refinement) for refinement in REFINEMENTS],
                phrases.ROUGH,
            )
            for kind in PHASE_FIELDS
        ],
    )
    what = "standard, from the strains −1.3 and 2.05: larger error in the speeds of the two fronts"
    yield Claim(
        "one-term-gentle",
        "G is essential: viscosity alone misses the supersonic speed under a gentle load too.",
        Source("section 6", "both of these mechanisms are essential"),
        (17,),
        [Check(what, evidence.speed_errors, [plan.gently_viscous()], phrases.DIFFERENT, some=True)],
    )


def supersonic(plan: Plan) -> Iterator[Claim]:
    runs = {kind: [plan.both(kind)] for kind in PHASE_FIELDS}
    yield Claim(
        "supersonic",
        "With viscosity and a strong G, both fronts move at the exact supersonic speed.",
        Source("section 1", "agrees with the predictions of classical elasticity"),
        (18,),
        [exact_speed(kind, run) for kind, run in runs.items()],
    )
    yield Claim(
        "supersonic-clean",
        "With viscosity and a strong G, a supersonic front does not oscillate.",
        Source("figure 18", "no undesirable oscillations"),
        (18,),
        [
            Check(f"{kind}: ripple of the strain", evidence.ripple, run, phrases.CLEAN)
            for kind, run in runs.items()
        ],
    )


def cost(plan: Plan) -> Iterator[Claim]:
    def ratios(what: str, measure: Callable[[Outcome], float]) -> list[Check]:
        return [
            Check(
                f"{kind}: {what} in a subsonic run, augmented over conventional",
                lambda without, augmented: np.divide(measure(augmented), measure(without)),
                plan.timed(kind),
                phrases.SAME_COST,
            )
            for kind in PHASE_FIELDS
        ]

    yield Claim(
        "cost",
        "On one mesh, the augmented model costs about as much as the conventional.",
        _EXPENSE,
        (),
        ratios("processor time", lambda run: run.summary["timings"]["stepping_cpu"]),
    )
    yield Claim(
        "cost-mesh",
        "With a strong G, about as many cells as before resolve the front of φ.",
        _EXPENSE,
        (),
        ratios("steepest slope of φ", evidence.steepness),
    )


def exact_speed(subject: str, runs: Sequence[Experiment]) -> Check:
    what = f"{subject}: largest error in the speed of a front"
    return Check(what, evidence.speed_errors, runs, phrases.SAME)


def parting(subject: str, run: Experiment, threshold: Threshold) -> Check:
    what = f"{subject}: speed at which the fronts of strain and φ part, over c₂"
    return Check(what, evidence.parting, [run], threshold)
