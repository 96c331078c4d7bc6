"""Where a fit starts: a model, and the case file that it came from, if any."""

import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fem_interfaces.api.studies.augmentation import augmented, chosen_for
from fem_interfaces.errors import ComputationError
from fem_interfaces.io.case import AUGMENT, build_model, load_to_augment
from fem_interfaces.io.cases.case_reading import read_tables, set_key
from fem_interfaces.io.studies.stored_fit import RECORD
from fem_interfaces.io.text.toml_text import Table
from fem_interfaces.models.base import Model
from fem_interfaces.problems.problem import Problem


@dataclasses.dataclass(frozen=True)
class Start:
    """The model from which a fit starts.

    Attributes:
        tables: The case file's tables, with paths relative to `folder`.
        load: The problem for which the model was augmented, if the case has `augment = true`.
            `model` and `tables` then include the choice, and `augmentation` is its report.
    """

    model: Model
    tables: Table | None = None
    folder: Path = Path()
    load: Problem | None = None
    augmentation: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def of_case(
        cls, path: Path, overrides: Iterable[str], resumed: Path | None, comm: MPI.Comm | None
    ) -> "Start":
        model = build_model(tables := read_tables(path, overrides), path.parent)
        if not (load := load_to_augment(tables, path.parent, model)):
            return cls(model, tables, path.parent)
        model, told = augmented(model, load, [resumed / RECORD] if resumed else [], comm)
        for key, value in {AUGMENT: None, **told["chosen"]}.items():
            set_key(tables, f"model.{key}", value)
        return cls(model, tables, path.parent, load, told)

    def doubts_of(self, fitted: Model) -> list[str]:
        """Warnings if the ν and G that were chosen for the start do not suit the fitted model."""
        try:
            return list(chosen_for(fitted, self.load)["warnings"]) if self.load else []
        except ComputationError:
            return [
                "ν and G were chosen for the start, and give the fitted model no clean front under "
                "the case's load: put the fitted values into the case, and fit again"
            ]
