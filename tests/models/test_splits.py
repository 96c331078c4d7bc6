"""The splits against NumPy's eigenvalues, and their derivatives where those meet."""

import copy
import functools
from dataclasses import replace

import dolfinx
import numpy as np
import pytest
import ufl
from hypothesis import example, given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

import fem_interfaces as fi
from fem_interfaces.kernels import assembly
from fem_interfaces.materials.principal import principal_values
from fem_interfaces.models.cracks.splits import SPLITS

SOLID = fi.Elastic(young=2.6, poisson=0.3, density=1)  # λ = 1.5, μ = 1
ENTRY = st.floats(-1, 1).map(lambda value: round(value, 3))


def derivatives(split, strain, direction=((0.3, 0.5), (0.5, -0.2))):
    """ψ⁺, and its first two derivatives along a direction."""
    distance = ufl.variable(ufl.as_ufl(1.0))
    moved = ufl.as_matrix(np.asarray(strain).tolist()) + (distance - 1) * ufl.as_matrix(direction)
    energy = SPLITS[split](SOLID, moved)
    slope = ufl.diff(energy, distance)
    return [float(term((0, 0))) for term in (energy, slope, ufl.diff(slope, distance))]


@given(ENTRY, ENTRY, ENTRY)
def test_the_energies_are_those_of_miehe_and_amor(xx, yy, xy):
    strain = np.array([[xx, xy], [xy, yy]])
    opening, stretches = max(xx + yy, 0), np.maximum(np.linalg.eigvalsh(strain), 0)
    deviator = np.pad(strain, (0, 1)) - (xx + yy) / 3 * np.eye(3)
    expected = {
        "spectral": 0.75 * opening**2 + stretches @ stretches,
        "volumetric-deviatoric": (1.5 + 2 / 3) / 2 * opening**2 + (deviator**2).sum(),
    }
    for split, energy in expected.items():
        found = SPLITS[split](SOLID, ufl.as_matrix(strain.tolist()))
        assert float(ufl.as_ufl(found)((0, 0))) == pytest.approx(energy, abs=1e-12)


def test_equal_stretches_have_the_whole_stress_and_stiffness():
    assert derivatives("spectral", np.eye(2)) == pytest.approx(derivatives("none", np.eye(2)))


@pytest.mark.parametrize("split", ["spectral", "volumetric-deviatoric", "directional"])
def test_at_zero_strain_the_stress_vanishes_and_the_stiffness_is_bounded(split):
    energy, stress, stiffness = derivatives(split, np.zeros((2, 2)))
    assert (energy, stress) == pytest.approx((0, 0), abs=1e-20)
    assert 0 <= stiffness <= derivatives("none", np.zeros((2, 2)))[2] * (1 + 1e-12)


def test_equal_compressions_release_nothing():
    assert derivatives("spectral", -np.eye(2)) == [0, 0, 0]


@given(ENTRY, ENTRY, ENTRY, st.floats(-0.95, 0.49), st.sampled_from(["strain", "stress"]))
def test_a_solid_without_tension_keeps_the_least_energy_of_any_opening(xx, yy, xy, poisson, plane):
    """By least squares over the openings along the principal axes."""
    solid = fi.Elastic(young=1.0, poisson=poisson, density=1, plane=plane)
    strain = np.array([[xx, xy], [xy, yy]])
    root = np.linalg.cholesky(solid.lame + 2 * solid.shear_modulus * np.eye(2)).T
    _, distance = nnls(root, root @ np.linalg.eigvalsh(strain))
    found = SPLITS["directional"](solid, ufl.as_matrix(strain.tolist()))
    kept = solid.energy(strain) - float(ufl.as_ufl(found)((0, 0)))
    assert kept == pytest.approx(distance**2 / 2, abs=1e-10)


# In three dimensions

# Few values, so that principal strains often meet or vanish; then nudged apart, or not.
NUDGE = st.sampled_from([0, 0, 1e-15, -1e-12, 1e-9, -1e-7, 1e-3]) | ENTRY
PRINCIPAL = st.tuples(
    *[st.builds(sum, st.tuples(st.sampled_from([-1, -0.4, 0, 0, 0.7, 1]), NUDGE))] * 3
).map(np.array)
AXES = st.just(np.eye(3)) | st.integers(0, 999).map(lambda s: Rotation.random(rng=s).as_matrix())
UNIT = st.sampled_from([1, 1e-4, 1e-8])
POISSON = st.floats(-0.9, 0.49)


