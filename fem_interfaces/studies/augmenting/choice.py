"""Choose ν, G0 and the thresholds from the load, and raise them until a trial run is clean."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.models.base import LocalModel, Model
from fem_interfaces.parameters import changed, numbers
from fem_interfaces.studies.augmenting import scales
from fem_interfaces.studies.augmenting.hardest import Load
from fem_interfaces.studies.augmenting.thresholds import THRESHOLDS, Unbalanced, balanced

KEYS = "nu", "G0", *THRESHOLDS
_MARGIN = 2.0
"""G0 over the least that can turn φ. At 1, the standard model's fronts part under some loads."""
_MORE_G, _MORE_VISCOSITY, _LESS_G = 2.5, 1.8, 0.7
_MOST_TRIES = 7
_IN_VAIN = 3
"""The tries after which to give up, if the parameter to raise is one that the user has set."""


@dataclasses.dataclass(frozen=True)
class Verdict:
    """The outcome of a trial run under the hardest load.

    Attributes:
        lacks: The parameter to raise, to mend the `fault`. None if the front is clean.
        mach: The speed that was measured.
    """

    lacks: Literal["G0", "nu"] | None = None
    fault: str = ""
    mach: float | None = None


def unset(model: Model) -> list[str]:
    """The keys that are left to be chosen: at 0 or None, as they are by default."""
    if not (isinstance(model, LocalModel) and numbers(model).keys() >= set(KEYS)):
        reason = f"is for a phase-field model of two phases, and this is a {type(model).__name__}"
        raise InputError(reason, key="augment")
    return [
        k for k in KEYS if (getattr(model, k) is None if k in THRESHOLDS else not getattr(model, k))
    ]


def choose(
    model: LocalModel, load: Load, try_out: Callable[[LocalModel], Verdict]
) -> tuple[LocalModel, Verdict]:
    """The first choice that gives a clean front. The least G and ν disturb slow fronts least."""
    free, faults = unset(model), []
    margin, thickness = _MARGIN, 1.0
    for _ in range(_MOST_TRIES):
        trial: Any = model
        if "G0" in free:
            trial = changed(trial, G0=_rounded(scales.strength(model, load, margin)))
        if "nu" in free:
            trial = changed(trial, nu=_rounded(thickness * scales.viscosity(trial, load)))
        tried = f"with G0 = {trial.G0:g} and nu = {trial.nu:g}"
        try:
            trial = balanced(trial)
        except Unbalanced as failure:
            faults.append(f"{tried}, {failure}")
            if "G0" not in free:
                break
            margin *= _LESS_G
            continue
        if (verdict := try_out(trial)).lacks is None:
            return trial, verdict
        faults.append(f"{tried}, {verdict.fault}")
        # Raise the deficient parameter first. A supersonic front may then need more of both.
        raised = {"G0", "nu"} & set(free)
        if verdict.lacks not in raised and (not raised or len(faults) >= _IN_VAIN):
            break
        if verdict.lacks in raised and (len(faults) == 1 or load.mach is None):
            raised = {verdict.lacks}
        margin *= _MORE_G if "G0" in raised else 1
        thickness *= _MORE_VISCOSITY if "nu" in raised else 1
    kept = [f"{key} = {getattr(model, key):g}" for key in KEYS if key not in free]
    advice = f" It kept {', '.join(kept)}: leave out what it should choose." if kept else ""
    speed = f"at M = {load.mach:.4g}" if load.mach else "under this load"
    raise ComputationError(
        f"augment found no choice that gives a clean front {speed} and keeps the Maxwell stress."
        f"{advice} It tried:" + "".join(f"\n  {fault}" for fault in faults)
    )


def _rounded(value: float) -> float:
    """To two digits, which also makes the choice the same on any machine."""
    return float(f"{value:.2g}") if math.isfinite(value) else value
