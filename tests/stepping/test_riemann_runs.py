"""Runs with automatic settings, against the jump conditions closed by independent kinetics."""

import dataclasses
import json

import numpy as np
import pytest

import fem_interfaces as fi

STRONG = {
    "standard": fi.StandardPhaseField(alpha=10, theta=1000, mu=1, nu=1, G0=2e4),
    "dynamic": fi.DynamicPhaseField(alpha=80, kappa=0.1, nu=0.2, G0=20),
}
WEAK = {
    "standard": fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1),
    "dynamic": fi.DynamicPhaseField(alpha=20, kappa=0.05, nu=0.2, G0=1),
}
INTEGRATORS = "explicit", "generalized-alpha"
unsteady = pytest.mark.filterwarnings("ignore:the interface is not steady")


@pytest.mark.parametrize("integrator", INTEGRATORS)
@pytest.mark.parametrize(
    ("kind", "strains", "end", "mach", "left", "right"),
    [
        ("standard", (0.1, 2.6), 12, 0.3721378, 0.4590315, 2.590311),
        ("standard", (1, 4.5), 12, -0.3036012, 0.750127, 4.055283),
        ("dynamic", (0.1, 2.6), 15, 0.321854, 0.4509026, 2.46294),
        ("dynamic", (1, 4.5), 24, -0.1462244, 0.8503912, 4.326276),
    ],
)
def test_subsonic(kind, strains, end, mach, left, right, integrator, compare):
    run = fi.simulate(WEAK[kind], fi.RiemannProblem(*strains), end=end, integrator=integrator)
    found = run.interface
    assert found.regime == "subsonic"
    compare(f"riemann.subsonic.{kind}", found.mach, mach, rel=5e-3)
    compare("riemann.strains", (found.strain_left, found.strain_right), (left, right), rel=5e-3)
    compare.small("riemann.ledger", run.summary["energy"]["balance_error"], 0.01)


@pytest.mark.parametrize("integrator", INTEGRATORS)
@pytest.mark.parametrize(("kind", "end"), [("standard", 15), ("dynamic", 6)])
@pytest.mark.parametrize(
    ("strains", "jump", "mach"),
    [((-10, 3.162278), 0, 1.80629), ((-5, 3.162278), 0, 1.543019), ((-1, 2.5), -3, 1.312386)],
)
def test_supersonic(kind, end, strains, jump, mach, integrator, compare):
    problem = fi.RiemannProblem(*strains, velocity=(0, jump))
    run = fi.simulate(STRONG[kind], problem, end=end, integrator=integrator)
    assert run.interface.regime == "supersonic"
    compare(f"riemann.supersonic.{kind}", run.interface.mach, mach, rel=5e-3)
    compare.small("riemann.ledger", run.summary["energy"]["balance_error"], 0.01)


@pytest.mark.filterwarnings("ignore:the mesh cannot resolve")
def test_refinement_brings_the_speed_closer_at_second_order(compare):
    meshes = [fi.Mesh(size=size, degree=1) for size in (0.08, 0.04, 0.02)]
    runs = [
        fi.simulate(WEAK["standard"], fi.RiemannProblem(0.1, 2.6), end=12, mesh=m) for m in meshes
    ]
    errors = np.array([run.interface.mach - 0.3721378 for run in runs])
    compare("order.speed", errors[:-1] / errors[1:], 4, rel=0.2)


@unsteady
@pytest.mark.parametrize("integrator", INTEGRATORS)
@pytest.mark.parametrize("kind", STRONG)
def test_si_units_give_the_same_mach_number(kind, integrator, compare):
    stress, length, density, strain = 2e10, 1e-9, 6500, 0.01
    speed = (stress / density) ** 0.5
    time, energy = length / speed, stress * strain**2
    units = {"alpha": energy * length**2, "nu": length * speed}
    if kind == "standard":
        units |= {"theta": energy, "mu": energy * time, "G0": energy}
    else:
        units |= {"kappa": speed / energy, "G0": 1 / time}
    model = STRONG[kind]
    scaled = dataclasses.replace(
        model,
        material=fi.Trilinear(5 * stress, stress, strain, 2 * strain, density),
        **{name: getattr(model, name) * unit for name, unit in units.items()},
    )
    plain = fi.simulate(model, fi.RiemannProblem(-5, 3), end=2, integrator=integrator)
    problem = fi.RiemannProblem(-5 * strain, 3 * strain)
    si = fi.simulate(scaled, problem, end=2 * time, integrator=integrator)
    compare("same.units", si.interface.mach, plain.interface.mach, rel=1e-4)
    assert si.interface.driving_force / energy == pytest.approx(
        plain.interface.driving_force, rel=1e-3
    )


@unsteady
def test_a_mirrored_problem_gives_the_mirrored_answer():
    forward, mirrored = (
        fi.simulate(WEAK["standard"], fi.RiemannProblem(*strains), end=4).interface
        for strains in ((0.1, 2.6), (2.6, 0.1))
    )
    assert mirrored.mach == pytest.approx(-forward.mach, rel=1e-4)
    assert mirrored.driving_force == pytest.approx(-forward.driving_force, rel=1e-2)


@pytest.mark.parametrize(
    "integrator", ["explicit", pytest.param("generalized-alpha", marks=pytest.mark.validate)]
)
def test_one_two_and_three_ranks_agree(python, integrator, compare):
    script = f"""
import json, fem_interfaces as fi
from mpi4py import MPI
model = fi.DynamicPhaseField(alpha=20, kappa=0.05, nu=0.2, G0=1)
problem, mesh = fi.RiemannProblem(0.1, 2.6), fi.Mesh(interval=(-4, 4.4))
options = dict(step=0.01, mesh=mesh, samples=20, integrator="{integrator}")
run = fi.simulate(model, problem, end=0.6, **options)
energies = [run.history[name][-1] for name in ("dissipated", "elastic")]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([run.interface.mach, *energies]))
"""
    serial, *parallel = (json.loads(python("-c", script, ranks=n).stdout) for n in (1, 2, 3))
    for result in parallel:
        compare("same.ranks", result, serial, rel=1e-6)


@unsteady
def test_a_coarse_mesh_is_warned_of():
    with pytest.warns(fi.ResultWarning, match="cannot resolve"):
        fi.simulate(WEAK["standard"], fi.RiemannProblem(0.1, 2.6), end=1, mesh=fi.Mesh(size=0.4))


def test_a_reflection_is_warned_of_and_kept_out_of_the_speed():
    mesh = fi.Mesh(interval=(-12, 30))
    with pytest.warns(fi.ResultWarning, match=r"reflection .* t = 10\.\d"):  # Its middle: at 12.9
        run = fi.simulate(WEAK["standard"], fi.RiemannProblem(0.1, 2.6), end=18, mesh=mesh)
    assert run.interface.mach == pytest.approx(0.3721378, rel=5e-3)


def test_a_supersonic_front_is_measured_before_its_toe_meets_the_end():
    problem, mesh = fi.RiemannProblem(-10, 3.1623), fi.Mesh(interval=(-45, 30))
    with pytest.warns(fi.ResultWarning, match="the end itself"):
        run = fi.simulate(STRONG["standard"], problem, end=15, mesh=mesh)
    assert run.interface.strain_right == pytest.approx(3.1623, rel=2e-3)
