"""A region is the material that it states: in the physics, and in all that is measured."""

import dataclasses
import json
import shutil
import warnings
import zlib

import meshio
import numpy as np
import pytest
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces import Boundary, Region
from fem_interfaces.api import runner
from fem_interfaces.api.meshing import sizing
from fem_interfaces.geometry.construction import interval
from fem_interfaces.geometry.properties import divide
from fem_interfaces.io.case import Case, Output, Time
from fem_interfaces.io.cases.case_writing import write_case
from fem_interfaces.measure.cracks.tip import CrackObserver
from fem_interfaces.measure.growth import GrowthObserver
from fem_interfaces.measure.observer import columns
from fem_interfaces.stepping.choices import observers_for

own = dataclasses.dataclass(frozen=True, kw_only=True)
both_integrators = pytest.mark.parametrize("integrator", ["explicit", "generalized-alpha"])

BAR = fi.Mesh(interval=(0, 4))
EDGE_CRACK = [[(0, 2), (1.5, 2)]]
TORN = Boundary("bottom", displacement=0), Boundary("top", velocity=(0, 0.025), ramp=0.2)
STRETCHED = Boundary("left", displacement=0), Boundary("right", displacement=(1e-3, 0))


@pytest.fixture
def factor(request):
    """By which a test's materials differ. Its name is the seed."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode())).uniform(1.2, 2)


@pytest.fixture
def plate(tmp_path):
    """A rectangle from the origin, of triangles."""

    def mesh(width, height, size):
        x, y = np.meshgrid(*(np.linspace(0, c, round(c / size) + 1) for c in (width, height)))
        first, row = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1), x.shape[1]
        cells = (first + np.array([0, 1, row + 1, 0, row + 1, row])).reshape(-1, 3)
        meshio.Mesh(np.c_[x.ravel(), y.ravel()], [("triangle", cells)]).write(tmp_path / "m.xdmf")
        return fi.Mesh(file=tmp_path / "m.xdmf")

    return mesh


def brittle(young=2600.0, density=10.0, poisson=0.3, toughness=0.02, length=0.5, **more):
    solid = fi.Elastic(young=young, poisson=poisson, density=density)
    return fi.Fracture(solid, toughness=toughness, length=length, **more)


def quietly(model, problem, **options):
    with warnings.catch_warnings(action="ignore", category=fi.ResultWarning):
        return fi.simulate(model, problem, **{"samples": 10} | options)


def assert_same(one, other):
    assert one.history.keys() == other.history.keys()
    for mine, theirs in (one.history, other.history), (one.fields, other.fields):
        for name in mine:
            np.testing.assert_array_equal(mine[name], theirs[name], err_msg=name)
    apart = {"case": None, "timings": None}
    assert one.summary | apart == other.summary | apart


def assert_close(one, other):
    assert one == {name: value and pytest.approx(value, rel=1e-3) for name, value in other.items()}


# Restating a body


def twin(**values):
    return fi.TwoPhase(
        transformation1=[[0.1, 0], [0, 0]], transformation2=[[1, 0], [0, 0]], **values
    )


# Each material, and its numbers for a factor.
MATERIALS = {
    "trilinear": (fi.Trilinear, lambda k: {"E1": 5 * k, "strain2": 2 * k, "density": k}),
    "cubic": (fi.Cubic, lambda k: {"a1": 6 * k * k, "a2": -4.5 * k}),
    "table": (lambda **v: fi.Tabulated([0, 1, 2, 3], [0, 5, 2, 3], **v), lambda k: {"density": k}),
    "two-phase": (twin, lambda k: {"E1": 2 * k, "E2": 2 / k, "delta_psi": k - 1}),
}
MODELS = {
    "standard": (fi.StandardPhaseField, lambda k: {"alpha": 4 * k * k, "theta": 9 / k, "mu": k}),
    "dynamic": (fi.DynamicPhaseField, lambda k: {"alpha": 9 * k, "kappa": 0.1 / k}),
}
QUICK = ("standard", "cubic"), ("dynamic", "trilinear")
PAIRS = [
    pytest.param(model, material, marks=() if (model, material) in QUICK else pytest.mark.validate)
    for model in MODELS
    for material in MATERIALS
]


def transforming(model, material, factor):
    """A model, and the numbers that state it. Those of the factor 1 include zeros."""
    (make_model, ours), (make_material, its) = MODELS[model], MATERIALS[material]
    values = ours(factor) | {"nu": 0.2 * factor, "G0": factor - 1, "phi_smoothing": 0.2}
    return make_model(make_material(**its(factor)), **values), values | its(factor)


@both_integrators
@pytest.mark.parametrize(("model", "material"), PAIRS)
def test_a_region_over_a_whole_bar_is_its_material(model, material, integrator, factor):
    (base, _), (stated, values) = (transforming(model, material, k) for k in (1, factor))
    nucleus, everywhere = fi.Nucleus(radius=1, strain=1.2), Region(box=[[-1], [5]], **values)
    options = {"mesh": BAR, "end": 0.03, "integrator": integrator}
    assert_same(
        quietly(base, dataclasses.replace(nucleus, regions=(everywhere,)), **options),
        quietly(stated, nucleus, **options),
    )


@both_integrators
def test_a_region_over_a_whole_plate_is_its_material(plate, integrator, factor):
    """The base alone would be warned of, as far too fine for this mesh."""
    values = {"young": 2000 * factor, "density": 5 * factor, "poisson": 0.3, "length": factor / 2}
    options = {"mesh": plate(6, 4, 0.5), "end": 0.7, "integrator": integrator, "tolerance": 0.03}
    problem = fi.FractureProblem(boundaries=TORN, cracks=EDGE_CRACK)
    covered = dataclasses.replace(problem, regions=(Region(box=[[0, 0], [6, 4]], **values),))
    run = quietly(brittle(young=1, density=900, poisson=0, length=0.01), covered, **options)
    assert run.summary["crack"]["top_speed"] > 0
    assert_same(run, quietly(brittle(**values), problem, **options))


@pytest.mark.parametrize(("integrator", "cut"), [("explicit", 2), ("generalized-alpha", 1.5)])
def test_either_part_of_a_bar_may_be_the_region(integrator, factor, cut):
    (left, of_left), (right, of_right) = (transforming("standard", "cubic", k) for k in (1, factor))
    runs = (
        quietly(
            base,
            fi.Nucleus(radius=1, strain=1.2, regions=(Region(box=box, **values),)),
            mesh=fi.Mesh(interval=(0, 4), size=0.25),  # No cell has its centre on the cut.
            end=0.03,
            integrator=integrator,
        )
        for base, box, values in ((left, [[cut], [4]], of_right), (right, [[0], [cut]], of_left))
    )
    assert_same(*runs)


def two_plates(factor, cut=3):
    """One body, stated in two ways."""
    left = {"young": 2600.0, "density": 10.0, "length": 0.5}
    right = {"young": 2600 * factor, "density": 10 / factor, "length": 0.5 * factor}
    for base, box, values in (left, [[cut, 0], [6, 4]], right), (right, [[0, 0], [cut, 4]], left):
        regions = (Region(box=box, **values),)
        yield (
            brittle(**base),
            fi.FractureProblem(boundaries=TORN, cracks=EDGE_CRACK, regions=regions),
        )


@pytest.mark.parametrize(
    ("integrator", "cut"),
    [("explicit", 3), pytest.param("generalized-alpha", 2.5, marks=pytest.mark.validate)],
)
def test_either_part_of_a_plate_may_be_the_region(plate, integrator, factor, cut):
    options = {"mesh": plate(6, 4, 0.5), "end": 0.8, "integrator": integrator, "tolerance": 0.03}
    one, other = (quietly(*body, **options) for body in two_plates(factor, cut))
    assert one.history["tip_x"][-1] > cut
    assert_same(one, other)


def test_two_ranks_measure_a_body_of_parts_as_one_does(plate, python):
    (model, problem), mesh = next(two_plates(1.5)), plate(6, 4, 0.5)
    script = f"""
