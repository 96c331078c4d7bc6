"""Far strains and driving forces from methods that share nothing with the product.

Each row is (M, strain on the left, strain on the right, f), for the default material.
"""

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.theory import exact_kinetics

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")

# Adaptive collocation, good to 1e-4; α = 10, Θ = 1000, ν = 0.02; keyed by (G0, μ).
STANDARD = {
    (1, 5): [
        (-0.3, 0.8891314, 4.796235, -4.528965),
        (-0.1, 0.7327171, 3.692356, -1.410905),
        (0.1, 0.5254347, 2.647805, 1.217502),
    ],
    (1, 1): [
        (-0.9, 0.6649413, 14.64858, -15.48089),
        (-0.6, 0.7225766, 5.236937, -3.568177),
        (-0.3, 0.7041807, 3.798557, -1.349741),
        (-0.1, 0.6638017, 3.345073, -0.4409311),
        (0.1, 0.6039014, 3.043219, 0.3243913),
        (0.3, 0.524197, 2.827672, 1.035486),
        (0.6, 0.3601851, 2.610473, 2.119493),
        (0.9, 0.1135364, 2.501185, 3.432049),
    ],
    (1, 0.01): [
        (-0.9, 0.5400274, 11.89672, -8.849112),
        (-0.6, 0.6237214, 4.520475, -1.639034),
        (-0.3, 0.6507751, 3.510471, -0.5690545),
        (-0.1, 0.6456685, 3.253695, -0.2016166),
        (0.1, 0.6218794, 3.133815, 0.1022898),
        (0.3, 0.575749, 3.105758, 0.4237261),
        (0.6, 0.444175, 3.219197, 1.140226),
        (0.9, 0.1628262, 3.587029, 2.831875),
    ],
    (1000, 1): [
        (-0.9, 0.9195595, 20.25787, -33.25664),
        (-0.6, 0.9304722, 6.743681, -8.549615),
        (-0.3, 0.9157296, 4.939714, -5.046884),
        (-0.1, 0.8919641, 4.494845, -4.01848),
        (0.1, 0.8537335, 4.302191, -3.345849),
        (0.3, 0.7949369, 4.288122, -2.817573),
        (0.6, 0.6369191, 4.616128, -1.8802),
        (0.9, 0.2607149, 5.743502, 1.005167),
    ],
}
# Shooting from the untransformed side, good to 2e-3; α = 20, ν = 0.2, G0 = 1; keyed by κ.
DYNAMIC = {
    0.02: [
        (-0.1, 0.9109651, 4.591632, -4.365634),
        (0.1, 0.6474713, 3.263517, -0.2260667),
        (0.3, 0.3823714, 2.063125, 2.42224),
    ],
    0.05: [
        (-0.3, 0.9714741, 5.24169, -6.184332),
        (-0.1, 0.8138903, 4.102336, -2.677703),
        (0.1, 0.6532738, 3.292764, -0.3021527),
        (0.3, 0.4709093, 2.54084, 1.606989),
    ],
    1: [
        (-0.6, 0.6783627, 4.918129, -2.672551),
        (-0.3, 0.6804244, 3.671301, -0.996086),
        (-0.1, 0.6611346, 3.332386, -0.4063112),
        (0.1, 0.6241672, 3.146055, 0.07267097),
        (0.3, 0.566457, 3.056378, 0.5373866),
        (0.6, 0.4218958, 3.058744, 1.419057),
        (0.9, 0.1474548, 3.251766, 3.041023),
    ],
}
# Exponentials matched across the three branches, good to all digits; keyed by ω.
STRAIN_GRADIENT = {
    0.3: [
        (-0.9, 1, 22.05263, -40.10526),
        (-0.6, 1, 7.25, -10.5),
        (-0.3, 0.9312972, 5.024911, -5.359371),
        (-0.1, 0.7439999, 3.75006, -1.580088),
        (0.1, 0.5333248, 2.688173, 1.132662),
        (0.3, 0.398017, 2.147542, 2.290483),
        (0.6, 0.2758621, 2, 2.896552),
        (0.9, 0.09069212, 2, 3.637232),
    ],
    1: [
        (-0.9, 0.8264618, 18.22566, -26.12562),
        (-0.6, 0.7788149, 5.646408, -4.795014),
        (-0.3, 0.7162129, 3.864401, -1.535468),
        (-0.1, 0.6632376, 3.342985, -0.4343868),
        (0.1, 0.5982677, 3.015511, 0.3918349),
        (0.3, 0.5175446, 2.792466, 1.109549),
        (0.6, 0.3542075, 2.568004, 2.180788),
        (0.9, 0.1097354, 2.419954, 3.468891),
    ],
    15: [
        (-0.9, 0.3349038, 7.38551, -0.9468702),
        (-0.6, 0.5412211, 3.923853, -0.2473447),
        (-0.3, 0.6156587, 3.321851, -0.090253),
        (-0.1, 0.632091, 3.185994, -0.02767607),
        (0.1, 0.6277476, 3.164101, 0.02748589),
        (0.3, 0.602074, 3.248553, 0.08826154),
        (0.6, 0.5097031, 3.695347, 0.2329405),
        (0.9, 0.2708005, 5.971865, 0.7656317),
    ],
}


def assert_matches(compare, name, model, rows, tolerance):
    mach, left, right, force = np.transpose(rows)
    curve = fi.kinetic_relation(model, mach)
    strains = curve.strain_left, curve.strain_right
    compare(f"kinetics.{name}.strains", strains, (left, right), rel=tolerance)
    compare(f"kinetics.{name}.force", curve.driving_force, force, rel=tolerance, abs=tolerance)
    for index in 0, -1:  # A single speed needs no neighbours.
        alone = fi.travelling_wave(model, mach[index])
        assert alone.driving_force == pytest.approx(force[index], rel=tolerance, abs=tolerance)
    return curve


@pytest.mark.parametrize(("G0", "mu"), STANDARD)
def test_standard(G0, mu, compare):
    model = fi.StandardPhaseField(alpha=10, theta=1000, nu=0.02, G0=G0, mu=mu)
    assert_matches(compare, "standard", model, STANDARD[G0, mu], 1e-4)


@pytest.mark.parametrize("kappa", DYNAMIC)
def test_dynamic(kappa, compare):
    model = fi.DynamicPhaseField(alpha=20, nu=0.2, G0=1, kappa=kappa)
    assert_matches(compare, "dynamic", model, DYNAMIC[kappa], 1e-2)


@pytest.mark.parametrize("omega", STRAIN_GRADIENT)
def test_strain_gradient(omega, compare):
    rows = STRAIN_GRADIENT[omega]
    curve = assert_matches(
        compare, "gradient", fi.StrainGradient(lambda_=1, nu=2 / omega), rows, 1e-4
    )
    assert list(curve.status) == ["edge" if row[1] == 1 or row[2] == 2 else "ok" for row in rows]


@pytest.mark.parametrize("omega", STRAIN_GRADIENT)
def test_closed_form(omega):
    for mach, *expected in STRAIN_GRADIENT[omega]:
        arguments = fi.Trilinear(), omega, mach
        found = *exact_kinetics.far_strains(*arguments), exact_kinetics.driving_force(*arguments)
        assert found == pytest.approx(expected, rel=1e-6)
