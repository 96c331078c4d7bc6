"""Loaded ends against d'Alembert's solution, and load cycles against an independent integration."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fem_interfaces as fi
from fem_interfaces.problems.factor import Factor

MODEL = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.01, G0=1)
BAR, C1, HELD = fi.Mesh(interval=(0, 10)), 5**0.5, fi.Boundary("left", displacement=0)


def loaded(*boundaries, end, **options):
    problem = fi.RiemannProblem(0, 0, boundaries=boundaries)
    return fi.simulate(MODEL, problem, end=end, mesh=BAR, **options)


def strain_at(run, x):
    return np.interp(x, run.profiles["x"], run.profiles["strain"][-1])


@pytest.mark.parametrize("integrator", ["explicit", "generalized-alpha"])
@pytest.mark.parametrize(
    "load",
    [
        {"traction": 1.0, "ramp": 0.5},
        {"velocity": 0.2 * C1, "ramp": 0.5},
        {"velocity": 0.2 * C1},
        {"displacement": 0.2 * C1, "table": [[0, 0], [5, 5]]},
    ],
)
def test_a_load_sends_in_a_wave_of_the_right_height(load, integrator):
    run = loaded(HELD, fi.Boundary("right", **load), end=3, integrator=integrator)
    assert strain_at(run, [1, 8]) == pytest.approx([0, 0.2], abs=1e-3)
    assert run.interface is None
    assert run.summary["energy"]["balance_error"] < 0.01


@pytest.mark.parametrize(
    ("condition", "height"), [({"displacement": 0}, 0.4), ({"traction": 0}, 0)]
)
def test_a_held_end_doubles_a_wave_and_a_free_one_cancels_it(condition, height):
    run = loaded(
        fi.Boundary("left", **condition), fi.Boundary("right", traction=1, ramp=0.5), end=7
    )
    assert strain_at(run, 2) == pytest.approx(height, abs=2e-3)


def test_work_of_a_traction():
    run = loaded(HELD, fi.Boundary("right", traction=1.0, ramp=0.6), end=3)
    assert run.history["work"][-1] == pytest.approx((3 - 0.4) / C1, rel=5e-3)  # ∫ σ²/ρc dt


@given(
    st.lists(st.tuples(st.floats(0.1, 2), st.floats(-5, 5)), min_size=1, max_size=6),
    st.floats(0, 15),
)
def test_a_factor_integrates_its_table(rows, time):
    times, values = np.cumsum([gap for gap, _ in rows]), [value for _, value in rows]
    grid = np.union1d(times[times < time], [0, time])
    area, value, _ = Factor(zip(times, values, strict=True))(time)
    assert value == pytest.approx(np.interp(time, times, values), abs=1e-9)
    assert area == pytest.approx(np.trapezoid(np.interp(grid, times, values), grid), abs=1e-9)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"velocity": 1, "traction": 1},
        {"traction": 1, "table": [[1, 0], [0, 1]]},
        {"traction": np.inf},
    ],
)
def test_bad_conditions_are_refused(values):
    with pytest.raises(fi.InputError):
        fi.Boundary("left", **values)


def test_an_unknown_end_lists_the_known_ones():
    with pytest.raises(fi.InputError, match=r"did you mean 'right'\? Known: left, right"):
        loaded(fi.Boundary("rigth", traction=1), end=1)


STANDARD = fi.StandardPhaseField(alpha=10, theta=1000, mu=1, nu=1, G0=2e4)
DYNAMIC = fi.DynamicPhaseField(alpha=80, kappa=0.1, nu=0.2, G0=20)


@pytest.mark.parametrize(
    ("model", "G0", "peak", "forward", "reverse"),
    [
        (STANDARD, 2e4, 10, 6.54, 1.73),
        (DYNAMIC, 20, 10, 7.04, 1.53),
        (STANDARD, 0, 10, None, None),
        (DYNAMIC, 0, 10, None, None),
        (STANDARD, 0, 1000, 684, None),
    ],
)
def test_transformation_stresses(model, G0, peak, forward, reverse, compare):
    run = fi.simulate(dataclasses.replace(model, G0=G0), fi.LoadCycle([0, peak, 0], [0, 5, 10]))
    for key, expected in (("forward_stress", forward), ("reverse_stress", reverse)):
        if expected is None:
            assert run.summary["cycle"][key] is None
        else:
            name = f"cycle.{type(model).__name__}.{G0:g}.{key}"
            compare(name, run.summary["cycle"][key], expected, rel=0.01)
    assert run.summary["energy"]["balance_error"] < 0.01