def exact(split, solid, strain):
    """ψ⁺ and its stress, from NumPy's eigenvectors and a least-squares opening."""
    values, axes = np.linalg.eigh(strain)
    lame, shear, trace = solid.lame, solid.shear_modulus, values.sum()
    stiffness = lame + 2 * shear * np.eye(3)
    if split == "directional":
        root, size = np.linalg.cholesky(stiffness).T, abs(values).max() or 1
        stresses = stiffness @ nnls(root, root @ values / size)[0] * size
    elif split == "spectral":
        stresses = lame * max(trace, 0) + 2 * shear * np.maximum(values, 0)
    else:
        stresses = stiffness @ values - solid.bulk_modulus * min(trace, 0) * (split != "none")
    return stresses @ values / 2, axes * stresses @ axes.T


@functools.cache
def compiled(split):
    """ψ⁺, its stress, and that stress's slope along a direction, by the fused loop on one cell."""
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    space = dolfinx.fem.functionspace(mesh, ("DG", 0, (3, 3)))
    given, along = dolfinx.fem.Function(space), dolfinx.fem.Function(space)
    solid, poisson = copy.copy(SOLID), dolfinx.fem.Constant(mesh, 0.3)
    object.__setattr__(solid, "poisson", poisson)
    strain, dx = ufl.variable(given), ufl.dx(mesh, degree=0)
    stress = ufl.diff(energy := SPLITS[split](solid, strain), strain)
    slope = ufl.derivative(stress, given, along)
    entries = [tensor[index] for tensor in (stress, slope) for index in np.ndindex(3, 3)]
    form = assembly.cell_form([energy, solid.strain_measure(given), *entries], dx)
    integrals = assembly.Integrals(form, 20)

    def evaluate(ratio, strain, direction):
        poisson.value[...] = ratio
        given.x.array.reshape(-1, 3, 3)[:], along.x.array.reshape(-1, 3, 3)[:] = strain, direction
        values = integrals.assemble()
        return *values[:2], *values[2:].reshape(2, 3, 3)

    return evaluate


@pytest.mark.parametrize("split", SPLITS)
@settings(max_examples=400)
@given(PRINCIPAL, AXES, UNIT, POISSON)
@example(np.zeros(3), np.eye(3), 1, 0.3)
def test_a_solid_has_the_exact_energy_stress_and_stiffness(split, values, axes, unit, poisson):
    solid, strain = replace(SOLID, poisson=poisson), unit * axes * values @ axes.T
    along = np.array([[0.3, 0.5, -0.1], [0.5, -0.2, 0.4], [-0.1, 0.4, 0.6]])
    energy, largest, stress, slope = compiled(split)(poisson, strain, along)
    size = max(abs(strain).max(), 1e-6 * unit)  # Principal strains have a floor of about 1e-20.
    modulus = max(3 * solid.bulk_modulus, 2 * solid.shear_modulus)
    true_energy, true_stress = exact(split, solid, strain)
    floor = 1e-19
    assert largest == pytest.approx(unit * values.max(), abs=1e-13 * size + floor)
    assert energy == pytest.approx(true_energy, abs=modulus * size * (1e-13 * size + floor))
    assert stress == pytest.approx(true_stress, abs=modulus * (1e-13 * size + floor))
    assert np.linalg.norm(slope) <= 2 * modulus * np.linalg.norm(along)
    step = 1e-6 * size
    ahead, behind = (
        (exact(split, solid, strain + way * along)[1] - true_stress) / way for way in (step, -step)
    )
    if abs(ahead - behind).max() < 1e-5 * modulus:  # The stress has no kink here.
        assert slope == pytest.approx((ahead + behind) / 2, abs=2e-5 * modulus)


@pytest.mark.parametrize("split", SPLITS)
def test_a_solid_at_rest_has_no_stress_at_all(split):
    assert not compiled(split)(0.3, np.zeros((3, 3)), np.eye(3))[2].any()


@given(PRINCIPAL, AXES)
def test_principal_values_of_an_array(values, axes):
    found = principal_values(axes * values @ axes.T)
    assert found == pytest.approx(np.sort(values)[::-1], abs=1e-14)


def test_what_is_for_a_plane_is_refused_in_a_solid():
    class Sheet(fi.Elastic):
        def energy(self, strain):
            return self.young * (strain[0, 0] ** 2 + strain[1, 1] ** 2 + strain[0, 1] ** 2)

    brick = fi.Mesh(box=[[0, 0, 0], [1, 1, 1]], size=1)
    for material, said in (
        (replace(SOLID, plane="stress"), "material.plane: .* 3-D"),
        (Sheet(young=1, poisson=0, density=1), "energy.* leaves out ε_zz"),
    ):
        model = fi.Fracture(material, toughness=1, length=1)
        with pytest.raises(fi.InputError, match=said):
            fi.simulate(model, fi.FractureProblem(), mesh=brick, end=1)
