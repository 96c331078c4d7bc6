"""Slow peridynamic waves whose points snap from one phase to the other."""

import dataclasses

import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.parameters import changed
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.studies.searching import search
from fem_interfaces.waves.bonded.graded import GradedSystem
from fem_interfaces.waves.bonded.snapping import GradedProfile
from fem_interfaces.waves.sensitivity import Neighbour


def stiff(E1=100, nu_b=1, kind=fi.Peridynamic):
    return kind(fi.Trilinear(E1=E1), l0=1, nu_b=nu_b)


class TopHat(fi.Peridynamic):
    def kernel(self, distance):
        return 1.0 * (distance < 1)


MODEL = stiff()


@pytest.fixture(scope="module")
def curve():
    return fi.kinetic_relation(MODEL, [-0.2, -0.15, -0.1, -0.05, -0.01, 0.01, 0.05, 0.1, 0.15, 0.2])


def wave_at(curve, mach):
    return curve.waves[list(curve.mach).index(mach)]


def speed_of_a_run(model, problem, *, end, cells):
    """No sound returns to the front, and it is seen many times in each cell."""
    ends = -round(8 + 0.55 * model.material.c1 * end), round(8 + end)
    mesh = fi.Mesh(interval=ends, size=1 / cells)
    return fi.simulate(model, problem, end=end, mesh=mesh, samples=2000).interface.mach


def test_every_slow_speed_has_a_wave(curve):
    assert set(curve.status) == {"ok"}
    assert (np.diff(curve.driving_force) > 0).all()
    assert (curve.error < 1e-3 * abs(curve.driving_force)).all()


@pytest.mark.parametrize("mach", [pytest.param(-0.1, marks=pytest.mark.validate), 0.15])
def test_a_run_between_the_far_states_moves_at_the_waves_speed(curve, mach, compare):
    """It starts from a step, on equal cells. A strain 0.1% off would change M by 0.6% or more."""
    wave = wave_at(curve, mach)
    left, right = wave.strain_left, wave.strain_right
    problem = fi.RiemannProblem(left, right, velocity=(0, -wave.speed * (right - left)))
    compare("snap.run", speed_of_a_run(MODEL, problem, end=12, cells=40), mach, rel=3e-3)


@pytest.mark.validate
@pytest.mark.parametrize(("left", "right"), [(0.05, 5.3), (0.5, 55)])
def test_the_curve_predicts_a_run_from_rest(curve, left, right, compare):
    exact = fi.solve_riemann(MODEL.material, left, right, kinetics=curve).mach
    found = speed_of_a_run(MODEL, fi.RiemannProblem(left, right), end=24, cells=40)
    assert 0.05 < abs(exact) < 0.2
    compare("snap.run", found, exact, rel=5e-3)


@pytest.mark.validate
@pytest.mark.parametrize("stress", [8, 38])
def test_between_the_slowest_waves_a_front_stays_where_it_is(stress):
    """So f jumps at M = 0, and the Maxwell stress of 14.1 is no limit of the waves' stresses."""
    slowest = fi.kinetic_relation(MODEL, [-1e-3, 1e-3])
    assert slowest.strain_right[1] < stress < slowest.strain_right[0]
    problem = fi.RiemannProblem(stress / 100, stress)
    assert abs(speed_of_a_run(MODEL, problem, end=24, cells=40)) < 1e-3


def test_where_nothing_snaps_the_slowest_waves_close_in_on_the_maxwell_stress(compare):
    model = fi.Peridynamic(l0=1, nu_b=0.1)
    waves = fi.kinetic_relation(model, [-1e-3, 1e-3]).waves
    assert all(isinstance(wave.solution, GradedProfile) for wave in waves)
    above, below = (wave.strain_right for wave in waves)
    compare("snap.maxwell", (above, below), np.sqrt(10), rel=2e-3)
    assert below < np.sqrt(10) < above


@pytest.mark.parametrize("mach", [-0.01, -0.1, 0.1])
def test_the_bonds_dissipate_f_times_the_speed(curve, mach, compare):
    """Over all pairs of points, ė ξ = −ṡ ⟦ε⟧. The ringing needs finer cells than f does."""
    wave = fi.travelling_wave(MODEL, mach, tolerance=1e-6)
    x, strain = (each[abs(wave.x) < 9] for each in (wave.x, wave.strain))
    kernel = 4 / np.sqrt(np.pi) * np.exp(-((x - x[:, None]) ** 2))
    squares = kernel * (strain - strain[:, None]) ** 2
    power = mach**2 * np.trapezoid(np.trapezoid(squares, x), x) / 2
    compare("snap.power", power, wave.driving_force * mach, rel=1e-2)
    assert abs(wave.driving_force - curve(mach)) < 1e-3 * abs(wave.driving_force)


