"""Crystals as materials: their tensors, their twinning equation and what they refuse."""

import ast
import dataclasses
import re

import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from ufl.corealg.map_dag import map_expr_dag
from ufl.utils.stacks import StackDict

import fem_interfaces as fi
from fem_interfaces.io.cases.case_reading import read_model
from fem_interfaces.io.cases.case_writing import write_model
from fem_interfaces.materials.crystals import orientation, stiffness
from fem_interfaces.models.trial_state import _remembering

COPPER = fi.Crystal(stiffness={"C11": 168, "C12": 121, "C44": 75}, symmetry="cubic", density=8.9)
MAGNESIUM = {"C11": 59.3, "C12": 25.7, "C13": 21.4, "C33": 61.5, "C44": 16.4}
FCC = {"shear": 0.5**0.5, "direction": (1, 1, -2), "normal": (1, 1, 1)}
VARIANTS = {"stretch1": (0.8958, 1.09659), "stretch2": (1.09659, 0.8958)}
ANGLES = st.tuples(*[st.floats(0, 360)] * 3)


def copper(**changes):
    return dataclasses.replace(COPPER, **changes)


def energies(crystal, F):
    strain = ufl.as_matrix(((F.T @ F - np.eye(3)) / 2).tolist())
    lowered = map(ufl.algorithms.expand_derivatives, crystal.phase_energies(strain))
    return [map_expr_dag(_remembering, W).evaluate(0, {}, (), StackDict()) for W in lowered]


def test_the_speeds_of_a_cubic_crystal_along_its_axes():
    expected = {
        (1, 0, 0): [75, 75, 168],
        (1, 1, 0): [23.5, 75, 219.5],
        (1, 1, 1): [122 / 3, 122 / 3, 710 / 3],
    }
    for normal, moduli in expected.items():
        assert 8.9 * COPPER.wave_speeds(normal) ** 2 == pytest.approx(moduli)


@given(ANGLES)
def test_bunge_s_angles_turn_about_z_x_and_z(angles):
    turn = Rotation.from_euler("ZXZ", angles, degrees=True).as_matrix()
    found = copper(orientation=angles).wave_speeds(turn @ [1, 2, 3])
    assert found == pytest.approx(COPPER.wave_speeds((1, 2, 3)))


@pytest.mark.parametrize(
    ("symmetry", "more", "axis", "order"),
    [
        ("hexagonal", {}, "z", 17),
        ("tetragonal", {"C66": 12, "C16": 3}, "z", 4),
        ("trigonal", {"C14": -4, "C15": 2}, "z", 3),
        ("monoclinic", {"C22": 50, "C23": 20, "C55": 9, "C66": 8, "C15": 2, "C46": 1}, "y", 2),
    ],
)
def test_each_class_has_its_axis(symmetry, more, axis, order):
    tensor = stiffness.tensor_of(MAGNESIUM | more, symmetry)
    for share, is_same in (1, True), (0.5, symmetry == "hexagonal"):
        turn = Rotation.from_euler(axis, share * 360 / order, degrees=True).as_matrix()
        assert np.allclose(stiffness.mapped(tensor, turn), tensor) == is_same
    matrix = stiffness.voigt(tensor).tolist()
    assert np.array_equal(stiffness.tensor_of(matrix, symmetry), tensor)


def test_the_tension_twin_of_magnesium_from_its_indices():
    """Its plane is at arctan(c/a √3) to the basal plane, and its shear lengthens the c axis."""
    twin = {"shear": 0.129, "normal": (1, 0, -1, 2), "direction": (-1, 0, 1, 1)}
    crystal = fi.Crystal(stiffness=MAGNESIUM, density=1.74, c_over_a=1.624, twin=twin)
    normal, shear = crystal.twin_planes[0]
    assert np.arccos(normal[2]) == pytest.approx(np.arctan(1.624 / 3**0.5))
    assert normal[2] * shear[2] > 0 and normal @ shear == pytest.approx(0, abs=1e-15)


def test_the_conjugate_of_a_twin_in_copper_is_another_close_packed_plane():
    (normal, shear), (other, its_shear) = copper(twin=FCC, kinematics="finite").twin_planes
    assert (normal, shear) == (
        pytest.approx([3**-0.5] * 3),
        pytest.approx(np.array([1, 1, -2]) / 12**0.5),
    )
    assert other == pytest.approx(np.array([1, 1, -1]) / 3**0.5)
    assert its_shear == pytest.approx(np.array([1, 1, 2]) / 12**0.5)


@given(st.floats(0.8, 0.99), st.floats(1.01, 1.2), st.floats(0.9, 1.1), ANGLES, st.booleans())
def test_the_planes_solve_the_twinning_equation(short, long, third, angles, are_variants):
    """A rotation takes U₂ to U₁ + a ⊗ n: between two variants, or on a habit plane."""
    first, second = (
        ((short, long, third), (long, short, third))
        if are_variants
        else ((1, 1, 1), (short, 1, long))
    )
    crystal = copper(stretch1=first, stretch2=second, orientation=angles, kinematics="finite")
    turn = orientation.rotation(angles)
    U1, U2 = (turn @ np.diag(stretch) @ turn.T for stretch in (first, second))
    assert len(crystal.twin_planes) == 2
    for normal, shear in crystal.twin_planes:
        Q = (U1 + np.outer(shear, normal)) @ np.linalg.inv(U2)
        assert pytest.approx(np.eye(3), abs=1e-9) == Q @ Q.T and np.linalg.det(Q) > 0


