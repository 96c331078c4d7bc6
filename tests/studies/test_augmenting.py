"""A load is made from the speed that it must give, so the truth owes nothing to the code."""

import dataclasses
import math

import numpy as np
import pytest

import fem_interfaces as fi

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")

STANDARD = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1)


def load_for(material, mach, right):
    """By the jump conditions at the front, and at the sound wave that runs back from it."""
    speed, inertia = mach * material.c2, material.E2 * mach**2
    behind = right * (material.E2 - inertia) / (material.E1 - inertia)
    return fi.RiemannProblem(behind - speed * (right - behind) / material.c1, right)


def drawn(kind, seed):
    """A material in any units, a model on its scales, a supersonic load, and the front's M."""
    random = np.random.default_rng([18, seed])

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    E2, strain1, density = between(1e-2, 1e11), between(1e-3, 1), between(1e-3, 1e4)
    ratio, gap, length = between(1.5, 30), between(0.5, 3), between(1e-9, 10)
    material = fi.Trilinear(ratio * E2, E2, strain1, strain1 * (1 + gap), density)
    energy, speed = material.delta_psi, material.c2
    if kind == "standard":
        theta, mu = between(10, 300) * energy, between(0.3, 3) * energy * length / speed
        model = fi.StandardPhaseField(material, alpha=theta * length**2 / 2, theta=theta, mu=mu)
    else:
        kappa = between(0.1, 1) * speed / energy
        model = fi.DynamicPhaseField(material, alpha=energy * length**2, kappa=kappa)
    mach = 1 + (math.sqrt(ratio) - 1) * random.uniform(0.1, 0.8)
    right = math.sqrt(ratio * strain1 * material.strain2) * random.uniform(1, 1.4)
    return model, load_for(material, mach, max(right, 1.1 * material.strain2)), mach


def faults(model, problem, mach):
    """What is wrong with a run of the test's own length, and with a fresh wave at rest."""
    material = model.material
    layer = model.nu * mach / material.c2 / min(mach**2 - 1, material.E1 / material.E2 - mach**2)
    run = fi.simulate(model, problem, end=20 * (model.width + layer) / (mach - 1) / material.c2)
    order = np.argsort(run.fields["x"].ravel())
    fronts = np.count_nonzero(np.diff(run.fields["phi"][order] > 0.5))
    maxwell = math.sqrt(material.E1 * material.E2 * material.strain1 * material.strain2)
    found = {
        "speed": (run.interface.mach or math.inf) / mach - 1 if run.interface else math.inf,
        "shift": material.E2 * fi.travelling_wave(model, 0).strain_right / maxwell - 1,
    }
    print(f"M = {mach:.3f}, {fronts} front: {found}")
    clean = fronts == 1 and abs(found["speed"]) < 0.005 and abs(found["shift"]) < 0.01
    return None if clean else found | {"fronts": fronts}


@pytest.mark.validate
@pytest.mark.parametrize("kind", ["standard", "dynamic"])
def test_random_materials_and_loads_get_a_clean_front_and_keep_their_maxwell_stress(kind):
    missed = {}
    for seed in range(20):
        model, problem, mach = drawn(kind, seed)
        try:
            missed[seed] = faults(fi.augment(model, problem, report=None), problem, mach)
        except fi.ComputationError as error:
            missed[seed] = str(error)
    missed = {seed: fault for seed, fault in missed.items() if fault}
    assert len(missed) <= 1, missed
