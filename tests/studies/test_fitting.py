"""Each fit must find the values that its data were made from, by a formula or by another solve."""

import dataclasses
import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.parameters import changed

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")

CUBIC = runpy.run_path(str(Path(__file__).parents[2] / "demos" / "cubic.py"))
MACHS = np.linspace(-0.35, 0.35, 15)
MODELS = {
    "standard": fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1),
    "dynamic": fi.DynamicPhaseField(alpha=20, kappa=0.3, nu=0.2, G0=1),
    "gradient": fi.StrainGradient(lambda_=0.1, nu=0.6),
    "bonds": fi.Peridynamic(l0=0.5, nu_b=1),
}
# The last two have one number each that their kinetics depend on, and so free one of the material.
FREE = {
    "standard": ["model.mu", "model.nu"],
    "dynamic": ["model.kappa", "model.nu"],
    "gradient": ["model.nu", "material.E1"],
    "bonds": ["model.nu_b", "material.E1"],
}


def value(model, key):
    table, name = key.split(".")
    return getattr(model if table == "model" else model.material, name)


def scaled(model, keys, factors):
    for key, factor in zip(keys, factors, strict=False):
        new = {key.split(".")[1]: factor * value(model, key)}
        if key.startswith("material"):
            new = {"material": changed(model.material, **new)}
        model = changed(model, **new)
    return model


def exact(model, machs):
    forces = [CUBIC["closed_form"](model, mach)[0] for mach in machs]
    return {"mach": machs, "driving_force": np.array(forces)}


def assert_recovers(compare, kind, count, factors):
    truth, keys = MODELS[kind], FREE[kind][:count]
    found = fi.fit(scaled(truth, keys, factors), fi.kinetic_relation(truth, MACHS), keys)
    assert found.converged and not found.undetermined
    for key in keys:
        compare(f"fit.clean.{kind}", found.parameters[key].value, value(truth, key), rel=0.005)
        assert value(found.model, key) == found.parameters[key].value


@pytest.mark.validate
@pytest.mark.parametrize(
    "factors", [(3,), (1 / 3,), (3, 3), (3, 1 / 3), (1 / 3, 3), (1 / 3, 1 / 3)]
)
@pytest.mark.parametrize("kind", MODELS)
def test_each_model_is_recovered_from_three_times_off(kind, factors, compare):
    assert_recovers(compare, kind, len(factors), factors)


def test_two_parameters_are_recovered(compare):
    assert_recovers(compare, "standard", 2, (3, 1 / 3))


def test_a_closed_form_is_recovered_from_speeds_in_si_units():
    cubic = fi.Cubic(a1=6e10, a2=-4.3e12, a3=0.9e14, density=6500)
    truth = fi.StrainGradient(cubic, lambda_=2e-12, nu=1e-6)
    data = exact(truth, np.array([-0.3, 0.1, 0.2, 0.4]))
    data["speed"] = data.pop("mach") * cubic.c2
    found = fi.fit(changed(truth, nu=3e-6), data, "nu")
    assert found.model.nu == pytest.approx(1e-6, rel=1e-3)


def test_the_error_is_that_of_the_closed_form_s_own_slopes():
    truth, machs = CUBIC["MODEL"], np.array([-0.4, -0.2, 0.1, 0.3])
    up, down = (exact(changed(truth, nu=1 + h), machs)["driving_force"] for h in (1e-5, -1e-5))
    doubt = np.array([0.01, 0.02, 0.01, 0.04])
    found = fi.fit(truth, exact(truth, machs) | {"uncertainty": doubt}, "model.nu")
    expected = 1 / np.linalg.norm((up - down) / 2e-5 / doubt)
    assert found.parameters["model.nu"].error == pytest.approx(expected, rel=0.01)


@pytest.mark.validate
@pytest.mark.parametrize(("stated", "seeds"), [(True, 20), (False, 40)])
@pytest.mark.parametrize(
    ("kind", "count"), [*((kind, 1) for kind in MODELS), ("standard", 2), ("dynamic", 2)]
)
def test_with_noise_the_truth_is_within_two_standard_errors(kind, count, stated, seeds, compare):
    truth, keys = MODELS[kind], FREE[kind][:count]
    machs = np.linspace(-0.33, 0.37, 15)
    forces, within = fi.kinetic_relation(truth, machs).driving_force, dict.fromkeys(keys, 0)
    for seed in range(seeds):
        noise = 0.02 * np.random.default_rng(seed).standard_normal(len(machs))
        data = {"mach": machs, "driving_force": forces * (1 + noise)}
        data |= {"uncertainty": 0.02 * abs(forces)} if stated else {}
        found = fi.fit(scaled(truth, keys, (3, 1 / 3)), data, keys).parameters
        for key in keys:
            within[key] += abs(found[key].value - value(truth, key)) < 2 * found[key].error < np.inf
    name = f"fit.noise.{'stated' if stated else 'estimated'}"
    compare.within(name, min(within.values()), 17 / 20 * seeds, closed=True)


