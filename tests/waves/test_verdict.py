"""Profiles that meet their equations, or nearly, and are still not waves."""

import dataclasses

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.waves import verdict
from fem_interfaces.waves.continuum.local_waves import LocalWaves
from fem_interfaces.waves.profile import NoWave, Profile
from fem_interfaces.waves.request import SolverOptions


def step(mach, left, right):
    values = np.array([[left, left, right, right]])
    return Profile(mach, None, np.arange(4.0), ("strain",), values, 0.0)


@pytest.mark.parametrize(
    ("mach", "right", "status", "reason"),
    [
        (0.3, 2.5, "ok", ""),
        (0.3, 2.0, "edge", "limit"),
        (0.3, 1.9, "inadmissible", "short of strain2"),
        (-0.3, 6.0, "inadmissible", "past strain1"),
        (0.3, 4.0, "inadmissible", "negative"),
    ],
)
def test_statuses(mach, right, status, reason):
    wave = verdict.judge(fi.Trilinear(), step(mach, right * 0.91 / 4.91, right), 0.0)
    assert wave.status == status
    assert reason in wave.reason


def test_a_missed_jump_condition_is_not_ok():
    assert verdict.judge(fi.Trilinear(), step(0.3, 0.6, 2.5), 0.0).status == "inadmissible"


@pytest.mark.parametrize(("right", "error"), [(np.nan, 0.0), (2.5, np.nan)])
def test_nan_is_no_wave(right, error):
    with pytest.raises(NoWave):
        verdict.judge(fi.Trilinear(), step(0.3, 2.5 * 0.91 / 4.91, right), error)


@pytest.mark.parametrize(
    ("ends", "strictly"), [((0.3, 1.7), True), ((-0.5, -2.5), False), ((0.3, np.nan), False)]
)
def test_a_plateau_on_the_unstable_branch_or_a_mirror_image_is_no_wave(ends, strictly):
    with pytest.raises(NoWave, match="not both phases"):
        verdict.check_branches(fi.Trilinear(), step(0.3, *ends), strictly=strictly)


def test_a_jump_hidden_at_the_boundary_is_no_wave():
    """The strain ahead of this wave is 2.79. Held at 3.5, it jumps in a layer at the end."""
    waves = LocalWaves(fi.StrainGradient(lambda_=1, nu=2), SolverOptions())
    true = waves.solve(next(waves.guesses(0.3, None)))
    with pytest.raises(NoWave, match="does not level out"):
        waves.solve(dataclasses.replace(true, strain_ahead=3.5))