def test_a_finite_twin_is_the_parent_s_mirror_image():
    twin = {"shear": 0.7, "direction": (-1, -1, 1), "normal": (1, 1, 2)}
    crystal, random = copper(twin=twin, kinematics="finite"), np.random.default_rng(0)
    normal, shear = crystal.twin_planes[0]
    slip, mirror = np.eye(3) + np.outer(shear, normal), np.eye(3) - 2 * np.outer(normal, normal)
    F, turn = np.eye(3) + random.uniform(-0.2, 0.2, (3, 3)), Rotation.random(rng=random).as_matrix()
    assert energies(crystal, turn @ slip)[1] == pytest.approx(0, abs=1e-20)
    assert energies(crystal, mirror @ F @ mirror @ slip)[1] == pytest.approx(
        energies(crystal, F)[0]
    )


@given(ANGLES)
def test_a_front_that_does_not_fit_is_refused_with_the_planes_and_a_cure(angles):
    crystal = copper(twin=FCC, orientation=angles)
    if max(abs(plane.normal[0]) for plane in crystal.twin_planes) > 0.999:
        return
    with pytest.raises(fi.InputError, match="cannot meet on a plane normal to x") as caught:
        crystal.across_x()
    named = [ast.literal_eval(found) for found in re.findall(r"\(.*?\)", str(caught.value))]
    assert [
        abs(n @ p.normal) for n, p in zip(named, crystal.twin_planes, strict=True)
    ] == pytest.approx([1, 1], abs=1e-3)
    cured = copper(
        twin=FCC, orientation=ast.literal_eval(re.search(r"\[.*\]", str(caught.value))[0])
    )
    assert cured.across_x().normal == pytest.approx([1, 0, 0], abs=1e-4) and 2 in cured.dimensions


def test_the_bar_has_the_shear_wave_of_its_plane_and_an_exact_riemann_solution():
    """With f = k ṡ between equal moduli μ, the speed is −s μ e₀/(k + ρ c s²/2) for a small load."""
    crystal, s, load, drag = copper(twin=FCC, kinematics="finite"), FCC["shear"], 1e-4, 30
    assert crystal.c1 == crystal.c2 == pytest.approx((122 / 3 / 8.9) ** 0.5)
    found = fi.solve_riemann(
        crystal, load, s + load, kinetics=lambda mach: drag * mach * crystal.c2
    )
    assert found.speed == pytest.approx(
        -s * 122 / 3 * load / (drag + 8.9 * crystal.c2 * s**2 / 2), rel=1e-4
    )


def test_phases_that_fit_on_no_plane_have_no_waves():
    crystal = copper(stretch2=(1.02, 1.03, 0.9), kinematics="finite")
    model = fi.StandardPhaseField(crystal, alpha=1, theta=1, mu=1)
    assert crystal.twin_planes == ()
    with pytest.raises(fi.InputError, match=r"fit on no plane.*middle one"):
        fi.kinetic_relation(model, [0.1])


def test_a_case_file_keeps_a_crystal(tmp_path):
    model = fi.StandardPhaseField(copper(twin=FCC, orientation=(30, 0, 0)), alpha=1, theta=1, mu=1)
    write_model(model, tmp_path / "case.toml")
    assert read_model(tmp_path / "case.toml") == model
    changed = read_model(
        tmp_path / "case.toml", ["material.twin.shear=0.2", "material.stiffness.C44=70"]
    )
    assert changed.material.wells[1] == 0.2 and changed.material.moduli[0] == pytest.approx(39)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stiffness": {"C11": 168, "C12": 121}}, "stiffness: lacks C44"),
        ({"stiffness": {"C11": 121, "C12": 168, "C44": 75}}, "not positive definite"),
        ({"stiffness": MAGNESIUM}, "has C13 = 21.4, and a cubic crystal's is 25.7"),
        ({"stiffness": {"E": 1}}, "has 'E'"),
        ({"stiffness": {"C11": 2, "C12": 1}, "symmetry": None}, "symmetry: is missing"),
        ({"stiffness": [[1, 0], [0, 1]]}, "6 rows of 6"),
        ({"stiffness": np.eye(6) + np.eye(6, k=1) / 9}, "symmetric"),
        ({"twin": FCC | {"direction": (1, 1, 0)}}, "twin.direction: must lie in the twin plane"),
        ({"twin": FCC | {"shear": 0}}, "twin.shear: must be a number above 0"),
        ({"twin": {"shear": 1}}, "has the keys shear, direction and normal"),
        ({"twin": FCC | {"normal": (1, 0, -1, 2)}}, "need the material's c_over_a"),
        ({"twin": FCC} | VARIANTS, "not both"),
        ({"twin": FCC, "density": None}, "density: is missing"),
        ({"stretch1": (1, 1.1)}, "stretch2: is missing"),
        ({"stretch2": (0.1, -0.1)}, "it is a stretch"),
        ({"stretch2": [[1, 0.1], [0, 1]]}, "symmetric"),
        ({"stretch2": (1, 1)}, "must differ"),
        ({"orientation": (1, 2)}, "orientation: has too few"),
    ],
)
def test_bad_crystals_are_refused(changes, message):
    with pytest.raises(fi.InputError, match=message):
        copper(**changes)


def test_a_phase_field_needs_two_phases():
    with pytest.raises(fi.InputError, match="has one phase"):
        fi.StandardPhaseField(COPPER, alpha=1, theta=1, mu=1)
