"""What a run has measured."""

import dataclasses
from pathlib import Path
from typing import Any

from fem_interfaces.measure.interface import Interface
from fem_interfaces.measure.observer import Array, History


@dataclasses.dataclass(frozen=True, repr=False)
class Outcome:
    """A run in time.

    Attributes:
        summary: What summary.json holds.
        history: The columns of history.csv.
        profiles: For a front, "x", and the "strain" and "phi" along it at each row of history.
        fields: The nodes "x", and each field at them when the run ended. Under MPI, a run that
            was just computed has this rank's nodes only.
        folder: Where the results are stored, if they are.
        fields_time: The time of `fields`, if they are those of a stored frame.
        measured: The curves of `output.measured` by their names, as rows [abscissa, force].
    """

    summary: dict[str, Any]
    history: History
    profiles: dict[str, Array]
    fields: dict[str, Array]
    folder: Path | None = None
    fields_time: float | None = dataclasses.field(default=None, kw_only=True)
    measured: dict[str, Array] = dataclasses.field(default_factory=dict, kw_only=True)

    @property
    def interface(self) -> Interface | None:
        """The interface, if the run had one."""
        found = self.summary.get("interface")
        return Interface(**found) if found else None

    def __repr__(self) -> str:
        facts = {key: self.summary.get(key) for key in ("status", "steps", "cells")}
        return f"Run({', '.join(f'{k}={v!r}' for k, v in facts.items())}, {self.interface})"
