"""The neo-Hookean solid against closed forms, conservation laws and its own small-strain limit."""

import dataclasses

import numpy as np
import pytest
import ufl
from scipy.optimize import brentq

import fem_interfaces as fi

pytestmark = pytest.mark.filterwarnings("ignore:the mesh cannot resolve")
validate = pytest.mark.validate

RUBBER = fi.NeoHookean(young=2.6, poisson=0.3, density=1)  # μ = 1 and λ = 1.5
SQUARE = fi.Mesh(box=[[0, 0], [1, 1]], size=0.25)
QUARTER_TURN = [[-1, -1], [1, -1]]


def whole(material=RUBBER, **changes):
    """It does not break."""
    return fi.Fracture(material, **{"toughness": 1e9, "length": 1} | changes)


def rollers(dim):
    sides = zip(("left", "bottom", "back"), "xyz"[:dim], strict=False)
    return [fi.Boundary(side, displacement=0, component=axis) for side, axis in sides]


def uniaxial(stretch, free, lame=1.5):
    """The force on a unit of undeformed area, and the stretch of the `free` sides."""
    side = brentq(lambda s: s * s - 1 + lame * np.log(stretch * s**free), 0.01, 10, xtol=1e-14)
    return stretch - side**2 / stretch, side


@pytest.mark.parametrize(
    ("dim", "plane", "free"),
    [
        (2, "strain", 1),
        *(pytest.param(*case, marks=validate) for case in [(2, "stress", 2), (3, "strain", 2)]),
    ],
)
@pytest.mark.parametrize("stretch", [2, 0.6])
def test_uniaxial_stretch(dim, plane, free, stretch, compare):
    pull = fi.Boundary("right", displacement=stretch - 1, component="x")
    problem = fi.FractureProblem(boundaries=(*rollers(dim), pull), preload=True)
    model = whole(dataclasses.replace(RUBBER, plane=plane))
    mesh = fi.Mesh(box=[[0] * dim, [1] * dim], size=0.25)
    run = fi.simulate(model, problem, mesh=mesh, end=1e-3, samples=10)
    force, side = uniaxial(stretch, free)
    compare("rubber.stretch", run.history["reaction_right_x"], force, rel=1e-6)
    assert run.fields["displacement"][:, 1] == pytest.approx(
        (side - 1) * run.fields["x"][:, 1], abs=1e-6
    )
    assert run.fields["stress"][:, 0] == pytest.approx(force / side**free, rel=1e-6)
    assert run.fields["strain"][:, 0] == pytest.approx((stretch**2 - 1) / 2, rel=1e-6)


@pytest.mark.parametrize("poisson", [0.3, pytest.param(0.499, marks=validate)])
def test_a_slow_stretch_to_two(poisson, compare):
    material = fi.NeoHookean(young=2 + 2 * poisson, poisson=poisson)
    pull = fi.Boundary("right", displacement=1, component="x", ramp=1)
    problem = fi.FractureProblem(boundaries=(*rollers(2), pull))
    run = fi.simulate(whole(material), problem, mesh=SQUARE, end=1, integrator="quasistatic")
    exact = [uniaxial(1 + t, 1, material.lame)[0] for t in run.history["time"]]
    compare("rubber.slow", run.history["reaction_right_x"], exact, rel=1e-4, abs=1e-12)
    assert run.summary["energy"]["balance_error"] < 1e-3


def momenta(step, mesh_cells=8):
    """The lumped mass of a square grid is the trapezoidal rule's."""
    u, v = (step.functions[name] for name in ("displacement", "velocity"))
    x = u.function_space.tabulate_dof_coordinates()[:, :2]
    weights = np.where(np.isclose(abs(x), 0.5), 0.5, 1).prod(axis=1) / mesh_cells**2
    (px, py), (vx, vy) = (x + u.x.array.reshape(-1, 2)).T, v.x.array.reshape(-1, 2).T
    return weights @ (px * vy - py * vx), step.row["elastic"] + step.row["kinetic"]


@pytest.mark.parametrize(
    "options",
    [{}, pytest.param({"integrator": "generalized-alpha", "step": 0.02}, marks=validate)],
    ids=["explicit", "implicit"],
)
def test_a_spinning_block_keeps_its_energy_and_angular_momentum(options, compare):
    """Two turns, with its corners at 0.3 times the speed of shear waves."""
    problem = fi.FractureProblem(velocity=lambda x: [-0.4 * x[1], 0.4 * x[0]])
    mesh = fi.Mesh(box=[[-0.5, -0.5], [0.5, 0.5]], size=1 / 8)
    found = np.array([*map(momenta, fi.steps(whole(), problem, mesh=mesh, end=32, **options))])
    assert found[0, 0] == pytest.approx(0.4 / 6, rel=0.04)
    for name, drift in zip(("momentum", "energy"), abs(found / found[0] - 1).T, strict=True):
        compare.small(f"rubber.spin.{name}", drift.max(), 1e-3)


