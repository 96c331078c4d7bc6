import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import fem_interfaces as fi
from fem_interfaces.materials.material import Material

materials = st.builds(
    lambda E2, stiffer, strain1, wider, density: fi.Trilinear(
        E2 * stiffer, E2, strain1, strain1 * wider, density
    ),
    st.floats(1e-2, 1e11),
    st.floats(1.2, 20),
    st.floats(1e-3, 2),
    st.floats(1.1, 4),
    st.floats(0.1, 1e4),
)


def test_the_papers_material():
    material = fi.Trilinear()
    assert material.delta_psi == 4
    assert material.maxwell_stress == pytest.approx(10**0.5)
    assert material.stress(np.array([-1, 1, 1.5, 2, 3])) == pytest.approx([-5, 5, 3.5, 2, 3])


@given(materials, st.floats(0.1, 3))
def test_energy_is_the_integral_of_stress(material, share):
    strain = share * material.strain2
    kinks = [kink for kink in (material.strain1, material.strain2) if kink < strain]
    area = quad(material.stress, 0, strain, points=kinks or None)[0]
    assert material.energy(strain) == pytest.approx(area, rel=1e-9)


@given(materials, st.floats(-3, 1), st.floats(1, 3))
def test_closed_form_of_the_driving_force_is_its_definition(material, left, right):
    strains = left * material.strain1, right * material.strain2
    expected = Material.driving_force(material, *strains)
    assert material.driving_force(*strains) == pytest.approx(expected, abs=1e-9 * material.E1)


@given(materials)
def test_no_force_drives_an_interface_at_the_maxwell_stress(material):
    strains = material.jump_states(0, material.maxwell_stress)
    assert material.driving_force(*strains) == pytest.approx(0, abs=1e-12 * material.delta_psi)


def test_admissible_region():
    material = fi.Trilinear()
    assert material.admissible(0.3, 0.5, 2.7)
    assert not material.admissible(-0.3, 0.5, 2.7)  # f ṡ < 0
    assert not material.admissible(0.3, 0.3, 1.9)  # on the unstable branch


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"E1": 1}, "E1"),
        ({"E2": -1}, "E2"),
        ({"density": np.nan}, "density"),
        ({"strain2": 0.5}, "strain2"),
        ({"E1": "5"}, "E1"),
        ({"E1": True}, "E1"),
    ],
)
def test_bad_values_are_refused_by_name(values, key):
    with pytest.raises(fi.InputError) as caught:
        fi.Trilinear(**values)
    assert caught.value.key == key
