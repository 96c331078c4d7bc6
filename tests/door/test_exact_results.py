"""Loads, properties and initial states that vary in space, against closed forms."""

import itertools

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces import Boundary, Probe, Region

pytestmark = pytest.mark.filterwarnings(
    "error::fem_interfaces.ResultWarning", "ignore:the mesh cannot resolve"
)
both_integrators = pytest.mark.parametrize("integrator", ["explicit", "generalized-alpha"])
YOUNG, DENSITY = 30e9, 2400.0
SOUND = (YOUNG / DENSITY) ** 0.5
ALLOY = fi.Trilinear(E1=YOUNG, E2=YOUNG / 4, strain1=0.01, strain2=0.03, density=DENSITY)
BARS = {
    "phase field": fi.StandardPhaseField(ALLOY, alpha=1e5, theta=2e8, mu=1, phi_smoothing=0.03),
    "strain gradient": fi.StrainGradient(ALLOY, lambda_=10, nu=0.01),
    "peridynamic": fi.Peridynamic(ALLOY, l0=0.002, nu_b=0),
}


def solid(poisson=0.0, length=0.5, **more):
    """With AT1 it is elastic, far below its strength."""
    material = fi.Elastic(young=YOUNG, poisson=poisson, density=DENSITY)
    return fi.Fracture(material, toughness=1e6, length=length, crack="AT1", **more)


def at_rest(model, mesh, **setting):
    problem = fi.FractureProblem(preload=True, **setting)
    return fi.simulate(model, problem, mesh=mesh, end=1e-5, samples=10)


def worst(found, exact):
    return abs(found - exact).max() / abs(np.asarray(exact)).max()


@pytest.mark.parametrize("degree", [1, pytest.param(2, marks=pytest.mark.validate)])
def test_a_column_under_its_own_weight(degree, compare):
    weight, height = 9.81 * DENSITY, 10
    run = at_rest(
        solid(),
        fi.Mesh(box=[[0, 0], [1, height]], size=0.25, degree=degree),
        boundaries=[Boundary("bottom", displacement=0, name="ground")],
        body_force=(0, -weight),
        probes=[Probe("top", at=(0.4, height))],
    )
    y = run.fields["x"][:, 1]
    exact = -weight * (height * y - y**2 / 2) / YOUNG
    compare.small("elastic.column", worst(run.fields["displacement"][:, 1], exact), 1e-3)
    assert worst(run.history["top_uy"], -weight * height**2 / 2 / YOUNG) < 1e-3
    assert run.history["reaction_ground_y"] == pytest.approx(weight * height, rel=1e-6)


@both_integrators
@pytest.mark.parametrize("model", BARS.values(), ids=BARS)
def test_a_bar_that_gets_its_weight_at_once_sinks_twice_as_far(model, integrator):
    """Its free end is lowest when sound has gone there and back."""
    weight = 9.81 * DENSITY
    problem = fi.RiemannProblem(
        0,
        0,
        boundaries=[Boundary("left", displacement=0), Boundary("right", traction=0)],
        body_force=-weight,
        probes=[Probe("top", at=4)],
    )
    size = 0.002 if isinstance(model, fi.Peridynamic) else 0.01
    options = {"mesh": fi.Mesh(interval=(0, 4), size=size), "integrator": integrator}
    run = fi.simulate(model, problem, end=8 / SOUND, **options)
    assert run.history["top_ux"][-1] == pytest.approx(-weight * 4**2 / YOUNG, rel=5e-3)
    assert run.summary["energy"]["balance_error"] < 2e-3


