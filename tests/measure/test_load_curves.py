"""Forces, displacements and openings against exact states of uniform stress, and d'Alembert."""

import json

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.measure.loading.load_curve import LoadCurve

B = fi.Boundary
E, NU, WIDE, HIGH, THICK, STRESS = 200.0, 0.25, 2.0, 3.0, 7.0, 0.4
SOLID = fi.Fracture(
    material=fi.Elastic(young=E, poisson=NU, density=1, plane="stress"),
    toughness=1e3,
    length=2,
    crack="AT1",
    split="none",
)
ROLLERS = B("left", displacement=0, component="x"), B("bottom", displacement=0, component="y")
BAR = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.01, G0=1)
C1 = 5**0.5
PULSE = [[0, 0], [1, 1], [2, 0]]


def plate(*boundaries, probes=(), thickness=THICK, size=1.0, **options):
    problem = fi.FractureProblem(
        boundaries=ROLLERS + boundaries, probes=probes, thickness=thickness, preload=True
    )
    mesh = fi.Mesh(box=[[0, 0], [WIDE, HIGH]], size=size)
    return fi.simulate(SOLID, problem, mesh=mesh, end=1e-3, samples=10, **options)


def bar(*boundaries, end=3, **options):
    problem = fi.RiemannProblem(0, 0, boundaries=(B("left", displacement=0), *boundaries))
    mesh = fi.Mesh(interval=(0, 10), size=0.1)
    return fi.simulate(BAR, problem, end=end, mesh=mesh, samples=60, **options)


@pytest.mark.parametrize(
    ("push", "force", "against"),
    [
        ({"displacement": -STRESS * HIGH / E, "component": "y"}, "reaction_top_y", "top_y"),
        ({"traction": (0, -STRESS)}, "force_top", "top"),
        ({"pressure": STRESS}, "force_top", "top"),
        ({"pressure": lambda x, t: STRESS + 0 * x[0]}, "force_top", "top"),
    ],
)
def test_any_push_gives_the_whole_force_and_a_positive_curve(push, force, against):
    run = plate(B("top", **push), against="top")
    load, whole = run.summary["load"], STRESS * WIDE * THICK
    assert (load["force"], load["against"]) == (force, f"displacement_{against}")
    assert (load["peak_force"], load["peak_at"]) == pytest.approx((whole, STRESS * HIGH / E))
    assert run.history["reaction_bottom_y"] == pytest.approx(whole)
    assert "displacement_bottom_y" not in run.history


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_a_point_force_is_a_total():
    push = B(box=[[WIDE, HIGH], [WIDE, HIGH]], force=(0, -1.5), name="tip")
    thick, thin = (plate(push, thickness=t, against="tip").history for t in (THICK, None))
    for history in thick, thin:
        assert history["force_tip"] == pytest.approx(1.5)
        assert history["reaction_bottom_y"] == pytest.approx(1.5)
    assert THICK * thick["displacement_tip"] == pytest.approx(thin["displacement_tip"])


def test_a_gauge_reads_the_strain_along_its_line():
    gauge = fi.Probe("clip", at=(1.5, 0.3), to=(0.3, 1.9))  # 2 long, along (−0.6, 0.8)
    run = plate(B("top", traction=(0, STRESS)), probes=[gauge], against="clip")
    opening = 2 * (0.8**2 - NU * 0.6**2) * STRESS / E
    assert run.history["clip_opening"] == pytest.approx(opening)
    assert run.summary["load"]["peak_at"] == pytest.approx(opening)


def test_a_slow_bar_has_its_curve_unasked():
    pull = B("right", displacement=0.1, table=PULSE)
    problem = fi.FractureProblem(boundaries=(B("left", displacement=0), pull))
    mesh = fi.Mesh(interval=(0, 10), size=0.05)
    run = fi.simulate(BAR, problem, mesh=mesh, end=2, integrator="quasistatic", samples=10)
    load = run.summary["load"]
    assert (load["force"], load["against"]) == ("reaction_right_x", "displacement_right_x")
    assert (load["peak_force"], load["peak_at"]) == pytest.approx((0.05, 0.1), rel=0.01)


def test_the_area_under_a_slow_curve_is_the_ledgers_work():
    pull = B("top", traction=(0, STRESS), ramp=1)
    problem = fi.FractureProblem(boundaries=(*ROLLERS, pull), thickness=THICK)
    mesh = fi.Mesh(box=[[0, 0], [WIDE, HIGH]], size=1)
    rows = fi.simulate(SOLID, problem, mesh=mesh, end=1, integrator="quasistatic").history
    area = np.trapezoid(rows["force_top"], rows["displacement_top"])
    assert [area, rows["work"][-1]] == pytest.approx([STRESS**2 / E / 2 * WIDE * HIGH * THICK] * 2)


def test_a_struck_bar_has_the_peak_of_its_impedance():
    load = bar(B("right", velocity=-0.2 * C1, table=PULSE), against="right").summary["load"]
    assert load["force"] == "reaction_right_x"
    assert [load[f"peak_{key}"] for key in ("force", "at", "time")] == pytest.approx(
        [1, 0.1 * C1, 1], rel=0.05
    )


@pytest.mark.validate
def test_a_run_with_inertia_has_no_curve_unless_it_asks(tmp_path):
    pull = B("right", traction=1, table=PULSE)
    run = bar(pull, end=0.5, output=tmp_path, frames=0)
    assert "load" not in run.summary and "displacement_right" not in run.history
    with pytest.raises(fi.InputError, match=r"output.against: needs columns that the results"):
        bar(pull, output=tmp_path, resume=True, against="right")


