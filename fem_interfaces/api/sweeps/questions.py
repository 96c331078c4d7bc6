"""What a sweep asks at each combination: a run, travelling waves, or a crack's speed.

Only `answer` imports a solver, so a process that has workers never starts MPI.
"""

import dataclasses
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from fem_interfaces.api.resuming import comparison, statement
from fem_interfaces.api.strips.strip import elastic, is_crack
from fem_interfaces.api.sweeps.pool import Report
from fem_interfaces.api.sweeps.subjects import Subject
from fem_interfaces.errors import ComputationError, InputError, ResultWarning
from fem_interfaces.io.cases.case_writing import describe_model, describe_problem
from fem_interfaces.io.files import plain
from fem_interfaces.io.measured import measured_curves
from fem_interfaces.io.schema import table_of
from fem_interfaces.io.studies.stored_sweeps import Row, Values, run_folder
from fem_interfaces.measure.cracks.speed_curve import COLUMNS
from fem_interfaces.models.base import Model
from fem_interfaces.waves.request import Request

if TYPE_CHECKING:
    from mpi4py import MPI

# These say how a run was asked for and computed, and not what it found.
_NOT_FINDINGS = (
    *("format", "kind", "status", "dimension", "kinematics", "ranks"),
    *("warnings", "case", "versions", "timings", "pictures"),
)
_OF_A_WAVE = "driving_force", "strain_left", "strain_right", "speed", "error", "residual"
_FREE = "mesh.file", "output.measured", "output.frames", "output.checkpoint_seconds"


@dataclasses.dataclass(frozen=True)
class Statement:
    """Everything that determines a row, for comparison on a resume.

    Attributes:
        facts: What is stored with the row.
        parts: The object that each table in `facts["case"]` has built.
    """

    facts: dict[str, Any]
    parts: dict[str, Any]
    models: Sequence[Model]
    dimensions: Sequence[int]

    @classmethod
    def of(cls, model: Model, dimension: int, rest: dict[str, Any], **parts: Any) -> "Statement":
        tables = describe_model(model) | {name: table_of(part) for name, part in parts.items()}
        facts = {"case": plain(tables | rest), **statement.record([model], [dimension])}
        parts |= {"model": model, "material": model.material}
        return cls(facts, parts, [model], [dimension])

    def check(self, stored: Mapping[str, Any]) -> None:
        """Refuse what differs from the facts of a stored row, and name it."""
        now = self.facts["case"]
        before = comparison.with_defaults(stored["case"], now, self.parts)
        comparison.check_unchanged(before, now, may_change=_FREE)
        statement.check(dict(stored), self.models, self.dimensions)
        for name, key in ("mesh_sha256", "mesh.file"), ("measured", "output.measured"):
            if stored.get(name) != self.facts.get(name):
                reason = "does not hold what it did in the results to resume. Put it back, or "
                raise InputError(f"{reason}start afresh with --overwrite", key=key)


@dataclasses.dataclass(frozen=True)
class Question(ABC):
    """What a sweep computes at each combination of values.

    Attributes:
        axis: The column that each curve runs along. It is varied like a last key.
        whole_curves: Whether one task finds all points of a curve.
        uses: The prefixes of the keys that have an effect.
    """

    name: ClassVar[str]
    axis: ClassVar[str] = ""
    whole_curves: ClassVar[bool] = False
    uses: ClassVar[tuple[str, ...]] = ("",)

    subject: Subject

    @abstractmethod
    def check(self, values: Values) -> list[str]:
        """Raise `InputError` if these values are invalid. Returns notes for the user."""

    @abstractmethod
    def stated(self, values: Values) -> Statement: ...

    @abstractmethod
    def _rows(self, task: Sequence[Values], comm: "MPI.Comm", report: Report) -> Iterator[Row]: ...

    def answer(self, task: Sequence[Values], comm: "MPI.Comm | None", report: Report) -> list[Row]:
        """A row for each of these, whatever goes wrong. Without `comm`, on this process alone."""
        from mpi4py import MPI

        comm, facts = comm or MPI.COMM_SELF, None
        # If ranks share a run, a bug on one must propagate, since the others may be waiting for it.
        faults = (Exception, SystemExit) if comm.size == 1 else (InputError, ComputationError)
        with warnings.catch_warnings(record=True, action="always") as caught:
            for category in DeprecationWarning, PendingDeprecationWarning, ResourceWarning:
                warnings.simplefilter("ignore", category)
            try:
                facts = self.stated(task[0]).facts
                rows, given = list(self._rows(task, comm, report)), []
            except faults as error:
                given = [str(w.message) for w in caught if w.category is ResultWarning]
                rows = [_failure(values, error, given) for values in task]
        known = {warning for row in rows for warning in row.warnings}
        notes = [m for m in dict.fromkeys(str(w.message) for w in caught) if m not in known]
        return [dataclasses.replace(row, facts=facts, notes=notes) for row in rows]

    def _keys(self, values: Values) -> Values:
        return {key: value for key, value in values.items() if key != self.axis}


