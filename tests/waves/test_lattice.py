"""Peridynamic travelling waves.

The reference forces come from an independent Gauss-Newton solver, extrapolated from lattices of
l0/20 and l0/40.
"""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.interpolate import CubicSpline

import fem_interfaces as fi
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.waves.bonded.lattice import LatticeSystem

MODEL = fi.Peridynamic(l0=1, nu_b=1)
REFERENCE = {
    0.5: {-0.3: -3.426589, -0.6: -8.27079, 0.3: 1.377482, 0.6: 2.410141},
    1: {-0.3: -4.468428, -0.6: -9.849039, 0.1: 0.949525, 0.3: 1.776555, 0.6: 2.750289,
        0.8: 3.327187},
    5: {-0.1: -4.748432, 0.1: 1.994282, 0.3: 2.517312, 0.6: 2.896552},
}  # fmt: skip


@pytest.mark.parametrize("nu_b", REFERENCE)
def test_reference_kinetics(nu_b, compare):
    curve = fi.kinetic_relation(fi.Peridynamic(l0=1, nu_b=nu_b), list(REFERENCE[nu_b]))
    compare(
        "kinetics.peridynamic.force", curve.driving_force, [*REFERENCE[nu_b].values()], rel=2e-4
    )


@pytest.mark.parametrize(("nu_b", "free"), [(1, (-0.7, 0.8)), (5, (-0.1, 0.1)), (10, (0, 0.1))])
def test_whole_curves_run_along_the_edge_where_they_reach_it(nu_b, free, compare):
    mach = np.arange(-9, 13) / 10
    curve = fi.kinetic_relation(fi.Peridynamic(l0=1, nu_b=nu_b), mach)
    edge = (mach < free[0]) | ((mach > free[1]) & (mach <= 1))
    assert list(curve.status) == list(np.where(edge, "edge", "ok"))
    # Where a curve meets the edge its far strain is solved for, to the solver's residual.
    assert curve.strain_left[edge & (mach < 0)] == pytest.approx(1, abs=1e-6)
    assert curve.strain_right[edge & (mach > 0)] == pytest.approx(2, abs=1e-6)
    assert (np.diff(curve.driving_force) > 0).all()
    jumps = (5 - mach**2) * curve.strain_left, (1 - mach**2) * curve.strain_right
    compare("lattice.jump", *jumps, abs=1e-5)  # The residual, times the strain's range.


class Strong(fi.Peridynamic):
    """Its bonds carry 2% more than the material's stress."""

    def weights(self, spacing):
        return 1.02 * super().weights(spacing)


def test_far_states_are_the_lattices_own_and_may_miss_the_jump_condition():
    mach = np.array([-0.3, 0.3, 1.2])
    with pytest.warns(fi.ResultWarning, match="far stresses are .* off"):
        curve = fi.kinetic_relation(Strong(l0=1, nu_b=1), mach)
    assert list(curve.status) == ["inadmissible"] * 3
    assert (curve.jump_error > 1e-4).all()
    own = (5.1 - mach**2) * curve.strain_left, (1.02 - mach**2) * curve.strain_right
    assert own[0] == pytest.approx(own[1], abs=1e-5)
    assert curve.maxwell_shift == pytest.approx(0.02 * np.sqrt(10), rel=1e-4)


def test_the_stress_at_rest_is_not_taken_from_the_material():
    class Mistaken(fi.Trilinear):
        maxwell_stress = 3.3

    curve = fi.kinetic_relation(fi.Peridynamic(Mistaken(), l0=1, nu_b=1), 0)
    assert curve.strain_right[0] == pytest.approx(np.sqrt(10), rel=1e-6)
    assert curve.maxwell_shift == pytest.approx(np.sqrt(10) - 3.3, rel=1e-4)


def test_slow_waves_close_in_on_the_stress_at_rest_from_both_sides(compare):
    """They are pinned, so their stress owes nothing to the bonds' energy."""
    curve = fi.kinetic_relation(MODEL, [-0.02, -0.005, 0, 0.005, 0.02])
    stress = 5 * curve.strain_left
    assert (np.diff(stress) < 0).all()
    compare("lattice.rest", stress[[1, 3]].mean(), stress[2], rel=5e-3)


