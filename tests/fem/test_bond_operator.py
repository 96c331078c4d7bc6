"""The peridynamic operator, against exact results and finite differences."""

import math

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.fem.operator import Slopes
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.construction import interval
from fem_interfaces.stepping.choices import domain_for, operator_for


class Cone(fi.Peridynamic):
    def kernel(self, distance):
        return 7 * np.maximum(1 - distance, 0)


class Thinning(fi.Peridynamic):
    def bond_stress(self, strain, rate):
        return self.material.stress(strain) + self.nu_b * ufl.tanh(rate) * (1 + strain**2)


GAUSSIAN = fi.Peridynamic(l0=1, nu_b=0.5)
ALLOY = fi.Trilinear(E1=70e9, E2=12e9, strain1=0.01, strain2=0.03, density=6450)
MODELS = {
    "gaussian": GAUSSIAN,
    "cone": Cone(l0=1, nu_b=0.5),
    "SI": fi.Peridynamic(ALLOY, l0=2e-9, nu_b=3),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def bar(model, cells=160, spacing=None):
    length = cells * (spacing or model.cell_size)
    free, mesh = fi.FractureProblem(), interval(MPI.COMM_SELF, (0, length), cells)
    return operator_for(Solution(domain_for(model, free, mesh, 1)), free, 1.0)


def shake(operator, seed):
    """A rough state, with bonds on all three branches."""
    random, material = np.random.default_rng(seed), operator.model.material
    phase = 2 * math.pi * operator.domain.x[:, 0] / operator.domain.x.max()
    strain = material.mid_strain + material.strain_scale * (
        np.sin(phase) + random.normal(size=phase.size)
    )
    operator.solution.u[operator.halo.order] = operator.spacing * np.cumsum(
        strain[operator.halo.order]
    )
    operator.solution.v[:] = material.c2 * material.strain_scale * random.normal(size=phase.size)


def dense(operator, slopes):
    return operator.jacobian(slopes)[:, :]


@every_model
@pytest.mark.parametrize(
    "place", [-3, -0.3, 0.4, 1.7], ids=["pressed", "first", "middle", "second"]
)
def test_homogeneous_strain_gives_the_materials_stress_and_energy(model, place, compare):
    operator, m = bar(model), model.material
    strain = m.strain1 + place * m.strain_scale
    corners = np.array([-9 * m.strain2, m.strain1, m.strain2, 9 * m.strain2])
    stress = np.interp(strain, corners, corners * [m.E1, m.E1, m.E2, m.E2])
    operator.solution.u[:] = strain * operator.domain.x[:, 0]
    compare.small(
        "lattice.stress", abs(operator.derived_fields()["stress"] / stress - 1).max(), 1e-10
    )
    # The end layers bear that stress exactly, and no other node feels a force.
    left, right = (
        operator.facet_weights(operator.domain.groups.facets(end)) for end in ("left", "right")
    )
    traction = stress * (right - left)
    np.testing.assert_allclose(operator.update_force(), traction, atol=1e-10 * abs(stress))
    longer = bar(model, cells=200)
    longer.solution.u[:] = strain * longer.domain.x[:, 0]
    gain = longer.energies()["elastic"] - operator.energies()["elastic"]
    assert gain == pytest.approx(40 * operator.spacing * m.energy(strain), rel=1e-10, abs=0)


@every_model
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_the_bonds_conserve_momentum_and_never_supply_energy(model, seed):
    operator = bar(model, cells=80)
    shake(operator, seed)
    force, velocity = operator.update_force().copy(), operator.solution.v.copy()
    assert abs(force.sum()) < 1e-13 * abs(force).sum()
    (power,) = operator.powers()
    operator.solution.v[:] = 0
    assert power > 0
    assert power == pytest.approx((force - operator.update_force()) @ velocity, rel=1e-10)


def test_the_force_is_the_gradient_of_the_energy():
    operator = bar(GAUSSIAN)
    shake(operator, 0)
    direction, start, operator.solution.v[:] = (
        operator.solution.v.copy(),
        operator.solution.u.copy(),
        0,
    )
    slope, energies = operator.update_force() @ direction, []
    for step in 1e-6, -1e-6:
        operator.solution.u[:] = start + step * direction
        energies.append(operator.energies()["elastic"])
    assert (energies[0] - energies[1]) / 2e-6 == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(("strain", "modulus"), [(0, 5), (3, 1)])
@pytest.mark.parametrize("k", [0.1, 1, 3, 10, 20])
def test_the_dispersion_relation(k, strain, modulus, compare):
    operator = bar(GAUSSIAN)
    x, inside = operator.domain.x[:, 0], abs(operator.domain.x[:, 0] - 8) < 4
    wave = 1e-3 * np.cos(k * x)
    operator.solution.u[:] = strain * x + wave
    frequency_squared = 4 * modulus * (1 - math.exp(-(k**2) / 4))
    acceleration = -(operator.update_force() / operator.mass)[inside]
    exact = -frequency_squared * wave[inside]
    compare.small("lattice.dispersion", abs(acceleration - exact).max() / abs(exact).max(), 1e-4)


@pytest.mark.parametrize("model", [*MODELS.values(), Thinning(fi.Cubic(), l0=1, nu_b=0.5)])
def test_the_jacobian_matches_finite_differences_and_was_preallocated_exactly(model):
    operator, rate = bar(model, cells=90), model.material.c2 / model.l0
    shake(operator, 1)
    slopes, order = Slopes(2 * rate, 3 * rate**2), operator.halo.order
    u, v, step = (
        operator.solution.u.copy(),
        operator.solution.v.copy(),
        1e-7 * model.strain_scale * operator.spacing,
    )

    def force(motion):
        operator.solution.u[:], operator.solution.v[:] = u + motion, v + slopes.velocity * motion
        return (operator.update_force() + operator.mass * slopes.acceleration * motion)[order]

    exact = dense(operator, slopes)
    differences = [(force(move) - force(-move)) / (2 * step) for move in step * np.eye(91)[order]]
    np.testing.assert_allclose(exact, np.transpose(differences), atol=1e-6 * abs(exact).max())
    info = operator.jacobian(slopes).getInfo()
    assert (info["mallocs"], info["nz_unneeded"]) == (0, 0)


@every_model
@pytest.mark.parametrize("cells_in_a_width", [2, 10])
def test_the_spectrum_is_a_bound_and_a_close_one(model, cells_in_a_width):
    operator = bar(model, cells=100, spacing=model.width / cells_in_a_width)
    mass = operator.mass[operator.halo.order, None]

    def largest(matrix):
        return np.linalg.eigvals(matrix / mass).real.max()

    rate = model.material.c2 / model.l0
    stiffness = dense(operator, Slopes(0, 0))
    damping = (dense(operator, Slopes(rate, 0)) - stiffness) / rate
    bounds = np.array(operator.spectrum())
    ratios = bounds / [largest(stiffness), largest(damping)]
    assert ((ratios >= 1) & (ratios < 1.02)).all()
    shake(operator, 2)
    assert largest(dense(operator, Slopes(0, 0))) < bounds[0]


class Imperative(fi.Peridynamic):
    def bond_stress(self, strain, rate):
        return math.tanh(strain) + rate


@pytest.mark.parametrize(
    ("model", "mesh", "cause"),
    [
        (GAUSSIAN, {"interval": (-3, 3)}, "mesh.interval.*two horizons"),
        (GAUSSIAN, {"interval": (-50, 50), "size": 5}, "mesh.size.*no bond is that long"),
        (GAUSSIAN, {"degree": 2}, "mesh.degree"),
        (Imperative(l0=1, nu_b=1), {}, "bond_stress.*UFL"),
    ],
)
def test_what_cannot_be_run_is_refused_with_its_cause(model, mesh, cause):
    with pytest.raises(fi.InputError, match=cause):
        fi.simulate(model, fi.RiemannProblem(0.1, 2.6), end=1, mesh=fi.Mesh(**mesh))
