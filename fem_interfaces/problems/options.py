"""The numerical choices of a run. Whatever is left out follows from the model's scales."""

import dataclasses
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from fem_interfaces.errors import InputError
from fem_interfaces.parameters import Checked, Count, Positive, Real


@dataclasses.dataclass(frozen=True, kw_only=True)
class Mesh(Checked):
    """A bar of equal cells, or a mesh from a file."""

    interval: Annotated[
        tuple[Real, Real] | None, "The ends of the bar; by default no reflection returns"
    ] = None
    size: Annotated[Positive | None, "Cell size; by default it resolves the interface"] = None
    degree: Annotated[
        Literal[1, 2] | None, "Degree of the elements; by default 2 for a phase-field bar, else 1"
    ] = None
    file: Annotated[Path | None, "A mesh file or a Gmsh script, in place of a bar"] = None

    def check(self) -> None:
        if self.interval and self.file:
            raise InputError("give an interval or a file, not both", key="interval")
        if self.interval and self.interval[0] >= self.interval[1]:
            reason = f"the left end must be below the right (got {list(self.interval)})"
            raise InputError(reason, key="interval")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Time(Checked):
    """How long to run, and how to step."""

    end: Annotated[Positive | None, "End time; a load cycle ends with its last row"] = None
    integrator: Annotated[Literal["explicit", "generalized-alpha"], "Time integrator"] = "explicit"
    step: Annotated[Positive | None, "A fixed time step; by default steps adapt"] = None
    tolerance: Annotated[
        Positive, Field(le=0.1), "Error allowed in one step, relative to each field's scale"
    ] = 2e-3
    spectral_radius: Annotated[
        Real, Field(ge=0, le=1), "ρ∞ of generalized-alpha: 0 damps most, 1 not at all"
    ] = 0.5


@dataclasses.dataclass(frozen=True, kw_only=True)
class Output(Checked):
    """How much a run keeps."""

    samples: Annotated[Count, Field(ge=10), "Rows of history, after the first"] = 200
    frames: Annotated[int, Field(strict=True, ge=0), "Frames of fields, after the first"] = 20
    checkpoint_seconds: Annotated[Positive, "Wall-clock time between checkpoints"] = 600.0
