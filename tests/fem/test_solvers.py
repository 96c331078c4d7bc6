"""Newton's method says that it has converged only when it has, whatever the user's options."""

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

import fem_interfaces as fi
from fem_interfaces.solvers import petsc, presets

SEARCHES = [{"snes_linesearch_type": kind} for kind in ("bt", "cp", "nleqerr")]
SOUND = [
    {},
    {"snes_converged_reason": ":/dev/null"},
    {"ksp_type": "gmres"},
    *SEARCHES,
    {"snes_type": "newtontr", "snes_max_it": 100},
    {"snes_linesearch_damping": 0.5, "snes_max_it": 100},
]
FEEBLE = [
    {"snes_linesearch_damping": 1e-9},
    {"snes_type": "ksponly"},
    {"snes_type": "nrichardson", "snes_linesearch_damping": 1e-9},
    {"snes_type": "qn"},
    {"snes_type": "ngmres"},
    {"snes_rtol": 0.9, "snes_stol": 1e3, "snes_atol": 1e3},
    {"snes_convergence_test": "skip", "snes_max_it": 2},
    {"snes_lag_jacobian": -2, "snes_max_it": 2},
    {"ksp_type": "richardson", "ksp_richardson_scale": 1e-9, "ksp_convergence_test": "skip"},
]


def find_root(square, options, *, attend=lambda: None):
    """Solve x² = square from x = 3. Returns the verdict, x, and how much was assembled."""
    x, counts = np.array([3.0]), {"residual": 0, "jacobian": 0}
    mat = PETSc.Mat().createAIJ(1, nnz=1, comm=MPI.COMM_SELF)

    def residual():
        counts["residual"] += 1
        return x**2 - square

    def jacobian():
        counts["jacobian"] += 1
        mat.setValue(0, 0, 2 * x[0])
        mat.assemble()

    def move(update):
        x[:] += update
        return abs(update[0])

    with petsc.lent("root_", options):
        linear = presets.linear_options(MPI.COMM_SELF, 1) | {"ksp_max_it": 20}
        parts = mat, residual, jacobian, move, linear
        solved = petsc.Newton(*parts, prefix="root_", attend=attend).solve(1e-4)
    return solved, x[0], counts


@pytest.mark.parametrize("options", SOUND + FEEBLE, ids=str)
def test_an_equation_with_no_root_is_never_solved(options):
    assert not find_root(-1, options)[0]


@pytest.mark.parametrize("options", SOUND + FEEBLE, ids=str)
def test_a_root_that_is_reported_is_one(options):
    solved, x, _ = find_root(2, options)
    assert solved or options in FEEBLE
    assert solved == (abs(x - np.sqrt(2)) < 1e-8)


def test_nothing_is_assembled_after_the_last_step():
    """Heron's steps from 3 are 1.2, 0.37, 0.047, 7.8e-4 and 2.2e-7."""
    assert find_root(2, {})[2] == {"residual": 5, "jacobian": 5}


def test_what_a_callback_raises_comes_out_as_it_is():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        find_root(2, {}, attend=interrupt)


def test_an_option_that_petsc_refuses_is_bad_input():
    with pytest.raises(fi.InputError, match=r"PETSC_OPTIONS.*guesswork"):
        find_root(2, {"snes_type": "guesswork"})


@pytest.mark.parametrize("options", [SEARCHES[0], {"ksp_type": "preonly", "pc_type": "jacobi"}])
def test_a_run_gives_the_same_under_other_options(options, recwarn):
    model = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2)
    bar = {"mesh": fi.Mesh(interval=(-3, 3), size=0.25), "end": 0.02, "samples": 10}
    bar |= {"problem": fi.RiemannProblem(0.1, 2.6), "integrator": "generalized-alpha"}
    usual = fi.simulate(model, **bar)
    with petsc.lent("step_", options):
        other = fi.simulate(model, **bar)
    np.testing.assert_allclose(other.fields["strain"], usual.fields["strain"], atol=5e-3)
    assert not PETSc.Options("step_").getAll()
