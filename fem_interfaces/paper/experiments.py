"""An experiment is one call of the public interface, with the folder that stores its result."""

import dataclasses
import functools
import hashlib
import json
import time
import warnings
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import fem_interfaces as fi
from fem_interfaces.errors import InputError, ResultWarning
from fem_interfaces.io import case, results, stored_curves
from fem_interfaces.io.cases import case_writing
from fem_interfaces.io.files import plain
from fem_interfaces.measure.outcome import Outcome
from fem_interfaces.models.base import Model
from fem_interfaces.problems.options import Mesh, Output, Time
from fem_interfaces.problems.plane_fronts import RiemannProblem
from fem_interfaces.problems.problem import Problem
from fem_interfaces.waves.relation import Relation


@dataclasses.dataclass(frozen=True)
class Experiment(ABC):
    """One computation with one model.

    Attributes:
        effort: Its rough cost in seconds. It only orders the work and paces the progress bar.
    """

    name: str
    model: Model
    effort: float = dataclasses.field(default=1, kw_only=True)

    @abstractmethod
    def question(self) -> dict[str, Any]:
        """Everything that determines the result, as the tables of a case."""

    @abstractmethod
    def write_case(self, folder: Path) -> Path:
        """Write the case file. Its first line is the command that runs it."""

    @abstractmethod
    def _compute(self, folder: Path) -> dict[str, Any]:
        """Compute and store the result, except for its summary, which is returned."""

    def folder(self, root: Path) -> Path:
        """The folder is named by a hash of the `question`, so a stale result is never reused."""
        return root / "runs" / self.key

    @functools.cached_property
    def key(self) -> str:
        return f"{self.name}-{fingerprint(self.question())}"

    def compute(self, root: Path) -> None:
        """Compute and store the result. The summary is written last, and marks it as complete."""
        folder = self.folder(root)
        folder.mkdir(parents=True, exist_ok=True)
        self.write_case(folder)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):  # Kept in results.
            results.write_summary(folder, self._compute(folder))

    def load(self, root: Path) -> Any:
        """The stored result, or None if there is no complete one."""
        try:
            return fi.load(self.folder(root))
        except InputError:
            return None


@dataclasses.dataclass(frozen=True)
class Simulation(Experiment):
    problem: Problem
    end: float | None = None
    mesh: Mesh = dataclasses.field(default_factory=Mesh)
    samples: int = 60

    def question(self) -> dict[str, Any]:
        return case_writing.describe(self._case)

    def write_case(self, folder: Path) -> Path:
        path = folder / f"{self.name}.toml"
        case_writing.write_case(self._case, path, title=f"fem-interfaces run {path.name}")
        return path

    def load(self, root: Path) -> Outcome | None:
        run: Outcome | None = super().load(root)
        has_front = isinstance(self.problem, RiemannProblem)
        return run if run and run.history and (run.profiles or not has_front) else None

    @property
    def _case(self) -> case.Case:
        output = Output(samples=self.samples)
        return case.Case(self.model, self.problem, self.mesh, Time(end=self.end), output)

    def _compute(self, folder: Path) -> dict[str, Any]:
        from mpi4py import MPI

        clock: list[float] = []
        run = fi.simulate(
            self.model,
            self.problem,
            end=self.end,
            mesh=self.mesh,
            samples=self.samples,
            progress=lambda _: clock.append(time.process_time()),
            comm=MPI.COMM_SELF,
        )
        rows = zip(*run.history.values(), strict=True)
        results.write_history(folder, [dict(zip(run.history, row, strict=True)) for row in rows])
        self._keep(folder, run)
        timings = run.summary["timings"] | {"stepping_cpu": clock[-1] - clock[0]}
        return dict(run.summary, timings=timings)

    def _keep(self, folder: Path, run: Outcome) -> None:
        """Store what is needed of the fields."""
        results.write_profiles(folder, run.profiles)


@dataclasses.dataclass(frozen=True)
class Kinetics(Experiment):
    mach: tuple[float, ...]
    strain_ahead: float | None = None

    def question(self) -> dict[str, Any]:
        asked = {"mach": self.mach, "strain_ahead": self.strain_ahead}
        return case_writing.describe_model(self.model) | {"kinetics": asked}

    def write_case(self, folder: Path) -> Path:
        path = folder / f"{self.name}.toml"
        command = f"fem-interfaces kinetics {path.name} --mach={','.join(map(str, self.mach))}"
        ahead = f" --strain-ahead {self.strain_ahead}" if self.strain_ahead else ""
        case_writing.write_model(self.model, path, title=command + ahead)
        return path

    def _compute(self, folder: Path) -> dict[str, Any]:
        from mpi4py import MPI

        curve: Relation = fi.kinetic_relation(
            self.model, self.mach, strain_ahead=self.strain_ahead, comm=MPI.COMM_SELF
        )
        stored_curves.write_curve(folder, curve)
        stored_curves.write_table(folder, [curve])
        facts = {"format": results.FORMAT, "kind": "kinetics", "status": "completed"}
        return facts | {"curves": [stored_curves.describe_curve(curve)]}


def fingerprint(data: Any) -> str:
    """A short hash of these data and the package's version."""
    text = json.dumps([fi.__version__, plain(data)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:8]