def test_the_measured_curve_is_kept_and_may_change_on_resuming(tmp_path):
    (file := tmp_path / "test.csv").write_text("u (mm);F (N)\n0;0\n-0,2;-0,8\n-0,4;-0,1\n")
    pull, options = B("right", traction=1, table=PULSE), {"output": tmp_path / "run", "frames": 0}
    bar(pull, end=1.5, integrator="generalized-alpha", measured=file, **options)
    file.unlink()
    run = fi.load(tmp_path / "run")
    assert run.summary["load"]["peak_deviation"] == pytest.approx(0.25, abs=0.02)
    assert run.measured["F (N)"].tolist() == [[0, 0], [0.2, 0.8], [0.4, 0.1]]
    assert "above" in run.plot()["load"].axes[0].get_title()
    run = bar(pull, integrator="generalized-alpha", resume=True, **options)
    assert fi.load(tmp_path / "run").measured == {} and "load.png" in run.summary["pictures"]
    assert np.interp(run.history["time"], *np.transpose(PULSE)) == pytest.approx(
        run.history["force_right"]
    )


def test_the_boundary_that_does_the_most_work_is_taken():
    time, there_and_back = np.arange(3.0), np.array([0, 1, 0.0])
    history = {"time": time, "force_side": time / 4, "displacement_side": time}
    history |= {"reaction_top_y": -4 * there_and_back, "displacement_top_y": -there_and_back}
    curve = LoadCurve.of(history, None)
    assert (curve.force.tolist(), curve.abscissa.tolist()) == ([0, 4, 0], [0, 1, 0])
    assert LoadCurve.of(history, "side").force_column == "force_side"
    for theirs, deviation in ([2, 3.2], 0.25), ([3, 5], 0), ([5, 8], -0.2):
        measured = {str(peak): np.array([[1, peak]]) for peak in theirs}
        assert curve.deviation(measured) == pytest.approx(deviation)
    assert "No unit is converted" in curve.findings({"N": np.array([[1, 4e3]])}).warnings[0]


PULL, POINT = B("top", traction=(0, STRESS)), fi.Probe("mouth", at=(1, 1))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: plate(PULL, against="tpo"), "output.against: 'tpo' is neither.*mean 'top'"),
        (lambda: plate(PULL, probes=[POINT], against="mouth"), "give it a second point"),
        (lambda: plate(measured=[[1, 2]]), "output.measured: needs a ..boundary"),
        (lambda: plate(PULL, measured="none.csv"), "output.measured: cannot read none.csv"),
        (lambda: plate(PULL, measured=[[1, 2], [3]]), "measured: needs rows of one length"),
        (lambda: plate(PULL, measured=[1, 2]), "measured: must be the path of one CSV file, or"),
        (lambda: plate(PULL, measured=[[1, 0]]), "no force but zero"),
        (lambda: plate(probes=[fi.Probe("a", (1, 1), (1, 9))]), "probe.0.to: .* not in the body"),
        (lambda: fi.Probe("a", (1, 1), (1, 1)), "to: must differ"),
        (
            lambda: fi.simulate(BAR, fi.RiemannProblem(0, 0, thickness=2), end=1),
            "initial.thickness: is for a 2-D body",
        ),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(fi.InputError, match=message):
        attempt()


CASE = f"""
material = {{kind = "elastic", young = {E}, poisson = {NU}, density = 1.0, plane = "stress"}}
model = {{kind = "fracture", toughness = 1e3, length = 2.0, crack = "AT1", split = "none"}}
initial = {{thickness = {THICK}, preload = true}}
boundary = [
    {{on = "left", displacement = 0.0, component = "x"}},
    {{on = "bottom", displacement = 0.0, component = "y"}},
    {{on = "top", pressure = {STRESS}}},
    {{on = "right", displacement = {NU * STRESS * WIDE / E}, component = "x"}},
]
probe = [{{name = "clip", at = [0.1, 0.5], to = [0.1, 2.5]}}]
mesh = {{box = [[0.0, 0.0], [{WIDE}, {HIGH}]], size = 0.5}}
time = {{end = 1e-3}}
output = {{samples = 10, frames = 0, against = "clip", measured = "test.csv"}}
"""


@pytest.mark.parametrize("table", ["material", "model", "mesh"])
def test_a_thickness_in_another_table_is_shown_its_place(tmp_path, table):
    from fem_interfaces.io.cases.case_reading import read_case

    (case := tmp_path / "case.toml").write_text(CASE)
    with pytest.raises(fi.InputError, match=rf"{table}.thickness: belongs under \[initial\]"):
        read_case(case, [f"{table}.thickness=5"])


@pytest.mark.validate
def test_a_case_file_on_two_ranks_and_on_several_sizes(cli, tmp_path):
    (folder := tmp_path / "lab").mkdir()
    (folder / "case.toml").write_text(CASE)
    (folder / "test.csv").write_text("cmod,lower,upper\n0,0,0\n0.004,4,5\n0.008,,2\n")
    done = cli("run", "lab/case.toml", ranks=2)
    assert "4 to 5 (ours is off by +12.0%)" in done.stdout, done.stderr
    load = json.loads((tmp_path / "results/case/summary.json").read_text())["load"]
    assert (load["peak_force"], load["peak_at"]) == pytest.approx((5.6, 2 * STRESS / E))
    done = cli("converge", "lab/case.toml", "--sizes=1,0.5", "-o", "sizes")
    assert "load.peak_force" in done.stdout, done.stderr
