"""How a verdict follows from measurements and thresholds, and the measurements themselves.

A measurement is NaN if the result has nothing to measure, as when the fronts have parted and
there is no interface speed. NaN meets no threshold.
"""

import dataclasses
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from fem_interfaces.measure.run import Run
from fem_interfaces.paper.experiments import Experiment
from fem_interfaces.paper.plan import SLOW
from fem_interfaces.waves.curve import KineticRelation
from fem_interfaces.waves.wave import TravellingWave

HOLDS, QUALIFIED, FAILS, UNTESTED = "holds", "holds with a qualification", "fails", "not tested"
_RELATIONS = {"<=": operator.le, ">=": operator.ge}


@dataclasses.dataclass(frozen=True)
class Check:
    """`measure(*results of needs)` should stand in `relation` to `threshold`.

    Attributes:
        unit: With "%", the measure gives a share, and the threshold is in per cent.
        otherwise: If given, a miss only qualifies the claim, and this says how.
    """

    what: str
    measure: Callable[..., float]
    needs: Sequence[Experiment]
    relation: Literal["<=", ">="]
    threshold: float
    unit: Literal["%", ""] = "%"
    otherwise: str = ""

    def evaluate(self, results: Mapping[str, Any]) -> dict[str, Any]:
        value = float(self.measure(*(results[each.key] for each in self.needs)))
        value *= 100 if self.unit == "%" else 1
        return {
            "what": self.what,
            "measured": value,
            "relation": self.relation,
            "threshold": self.threshold,
            "unit": self.unit,
            "met": _RELATIONS[self.relation](value, self.threshold),
            "essential": not self.otherwise,
            "runs": [each.key for each in self.needs],
        }


@dataclasses.dataclass(frozen=True)
class Claim:
    name: str
    statement: str
    figures: tuple[int, ...]
    checks: Sequence[Check]

    @property
    def needs(self) -> list[Experiment]:
        return [experiment for check in self.checks for experiment in check.needs]

    def judge(self, results: Mapping[str, Any]) -> dict[str, Any]:
        """The claim's entry in claims.json. `results` are by the keys of their experiments."""
        entry = {"name": self.name, "claim": self.statement, "figures": self.figures}
        if any(each.key not in results for each in self.needs):
            return entry | {"verdict": UNTESTED, "evidence": [], "qualifications": []}
        evidence = [check.evaluate(results) for check in self.checks]
        missed = [check for check, row in zip(self.checks, evidence, strict=True) if not row["met"]]
        notes = list(dict.fromkeys(check.otherwise for check in missed))
        verdict = FAILS if "" in notes else QUALIFIED if notes else HOLDS
        notes = notes if verdict == QUALIFIED else []
        return entry | {"verdict": verdict, "evidence": evidence, "qualifications": notes}


def speed_error(*runs: Run) -> float:
    """The largest relative error in the speed of an interface, against sharp-interface theory."""
    speeds = np.array([[_front(run, "mach"), _front(run, "exact_mach")] for run in runs])
    return float(np.max(abs(speeds[:, 0] / speeds[:, 1] - 1)))


def parting(run: Run) -> float:
    """The Mach number at which the fronts of the strain and of φ draw apart."""
    return abs(strain_front_mach(run) - _front(run, "phi_front_mach"))


def strain_front_mach(run: Run) -> float:
    return _front(run, "strain_front_mach")


def ripple(run: Run) -> float:
    """The deepest fall of the strain along the bar, over its rise from end to end.

    The exact strain of these problems never falls. The mean is over the last third of the run.
    """
    strain = run.profiles["strain"]
    late = strain[2 * len(strain) // 3 :]
    falls = (np.maximum.accumulate(late, axis=1) - late).max(axis=1)
    return float(falls.mean() / (strain[0, -1] - strain[0, 0]))


def transformation_error(run: Run) -> float:
    """The larger relative miss of the stresses at which each phase reaches its threshold."""
    model, material = (run.summary["case"][name] for name in ("model", "material"))
    middle, misses = (material["strain1"] + material["strain2"]) / 2, []
    for direction, modulus in ("forward", material["E1"]), ("reverse", material["E2"]):
        threshold = model.get(f"strain_{direction}")
        target = modulus * (middle if threshold is None else threshold)
        misses.append(transformation_stress(run, direction) / np.float64(target) - 1)
    return float(np.max(np.abs(misses)))


def transformation_stress(run: Run, direction: str) -> float:
    stress = run.summary["cycle"][f"{direction}_stress"]
    return math.nan if stress is None else float(stress)


def transformations(run: Run) -> int:
    """How often φ passes ½."""
    return int(np.count_nonzero(np.diff(run.history["phi"] > 0.5)))


def spread(*curves: KineticRelation, machs: Sequence[float] = SLOW) -> float:
    """The range of f among the curves over its largest size, at the speed where that is most.

    Only speeds at which every curve has a wave count.
    """
    forces = np.array([[wave_at(c, mach).driving_force for mach in machs] for c in curves])
    return float(np.fmax.reduce(np.ptp(forces, axis=0) / abs(forces).max(axis=0)))


def wave_at(curve: KineticRelation, mach: float) -> TravellingWave:
    return next(wave for wave in curve.waves if wave.mach == mach)


def _front(run: Run, name: str) -> float:
    value = getattr(run.interface, name, None)
    return math.nan if value is None else float(value)
