"""A load is made from the speed that it must give, so the truth owes nothing to the code."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.cli.main import main
from fem_interfaces.parameters import changed
from fem_interfaces.studies.augmenting.hardest import hardest_load

pytestmark = pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")

STANDARD = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1)
CASE = """\
[model]
kind = "standard"
alpha = 10.0
theta = 1e3
mu = 1.0
augment = true

[initial]
strain = [-10.0, 3.16227766]

[time]
end = 2.0
"""


def load_for(material, mach, right):
    """By the jump conditions at the front, and at the sound wave that runs back from it."""
    speed, inertia = mach * material.c2, material.E2 * mach**2
    behind = right * (material.E2 - inertia) / (material.E1 - inertia)
    return fi.RiemannProblem(behind - speed * (right - behind) / material.c1, right)


def drawn(kind, seed):
    """A material in any units, a model on its scales, a supersonic load, and the front's M."""
    random = np.random.default_rng([18, seed])

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    E2, strain1, density = between(1e-2, 1e11), between(1e-3, 1), between(1e-3, 1e4)
    ratio, gap, length = between(1.5, 30), between(0.5, 3), between(1e-9, 10)
    material = fi.Trilinear(ratio * E2, E2, strain1, strain1 * (1 + gap), density)
    energy, speed = material.delta_psi, material.c2
    if kind == "standard":
        theta, mu = between(10, 300) * energy, between(0.3, 3) * energy * length / speed
        model = fi.StandardPhaseField(material, alpha=theta * length**2 / 2, theta=theta, mu=mu)
    else:
        kappa = between(0.1, 1) * speed / energy
        model = fi.DynamicPhaseField(material, alpha=energy * length**2, kappa=kappa)
    mach = 1 + (math.sqrt(ratio) - 1) * random.uniform(0.1, 0.8)
    right = math.sqrt(ratio * strain1 * material.strain2) * random.uniform(1, 1.4)
    return model, load_for(material, mach, max(right, 1.1 * material.strain2)), mach


def tried(model, problem, mach):
    """The errors of a run of the test's own length, and of a fresh wave at rest."""
    material = model.material
    layer = model.nu * mach / material.c2 / min(mach**2 - 1, material.E1 / material.E2 - mach**2)
    run = fi.simulate(model, problem, end=20 * (model.width + layer) / (mach - 1) / material.c2)
    order = np.argsort(run.fields["x"].ravel())
    fronts = np.count_nonzero(np.diff(run.fields["phi"][order] > 0.5))
    maxwell = math.sqrt(material.E1 * material.E2 * material.strain1 * material.strain2)
    return {
        "fronts": fronts,
        "speed": (run.interface.mach or math.inf) / mach - 1 if run.interface else math.inf,
        "shift": material.E2 * fi.travelling_wave(model, 0).strain_right / maxwell - 1,
    }


def is_clean(found):
    return found["fronts"] == 1 and abs(found["speed"]) < 0.005 and abs(found["shift"]) < 0.01


@pytest.mark.validate
@pytest.mark.parametrize("kind", ["standard", "dynamic"])
def test_random_materials_and_loads_get_a_clean_front_and_keep_their_maxwell_stress(kind, compare):
    clean = []
    for seed in range(20):
        model, problem, mach = drawn(kind, seed)
        try:
            found = tried(fi.augment(model, problem, report=None), problem, mach)
        except fi.ComputationError as error:
            print(seed, error)
        else:
            print(seed, found)
            clean += [found] * int(is_clean(found))
    compare.within(f"augment.{kind}.clean", len(clean), 19, closed=True)
    for key, bound in ("speed", 0.005), ("shift", 0.01):
        compare.small(f"augment.{kind}.{key}", [abs(found[key]) for found in clean], bound)


@pytest.mark.validate
def test_a_material_in_other_units_gets_a_clean_front():
    """Its front at rest is found only from that under a weaker G."""
    model, problem, mach = drawn("dynamic", 34)
    assert is_clean(tried(fi.augment(model, problem, report=None), problem, mach))


@pytest.mark.parametrize("seed", range(10))
def test_the_hardest_load_has_the_speed_that_it_was_made_from_also_in_a_mirror(seed):
    model, problem, mach = drawn("standard", seed)
    for each in problem, fi.RiemannProblem(problem.right, problem.left):
        assert hardest_load(model.material, each).mach == pytest.approx(mach)


