"""Tear a strip at each load. All ranks take part in each run."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from mpi4py import MPI

from fem_interfaces.api.returned import CrackKinetics
from fem_interfaces.api.runner import Rows, rows_of
from fem_interfaces.api.strips import judging
from fem_interfaces.api.strips.patches import prestrain, toughness_of
from fem_interfaces.api.strips.strip import Setup, Strip, elastic, is_antiplane
from fem_interfaces.errors import ComputationError, InputError, ResultWarning
from fem_interfaces.io import checkpoint
from fem_interfaces.io.files import on_first_rank
from fem_interfaces.measure.cracks.speed_curve import Point
from fem_interfaces.measure.observer import Array
from fem_interfaces.models.base import LocalModel, Model
from fem_interfaces.parameters import Checked, Positive
from fem_interfaces.stepping.simulation import Simulation
from fem_interfaces.waves.request import swept_models

# The default loads, over Gc: from Griffith's, at which no crack starts on any mesh, to well past
# branching.
_USUAL = 1.0, 1.4, 1.7, 2.0, 2.5, 3.0
_MOST_MEASURED = 8  # With more measured loads than this, this many are spread over their range.


@dataclasses.dataclass(frozen=True)
class Loads(Checked):
    release_rate: Annotated[tuple[Positive, ...], "The energy release rates"]

    def check(self) -> None:
        if not self.release_rate:
            raise InputError("needs at least one load", key="release_rate")


@dataclasses.dataclass(frozen=True)
class Series:
    """One curve: a strip and its loads."""

    strip: Strip
    loads: tuple[float, ...]
    label: str
    measured: dict[str, Array]

    def curve(self, points: Sequence[Point]) -> CrackKinetics:
        strip = self.strip
        scales = strip.toughness, strip.c_R, is_antiplane(strip.model)
        return CrackKinetics(tuple(points), *scales, self.label, self.measured)


def plan(
    model: Model,
    release_rate: Any,
    setup: Setup,
    sweep: Mapping[str, Sequence[float]] | None,
    measured: dict[str, Array],
    comm: MPI.Comm,
) -> list[Series]:
    """The curves to compute, with all that can be checked before the first run."""
    if isinstance(release_rate, int | float | np.number):
        release_rate = (release_rate,)
    given = () if release_rate is None else Loads(release_rate).release_rate
    machines = len(set(comm.allgather(MPI.Get_processor_name())))

    def series(label: str, model: Model) -> Series:
        elastic(model)
        strip = Strip.of(model, on_first_rank(comm, lambda: toughness_of(model)), setup)
        strip.check_size(machines)
        loads = given or _measured_loads(measured) or [s * strip.toughness for s in _USUAL]
        return Series(strip, tuple(float(f"{load:.12g}") for load in loads), label, measured)

    models = {"": model} if sweep is None else swept_models(model, sweep)
    return [series(label, each) for label, each in models.items()]


def _measured_loads(measured: dict[str, Array]) -> list[float]:
    loads = sorted({load for rows in measured.values() for load in rows[:, 0].tolist()})
    if len(loads) <= _MOST_MEASURED:
        return loads
    return [float(f"{load:.4g}") for load in np.geomspace(loads[0], loads[-1], _MOST_MEASURED)]


def trace_crack(series: Series, comm: MPI.Comm) -> CrackKinetics:
    """Compute one curve, and write nothing."""
    points = {load: tear(series.strip, load, comm) for load in dict.fromkeys(series.loads)}
    return series.curve([points[load] for load in series.loads])


def tear(
    strip: Strip,
    load: float,
    comm: MPI.Comm,
    folder: Path | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Point:
    """Run the strip at one load, resuming from `folder` if that has a checkpoint."""
    try:
        if (strain := on_first_rank(comm, lambda: prestrain(strip, load))) is None:
            return Point(load, "damaged", judging.DAMAGED)
        with (
            warnings.catch_warnings(action="ignore", category=ResultWarning),  # The point has them.
            _started(strip, strain, comm, folder) as (rows, simulation),
        ):
            summary = _drive(strip, rows, simulation, progress)
        return judging.verdict(strip, load, strain, simulation.history, summary)
    except ComputationError as error:
        return Point(load, "failed", str(error))


@contextlib.contextmanager
def _started(
    strip: Strip, strain: float, comm: MPI.Comm, folder: Path | None
) -> Iterator[tuple[Rows, Simulation]]:
    """The run at its first row.

    It starts from equilibrium if the model has one under this load, and otherwise from a freshly
    cut notch. With the driving term G there is no equilibrium at a tip.
    """

    def begin(preload: bool) -> tuple[Rows, Simulation]:
        rows = rows_of(strip.case(strain, preload=preload), folder, comm, resume=bool(folder))
        return rows, next(rows)

    if index := on_first_rank(comm, lambda: folder and checkpoint.read_index(folder)):
        run = begin(index["case"]["initial"]["preload"])
    elif isinstance(strip.model, LocalModel) and not getattr(strip.model, "G0", 0):
        try:
            run = begin(True)
        except ComputationError:
            run = begin(False)
    else:
        run = begin(False)
    with contextlib.closing(run[0]):
        yield run


def _drive(
    strip: Strip, rows: Rows, simulation: Simulation, progress: Callable[[float], None]
) -> dict[str, Any]:
    """Step until `judging.ending` has a reason to stop. Returns the run's summary."""
    while True:
        now = simulation.history[-1]
        way = (now["tip_x"] - strip.start) / (strip.finish - strip.start)
        progress(min(max(now["time"] / simulation.end, way), 1))
        if is_over := judging.ending(strip, simulation.history) is not None:
            simulation.end = now["time"]  # The run then concludes as if it had reached its end.
        try:
            rows.send(is_over)
        except StopIteration as done:
            return dict(done.value.summary)
