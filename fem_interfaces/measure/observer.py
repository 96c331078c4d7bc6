"""An observer adds columns to a run's history, and draws conclusions from them at the end."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:  # Stored results are read without DOLFINx.
    from fem_interfaces.fem.operator import Operator

type Array = NDArray[np.float64]
type Row = dict[str, float]
type History = dict[str, Array]


@dataclasses.dataclass
class Findings:
    """Sections for the run's summary, and what its reader must be warned of."""

    sections: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    warnings: list[str] = dataclasses.field(default_factory=list)
    front: Any = None  # The `Sighting` of an interface that has a speed.


class Observer:
    """It keeps the numbers that it has measured, and no array of a mesh: those it leaves with
    `operator.cached`. Every method is collective, and gives the same answer on all ranks.

    Attributes:
        released: The energy that `observe` has taken out of the body. It counts as dissipated.
    """

    released = 0.0

    def meet(self, operator: Operator) -> None:
        """Called before an operator's first step, with the state complete."""

    def observe(self, operator: Operator, dt: float) -> bool:
        """Called after every step. Returns whether the step deserves a row of its own."""
        return False

    def sample(self, operator: Operator, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        """Its columns of a new row. `derived` is the operator's `sampled_fields()`."""
        return {}

    def conclude(self, operator: Operator, history: History) -> Findings:
        """What the history, and the present state, say."""
        return Findings()

    def memory(self, operator: Operator) -> dict[str, Array]:
        """What a checkpoint must keep. Results also hold the entries named "profiles/…"."""
        return {}

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        """Go on from `memory`, once the solution is back in the state that went with it."""


def columns(rows: Sequence[Row]) -> History:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def section(memory: dict[str, Array], name: str) -> dict[str, Array]:
    """The entries called "name/…", by the rest of their names."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): memory[key] for key in memory if key.startswith(prefix)}
