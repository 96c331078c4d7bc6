import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.theory import exact_kinetics

MODEL = fi.StrainGradient(lambda_=1, nu=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mach": [0.5, 2.3]}, r"mach: must be below c1/c2 = 2.236.*outruns"),
        ({"mach": -1}, "mach: must be above -1.*without bound"),
        ({"mach": []}, "at least one speed"),
        ({"mach": [np.nan]}, "mach: must be a finite"),
        ({"mach": "fast"}, "mach: must"),
        ({"mach": 1.2, "strain_ahead": 1.5}, "strain_ahead: must lie in phase 2"),
        ({"mach": 0.1, "solver": "fmincon"}, "solver: must"),
        ({"mach": 0.1, "sweep": {"mu": [1]}}, "no parameter 'mu'.*Known: lambda, nu, E1"),
        ({"mach": 0.1, "sweep": {"nu": [1, 1]}}, "different values"),
        ({"mach": 0.1, "sweep": {"nu": [1, -1]}}, "nu: must be greater"),
        ({"mach": 0.1, "sweep": {"nu": [1], "lambda": [1]}}, "one parameter"),
        ({"mach": 2, "sweep": {"E1": [5, 3]}}, "below c1/c2 = 1.732"),
    ],
)
def test_bad_requests_are_refused_with_the_reason(options, message):
    with pytest.raises(fi.InputError, match=message):
        fi.kinetic_relation(MODEL, **options)


def test_columns_keep_the_order_of_the_request():
    curve = fi.kinetic_relation(MODEL, [0.6, -0.3, 0.6, 0.1])
    assert list(curve.mach) == [0.6, -0.3, 0.6, 0.1]
    exact = [exact_kinetics.driving_force(MODEL.material, 1, mach) for mach in curve.mach]
    assert curve.driving_force == pytest.approx(exact, rel=1e-4)


def test_a_curve_interpolates_but_does_not_guess():
    curve = fi.kinetic_relation(MODEL, np.arange(0.1, 0.61, 0.05))
    exact = exact_kinetics.driving_force(MODEL.material, 1, 0.33)
    assert curve([0.33, 0.05, 0.7]) == pytest.approx([exact, np.nan, np.nan], rel=1e-4, nan_ok=True)


def test_a_curve_has_no_value_across_a_gap():
    model = fi.StrainGradient(fi.Trilinear(E1=5, E2=3), lambda_=1, nu=1)  # It has no slow waves.
    with pytest.warns(fi.ResultWarning, match="no wave at M = 0.3"):
        curve = fi.kinetic_relation(model, [-0.7, -0.6, 0.3, 0.6])
    assert list(np.isfinite(curve([-0.65, 0, 0.5, 0.6]))) == [True, False, False, True]


def test_the_kinetics_depend_on_omega_alone(tmp_path):
    sweep = fi.kinetic_relation(MODEL, [-0.5, 0.5], sweep={"lambda": [1, 4]})
    assert [curve.label for curve in sweep] == ["lambda = 1", "lambda = 4"]
    same = fi.kinetic_relation(fi.StrainGradient(lambda_=1, nu=1), [-0.5, 0.5])
    assert sweep[1].driving_force == pytest.approx(same.driving_force, rel=1e-5)
    figure = sweep.plot(tmp_path / "sweep.png")
    drawn = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    assert drawn["lambda = 4"] == pytest.approx(sweep[1].driving_force)
    assert (tmp_path / "sweep.png").stat().st_size > 10_000
