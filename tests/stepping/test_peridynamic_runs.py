"""Peridynamic bars in time.

The subsonic speeds come from independent lattice runs, and the supersonic ones are exact.
"""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.geometry.construction import interval
from fem_interfaces.plot import runs
from fem_interfaces.problems.options import Time
from fem_interfaces.problems.problem import InitialState, Problem
from fem_interfaces.stepping.choices import domain_for
from fem_interfaces.stepping.simulation import Simulation

DEMOS = Path(__file__).parents[2] / "demos"
MODEL = fi.Peridynamic(l0=1, nu_b=1)
both_integrators = pytest.mark.parametrize("integrator", ["explicit", "generalized-alpha"])


@pytest.mark.parametrize(
    ("nu_b", "left", "right", "velocity_jump", "mach"),
    [
        (0.5, 0.1, 2.6, 0, 0.3777),
        (0.5, 0.95, 5.5, 0, -0.3189),
        (1, 0.1, 2.6, 0, 0.3103),
        (1, 0.95, 5.5, 0, -0.2726),
        (1, -10, 3.162278, 0, 1.80629),
        (1, -5, 3.162278, 0, 1.543019),
        (1, -1, 2.5, -3, 1.312386),
    ],
)
def test_riemann_problems(nu_b, left, right, velocity_jump, mach, compare):
    problem = fi.RiemannProblem(left, right, velocity=(0, velocity_jump))
    run = fi.simulate(fi.Peridynamic(l0=1, nu_b=nu_b), problem, end=30)
    regime = "supersonic" if mach > 1 else "subsonic"
    compare(f"riemann.{regime}.peridynamic", run.interface.mach, mach, rel=1e-3)
    compare.small("riemann.ledger", run.summary["energy"]["balance_error"], 0.01)


def test_the_implicit_integrator_gives_the_same_speed():
    problem = fi.RiemannProblem(0.1, 2.6)
    run = fi.simulate(MODEL, problem, end=20, integrator="generalized-alpha")
    assert run.interface.mach == pytest.approx(0.3103, rel=2e-3)
    assert run.summary["energy"]["balance_error"] < 0.005


def test_si_units_and_l0_only_rescale_a_run():
    alloy = fi.Trilinear(E1=70e9, E2=14e9, strain1=0.01, strain2=0.02, density=6450)
    model = fi.Peridynamic(alloy, l0=2e-9, nu_b=1)
    real = fi.simulate(model, fi.RiemannProblem(0.001, 0.026), end=20 * model.l0 / alloy.c2)
    pure = fi.simulate(MODEL, fi.RiemannProblem(0.1, 2.6), end=20)
    assert real.interface.mach == pytest.approx(pure.interface.mach, rel=1e-8)
    np.testing.assert_allclose(100 * real.fields["strain"], pure.fields["strain"], atol=1e-7)


class Cone(fi.Peridynamic):
    def kernel(self, distance):
        return np.maximum(1 - distance, 0)


@pytest.mark.parametrize(
    "model",
    [Cone(l0=1, nu_b=0.5), fi.Peridynamic(fi.Cubic(), l0=1, nu_b=0.5)],
    ids=["own kernel", "cubic"],
)
def test_a_travelling_wave_keeps_its_speed(model):
    wave = fi.travelling_wave(model, 0.4)
    run = fi.simulate(model, wave, end=10 * model.width / model.material.c2)
    assert run.interface.mach == pytest.approx(0.4, rel=3e-3)


class Free(Problem):
    """A bar that starts with this displacement, under these conditions."""

    def __init__(self, displacement, *boundaries):
        self.displacement, self.boundaries = displacement, boundaries

    def initial_state(self, body):
        return InitialState(displacement=self.displacement(body.x[:, 0]))


def along_x(run, name):
    x, order = np.unique(run.fields["x"][:, 0], return_index=True)
    return x, run.fields[name][order].ravel()


@both_integrators
def test_momentum_changes_by_the_impulse_of_the_loads(integrator):
    pull = fi.Boundary("right", traction=3, ramp=1)
    problem = Free(lambda x: np.where(x < 0, 0.2 * x, 3 * x), pull)
    mesh = fi.Mesh(interval=(-6, 6))
    run = fi.simulate(MODEL, problem, end=4, mesh=mesh, integrator=integrator)
    x, velocity = along_x(run, "velocity")
    exactly = integrator == "explicit"
    assert np.trapezoid(velocity, x) == pytest.approx(3 * 3.5, rel=1e-12 if exactly else 1e-4)
    assert run.summary["energy"]["balance_error"] < 5e-3


@pytest.mark.filterwarnings("ignore:the energy ledger")
@both_integrators
def test_a_damped_standing_wave_converges_at_second_order_in_time(integrator):
    """At k l0 = 2, dispersion has cut the frequency by a fifth. The ends are too far to be felt."""
    model, k, end = fi.Peridynamic(l0=1, nu_b=0.2), 2, 1.6
    symbol = 4 * (1 - math.exp(-(k**2) / 4))
    root = np.roots([1, 0.2 * symbol, 5 * symbol])[0]
    amplitude = (np.exp(root * end) * (1 + 1j * root.real / root.imag)).real

    def error(step):
        options = {"mesh": fi.Mesh(interval=(-20, 20)), "step": step, "integrator": integrator}
        run = fi.simulate(model, Free(lambda x: 0.01 * np.cos(k * x)), end=end, **options)
        return abs(np.interp(0, *along_x(run, "displacement")) / 0.01 - amplitude)

    coarse, fine = error(0.04), error(0.02)
    assert fine < 3e-3
    assert coarse / fine == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(
    ("load", "strain"), [({"traction": 2}, 0.4), ({"velocity": 1}, 1 / math.sqrt(5))]
)
def test_a_load_on_an_end_layer_sends_the_wave_that_it_should(load, strain):
    ends = fi.Boundary("left", displacement=0), fi.Boundary("right", **load, ramp=2)
    problem = fi.RiemannProblem(0, 0, boundaries=ends)
    run = fi.simulate(MODEL, problem, end=20, mesh=fi.Mesh(interval=(-70, 0)))
    assert np.interp(-15, *along_x(run, "strain")) == pytest.approx(strain, rel=1e-3)
    assert run.summary["energy"]["balance_error"] < 2e-3


