import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fem_interfaces as fi


def test_wave_speeds_of_a_poisson_solid():
    solid = fi.Elastic(young=2.5, poisson=0.25, density=1)
    rayleigh = np.sqrt(2 - 2 / np.sqrt(3))
    assert (solid.c_d, solid.c_s, solid.c_R) == pytest.approx((np.sqrt(3), 1, rayleigh))


@given(st.floats(-0.95, 0.499), st.sampled_from(["strain", "stress"]))
def test_the_rayleigh_speed_solves_its_equation(poisson, plane):
    solid = fi.Elastic(young=7e10, poisson=poisson, density=2700, plane=plane)
    shear, dilatational = (1 - (solid.c_R / speed) ** 2 for speed in (solid.c_s, solid.c_d))
    assert 0.1 < solid.c_R / solid.c_s < 1
    assert (1 + shear) ** 2 == pytest.approx(4 * np.sqrt(shear * dilatational))


def test_a_plate_in_uniaxial_stress_has_youngs_modulus():
    solid = fi.Elastic(young=5, poisson=0.3, density=1, plane="stress")
    strain = np.diag([1, -0.3])
    assert solid.energy(strain) == pytest.approx(5 / 2)
    assert solid.dilatation(strain) == pytest.approx(1 - 2 * 0.3)


def test_antiplane_shear_has_one_modulus_and_one_speed():
    solid = fi.Elastic(young=10.4, poisson=0.3, density=1, plane="antiplane")
    strain = solid.strain(np.array([[3.0, -4.0]]))
    assert (solid.components(2), solid.dimensions) == (1, (2,))
    assert (solid.strain_measure(strain), solid.energy(strain)) == pytest.approx((5, 50))
    assert (solid.c_d, solid.c_s, solid.c_R, solid.fastest_speed) == pytest.approx((2,) * 4)
