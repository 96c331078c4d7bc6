"""Slow loading of a solid that cracks, against closed forms."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi

E, GC, LENGTH = 200.0, 0.02, 0.05
SOLID = fi.Elastic(young=E, poisson=0.25)
AT1 = fi.Fracture(SOLID, toughness=GC, length=LENGTH, crack="AT1", split="none")
M = 240.0  # λ + 2μ
STRENGTH = (3 * M * GC / (8 * LENGTH)) ** 0.5
BAR = fi.Mesh(box=[[0, 0], [1, LENGTH / 4]], size=LENGTH / 4)
WEAK = fi.Region(box=[[0.4, -1], [0.6, 1]], toughness=0.96 * GC)


def slowly(model, problem, mesh, **options):
    options = {"end": 1, "samples": 20} | options
    return fi.simulate(model, problem, mesh=mesh, integrator="quasistatic", **options)


def in_uniaxial_strain(pull, **more):
    held = (fi.Boundary(side, displacement=0, component="y") for side in ("bottom", "top"))
    left = fi.Boundary("left", displacement=0, component="x")
    return fi.FractureProblem(boundaries=(left, *held, pull), **more)


def pulled(by, **how):
    return fi.Boundary("right", displacement=by, component="x", **(how or {"ramp": 1}))


def strip(by=0.016, scale=1.0, end=1.0, **more):
    """It is held along its length, so the crack crosses it in one jump."""
    return fi.FractureProblem(
        boundaries=(
            fi.Boundary("bottom", displacement=0),
            fi.Boundary("top", displacement=(0, by * scale), ramp=end),
        ),
        cracks=[[(0, 0.26 * scale), (0.4 * scale, 0.26 * scale)]],
        **more,
    )


STRIP = fi.Mesh(box=[[0, 0], [1.5, 0.5]], size=LENGTH / 2)


@pytest.fixture(scope="module")
def torn():
    return slowly(AT1, strip(), STRIP)


def test_a_bar_snaps_at_its_strength_and_releases_what_the_crack_does_not_cost(compare):
    run = slowly(AT1, in_uniaxial_strain(pulled(0.04), regions=[WEAK]), BAR)
    history, area, strength = run.history, LENGTH / 4, STRENGTH * 0.96**0.5
    compare("slow.strength", run.summary["load"]["peak_force"] / area, strength, rel=0.01)
    assert abs(history["reaction_right_x"][-1]) / area < 1e-3 * strength
    crack = 0.96 * GC * (1 + 3 / 32)
    assert history["surface"][-1] / area == pytest.approx(crack, rel=0.02)
    compare("slow.released", history["released"][-1] / area, strength**2 / 2 / M - crack, rel=0.03)
    assert len(history["time"]) == run.summary["steps"] + 1 and not history["kinetic"].any()
    assert run.summary["energy"]["balance_error"] < 2e-3


def test_a_body_that_is_damaged_evenly_unloads_to_the_origin_and_reloads_the_same_way(compare):
    """With AT2, d = Y/(Y + Gc/2ℓ) for the largest elastic energy Y so far."""
    model, top = dataclasses.replace(AT1, crack="AT2"), 0.015
    table = (0, 0), (1, 0.8), (2, 0), (3, 1)
    run = slowly(model, in_uniaxial_strain(pulled(top, table=table)), BAR, end=3, samples=30)
    strain = run.history["displacement_right_x"]
    energy = M * np.maximum.accumulate(strain) ** 2 / 2
    stress = (1 + 2 * LENGTH * energy / GC) ** -2 * M * strain
    compare("slow.unloading", run.history["reaction_right_x"] / (LENGTH / 4), stress, abs=2e-3)
    assert {1, 2} < set(run.history["time"]) and not run.history["released"].any()


def test_a_bar_with_no_flaw_does_not_stay_on_its_unstable_branch():
    run = slowly(dataclasses.replace(AT1, crack="AT2"), in_uniaxial_strain(pulled(0.04)), BAR)
    assert run.fields["damage"].max() > 0.99 and run.fields["damage"].min() < 0.35


def test_a_force_beyond_the_peak_ends_the_run_and_names_the_time(tmp_path):
    load = fi.Boundary("right", traction=2 * STRENGTH, component="x", ramp=1)
    with pytest.raises(fi.ComputationError, match=r"t = 0\.(49[89]|5).*prescribe a displacement"):
        slowly(AT1, in_uniaxial_strain(load), BAR, output=tmp_path, frames=0)
    assert fi.load(tmp_path).history["force_right"].max() > 0.99 * STRENGTH * LENGTH / 4


def test_loads_that_nothing_holds_are_refused_and_balanced_ones_are_borne():
    def ends(left):
        pulls = (fi.Boundary(s, traction=(t, 0), ramp=1) for s, t in (("left", left), ("right", 1)))
        return fi.FractureProblem(boundaries=tuple(pulls))

    with pytest.raises(fi.ComputationError, match="would set the body moving"):
        slowly(AT1, ends(-0.5), BAR)
    assert slowly(AT1, ends(-1), BAR).fields["stress"][:, 0] == pytest.approx(1, rel=1e-6)


def test_a_crack_in_a_long_strip_starts_at_griffith_s_load_and_runs_through(torn, compare):
    """Each length of it frees ½M(U/H)² H, and costs Gc (1 + 3h/8ℓ)."""
    griffith = (2 * GC * (1 + 3 / 16) * 0.5 / M) ** 0.5
    compare("slow.griffith", torn.summary["load"]["peak_at"], griffith, rel=0.1)
    assert torn.history["reaction_top_y"][-1] < 0.01 * torn.summary["load"]["peak_force"]
    assert torn.summary["energy"]["balance_error"] < 5e-3 and not torn.summary["warnings"]


def test_units_time_density_and_rates_do_not_matter(torn, compare):
    solid = fi.Elastic(young=E * 1e9, poisson=0.25, density=7800)
    rates = {"viscous_time": 1e3, "drag": 1e12}
    model = dataclasses.replace(AT1, material=solid, toughness=GC * 1e6, length=5e-5, **rates)
    mesh = fi.Mesh(box=[[0, 0], [1.5e-3, 0.5e-3]], size=2.5e-5)
    run = slowly(model, strip(scale=1e-3, end=3600, thickness=2), mesh, end=3600)
    peaks = run.summary["load"]["peak_force"] / 2e6, torn.summary["load"]["peak_force"]
    compare("same.slow", *peaks, rel=2e-3)
    for name in "surface", "work":
        assert run.history[name][-1] / 2e3 == pytest.approx(torn.history[name][-1], rel=0.01)
    assert run.history["interface"][-1] < 1e-6 * run.history["work"][-1]


def test_a_fixed_step_is_kept_through_the_jump(torn):
    run = slowly(AT1, strip(), STRIP, step=0.1)
    assert np.diff(run.history["time"]) == pytest.approx(0.1)
    assert run.history["surface"][-1] == pytest.approx(torn.history["surface"][-1], rel=0.05)


@pytest.mark.validate
def test_an_adaptive_mesh_follows_the_jump():
    def on(**mesh):
        return slowly(AT1, strip(), fi.Mesh(box=STRIP.box, adapt=True, finest=0.025, **mesh))

    uniform, adaptive = on(size=0.025), on(size=0.1)
    assert adaptive.summary["meshes"] > 2 and adaptive.history["tip_x"][-1] > 1.45
    peaks = [run.summary["load"]["peak_force"] for run in (uniform, adaptive)]
    assert peaks[1] == pytest.approx(peaks[0], rel=0.03)
    assert adaptive.history["surface"][-1] == pytest.approx(
        uniform.history["surface"][-1], rel=0.05
    )
    assert adaptive.summary["energy"]["balance_error"] < 0.01


@pytest.mark.validate
def test_a_run_resumes_on_two_ranks_before_its_jump(torn, cli, tmp_path):
    from fem_interfaces.io.case import Case
    from fem_interfaces.io.cases.case_writing import write_case
    from fem_interfaces.problems.options import Output, Time

    time = Time(end=0.5, integrator="quasistatic")
    write_case(Case(AT1, strip(), STRIP, time, Output(samples=10, frames=0)), tmp_path / "a.toml")
    for options, ranks in ([], 1), (["--resume", "--set=time.end=1"], 2):
        done = cli("run", "a.toml", *options, ranks=ranks)
        assert done.returncode == 0, done.stderr
    run = fi.load(tmp_path / "results" / "a")
    assert run.summary["load"]["peak_force"] == pytest.approx(
        torn.summary["load"]["peak_force"], rel=2e-3
    )
    for name in "surface", "work":
        assert run.history[name][-1] == pytest.approx(torn.history[name][-1], rel=0.01)
    assert "load.png" in run.summary["pictures"]


def test_a_solve_that_does_not_converge_is_cut_and_then_reported(monkeypatch):
    monkeypatch.setattr("fem_interfaces.stepping.slow.alternation._ITERATIONS", 12)
    monkeypatch.setattr("fem_interfaces.stepping.slow.alternation._FOR_EACH_CELL", 0)
    with pytest.raises(fi.ComputationError, match=r"no equilibrium was found beyond t = 0\.6"):
        slowly(AT1, strip(), STRIP)


def test_a_stiffness_that_cannot_be_factorised_is_such_a_solve():
    """σ = Mε − 4kε³ peaks at ε = √(M/12k) = 0.01, which a clamped corner reaches before t = ½."""

    class Buckling(fi.Fracture):
        def energy_density(self, strain, damage):
            return super().energy_density(strain, damage) - M / 12e-4 * strain[0, 0] ** 4

    model = Buckling(SOLID, toughness=1, length=LENGTH, crack="AT1", split="none")
    plate = fi.Mesh(box=[[0, 0], [1, 1]], size=LENGTH / 2)
    problem = fi.FractureProblem(boundaries=(fi.Boundary("left", displacement=0), pulled(0.02)))
    with pytest.raises(fi.ComputationError, match=r"no equilibrium was found beyond t = 0\.[1-4]"):
        slowly(model, problem, plate)


@pytest.mark.validate
def test_a_temperature_keeps_its_own_time():
    """A square that is cooled at its edges keeps (4/π)² exp(−2κπ²t) in its middle."""
    thermal = runpy.run_path(str(Path(__file__).parents[2] / "demos" / "quench.py"))["Thermal"]
    model = thermal(SOLID, toughness=GC, length=LENGTH, crack="AT1", expansion=1e-3, kappa=0.1)
    problem = fi.FractureProblem(probes=[fi.Probe("middle", at=(0.5, 0.5))])
    run = slowly(model, problem, fi.Mesh(box=[[0, 0], [1, 1]], size=LENGTH))
    exact = (4 / np.pi) ** 2 * np.exp(-0.2 * np.pi**2)
    assert run.history["middle_temperature"][-1] == pytest.approx(exact, rel=0.01)
    assert run.summary["energy"]["balance_error"] < 0.01


def test_what_cannot_be_meant_is_refused_or_warned_of():
    with pytest.raises(fi.InputError, match=r"material\.density.*quasistatic"):
        fi.simulate(AT1, strip(), mesh=STRIP, end=1)
    with pytest.warns(fi.ResultWarning, match="no load changes with time"):
        steady = fi.Boundary("right", displacement=1e-3, component="x")
        run = slowly(AT1, in_uniaxial_strain(steady), BAR)
    assert run.history["reaction_right_x"] == pytest.approx(M * 1e-3 * LENGTH / 4)