@pytest.mark.parametrize("nu_b", [0, 1, 10])
def test_the_stable_step_is_stable_and_not_far_from_the_limit(nu_b):
    def growth(factor):
        noise = Free(lambda x: 1e-30 * np.random.default_rng(0).normal(size=x.size))
        mesh = interval(MPI.COMM_SELF, (0, 10), 100)
        domain = domain_for(fi.Peridynamic(l0=1, nu_b=nu_b), noise, mesh, 1)
        simulation = Simulation(domain, noise, Time(end=1), samples=10)
        stepper, operator = simulation.stepper, simulation.operator
        stepper.start(operator)
        step = factor * stepper.stable_step(operator)
        for _ in range(400):
            stepper.step(operator, step)
        return np.ptp(simulation.solution.u) / 1e-30

    assert growth(1) < 10
    assert growth(1.25) > 1e6


RANKS = """
import numpy as np
from mpi4py import MPI
import fem_interfaces as fi
from fem_interfaces.plot import runs


def run(integrator, name, end, comm):
    ends = fi.Boundary("left", traction=0.5), fi.Boundary("right", velocity=0.2, ramp=0.5)
    result = fi.simulate(
        fi.Peridynamic(l0=1, nu_b=1),
        fi.RiemannProblem(0.1, 2.6, boundaries=ends),
        mesh=fi.Mesh(interval=(-6, 6), size=0.2),
        **dict(end=end, integrator=integrator, step=0.125, samples=10, frames=1),
        **dict(output=f"{integrator}-{name}", resume=True, comm=comm),
    )
    names = "x", "displacement", "velocity", "strain", "stress"
    rows = np.vstack(comm.allgather(np.column_stack([result.fields[key] for key in names])))
    energies = [result.history[key][-1] for key in ("elastic", "kinetic", "dissipated", "work")]
    if comm.rank == 0:
        np.save(f"{integrator}-{name}.npy", np.r_[rows[rows[:, 0].argsort()].ravel(), energies])


if __name__ == "__main__":
    runs.draw = lambda run: []
    world, integrators = MPI.COMM_WORLD, ("explicit", "generalized-alpha")
    pair = world.Split(world.rank // 2)
    run(integrators[world.rank // 2], 2, 0.375, pair)
    run(integrators[world.rank // 2], "resumed", 0.125, pair)
    for integrator in integrators:
        run(integrator, 4, 0.375, world)
        run(integrator, "resumed", 0.25, world)
"""


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_ranks_agree_with_less_than_a_horizon_each_and_across_resumes(
    python, tmp_path, monkeypatch
):
    """A horizon is 18 cells here, and each of four ranks has 15. One run goes from 2 to 4 to 1."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runs, "draw", lambda run: [])
    Path("ranks.py").write_text(RANKS)
    done = python("ranks.py", ranks=4, timeout=240)
    assert done.returncode == 0, done.stderr
    finish = runpy.run_path("ranks.py")["run"]
    for integrator in "explicit", "generalized-alpha":
        assert fi.load(f"{integrator}-resumed").summary["ranks"] == 4
        for name in 1, "resumed":
            finish(integrator, name, 0.375, MPI.COMM_SELF)
        serial, *others = (np.load(f"{integrator}-{name}.npy") for name in (1, 2, 4, "resumed"))
        for other in others:
            np.testing.assert_allclose(other, serial, rtol=0, atol=1e-9)


def test_the_demo_and_a_case_file_with_its_own_kernel(cli, tmp_path):
    (tmp_path / "own.py").write_text(
        "import numpy as np\nimport fem_interfaces as fi\n\n"
        "class Wide(fi.Peridynamic):\n"
        "    def kernel(self, distance):\n"
        "        return 3 * np.exp(-((distance / 2) ** 2))\n"
    )
    # The same bar as the demo's: a Gaussian twice as wide, at half the l0 and twice the ν_b.
    own = "--set", f"model.kind={tmp_path}/own.py:Wide", "--set", "model.l0=0.5"
    done = cli("demo", "peridynamic", "-o", "out", *own, "--set", "model.nu_b=2")
    assert done.returncode == 0, done.stderr
    assert fi.load(tmp_path / "out").interface.mach == pytest.approx(0.3103, rel=1e-3)


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_the_comparison_demo(tmp_path):
    results = runpy.run_path(str(DEMOS / "comparison.py"))["main"](tmp_path, end=6)
    assert len(results) == 8
    for run, exact in results.values():
        assert run.interface.mach == pytest.approx(exact.mach, rel=0.02)
    assert (tmp_path / "comparison.png").exists()