def test_what_is_set_is_kept_and_the_rest_is_told():
    problem, told = load_for(STANDARD.material, 1.7, 3.2), []
    model = fi.augment(changed(STANDARD, nu=0.4, strain_forward=1.8), problem, report=told.append)
    assert (model.nu, model.strain_forward) == (0.4, 1.8)
    assert is_clean(tried(model, problem, 1.7))
    assert f"G0 = {model.G0:g}" in told[0] and "nu = 0.4, strain_forward = 1.8" in told[0]
    assert f"{fi.travelling_wave(model, 0.3).driving_force:.3g}"[:-1] in told[0].split("after")[1]


def test_where_no_choice_works_it_says_what_it_tried():
    with pytest.raises(fi.ComputationError, match=r"(?s)It kept nu = 0.2, G0 = 1.*parted"):
        fi.augment(changed(STANDARD, nu=0.2, G0=1), load_for(STANDARD.material, 1.7, 3.2))


@pytest.mark.parametrize(
    ("model", "problem", "message"),
    [
        (fi.Peridynamic(l0=1, nu_b=1), fi.RiemannProblem(-5, 3), "is for a phase-field model"),
        (fi.StrainGradient(lambda_=1, nu=1), fi.RiemannProblem(-5, 3), "is for a phase-field"),
        (STANDARD, (-5, 3), "must be a problem"),
    ],
)
def test_bad_input_is_named(model, problem, message):
    with pytest.raises(fi.InputError, match=message):
        fi.augment(model, problem)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sluggish(fi.StandardPhaseField):
    """Its G counts for a tenth, and its wells are of another shape."""

    def barrier(self, phi):
        return super().barrier(phi) * (1 + 4 * (phi - 0.5) ** 2)

    def G(self, strain, phi):
        return super().G(strain, phi) / 10


@pytest.mark.validate
def test_a_subclass_gets_the_G_that_its_own_equation_needs():
    problem = load_for(STANDARD.material, 1.7, 3.2)
    assert is_clean(tried(fi.augment(Sluggish(alpha=10, theta=1e3, mu=1), problem), problem, 1.7))


def test_a_case_is_augmented_once_and_resumes_with_that_choice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])
    Path("bar.toml").write_text(CASE)
    assert main(["run", "bar.toml", "-o", "run"]) == 0
    summary = fi.load("run").summary
    assert summary["interface"]["mach"] == pytest.approx(1.8063, rel=0.005)
    assert summary["augmentation"]["chosen"].items() <= summary["case"]["model"].items()
    monkeypatch.setattr("fem_interfaces.api.studies.augmentation.chosen_for", None)
    assert main(["run", "bar.toml", "-o", "run", "--resume", "--set=time.end=2.1"]) == 0
    assert fi.load("run").summary["augmentation"] == summary["augmentation"]
    assert main(["run", "bar.toml", "--set=model.augmnt=true"]) == 2
    assert "did you mean 'augment'" in capsys.readouterr().err


@pytest.mark.validate
def test_each_command_takes_such_a_case_also_on_two_ranks(cli, tmp_path):
    (tmp_path / "bar.toml").write_text(CASE)
    for name, *options in (
        ("run",),
        ("kinetics", "--mach=0,0.1,0.2"),
        ("sweep", "--vary=initial.strain.0=-10,-6"),
        ("fit", "kinetics/kinetics.csv", "--free=model.mu", "--set=model.mu=1.1"),
    ):
        done = cli(name, "bar.toml", *options, "-o", name, ranks=2)
        assert done.returncode == 0, done.stderr
    assert fi.load(tmp_path / "run").interface.mach == pytest.approx(1.8063, rel=0.005)
    assert abs(fi.load(tmp_path / "kinetics").maxwell_shift) < 0.01 * 10**0.5
    table = fi.load(tmp_path / "sweep")
    assert table["interface.mach"] == pytest.approx(table["interface.exact_mach"], rel=0.005)
    assert table["augmentation.G0"][0] > table["augmentation.G0"][1]
    assert fi.load(tmp_path / "fit").model.G0 > 0


def test_a_front_at_rest_is_found_under_a_G_that_makes_it_far_steeper_than_its_width():
    """The rule for sharp thresholds gives this one, at which G does no net work."""
    model = changed(STANDARD, nu=1, G0=2e6, strain_reverse=1 / (6 / 10**0.5 - 1 / 1.5))
    assert fi.travelling_wave(model, 0).strain_right == pytest.approx(10**0.5, rel=0.01)
