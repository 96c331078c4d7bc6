"""An operator holds nothing that a run needs again."""

import gc
import weakref

import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces import Boundary
from fem_interfaces.api import runner
from fem_interfaces.api.meshing import sizing
from fem_interfaces.io.case import Case
from fem_interfaces.measure.observer import columns
from fem_interfaces.problems.options import Output, Time

PHASES = {"alpha": 10, "nu": 0.2, "G0": 1}
STANDARD = fi.StandardPhaseField(theta=100, mu=1, **PHASES)
ENDS = Boundary("left", traction=0.5), Boundary("right", velocity=lambda x, t: 0.2 * np.sin(5 * t))
FRONT, BAR = fi.RiemannProblem(0.1, 2.6, boundaries=ENDS), fi.Mesh(interval=(-6, 6), size=0.2)
SOLID = fi.Elastic(young=1, poisson=0.25, density=1)
TORN = fi.FractureProblem(
    cracks=[[(0, 0.5), (0.3, 0.5)]],
    boundaries=[
        Boundary("bottom", displacement=0),
        Boundary("top", velocity=(0.01, 0.05), ramp=0.2),
    ],
    probes=[fi.Probe("mouth", at=(0, 0.6))],
)
PLATE = fi.Mesh(box=[[0, 0], [1, 1]], size=0.05)
BRITTLE = {"toughness": 1e-3, "length": 0.08}
CASES = {
    "bar": (STANDARD, FRONT, BAR, 0.5),
    "dynamic bar": (fi.DynamicPhaseField(kappa=0.05, **PHASES), FRONT, BAR, 0.5),
    "strain gradient": (fi.StrainGradient(lambda_=0.1, nu=0.5), FRONT, BAR, 0.5),
    "peridynamic bar": (fi.Peridynamic(l0=0.5, nu_b=1), FRONT, BAR, 2),
    "plate": (fi.Fracture(SOLID, **BRITTLE, viscous_time=0.03), TORN, PLATE, 3),
    "plate with contact": (fi.Fracture(SOLID, **BRITTLE, split="directional"), TORN, PLATE, 3),
    "plate of bonds": (fi.PeridynamicFracture(SOLID, horizon=0.15, toughness=1e-3), TORN, PLATE, 3),
    "nucleus": (
        STANDARD,
        fi.Nucleus(radius=1.5, strain=1),
        fi.Mesh(box=[[-3, -3], [3, 3]], size=0.2),
        0.2,
    ),
}


def started(model, problem, mesh, end, integrator="explicit"):
    case = Case(model, problem, mesh, Time(end=end, integrator=integrator), Output(samples=10))
    simulation = runner.build(sizing.with_mesh(case), MPI.COMM_SELF)
    simulation.start()
    return simulation


def outcome(simulation, between=lambda simulation: None):
    """`between` is called after a few steps, most of them between two rows of history."""
    simulation.stepper.cells_a_second, calls = 0, 0
    for _ in simulation.run():
        if simulation.solution.time > simulation.end * (calls + 0.3) / 4:
            calls += 1
            between(simulation)
    assert calls == 4
    state = [function.x.array for function in simulation.solution.unknowns()]
    return columns(simulation.history) | dict(enumerate(state)), simulation.conclude().warnings


def assert_same(found, expected):
    """To round-off: two runs with a Krylov solver in one process can differ in the last bit."""
    assert found[1] == expected[1] and found[0].keys() == expected[0].keys()
    for name, values in expected[0].items():
        slack = 1e-10 * np.nanmax(abs(values), initial=0)
        assert found[0][name] == pytest.approx(values, abs=slack, nan_ok=True), name


@pytest.mark.parametrize("integrator", ["explicit", "generalized-alpha"])
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_history_is_the_same_with_a_new_operator(case, integrator):
    thrown_away = []

    def rebuild(simulation):
        thrown_away.append(weakref.ref(simulation.operator))
        simulation.rebuild()

    unbroken = outcome(started(*case, integrator))
    simulation = started(*case, integrator)
    assert_same(outcome(simulation, rebuild), unbroken)
    assert case[1] is not TORN or unbroken[0]["tip_x"][-1] > 0.5
    gc.collect()
    assert not any(operator() for operator in thrown_away)


def test_so_is_a_load_cycle_s():
    case = STANDARD, fi.LoadCycle(stress=(0, 8), time=(0, 20)), fi.Mesh(), 20
    assert_same(outcome(started(*case), lambda s: s.rebuild()), outcome(started(*case)))
