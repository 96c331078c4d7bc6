"""A speed's error estimate, and runs that are asked for an accuracy."""

import json
import signal

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.cli.main import main
from fem_interfaces.errors import Interrupted
from fem_interfaces.measure.interface import with_error
from fem_interfaces.theory.outer_waves import OuterWaves

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")

WEAK = {"alpha": 10, "mu": 1, "nu": 0.2, "G0": 1}
STRONG = {"alpha": 10, "theta": 1e3, "mu": 1, "nu": 1, "G0": 2e4}
SUBSONIC, SUPERSONIC = fi.StandardPhaseField(theta=100, **WEAK), fi.StandardPhaseField(**STRONG)
SLOW = fi.RiemannProblem(0.1, 2.6)
# The jump conditions, closed by kinetics from collocation, from shooting and in closed form.
KNOWN = {
    "standard": (SUBSONIC, SLOW, 0.3721378),
    "mirrored": (SUBSONIC, fi.RiemannProblem(2.6, 0.1), -0.3721378),
    "backward": (SUBSONIC, fi.RiemannProblem(1, 4.5), -0.3036012),
    "dynamic": (fi.DynamicPhaseField(alpha=20, kappa=0.05, nu=0.2, G0=1), SLOW, 0.321854),
    "strain-gradient": (fi.StrainGradient(lambda_=0.1, nu=0.6), SLOW, 0.4169762),
    "supersonic": (SUPERSONIC, fi.RiemannProblem(-1, 2.5, velocity=(0, -3)), 1.312386),
}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])


def assert_holds(run, mach, within=5):
    error = abs(run.interface.mach - mach)
    assert 0 < error < run.interface.mach_error < within * error


@pytest.mark.parametrize(("model", "problem", "mach"), KNOWN.values(), ids=KNOWN)
def test_a_short_run_knows_how_far_its_start_has_put_it_off(model, problem, mach):
    assert_holds(fi.simulate(model, problem, end=4), mach)


@pytest.mark.parametrize(
    "options",
    [{"mesh": fi.Mesh(size=0.1, degree=1)}, {"integrator": "generalized-alpha", "step": 0.1}],
    ids=["mesh", "step"],
)
def test_a_long_run_knows_what_coarse_cells_or_steps_have_done(options):
    run = fi.simulate(SUBSONIC, SLOW, end=20, **options)
    assert_holds(run, 0.3721378, within=2)


def test_a_front_just_above_the_speed_of_sound_is_off_by_percents_and_says_so():
    material = fi.Trilinear(E1=3.3, strain1=0.661, strain2=1.94)
    run = fi.simulate(
        fi.StandardPhaseField(material, **STRONG), fi.RiemannProblem(-1.459, 2.091), end=6
    )
    c1 = 3.3**0.5  # Eliminating ε⁻ by hand, for c2 = 1:
    mach = (2.091 + c1**2 * 1.459) / (c1 * (2.091 + 1.459))
    assert abs(run.interface.mach / mach - 1) > 0.02
    assert_holds(run, mach, within=2)


def test_a_front_that_a_load_drives_is_judged_by_the_states_beside_it():
    """The end sends nothing, but the run cannot know that."""
    held = fi.RiemannProblem(0.1, 2.6, boundaries=[fi.Boundary("left", displacement=0)])
    run = fi.simulate(SUBSONIC, held, end=12, mesh=fi.Mesh(interval=(-40, 20), size=0.1, degree=1))
    assert run.summary["estimate"]["basis"] == "travelling wave"
    assert_holds(run, 0.3721378)


def test_without_a_wave_the_scales_give_the_error_and_no_accuracy_is_claimed(monkeypatch):
    def no_waves(*_):
        raise fi.InputError("it has no travelling waves")

    monkeypatch.setattr("fem_interfaces.waves.discretisation.discretise", no_waves)
    run = fi.simulate(SUBSONIC, SLOW, accuracy=0.05)
    assert run.summary["estimate"]["basis"] == "scales"
    assert_holds(run, 0.3721378, within=20)
    assert "is not confirmed" in run.summary["warnings"][-1]


