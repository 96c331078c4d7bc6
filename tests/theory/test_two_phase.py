import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fem_interfaces as fi

SHEAR = [[0, 0.05], [0.05, 0]]


def test_without_a_transformation_strain_it_is_the_trilinear_bar():
    material, bar = fi.TwoPhase(E1=5, E2=1, delta_psi=4, strain_limit=1), fi.Trilinear()
    for name in "strain2", "maxwell_stress", "c1", "c2":
        assert getattr(material, name) == pytest.approx(getattr(bar, name))


@pytest.mark.parametrize(
    ("options", "modulus"),
    [
        ({"transformation2": SHEAR}, 1 / 2.5),
        ({"transformation2": [0.1, 0], "plane": "antiplane"}, 1 / 2.5),
        ({"transformation2": [[0.1, 0], [0, 0]]}, 0.75 / (1.25 * 0.5)),
        ({"transformation2": [[0.1, 0], [0, 0]], "plane": "stress"}, 1 / (1 - 0.25**2)),
    ],
)
def test_its_bar_has_the_modulus_of_the_plane_wave(options, modulus):
    material = fi.TwoPhase(E1=1, E2=1, poisson1=0.25, poisson2=0.25, delta_psi=0.002, **options)
    assert material.moduli == pytest.approx((modulus, modulus))
    assert material.wells == pytest.approx((0, 0.1))
    assert material.maxwell_stress == pytest.approx(0.002 / 0.1)


@settings(max_examples=15)
@given(st.floats(-20, 0), st.floats(2, 5), st.floats(-2, 2))
def test_its_riemann_solutions_obey_the_jump_conditions(left, right, jump):
    material = fi.TwoPhase(E1=5, E2=1, transformation2=[[2, 0], [0, 0]], density=2)
    found = fi.solve_riemann(material, left, right, velocity_jump=jump, kinetics=lambda m: 3 * m)
    speed, minus, plus = found.speed, found.strain_left, found.strain_right
    assert (plus - 2) - 5 * minus == pytest.approx(2 * speed**2 * (plus - minus), abs=1e-8)
    waves = material.c1 * (minus - left) - material.c2 * (right - plus)
    assert waves - speed * (plus - minus) == pytest.approx(jump, abs=1e-8)


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({}, "transformation2"),
        ({"transformation2": [[0, 1], [0, 0]]}, "transformation2"),
        ({"transformation2": SHEAR, "plane": "antiplane"}, "transformation2"),
        ({"transformation2": SHEAR, "strain_limit": 0.2}, "strain_limit"),
        ({"transformation2": SHEAR, "poisson2": 0.5}, "poisson2"),
    ],
)
def test_bad_phases_are_refused(options, key):
    with pytest.raises(fi.InputError) as error:
        fi.TwoPhase(E1=1, E2=1, **options)
    assert error.value.key == key
