"""A user's subclass against the built-in model that says the same, and the solvers' ignorance."""

import numpy as np
import pytest
import ufl

import fem_interfaces as fi
from fem_interfaces.io.cases.case_reading import read_model
from fem_interfaces.io.cases.case_writing import write_model

OWN = """
import dataclasses
import fem_interfaces as fi

@dataclasses.dataclass(frozen=True, kw_only=True)
class Raised(fi.StandardPhaseField):
    extra: float

    def energy_density(self, strain, phi):
        return super().energy_density(strain, phi) + self.extra * phi**2 * (1 - phi) ** 2
"""
CASE = """
[model]
kind = "own.py:Raised"
alpha = 10.0
theta = 70.0
extra = 30.0
mu = 1.0
nu = 0.2
G0 = 1.0
"""
BUILT_IN = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1)


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "case.toml").write_text(CASE)
    return read_model(tmp_path / "case.toml")


def test_an_added_energy_gives_the_same_kinetics(own):
    mine, theirs = (fi.kinetic_relation(model, [-0.3, 0.2, 0.5]) for model in (own, BUILT_IN))
    assert mine.driving_force == pytest.approx(theirs.driving_force, rel=1e-6)


@pytest.mark.filterwarnings("ignore:the interface is not steady")
def test_an_added_energy_gives_the_same_dynamics(own):
    wave, mesh = fi.travelling_wave(BUILT_IN, 0.3), fi.Mesh(interval=(-12, 12), size=0.08)
    mine, theirs = (fi.simulate(m, wave, end=2, step=0.005, mesh=mesh) for m in (own, BUILT_IN))
    for name in "phi", "strain", "velocity":
        assert mine.fields[name] == pytest.approx(theirs.fields[name], abs=1e-9)
    assert mine.interface.mach == pytest.approx(0.3, rel=5e-3)


@pytest.mark.parametrize("tabulated", [False, True])
def test_a_run_keeps_the_speed_of_a_smooth_material_s_wave(tabulated):
    material = fi.Cubic()
    if tabulated:
        strains = np.linspace(0.2, 2.8, 14)
        material = fi.Tabulated(strains, material.stress(strains))
    model = fi.StrainGradient(material, lambda_=1, nu=1)
    wave = fi.travelling_wave(model, 0.3)
    run = fi.simulate(model, wave, end=50, mesh=fi.Mesh(size=0.15))
    assert run.interface.mach == pytest.approx(0.3, rel=5e-3)
    assert run.interface.driving_force == pytest.approx(wave.driving_force, rel=1e-2)


@pytest.mark.parametrize(
    ("keys", "maxwell_stress"),
    [
        ('kind = "cubic"', 2.25),
        ('kind = "table"\nfile = "curve.csv"', 10**0.5),
        (
            'kind = "two-phase"\nE1 = 1\nE2 = 1\ndelta_psi = 1\ntransformation2 = [[2, 0], [0, 0]]',
            0.5,
        ),
    ],
)
def test_a_case_file_states_each_material(tmp_path, keys, maxwell_stress):
    (tmp_path / "curve.csv").write_text("strain,stress\n0,0\n1,5\n2,2\n3,3\n")
    path = tmp_path / "case.toml"
    path.write_text(f'[material]\n{keys}\n[model]\nkind = "dynamic"\nalpha = 1\nkappa = 1\n')
    model = read_model(path)
    assert model.material.maxwell_stress == pytest.approx(maxwell_stress)
    write_model(model, path)
    assert read_model(path) == model


@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_a_law_runs_far_out_on_the_plateau_of_its_tanh():
    class Saturating(fi.DynamicPhaseField):
        def kinetic_law(self, force, normal):
            return 0.6 * ufl.tanh(self.kappa * force / 0.6)

    model = Saturating(alpha=20, kappa=0.1, nu=0.24, G0=24, strain_reverse=0.88)
    run = fi.simulate(model, fi.RiemannProblem(-5, 10**0.5), end=1)
    assert run.interface.mach == pytest.approx(1.5430, rel=0.01)
