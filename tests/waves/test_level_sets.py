"""Waves of the dynamic model under laws with a flat stretch, and into states that have relaxed."""

import dataclasses

import numpy as np
import pytest
import ufl
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import fem_interfaces as fi
from fem_interfaces.parameters import changed
from fem_interfaces.studies.searching import search
from fem_interfaces.waves.profile import NoWave
from fem_interfaces.waves.sensitivity import Neighbour

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")


@dataclasses.dataclass(frozen=True, kw_only=True)
class StickSlip(fi.DynamicPhaseField):
    threshold: float = 0.6
    theta: float = 0.0

    def kinetic_law(self, force, normal):
        return self.kappa * ufl.sign(force) * ufl.max_value(abs(force) - self.threshold, 0)

    def barrier(self, phi):
        return self.theta * phi**2 * (1 - phi) ** 2

    def force_for(self, speed):
        return speed / self.kappa + self.threshold * np.tanh(speed / 1e-5)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Saturating(fi.DynamicPhaseField):
    top: float = 0.5

    def kinetic_law(self, force, normal):
        return self.top * ufl.tanh(self.kappa * force / self.top)

    def force_for(self, speed):
        share = np.clip(speed / self.top, -1 + 1e-6, 1 - 1e-6)
        return self.top / self.kappa * (np.arctanh(share) + 5e5 * (speed / self.top - share))


PAPER = {"alpha": 20, "nu": 0.2, "G0": 1}


def H(x):
    return (1 + np.tanh(x / 0.1)) / 2


def shot(model, mach, constant, start, end):
    """φ′ where φ has the value `end`, or 0 if it never does. Without viscosity ε follows from φ,

    and α φ″ = ∂W/∂φ + f with v(f) = −ṡ − G/φ′ is an equation for φ′ as a function of φ. It soon
    forgets its start, if it goes the way in which G makes it stable.
    """

    def bend(phi, slope):
        share, slope = H(phi - 0.5), np.maximum(slope, 1e-12)
        strain = constant / (5 - 4 * share - mach**2)
        G, local = model.G0 * (H(strain - 1.5) - share), 20 * share * (1 - share)
        force = model.force_for(-mach - G / slope)
        return (local * (4 - 2 * strain**2) + force) / (model.alpha * slope)

    def stops(_, slope):
        return slope[0] - 1e-3

    stops.terminal, stops.direction = True, -1
    path = solve_ivp(bend, (start, end), [1e-4], method="Radau", rtol=1e-6, atol=1e-9, events=stops)
    return 0 if path.status else path.y[0, -1]


@pytest.mark.parametrize(
    ("model", "machs"),
    [
        (StickSlip(alpha=20, kappa=1, G0=1), [0.3, -0.3]),
        (Saturating(alpha=20, kappa=1, G0=1), [0.3]),
        pytest.param(
            StickSlip(alpha=20, kappa=1, G0=1), [0.1, 0.6, -0.1], marks=pytest.mark.validate
        ),
        pytest.param(
            Saturating(alpha=20, kappa=1, G0=1), [0.1, 0.45, -0.1, -0.3], marks=pytest.mark.validate
        ),
    ],
)
def test_a_flat_stretch_gives_the_waves_of_shooting(model, machs):
    """The wave just reaches the untransformed state: C is between a shot that does, and one not."""
    for wave in search(model).waves(machs):
        ends = (0, 1) if wave.mach > 0 else (1.05, 0)
        shots = [shot(model, wave.mach, wave.solution.constant * k, *ends) for k in (0.999, 1.001)]
        assert min(shots) == 0 < max(shots)


def test_a_saturating_law_rests_where_the_shots_from_both_sides_meet():
    model = Saturating(alpha=20, kappa=1, G0=1)
    constant = fi.travelling_wave(model, 0).solution.constant

    def gap(constant):
        middle = brentq(lambda phi: constant / (5 - 4 * H(phi - 0.5)) - 1 - phi, 0.3, 0.7)
        return shot(model, 0, constant, 0, middle) - shot(model, 0, constant, 1, middle)

    assert gap(0.997 * constant) * gap(1.003 * constant) < 0


def test_a_front_with_a_threshold_rests_between_its_slowest_waves():
    curve = fi.kinetic_relation(StickSlip(alpha=20, kappa=1, nu=0.2, G0=20), [-0.05, 0, 0.05])
    assert (np.diff(curve.driving_force) > 0).all()
    assert curve.maxwell_shift > 0


def test_without_G_a_front_in_a_stiff_well_obeys_the_law_itself():
    model = StickSlip(alpha=10, kappa=0.3, theta=500)
    curve = fi.kinetic_relation(model, [-0.2, -0.02, 0, 0.02, 0.2])
    assert curve.driving_force == pytest.approx(model.force_for(curve.mach), rel=5e-3, abs=2e-3)


def test_without_G_no_wave_outruns_the_law():
    curve = fi.kinetic_relation(Saturating(alpha=20, kappa=1, nu=0.2), [0, 0.45, 0.5, 0.6, -0.6])
    assert list(curve.status[:2]) == ["ok", "ok"]
    assert curve.reason[2].startswith("the search failed: ") and "top speed" in curve.reason[2]
    for reason in curve.reason[3:]:
        assert reason.startswith("none exists: ") and "|M| = 0.5 " in reason


def test_a_neighbour_whose_law_is_too_slow_has_no_wave():
    model = Saturating(alpha=20, kappa=1, nu=0.2)
    (wave,) = search(model).waves([0.45])
    with pytest.raises(NoWave, match="top speed"):
        search(changed(model, top=0.4)).near(wave.solution)