def _failure(values: Values, error: BaseException, given: Sequence[str] = ()) -> Row:
    if isinstance(error, InputError | ComputationError):
        status = "invalid" if isinstance(error, InputError) else "failed"
        return Row(values, status, str(error), warnings=given)
    return Row(values, "crashed", f"{type(error).__name__}: {error}", warnings=given)


@dataclasses.dataclass(frozen=True)
class Runs(Question):
    """Each row is a run.

    Attributes:
        kept_in: The sweep's folder, if each run is to have a results folder in there.
    """

    name = "runs"

    kept_in: Path | None = None

    def check(self, values: Values) -> list[str]:
        self.subject.case(values)
        return []

    def stated(self, values: Values) -> Statement:
        case = self.subject.case(values)
        facts = comparison.facts(case) | {"measured": plain(measured_curves(case))}
        return Statement(facts, comparison.parts_of(case), *comparison.stated(case))

    def _rows(self, task: Sequence[Values], comm: "MPI.Comm", report: Report) -> Iterator[Row]:
        from fem_interfaces.api.runner import run_case
        from fem_interfaces.api.studies.augmentation import settled
        from fem_interfaces.waves.wave_solvers import attending

        (values,) = task
        folder = self.kept_in and run_folder(self.kept_in, values)
        options = {"comm": comm, "progress": report, "resume": bool(folder), "pictures": False}
        # Estimating a speed's error solves travelling waves. Keep answering other ranks meanwhile.
        with attending(lambda: report(0) if comm.size == 1 else None):
            if (case := self.subject.case(values)).augment:
                case = settled(case, [folder] if folder else [], comm)
            summary = run_case(case, folder, **options).summary
        found = {name: entry for name, entry in summary.items() if name not in _NOT_FINDINGS}
        if case.augmentation:
            found["augmentation"] = _choice(case.augmentation)
        found = dict(sorted(found.items(), key=lambda item: _rank(*item)))
        numbers, cautions = dict(_dotted(found)), list(summary["warnings"])
        if "crack" in found and numbers.get("load.peak_time", 0) >= summary["time"]:
            cautions.append("the force is still rising at the end, so load.peak_force is no peak")
        yield Row(values, summary["status"], "", numbers, cautions)


def _choice(told: Mapping[str, Any]) -> dict[str, Any]:
    """The part of an augmentation's account that a row shows."""
    return dict(told["chosen"], maxwell_shift=told["maxwell_shift"])


def _rank(name: str, entry: Any) -> int:
    """The sort key of a summary's entry: conclusions, then energies, then counts of work."""
    return 2 if not isinstance(entry, dict) else name in ("energy", "estimate")


