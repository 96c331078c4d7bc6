"""Whatever Python does with a parameter, the forms say what it says for the plain number."""

import dataclasses
import functools
import math
from typing import Any

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import fem_interfaces as fi
from fem_interfaces.fem.physics import Physics
from fem_interfaces.fem.solution import Solution
from fem_interfaces.fem.weak_forms import WeakForm
from fem_interfaces.geometry.construction import interval
from fem_interfaces.geometry.marked_mesh import MarkedMesh
from fem_interfaces.kernels.binding import Bound, Piecewise
from fem_interfaces.models.cracks.splits import SPLITS
from fem_interfaces.parameters import Checked, changed
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.peridynamics.bonds import Bonds
from fem_interfaces.stepping.choices import domain_for

BAR = interval(MPI.COMM_SELF, (0, 3), 3)
SQUARE = MarkedMesh(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1))
X = ufl.SpatialCoordinate(BAR.mesh)[0]
own = dataclasses.dataclass(frozen=True, kw_only=True)


@dataclasses.dataclass(frozen=True)
class Plain:
    value: float


@own
class Nested(Checked):
    p: float


@own
class Law(Checked):
    p: float
    gain: float = 10.0

    def __post_init__(self):
        super().__post_init__()
        p = self.p
        vars(self).update(kept=3 * p, pair=(p, 1), plain=Plain(p), nested=Nested(p=p), n=int(p))

    @functools.cached_property
    def cached(self):
        return self.p + 1


def matched(law):
    match law.p:
        case 2:
            return 7
        case float():
            return 1


def guarded(law):
    try:
        return 7 if law.p > 1.5 else 1
    except Exception:
        return -1


def recursive(p):
    return 1 if p == 0 else 2 * recursive(p - 1)


# Each way to look at p, and what it gives for p = 2, 1 and 0.
LOOKS = {
    "==": (lambda m: 7 if m.p == 2 else 1, (7, 1, 1)),
    "!=": (lambda m: 7 if m.p != 2 else 1, (1, 7, 7)),
    "truth": (lambda m: 7 if m.p - 2 else 1, (1, 7, 7)),
    "or": (lambda m: m.p or 7, (2, 1, 7)),
    "in": (lambda m: 7 if m.p in (2, 3) else 1, (7, 1, 1)),
    "key": (lambda m: {2: 7}.get(m.p, 1), (7, 1, 1)),
    "derived": (lambda m: 7 if 2 * m.p == 4 else 1, (7, 1, 1)),
    "two parameters": (lambda m: 7 if 5 * m.p == m.gain else 1, (7, 1, 1)),
    "match": (matched, (7, 1, 1)),
    "isinstance": (lambda m: 7 if isinstance(m.p, float) else 1, (7, 7, 7)),
    "min": (lambda m: min(m.p, 1.5), (1.5, 1, 0)),
    "float": (lambda m: float(m.p) + int(m.p) + round(m.p), (6, 3, 0)),
    "math": (lambda m: math.pow(3, m.p), (9, 3, 1)),
    "numpy": (lambda m: float(np.where(np.equal(m.p, 2), 7, np.exp2(m.p))), (7, 2, 1)),
    "text": (lambda m: 7 if str(m.p) == "2.0" else len(f"{m.p}"), (7, 3, 3)),
    "except": (guarded, (7, 1, 1)),
    "recursion": (lambda m: recursive(m.p), (4, 2, 1)),
    "division": (lambda m: 7 if m.p == 0 else 2 / m.p, (1, 2, 7)),
    "cached": (lambda m: m.cached, (3, 2, 1)),
    "kept": (lambda m: m.kept, (6, 3, 0)),
    "held": (lambda m: m.pair[0] + m.plain.value + m.nested.p + m.n, (8, 4, 0)),
    "far away": (lambda m: ufl.conditional(X > 1e9, 7 if m.p == 2 else 1, 0), (7, 1, 1)),
}


def value_in(cell: int, expression: Any) -> float:
    """At x = 2e9, with the functions' values in this cell."""
    values = {
        f: dolfinx.fem.Constant(BAR.mesh, f.x.array[f.function_space.dofmap.list[cell, 0]])
        for f in ufl.algorithms.extract_coefficients(expression)
    }
    return float(ufl.replace(expression, values)((2e9,)))


