"""Statements on the kinetics of the four models."""

import functools
from collections.abc import Iterator

from fem_interfaces.paper import evidence
from fem_interfaces.paper.claims import phrases
from fem_interfaces.paper.claims.front_claims import exact_speed, parting
from fem_interfaces.paper.plan import KINDS, PHASE_FIELDS, SUPERSONIC_WAVE, Plan
from fem_interfaces.paper.verdicts import Check, Claim, Source

_FIGURES = dict(zip(KINDS, [(4, 5), (6, 7), (19, 20), (21, 22)], strict=True))
_SUPERSONIC = {
    "strain-gradient": Source(
        "section 2", "the kinetics of supersonic interfaces is relatively insensitive"
    ),
    "peridynamic": Source("abstract", "the same kinetics for supersonic motion"),
}
_AUGMENTED = Source(
    "section 7",
    "subsonic interfaces are sensitive to model parameters while supersonic interfaces are not",
)
_SLOW = "the largest at |M| = 0.1 and 0.3"


def of_model(plan: Plan, kind: str) -> Iterator[Claim]:
    name, figures, curves = f"kinetics-{kind}", _FIGURES[kind], plan.curves(kind)
    augmented, caption = kind in PHASE_FIELDS, f"figure {figures[0]}"
    model = f"the {'augmented ' * augmented}{kind} model"
    groups = {"the figure's three curves": curves}
    if augmented:
        groups["three regularisations with a strong G"] = plan.slow_waves(kind)
    yield Claim(
        name,
        f"In {model}, subsonic kinetics depend on the regularisation.",
        _AUGMENTED if augmented else Source(caption, "vary widely"),
        figures,
        [
            Check(
                f"spread of f among {which}, {_SLOW}",
                evidence.spreads,
                three,
                phrases.WIDELY,
                some=True,
            )
            for which, three in groups.items()
        ],
    )
    yield Claim(
        f"{name}-supersonic",
        f"In {model}{', with a strong G' * augmented}, the speed of a supersonic Riemann problem "
        "does not depend on the regularisation.",
        _SUPERSONIC.get(kind, _AUGMENTED),
        figures,
        [exact_speed("three regularisations", plan.fast_runs(kind))],
    )
    strain_ahead = functools.partial(
        Check,
        f"spread of f at M = {SUPERSONIC_WAVE} between waves into the strains 2.05 and 3",
        functools.partial(evidence.spreads, machs=[SUPERSONIC_WAVE]),
        [curves[-1], plan.further_ahead(kind)],
    )
    if augmented:
        yield from _with_the_captions(plan, kind, name, model)
        statement = f"In {model}, a supersonic wave's driving force depends on the strain ahead."
        yield Claim(f"{name}-family", statement, None, figures, [strain_ahead(phrases.WIDELY)])
    else:
        yield Claim(
            f"{name}-single-curve",
            f"In {model}, a supersonic wave's speed alone fixes its driving force.",
            Source(caption, "collapse to a single curve"),
            figures,
            [strain_ahead(phrases.SAME)],
        )
    if kind == "peridynamic":
        what = f"spread of f between l0 = 0.4 and 0.1, {_SLOW}"
        pair = curves[-1], plan.shorter_bonds()
        yield Claim(
            f"{name}-l0",
            "The nonlocal length l0 changes peridynamic kinetics.",
            Source("section 3", "to induce different kinetic relations"),
            figures,
            [Check(what, evidence.spreads, pair, phrases.DIFFERENT, some=True)],
        )


def _with_the_captions(plan: Plan, kind: str, name: str, model: str) -> Iterator[Claim]:
    """The claims on the parameter sets that the paper's captions give."""
    yield Claim(
        f"{name}-waves",
        f"In {model}, each of the figure's parameter sets has a supersonic wave.",
        _AUGMENTED,
        _FIGURES[kind],
        [
            Check(
                f"{curve.name}: miss of the jump condition by the wave at M = {SUPERSONIC_WAVE}",
                lambda found: evidence.wave_at(found, SUPERSONIC_WAVE).jump_error,
                [curve],
                phrases.SAME,
            )
            for curve in plan.curves(kind)
        ],
    )
    yield Claim(
        f"{name}-weak-G",
        f"With the G0 = 1 of its figures, {model} has one supersonic interface under a hard load.",
        _AUGMENTED,
        _FIGURES[kind],
        [parting("from the strains −5 and √10", plan.weak_G(kind), phrases.SAME)],
    )
