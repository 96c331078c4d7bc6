"""A solid of bonds against elasticity: energy, waves, statics, and what has no line of sight."""

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces import Boundary

SLOW = pytest.mark.validate
BRIEF = {"end": 1e-9, "samples": 10}
STRAIN = 1e-3 * np.array([[1.0, 0.7, 0.2], [0.7, -0.4, 0.3], [0.2, 0.3, 0.5]])


def unbreakable(poisson, plane="strain", **options):
    material = fi.Elastic(young=1, poisson=poisson, density=1, plane=plane)
    return fi.PeridynamicFracture(material, **{"horizon": 1, "critical_strain": 1} | options)


def stress_of(material, strain):
    return (
        material.lame * np.trace(strain) * np.eye(len(strain)) + 2 * material.shear_modulus * strain
    )


def graded(x):
    """Over 8 × 8, the cells grow from a sixth to a half."""
    return x / 2 + x**2 / 16


@pytest.mark.parametrize("poisson", [0.1, 0.4])
@pytest.mark.parametrize(
    ("sides", "mesh", "plane"),
    [
        ((4, 4), ("quadrilateral",), "strain"),
        ((8, 1), ("quadrilateral",), "stress"),
        ((4, 4), ("triangle", 1), "strain"),
        ((8, 8), ("triangle", 2, graded), "stress"),
        ((3, 3, 3), ("hexahedron",), "strain"),
        pytest.param((4, 4, 4), ("tetrahedron", 3), "strain", marks=SLOW),
    ],
)
def test_a_strained_block_has_the_energy_of_elasticity(sides, mesh, plane, poisson, block, compare):
    """No point of the thin one is a horizon from the surface."""
    model, strain = unbreakable(poisson, plane), STRAIN[: len(sides), : len(sides)]
    run = fi.simulate(model, fi.FractureProblem(strain=strain), mesh=block(sides, *mesh), **BRIEF)
    stress = stress_of(model.material, strain)
    exact = np.prod(sides) * (stress * strain).sum() / 2
    compare("bonds.energy", run.history["elastic"][0], exact, rel=0.02)
    assert abs(run.fields["stress"] - stress.ravel()).max() < 1e-8


@pytest.mark.parametrize("poisson", [0.1, 0.4])
@pytest.mark.parametrize(
    ("sides", "mesh"),
    [
        ((8, 8), ("quadrilateral",)),
        ((8, 8), ("triangle", 4, graded)),
        pytest.param((5, 5, 5), ("hexahedron", 5), marks=SLOW),
    ],
)
def test_a_traction_stretches_a_block_evenly_up_to_its_surface(
    sides, mesh, poisson, block, compare
):
    """Without a correction the outer nodes are strained several times too much."""
    model, dim = unbreakable(poisson), len(sides)
    pulls = [Boundary(side, pressure=-1e-3) for side in ("left", "right")]
    problem = fi.FractureProblem(boundaries=pulls, preload=True)
    run = fi.simulate(model, problem, mesh=block(sides, *mesh), **BRIEF)
    strain = 1e-3 * (1 - poisson**2 * (dim == 2))
    compare(
        "bonds.traction", run.history["elastic"][0], np.prod(sides) * 1e-3 * strain / 2, rel=0.02
    )
    errors = abs(run.fields["strain"][:, 0] / strain - 1)
    compare.small("bonds.strain", np.quantile(errors, 0.95), 0.05)
    # A known limit: a corner of one slender triangle has too few bonds to balance.
    is_lone = (graded in mesh) & np.isclose(run.fields["x"][:, :2], [8, 0]).all(axis=1)
    assert errors[~is_lone].max() < 0.12
    if is_lone.any():
        compare.small("bonds.corner", errors[is_lone], 0.12, miss=0.5)


def standing_wave(model, mesh, dim, axis, speed, length=24):
    """The speed of a half wave between two held ends, from the time at which it is first flat."""
    components, sides = model.material.components(dim), ["bottom", "top", "back", "front"]
    held = [Boundary(end, displacement=0) for end in ("left", "right")]
    held += [
        Boundary(side, displacement=0, component=name)
        for side in sides[: 2 * dim - 2]
        for name in "xyz"[:components]
        if name != "xyz"[axis]
    ]

    def velocity(x):
        return np.outer(np.eye(components)[axis], 1e-4 * np.sin(np.pi * x[0] / length))

    probe = fi.Probe("p", at=(length / 2, *[1.0] * (dim - 1)))
    problem = fi.FractureProblem(boundaries=held, velocity=velocity, probes=[probe])
    history = fi.simulate(model, problem, mesh=mesh, end=1.1 * length / speed, samples=40).history
    moved = history["p_u" + ("z" if components == 1 else "xyz"[axis])]
    return length / np.interp(0, -moved[-10:], history["time"][-10:])