@pytest.mark.parametrize("name", LOOKS)
def test_python_sees_the_number_in_a_body_and_in_each_of_its_parts(name):
    look, right = LOOKS[name]
    laws = [Law(p=2), Law(p=1), Law(p=0)]

    def build(law):
        return law.gain * X * look(law) + X

    alone = [value_in(0, Bound(law, BAR.mesh, build).made) for law in laws]
    joined = Piecewise(laws, np.arange(3), BAR.mesh, build).select(lambda _, made: made)
    expected = pytest.approx([2e9 * (10 * each + 1) for each in right])
    assert alone == expected
    assert [value_in(cell, joined) for cell in range(3)] == expected


def test_a_branch_that_only_transposes_is_seen():
    i, j = ufl.indices(2)
    matrix = ufl.as_matrix([[X, 2 * X], [3 * X, X]])

    def build(law):
        return matrix[i, j] * (matrix[j, i] if law.p == 2 else matrix[i, j])

    assert Bound(Law(p=2), BAR.mesh, build).made((1.0,)) == 14


class Smooth(fi.Curve):
    def stress(self, strain):
        return strain * (3 - 2 * ufl.tanh((strain - 1.5) / 0.3))


@own
class Stiffened(fi.StandardPhaseField):
    power: float
    extra: float | None = None

    def __post_init__(self):
        super().__post_init__()
        if self.extra is None:
            vars(self).update(extra=self.theta / 2)

    def barrier(self, phi):
        return super().barrier(phi) + (self.extra if self.power == 2 else 0) * (phi - phi**2) ** 2


def models(a, b):
    """Every model and material, with numbers that follow from these two."""
    twin = {"poisson1": b / 10, "transformation2": [[0, 0.5], [0.5, 0]]}
    field = {"alpha": a, "nu": b, "G0": a * b}
    solid = fi.Elastic(young=a, poisson=b / 10, density=b)
    table = fi.Tabulated([0, 1, 2, 3], [0, 5, 2, 3], density=a)
    yield fi.StandardPhaseField(fi.Trilinear(E1=5 + a, E2=b), theta=b, mu=a, **field), BAR
    yield fi.StandardPhaseField(fi.TwoPhase(E1=a, E2=b, **twin), theta=b, mu=a, **field), SQUARE
    yield fi.DynamicPhaseField(fi.Cubic(6 * a, -4.5 * a, a), kappa=b, **field), SQUARE
    yield fi.StrainGradient(table, lambda_=a, nu=b), BAR
    yield fi.StrainGradient(Smooth(density=b), lambda_=a, nu=b), BAR
    yield Stiffened(theta=b, mu=a, power=2, **field), BAR
    for split in SPLITS:
        more = {"split": split, "drag": a, "G0": b, "viscous_time": a}
        yield fi.Fracture(solid, toughness=b, length=a, **more), SQUARE


@functools.cache
def signatures(a, b):
    domains = [domain_for(model, fi.FractureProblem(), mesh, 1) for model, mesh in models(a, b)]
    stated = [Physics(Solution(domain)) for domain in domains]
    return [WeakForm(p, motion=True, fields=list(p.equations)).F.signature() for p in stated]


@pytest.mark.parametrize(("a", "b"), [(1.0, 1.0), (0.7, 2.9)])
def test_new_values_need_no_new_compile(a, b):
    """Not even beside a parameter on which the model branches. UFL drops a factor of one."""
    assert signatures(a, b) == signatures(1.7, 0.6)


def test_a_default_that_a_class_fills_in_follows_a_change():
    usual = {"alpha": 1, "mu": 1, "power": 2}
    assert changed(Stiffened(theta=4, **usual), theta=10).extra == 5
    assert changed(Stiffened(theta=4, extra=2, **usual), theta=10).extra == 2


def test_a_travelling_wave_takes_the_branch_of_the_number():
    usual = {"alpha": 10, "mu": 1, "nu": 0.2, "G0": 1}
    mine = fi.travelling_wave(Stiffened(theta=70, extra=30, power=2, **usual), 0.3)
    theirs = fi.travelling_wave(fi.StandardPhaseField(theta=100, **usual), 0.3)
    assert mine.driving_force == pytest.approx(theirs.driving_force, rel=1e-6)


@own
class Doubled(fi.Peridynamic):
    mode: float

    def bond_stress(self, strain, rate):
        factor = 2 if self.mode == 1 and self.nu_b == 0 else 1
        return factor * math.sqrt(self.l0) * super().bond_stress(strain, rate)


def test_a_bond_law_takes_the_branch_of_the_number():
    bonds = Bonds(BondLaw(Doubled(l0=9, nu_b=0, mode=1), MPI.COMM_SELF), np.ones(1), 1.0, 2)
    bonds.u[:] = 0, 0.1
    assert bonds.largest_slopes()[0] == pytest.approx(2 * 3 * 5)