import json, fem_interfaces as fi
from fem_interfaces import Boundary, Elastic, Fracture
from mpi4py import MPI
regions = [fi.Region(**{problem.regions[0].table})]
problem = fi.FractureProblem(boundaries={TORN}, cracks={EDGE_CRACK}, regions=regions)
mesh = fi.Mesh(file="{mesh.file}")
run = fi.simulate({model}, problem, mesh=mesh, end=0.8, step=0.004, samples=10)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([run.history["tip_c_R"].tolist(), run.summary["crack"]]))
"""
    waves, crack = json.loads(python("-c", script, ranks=2).stdout)
    one = quietly(model, problem, mesh=mesh, end=0.8, step=0.004)
    assert np.ptp(waves) > 0
    assert waves == pytest.approx(one.history["tip_c_R"])
    assert_close(crack, one.summary["crack"])


@pytest.mark.validate
def test_two_ranks_resume_a_body_of_parts_and_measure_it_alike(plate, python, tmp_path):
    (model, problem), mesh = next(two_plates(1.5)), plate(6, 4, 0.5)
    time, output = Time(end=0.4, step=0.004), Output(samples=10, frames=0)
    write_case(Case(model, problem, mesh, time, output), tmp_path / "case.toml")
    run = "-m", "fem_interfaces", "run", "case.toml", "-o"
    assert python(*run, "first").returncode == 0
    shutil.copytree(tmp_path / "first", tmp_path / "second")
    for folder, ranks in ("first", 1), ("second", 2):
        done = python(*run, folder, "--resume", "--set", "time.end=0.8", ranks=ranks)
        assert done.returncode == 0, done.stderr
    one, two = (fi.load(tmp_path / folder) for folder in ("first", "second"))
    assert np.ptp(one.history["tip_c_R"]) > 0
    assert two.history["tip_c_R"] == pytest.approx(one.history["tip_c_R"])
    assert_close(two.summary["crack"], one.summary["crack"])


# The physics of each part


def test_each_part_of_a_bar_has_the_phases_of_its_own_curve():
    """All is phase 2, at the strain 1.5: σ = 1.5 a1 + 2.25 a2 + 3.375 in the region's.

    In the base that is below the phase's limit, 2, so σ = 2 − 0.5 E2, with E2 = 1.5.
    """
    model = transforming("standard", "cubic", 2)[0]
    model = dataclasses.replace(model, phi_smoothing=0.03)
    part = Region(box=[[2], [4]], a1=1.5, a2=-2.25)
    problem = fi.Nucleus(radius=1e3, strain=1.5, preload=False, regions=(part,))
    run = quietly(dataclasses.replace(model, material=fi.Cubic()), problem, mesh=BAR, end=1e-9)
    x, stress = run.fields["x"].ravel(), run.fields["stress"].ravel()
    assert stress[x > 2.1] == pytest.approx(0.5625, rel=1e-5)
    assert stress[x < 1.9] == pytest.approx(1.25, rel=1e-5)


@own
class Softened(fi.Fracture):
    """Its stiffness is 1 / `by` of the solid's, and that to the `times`; 0 switches this off."""

    by: float = 0.0
    times: int = 1
    extra: float | None = None

    def energy_density(self, strain, damage):
        share = 1 if self.by == 0 else (1 / self.by) ** self.times
        return (share + (self.extra or 0)) * super().energy_density(strain, damage)