def test_a_thick_ring_under_inner_pressure(compare):
    """Lamé's solution, on a quarter of the ring that is a rectangle bent."""
    inner, outer, pressure, poisson = 1.0, 2.0, 1e6, 0.3
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[inner, 0], [outer, np.pi / 2]], [40, 60])
    r, angle = mesh.geometry.x[:, :2].T.copy()
    mesh.geometry.x[:, 0], mesh.geometry.x[:, 1] = r * np.cos(angle), r * np.sin(angle)
    run = at_rest(
        solid(poisson),
        mesh,
        boundaries=[
            Boundary(lambda x: np.isclose(np.hypot(x[0], x[1]), inner), pressure=pressure),
            Boundary("left", displacement=0, component="x"),
            Boundary("bottom", displacement=0, component="y"),
        ],
        probes=[Probe("rim", at=(outer * np.cos(1), outer * np.sin(1)))],
    )

    def exact(r):
        scale = pressure * inner**2 / (outer**2 - inner**2) * (1 + poisson) / YOUNG
        return scale * ((1 - 2 * poisson) * r + outer**2 / r)

    radial = np.linalg.norm(run.fields["displacement"], axis=1)
    error = worst(radial / exact(np.linalg.norm(run.fields["x"], axis=1)), 1)
    compare.small("elastic.ring", error, 5e-3)
    rim = np.hypot(run.history["rim_ux"], run.history["rim_uy"])
    assert rim == pytest.approx(exact(outer), rel=5e-3)
    assert run.history["reaction_left_x"] == pytest.approx(-pressure * inner, rel=1e-6)


@pytest.mark.validate
def test_water_presses_on_a_block_with_the_weight_of_what_it_displaces():
    def head(x):
        return 1e4 * (5 - x[2])

    wet = [Boundary(lambda x: x[2] > -1, pressure=head, name="wet")]
    run = at_rest(
        fi.StandardPhaseField(ALLOY, alpha=1e8, theta=2e8, mu=1e7),
        fi.Mesh(box=[[0, 0, 0], [1, 2, 3]], size=0.5),
        boundaries=[*wet, Boundary(box=[[0, 0, 1.5], [1, 2, 1.5]], displacement=0)],
    )
    held = [run.history[f"reaction_boundary1_{axis}"][0] for axis in "xyz"]
    assert held == pytest.approx([0, 0, -1e4 * 6], abs=1)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_bar_of_graded_stiffness(dim, compare):
    def young(x):
        return YOUNG * (1 + 9 * x[0])

    mesh = (
        fi.Mesh(interval=(0, 1), size=0.01)
        if dim == 1
        else fi.Mesh(box=[[0, 0], [1, 0.1]], size=0.01)
    )
    run = at_rest(
        BARS["phase field"] if dim == 1 else solid(),
        mesh,
        boundaries=[
            Boundary("left", displacement=0, name="wall"),
            Boundary("right", traction=1e5, component="x"),
        ],
        regions=[Region(E1=young) if dim == 1 else Region(young=young)],
    )
    found = run.fields["displacement"].reshape(-1, dim)[:, 0]
    exact = 1e5 * np.log(1 + 9 * run.fields["x"][:, 0]) / (9 * YOUNG)
    compare.small("elastic.graded", worst(found, exact), 5e-4)
    assert run.history["reaction_wall_x"] == pytest.approx(-1e5 * 0.1 ** (dim - 1), rel=1e-5)


def test_a_graded_number_that_a_material_works_out_is_each_cell_s_own():
    """A cubic finds its phases when it is made. Regions with a number each say the same."""
    model = fi.StandardPhaseField(fi.Cubic(), alpha=1, theta=20, mu=1, nu=0.2, G0=1)
    a1, edges = model.material.a1, np.linspace(-5, 5, 41)

    def graded(x):
        return a1 * (1 + 0.01 * x[0])

    cells = itertools.pairwise(edges)
    one_by_one = [Region(box=[[a], [b]], a1=graded([(a + b) / 2])) for a, b in cells]
    first, second = (
        fi.simulate(
            model,
            fi.FractureProblem(strain=0.2, regions=regions),
            mesh=fi.Mesh(interval=(-5, 5), size=0.25),
            **{"end": 0.2, "step": 0.005, "samples": 10},
        )
        for regions in ([Region(a1=graded)], one_by_one)
    )
    assert np.ptp(first.fields["stress"]) > 0.1
    assert first.fields["stress"] == pytest.approx(second.fields["stress"], abs=1e-9)


