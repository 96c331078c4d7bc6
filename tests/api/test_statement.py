"""`--resume` refuses a user's class that states something else, and no other edit."""

import json
import os
import shutil
from pathlib import Path

import pytest

import fem_interfaces as fi
from fem_interfaces.api.resuming import statement
from fem_interfaces.cli.main import main
from fem_interfaces.io.kinds import resolve

SOURCE = """
import dataclasses, numpy, ufl
import fem_interfaces as fi

SETTINGS = {"height": 0.5, "end": 1}
CALLS = []

def bump(phi):
    CALLS.append(phi)
    return SETTINGS["height"] * phi**2 * (3 - 2 * phi)

class Base(fi.StandardPhaseField):
    def viscous_stress(self, state):
        return 1.25 * super().viscous_stress(state)

@dataclasses.dataclass(frozen=True, kw_only=True)
class Mine(Base):
    extra: float = 0.0

    def energy_density(self, strain, phi):
        "Tilted."
        far = ufl.conditional(ufl.gt(self.material.strain_measure(strain), 900), phi, 0)
        return super().energy_density(strain, phi) + bump(phi) + far + self.extra * phi**6

class Smooth(fi.Curve):
    def stress(self, strain):
        return strain * (3 - 2 * ufl.tanh((strain - 1.5) / 0.3))

class Bonds(fi.Peridynamic):
    def kernel(self, distance):
        return numpy.exp(-distance**2)
"""
CASE = """
[model]
kind = "mine.py:Mine"
alpha = 10
theta = 100
mu = 1
nu = 0.2
[initial]
strain = [0.1, 2.6]
[mesh]
interval = [-4, 4]
[time]
end = 0.01
[output]
samples = 10
frames = 0
"""


def models(source, kind):
    """As a notebook makes them: from text that is in no file."""
    exec(source, names := {"__name__": "__main__"})
    numbers = {"alpha": 10, "theta": 100, "mu": 1, "nu": 0.2}
    if kind == "Mine":
        return [names["Mine"](**numbers), names["Mine"](**numbers, extra=1.0)]
    if kind == "Smooth":
        return [fi.StandardPhaseField(names["Smooth"](), **numbers)]
    return [names["Bonds"](l0=0.5, nu_b=0.1)]


def resume(kind, old, new):
    assert old in SOURCE
    stored = json.loads(json.dumps(statement.record(models(SOURCE, kind), [1, 2])))
    statement.check(stored, models(SOURCE.replace(old, new), kind), [1, 2])


@pytest.mark.parametrize(
    ("kind", "old", "new", "said"),
    [
        ("Mine", "+ bump", "- bump", "model.kind: Mine.*energies"),
        ("Mine", "(3 - 2 * phi)", "(3 - phi)", "model.kind: Mine.*energies"),
        ("Mine", '"height": 0.5', '"height": 0.5000001', "model.kind: Mine.*energies"),
        ("Mine", "1.25", "1.5", "model.kind: Mine.*viscous_stress"),
        ("Mine", "900", "800", "model.kind: Mine.*energies"),
        ("Mine", "phi**6", "phi**4", "model.kind: Mine.*energies"),
        ("Smooth", "/ 0.3", "/ 0.31", "material.kind: Smooth.*stress"),
        ("Bonds", "distance**2", "distance", "model.kind: Bonds.*weights"),
    ],
    ids=["method", "helper", "constant", "base", "far branch", "in a region", "material", "kernel"],
)
def test_an_edit_is_refused_by_name(kind, old, new, said):
    with pytest.raises(fi.InputError, match=said):
        resume(kind, old, new)


@pytest.mark.filterwarnings("error::fem_interfaces.ResultWarning")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"Tilted."', '"Tilted, a little."  # by half\n'),
        ('"end": 1', '"end": 2'),
        ("far", "remote"),
        ("/ 0.3", "/ 0.31"),
        ("    extra: float = 0.0", "    extra: float = 0.0\n    def report(self): print(self)"),
    ],
)
def test_an_edit_that_states_the_same_is_let_through(old, new):
    resume("Mine", old, new)


def test_an_edit_that_keeps_a_files_size_and_time_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    for number in 1, 2:
        (tmp_path / "quick.py").write_text(f"class Quick: number = {number}")
        os.utime(tmp_path / "quick.py", (1e9, 1e9))
        assert resolve("model", "quick.py:Quick", tmp_path).number == number


def test_another_release_cannot_be_told_from_an_edit_and_says_so(monkeypatch):
    stored = statement.record(models(SOURCE, "Mine"), [1])
    monkeypatch.setattr(statement, "_release", lambda: "later")
    with pytest.warns(fi.ResultWarning, match="If Mine was edited"):
        statement.check(stored, models(SOURCE.replace("1.25", "2"), "Mine"), [1])


@pytest.mark.filterwarnings("error::fem_interfaces.ResultWarning")
def test_a_release_without_solids_stated_the_same(monkeypatch):
    class Own(fi.Fracture):
        def degradation(self, damage):
            return (1 - damage) ** 3

    own = [Own(fi.Elastic(young=1, poisson=0.2, density=1), toughness=1, length=1)]
    stored = statement.record(own, [1, 2])
    monkeypatch.setattr(statement, "_release", lambda: "later")
    statement.check(stored, own, [1, 2, 3])


@pytest.mark.parametrize(
    "command", [("run", "--set=time.end=0.02"), ("kinetics", "--mach=0.1", "--tolerance=1e-2")]
)
def test_a_case_resumes_from_elsewhere_until_its_class_is_edited(
    command, cli, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("fem_interfaces.plot.runs.draw", lambda run: [])
    monkeypatch.setattr("fem_interfaces.plot.kinetic_plots.draw_kinetics", lambda *_: [])
    (tmp_path / "a").mkdir()
    (tmp_path / "a/mine.py").write_text(SOURCE)
    (tmp_path / "a/case.toml").write_text(CASE)
    done = cli(command[0], "a/case.toml", *command[1:], "-o", "a/out")
    assert done.returncode == 0, done.stderr
    monkeypatch.chdir(shutil.move(tmp_path / "a", tmp_path / "b"))
    again = [command[0], "case.toml", *command[1:], "-o", "out", "--resume"]
    Path("mine.py").write_text(f"# Moved down a line.\n{SOURCE}")
    assert main(again) == 0
    Path("mine.py").write_text(SOURCE.replace("1.25", "1.5"))
    assert main(again) == 2
    assert "model.kind: Mine" in capsys.readouterr().err
