"""The numerical choices of a run. Whatever is left out follows from the model's scales."""

import dataclasses
import os
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from pydantic_core import PydanticCustomError

from fem_interfaces.errors import InputError
from fem_interfaces.parameters import Checked, Count, Name, Positive, Real
from fem_interfaces.problems.functions import Box, check_box

Integrator = Literal["explicit", "generalized-alpha", "quasistatic"]

_SOURCES = {"interval": "an interval", "file": "a file", "box": "a box", "domain": "a domain"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Mesh(Checked):
    """The mesh of a run: a bar, a box, a file, or a mesh made with DOLFINx.

        Mesh(interval=(-50, 50), size=0.1)
        Mesh(box=[[0, 0], [2, 1]], adapt=True)
        Mesh(file="plate.msh")

    Give at most one of `interval`, `box`, `file` and `domain`. With none, a problem that can choose
    its own bar does so. Any size or degree that is left out follows from the model's length scales.
    The mesh is only built, or read, when the run starts.

    Raises:
        InputError: If two sources are given, if an interval or a box is empty, if `size` comes with
            a `domain`, or if `finest` is above `size` or comes with `adapt=False`.
    """

    interval: Annotated[
        tuple[Real, Real] | None, "The ends of the bar; by default so long that no wave returns"
    ] = None
    size: Annotated[Positive | None, "Cell size; by default it resolves the interface"] = None
    degree: Annotated[
        Literal[1, 2] | None,
        "Degree of the elements; by default 2 for a phase-field bar, a crystal's plane front in "
        "2-D, a nearly incompressible solid and curved cells, and else 1",
    ] = None
    file: Annotated[Path | None, "A mesh file or a Gmsh script, in place of a bar"] = None
    box: Annotated[
        Box | None, "The lower and upper corner of a rectangle or a brick, in place of a bar"
    ] = None
    domain: Annotated[Any, "A `dolfinx.mesh.Mesh`, or the `MeshData` of `dolfinx.io.gmsh`"] = None
    adapt: Annotated[
        bool | None,
        Field(strict=True),
        "Refine around the front as it moves; by default only a bar does, if that saves time",
    ] = None
    finest: Annotated[
        Positive | None, "Cell size at the front of a mesh that adapts; by default the model's"
    ] = None
    refine: Annotated[
        int | None,
        Field(strict=True, ge=0, le=30),
        "Number of uniform refinements, made after the mesh is partitioned",
    ] = None

    def check(self) -> None:
        given = [key for key in _SOURCES if getattr(self, key) is not None]
        if len(given) > 1:
            first, second = (_SOURCES[key] for key in given[:2])
            raise InputError(f"give {first} or {second}, not both", key=given[0])
        if self.interval and self.interval[0] >= self.interval[1]:
            reason = f"the left end must be below the right (got {list(self.interval)})"
            raise InputError(reason, key="interval")
        if self.box:
            check_box(self.box)
            if len(self.box[0]) not in (2, 3) or np.equal(*self.box).any():
                reason = "needs 2 or 3 coordinates that all differ; a bar takes an `interval`"
                raise InputError(reason, key="box")
        if self.finest and self.adapt is False:
            raise InputError("is for a mesh that adapts, and `adapt` is false", key="finest")
        if self.finest and self.size and self.finest > self.size:
            raise InputError(f"must not be above the size, {self.size:g}", key="finest")
        if self.domain is not None:
            if not is_dolfinx_mesh(self.domain):
                raise InputError(f"must be a DOLFINx mesh (got {self.domain!r:.60})", key="domain")
            if self.size:
                raise InputError("does not go with a mesh that has its cells already", key="size")

    @property
    def is_bar(self) -> bool:
        """Whether this is a bar that the package generates itself."""
        return not (self.file or self.box) and self.domain is None


def is_dolfinx_mesh(value: object) -> bool:
    """Whether this is a DOLFINx mesh or `MeshData`. Duck-typed, so as not to import DOLFINx."""
    return hasattr(getattr(value, "mesh", value), "topology")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Time(Checked):
    """How long to run, and how to step."""

    end: Annotated[Positive | None, "End time; a load cycle ends with its last row"] = None
    integrator: Annotated[
        Integrator, "Time integrator; with quasistatic, time only orders the loads"
    ] = "explicit"
    step: Annotated[Positive | None, "A fixed time step; by default steps adapt"] = None
    tolerance: Annotated[
        Positive, Field(le=0.1), "Error allowed in one step, relative to each field's scale"
    ] = 2e-3
    spectral_radius: Annotated[
        Real, Field(ge=0, le=1), "ρ∞ of generalized-alpha: 0 damps most, 1 not at all"
    ] = 0.5
    accuracy: Annotated[
        Positive | None,
        Field(le=0.1),
        "Relative error wanted in the interface's speed; the run chooses the cell size and the "
        "end time, unless they are set",
    ] = None


def _file_or_rows(given: Any) -> Any:
    has_rows = isinstance(given, list | tuple) and all(
        isinstance(row, list | tuple | np.ndarray) for row in given
    )
    if not (has_rows or isinstance(given, str | os.PathLike | None)):
        reason = "must be the path of one CSV file, or rows such as [[0.1, 250], [0.2, 400]]"
        raise PydanticCustomError("measured", reason)
    return given


@dataclasses.dataclass(frozen=True, kw_only=True)
class Output(Checked):
    """How much a run stores, and how its force-displacement curve is plotted."""

    samples: Annotated[Count, Field(ge=10), "Rows of history, after the first"] = 200
    frames: Annotated[int, Field(strict=True, ge=0), "Frames of fields, after the first"] = 20
    checkpoint_seconds: Annotated[Positive, "Wall-clock time between checkpoints"] = 600.0
    against: Annotated[
        Name | None,
        "The probe whose opening, or the boundary whose displacement, the force is plotted "
        "against; by default the boundary that does the most work",
    ] = None
    measured: Annotated[
        tuple[tuple[Real, ...], ...] | Path | None,
        BeforeValidator(_file_or_rows),
        "Measured curves to overlay on that plot: a CSV file, or rows [abscissa, force, ...]",
    ] = None

    def check(self) -> None:
        if isinstance(self.measured, tuple):
            widths = set(map(len, self.measured))
            if len(widths) != 1 or min(widths) < 2:
                reason = "needs rows of one length, each an abscissa and one force or more"
                raise InputError(reason, key="measured")
