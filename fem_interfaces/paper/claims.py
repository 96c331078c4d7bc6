"""The paper's claims, each with the measurements that decide it."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from fem_interfaces.paper import evidence
from fem_interfaces.paper.evidence import Check, Claim
from fem_interfaces.paper.experiments import Experiment
from fem_interfaces.paper.plan import KINDS, MATERIAL, PHASE_FIELDS, REFINEMENTS, Plan, balanced

type Checks = Callable[[Plan, str], Iterator[Check]]

EXACT_SPEED = 0.5  # per cent
SAME_MAXWELL_STRESS = 1  # per cent
CLEAN, ROUGH = 5, 10  # per cent of ripple
PARTED = 0.5  # in Mach numbers

_FIGURES = dict(zip(KINDS, [(4, 5), (6, 7), (19, 20), (21, 22)], strict=True))


def claims(plan: Plan) -> list[Claim]:
    def claim(name: str, statement: str, figures: tuple[int, ...], checks: Checks) -> Claim:
        every = [check for kind in PHASE_FIELDS for check in checks(plan, kind)]
        return Claim(name, statement, figures, every)

    kinetics = [
        Claim(
            f"kinetics-{kind}",
            f"In the {'augmented ' * (kind in PHASE_FIELDS)}{kind} model, subsonic kinetics depend "
            "on the regularisation and supersonic motion does not.",
            _FIGURES[kind],
            list(_kinetics(plan, kind)),
        )
        for kind in KINDS
    ]
    return [
        *kinetics,
        claim(
            "conventional",
            "A conventional phase field cannot go supersonic: its fronts part, and with G alone "
            "its strain has an oscillation or a spike that refinement does not remove.",
            (10, 16, 23),
            _conventional,
        ),
        claim("one-term", "Neither viscosity nor G is enough alone.", (16, 17, 23), _one_term),
        claim(
            "supersonic",
            "Viscosity and G together give one clean supersonic front at the exact speed.",
            (18,),
            _supersonic,
        ),
        claim("nucleation", "G sets the transformation stresses.", (14, 15), _nucleation),
        claim("maxwell", "The models share the classical Maxwell stress.", (24,), _maxwell),
        claim("cost", "The augmented model costs about the same as the conventional.", (), _cost),
        claim(
            "thresholds",
            "Past the paper: separate forward and reverse thresholds in G keep the exact "
            "supersonic speed, and leave the Maxwell stress within 1%.",
            (24,),
            _thresholds,
        ),
    ]


def _kinetics(plan: Plan, kind: str) -> Iterator[Check]:
    curves, runs = plan.curves(kind), plan.fast_runs(kind)
    what = "Spread of f among the figure's three curves, at |M| = 0.1 or 0.3"
    yield Check(what, evidence.spread, curves, ">=", 10)
    if kind in PHASE_FIELDS:
        what = "The same among three regularisations that have a strong G"
        yield Check(what, evidence.spread, plan.slow_waves(kind), ">=", 10)
    what = "Largest error in the speed of one supersonic Riemann problem, for those three"
    yield Check(what, evidence.speed_error, runs, "<=", EXACT_SPEED)
    yield Check(
        "Change of f at M = 1.2 when the strain ahead is 3 and not 2.05",
        functools.partial(evidence.spread, machs=[1.2]),
        [curves[-1], plan.further_ahead(kind)],
        "<=",
        1,
        otherwise="Above M = 1 there is no single curve: each speed has a wave for a range of "
        "strains ahead, and the curves collapse only if that strain is the same in each.",
    )
    if kind == "peridynamic":
        yield Check(
            "Spread of f between l0 = 0.4 and l0 = 0.1",
            evidence.spread,
            [curves[-1], plan.shorter_bonds()],
            ">=",
            10,
            otherwise="Only ν_b changes the kinetics. l0 is the only length, so it just scales x.",
        )
    if kind in PHASE_FIELDS:
        yield Check(
            "Supersonic points of the figure at which no wave was found",
            lambda *found: sum(w.status == "no-wave" for c in found for w in c.waves if w.mach > 1),
            curves,
            "<=",
            0,
            "",
            otherwise="With the caption's parameters, the curves of most drag have gaps: no wave "
            "was found at the speeds that the figure marks.",
        )
        yield Check(
            "With the caption's G0 = 1, Mach number at which the fronts of that problem part",
            evidence.parting,
            [plan.weak_G(kind)],
            "<=",
            PARTED,
            "",
            otherwise="The G of the paper's kinetic relations is too weak for a fast Riemann "
            "problem. The exact speed needs a strong G, which changes the subsonic kinetics.",
        )


def _conventional(plan: Plan, kind: str) -> Iterator[Check]:
    run = plan.neither(kind)
    yield _parted(f"{kind}, neither term", run)
    yield Check(
        f"{kind}, neither term: Mach number of the strain front",
        evidence.strain_front_mach,
        [run],
        "<=",
        0.95,
        "",
        otherwise="The strain front that is left behind is not slow: it is a sound wave of "
        "phase 2, at M = 1.",
    )
    meshes = [plan.G_alone(kind, refinement) for refinement in REFINEMENTS]
    yield Check(
        f"{kind}, G alone: ripple of the strain on 2 and 4 times finer meshes, over that on the "
        "first; the smaller",
        lambda first, *finer: min(map(evidence.ripple, finer)) / np.float64(evidence.ripple(first)),
        meshes,
        ">=",
        80,
    )
    what = f"{kind}, G alone: ripple of the strain on the finest mesh"
    yield Check(what, evidence.ripple, meshes[-1:], ">=", ROUGH)


def _one_term(plan: Plan, kind: str) -> Iterator[Check]:
    yield _parted(f"{kind}, viscosity alone", plan.viscosity_alone(kind))
    what = f"{kind}, G alone: ripple of the strain"
    yield Check(what, evidence.ripple, [plan.G_alone(kind, 1)], ">=", ROUGH)
    if kind == "standard":
        yield Check(
            f"{kind}, viscosity alone under a gentle load (exact M = 1.14): error in the speed",
            lambda run: np.nan_to_num(evidence.speed_error(run), nan=1),
            [plan.gently_viscous()],
            ">=",
            EXACT_SPEED,
            otherwise="Under a gentle load, viscosity alone gives the standard model the exact "
            "supersonic speed.",
        )


def _supersonic(plan: Plan, kind: str) -> Iterator[Check]:
    run = [plan.both(kind)]
    yield Check(f"{kind}: error in the speed", evidence.speed_error, run, "<=", EXACT_SPEED)
    yield Check(f"{kind}: ripple of the strain", evidence.ripple, run, "<=", CLEAN)


def _nucleation(plan: Plan, kind: str) -> Iterator[Check]:
    error = evidence.transformation_error
    for forward, reverse in (1.5, 1.5), (2, 1):
        what = f"{kind}, sharp and strong G with thresholds {forward} and {reverse}"
        what += ": larger miss of the stresses E1 ε_forward and E2 ε_reverse"
        yield Check(what, error, [plan.sharp_cycle(kind, forward, reverse)], "<=", 2)
    yield Check(
        f"{kind}, G as smooth as the paper's: the same miss",
        error,
        [plan.cycle(kind)],
        "<=",
        2,
        otherwise="With the paper's smoothing the stresses are not precisely those that G names: "
        "the tail of the smooth step starts each transformation early.",
    )
    what = f"{kind}, without G: transformations in a cycle to stresses of ±1000"
    most = int(kind == "standard")  # The paper has it transform once, over its barrier.
    yield Check(what, evidence.transformations, [plan.cycle_without_G(kind)], "<=", most, "")


def _maxwell(plan: Plan, kind: str) -> Iterator[Check]:
    if kind == PHASE_FIELDS[0]:
        for other in KINDS[:2]:
            yield _shift(other, plan.curves(other)[-1])
    yield Check(
        f"{kind}, without G: shift of the Maxwell stress, as the mean at M = ±0.002",
        lambda found: abs(MATERIAL.stress(found.strain_left).mean() / MATERIAL.maxwell_stress - 1),
        [plan.creeping(kind)],
        "<=",
        SAME_MAXWELL_STRESS,
    )
    note = (
        "The appendix leaves G out. G does work inside the interface, and so raises the stress at "
        "which it rests; a slow interface can then dissipate less than nothing."
    )
    weak = plan.curves(kind)[0]
    yield _shift(f"{kind}, G0 = 1 and the first curve of its figure", weak, note)
    yield _shift(f"{kind}, strong G", plan.subsonic_curve(kind, balance=False), note)


def _cost(plan: Plan, kind: str) -> Iterator[Check]:
    runs = plan.timed(kind)
    yield Check(
        f"{kind}: processor time of a subsonic run on one mesh, augmented over conventional",
        lambda *two: np.divide(*(run.summary["timings"]["stepping_cpu"] for run in two[::-1])),
        runs,
        "<=",
        2,
        "",
    )
    yield Check(
        f"{kind}: cells per length that the default mesh needs, augmented over conventional",
        lambda: runs[0].model.cell_size / runs[1].model.cell_size,
        [],
        "<=",
        1.25,
        "",
        otherwise="In the dynamic model a strong G steepens φ, and so asks for a finer mesh.",
    )


def _thresholds(plan: Plan, kind: str) -> Iterator[Check]:
    curve = plan.subsonic_curve(kind, balance=True)
    reverse = balanced(plan.augmented(kind)).strain_reverse
    yield _shift(f"{kind}, strong G with the reverse threshold at {reverse:.3f}", curve)
    yield Check(
        f"{kind}: speeds from M = −0.3 to 0.6 with no wave, or with negative dissipation",
        lambda found: sum(not power >= 0 for power in found.driving_force * found.mach),
        [curve],
        "<=",
        0,
        "",
    )
    runs = [plan.balanced_run(kind, gentle=gentle) for gentle in (True, False)]
    what = f"{kind}: larger error in the supersonic speed, under a gentle load and a hard one"
    yield Check(what, evidence.speed_error, runs, "<=", EXACT_SPEED)
    yield _shift(
        f"{kind}, thresholds by the same rule for E1/E2 = 10 and branch limits 0.5 and 2",
        plan.balanced_contrast(kind),
        "The rule 1/ε_forward + 1/ε_reverse = (E1 + E2)/σ_M takes the thresholds as sharp. For "
        "other materials it is a first guess, to be tuned until the shift vanishes.",
    )


def _parted(subject: str, run: Experiment) -> Check:
    what = f"{subject}: Mach number at which the fronts of strain and φ part"
    return Check(what, evidence.parting, [run], ">=", PARTED, "")


def _shift(subject: str, curve: Experiment, otherwise: str = "") -> Check:
    classical = curve.model.material.maxwell_stress  # type: ignore[attr-defined]
    return Check(
        f"{subject}: shift of the Maxwell stress",
        lambda found: abs(found.maxwell_shift) / classical,
        [curve],
        "<=",
        SAME_MAXWELL_STRESS,
        otherwise=otherwise,
    )