def test_a_law_that_goes_one_way_has_waves_that_way_and_at_rest():
    class OneWay(fi.DynamicPhaseField):
        def kinetic_law(self, force, normal):
            return self.kappa * ufl.max_value(force, 0)

    one, both = (
        fi.kinetic_relation(kind(alpha=20, kappa=1, nu=0.2), [-0.3, 0, 0.3])
        for kind in (OneWay, fi.DynamicPhaseField)
    )
    assert one.driving_force[:2] == pytest.approx(both.driving_force[:2], abs=1e-3)
    assert one.reason[2].startswith("none exists: ")


def test_a_saturated_force_leaves_the_jacobian_finite():
    """Under a strong G the force lies where the cosh in UFL's derivative of tanh overflows."""
    (wave,) = search(Saturating(alpha=20, kappa=3, nu=0.2, G0=1)).waves([0.2])
    assert wave.status == "ok"
    assert abs(wave.fields["force"]).max() * 3 / 0.5 > 710


def test_a_flat_stretch_in_any_units():
    modulus, strain, length = 1e10, 0.01, 1e-9
    material = fi.Trilinear(5 * modulus, modulus, strain, 2 * strain, density=6000)
    energy, c = modulus * strain**2, material.c2
    numbers = {"alpha": 20 * energy * length**2, "nu": 0.2 * c * length, "kappa": c / energy}
    for G0 in 0, 1:
        scaled = StickSlip(material, G0=G0 * c / length, threshold=0.6 * energy, **numbers)
        plain = StickSlip(alpha=20, nu=0.2, kappa=1, G0=G0)
        (first,), (second,) = (search(model).waves([0.3]) for model in (plain, scaled))
        assert second.driving_force / energy == pytest.approx(first.driving_force, abs=2e-3)


@pytest.mark.parametrize(("kappa", "machs"), [(0.05, [0.7, 0.95]), (0.02, [0.5, 0.8, -0.6])])
def test_a_fast_front_runs_into_a_state_in_which_G_vanishes(kappa, machs):
    """That is φ = ε − 1, and C cannot pass the least value that it has in those states."""
    for wave in fi.kinetic_relation(fi.DynamicPhaseField(kappa=kappa, **PAPER), machs).waves:
        ahead = -1 if wave.mach > 0 else 0
        assert wave.status == "inadmissible" and "partly transformed" in wave.reason
        assert wave.fields["phi"][ahead] == pytest.approx(wave.strain[ahead] - 1, abs=2e-3)
        if wave.mach >= 0.8:
            sonic = minimize_scalar(
                lambda phi, M=wave.mach: (5 - 4 * H(phi - 0.5) - M**2) * (1 + phi), bounds=(0.5, 1)
            )
            assert wave.solution.constant == pytest.approx(sonic.fun, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "mach"),
    [
        (fi.DynamicPhaseField(kappa=0.05, **PAPER), 0.7),
        (fi.DynamicPhaseField(kappa=0.02, **PAPER), 0.8),
        (fi.DynamicPhaseField(kappa=0.02, **PAPER), -0.6),
        (StickSlip(kappa=1, **PAPER), 0.3),
    ],
)
def test_a_run_keeps_the_speed_of_the_wave(model, mach):
    (wave,) = search(model).waves([mach])
    assert fi.simulate(model, wave, end=6).interface.mach == pytest.approx(mach, rel=5e-3)


@pytest.mark.parametrize(
    ("model", "name", "mach", "responds"),
    [
        (StickSlip(kappa=1, **PAPER), "threshold", 0.3, True),
        (Saturating(kappa=1, **PAPER), "top", 0.1, True),
        (fi.DynamicPhaseField(kappa=0.02, **PAPER), "kappa", 0.5, True),
        (StickSlip(alpha=20, kappa=1, nu=0.2), "threshold", 0.3, False),
        (fi.DynamicPhaseField(kappa=0.02, **PAPER), "phi_smoothing", 0.8, False),
    ],
)
def test_a_fit_gets_the_slopes_of_these_waves(model, name, mach, responds):
    """From the Jacobian, or else from the nearest wave of a neighbouring model."""

    def times(factor):
        return changed(model, **{name: factor * getattr(model, name)})

    (wave,), (above,), (below,) = (search(times(k)).waves([mach]) for k in (1, 1.2, 0.8))
    near = search(times(1.2)).near(wave.solution)
    assert near.driving_force == pytest.approx(above.driving_force, abs=3e-3)
    ((moved,),) = search(model).discretisation.respond([wave.solution], [Neighbour(times(1.001))])
    assert np.isfinite(moved).all() == responds
    if responds:
        slope = (model.material.driving_force(*moved) - wave.driving_force) / 1e-3
        assert slope == pytest.approx((above.driving_force - below.driving_force) / 0.4, rel=0.05)


def test_a_fit_finds_a_threshold():
    """The data are the law itself, which a front in a stiff well obeys."""
    law = StickSlip(alpha=10, kappa=0.3, theta=500)
    machs = np.array([-0.2, -0.1, 0.1, 0.2])
    data = {"mach": machs, "driving_force": law.force_for(machs)}
    found = fi.fit(changed(law, kappa=1, threshold=0.2), data, ["model.kappa", "model.threshold"])
    assert (found.model.kappa, found.model.threshold) == pytest.approx((0.3, 0.6), rel=0.01)


@pytest.mark.validate
def test_a_law_with_a_threshold_is_augmented():
    model = fi.augment(StickSlip(alpha=20, kappa=1), fi.RiemannProblem(-2, 3.1623), report=None)
    assert fi.kinetic_relation(model, [0]).maxwell_shift == pytest.approx(0, abs=0.01)
