"""What is measured in the runs and the waves. NaN means that there was nothing to measure."""

import math
from collections.abc import Sequence

import numpy as np

from fem_interfaces.measure.observer import Array
from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.paper.plan import CREEPING, SLOW
from fem_interfaces.waves.relation import Relation
from fem_interfaces.waves.wave import TravellingWave


def front_machs(run: Outcome) -> Array:
    """The Mach numbers of the strain front, and of the φ front if the model has one."""
    fronts = (name for name in ("strain_front", "phi_front") if name in run.history)
    return np.array([_front(run, f"{name}_mach") for name in fronts])


def speed_errors(*runs: Outcome) -> Array:
    """The relative error in the speed of each front, against sharp-interface theory."""
    return abs(np.concatenate([front_machs(run) / _front(run, "exact_mach") for run in runs]) - 1)


def parting(run: Outcome) -> float:
    """The Mach number at which the fronts of the strain and of φ draw apart."""
    strain, phi = front_machs(run)
    return float(abs(strain - phi))


def ripple(run: Outcome) -> float:
    """The deepest fall of the strain along the bar, over its rise from end to end.

    The exact strain of these problems never falls. The mean is over the last third of the run.
    """
    strain = run.profiles["strain"]
    late = strain[2 * len(strain) // 3 :]
    falls = (np.maximum.accumulate(late, axis=1) - late).max(axis=1)
    return float(falls.mean() / (strain[0, -1] - strain[0, 0]))


def steepness(run: Outcome) -> float:
    """The largest slope of φ at the end of a run."""
    return float(abs(np.diff(run.profiles["phi"][-1]) / np.diff(run.profiles["x"])).max())


def transformation_errors(run: Outcome) -> Array:
    """The relative misses of the stresses at which each phase reaches its threshold."""
    model, material = (run.summary["case"][name] for name in ("model", "material"))
    middle, misses = (material["strain1"] + material["strain2"]) / 2, []
    for direction, modulus in ("forward", material["E1"]), ("reverse", material["E2"]):
        threshold = model.get(f"strain_{direction}")
        target = modulus * (middle if threshold is None else threshold)
        misses.append(transformation_stress(run, direction) / np.float64(target) - 1)
    return np.abs(misses)


def transformation_stress(run: Outcome, direction: str) -> float:
    stress = run.summary["cycle"][f"{direction}_stress"]
    return math.nan if stress is None else float(stress)


def transformations(run: Outcome, direction: str) -> float:
    """How often φ passes ½ that way. NaN if it was never on the side to start from."""
    phi = run.history["phi"]
    before = phi < 0.5 if direction == "forward" else phi > 0.5
    if not (np.isfinite(phi).all() and before[:-1].any()):
        return math.nan
    return float(np.count_nonzero(before[:-1] & ~before[1:]))


def spreads(*curves: Relation, machs: Sequence[float] = SLOW) -> Array:
    """At each speed, the range of f among the curves over its largest size."""
    forces = np.array([[wave_at(c, mach).driving_force for mach in machs] for c in curves])
    return np.asarray(np.ptp(forces, axis=0) / abs(forces).max(axis=0))


def resting_stress(curve: Relation) -> float:
    """The mean of σ − ρṡ²ε over the waves that rest or creep: the model's own Maxwell stress."""
    slow = (wave.solution for wave in curve.waves if abs(wave.mach) <= CREEPING)
    return float(np.mean([found.constant if found else math.nan for found in slow]))


def forces_along_motion(curve: Relation) -> Array:
    """f ṡ/|ṡ| of each moving wave, plus its estimated error, so that noise contradicts nothing."""
    return np.asarray(np.sign(curve.mach) * curve.driving_force + curve.error)[curve.mach != 0]


def wave_at(curve: Relation, mach: float) -> TravellingWave:
    return next(wave for wave in curve.waves if wave.mach == mach)


def _front(run: Outcome, name: str) -> float:
    value = getattr(run.interface, name, None)
    return math.nan if value is None else float(value)