@both_integrators
@pytest.mark.parametrize("kind", ["plate", *BARS])
def test_a_standing_wave_from_an_initial_velocity(kind, integrator, compare):
    speed, length = 1e-3, 4
    k = np.pi / length
    setting = {"boundaries": [Boundary(end, displacement=0) for end in ("left", "right")]}
    if kind == "plate":
        model, mesh = solid(), fi.Mesh(box=[[0, 0], [length, 0.1]], size=0.04)
        setting |= {"velocity": lambda x: (speed * np.sin(k * x[0]), 0)}
        problem = fi.FractureProblem(probes=[Probe("p", at=(1.23, 0.03))], **setting)
    else:
        model = BARS[kind]
        mesh = fi.Mesh(interval=(0, length), size=0.001 if kind == "peridynamic" else 0.02)
        setting |= {"velocity": lambda x: speed * np.sin(k * x[0])}
        problem = fi.RiemannProblem(0, 0, probes=[Probe("p", at=1.23)], **setting)
    run = fi.simulate(model, problem, mesh=mesh, end=length / SOUND / 2, integrator=integrator)
    exact = speed / (k * SOUND) * np.sin(k * 1.23) * np.sin(k * SOUND * run.history["time"])
    name = "bonds" if kind == "peridynamic" else "local"
    compare.small(f"elastic.wave.{name}", worst(run.history["p_ux"], exact), 5e-3)


def pulse(t):
    return np.exp(-(((t * SOUND - 2) / 0.4) ** 2))


@both_integrators
@pytest.mark.parametrize(
    "drive",
    [
        {"displacement": lambda x, t: 1e-6 * pulse(t)},
        {"velocity": lambda x, t: -1e-6 * 2 * (t * SOUND - 2) / 0.4**2 * SOUND * pulse(t)},
        {"pressure": lambda x, t: -1e-6 * 2 * (t * SOUND - 2) / 0.4**2 * YOUNG * pulse(t)},
    ],
    ids=lambda drive: next(iter(drive)),
)
def test_a_function_of_time_sends_the_wave_that_it_should(drive, integrator):
    problem = fi.FractureProblem(boundaries=[Boundary("left", **drive)])
    options = {"mesh": fi.Mesh(interval=(0, 6), size=0.02), "integrator": integrator}
    run = fi.simulate(BARS["phase field"], problem, end=4 / SOUND, **options)
    exact = 1e-6 * pulse((4 - run.fields["x"][:, 0]) / SOUND)
    assert worst(run.fields["displacement"], exact) < 0.01
    assert run.summary["energy"]["balance_error"] < 0.01


def test_an_implicit_step_does_not_pass_over_a_pulse():
    """Rows are far apart and the bar is at rest, so only the load can keep the steps short."""
    blow = Boundary("left", pressure=lambda x, t: 1e3 * pulse(t - 33 / SOUND))
    options = {"mesh": fi.Mesh(interval=(0, 2), size=0.05), "integrator": "generalized-alpha"}
    problem = fi.FractureProblem(boundaries=[blow])
    run = fi.simulate(BARS["phase field"], problem, end=100 / SOUND, samples=10, **options)
    momentum = DENSITY * 2 * run.fields["velocity"].mean()
    assert momentum == pytest.approx(1e3 * 0.4 * np.pi**0.5 / SOUND, rel=0.01)


@both_integrators
def test_a_body_force_in_x_and_t_drives_the_motion_that_it_was_made_for(integrator):
    """u = A sin(kx) sin²(ωt) solves ρü = E u″ + b."""
    k, omega = np.pi, 2 * SOUND

    def force(x, t):
        swing = (
            DENSITY * 2 * omega**2 * np.cos(2 * omega * t) + YOUNG * k**2 * np.sin(omega * t) ** 2
        )
        return 1e-6 * np.sin(k * x[0]) * swing, 0

    held = [Boundary(end, displacement=0) for end in ("left", "right")]
    problem = fi.FractureProblem(
        boundaries=held, body_force=force, probes=[Probe("p", at=(0.5, 0))]
    )
    mesh = fi.Mesh(box=[[0, 0], [1, 0.05]], size=0.0125)
    run = fi.simulate(solid(), problem, mesh=mesh, end=3 / omega, integrator=integrator)
    assert worst(run.history["p_ux"], 1e-6 * np.sin(omega * run.history["time"]) ** 2) < 5e-3
    assert run.summary["energy"]["balance_error"] < 5e-3


