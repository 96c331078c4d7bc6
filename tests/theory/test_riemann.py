import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fem_interfaces as fi

MATERIAL = fi.Trilinear(E1=7, E2=2, strain1=0.8, strain2=1.7, density=3)


# From an independent solution of the jump conditions.
@pytest.mark.parametrize(
    ("left", "right", "jump", "mach", "behind", "force"),
    [
        (-10, 3.162278, 0, 1.80629, -4.118558, 30.04805),
        (-5, 3.162278, 0, 1.543019, -1.667303, 14.54495),
        (-1, 2.5, -3, 1.312386, -0.5509731, 6.754866),
    ],
)
def test_supersonic_values(left, right, jump, mach, behind, force):
    found = fi.solve_riemann(fi.Trilinear(), left, right, velocity_jump=jump)
    assert found.regime == "supersonic"
    assert (found.mach, found.strain_left, found.driving_force) == pytest.approx(
        (mach, behind, force), rel=1e-6
    )


@given(st.floats(-20, 0.8), st.floats(1.7, 8), st.floats(-5, 5), st.floats(0.5, 50))
def test_solutions_conserve_momentum_and_keep_the_bar_whole(left, right, jump, drag):
    def kinetics(mach):
        return drag * mach / (1 - mach**2) ** 0.25

    c1, c2 = MATERIAL.c1, MATERIAL.c2
    assume(abs(jump + c1 * left + c2 * right) > 0.1)
    found = fi.solve_riemann(MATERIAL, left, right, velocity_jump=jump, kinetics=kinetics)
    speed, minus, plus = found.speed, found.strain_left, found.strain_right
    assert (c1**2 - speed**2) * minus == pytest.approx((c2**2 - speed**2) * plus, abs=1e-9)
    assert c1 * (minus - left) - speed * (plus - minus) - c2 * (right - plus) == pytest.approx(
        jump, abs=1e-8
    )
    if found.regime == "subsonic":
        assert found.driving_force == pytest.approx(kinetics(found.mach), rel=1e-6, abs=1e-8)
    else:
        assert plus == right


def test_strain_along_the_bar():
    found = fi.solve_riemann(fi.Trilinear(), 0.1, 2.6, kinetics=lambda mach: 1.621932)
    strains = found.strain(np.array([-2.3, 0.3, 0.4, 1.1]), time=1)
    assert strains == pytest.approx([0.1, 0.4590315, 2.590311, 2.6], rel=1e-6)


def test_a_subsonic_problem_needs_kinetics_that_reach_it():
    with pytest.raises(fi.InputError, match="needs a kinetic relation"):
        fi.solve_riemann(fi.Trilinear(), 0.1, 2.6)
    with pytest.raises(fi.InputError, match="no subsonic speed"):
        fi.solve_riemann(fi.Trilinear(), 0.1, 2.6, kinetics=lambda mach: np.nan)
