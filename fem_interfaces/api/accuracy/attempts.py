"""Repeat a run that has an `accuracy`, longer or on finer cells, until it reaches that accuracy.

What the user has stated never changes, so each attempt is made from their case and the summary of
the last attempt.
"""

import dataclasses
import math
from typing import Any

from fem_interfaces.api.accuracy.estimate import LEFT_OF_START
from fem_interfaces.api.meshing import sizing
from fem_interfaces.io.case import Case

_MOST_ATTEMPTS = 7
# A step's overhead, in cells, and an attempt's budget in cell steps: a minute or two.
_OVERHEAD, _BUDGET = 600, 1.5e8
_LONGER, _FINER = (2.0, 4.0), (1.5, 3.0)  # The least and the most that an attempt changes by.
# If refining leaves more than this share of the error, the initial transient is its cause.
_HELPS = 0.7
_MATTERS = 0.3  # A source of error is acted on above this share of the allowed error.


class Attempts:
    """Chooses each next attempt, or says why there is none.

    Attributes:
        shortfall: The warnings to give, once there is no next attempt.
    """

    def __init__(self, stated: Case) -> None:
        self._stated = stated
        self._errors: list[tuple[float, Case]] = []  # Each attempt's, relative to its speed.
        self._refined, self._cells_help = False, True
        self._cause: str | None = None  # Once it is known why the accuracy cannot be had.
        self.shortfall: list[str] = []

    def after(self, case: Case, summary: dict[str, Any]) -> Case | None:
        """The next case to run, or None. `case` is the last one, with its defaults filled in."""
        if not (accuracy := case.time.accuracy) or summary["status"] != "completed":
            return None
        if "estimate" not in summary:
            self.shortfall = [f"accuracy = {accuracy:g} was not reached: no speed was measured"]
            return None
        mach, is_rough = summary["interface"]["mach"], summary["estimate"]["basis"] == "scales"
        error = summary["interface"]["mach_error"] / abs(mach) if mach else math.inf
        if error > accuracy and self._cause is None:
            self._errors.append((error, case))
            if not isinstance(decision := self._decide(case, summary, accuracy), str):
                return decision
            self._cause = decision
            least, best = min(self._errors, key=lambda attempt: attempt[0])
            if least < _HELPS * error:  # Repeat the best, whose results were overwritten.
                return best
        if error > accuracy:
            verdict = f"was not reached: the speed is within {error:.2g}. {self._cause}"
            self.shortfall = [f"accuracy = {accuracy:g} {verdict}"]
        elif is_rough:
            self.shortfall = [
                f"accuracy = {accuracy:g} is not confirmed: no travelling wave was found to check "
                f"the speed against. By the model's scales it is within {error:.2g}"
            ]
        return None

    def _decide(self, case: Case, summary: dict[str, Any], accuracy: float) -> Case | str:
        """The next case, or why there is none."""
        found, interface = summary["estimate"], summary["interface"]
        error, allowed = interface["mach_error"], accuracy * abs(interface["mach"])
        if found["doubt"] > max(allowed, _MATTERS * error):
            return "The travelling wave that it is checked against is not accurate enough"
        *_, before, now = math.inf, *(each for each, _ in self._errors)
        if not self._cells_help and now > before:
            return "Neither finer cells nor a later end help: the model's own speed may not settle"
        self._cells_help &= not self._refined or now < _HELPS * before
        longer, finer = _changes(found, error, allowed) if self._cells_help else (_LONGER[1], 1.0)
        self._refined, mesh = finer > 1, self._stated.mesh
        if self._refined and (mesh.size or mesh.file or mesh.domain is not None):
            finer = 2.0  # Coarse cells that are given can only be halved.
        held = self._held(longer > 1, self._refined)
        self._refined &= "cells" not in held
        longer, finer = (1 if "end" in held else longer), (1 if "cells" in held else finer)
        if longer == finer == 1:
            return ". ".join(held.values())
        steps = summary["steps"] * longer * finer
        cells = summary["peak_cells"] * finer ** summary["dimension"]
        cells *= 1 if case.mesh.adapt else longer
        if len(self._errors) >= _MOST_ATTEMPTS or steps * (cells + _OVERHEAD) > _BUDGET:
            changes = [f"time.end = {summary['time'] * longer:.3g}"] * (longer > 1)
            changes += [f"cells that are {finer:.2g} times smaller"] * (finer > 1)
            return f"To go on would take long: it needs {' and '.join(changes)}"
        return self._changed(case, summary, longer, finer)

    def _held(self, longer: bool, finer: bool) -> dict[str, str]:
        """The wanted changes, "end" and "cells", that the user's case rules out, and why."""
        mesh, time, held = self._stated.mesh, self._stated.time, {}
        if longer and (time.end or mesh.interval or not mesh.is_bar):
            key = "time.end" if time.end else "the body's length"
            held["end"] = f"The transient has not died away: raise {key}, or leave it to the run"
        if finer and (time.step or not sizing.may_refine(self._stated)):
            key = "time.step" if time.step else "mesh.finest" if mesh.finest else "the cells' size"
            held["cells"] = (
                f"The cells or the steps are too large: lower {key}, or leave it to the run"
            )
        return held

    def _changed(self, case: Case, summary: dict[str, Any], longer: float, finer: float) -> Case:
        """The next case. A step's error is of third order, so the tolerance falls as `finer`³."""
        stated, tolerance = self._stated.mesh, case.time.tolerance / finer**3
        time = dataclasses.replace(case.time, end=summary["time"] * longer, tolerance=tolerance)
        mesh = dataclasses.replace(case.mesh, interval=stated.interval)
        if mesh.adapt:
            finest = summary["finest"] / finer if finer > 1 else mesh.finest
            mesh = dataclasses.replace(mesh, size=stated.size, finest=finest)
        elif mesh.size:
            mesh = dataclasses.replace(mesh, size=mesh.size / finer)
        return dataclasses.replace(case, mesh=mesh, time=time)


def _changes(found: dict[str, Any], error: float, allowed: float) -> tuple[float, float]:
    """The factors by which to lengthen the run and to refine the cells at the front."""
    drift, offset = found["drift"], found["offset"]
    start = min(LEFT_OF_START * abs(drift), error)
    if offset is not None and drift * offset > 0:  # The transient hides part of the mesh's error.
        start, rest = abs(drift), error
    else:
        rest = error - 1.5 * start
    longer = finer = 1.0
    if start > _MATTERS * max(allowed, rest / 3):
        longer = min(max(start / allowed, _LONGER[0]), _LONGER[1])
    if rest > _MATTERS * max(allowed, start) or longer == 1:
        finer = min(max(1.3 * math.sqrt(max(rest, 0) / allowed), _FINER[0]), _FINER[1])
    return longer, finer
