"""How a verdict follows from measurements and thresholds.

A value that could not be measured, as where a search found no wave, is NaN. It counts neither for
a statement nor against it.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fem_interfaces.paper.experiments import Experiment

HOLDS, CONTRADICTED, UNDECIDED, UNTESTED = "holds", "contradicted", "undecided", "not tested"


class Threshold(NamedTuple):
    """A bound on a measure.

    With the unit "%", the measure is a fraction and `value` is in per cent.
    """

    relation: Literal["<=", ">="]
    value: float
    unit: Literal["%", ""]
    reason: str


class Source(NamedTuple):
    """Where the paper makes a statement, and in which words."""

    place: str
    words: str


@dataclasses.dataclass(frozen=True)
class Check:
    """One measurement against its threshold.

    `measure` takes the results of `needs`, and gives one value or several.

    Attributes:
        some: Whether it is enough that one value meets the threshold. Otherwise all must.
    """

    what: str
    measure: Callable[..., ArrayLike]
    needs: Sequence[Experiment]
    threshold: Threshold
    some: bool = False

    def evaluate(self, results: Mapping[str, Any]) -> dict[str, Any]:
        """The check's row of evidence.

        "measured" is the deciding value. "met" is None if a missing value could change the outcome.
        """
        relation, threshold, unit, reason = self.threshold
        with np.errstate(all="ignore"):
            values = np.ravel(self.measure(*(results[each.key] for each in self.needs)))
        found = values[np.isfinite(values)] * (100.0 if unit == "%" else 1.0)
        measured, met, at_most = np.nan, None, relation == "<="
        if found.size:
            measured = float(found.min() if at_most == self.some else found.max())
            meets = measured <= threshold if at_most else measured >= threshold
            met = meets if meets == self.some or found.size == values.size else None
        return {
            "what": self.what,
            "measured": measured,
            "missing": values.size - found.size,
            "relation": relation,
            "threshold": threshold,
            "unit": unit,
            "reason": reason,
            "met": met,
            "runs": [each.key for each in self.needs],
        }


@dataclasses.dataclass(frozen=True)
class Claim:
    """One statement. It holds if every check is met, and is contradicted if any is not.

    Attributes:
        source: Where the paper makes it. None if it is this project's own.
    """

    name: str
    statement: str
    source: Source | None
    figures: tuple[int, ...]
    checks: Sequence[Check]
    topic: str = ""

    @property
    def needs(self) -> list[Experiment]:
        return [experiment for check in self.checks for experiment in check.needs]

    def judge(self, results: Mapping[str, Any]) -> dict[str, Any]:
        """The claim's entry in claims.json. `results` are by the keys of their experiments."""
        entry = {"name": self.name, "topic": self.topic, "claim": self.statement}
        facts = {"source": self.source and self.source._asdict(), "figures": self.figures}
        if any(each.key not in results for each in self.needs):
            return entry | facts | {"verdict": UNTESTED, "evidence": []}
        evidence = [check.evaluate(results) for check in self.checks]
        met = {row["met"] for row in evidence}
        verdict = CONTRADICTED if False in met else HOLDS if met == {True} else UNDECIDED
        return entry | facts | {"verdict": verdict, "evidence": evidence}
