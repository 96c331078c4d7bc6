"""Cracks made of straight lines, which grow at unit speed, in any direction and any units."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_interfaces.measure.cracks.shape import Cracks


def drawn(*segments, turn=1):
    """Each segment is a start, a direction, a length and a starting time. Points are complex."""
    rows = [
        (time + step, turn * (start + step * direction))
        for start, direction, length, time in segments
        for step in np.arange(0, length + 0.1, 0.5)
    ]
    times, points = map(np.array, zip(*sorted(rows, key=lambda row: row[0]), strict=True))
    spacings = np.full(times.size, abs(turn) / 2)
    return Cracks(np.c_[points.real, points.imag], times, spacings, abs(turn))


@given(st.floats(0, 7), st.sampled_from([1e-6, 1, 1e3]))
def test_the_tip_and_the_fork_of_a_branching_crack(angle, scale):
    turn, up = scale * np.exp(1j * angle), np.exp(0.5j)
    cracks = drawn((0, 1, 20, 0), (20, up, 15, 20), (20, 1 / up, 10, 20), turn=turn)
    tip = cracks.tip
    assert tip.position @ [1, 1j] / turn == pytest.approx(20 + 15 * up)
    assert cracks.advance(since=31) == pytest.approx(4 * scale)
    time, place = cracks.first_fork(6 * scale)
    assert 20 <= time <= 21.5
    assert abs(place @ [1, 1j] / turn - 20) <= 1.5


def test_a_stub_is_no_branch():
    assert drawn((0, 1, 30, 0), (15, 1j, 4, 15)).first_fork(6) is None


def test_a_crack_that_grows_both_ways_has_not_branched():
    assert drawn((0, 1, 20, 0), (0, -1, 15, 0)).first_fork(6) is None


def test_of_two_cracks_the_one_that_has_grown_further_leads():
    tip = drawn((0, 1, 10, 0), (100, 1j, 12, 5)).tip
    assert (tip.origin.tolist(), tip.position.tolist()) == ([100, 0], [100, 12])


def test_a_crack_that_only_widens_has_not_started():
    points = np.array([[5, 0], *([x, 0] for x in range(5)), [0, 0.5]], dtype=float)
    cracks = Cracks(points, np.r_[np.zeros(6), 1], np.ones(7), 1.0)
    assert (cracks.tip.position.tolist(), cracks.start_time) == ([5, 0], None)