def test_a_branch_an_integer_and_a_default_vary_by_region(plate):
    """Four springs in series, with the shares 1, 1/2, 1/4 and 1/4 + 1 of the stiffness 1000."""
    model = Softened(fi.Elastic(young=1000, poisson=0, density=1), toughness=1e6, length=1)
    regions = [
        Region(box=[[x, 0], [4, 1]], **values)
        for x, values in ((1, {"by": 2}), (2, {"times": 2}), (3, {"extra": 1}))
    ]
    problem = fi.FractureProblem(boundaries=STRETCHED, regions=regions, preload=True)
    run = quietly(model, problem, mesh=plate(4, 1, 0.5), end=0.01)
    assert run.history["reaction_right_x"] == pytest.approx(1 / (1 + 2 + 4 + 0.8), rel=1e-4)


def parts_of(model, *regions):
    return divide(regions, model, interval(MPI.COMM_SELF, (0, 4), 4))


def test_regions_that_overlap_are_judged_together():
    model, everywhere = transforming("standard", "trilinear", 1)[0], [[0], [4]]
    parts = parts_of(model, Region(box=[[3], [4]], E1=0.5), Region(box=everywhere, E2=0.1))
    assert [each.material.moduli for each in parts.models] == [(5, 0.1), (0.5, 0.1)]
    assert (parts.shares.tolist(), parts.properties()["E1"].tolist()) == (
        [0.75, 0.25],
        [5, 5, 5, 0.5],
    )
    with pytest.raises(fi.InputError, match=r"region.E1: must be greater than E2 = 3.* overlap"):
        parts_of(model, Region(box=[[3], [4]], E1=2), Region(box=everywhere, E2=3))


@own
class Clashing(fi.StandardPhaseField):
    density: float = 7.0
    top: float = 1.0

    @property
    def fields(self):
        return (fi.Field("phi", self.top, irreversible=True),)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"density": 2}, "region.density: is one number in the model and another in the material"),
        ({"top": 2}, "top changes the model's fields"),
        ({"alpha": "2"}, "region.alpha: must be a number"),
        ({"strain_smoothing": -1}, "region.strain_smoothing: must be greater than 0"),
    ],
)
def test_what_a_region_cannot_state_is_refused_by_name(values, words):
    with pytest.raises(fi.InputError, match=words):
        parts_of(Clashing(alpha=1, theta=1, mu=1), Region(box=[[0], [1]], **values))


