import dataclasses
import itertools

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import fem_interfaces as fi
from fem_interfaces.studies.searching import search
from fem_interfaces.theory import exact_kinetics
from fem_interfaces.waves.profile import NoWave

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")

MACHS = np.arange(-9, 13) / 10


def standard(mu=1, **changes):
    return fi.StandardPhaseField(
        **{"alpha": 10, "theta": 1e3, "nu": 0.02, "G0": 1} | changes, mu=mu
    )


def dynamic(kappa=1, **changes):
    return fi.DynamicPhaseField(**{"alpha": 20, "nu": 0.2, "G0": 1} | changes, kappa=kappa)


def gradient(omega=1):
    return fi.StrainGradient(lambda_=1, nu=2 / omega)


@pytest.mark.parametrize("omega", [0.3, 1, 15])
def test_the_papers_strain_gradient_curves_are_the_closed_form(omega):
    curve = fi.kinetic_relation(gradient(omega), MACHS)
    exact = [exact_kinetics.driving_force(fi.Trilinear(), omega, mach) for mach in MACHS[:-3]]
    assert curve.driving_force[:-3] == pytest.approx(exact, rel=1e-4, abs=1e-4)
    assert curve(1) == pytest.approx(fi.Trilinear().delta_psi, rel=1e-4)
    assert set(curve.status) <= {"ok", "edge"}
    assert curve.maxwell_shift == 0


@pytest.mark.parametrize(
    ("model", "found"),
    [
        (standard(0.01), [(-0.9, 1.2)]),
        (standard(1), [(-0.9, 1.2)]),
        (standard(5), [(-0.9, 0.3)]),
        (dynamic(1), [(-0.9, 1.2)]),
        (dynamic(0.05), [(-0.9, 1.2)]),
        (dynamic(0.02), [(-0.9, 1.2)]),
    ],
)
def test_the_papers_phase_field_curves_need_no_guess(model, found):
    curve = fi.kinetic_relation(model, MACHS)
    for low, high in found:
        inside = (low <= MACHS) & (high >= MACHS)
        assert (np.diff(curve.driving_force[inside]) > 0).all()
        assert (curve.residual[inside] < 1e-10).all()
        assert (curve.jump_error[inside] < 5e-3).all()
    # A curve gives out only after it has left the admissible region.
    subsonic = curve.status[MACHS <= 1]
    for pair in itertools.pairwise(subsonic):
        assert set(pair) != {"ok", "no-wave"}


def test_no_wave_is_faster_than_its_drag_allows():
    """μṡ∫φ′² ≤ ΔΨ + G0/2, and ∫φ′² = 1/(3 width) for a stiff double well."""
    model = standard(5)
    top = (model.material.delta_psi + model.G0 / 2) * 3 * model.width / model.mu
    curve = fi.kinetic_relation(model, [0.98 * top, 1.02 * top, 0.9, 1.2])
    assert list(curve.status) == ["inadmissible", "no-wave", "no-wave", "no-wave"]
    assert f"past M = {top:.2f}" in curve.reason[1]
    assert [reason.split(":")[0] for reason in curve.reason[1:]] == [
        "none exists",
        "none exists",
        "the search failed",  # The supersonic branch was never found, so nothing is known of it.
    ]
    assert np.isnan(curve.driving_force[1:]).all()


def test_a_branch_is_followed_round_its_folds():
    """In a stiff well and near rest, μṡ/(3 width) = f − the mean of G, which here makes an S."""

    class Folded(fi.StandardPhaseField):
        def G(self, strain, phi):
            stress = (5 - 4 * self.fraction(phi)) * strain
            return 6 * phi * (1 - phi) * (1 - ufl.tanh((stress - 2.6) / 0.1)) / 2

    def short_sighted(guess):
        """Newton's method would leap across so simple an S."""
        if abs((found := solve(guess)).constant - guess.constant) > 0.2:
            raise NoWave("too far")
        return found

    model = Folded(alpha=10, theta=1e4, mu=2)
    waves = search(model)
    solve, waves.discretisation.solve = waves.discretisation.solve, short_sighted
    for wave, G in zip(waves.waves([0.01, 0.12]), [0, 1], strict=True):
        drag = model.mu * wave.speed / (3 * model.width)
        assert wave.driving_force == pytest.approx(drag + G, abs=0.01)


