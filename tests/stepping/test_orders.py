"""Orders of convergence: against a damped standing wave, and by halving on a moving front."""

import dataclasses

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.problems.problem import InitialState, Problem

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
INTEGRATORS = "explicit", "generalized-alpha"
STANDARD = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1)


class StandingWave(Problem):
    """u = A sin x on (0, π), so small that φ does not feel it. φ starts deep in its well."""

    boundaries = fi.Boundary("left", displacement=0), fi.Boundary("right", displacement=0)

    def __init__(self, amplitude=1e-3):
        self.amplitude = amplitude

    def initial_state(self, body):
        return InitialState(displacement=self.amplitude * np.sin(body.x), phase=0 * body.x[:, 0])

    def error(self, run, model):
        """ü + ν u̇ + c1² u = 0 for the amplitude."""
        time, decay = run.history["time"][-1], model.nu / 2
        omega = np.sqrt(model.material.c1**2 - decay**2)
        swing = np.exp(-decay * time) * (
            np.cos(omega * time) + decay / omega * np.sin(omega * time)
        )
        exact = swing * np.sin(run.fields["x"][:, 0])
        return abs(run.fields["displacement"] / self.amplitude - exact).max()


def orders(errors):
    return np.log2(np.array(errors[:-1]) / errors[1:])


def wave_error(nu, cells, degree, **options):
    model, wave = dataclasses.replace(STANDARD, nu=nu, phi_smoothing=0.02), StandingWave()
    mesh = fi.Mesh(interval=(0, np.pi), size=np.pi / cells, degree=degree)
    return wave.error(fi.simulate(model, wave, end=1, mesh=mesh, samples=10, **options), model)


@pytest.mark.parametrize(("degree", "order"), [(1, 2), (2, 4)])
def test_spatial_order_at_the_nodes(degree, order, compare):
    errors = [wave_error(0.2, cells, degree, step=5e-4) for cells in (4, 8, 16)]
    compare(f"order.space.{degree}", orders(errors), order, abs=0.3)


@pytest.mark.parametrize("nu", [0.005, 1])
@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_order_in_time_against_the_exact_wave(integrator, nu, compare):
    """The explicit step treats weak and strong viscosity apart."""
    errors = [wave_error(nu, 40, 2, integrator=integrator, step=dt) for dt in (0.01, 0.005)]
    compare("order.time.wave", orders(errors), 2, abs=0.15)


@pytest.mark.parametrize(
    "model", [STANDARD, fi.DynamicPhaseField(alpha=20, kappa=0.05, nu=0.2, G0=1)]
)
@pytest.mark.parametrize(
    ("integrator", "radius"),
    [("explicit", 0.5), ("generalized-alpha", 0), ("generalized-alpha", 0.8)],
)
def test_order_in_time_of_a_moving_front(model, integrator, radius, compare):
    options = {
        "integrator": integrator,
        "spectral_radius": radius,
        "tolerance": 1e-9,
        "samples": 10,
    }
    mesh, problem = fi.Mesh(interval=(-3, 3), size=0.15), fi.RiemannProblem(0.1, 2.6)
    runs = [
        fi.simulate(model, problem, end=0.2, mesh=mesh, step=5e-4 / 2**k, **options).fields
        for k in range(3)
    ]
    for name in ("phi", "velocity"):
        changes = [np.linalg.norm(runs[k][name] - runs[k + 1][name]) for k in range(2)]
        compare("order.time.front", orders(changes), 2, abs=0.25)


@pytest.mark.parametrize("radius", [0.7, 0.9])
def test_spectral_radius_is_the_damping_of_unresolved_motion(radius, compare):
    """Two roots meet at −ρ∞, so the speed after n long steps is (a + bn) ρ∞ⁿ."""
    model = dataclasses.replace(STANDARD, nu=0, phi_smoothing=0.02)
    mesh, step = fi.Mesh(interval=(0, np.pi), size=np.pi / 4, degree=2), 1e5
    options = {"integrator": "generalized-alpha", "spectral_radius": radius, "step": step}
    run = fi.simulate(model, StandingWave(1e-15), end=30 * step, mesh=mesh, **options)
    n = np.arange(15)  # The first steps are shorter while φ settles, and so is the last.
    undamped = run.history["kinetic"][-17:-2] ** 0.5 / radius**n
    undamped /= undamped[0]
    compare("order.radius", np.polynomial.Polynomial.fit(n, undamped, 1)(n), undamped, rel=1e-3)