def test_the_horizon_of_peridynamics_is_undetermined():
    """It is the model's only length, so no speed or force can depend on it."""
    truth = MODELS["bonds"]
    data = fi.kinetic_relation(truth, [0.15, 0.25, 0.35])
    with pytest.warns(fi.ResultWarning, match="model.l0 is undetermined"):
        found = fi.fit(changed(truth, l0=1.5, nu_b=2), data, ["model.l0", "model.nu_b"])
    assert found.undetermined == ["model.l0"]
    assert found.model.nu_b == pytest.approx(1, rel=0.005)


def test_parameters_that_act_only_together_are_named_with_their_combination():
    """The closed form holds ν and λ only as ν/√λ."""
    data = exact(CUBIC["MODEL"], np.array([-0.3, 0.1, 0.2, 0.4]))
    with pytest.warns(fi.ResultWarning, match="model.nu and model.lambda are undetermined"):
        found = fi.fit(changed(CUBIC["MODEL"], nu=2), data, "nu,lambda")
    assert list(found.combinations) == ["model.nu × model.lambda^-0.5"]
    assert found.combinations["model.nu × model.lambda^-0.5"].value == pytest.approx(1, rel=1e-3)


def test_a_start_whose_curve_feels_no_small_change_is_left_behind():
    truth, machs = CUBIC["MODEL"], np.array([-0.45, -0.3, 0.3, 0.45])
    start = changed(truth, nu=6)
    assert set(fi.kinetic_relation(start, machs).status) == {"edge"}
    found = fi.fit(start, exact(truth, machs), "nu")
    assert found.converged and found.model.nu == pytest.approx(1, rel=1e-3)


@pytest.mark.validate
def test_a_fit_does_not_stop_on_a_pass_between_two_hollows():
    """From this start the steps arrive at ν_b = 0.26, where the misfit falls on both sides."""
    truth, keys = MODELS["bonds"], FREE["bonds"]
    data = fi.kinetic_relation(truth, [-0.6, -0.4, -0.2, -0.1, 0.1, 0.2, 0.4, 0.6])
    found = fi.fit(scaled(truth, keys, (1 / 3, 3)), data, keys)
    assert (found.model.nu_b, found.model.material.E1) == pytest.approx((1, 5), rel=0.005)


def test_a_parameter_stays_in_its_range_and_the_fit_says_what_it_lacks():
    """No viscosity gives a force against the motion."""
    data = exact(CUBIC["MODEL"], np.array([0.1, 0.2, 0.3]))
    data["driving_force"] *= -1
    found = fi.fit(CUBIC["MODEL"], data, "nu")
    assert 0 < found.model.nu < 0.5
    assert any("check the units, and that f" in warning for warning in found.warnings)


def test_a_parameter_that_goes_to_zero_still_makes_the_others_uncertain():
    """μ and ν both drag. These data want no μ, but would bear a little in place of some ν."""
    truth, machs = MODELS["standard"], np.linspace(-0.33, 0.37, 15)
    noise = 0.02 * np.random.default_rng(15).standard_normal(15)
    forces = fi.kinetic_relation(truth, machs).driving_force * (1 + noise)
    with pytest.warns(fi.ResultWarning, match="drive model.mu to zero"):
        found = fi.fit(truth, {"mach": machs, "driving_force": forces}, "mu,nu")
    assert abs(found.model.nu - truth.nu) < 3 * found.parameters["model.nu"].error


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tilted(fi.StandardPhaseField):
    tilt: float

    def energy_density(self, strain, phi):
        return super().energy_density(strain, phi) + self.tilt * phi**2 * (3 - 2 * phi)


def test_a_user_s_own_parameter_may_change_its_sign():
    """A tilt adds itself to the energy of phase 2, and so takes itself off f at rest."""
    found = fi.fit(Tilted(alpha=10, theta=1e4, mu=1, tilt=-0.1), [(0.0, -0.2)], "tilt")
    assert found.model.tilt == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize(
    ("data", "free", "message"),
    [
        ([(0.1, 1.0)], "mu,nu", "too few"),
        ([(0.1, 1.0), (0.2, math.nan)], "mu", "point 2 is not finite"),
        ([(0.1, 1.0, 0.0)], "mu", "must be positive"),
        ([(340.0, 1.0)], "mu", "no interface of this material moves"),
        ({"velocity": [0.1]}, "mu", "must be a CSV file"),
        ([(0.1, 1.0)], "model.mew", "did you mean 'model.mu'"),
        ([(0.1, 1.0)], "mu,model.mu", "twice"),
        ([(0.1, 1.0)], "strain_forward", "needs a value to start"),
        ([(0.1, 1.0)], [], "at least one"),
    ],
)
def test_bad_input_is_named(data, free, message):
    with pytest.raises(fi.InputError, match=message):
        fi.fit(MODELS["standard"], data, free)