def _dotted(entry: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(entry, dict | list):
        yield name, entry
        return
    for key, value in entry.items() if isinstance(entry, dict) else enumerate(entry):
        yield from _dotted(value, f"{name}.{key}".removeprefix("."))


@dataclasses.dataclass(frozen=True)
class Waves(Question):
    """Each row is a travelling wave, and each task a whole kinetic curve."""

    name, axis, whole_curves, uses = "kinetics", "mach", True, ("model.", "material.")

    strain_ahead: float | None = None
    tolerance: float | None = None

    def check(self, values: Values) -> list[str]:
        self._request(values, values[self.axis])
        self.subject.load(self._keys(values))
        return []

    def stated(self, values: Values) -> Statement:
        options: dict[str, Any] = {"strain_ahead": self.strain_ahead, "tolerance": self.tolerance}
        if load := self.subject.load(self._keys(values)):
            options["augment"] = describe_problem(load)
        return Statement.of(self.subject.model(self._keys(values)), 1, options)

    def _request(self, values: Values, mach: Any) -> Request:
        is_crack(
            model := self.subject.model(self._keys(values)), {"mach": 0}, {"release_rate": None}
        )
        return Request(
            model=model, mach=mach, strain_ahead=self.strain_ahead, tolerance=self.tolerance
        )

    def _rows(self, task: Sequence[Values], comm: "MPI.Comm", report: Report) -> Iterator[Row]:
        from fem_interfaces.api.studies.augmentation import augmented
        from fem_interfaces.api.travelling import collect, follow
        from fem_interfaces.solvers.lifetime import lifetime
        from fem_interfaces.waves.wave_solvers import attending

        base, asked, waves = self._request(task[0], 0.0), [], list[Any]()
        for values in task:  # The limits of the speed vary with the material.
            try:
                dataclasses.replace(base, mach=values[self.axis])
                asked.append(values)
            except InputError as error:
                yield _failure(values, error)
        if not asked:
            return
        request = dataclasses.replace(base, mach=tuple(values[self.axis] for values in asked))
        choice, cautions = {}, []
        with lifetime(comm), attending(lambda: report(len(waves) / (len(asked) + 1))):
            if load := self.subject.load(self._keys(task[0])):
                model, told = augmented(request.model, load, (), comm)
                request, cautions = dataclasses.replace(request, model=model), told["warnings"]
                choice = dict(_dotted(_choice(told), "augmentation"))
            for wave in follow(request, request.mach):
                waves.append(wave)
        curve = collect(request, waves)
        for values, wave in zip(asked, curve.waves, strict=True):
            numbers = {name: getattr(wave, name) for name in _OF_A_WAVE}
            numbers["maxwell_shift"] = curve.maxwell_shift
            yield Row(values, wave.status, wave.reason, plain(numbers | choice), cautions)


@dataclasses.dataclass(frozen=True)
class Cracks(Question):
    """Each row is the run of a crack in a strip, at one energy release rate."""

    name, axis = "crack-kinetics", "release_rate"
    uses = "model.", "material.", "mesh.", "time.", "initial.cracks"

    def check(self, values: Values) -> list[str]:
        if not (isinstance(load := values[self.axis], int | float) and load > 0):
            raise InputError(f"must be greater than 0 (got {load!r:.80})", key=self.axis)
        is_crack(self.subject.model(self._keys(values)), {"mach": None}, {"release_rate": load})
        model, _, notes = self.subject.strip(self._keys(values))
        elastic(model)
        return notes

    def stated(self, values: Values) -> Statement:
        model, setup, _ = self.subject.strip(self._keys(values))
        return Statement.of(model, 2, {"notch": setup.notch}, mesh=setup.mesh, time=setup.time)

    def _rows(self, task: Sequence[Values], comm: "MPI.Comm", report: Report) -> Iterator[Row]:
        from fem_interfaces.api.strips.tearing import plan, tear

        (values,) = task
        model, setup, _ = self.subject.strip(self._keys(values))
        (series,) = plan(model, values[self.axis], setup, None, {}, comm)
        curve = series.curve([point := tear(series.strip, series.loads[0], comm, None, report)])
        numbers = {n: getattr(curve, n)[0] for n in COLUMNS if n not in (self.axis, "status")}
        yield Row(values, point.status, point.reason, plain(numbers), point.warnings)
