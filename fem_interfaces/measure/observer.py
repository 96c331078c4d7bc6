"""A gauge adds columns to a run's history, and draws conclusions from them at the end."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Row = dict[str, float]
type History = dict[str, Array]


@dataclasses.dataclass
class Findings:
    """Sections for the run's summary, and what its reader must be warned of."""

    sections: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    warnings: list[str] = dataclasses.field(default_factory=list)


class Gauge(ABC):
    """Every method is collective, and gives the same answer on all ranks.

    Attributes:
        released: The energy that `observe` has taken out of the body. It counts as dissipated.
    """

    released = 0.0

    def observe(self, dt: float) -> bool:
        """Called after every step. Returns whether the step deserves a row of its own."""
        return False

    @abstractmethod
    def sample(self, time: float, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        """This gauge's columns of a new row. `derived` is the system's `derived_fields()`."""

    @abstractmethod
    def conclude(self, history: History) -> Findings:
        """What the history, and the present state, say."""

    def nodal_state(self) -> dict[str, Array]:
        """Arrays over the nodes that a checkpoint must keep, and will restore in place."""
        return {}

    def memory(self) -> dict[str, Array]:
        """What else a checkpoint must keep. Results also hold the entries named "profiles/…"."""
        return {}

    def recall(self, memory: dict[str, Array]) -> None:  # noqa: B027
        """Go on from `memory`, once the system is back in the state that went with it."""


def columns(rows: Sequence[Row]) -> History:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def section(memory: dict[str, Array], name: str) -> dict[str, Array]:
    """The entries called "name/…", by the rest of their names."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): memory[key] for key in memory if key.startswith(prefix)}
