"""What speeds an iteration up, and what holds one back, on equations with known roots."""

import numpy as np
import pytest
from mpi4py import MPI

from fem_interfaces.solvers.acceleration import Accelerator
from fem_interfaces.solvers.reins import Reins


def test_mixing_finds_a_slow_fixed_point_in_a_few_steps():
    rates, root = np.array([0.99, 0.9, 0.5]), np.array([0.2, 0.1, -0.1])
    accelerator, x = Accelerator(MPI.COMM_SELF), np.zeros(3)
    for _ in range(15):  # Plain iteration would still be 0.17 away.
        image = root + rates * (x - root)
        x = image + accelerator.beyond(image, image - x)
    assert x == pytest.approx(root, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_an_iterate_that_changed_no_residual_throws_nothing_far(seed):
    """Entries that go along unjudged, as a displacement does, may have moved all the same."""
    random, accelerator = np.random.default_rng(seed), Accelerator(MPI.COMM_SELF)
    image = np.zeros(12)
    for size in 5, 4, 0, 0, 3, 2, 1:
        residual = 1e-5 * size * random.normal(size=10)
        image = image + np.r_[residual, 1e-5 * random.normal(size=2)]
        assert abs(accelerator.beyond(image, residual)).max() < 1e-2


def test_reins_break_newton_s_cycle_and_leave_other_nodes_alone():
    """On sign(x) √|x| Newton's method jumps from x to −x for ever. On x³ it is only slow."""
    x, reins = np.ones(2), Reins()
    for _ in range(40):
        step = x * [-2, -1 / 3]
        excess = reins.excess(step)
        x += step if excess is None else step - excess
    assert abs(x[0]) < 1e-3 and x[1] == pytest.approx((2 / 3) ** 40)