@pytest.mark.parametrize(("nu_b", "mach"), [(1, 0.3), (1, -0.6), (5, 0.5), (1, 1.2)])
def test_the_bonds_dissipate_f_times_the_speed(nu_b, mach, compare):
    """The solver knows nothing of this balance of energy."""
    wave = fi.travelling_wave(fi.Peridynamic(l0=1, nu_b=nu_b), mach)
    x, lengths = np.arange(-60, 60, 0.01), np.arange(0.01, 4, 0.01)
    strain = CubicSpline(wave.x, wave.strain)(x.clip(wave.x[0], wave.x[-1]))
    squares = [np.sum((np.interp(x + xi, x, strain) - strain) ** 2) * 0.01 for xi in lengths]
    kernel = 4 / np.sqrt(np.pi) * np.exp(-(lengths**2))
    power = nu_b * mach**2 * 0.01 * kernel @ squares
    compare("lattice.power", power, wave.driving_force * mach, rel=5e-3)


def test_l0_and_the_units_only_rescale_the_wave():
    alloy = fi.Trilinear(E1=70e9, E2=14e9, strain1=0.01, strain2=0.02, density=6450)
    pure = fi.travelling_wave(MODEL, 0.3)
    for model in fi.Peridynamic(l0=7, nu_b=1), fi.Peridynamic(alloy, l0=2e-9, nu_b=1):
        wave, unit = fi.travelling_wave(model, 0.3), model.material.strain1
        force = wave.driving_force / (model.material.E2 * unit**2)
        assert force == pytest.approx(pure.driving_force, rel=1e-7)
        np.testing.assert_allclose(wave.x / model.l0, pure.x, rtol=1e-4)
        np.testing.assert_allclose(wave.strain / unit, pure.strain, atol=1e-6)


def test_a_tighter_tolerance_stays_within_the_estimated_error():
    rough, fine = (fi.travelling_wave(MODEL, -0.3, tolerance=t) for t in (None, 1e-5))
    assert fine.solution.spacing < rough.solution.spacing
    assert abs(rough.driving_force - fine.driving_force) < rough.error


def test_a_steep_middle_branch_is_resolved_down_to_rest():
    model = fi.Peridynamic(fi.Trilinear(strain2=1.1), l0=1, nu_b=1)
    curve = fi.kinetic_relation(model, [0, 0.05, 0.3])
    assert set(curve.status) == {"ok"}
    assert curve.strain_right[0] == pytest.approx(np.sqrt(5 * 1.1))
    assert (np.diff(curve.driving_force) > 0).all()


def test_a_curve_that_only_rises_has_wide_waves_and_no_slow_ones():
    rising = fi.Trilinear(E1=70e9, E2=30e9, strain1=0.007, strain2=0.05, density=6450)
    with pytest.warns(fi.ResultWarning, match="no jump is this slow"):
        curve = fi.kinetic_relation(fi.Peridynamic(rising, l0=1e-6, nu_b=1), [-0.9, 0.5, 0.9, 1.2])
    assert list(curve.status) == ["edge", "no-wave", "edge", "ok"]


def test_without_viscosity_there_is_no_moving_wave():
    with pytest.warns(fi.ResultWarning, match="nu_b > 0"):
        curve = fi.kinetic_relation(fi.Peridynamic(l0=1, nu_b=0), [0, 0.3])
    assert list(curve.status) == ["ok", "no-wave"]
    assert np.isnan(curve.driving_force[1])


def test_a_solver_that_claims_success_at_once_is_not_believed():
    with pytest.warns(fi.ResultWarning, match="no wave"):
        wave = fi.travelling_wave(MODEL, 0.3, petsc_options={"tao_gatol": 1e3})
    assert wave.status == "no-wave"


def test_newton_and_a_foreign_bond_stress_are_refused():
    class Stiffer(fi.Peridynamic):
        def bond_stress(self, strain, rate):
            return 2 * super().bond_stress(strain, rate)

    with pytest.raises(fi.InputError, match="need 'tao'"):
        fi.travelling_wave(MODEL, 0.3, solver="snes")
    with pytest.raises(fi.InputError, match=r"bond_stress.*subclass the material"):
        fi.travelling_wave(Stiffer(l0=1, nu_b=1), 0.3)


@pytest.mark.parametrize("mach", [0.3, -0.3, 1.2, 0])
def test_the_jacobian_matches_finite_differences(mach):
    guess = fi.travelling_wave(MODEL, mach).solution.respaced(0.2)
    system = LatticeSystem(MODEL, BondLaw(MODEL, MPI.COMM_SELF), guess)
    unknowns, (direction, product) = system.start(), system.matrix.createVecs()
    direction.array[:] = np.random.default_rng(0).normal(size=unknowns.size)
    system.jacobian(unknowns)
    system.matrix.mult(direction, product)
    ahead, behind = (system.residual(unknowns + s * direction.array) for s in (1e-7, -1e-7))
    np.testing.assert_allclose(product.array, (ahead - behind) / 2e-7, atol=1e-6)