@pytest.mark.parametrize("poisson", [0.1, 0.4])
@pytest.mark.parametrize("wave", ["c_d", "c_s"])
@pytest.mark.parametrize(
    ("sides", "mesh", "plane"),
    [
        ((24, 3), ("quadrilateral",), "strain"),
        ((24, 3), ("triangle", 6), "stress"),
        pytest.param((24, 12), ("quadrilateral",), "stress", marks=SLOW),
        pytest.param((24, 3, 3), ("hexahedron",), "strain", marks=SLOW),
        pytest.param((24, 3, 3), ("tetrahedron", 7), "strain", marks=SLOW),
    ],
)
def test_long_waves_have_the_speeds_of_elasticity(
    sides, mesh, plane, wave, poisson, block, compare
):
    model = unbreakable(poisson, plane)
    exact = getattr(model.material, wave)
    found = standing_wave(model, block(sides, *mesh), len(sides), int(wave == "c_s"), exact)
    compare("bonds.waves", found, exact, rel=0.01)


def test_so_has_a_wave_in_antiplane_shear(block):
    model = unbreakable(0.3, "antiplane")
    found = standing_wave(model, block((24, 3), "triangle", 8), 2, 0, model.material.c_s)
    assert found == pytest.approx(model.material.c_s, rel=0.01)


@pytest.mark.parametrize(
    ("time", "integrator"), [(0.1, "explicit"), (2.0, "explicit"), (2.0, "generalized-alpha")]
)
def test_viscosity_damps_a_wave_as_in_a_kelvin_solid(time, integrator, block, compare):
    """ü + τω² u̇ + ω² u = 0. The longer time is solved for, and does not shorten the step."""
    model, wavenumber = unbreakable(0.0, "antiplane", viscous_time=time), np.pi / 16
    problem = fi.FractureProblem(
        boundaries=[Boundary(end, displacement=0) for end in ("left", "right")],
        velocity=lambda x: 1e-2 * np.sin(wavenumber * x[:1]),
        probes=[fi.Probe("p", at=(8, 1))],
    )
    mesh, options = block((16, 2), "quadrilateral"), {"samples": 50, "integrator": integrator}
    run = fi.simulate(model, problem, mesh=mesh, end=40, **options)
    square, t = (wavenumber * model.material.c_s) ** 2, run.history["time"]
    frequency = np.sqrt(square - (time * square / 2) ** 2)
    exact = 1e-2 / frequency * np.exp(-time * square / 2 * t) * np.sin(frequency * t)
    compare.small("bonds.kelvin", abs(run.history["p_uz"] - exact).max() / exact.max(), 0.02)
    assert run.summary["energy"]["balance_error"] < 0.005 and run.summary["steps"] < 200


def test_regions_stand_in_series(block):
    """Each half has its own modulus, and one its own horizon."""
    stiff = fi.Region(box=[[12, 0], [24, 3]], young=3.0, horizon=0.8)
    grips = [Boundary("left", displacement=0), Boundary("right", displacement=(0.01, 0))]
    problem = fi.FractureProblem(boundaries=grips, regions=[stiff], preload=True)
    run = fi.simulate(unbreakable(0.0), problem, mesh=block((24, 3), "quadrilateral"), **BRIEF)
    assert run.history["reaction_right_x"][0] == pytest.approx(3 * 0.01 / (12 + 12 / 3), rel=0.02)


SLOTTED = """
SetFactory("OpenCASCADE");
{shapes}
BooleanDifference(3) = {{ {kind}{{1}}; Delete; }}{{ {kind}{{2}}; Delete; }};
Physical {kind}(1) = {{3}};
"""
SLOTS = {
    2: ("Surface", "Rectangle(1) = {0, 0, 0, 8, 4}; Rectangle(2) = {-1, 1.95, 0, 7, 0.1};"),
    3: ("Volume", "Box(1) = {0, 0, 0, 8, 4, 1}; Box(2) = {-1, 1.95, -1, 7, 0.1, 3};"),
}


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=SLOW)])
def test_no_bond_crosses_a_slot_that_is_far_thinner_than_the_horizon(dim, tmp_path):
    """Its two arms bend as they do in finite elements. Bonds across it would lock them."""
    kind, shapes = SLOTS[dim]
    (path := tmp_path / "slot.geo").write_text(SLOTTED.format(kind=kind, shapes=shapes))
    pulls = [Boundary(side, pressure=-1e-5) for side in ("top", "bottom")]
    problem, bonds = (
        fi.FractureProblem(boundaries=pulls, preload=True),
        unbreakable(0.3, horizon=0.6),
    )
    elements, mesh = (
        fi.Fracture(bonds.material, toughness=1, length=1),
        fi.Mesh(file=path, size=0.2),
    )
    ours, theirs = (fi.simulate(model, problem, mesh=mesh, **BRIEF) for model in (bonds, elements))
    assert ours.history["elastic"][0] == pytest.approx(theirs.history["elastic"][0], rel=0.1)
