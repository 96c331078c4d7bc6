"""The compiled equations of a wave, against finite differences and LAPACK."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import fem_interfaces as fi
from fem_interfaces.waves.continuum.local_waves import LocalWaves
from fem_interfaces.waves.request import SolverOptions

MODELS = {
    "standard": fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=0.02, G0=1),
    "dynamic": fi.DynamicPhaseField(alpha=20, kappa=1, nu=0.2, G0=1),
    "gradient": fi.StrainGradient(lambda_=1, nu=2 / 0.3),
}


@pytest.fixture(params=[(name, mach) for name in MODELS for mach in (-0.4, 1.2)], ids=str)
def posed(request):
    """Equations, a point that is no solution, and the Jacobian there as a dense matrix."""
    name, mach = request.param
    waves = LocalWaves(MODELS[name], SolverOptions())
    guess = next(waves.guesses(mach, 3.0 if mach > 1 else None))
    system, _ = waves._equations(guess)
    unknowns = system.pose(guess)
    unknowns += 1e-3 * np.random.default_rng(0).normal(size=len(unknowns))
    system.equations.jacobian(unknowns)
    starts, columns, entries = system.equations.matrix.getValuesCSR()
    return system.equations, unknowns, csr_array((entries, columns, starts)).toarray()


def test_the_jacobian_is_the_residual_s_derivative(posed):
    equations, unknowns, jacobian = posed
    way = np.random.default_rng(1).normal(size=len(unknowns))
    ahead, behind = (equations.residual(unknowns + s * way).copy() for s in (1e-8, -1e-8))
    assert (ahead - behind) / 2e-8 == pytest.approx(jacobian @ way, abs=1e-5)


def test_the_band_s_factors_solve_as_well_as_lapack_s(posed):
    equations, unknowns, jacobian = posed
    load = jacobian @ np.random.default_rng(2).normal(size=len(unknowns))
    ours, theirs = (
        abs(jacobian @ x - load).max()
        for x in (equations.solve(load), np.linalg.solve(jacobian, load))
    )
    assert ours < 20 * theirs