@pytest.mark.parametrize(
    "models",
    [
        [gradient(omega) for omega in (0.3, 1, 15)],
        [standard(1), standard(0.01), standard(1, nu=1, G0=2e4)],
        [dynamic(kappa) for kappa in (0.02, 0.05, 1)],
    ],
)
@pytest.mark.parametrize("ahead", [None, 3.0])
def test_supersonic_waves_forget_the_regularisation(models, ahead):
    curves = [fi.kinetic_relation(model, [0.2, 1.2], strain_ahead=ahead) for model in models]
    right = ahead or 2.05
    left = right * (1 - 1.2**2) / (5 - 1.2**2)
    for curve in curves:
        wave = curve.waves[1]
        assert wave.status == "ok"
        assert wave.strain[[0, -1]] == pytest.approx([left, right], rel=2e-3)
        assert wave.driving_force == pytest.approx(4 - 2 * left * right, rel=2e-4)
    assert np.diff(sorted(curve.driving_force[0] for curve in curves)).min() > 0.1


@pytest.mark.parametrize("model", [standard(nu=0, G0=0), dynamic(nu=0), gradient(np.inf)])
def test_without_viscosity_only_the_supersonic_point_is_lost(model):
    with pytest.warns(fi.ResultWarning, match="no wave at M = 1.2: none exists: without viscosity"):
        curve = fi.kinetic_relation(model, [0.3, 1.2, -0.3])
    assert list(curve.status) == ["ok", "no-wave", "ok"]
    assert curve.waves[1].strain.size == 0


def test_the_dynamic_model_has_waves_however_weak_G_is():
    machs = [-0.6, -0.2, 0.1, 0.2, 0.4]
    none, weak = (fi.kinetic_relation(dynamic(G0=G0), machs) for G0 in (0, 0.02))
    assert set(none.status) == set(weak.status) == {"ok"}
    assert weak.driving_force == pytest.approx(none.driving_force, rel=0.02, abs=0.02)


def test_a_curve_that_never_falls_has_no_slow_waves():
    material = fi.Trilinear(E1=5, E2=3, strain1=1, strain2=2)  # The middle slope is 1 = E2/3.
    curve = fi.kinetic_relation(fi.StrainGradient(material, lambda_=1, nu=1), [0.55, 0.6])
    assert "no chord" in curve.reason[0]
    assert curve.driving_force[1] == pytest.approx(
        exact_kinetics.driving_force(material, 2, 0.6), rel=1e-4
    )


def test_a_smooth_material_has_the_exact_kink():
    """For σ̂ = a3 e³ − b e about its inflection, the wave is a tanh.

    Its ends then have the mean e = −ṡν / (3 √(2 λ a3)).
    """
    curve = fi.kinetic_relation(fi.StrainGradient(fi.Cubic(), lambda_=1, nu=1), [-0.5, 0.2, 0.6])
    mean = (curve.strain_left + curve.strain_right) / 2 - 1.5
    assert mean == pytest.approx(-curve.mach * fi.Cubic().c2 / (3 * 2**0.5), rel=1e-4)


def test_a_strong_G_shifts_the_maxwell_stress():
    with pytest.warns(fi.ResultWarning, match=r"negative at M = 0.3.*Maxwell stress by \+1.2"):
        curve = fi.kinetic_relation(standard(G0=1000), [0, 0.3, 0.9])
    assert list(curve.status) == ["ok", "inadmissible", "ok"]
    assert curve.maxwell_shift == pytest.approx(5 * curve.strain_left[0] - 10**0.5, abs=1e-3)


def test_a_wave_that_rings_for_long_is_confirmed():
    wave = fi.travelling_wave(fi.StrainGradient(lambda_=1, nu=0.1333), 1.02)
    assert wave.strain[0] == pytest.approx(2.05 * (1 - 1.02**2) / (5 - 1.02**2), rel=1e-4)


@pytest.mark.parametrize("omega", [67, 200])
def test_every_ripple_is_that_of_the_initial_value_problem(omega):
    """λε″ + νṡε′ = σ̂(ε) − ṡ²ε − C, from the exponential by which the wave leaves phase 1."""
    model, mach = gradient(omega), 1.2
    wave, constant = fi.travelling_wave(model, mach), (1 - mach**2) * 2.05

    def slopes(_, state):
        strain, slope = state
        unbalanced = model.material.stress(strain) - mach**2 * strain - constant
        return slope, unbalanced - model.nu * mach * slope

    growth = np.roots([1, model.nu * mach, mach**2 - 5]).max()
    start = 1, growth * (1 - constant / (5 - mach**2))
    options = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-9, "dense_output": True}
    exact = solve_ivp(slopes, (0, 300), start, events=lambda _, y: y[0] - 1.5, **options)
    near = (wave.x > 0) & (wave.x < 290)
    assert wave.status == "ok"
    ripples = exact.sol(wave.x[near] + exact.t_events[0][0])[0]
    assert wave.strain[near] == pytest.approx(ripples, abs=0.02 * np.ptp(ripples))
    assert wave.strain[-1] == pytest.approx(2.05, rel=1e-4)


