"""What the calls return: the analyses' results, able to draw themselves."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_interfaces.api.snapshot import Snapshot
from fem_interfaces.io.cases.case_reading import read_model
from fem_interfaces.io.frames.series import Series
from fem_interfaces.io.studies import stored_fit
from fem_interfaces.measure.cracks.speed_curve import SpeedCurve
from fem_interfaces.measure.observer import Array
from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.models.base import Model
from fem_interfaces.studies.fitting.estimates import Estimates
from fem_interfaces.waves.relation import Relation

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, repr=False)
class Run(Outcome):
    """A run in time. See `Outcome` for its numbers."""

    _snapshot: Snapshot | None = dataclasses.field(default=None, compare=False)

    @property
    def functions(self) -> dict[str, "Function"]:
        """Each of `fields` as a `dolfinx.fem.Function`. Under MPI, the first use is collective.

        They are on the user's own DOLFINx mesh, if the run was. Those of stored results are whole
        on each rank, and in single precision.
        """
        return self._snapshot.functions() if self._snapshot else {}

    @property
    def frame_times(self) -> Array:
        """The times of the frames that `folder` holds now. `load(folder, frame=i)` opens one."""
        return np.array(Series(self.folder).times if self.folder else [])

    def plot(self) -> dict[str, "Figure"]:
        """The run's Matplotlib figures, by name."""
        from fem_interfaces.plot.runs import figures

        return figures(self)


class KineticRelation(Relation):
    """The driving force against the speed. See `Relation` for its columns."""

    @classmethod
    def of(cls, curve: Relation) -> "KineticRelation":
        return cls(curve.waves, curve.region, curve.maxwell_shift, curve.label)

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the curve over the admissible region, and save it if a path is given."""
        return Sweep([self]).plot(path)


class CrackKinetics(SpeedCurve):
    """A crack's speed against the energy release rate. See `SpeedCurve` for its columns."""

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the speed and the dissipation, and save them if a path is given."""
        return Sweep([self]).plot(path)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimates):
    """A model's parameters, fitted to data. See `Estimates` for its numbers."""

    _model: Callable[[], Model]

    @classmethod
    def stored(cls, found: Estimates, folder: Path) -> "Fit":
        """Its model is read when it is asked for, since that may run a user's file."""
        return cls(**vars(found), _model=functools.partial(read_model, folder / stored_fit.CASE))

    @functools.cached_property
    def model(self) -> Any:
        """The model with the fitted values."""
        return self._model()

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the fitted curve over the data, and save it if a path is given."""
        from fem_interfaces.plot.studies.fit_plots import fit_figure

        figure = fit_figure(self)
        if path is not None:
            figure.savefig(path)
        return figure


class Sweep(tuple[Any, ...]):
    """The kinetic relations for several values of one parameter."""

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the curves together, and save them if a path is given."""
        from fem_interfaces.plot.kinetic_plots import curves_figure
        from fem_interfaces.plot.speed_plots import speeds_figure

        figure = (speeds_figure if isinstance(self[0], SpeedCurve) else curves_figure)(self)
        if path is not None:
            figure.savefig(path)
        return figure
