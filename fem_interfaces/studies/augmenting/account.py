"""What an augmentation chose, and what that has done to the subsonic kinetics."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fem_interfaces.models.base import LocalModel
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.studies.augmenting.choice import KEYS, Verdict, unset
from fem_interfaces.studies.augmenting.hardest import Load
from fem_interfaces.studies.augmenting.thresholds import THRESHOLDS, stress_scale
from fem_interfaces.studies.searching import search
from fem_interfaces.waves.relation import speeds
from fem_interfaces.waves.verdict import maxwell_shift

_SPEEDS = -0.3, -0.1, 0.1, 0.3, 0.6
"""The speeds at which the kinetics are compared, over the slower speed of sound."""
MOST_SHIFT = 0.01
"""The largest relative shift of the Maxwell stress that brings no warning."""


def account(given: LocalModel, chosen: LocalModel, load: Load, verdict: Verdict) -> dict[str, Any]:
    """The report of a choice, as a run's summary stores it. A force is NaN without a wave."""
    material, free = two_phase(given), unset(given)
    machs = [round(share * min(material.c1 / material.c2, 1), 3) for share in _SPEEDS]
    before, after = (
        {wave.mach: wave for wave in search(model).waves([0.0, *machs])}
        for model in (given, chosen)
    )
    shift, warnings = maxwell_shift(material, after[0]) / stress_scale(material), []
    if math.isnan(shift):
        warnings.append("the shift of the Maxwell stress could not be confirmed from a fresh start")
    elif abs(shift) > MOST_SHIFT:
        warnings.append(f"G moves the Maxwell stress by {shift:+.1%}: leave one threshold unset")
    forward, reverse = (getattr(chosen, key) for key in THRESHOLDS)
    if forward < material.strain1 or reverse > material.strain2:
        warnings.append("a threshold lies within a phase, so G may transform it far from the front")
    if odd := [mach for mach in machs if after[mach].status == "inadmissible"]:
        warnings.append(
            f"the augmented model's waves at {speeds(np.array(odd))} are inadmissible: in the "
            f"first, {after[odd[0]].reason}"
        )
    return {
        "chosen": {key: getattr(chosen, key) for key in free},
        "kept": {key: getattr(chosen, key) for key in KEYS if key not in free},
        "load": {
            "strain": [load.problem.left, load.problem.right],
            "exact_mach": load.mach,
            "mach": verdict.mach,
        },
        "maxwell_shift": shift,
        "kinetics": {
            "mach": machs,
            "before": [before[mach].driving_force for mach in machs],
            "after": [after[mach].driving_force for mach in machs],
        },
        "warnings": warnings,
    }


def rows(told: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """An `account` as lines to print, each a label and a text."""
    for label, name in ("augment chose", "chosen"), ("and kept", "kept"):
        if told[name]:
            yield label, ", ".join(f"{key} = {value:.7g}" for key, value in told[name].items())
    load = told["load"]
    exact = f"exact {load['exact_mach']:.4f}" if load["exact_mach"] else "subsonic"
    strains = " and ".join(f"{strain:.4g}" for strain in load["strain"])
    yield "tried on", f"the strains {strains}: one front at M = {load['mach']:.4f} ({exact})"
    yield "Maxwell shift", _number(told["maxwell_shift"], "+.2%", "unknown")
    for label, name in ("subsonic M", "mach"), ("f before", "before"), ("f after", "after"):
        yield label, "".join(f"{_number(n, '.4g', 'no wave'):>11}" for n in told["kinetics"][name])


def _number(value: float | None, form: str, missing: str) -> str:
    return missing if value is None or math.isnan(value) else format(value, form)
