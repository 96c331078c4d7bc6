"""The kernel, its cut-off and its weights."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fem_interfaces as fi


def with_kernel(kernel, **parameters):
    own = type("Own", (fi.Peridynamic,), {"kernel": lambda self, distance: kernel(distance)})
    return own(**{"l0": 1, "nu_b": 1} | parameters)


def test_the_gaussian_is_cut_off_where_its_tail_carries_1e_5_of_the_stress():
    model = fi.Peridynamic(l0=2e-9, nu_b=1)
    reach = model.horizon / model.l0
    assert reach == pytest.approx(3.6)
    tail = math.erfc(reach) + 2 * reach * math.exp(-(reach**2)) / math.sqrt(math.pi)
    assert 0.9e-5 < tail < 1e-5
    assert model.width == model.l0


def test_the_weights_are_those_of_the_papers_bond_force():
    lengths = 0.1 * np.arange(1, 37)
    expected = 0.1 * 4 / math.sqrt(math.pi) * lengths**2 * np.exp(-(lengths**2))
    np.testing.assert_allclose(fi.Peridynamic(l0=1, nu_b=1).weights(0.1), expected, rtol=1e-5)


@given(factor=st.floats(1e-30, 1e30), l0=st.floats(1e-10, 1e3), cells=st.floats(2, 40))
def test_weights_sum_to_one_whatever_the_kernels_factor_and_the_units(factor, l0, cells):
    model = with_kernel(lambda distance: factor * np.maximum(1 - distance, 0), l0=l0)
    weights = model.weights(l0 / cells)
    assert weights.sum() == pytest.approx(1, abs=1e-14)
    assert weights.min() >= 0
    assert model.horizon == pytest.approx(l0, rel=0.01)


def test_a_kernel_that_jumps_keeps_second_order():
    box = with_kernel(lambda distance: distance <= 1)

    def error(cells):
        return box.weights(1 / cells) @ (np.arange(1, cells + 1) / cells) ** 2 - 3 / 5

    assert error(10) / error(20) == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        (lambda distance: 1 - distance, "not negative"),
        (lambda distance: 0 * distance, "zero everywhere"),
        (lambda distance: 1 / (1 + distance**2), "die out"),
        (lambda distance: math.exp(-distance), "array"),
        (lambda distance: 1.0 if distance < 1 else 0.0, "array"),
        (lambda distance: None, "array"),
    ],
)
def test_a_faulty_kernel_is_named(kernel, cause):
    with pytest.raises(fi.InputError, match=f"kernel.*{cause}"):
        with_kernel(kernel)
