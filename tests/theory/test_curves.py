"""Curves whose phases are found numerically, against those that are known in closed form."""

import dataclasses

import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import fem_interfaces as fi

FACTS = "strain1", "strain2", "maxwell_stress", "c1", "c2", "delta_psi"


def facts(material):
    return [getattr(material, name) for name in FACTS]


@given(st.floats(1.5, 20), st.floats(1.1, 3), st.floats(-3, 1), st.floats(0, 11))
def test_a_table_of_three_lines_is_the_trilinear_material(ratio, reach, strain, stress):
    scale, modulus = 10**strain, 10**stress
    exact = fi.Trilinear(1.1 * ratio * reach * modulus, modulus, scale, reach * scale, density=7)
    rows = scale * np.array([0, 1, reach, 2 * reach])
    table = fi.Tabulated(rows, exact.stress(rows), density=7)
    assert facts(table) == pytest.approx(facts(exact), rel=1e-7)
    question = 0.4 * exact.c2, exact.maxwell_stress
    assert table.jump_states(*question) == pytest.approx(exact.jump_states(*question), rel=1e-7)


@pytest.mark.parametrize(("strain", "stress"), [(1, 1), (0.01, 2e8)])
def test_a_cubic_given_by_its_stress_alone(strain, stress):
    class Mine(fi.Curve):
        def stress(self, e):
            x = e / strain
            return stress * (6 * x - 4.5 * x**2 + x**3)

    mine, cubic = (
        Mine(),
        fi.Cubic(6 * stress / strain, -4.5 * stress / strain**2, stress / strain**3),
    )
    assert facts(mine) == pytest.approx(facts(cubic), rel=1e-6)
    assert mine.maxwell_stress == pytest.approx(2.25 * stress)
    wells = strain * (1.5 + np.array([-1, 1]) * 0.75**0.5)
    assert mine.jump_states(0, mine.maxwell_stress) == pytest.approx(wells)


def test_the_maxwell_line_of_a_curve_with_ufl_functions_cuts_equal_areas():
    class Smooth(fi.Curve):
        def stress(self, strain):
            return strain * (3 - 2 * ufl.tanh((strain - 1.5) / 0.3))

    material = Smooth()
    left, right = material.jump_states(0, material.maxwell_stress)
    area = quad(material.stress, left, right)[0]
    assert area == pytest.approx(material.maxwell_stress * (right - left), rel=1e-6)


def test_a_noisy_table_keeps_its_phases():
    strains = np.linspace(0, 3, 61)
    noise = np.random.default_rng(1).normal(0, 0.005, strains.size)
    table = fi.Tabulated(strains, fi.Cubic().stress(strains) + noise)
    assert table.maxwell_stress == pytest.approx(2.25, rel=0.005)
    assert (table.strain1, table.strain2) == pytest.approx((1, 2), abs=0.11)
    assert dataclasses.replace(table, density=4).c2 == pytest.approx(table.c2 / 2)


class Rising(fi.Curve):
    def stress(self, strain):
        return strain + strain**3


class Mismatched(fi.Cubic):
    def energy(self, strain):
        return 1.02 * super().energy(strain)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (Rising, "Rising.stress must rise, fall and rise"),
        (Mismatched, "Mismatched.energy must have the derivative"),
        (lambda: fi.Cubic(a1=7), "a1: must be below"),
        (lambda: fi.Tabulated([0, 1, 1, 3], [0, 2, 1, 3]), "row 3"),
        (lambda: fi.Tabulated([0, 1, 2, 3], [0, 2, 1]), "one entry for each strain"),
        (lambda: fi.Tabulated([0, 1, 2, 3], [0, 1, 2, 3]), "fall"),
    ],
)
def test_a_curve_without_two_phases_is_refused(make, words):
    with pytest.raises(fi.InputError, match=words):
        make()
