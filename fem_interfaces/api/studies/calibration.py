"""Fit a model's parameters to speeds and driving forces."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from fem_interfaces import _mpi
from fem_interfaces.api.returned import Fit
from fem_interfaces.api.studies.fit_folder import FitFolder
from fem_interfaces.api.studies.start import Start
from fem_interfaces.api.travelling import is_alike
from fem_interfaces.errors import ComputationError, InputError, ResultWarning
from fem_interfaces.io import results
from fem_interfaces.io.files import on_first_rank, together
from fem_interfaces.io.text.csv_kinetics import read_kinetics
from fem_interfaces.models.base import Model
from fem_interfaces.solvers.lifetime import lifetime
from fem_interfaces.studies.fitting.estimates import Estimates
from fem_interfaces.studies.fitting.freedom import Freedom
from fem_interfaces.studies.fitting.least_squares import LeastSquares, Minimum
from fem_interfaces.studies.fitting.observed import Observed
from fem_interfaces.studies.fitting.reading import estimates
from fem_interfaces.studies.fitting.trial_jobs import Searches
from fem_interfaces.waves.crew import Crew
from fem_interfaces.waves.profile import Array
from fem_interfaces.waves.relation import Relation, speeds
from fem_interfaces.waves.request import Request
from fem_interfaces.waves.wave_jobs import shared_waves

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

type Data = str | os.PathLike[str] | Relation | Mapping[str, ArrayLike] | ArrayLike
type Progress = Callable[[Estimates], None] | None

_FEWEST_DRAWN = 12
"""The number of speeds that a smooth picture of the fitted curve needs."""


def fit(
    model: Model | str | os.PathLike[str],
    data: Data,
    free: str | Iterable[str],
    *,
    tolerance: float | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress = None,
    comm: MPI.Comm | None = None,
) -> Fit:
    """Fit a model's parameters so that its kinetic relation matches data.

        data = {"mach": [0.1, 0.3, 0.5], "driving_force": [0.48, 1.35, 2.08], "uncertainty": 0.02}
        found = fi.fit(model, data, ["model.nu"])

    Damped Gauss-Newton steps find a local minimum of the weighted squares of the residuals in the
    driving force. Each trial is one curve of travelling waves. Supersonic points are left out,
    since their driving force does not depend on the model.

    A `ResultWarning` reports parameters that the data do not determine, speeds without a wave, and
    a fit that did not converge.

    Args:
        model: The model to start from, or the path of a case file.
        data: A CSV file; a result of `kinetic_relation`; a dict with `speed` or `mach`,
            `driving_force` and optionally `uncertainty`; or rows of those numbers.
        free: The parameters to fit, as in `["model.mu", "material.E1"]`. None may start at 0, since
            its start sets its scale.
        tolerance: The tolerance of the waves, as for `kinetic_relation`.
        output: A folder for fit.json, fit.png and the fitted case. Without one nothing is written.
        resume: Continue from the best values in `output`.
        overwrite: Replace an earlier fit in `output`.
        progress: Called with each result that is the best so far.
        comm: The ranks that share each trial's waves. Each gets the result of the first rank's
            model and data, and only the first calls `progress`.

    Returns:
        The fit. It has the fitted `model`; `parameters[key]`, each with its `value` and standard
        `error`; the `undetermined` keys, and the `combinations` of them that the data do fix; the
        root mean square `misfit`; `warnings`; `converged`; and `plot(path)`.

    Raises:
        InputError: If the data cannot be read or have fewer subsonic points than there are
            parameters, or if a key cannot be fitted.
        ComputationError: If no trial has a wave at any of the speeds.
    """
    folder = None if output is None else Path(output)
    if isinstance(model, Model):
        start = Start(model)
    elif isinstance(model, str | os.PathLike):
        start = Start.of_case(Path(model), [], folder if resume else None, comm)
    else:
        reason = f"must be a model, or the path of a case file (got {model!r:.80})"
        raise InputError(reason, key="model")
    return Fitting(start, data, free, tolerance, comm).run(folder, resume, overwrite, progress)


class Fitting:
    """One fit. The constructor checks all input, and `run` does the work."""

    def __init__(
        self,
        start: Start,
        data: Data,
        free: str | Iterable[str],
        tolerance: float | None,
        comm: MPI.Comm | None = None,
    ) -> None:
        self._start, self._tolerance = start, tolerance
        request = Request(model=start.model, mach=(0.0,), tolerance=tolerance)
        material = request.material
        self._freedom, self._comm = Freedom.of(start.model, free), comm or _mpi.world()
        self._is_helped = is_alike(self._comm, [request], self._freedom.keys)
        given = on_first_rank(self._comm, lambda: _observed(data))
        self._data, self._notes = given.subsonic_points(material), []
        if (count := self._data.speed.size) < (wanted := len(self._freedom.keys)):
            reason = f"has {count} subsonic points, too few for {wanted} parameters"
            raise InputError(reason, key="data")
        if (fast := given.machs(material)[given.machs(material) > 1]).size:
            self._notes.append(
                f"the data at {speeds(fast)} are left out: a supersonic f follows from the strain "
                "ahead alone, and says nothing of the model"
            )

    def run(self, folder: Path | None, resume: bool, overwrite: bool, progress: Progress) -> Fit:
        if resume and (folder is None or overwrite):
            raise InputError("needs the folder to resume from, and no overwrite", key="resume")

        def plan() -> Estimates:
            if folder is None:
                return self._found(crew, np.zeros(len(self._freedom.keys)), None, progress)
            kept = FitFolder(folder, self._start, self._freedom, self._data, self._tolerance)
            point = kept.starting_point(resume=resume, overwrite=overwrite)
            with results.claim(folder):
                return self._found(crew, point, kept, progress)

        with lifetime(MPI.COMM_SELF):
            tools = Searches(self._freedom, self._tolerance)
            crew = Crew(self._comm, tools, helped=self._is_helped)
            found = crew.lead(lambda: together(MPI.COMM_SELF, plan))
        for warning in found.warnings if self._comm.rank == 0 else ():
            warnings.warn(warning, ResultWarning, stacklevel=3)
        model = self._freedom.model([each.value for each in found.parameters.values()])
        return Fit(**vars(found), _model=lambda: model)

    def _found(
        self, crew: Crew, point: Array, kept: FitFolder | None, progress: Progress
    ) -> Estimates:
        def improved(minimum: Minimum) -> None:
            if minimum.best.found.any() and (progress or kept):
                so_far = estimates(minimum, self._freedom, self._data)
                so_far = dataclasses.replace(so_far, status="running", warnings=[])
                if kept:
                    kept.store(so_far)
                if progress:
                    progress(so_far)

        minimum = LeastSquares(crew, self._data, improved).minimise(point)
        if not (best := minimum.best).found.any():
            raise ComputationError(
                "the model has no wave at any speed of the data, also with its free parameters "
                f"up to ten times larger or smaller. At the first, {best.waves[0].reason}"
            )
        found = estimates(minimum, self._freedom, self._data)
        notes = [*self._notes, *found.warnings, *self._start.doubts_of(best.model)]
        found = dataclasses.replace(found, curve=self._drawn(crew, found), warnings=notes)
        if kept:
            kept.store(found)
        return found

    def _drawn(self, crew: Crew, found: Estimates) -> dict[str, Any]:
        """The fitted curve for the picture, with extra speeds if the data have too few."""
        points = dict(zip(found.curve["mach"], found.curve["driving_force"], strict=True))
        if 1 < len(points) < _FEWEST_DRAWN:
            between = np.linspace(min(points), max(points), _FEWEST_DRAWN + 1)[1:-1].round(12)
            values = tuple(each.value for each in found.parameters.values())
            (waves,) = shared_waves(crew, [values], between.tolist())
            points = {mach: wave.driving_force for mach, wave in waves.items()} | points
        return dict(zip(found.curve, np.transpose(sorted(points.items())), strict=True))


def _observed(data: Any) -> Observed:
    if isinstance(data, str | os.PathLike):
        return read_kinetics(Path(data))
    if isinstance(data, Relation):
        found = data.status != "no-wave"
        return Observed("mach", data.mach[found], data.driving_force[found])
    try:
        if not hasattr(data, "keys"):
            rows = np.array(data, dtype=float)
            if rows.ndim == 2 and rows.shape[1] in (2, 3):
                return Observed(None, *rows.T)
        elif "driving_force" in data and ("mach" in data or "speed" in data):
            measure: Any = "mach" if "mach" in data else "speed"
            speed, force = (np.array(data[key], dtype=float) for key in (measure, "driving_force"))
            doubt = np.array(data["uncertainty"], dtype=float) if "uncertainty" in data else None
            if doubt is not None and not doubt.ndim:
                doubt = np.full(force.shape, doubt)
            return Observed(measure, speed, force, doubt)
    except InputError:
        raise
    except (TypeError, ValueError):
        pass
    raise InputError(
        "must be a CSV file, one kinetic relation, rows of speed and driving force, or a dict with "
        f"`speed` or `mach`, and `driving_force` (got {data!r:.80})",
        key="data",
    )