def test_the_sound_of_a_curved_phase_is_a_shock_one_way_and_a_fan_the_other():
    """σ = 6ε − 4.5ε² + ε³, so c² = 6 − 9ε + 3ε² grows in compression."""
    cubic, eps = fi.Cubic(a1=6, a2=-4.5, a3=1), np.linspace(0, 0.5, 2001)
    shock = -np.sqrt((6 * 0.5 + 4.5 * 0.25 + 0.125) * 0.5)
    fan = np.trapezoid(np.sqrt(6 - 9 * eps + 3 * eps**2), eps)
    for near, velocity in (-0.5, shock), (0.5, fan):
        assert OuterWaves(cubic, 0, 3, 0).mismatch(0, near, 3) == pytest.approx(velocity, rel=1e-5)


@pytest.mark.parametrize(
    ("error", "text"),
    [(8.1e-4, "1.8063 ± 0.0009"), (0.0447, "1.8063 ± 0.0447"), (5.2e-5, "1.80629 ± 0.00006")],
)
def test_an_error_is_printed_rounded_up(error, text):
    assert with_error(1.806291, error) == text


@pytest.mark.parametrize("name", ["standard", "supersonic"])
def test_a_run_finds_the_end_and_the_cells_for_an_accuracy(name):
    model, problem, mach = KNOWN[name]
    run = fi.simulate(model, problem, accuracy=1e-3)
    assert abs(run.interface.mach - mach) < run.interface.mach_error < 1e-3 * mach
    assert not run.summary["warnings"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"end": 3}, "raise time.end"),
        ({"end": 20, "mesh": fi.Mesh(size=0.2, degree=1)}, "lower the cells' size"),
    ],
)
def test_what_the_user_fixes_stays_and_the_run_says_how_far_it_got(options, cause):
    model, problem, mach = KNOWN["supersonic" if len(options) == 1 else "standard"]
    with pytest.warns(fi.ResultWarning, match=f"0.001 was not reached: .* within 0.*{cause}"):
        run = fi.simulate(model, problem, accuracy=1e-3, **options)
    assert run.summary["time"] == options["end"] and abs(run.interface.mach / mach - 1) > 1e-3


@pytest.mark.validate
def test_a_later_attempt_resumes_as_itself(tmp_path):
    model, problem, _ = KNOWN["supersonic"]
    shares = [0.0]

    def stop_in_the_second(share):
        if share < max(shares) and share > 0.3:
            signal.raise_signal(signal.SIGTERM)
        shares.append(share)

    with pytest.raises(Interrupted):
        fi.simulate(model, problem, accuracy=2e-3, output=tmp_path, progress=stop_in_the_second)
    resumed = fi.simulate(model, problem, accuracy=2e-3, output=tmp_path, resume=True)
    assert resumed.interface == fi.simulate(model, problem, accuracy=2e-3).interface


def test_the_command_takes_an_accuracy_and_prints_the_error(tmp_path, capsys):
    command = [
        "demo",
        "supersonic",
        "--accuracy",
        "2e-3",
        "--set",
        "time.end=",
        "-o",
        str(tmp_path),
    ]
    assert main(command) == 0
    found = json.loads((tmp_path / "summary.json").read_text())["interface"]
    assert abs(found["mach"] - 1.80629) < found["mach_error"] < 2e-3 * 1.8
    assert with_error(found["mach"], found["mach_error"]) in capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "problem", "options", "words"),
    [
        (fi.simulate, fi.Nucleus(radius=1), {"end": 1}, "time.accuracy: is for the speed"),
        (fi.simulate, SLOW, {"mesh": fi.Mesh(interval=(-5, 5))}, "time.end: is missing: "),
        (fi.steps, SLOW, {}, "accuracy: may start the run anew"),
    ],
)
def test_an_accuracy_is_refused_where_it_has_no_meaning(call, problem, options, words):
    with pytest.raises(fi.InputError, match=words):
        next(call(SUBSONIC, problem, accuracy=1e-3, **options))


def test_a_slow_front_that_a_strong_G_has_stuck_to_the_mesh_is_warned_of():
    model = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=0.13, G0=2e3, strain_reverse=0.8166)
    problem = fi.RiemannProblem(0.55, 3.1)
    with pytest.warns(fi.ResultWarning, match=r"stuck to the mesh.* M = 0\.031"):
        fi.simulate(model, problem, end=2)
    finer = fi.simulate(model, problem, end=2, mesh=fi.Mesh(size=model.cell_size / 2))
    assert finer.interface.mach == pytest.approx(0.031, rel=0.02) and not finer.summary["warnings"]