# Measurements, of fields that are moved by hand


def started(model, problem, mesh):
    case = sizing.with_mesh(Case(model, problem, mesh, Time(end=1), Output()))
    simulation = runner.build(case, MPI.COMM_SELF)
    return simulation.operator, tracker(simulation.operator)


def tracker(operator):
    (observer,) = (
        g for g in observers_for(operator) if isinstance(g, CrackObserver | GrowthObserver)
    )
    return observer


def watched(observer, operator, times, move):
    rows = []
    for time in times:
        move(time)
        operator.solution.time = time
        derived = {"strain_measure": np.zeros(len(operator.domain.x))}
        rows.append({"time": time} | observer.sample(operator, derived, rows))
    return columns(rows)


def test_a_crack_is_measured_by_the_part_that_it_is_in(plate):
    """It runs at 0.5 c_s, then at 0.8 c_s where c_s is 2.5 in place of 10, and ℓ is too short."""
    slow = Region(box=[[30, 0], [50, 1]], density=160, length=0.3)
    problem = fi.FractureProblem(cracks=[[(0, 0.5), (1, 0.5)]], regions=(slow,))
    operator, observer = started(brittle(length=0.75), problem, plate(50, 1, 0.5))

    def move(time):
        operator.solution.z["damage"][
            operator.domain.x[:, 0] <= 1 + min(5 * time, 29 + 2 * (time - 5.8)) + 1e-9
        ] = 1

    history = watched(observer, operator, np.r_[0:5.8:0.1, 5.8:15:0.25], move)
    findings = observer.conclude(operator, history)
    crack = findings.sections["crack"]
    assert (crack["top_speed"], crack["c_s"]) == pytest.approx((5, 10), rel=0.02)
    assert crack["top_speed_over_c_s"] == pytest.approx(0.8, rel=0.02)
    assert history["tip_c_s"][[0, -1]] == pytest.approx([10, 2.5])
    assert "wider than the length 0.3" in findings.warnings[0]
    # The rows of an older checkpoint have no wave speeds.
    older = {name: values for name, values in history.items() if not name.startswith("tip_c")}
    assert observer.conclude(operator, older) == findings
    derived = {"strain_measure": np.zeros(len(operator.domain.x))}
    assert observer.sample(operator, derived, [{"time": 0}]).keys() == older.keys() - {"time"}


def test_a_nucleus_starts_and_is_measured_by_the_part_that_each_tip_is_in():
    """The left has the width 0.1 and c2 = 1, the right 0.2 and 3. Both tips move at Mach 0.1."""
    model = fi.StandardPhaseField(alpha=1, theta=200, mu=1, nu=0.2, G0=1)
    problem = fi.Nucleus(radius=1, regions=(Region(box=[[0], [9]], alpha=4, density=1 / 9),))
    operator, observer = started(model, problem, fi.Mesh(interval=(-5, 5), size=0.05))
    x, phi = operator.domain.x[:, 0], operator.solution.z["phi"]
    assert phi == pytest.approx(
        (1 + np.tanh((1 - abs(x)) / np.where(x < 0, 0.1, 0.2))) / 2, abs=1e-4
    )

    def move(time):
        phi[:] = 0.5 + np.minimum(x + 1 + 0.1 * time, 1 + 0.3 * time - x) / 100

    history = watched(observer, operator, np.linspace(0, 5, 21), move)
    assert observer.conclude(operator, history).sections["growth"]["mach_x"] == pytest.approx(0.1)
    resumed = tracker(operator)
    resumed.recall(operator, observer.memory(operator))
    assert resumed.conclude(operator, history) == observer.conclude(operator, history)


@own
class Shifted(fi.Cubic):
    shift: float = 0.0

    def stress(self, strain):
        return super().stress(strain - self.shift)

    def energy(self, strain):
        return super().energy(strain - self.shift)

    def limits(self):
        return tuple(limit + self.shift for limit in super().limits())


def test_a_body_of_parts_starts_free_of_stress():
    model = dataclasses.replace(
        transforming("standard", "cubic", 2)[0], material=Shifted(shift=0.1)
    )
    problem = fi.Nucleus(radius=1e-4, regions=(Region(box=[[3], [4]], shift=0.5),))
    operator, _ = started(model, problem, fi.Mesh(interval=(0, 4), size=0.5))
    assert np.ptp(operator.solution.u) == pytest.approx(3 * 0.1 + 1 * 0.5)
