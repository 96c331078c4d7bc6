"""The fused loop against DOLFINx's own assembly."""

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
from fem_interfaces.kernels import assembly, compiler
from fem_interfaces.stepping.choices import domain_for

MODEL = fi.DynamicPhaseField(alpha=20, kappa=0.05, nu=0.2, G0=1)


def both_ways(monkeypatch, build):
    fused = build()
    monkeypatch.setenv("FEM_INTERFACES_ASSEMBLY", "stock")
    return fused, build()


def physics_of(model, mesh, degree):
    return Physics(Solution(domain_for(model, fi.FractureProblem(), mesh, degree)))


def whole(physics):
    return WeakForm(physics, motion=True, fields=["phi", "force"])


@pytest.fixture
def physics():
    physics = physics_of(MODEL, interval(MPI.COMM_SELF, (0, 1), 45), 2)
    random = np.random.default_rng(0)
    for function in physics.solution.unknowns():
        function.x.array[:] = random.random(function.x.array.size)
    physics.solution.u /= 50
    return physics


@pytest.fixture
def forms(physics):
    forms = whole(physics)
    for slope, value in zip(forms.slopes, np.random.default_rng(1).random(7), strict=True):
        slope.value = value
    return forms


def test_the_jacobian_is_the_slope_of_the_residual(physics, forms):
    """Along a correction that moves each function by its own slope."""
    change = 1e-7 * np.random.default_rng(2).normal(size=(91, 3))
    solution, residual = physics.solution, assembly.Vector(forms.F)
    fields = (f[name] for name in solution.fields for f in (solution.fields, solution.rates))
    moves = list(zip([*solution.motion, *fields], forms.slopes, [0, 0, 0, 1, 1, 2, 2], strict=True))

    def moved(by):
        for function, slope, column in moves:
            function.x.array[:] += by * slope.value * change[:, column]
        return residual.assemble().copy()

    predicted = assembly.Matrix(forms.J).assemble()[:, :] @ change.ravel()
    assert (moved(1) - moved(-2)) / 2 == pytest.approx(predicted, rel=1e-5, abs=1e-12)


def test_vectors_agree(forms, monkeypatch):
    fused, stock = both_ways(monkeypatch, lambda: assembly.Vector(forms.internal))
    assert fused.loop and not stock.loop
    assert fused.assemble() == pytest.approx(stock.assemble(), rel=1e-11, abs=1e-11)


def test_matrices_agree_with_fixed_dofs(forms, monkeypatch):
    fixed = np.arange(3 * 91) % 17 == 0
    pair = both_ways(monkeypatch, lambda: assembly.Matrix(forms.J, fixed))
    assert pair[0]._run and not pair[1]._run
    fused, stock = (matrix.assemble()[:, :] for matrix in pair)
    assert abs(fused - stock).max() < 1e-12 * abs(stock).max()
    assert (fused[fixed] == np.eye(fixed.size)[fixed]).all()


def test_triangles_that_do_not_fill_a_block_have_their_exact_area():
    space = dolfinx.fem.functionspace(
        dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 7, 5), ("P", 1)
    )
    assert assembly.Vector(ufl.TestFunction(space) * ufl.dx).assemble().sum() == pytest.approx(1)


@pytest.mark.filterwarnings("error:stock assembly")
@pytest.mark.filterwarnings("ignore::fem_interfaces.ResultWarning")
def test_a_whole_run_agrees(monkeypatch):
    model = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1)
    fused, stock = both_ways(
        monkeypatch, lambda: fi.simulate(model, fi.RiemannProblem(0.1, 2.6), end=0.5, step=0.005)
    )
    for name, column in stock.history.items():
        assert fused.history[name] == pytest.approx(column, rel=1e-9, abs=1e-9)


def test_without_a_compiler_stock_assembly_takes_over(forms, monkeypatch, tmp_path):
    expected = assembly.Vector(forms.internal).assemble()
    monkeypatch.setattr(compiler, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(compiler, "FLAGS", ("--no-such-flag",))
    with pytest.warns(fi.ResultWarning, match="stock assembly"):
        vector = assembly.Vector(forms.internal)
    assert vector.assemble() == pytest.approx(expected, rel=1e-11, abs=1e-11)


def test_new_parameters_need_no_new_compile():
    other = fi.DynamicPhaseField(fi.Trilinear(9, 3, 0.1, 0.3, 7), alpha=1, kappa=1, nu=3, G0=7)
    mesh, models = interval(MPI.COMM_SELF, (0, 1), 5), [MODEL, other] * 4  # Past 100 constants.
    assert len({whole(physics_of(model, mesh, 1)).J.signature() for model in models}) == 1
