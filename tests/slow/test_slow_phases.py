"""Slow loading of models without damage: each step ends in an equilibrium that is stable."""

import numpy as np
import pytest

import fem_interfaces as fi

MATERIAL = fi.Trilinear()
CAPILLARY = fi.StrainGradient(lambda_=0.05, nu=0.3)
STANDARD = {"alpha": 10, "theta": 1000, "nu": 1, "G0": 2e4}


def slowly(model, problem, mesh=None, **options):
    options = {"end": 1, "samples": 10} | options
    return fi.simulate(model, problem, mesh=mesh, integrator="quasistatic", **options)


def pulled(by, **more):
    pull = fi.Boundary("right", displacement=by, ramp=1)
    return fi.FractureProblem(boundaries=(fi.Boundary("left", displacement=0), pull), **more)


@pytest.mark.parametrize("adapt", [False, pytest.param(True, marks=pytest.mark.validate)])
def test_a_bar_jumps_from_the_top_of_its_curve_to_maxwell_s_stress(adapt, compare):
    run = slowly(CAPILLARY, pulled(12), fi.Mesh(interval=(0, 6), adapt=adapt))
    history = run.history
    assert run.summary["load"]["peak_force"] == pytest.approx(5, rel=0.005)
    compare("slow.maxwell", history["reaction_right_x"][-1], 10**0.5, rel=0.01)
    # The area between the curve and Maxwell's line. An interface keeps twice its gradient energy.
    spare = 6 * (5 - 10**0.5) ** 2 / (2 * 5)
    compare("slow.spare", history["released"][-1] + 2 * history["surface"][-1], spare, rel=0.02)


def test_a_load_cycle_is_the_limit_of_slow_ones_whatever_the_drag_and_the_time():
    def stresses(mu, end, **options):
        model = fi.StandardPhaseField(mu=mu, **STANDARD)
        run = fi.simulate(model, fi.LoadCycle((0, 10, 0), (0, end / 2, end)), **options)
        return list(run.summary["cycle"].values())

    limit = stresses(1, 1000)
    for mu, end in (1, 1), (1e9, 1e-3):
        assert stresses(mu, end, integrator="quasistatic", samples=20) == pytest.approx(
            limit, abs=0.03
        )


@pytest.mark.validate
def test_the_dynamic_model_has_such_a_limit_too():
    model, cycle = fi.DynamicPhaseField(alpha=80, kappa=0.1, G0=20), ((0, 10, 0), (0, 5e5, 1e6))
    limit = fi.simulate(model, fi.LoadCycle(*cycle)).summary["cycle"]
    found = slowly(model, fi.LoadCycle(*cycle), end=None).summary["cycle"]
    assert found == pytest.approx(limit, abs=0.03)


PLANE = """
import fem_interfaces as fi
from mpi4py import MPI
phases = fi.TwoPhase(E1=2, E2=2, plane="antiplane", transformation2=(1, 0))
model = fi.StandardPhaseField(phases, alpha=0.02, theta=0.5, mu=1, phi_smoothing=0.3)
problem = fi.FractureProblem(
    boundaries=(fi.Boundary("left", displacement=0), fi.Boundary("right", displacement=3, ramp=1))
)
mesh = fi.Mesh(box=[[0, 0], [4, 0.2]], size=0.05)
run = fi.simulate(model, problem, mesh=mesh, end=1, integrator="quasistatic", samples=10)
if MPI.COMM_WORLD.rank == 0:
    print(run.summary["load"]["peak_force"], run.history["reaction_right_x"][-1])
"""


@pytest.mark.validate
def test_a_plane_body_of_equal_wells_falls_to_no_stress_on_one_rank_and_on_two(python):
    runs = [python("-c", PLANE, ranks=ranks) for ranks in (1, 2)]
    assert [run.stderr for run in runs if run.returncode] == []
    (peak, last), (other_peak, other_last) = (
        np.array(run.stdout.split(), dtype=float) for run in runs
    )
    assert other_peak == pytest.approx(peak, rel=0.005)
    assert max(abs(last), abs(other_last)) < 0.03 * peak


def test_a_model_with_bonds_is_refused():
    with pytest.raises(fi.InputError, match=r"time\.integrator: .* is for local models"):
        slowly(fi.Peridynamic(l0=0.5, nu_b=0.1), pulled(1), fi.Mesh(interval=(0, 20)))


def test_a_model_with_no_fields_takes_a_large_load_at_once():
    class Stiffening(fi.LocalModel):
        width = cell_size = 0.25

        def energies(self, state):
            return {
                "elastic": self.material.energy(state.strain) + state.strain[0, 0] ** 4,
                "surface": 0,
            }

        def viscous_stress(self, state):
            return 0 * state.strain_rate

    pull = fi.Boundary("right", displacement=0.5, component="x", table=((0, 0.5), (1, 1)))
    problem = fi.FractureProblem(boundaries=(fi.Boundary("left", displacement=0), pull))
    model = Stiffening(fi.Elastic(young=1, poisson=0))
    history = slowly(model, problem, fi.Mesh(box=[[0, 0], [1, 1]])).history
    strain = history["displacement_right_x"]
    assert history["reaction_right_x"] == pytest.approx(strain + 4 * strain**3, rel=1e-6)