def test_a_uniform_initial_strain_stays_where_it_is_held():
    held = [Boundary(side, displacement=0) for side in ("top", "bottom")]
    problem = fi.FractureProblem(strain=[[0, 0], [0, 1e-4]], boundaries=held)
    run = fi.simulate(solid(), problem, mesh=fi.Mesh(box=[[0, 0], [2, 1]]), end=1e-3, samples=10)
    assert run.history["elastic"] == pytest.approx(2 * YOUNG * 1e-8 / 2, rel=1e-9)
    assert run.history["reaction_top_y"] == pytest.approx(2 * YOUNG * 1e-4, rel=1e-9)
    assert run.fields["displacement"] == pytest.approx(run.fields["x"] * [0, 1e-4], abs=1e-15)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_an_initial_strain_that_varies_is_met_if_it_can_be(unit):
    def first_step(strain):
        mesh = fi.Mesh(box=[[0, -unit / 2], [4 * unit, unit / 2]], size=unit / 8, degree=2)
        problem = fi.FractureProblem(strain=strain)
        return next(fi.steps(solid(length=unit), problem, mesh=mesh, end=unit / SOUND))

    bent = first_step(lambda x: [[1e-4 * (1 + x[1] / unit), 0], [0, 0]]).functions["strain"]
    y = bent.function_space.tabulate_dof_coordinates()[:, 1] / unit
    assert bent.x.array.reshape(-1, 4) == pytest.approx(
        np.outer(1e-4 * (1 + y), [1, 0, 0, 0]), abs=1e-10
    )
    with pytest.warns(fi.ResultWarning, match="not compatible"):
        first_step(lambda x: [[1e-4 * np.cos(2 * np.pi * x[1] / unit), 0], [0, 0]])


def test_a_nucleus_takes_a_tensor_for_its_strain_and_may_fly_along():
    model = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1)
    options = {"mesh": fi.Mesh(box=[[-4, -4], [4, 4]], size=0.25), "end": 0.1, "samples": 10}
    along = [Boundary(lambda x: x[0] < 9, velocity=(0.3, 0.1))]
    still = fi.simulate(model, fi.Nucleus(radius=2, strain=0.8), **options)
    flying = fi.Nucleus(radius=2, strain=[[0.8, 0], [0, 0]], velocity=(0.3, 0.1), boundaries=along)
    flying = fi.simulate(model, flying, **options)
    assert flying.fields["phi"] == pytest.approx(still.fields["phi"], abs=1e-5)
    assert flying.fields["velocity"] - [0.3, 0.1] == pytest.approx(
        still.fields["velocity"], abs=1e-5
    )


def test_a_front_is_measured_by_the_part_that_it_runs_in():
    """A region that fills the bar, and one that the front never hears of, change nothing."""
    model = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1)
    heavy = fi.StandardPhaseField(fi.Trilinear(density=4), alpha=10, theta=100, mu=1, nu=0.2, G0=1)
    options = {"mesh": fi.Mesh(interval=(-25, 60), size=0.2), "end": 16}
    plain = fi.simulate(heavy, fi.RiemannProblem(0.1, 2.6), **options)
    near = Region(box=[[-25], [15]], density=4)
    parted = fi.simulate(model, fi.RiemannProblem(0.1, 2.6, regions=[near]), **options)
    assert parted.interface.mach == pytest.approx(plain.interface.mach, rel=5e-3)


def test_a_layer_in_antiplane_shear_sags_under_a_body_force():
    """μ w″ + b = 0, counted from the strain that the supports keep in."""
    material = fi.TwoPhase(E1=4, E2=1, plane="antiplane", transformation2=[3, 0])
    shear = 2
    run = at_rest(
        fi.StandardPhaseField(material, alpha=1, theta=1e3, mu=1e-6, phi_smoothing=0.03),
        fi.Mesh(box=[[0, 0], [1, 0.2]], size=0.05),
        boundaries=[Boundary(end, displacement=0) for end in ("left", "right")],
        strain=[1e-3, 0],
        body_force=1e-2,
        probes=[Probe("p", at=(0.5, 0.1))],
    )
    assert run.history["p_uz"] == pytest.approx(0.5e-3 + 1e-2 / (8 * shear), rel=1e-4)