def test_a_quarter_turn_leaves_no_stress_dissipation_or_G():
    """The boundary turns rigidly and slowly, so the inside is strained by its inertia alone."""
    model = whole(viscous_time=0.05, drag=1, G0=1, strain_threshold=0.1, strain_smoothing=0.002)

    def turned(x, t):
        angle = np.pi / 4 * (1 - np.cos(np.pi * t / 100))
        z = (x[0] + 1j * x[1]) * (np.exp(1j * angle) - 1)
        return z.real, z.imag

    rim = fi.Boundary(lambda x: np.isclose(x[:2] * (1 - x[:2]), 0).any(axis=0), displacement=turned)
    run = fi.simulate(model, fi.FractureProblem(boundaries=(rim,)), mesh=SQUARE, end=100)
    assert run.fields["displacement"] == pytest.approx(
        run.fields["x"] @ np.transpose(QUARTER_TURN), abs=1e-4
    )
    assert abs(run.fields["stress"]).max() < 1e-3 and run.fields["damage"].max() < 1e-12
    assert run.history["dissipated"][-1] < 1e-5 * run.history["kinetic"].max()
    still = fi.simulate(model, fi.FractureProblem(strain=QUARTER_TURN), mesh=SQUARE, end=1)
    assert abs(still.fields["stress"]).max() < 1e-13
    assert max(abs(still.history[name]).max() for name in ("dissipated", "work_G")) < 1e-25


@pytest.mark.parametrize(
    ("split", "plane", "dim"),
    [
        ("spectral", "strain", 2),
        *(
            pytest.param(*case, marks=validate)
            for split in ("none", "volumetric-deviatoric", "spectral")
            for case in [(split, "stress", 2), (split, "strain", 3)]
        ),
        pytest.param("volumetric-deviatoric", "strain", 2, marks=validate),
    ],
)
def test_at_small_strains_it_is_the_linear_solid(split, plane, dim, compare):
    """Waves of tension, compression and shear, which damage it a little."""
    speed = [-1e-4, 5e-5, 3e-5][:dim]
    loads = fi.Boundary("left", displacement=0), fi.Boundary("right", velocity=speed, ramp=0.3)
    runs = [
        fi.simulate(
            whole(
                kind(young=2.6, poisson=0.3, density=1, plane=plane), toughness=3e-7, split=split
            ),
            fi.FractureProblem(boundaries=loads),
            mesh=fi.Mesh(box=[[0] * dim, [1] * dim], size=0.25),
            end=1.5,
            step=0.05,
        )
        for kind in (fi.Elastic, fi.NeoHookean)
    ]
    assert 0.003 < runs[0].fields["damage"].max() < 0.3
    for name in "displacement", "stress", "strain", "damage":
        small, finite = (run.fields[name] for run in runs)
        compare.small(f"rubber.small.{name}", abs(finite - small).max() / abs(small).max(), 1e-3)


def inflated(pressure, lame=1.5):
    """The inner radius of a tube with the radii 1 and 2, by shooting on its radial equilibrium."""
    from scipy.integrate import solve_ivp

    def radial(stretch, hoop):
        return stretch + (lame * np.log(stretch * hoop) - 1) / stretch

    def slopes(R, state):
        r, stress = state
        stretch = brentq(lambda s: radial(s, r / R) - stress, 0.05, 5, xtol=1e-14)
        return stretch, (radial(r / R, stretch) - stress) / R

    def outer_stress(r):
        return solve_ivp(slopes, (1, 2), (r, -pressure * r), rtol=1e-10, atol=1e-12).y[1, -1]

    return brentq(outer_stress, 1, 2)


