"""The hardest load of a problem, as the Riemann problem on which a model is tried."""

import dataclasses
import math

import numpy as np
import ufl
from scipy.optimize import brentq

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import Material
from fem_interfaces.problems.boundaries import Boundary
from fem_interfaces.problems.load_cycle import LoadCycle
from fem_interfaces.problems.nucleus import Nucleus
from fem_interfaces.problems.plane_fronts import RiemannProblem
from fem_interfaces.problems.problem import Problem
from fem_interfaces.theory.outer_waves import OuterWaves
from fem_interfaces.waves.wave import TravellingWave

_SAMPLES = 200
"""The number of supersonic speeds that are sampled to bracket the solution."""
_ADVICE = "Give `fi.augment` a `RiemannProblem` with the least and the greatest strain to expect"


@dataclasses.dataclass(frozen=True)
class Load:
    """A Riemann problem with phase 1 on the left, and the front that it gives.

    Attributes:
        mach: The exact speed if that is supersonic. If not, the kinetics decide, and it is None.
        behind, ahead: The strains beside that front; without one, the Maxwell states.
    """

    problem: RiemannProblem
    mach: float | None
    behind: float
    ahead: float

    @property
    def strains(self) -> list[float]:
        return [self.problem.left, self.behind, self.ahead, self.problem.right]


def hardest_load(material: Material, problem: Problem) -> Load:
    """The Riemann problem between the least and the greatest strain that a problem can reach."""
    strains, jump = _extremes(material, problem)
    rest = [float(each) for each in material.jump_states(0, material.maxwell_stress)]
    left = min(strains) if min(strains) < material.mid_strain else rest[0]
    right = max(strains) if max(strains) > material.mid_strain else rest[1]
    outer, bar = (
        OuterWaves(material, left, right, jump),
        RiemannProblem(left, right, velocity=(0.0, jump)),
    )
    if (speed := _supersonic_speed(outer)) is None:
        return Load(bar, None, *rest)
    return Load(bar, speed / material.c2, outer.behind(speed), right)


def _supersonic_speed(outer: OuterWaves) -> float | None:
    def mismatch(speed: float) -> float:
        return outer.mismatch(speed, outer.behind(speed), outer.right)

    material = outer.material
    slowest, fastest = material.sound_speed(outer.right), material.sound_speed(outer.left)
    fastest = max(fastest, material.c1)
    if slowest >= fastest:
        return None
    speeds = slowest + (fastest - slowest) * np.linspace(1e-9, 1 - 1e-9, _SAMPLES)
    with np.errstate(all="ignore"):
        misses = np.array([mismatch(speed) for speed in speeds.tolist()])
    for index in np.flatnonzero(misses[:-1] * misses[1:] <= 0)[:1]:
        return float(brentq(mismatch, *speeds[index : index + 2], xtol=1e-12 * fastest))
    return None


def _extremes(material: Material, problem: Problem) -> tuple[list[float], float]:
    """Strains that the problem has or brings about, and the initial jump in velocity."""
    jump = 0.0
    if isinstance(problem, RiemannProblem) and not callable(problem.velocity):
        strains, jump = [problem.left, problem.right], problem.velocity[1] - problem.velocity[0]
    elif isinstance(problem, TravellingWave) and problem.solution:
        strains = [problem.strain_left, problem.strain_right]
        jump = -problem.speed * (strains[1] - strains[0])
    elif isinstance(problem, LoadCycle):
        first, second = np.transpose([material.jump_states(0, s) for s in problem.stress])
        strains = [min(first.min(), material.strain1), max(second.max(), material.strain2)]
    elif isinstance(problem, Nucleus) and not callable(problem.strain):
        strains = [_measure(material, problem.strain)]
    else:
        reason = "its extreme strains cannot be found without a run"
        raise InputError(f"{reason}. {_ADVICE}", key="problem")
    swings = [_swing(material, boundary, strains) for boundary in problem.boundaries]
    return [*strains, *(strain for swing in swings for strain in swing)], jump


def _measure(material: Material, strain: object) -> float:
    if strain is None:
        return float(material.jump_states(0, 0)[0])
    if isinstance(strain, float):
        return strain
    return float(material.strain_measure(ufl.as_tensor(np.array(strain).tolist()))(()))


def _swing(material: Material, boundary: Boundary, strains: list[float]) -> list[float]:
    """The strains behind a boundary's wave. Both signs count if its side is not known."""
    value, kind = boundary.value, boundary.kind
    if callable(value) or kind == "force":
        reason = f"the strain that the load on {boundary.where} causes is not known in advance"
        raise InputError(f"{reason}. {_ADVICE}", key="problem")
    factor, size = boundary.factor, float(np.linalg.norm(value))
    amounts = (
        np.diff(factor.values) / np.diff(factor.times) if kind == "displacement" else factor.values
    )
    senses = {"left": [-1], "right": [1]}.get(boundary.group or "", [-1, 1])
    if kind == "pressure":
        senses, size = [-1], value
    elif not isinstance(value, tuple) and boundary.component in (None, "x"):
        size = value
    else:
        senses = [-1, 1]
    pulls = [sense * size * amount for sense in senses for amount in amounts.tolist()]
    if boundary.prescribes:
        return [e + pull / material.sound_speed(e) for e in strains for pull in pulls]
    stresses = [material.jump_states(0, pull) for pull in pulls]
    return [
        float(first if first < material.strain1 else second)
        for first, second in stresses
        if math.isfinite(first + second)
    ]
