"""A wave's response to its model's numbers, against waves that are solved for anew."""

import dataclasses
import math

import numpy as np
import pytest

import fem_interfaces as fi
from fem_interfaces.api.travelling import follow
from fem_interfaces.parameters import changed
from fem_interfaces.waves.discretisation import discretise
from fem_interfaces.waves.request import Request
from fem_interfaces.waves.sensitivity import Neighbour

STANDARD = fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1)
DYNAMIC = fi.DynamicPhaseField(alpha=20, kappa=1, nu=0.2, G0=1)
GRADIENT = fi.StrainGradient(lambda_=0.1, nu=1.5)  # Its wave at M = 0.8 runs along the edge.
BONDS = fi.Peridynamic(l0=1, nu_b=1)


def scaled(model, name, factor):
    if hasattr(model, name):
        return changed(model, **{name: factor * getattr(model, name)})
    return changed(model, material=scaled(model.material, name, factor))


def profiles(model, machs):
    waves = {wave.mach: wave for wave in follow(Request(model=model, mach=machs), machs)}
    return [waves[mach].solution for mach in machs]


def slopes(model, names, machs, step=1e-3):
    """Of the far strains, by the logarithm of each number, at fixed Mach numbers."""
    near = [scaled(model, name, 1 + step) for name in names]
    neighbours = [Neighbour(each, each.material.c2 / model.material.c2) for each in near]
    waves = profiles(model, machs)
    moved = discretise(model, Request(model=model, mach=machs)).respond(waves, neighbours)
    return (moved - np.array([wave.far_strains for wave in waves])[:, None]) / step


@pytest.mark.parametrize(
    ("model", "names", "machs"),
    [
        (STANDARD, ["mu", "E2"], (-0.3, 0.3)),
        (DYNAMIC, ["kappa", "nu", "G0"], (-0.3, 0.3)),
        (GRADIENT, ["nu", "strain2"], (-0.2, 0.8)),
        (BONDS, ["nu_b", "E1"], (0.3,)),
    ],
)
def test_the_response_is_the_slope_of_the_waves(model, names, machs):
    found = slopes(model, names, machs)
    for index, name in enumerate(names):
        above, below = (
            np.array([wave.far_strains for wave in profiles(scaled(model, name, factor), machs)])
            for factor in (1.04, 0.96)
        )
        slope = (above - below) / 0.08
        assert found[:, index] == pytest.approx(slope, abs=0.02 * abs(slope).max())


def test_the_only_length_of_peridynamics_moves_no_strain():
    assert abs(slopes(BONDS, ["l0"], (0.3,))).max() < 1e-6


def test_a_number_that_is_compiled_in_has_no_response():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Arrhenius(fi.DynamicPhaseField):
        barrier_height: float = 0.1

        def kinetic_law(self, force, normal):
            return self.kappa * math.exp(-self.barrier_height) * force

    model = Arrhenius(alpha=20, kappa=1, nu=0.2, G0=1)
    found = slopes(model, ["barrier_height", "kappa"], (0.3,))
    assert np.isnan(found[:, 0]).all()
    assert np.isfinite(found[:, 1]).all()
