"""What tests/waves/test_crew.py runs on several ranks. Each function asserts on every rank."""

import contextlib
import dataclasses
import os
import signal
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import fem_interfaces as fi

# isort: split
from mpi4py import MPI

from fem_interfaces.api import curves
from fem_interfaces.cli.main import main
from fem_interfaces.waves.continuation import Continuation

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF
LAST = WORLD.size - 1
STANDARD = fi.StandardPhaseField(alpha=10, theta=1e3, mu=1, nu=0.02, G0=1)
GRADIENT = fi.StrainGradient(lambda_=1, nu=2)
BONDS = fi.Peridynamic(l0=1, nu_b=1)


def assert_same(curve, alone):
    assert list(curve.mach) == list(alone.mach) and curve.label == alone.label
    assert list(curve.status) == list(alone.status) and list(curve.reason) == list(alone.reason)
    assert curve.maxwell_shift == pytest.approx(alone.maxwell_shift, abs=1e-9, nan_ok=True)
    assert curve.driving_force == pytest.approx(alone.driving_force, abs=1e-9, nan_ok=True)
    for wave, other in zip(curve.waves, alone.waves, strict=True):
        np.testing.assert_allclose(wave.strain, other.strain, atol=1e-9)


@contextlib.contextmanager
def after_each_step(action):
    step = Continuation.step

    def watched(search, branch, mach):
        found = step(search, branch, mach)
        action(mach)
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Continuation, "step", watched)
        yield


def compare(model, machs, **options):
    """Returns the statuses. Each step is taken once, and not all by one rank."""
    with after_each_step((taken := []).append):
        shared = fi.kinetic_relation(model, machs, comm=WORLD, **options)
    alone = fi.kinetic_relation(model, machs, comm=SELF, **options)
    pairs = list(zip(shared, alone, strict=True)) if "sweep" in options else [(shared, alone)]
    assert len(taken) < WORLD.allreduce(len(taken)) == len(pairs) * len({0, *machs})
    for pair in pairs:
        assert_same(*pair)
    return set(pairs[0][0].status)


def one_branch_is_that_of_one_rank():
    assert "ok" in compare(BONDS, np.linspace(0.1, 0.9, 40))


def curves_are_those_of_one_rank():
    folding = dataclasses.replace(STANDARD, mu=5)
    assert {"ok", "no-wave"} < compare(folding, [0.45, -0.3, 0.1, 0.2, 0.35, 0.4, 0.1])
    gapped = fi.StrainGradient(fi.Trilinear(E1=5, E2=3), lambda_=1, nu=1)
    assert {"ok", "no-wave"} <= compare(gapped, [-0.7, -0.6, 0.3, 0.6, 0.9, 1.2])
    compare(GRADIENT, [0.3])
    compare(GRADIENT, [-0.5, 0.5], sweep={"nu": [1, 2]})


def more_curves_are_those_of_one_rank():
    machs = np.linspace(-0.8, 1.2, 40)
    compare(BONDS, machs)
    compare(fi.Peridynamic(fi.Trilinear(E1=8, strain2=1.5), l0=2, nu_b=0.3), -machs[20:32])
    compare(fi.Peridynamic(fi.Trilinear(E1=5, E2=3), l0=2, nu_b=0.5), machs)
    compare(fi.DynamicPhaseField(alpha=20, kappa=0.05, nu=0.2, G0=1), machs)
    compare(STANDARD, np.linspace(0.1, 1.6, 16), sweep={"mu": [1, 0.01, 2, 3, 5]})


def ranks_may_ask_apart():
    class Tilted(fi.StandardPhaseField):
        def energy_density(self, strain, phi):
            tilt = 0.5 if WORLD.rank else 0.25
            return super().energy_density(strain, phi) + tilt * phi**2 * (3 - 2 * phi)

    for _ in range(WORLD.rank):
        assert list(fi.kinetic_relation(GRADIENT, 0.3).status) == ["ok"]
    own = dataclasses.replace(GRADIENT, nu=1 + WORLD.rank)
    assert_same(fi.kinetic_relation(own, 0.3, comm=WORLD), fi.kinetic_relation(own, 0.3))
    curve = fi.kinetic_relation(Tilted(alpha=10, theta=1e3, mu=1), [0, 0.1], comm=WORLD)
    assert curve.driving_force[0] == pytest.approx(-0.5 if WORLD.rank else -0.25, abs=2e-3)


def a_fit_is_that_of_one_rank():
    data = fi.kinetic_relation(STANDARD, [-0.2, 0.1, 0.2, 0.3])
    start = dataclasses.replace(STANDARD, mu=2)
    alone = fi.fit(start, data, "mu", comm=SELF)
    with after_each_step((taken := []).append):
        shared = fi.fit(start, data, "mu")
    assert len(taken) < WORLD.allreduce(len(taken))
    first = fi.fit(dataclasses.replace(start, nu=start.nu + WORLD.rank), data, "mu")
    for found in shared, first:
        assert found.trials == alone.trials
        assert vars(found.parameters["model.mu"]) == pytest.approx(
            vars(alone.parameters["model.mu"])
        )
        assert found.curve["driving_force"] == pytest.approx(alone.curve["driving_force"])


def an_error_on_one_rank_is_raised_on_all():
    class Local(Exception):
        """No other rank can unpickle it."""

    machs = [-0.3, 0.1, 0.3]
    data = fi.kinetic_relation(GRADIENT, machs)
    for rank, error in (0, ZeroDivisionError), (LAST, Local), (1, KeyboardInterrupt):

        def fail(mach, rank=rank, error=error):
            if WORLD.rank == rank:
                raise error("on purpose")

        with after_each_step(fail), pytest.raises(BaseException, match="on purpose"):
            fi.kinetic_relation(GRADIENT, machs, comm=WORLD)
        with after_each_step(fail), pytest.raises(BaseException, match="on purpose"):
            fi.fit(GRADIENT, {"mach": [-0.3, 0.1, 0], "driving_force": data.driving_force}, "nu")


def a_signal_stops_the_command():
    """It comes to the last rank, once the first has stored a point. The test resumes the curve."""

    def stop(mach):
        if WORLD.rank == LAST:
            while not Path("stopped/curves/curve.npz").exists():
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGUSR1)

    curves.CHECKPOINT_SECONDS = 0
    with after_each_step(stop):
        code = main(["kinetics", "bar.toml", "--mach=-0.3:0.9:0.025", "-o", "stopped"])
    assert code == 128 + signal.SIGUSR1


if __name__ == "__main__":
    warnings.simplefilter("ignore", fi.ResultWarning)
    for name in sys.argv[1:]:
        globals()[name]()