@pytest.mark.parametrize("model", [MODEL, stiff(E1=30)], ids=["E1 = 100", "E1 = 30"])
def test_a_very_slow_wave_is_that_of_its_branch_and_not_of_its_cells(model):
    """From a first guess, equal cells give half its f, and graded ones may leave nodes astray."""
    alone = fi.travelling_wave(model, -0.01)
    waves = search(model, None)
    followed = fi.travelling_wave(model, -0.1)
    for mach in -0.05, -0.02, -0.01:
        followed = waves.near(dataclasses.replace(followed.solution, mach=mach))
    assert alone.driving_force == pytest.approx(followed.driving_force, rel=1e-3)


@pytest.mark.parametrize(("mach", "place"), [(-0.01, -0.1), (0.01, -0.2), (0.01, 0.1)])
def test_a_node_that_has_hopped_is_noticed(curve, mach, place):
    profile = wave_at(curve, mach).solution
    values, cell = profile.values.copy(), np.searchsorted(profile.x, place)
    values[0, cell : cell + 2] += np.array([0.4, -0.4]) / np.diff(profile.x)[cell]
    assert not profile.has_strays(MODEL)
    assert dataclasses.replace(profile, values=values).has_strays(MODEL)


@pytest.mark.parametrize("mach", [-0.3, 0.3])
def test_graded_cells_agree_with_equal_ones_where_both_serve(mach, compare):
    model = fi.Peridynamic(l0=1, nu_b=0.5)
    equal = fi.travelling_wave(model, mach, tolerance=1e-4)
    guess = GradedProfile.of(equal.solution, model).respaced(model.cell_size)
    graded = search(model, 1e-4).near(dataclasses.replace(guess, residual=np.nan))
    assert isinstance(graded.solution, GradedProfile)
    compare("snap.cells", graded.driving_force, equal.driving_force, rel=2e-4)


@pytest.mark.validate
@pytest.mark.parametrize(
    "model",
    [stiff(15, 0.33), stiff(1000), stiff(nu_b=10), stiff(nu_b=0.2), stiff(kind=TopHat)],
    ids=["E1 = 15", "E1 = 1000", "nu_b = 10", "nu_b = 0.2", "top hat"],
)
def test_other_moduli_viscosities_and_kernels(model):
    curve = fi.kinetic_relation(model, [-0.5, -0.2, -0.1, -0.05, -0.01, 0.05, 0.1, 0.2, 0.5])
    assert set(curve.status) == {"ok"}
    assert (np.diff(curve.driving_force) > 0).all()


def test_l0_and_the_units_only_rescale_the_wave():
    alloy = fi.Trilinear(E1=70e9, E2=0.7e9, strain1=0.01, strain2=0.02, density=6450)
    pure, real = (
        fi.travelling_wave(model, 0.05) for model in (MODEL, fi.Peridynamic(alloy, l0=2e-9, nu_b=1))
    )
    assert real.driving_force / (0.7e9 * 0.01**2) == pytest.approx(pure.driving_force, rel=1e-6)
    np.testing.assert_allclose(real.x / 2e-9, pure.x, rtol=1e-4)


@pytest.mark.parametrize("mach", [-0.05, 0.05])
def test_the_response_is_the_slope_of_the_waves(curve, mach):
    def others(factor):
        return changed(MODEL, nu_b=factor), stiff(100 * factor), changed(MODEL, l0=factor)

    profile = wave_at(curve, mach).solution
    neighbours = [Neighbour(model) for model in others(1.001)]
    (moved,) = search(MODEL, None).discretisation.respond([profile], neighbours)
    above, below = (
        np.array([search(model, None).near(profile).solution.far_strains for model in models])
        for models in (others(1.1)[:2], others(1 / 1.1)[:2])
    )
    slopes = np.log(moved / profile.far_strains) / np.log(1.001)
    assert slopes[:2] == pytest.approx(np.log(above / below) / np.log(1.1**2), abs=3e-3)
    assert abs(slopes[2]).max() < 1e-4


@pytest.mark.parametrize("mach", [-0.05, 0.05])
def test_the_jacobian_matches_finite_differences(curve, mach):
    guess = wave_at(curve, mach).solution.respaced(0.2)
    system = GradedSystem(MODEL, BondLaw(MODEL, MPI.COMM_SELF), guess)
    unknowns, (direction, product) = system.start(), system.matrix.createVecs()
    direction.array[:] = np.random.default_rng(0).normal(size=unknowns.size)
    system.jacobian(unknowns)
    system.matrix.mult(direction, product)
    ahead, behind = (system.residual(unknowns + s * direction.array) for s in (1e-5, -1e-5))
    np.testing.assert_allclose(product.array, (ahead - behind) / 2e-5, atol=1e-3)
