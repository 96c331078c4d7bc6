"""Waves against runs in time, which share the model's statement and nothing else."""

import numpy as np
import pytest

import fem_interfaces as fi

pytestmark = pytest.mark.filterwarnings("ignore:the (dissipation|waves at)")

MODELS = {
    "standard": fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1),
    "dynamic": fi.DynamicPhaseField(alpha=20, kappa=0.05, nu=0.2, G0=1),
    "strain-gradient": fi.StrainGradient(lambda_=0.1, nu=0.6),
}


@pytest.mark.parametrize("kind", MODELS)
def test_a_run_lands_on_its_kinetic_curve(kind, compare):
    model = MODELS[kind]
    curve = fi.kinetic_relation(model, np.arange(0.2, 0.5, 0.025))
    predicted = fi.solve_riemann(model.material, 0.1, 2.6, kinetics=curve)
    run = fi.simulate(model, fi.RiemannProblem(0.1, 2.6), end=20)
    compare(f"curve.run.{kind}", run.interface.mach, predicted.mach, rel=5e-3)
    assert run.interface.driving_force == pytest.approx(curve(run.interface.mach), rel=1e-2)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("mach", [-0.3, 1.2])
def test_a_wave_keeps_its_shape_and_speed(kind, mach, compare):
    wave = fi.travelling_wave(MODELS[kind], mach)
    run = fi.simulate(MODELS[kind], wave, end=6)
    compare(f"curve.wave.{kind}", run.interface.mach, mach, rel=5e-3)
    x, strain = run.fields["x"][:, 0], run.fields["strain"]
    misfits = [
        abs(strain - np.interp(x - distance, wave.x, wave.strain)).max()
        for distance in 6 * wave.speed * np.linspace(0.995, 1.005, 41)
    ]
    assert min(misfits) < 0.02 * np.ptp(wave.strain)


# Jump conditions, closed below M = 1 by the closed-form kinetics: M, both strains and f.
@pytest.mark.parametrize(
    ("left", "right", "jump", "expected"),
    [
        (0.1, 2.6, 0, (0.4169762, 0.4660201, 2.722419, 1.462596)),
        (1, 4.5, 0, (-0.345832, 0.7203808, 3.99335, -1.753465)),
        (-10, 3.162278, 0, (1.80629, -4.118558, 3.162278, 30.04805)),
        (-5, 3.162278, 0, (1.543019, -1.667303, 3.162278, 14.54495)),
        (-1, 2.5, -3, (1.312386, -0.5509731, 2.5, 6.754866)),
    ],
)
def test_strain_gradient_riemann_problems(left, right, jump, expected, compare):
    problem = fi.RiemannProblem(left, right, velocity=(0, jump))
    front = fi.simulate(MODELS["strain-gradient"], problem, end=15).interface
    found = front.mach, front.strain_left, front.strain_right, front.driving_force
    regime = "supersonic" if expected[0] > 1 else "subsonic"
    compare(f"riemann.{regime}.gradient", front.mach, expected[0], rel=5e-3)
    assert found == pytest.approx(expected, rel=5e-3)


def test_a_run_needs_a_wave_of_its_own_kind():
    with pytest.raises(fi.InputError, match="another kind of model"):
        fi.simulate(MODELS["standard"], fi.travelling_wave(MODELS["strain-gradient"], 0.3), end=1)
    inviscid = fi.StrainGradient(lambda_=1, nu=0)
    with pytest.warns(fi.ResultWarning):
        missing = fi.travelling_wave(inviscid, 1.2)
    with pytest.raises(fi.InputError, match=r"no wave at M = 1\.2 to start from"):
        fi.simulate(inviscid, missing, end=1)