def test_ripples_that_would_never_end_are_a_failed_search():
    reason = fi.travelling_wave(gradient(1e5), 1.2).reason
    assert reason.startswith("the search failed: ") and "ripples" in reason


def test_waves_just_short_of_the_edge_are_not_put_on_it():
    machs = [0.45, 0.48, 0.5]
    curve = fi.kinetic_relation(gradient(0.3), machs)
    exact = np.array([exact_kinetics.far_strains(fi.Trilinear(), 0.3, mach)[1] for mach in machs])
    assert curve.strain_right - 2 == pytest.approx(exact - 2, rel=0.02)
    assert set(curve.status) == {"ok"}


def test_the_error_estimate_bounds_the_error():
    rough, fine = (fi.kinetic_relation(dynamic(0.05), [-0.2, 0.2], tolerance=t) for t in (1, 1e-5))
    assert (abs(rough.driving_force - fine.driving_force) < 1.5 * rough.error).all()
    assert (fine.error < rough.error / 4).all()


@settings(max_examples=20)
@given(
    stiffness=st.floats(2.5, 12),
    modulus=st.sampled_from([1, 2e11]),
    strain=st.sampled_from([1, 0.01]),
    length=st.sampled_from([1, 1e-9]),
    omega=st.floats(0.1, 20),
    mach=st.floats(-0.95, 0.95),
)
def test_any_trilinear_material_in_any_units(stiffness, modulus, strain, length, omega, mach):
    material = fi.Trilinear(stiffness * modulus, modulus, strain, 1.8 * strain, density=7)
    root = material.c2 * length
    wave = fi.travelling_wave(
        fi.StrainGradient(material, lambda_=root**2, nu=2 * root / omega), mach
    )
    exact = exact_kinetics.far_strains(material, omega, mach)
    assert (wave.strain_left, wave.strain_right) == pytest.approx(exact, rel=1e-4)


def test_phase_field_waves_do_not_depend_on_the_units():
    modulus, strain, length = 1e10, 0.01, 1e-9
    material = fi.Trilinear(5 * modulus, modulus, strain, 2 * strain, density=6000)
    energy, c = modulus * strain**2, material.c2
    shared = {"material": material, "alpha": 10 * energy * length**2, "nu": 0.2 * c * length}
    pairs = [
        (standard(nu=0.2), standard(energy * length / c, theta=1e3 * energy, G0=energy, **shared)),
        (dynamic(alpha=10), dynamic(c / energy, G0=c / length, **shared)),
    ]
    for pair in pairs:
        plain, scaled = (fi.kinetic_relation(model, [-0.5, 0, 0.5, 1.2]) for model in pair)
        assert scaled.driving_force / energy == pytest.approx(plain.driving_force, abs=1e-6)


def test_a_users_energy_reaches_the_waves():
    class Tilted(fi.StandardPhaseField):
        def energy_density(self, strain, phi):
            return super().energy_density(strain, phi) + 0.5 * phi**2 * (3 - 2 * phi)

    wave = fi.travelling_wave(Tilted(alpha=10, theta=1e3, mu=1), 0)
    assert wave.driving_force == pytest.approx(-0.5, abs=2e-3)


def test_a_users_kinetic_law_reaches_the_waves():
    """Without G, φ′ > 0 makes f uniform in the front, so only v(f) = ṡ matters."""

    class Cubic(fi.DynamicPhaseField):
        def kinetic_law(self, force, normal):
            return self.kappa * (force + force**3)

    cubic = fi.travelling_wave(Cubic(alpha=20, kappa=0.4, nu=0.2), 0.25)
    linear = fi.travelling_wave(dynamic(0.5, G0=0), 0.25)
    assert cubic.driving_force == pytest.approx(linear.driving_force, abs=5e-3)


def test_a_sweep_works_out_a_users_default_anew_for_each_value():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Tied(fi.StrainGradient):
        nu: float | None = None

        def __post_init__(self):
            if self.nu is None:
                object.__setattr__(self, "nu", 2 * self.lambda_**0.5)
            super().__post_init__()

    sweep = fi.kinetic_relation(Tied(lambda_=1), 0.3, sweep={"lambda": [1, 9]})
    exact = exact_kinetics.driving_force(fi.Trilinear(), 1, 0.3)
    assert [curve.driving_force[0] for curve in sweep] == pytest.approx([exact] * 2, rel=1e-4)
