import numpy as np
import pytest
from petsc4py import PETSc

import fem_interfaces as fi
from fem_interfaces.waves.request import SolverOptions
from fem_interfaces.waves.wave_solvers import Solver, attending

STANDARD = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=0.02, G0=1)
DYNAMIC = fi.DynamicPhaseField(alpha=20, kappa=1, nu=0.2, G0=1)
GRADIENT = fi.StrainGradient(lambda_=1, nu=2 / 0.3)


@pytest.mark.parametrize("model", [STANDARD, DYNAMIC, GRADIENT])
def test_least_squares_finds_newtons_waves(model):
    newton, tao = (fi.kinetic_relation(model, [-0.6, 0.3, 1.2], solver=s) for s in ("snes", "tao"))
    assert tao.driving_force == pytest.approx(newton.driving_force, rel=2e-3)
    assert (tao.residual < 1e-10).all()


@pytest.mark.parametrize("solver", ["snes", "tao"])
def test_options_reach_the_solver_and_an_unconverged_profile_is_no_wave(solver):
    with pytest.warns(fi.ResultWarning, match="no wave"):
        options = {f"{solver}_max_it": 1}
        wave = fi.travelling_wave(STANDARD, 0.3, solver=solver, petsc_options=options)
    assert wave.status == "no-wave"
    assert not PETSc.Options("wave_").getAll()


@pytest.mark.parametrize("options", [{"snes_type": "ksponly"}, {"snes_norm_schedule": "none"}])
def test_a_solver_that_takes_no_norms_finds_no_false_wave(options):
    with pytest.warns(fi.ResultWarning, match="no wave"):
        wave = fi.travelling_wave(STANDARD, 0.3, petsc_options=options | {"snes_max_it": 1})
    assert wave.status == "no-wave"


def test_ctrl_c_in_a_solve_is_not_taken_for_a_missing_wave():
    def interrupt():
        raise KeyboardInterrupt

    with attending(interrupt), pytest.raises(KeyboardInterrupt):
        fi.travelling_wave(STANDARD, 0.3)


def test_another_linear_solver_gives_the_same_wave():
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    wave = fi.travelling_wave(STANDARD, 0.3, petsc_options=options)
    assert wave.driving_force == pytest.approx(fi.travelling_wave(STANDARD, 0.3).driving_force)


def test_a_bad_option_is_named():
    with pytest.raises(fi.InputError, match=r"petsc_options.*nonsense"):
        fi.travelling_wave(STANDARD, 0.3, petsc_options={"snes_type": "nonsense"})


class Mean:
    """u = 1, u = 2 and u = 6 at once."""

    def __init__(self):
        self.matrix = PETSc.Mat().createAIJ((3, 1), comm=PETSc.COMM_SELF)
        self.jacobian(None)

    def residual(self, unknowns):
        return unknowns - np.array([1.0, 2.0, 6.0])

    def jacobian(self, unknowns):
        self.matrix.setValues([0, 1, 2], [0], np.ones(3))
        self.matrix.assemble()


def test_an_overdetermined_system_goes_to_least_squares():
    unknowns, residual = Solver(Mean(), SolverOptions()).solve(np.zeros(1))
    assert (unknowns[0], residual) == pytest.approx((3, np.std([1, 2, 6])))
    with pytest.raises(fi.InputError, match="need 'tao'"):
        Solver(Mean(), SolverOptions(solver="snes"))
