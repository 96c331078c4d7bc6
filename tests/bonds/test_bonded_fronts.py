"""A phase boundary of bonds in a body, against the bar."""

import numpy as np
import pytest

import fem_interfaces as fi

pytestmark = pytest.mark.filterwarnings("ignore:the mesh cannot resolve")
SLOW = pytest.mark.validate
MODEL, JUMP = fi.Peridynamic(l0=1, nu_b=1), fi.RiemannProblem(0.1, 2.6)


def strip(*across, size=0.25):
    return fi.Mesh(box=[[-45, *[0] * len(across)], [25, *across]], size=size)


@pytest.mark.parametrize(
    "mesh",
    [
        strip(0.25),
        strip(2),
        pytest.param(strip(2, size=None), marks=SLOW),
        pytest.param(strip(0.75, 0.75), marks=SLOW),
        pytest.param("irregular", marks=SLOW),
    ],
    ids=["thin", "wide", "default cells", "3-D", "irregular"],
)
def test_a_plane_front_has_the_speed_of_the_bar(mesh, block, compare):
    name = "body.bonds.box"
    if mesh == "irregular":
        name = "body.bonds.irregular"
        mesh = block((140, 3), "triangle", 1, lambda x: x / 2 - [45, 0])
    bar, body = (fi.simulate(MODEL, JUMP, end=16, mesh=each) for each in (None, mesh))
    compare(name, body.interface.mach, bar.interface.mach, rel=0.01)
    assert body.interface.driving_force == pytest.approx(bar.interface.driving_force, rel=0.01)
    assert body.summary["energy"]["balance_error"] < 0.005


def test_the_implicit_integrator_agrees():
    options = {"end": 3, "mesh": fi.Mesh(box=[[-12, 0], [12, 1]], size=0.25), "samples": 10}
    with pytest.warns(fi.ResultWarning):
        runs = [
            fi.simulate(MODEL, JUMP, **options, integrator=i)
            for i in ("explicit", "generalized-alpha")
        ]
    for name in "kinetic", "viscous":
        assert runs[1].history[name][-1] == pytest.approx(runs[0].history[name][-1], rel=0.01)


@pytest.mark.parametrize("along", [0.5, 2.6])
def test_a_uniform_strain_has_the_material_s_energy_and_a_rotation_has_none(along, block):
    mesh, material = block((10, 3), "triangle", 2), MODEL.material
    problem = fi.FractureProblem(strain=[[along, 0.3], [0.3, -0.2]])
    run = fi.simulate(MODEL, problem, mesh=mesh, end=1e-9, samples=10)
    exact = material.energy(along) + material.E1 * (2 * 0.3**2 + 0.2**2) / 2
    assert run.history["elastic"][0] == pytest.approx(30 * exact, rel=0.002)
    spin = fi.FractureProblem(velocity=lambda x: np.array([-x[1], x[0]]) * along)
    history = fi.simulate(MODEL, spin, mesh=mesh, end=0.2, samples=10).history
    assert history["elastic"][-1] + history["viscous"][-1] < 1e-12 * history["kinetic"][0]


SCRIPT = """
import fem_interfaces as fi
kick = fi.FractureProblem(velocity=lambda x: [9 * x[0] * 0.5 ** (x**2).sum(axis=0), 0 * x[0]])
run = fi.simulate(fi.Peridynamic(l0=1, nu_b=1), kick, end=1,
                  samples=10, mesh=fi.Mesh(box=[[-6, -4], [6, 4]], size=0.25))
found = [run.history[name][-1] for name in ("elastic", "kinetic", "viscous")]
"""


def test_two_ranks_match_one_in_a_motion_that_is_not_plane(python):
    exec(SCRIPT, here := {})
    done = python("-c", SCRIPT + "print(' '.join(map(str, found)) + ' ', end='')", ranks=2)
    assert done.returncode == 0, done.stderr
    assert list(map(float, done.stdout.split()[:3])) == pytest.approx(here["found"], rel=1e-6)


def test_phases_with_strains_of_their_own_are_refused():
    twins = fi.TwoPhase(E1=1, E2=1, transformation2=[[0, 0.1], [0.1, 0]])
    with pytest.raises(fi.InputError, match="one curve along x"):
        fi.simulate(fi.Peridynamic(twins, l0=1, nu_b=1), fi.FractureProblem(), mesh=strip(1), end=1)
