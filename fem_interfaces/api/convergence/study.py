"""Run a case on several sizes of cells, each into a sub-folder."""

import contextlib
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from fem_interfaces import _mpi
from fem_interfaces.api.convergence.comparing import PICTURE, TABLE, Comparison, Rung
from fem_interfaces.api.convergence.ladder import ADAPT, RATIO, Ladder, around
from fem_interfaces.api.resuming.comparison import continued
from fem_interfaces.api.runner import run_case
from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.io import checkpoint, results
from fem_interfaces.io.case import Case
from fem_interfaces.io.files import on_first_rank, plain, remove
from fem_interfaces.io.measured import measured_curves

type Progress = Callable[[str], contextlib.AbstractContextManager[Callable[[float], None]]]

_AS_GIVEN = "as-given"  # The sub-folder of a case that leaves its finest size to the run.
_SUB_FOLDER = re.compile(rf"(size|finest)-\d[\d.e+-]*|{_AS_GIVEN}")


class Study:
    """A convergence study. Every rank makes one, and all take part in each run.

    Args:
        progress: For a run's name, a context manager that yields that run's progress callback.
    """

    def __init__(
        self, ladder: Ladder, folder: Path, progress: Progress, *, resume: bool, overwrite: bool
    ) -> None:
        self._ladder, self._folder, self._progress = ladder, folder, progress
        self._resume, self._overwrite, self._comm = resume, overwrite, _mpi.world()
        self._rungs: list[Rung] = []
        self._stale = on_first_rank(self._comm, self._earlier_results)

    def run(self, sizes: Sequence[float]) -> Comparison:
        """Run each size.

        Without any, run the case as given, and then at twice and half its size.
        """
        if not sizes:
            summary = self._summary(self._ladder.case, _AS_GIVEN)
            coarse, own, fine = around(summary["finest"])
            self._rungs, sizes = [Rung(own, summary)], [coarse, fine]
        for size in sizes:
            self._rungs.append(self._climb(size))
            on_first_rank(self._comm, lambda: self._comparison().write_table(self._folder))
        on_first_rank(self._comm, lambda: self._comparison().draw(self._folder))
        return self._comparison()

    def _comparison(self) -> Comparison:
        return Comparison(self._ladder.key, self._rungs, is_regular=self._ladder.is_regular)

    def _climb(self, size: float) -> Rung:
        try:
            summary = self._summary(self._ladder.at(size), f"{self._ladder.key}-{size:g}")
        except ComputationError as error:
            return Rung(size, {}, str(error))
        except InputError as error:
            raise self._ladder.refusal(error, size) from None
        self._check_differs(rung := Rung(size, summary))
        return rung

    def _check_differs(self, new: Rung) -> None:
        """Refuse a size that repeats a mesh, since every number would seem to have converged."""
        key, counts = self._ladder.key, ("cells", "cell_steps")
        for rung in self._rungs:
            if all(rung.summary.get(count) == new.summary[count] for count in counts):
                remedy = f"Give --sizes that differ by factors of {RATIO}"
                if key == "size" and self._ladder.case.mesh.file:
                    remedy = f"The script does not follow its variable `size`. {ADAPT}"
                reason = f"{rung.size:g} and {new.size:g} give the same mesh. {remedy}"
                raise InputError(reason, key=f"mesh.{key}")

    def _summary(self, case: Case, name: str) -> dict[str, Any]:
        folder = self._folder / name
        if self._resume and (done := on_first_rank(self._comm, lambda: _completed(case, folder))):
            return done
        with self._progress(name) as show:

            def progress(share: float) -> None:
                self._clear_stale(but=folder)
                show(share)

            earlier = {"resume": self._resume, "overwrite": self._overwrite}
            return run_case(case, folder, progress=progress, **earlier).summary

    def _earlier_results(self) -> list[Path]:
        """The paths of the earlier results that are to be overwritten."""
        if self._resume:
            return []
        runs = [path for path in self._folder.glob("*/") if _SUB_FOLDER.fullmatch(path.name)]
        if not self._overwrite:
            results.check_unused(
                self._folder, [TABLE, *(f"{r.name}/{results.SUMMARY}" for r in runs)]
            )
        return [self._folder / TABLE, self._folder / PICTURE, *runs]

    def _clear_stale(self, *, but: Path) -> None:
        """Remove earlier results, so that --resume cannot find them.

        This waits until a run is under way, which shows that the input is valid.
        """

        def clear() -> None:
            for path in set(self._stale) - {but}:
                (results.discard if path.is_dir() else remove)(path)

        if self._stale:
            on_first_rank(self._comm, clear)
            self._stale = []


def _completed(case: Case, folder: Path) -> dict[str, Any] | None:
    """The stored summary, if the folder has this case completed.

    A resume would lose its timings.
    """
    if not (index := checkpoint.read_index(folder)):
        return None
    continued(case, index)
    summary = results.read_summary(folder)
    is_done = summary["status"] == "completed" and summary["time"] == case.time.end
    return summary if is_done and "pictures" in summary and _has_curve(case, folder) else None


def _has_curve(case: Case, folder: Path) -> bool:
    """Whether the stored load curve has the `against` and `measured` that the case asks for."""
    kept, given = (
        plain(curves) for curves in (results.read_measured(folder), measured_curves(case))
    )
    against = results.read_summary(folder)["case"]["output"].get("against")
    return bool(kept == given and against == case.output.against)