RING = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 17; Transfinite Curve{2, 4} = 33; Transfinite Surface{1};
Recombine Surface{1}; Physical Curve("bore") = {4}; Physical Surface("wall") = {1};
"""


@pytest.mark.parametrize("how", ["preload", "quasistatic", "explicit"])
def test_a_pressure_follows_the_bore_of_a_tube(tmp_path, how, compare):
    (tmp_path / "ring.geo").write_text(RING)
    load = fi.Boundary("bore", pressure=0.35, ramp=None if how == "preload" else 60)
    problem = fi.FractureProblem(
        boundaries=(*rollers(2), load), preload=how == "preload", probes=(fi.Probe("in", (1, 0)),)
    )
    options = {"end": 0.1} if how == "preload" else {"end": 60, "integrator": how}
    run = fi.simulate(whole(), problem, mesh=fi.Mesh(file=tmp_path / "ring.geo"), **options)
    radius = inflated(0.35)
    assert radius > 1.35
    bound = 0.03 if how == "explicit" else 2e-3
    compare(f"rubber.tube.{how}", 1 + run.history["in_ux"][-1], radius, rel=bound)
    if how != "explicit":  # Each cut bears the pressure on the bore's present radius.
        assert run.history["reaction_bottom_y"][-1] == pytest.approx(-0.35 * radius, rel=2e-3)
    if how != "preload":
        assert run.summary["energy"]["balance_error"] < 1e-3


@validate
def test_a_pressure_all_round_a_free_cube():
    """σ = (μ (s² − 1) + λ ln J)/J, which is −0.964 at a stretch of 0.9."""
    pressure = (1 - 0.81 - 1.5 * np.log(0.729)) / 0.729
    problem = fi.FractureProblem(
        boundaries=(fi.Boundary(box=[[0] * 3, [1] * 3], pressure=pressure),), preload=True
    )
    run = fi.simulate(whole(), problem, mesh=fi.Mesh(box=[[0] * 3, [1] * 3], size=0.25), end=0.1)
    assert run.fields["displacement"] == pytest.approx(-0.1 * (run.fields["x"] - 0.5), abs=1e-6)


def test_the_step_follows_the_stiffness_down_and_up():
    table = (0, 0), (30, 1), (60, 0)
    squeeze = fi.Boundary("right", displacement=-0.7, component="x", table=table)
    lid = fi.Boundary("top", displacement=0, component="y")
    problem = fi.FractureProblem(boundaries=(*rollers(2), lid, squeeze))
    mesh = fi.Mesh(box=[[0, 0], [1, 0.25]], size=1 / 16)
    there, back = (
        fi.simulate(whole(), problem, mesh=mesh, end=end, samples=10) for end in (30, 150)
    )
    rest = fi.simulate(whole(), fi.FractureProblem(), mesh=mesh, end=30, samples=10)
    print([run.summary["steps"] for run in (there, back, rest)])
    assert there.summary["steps"] > 1.3 * rest.summary["steps"]
    assert back.summary["steps"] < 8.5 * rest.summary["steps"]  # The shortest step would need 14.
    assert back.summary["energy"]["balance_error"] < 1e-3


@pytest.mark.parametrize("integrator", ["explicit", "quasistatic"])
def test_an_inverted_cell_is_a_failure_with_its_place(integrator):
    """A node of the top is pushed through the cells below it."""
    punch = fi.Boundary(box=[[0.5, 1], [0.5, 1]], velocity=(0, -0.1))
    below = fi.Boundary(box=[[0, 0], [1, 0.75]], displacement=0)
    held = fi.Boundary(box=[[0, 0.75], [1, 0.75]], displacement=0)
    problem = fi.FractureProblem(boundaries=(below, held, punch))
    with pytest.raises(
        fi.ComputationError, match=r"t = 2\.\d.*cell that was at \(0.375, 0.875\) is inv"
    ):
        fi.simulate(whole(), problem, mesh=SQUARE, end=4, integrator=integrator)


def test_a_body_cannot_start_inside_out():
    with pytest.raises(fi.ComputationError, match="t = 0 the cell that was at"):
        fi.simulate(whole(), fi.FractureProblem(strain=[[-2, 0], [0, 0]]), mesh=SQUARE, end=1)


@pytest.mark.parametrize(
    ("make", "key"),
    [
        (lambda: fi.NeoHookean(young=1, poisson=-0.1), "poisson"),
        (lambda: fi.NeoHookean(young=1, poisson=0.3, plane="antiplane"), "plane"),
        (lambda: whole(split="directional"), "split"),
        (lambda: whole(crack="cohesive", strength=1), "crack"),
        (lambda: fi.PeridynamicFracture(RUBBER, horizon=1, toughness=1), "material"),
    ],
)
def test_what_is_for_small_strain_is_refused(make, key):
    with pytest.raises(fi.InputError) as caught:
        make()
    assert caught.value.key == key


def torn(plane="stress", poisson=0.48, integrator="explicit", **changes):
    """A notched strip whose top is pulled until it holds 2.5 times the toughness."""
    model = fi.Fracture(
        fi.NeoHookean(young=3, poisson=poisson, density=1, plane=plane),
        **{"toughness": 9, "length": 1} | changes,
    )
    end = 1 if integrator == "quasistatic" else 150
    grips = (
        fi.Boundary("bottom", displacement=0),
        fi.Boundary("top", displacement=(0, 20), ramp=end / 1.5),
    )
    problem = fi.FractureProblem(cracks=([[0, 10.1], [10, 10.1]],), boundaries=grips)
    mesh = fi.Mesh(box=[[0, 0], [40, 20]], size=0.5)
    return fi.simulate(model, problem, mesh=mesh, end=end, integrator=integrator, samples=40)


@validate
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"viscous_time": 0.2, "split": "volumetric-deviatoric"},
        {"integrator": "quasistatic", "split": "none"},
        {"plane": "strain", "poisson": 0.3, "viscous_time": 0.1, "crack": "AT1"},
    ],
    ids=str,
)
def test_a_strip_tears_through_at_a_stretch_near_two(options):
    run = torn(**options)
    force = run.history["reaction_top_y"]
    print(run.summary["energy"], run.summary["steps"])
    assert run.history["tip_x"][-1] > 39 and run.summary["energy"]["balance_error"] < 0.01
    if options.get("integrator"):
        assert abs(force[-1]) < 0.05 * force.max()  # AT2 never quite lets go.


def test_damage_under_a_uniform_stretch():
    """AT2 has d = 2Wℓ/(Gc + 2Wℓ)."""
    held = fi.Boundary(box=[[0, 0], [1, 1]], displacement=0)
    problem = fi.FractureProblem(strain=[[0.8, 0], [0, 0.2]], boundaries=(held,))
    run = fi.simulate(whole(toughness=9), problem, mesh=SQUARE, end=0.1, samples=10)
    energy = (1.8**2 + 1.2**2 - 2) / 2 - np.log(2.16) + 0.75 * np.log(2.16) ** 2
    assert run.fields["damage"] == pytest.approx(2 * energy / (9 + 2 * energy), rel=1e-5)


@validate
def test_a_solid_of_one_s_own():
    """Yeoh's second term, in simple shear."""

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Stiffening(fi.NeoHookean):
        def energy(self, strain):
            return super().energy(strain) + 0.1 * (2 * ufl.tr(strain)) ** 2

    held = fi.Boundary(box=[[0, 0], [1, 1]], displacement=0)
    problem = fi.FractureProblem(strain=[[0, 1.5], [0, 0]], boundaries=(held,))
    model = whole(Stiffening(young=2.6, poisson=0.3, density=1))
    run = fi.simulate(model, problem, mesh=SQUARE, end=0.1, samples=10)
    assert run.fields["stress"][:, 1] == pytest.approx(1.5 + 0.4 * 1.5**3, rel=1e-7)


