"""Seeded random Riemann problems whose speed is known, for all four models, in any units.

Each is built backwards from a speed. A supersonic one has the jump conditions in closed form. A
subsonic one has the states of a travelling wave at that speed, solved far more tightly than a run's
estimate does, with sound waves of chosen strength on both sides.
"""

import dataclasses
import warnings

import numpy as np
import pytest

import fem_interfaces as fi

pytestmark = [
    pytest.mark.validate,
    pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning"),
]

KINDS = "standard", "dynamic", "strain-gradient", "peridynamic"


@dataclasses.dataclass(frozen=True)
class Bar:
    model: object
    problem: fi.RiemannProblem
    mach: float
    end: float


def bar(seed):
    kind, supersonic = KINDS[seed % 4], seed // 4 % 2
    random = np.random.default_rng([2021, seed])
    while not (drawn := _draw(random, kind, supersonic)):
        pass
    return drawn


def _draw(random, kind, supersonic):
    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    modulus, density, length, strain = (
        between(*ends) for ends in ((1e-2, 1e11), (1e-1, 1e4), (1e-9, 1e2), (1e-3, 1))
    )
    ratio, limit = between(1.5, 30), between(0.6, 1.2)
    limits = {"strain1": limit * strain, "strain2": (limit + between(0.8, 1.5)) * strain}
    material = fi.Trilinear(E1=ratio * modulus, E2=modulus, density=density, **limits)
    sound, energy = material.c2, modulus * strain**2 * ratio / 5
    time, spread = length / sound, length * sound
    if kind == "standard":
        well = (1000 if supersonic else 100) * energy * between(0.7, 1.5)
        model = fi.StandardPhaseField(
            material,
            alpha=10 * energy * length**2,
            theta=well,
            mu=energy * time * between(0.7, 1.5),
            nu=spread * (between(0.7, 1.5) if supersonic else between(0.15, 0.4)),
            G0=(2e4 if supersonic else 1) * energy,
        )
    elif kind == "dynamic":
        model = fi.DynamicPhaseField(
            material,
            alpha=(80 if supersonic else 20) * energy * length**2,
            kappa=(0.1 if supersonic else 0.05) * sound / energy * between(0.7, 1.5),
            nu=spread * between(0.15, 0.4),
            G0=(20 if supersonic else 1) / time,
        )
    elif kind == "strain-gradient":
        model = fi.StrainGradient(material, lambda_=0.1 * spread**2, nu=spread * between(0.4, 1.2))
    else:
        model = fi.Peridynamic(material, l0=length, nu_b=between(0.5, 1.5))

    if supersonic:
        mach = 1 + (ratio**0.5 - 1) * random.uniform(0.2, 0.7)
        right = ahead = material.strain2 * between(1.1, 1.6)
        behind = right * (1 - mach**2) / (ratio - mach**2)
    else:
        mach = random.uniform(0.15, 0.6) * random.choice([-1, 1])
        with warnings.catch_warnings(action="ignore"):
            wave = fi.travelling_wave(model, mach, tolerance=1e-4 if kind == KINDS[3] else 1e-6)
        if wave.status != "ok":
            return None
        behind, ahead = wave.strain_left, wave.strain_right
        right = ahead + strain * random.uniform(0, 0.4)
    left = behind - strain * random.uniform(0, 3 if supersonic else 0.4)
    jump = material.c1 * (behind - left) - sound * (mach * (ahead - behind) + right - ahead)
    end = time * between(6, 20) * (4 if kind == "peridynamic" else 1)
    return Bar(model, fi.RiemannProblem(left, right, velocity=(0, jump)), mach, end)


def test_the_estimate_holds_the_error_and_is_not_much_larger(compare):
    ratios = []
    for drawn in map(bar, range(40)):
        found = fi.simulate(drawn.model, drawn.problem, end=drawn.end).interface
        ratios.append(found.mach_error / abs(found.mach - drawn.mach))
    compare.within("estimate.holds", np.sum(np.array(ratios) >= 1), 38, closed=True)
    compare.within("estimate.median", np.median(ratios), high=5)


@pytest.mark.parametrize("seed", range(40))
def test_an_accuracy_is_reached_or_the_run_says_that_it_is_not(seed, compare):
    drawn = bar(seed)
    run = fi.simulate(drawn.model, drawn.problem, accuracy=1e-3)
    error = abs(run.interface.mach / drawn.mach - 1)
    admitted = [w for w in run.summary["warnings"] if w.startswith("accuracy = 0.001")]
    compare.small("estimate.reached", error, 1e-3, miss=np.inf if admitted else None)