@validate
def test_the_frames_have_cauchy_s_stress_and_the_pictures_the_deformed_body(tmp_path, played):
    from PIL import Image

    held = fi.Boundary(box=[[0, 0], [1, 1]], displacement=0)
    problem = fi.FractureProblem(strain=[[2, 0], [0, 0]], boundaries=(held,))
    fi.simulate(whole(), problem, mesh=SQUARE, end=0.1, frames=1, output=tmp_path)
    lateral = 1.5 * np.log(3) / 3
    for grid in played(tmp_path).values():
        assert grid["stress"] == pytest.approx(
            np.tile([8 / 3 + lateral, lateral, lateral, 0, 0, 0], (25, 1)), abs=1e-5
        )
    assert Image.open(tmp_path / "damage.gif").height == 720 // 3 + 100


def test_a_run_resumes_under_a_pressure_that_is_a_function(tmp_path, monkeypatch):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])
    load = fi.Boundary("top", pressure=lambda x, t: 0.05 * t * x[0])
    case = whole(), fi.FractureProblem(boundaries=(fi.Boundary("left", displacement=0), load))
    options = {"mesh": SQUARE, "step": 0.01, "against": "top"}
    for end in 2, 3:
        run = fi.simulate(*case, **options, end=end, output=tmp_path, resume=True)
    straight = fi.simulate(*case, **options, end=3)
    for name in "work", "force_top", "displacement_top":
        assert run.history[name][-1] == pytest.approx(straight.history[name][-1], rel=1e-9)
