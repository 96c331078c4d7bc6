"""Run a sweep: find the missing rows, share them among workers or ranks, and store the table."""

import collections
import contextlib
import functools
import importlib
import signal
import sys
import types
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_interfaces import _mpi
from fem_interfaces.api.signals import deferred_stops
from fem_interfaces.api.sweeps import pool, witnesses
from fem_interfaces.api.sweeps.logbook import Logbook
from fem_interfaces.api.sweeps.questions import Question, Runs
from fem_interfaces.api.sweeps.sweep_table import SweepTable
from fem_interfaces.api.sweeps.variations import Vary, combinations, mark
from fem_interfaces.errors import InputError, Interrupted, ResultWarning
from fem_interfaces.io.files import on_first_rank, together
from fem_interfaces.io.studies.stored_sweeps import Row, Values

if TYPE_CHECKING:
    from mpi4py import MPI

_HERE = (str(Path(__file__).parent),)
# A stand-in for a communicator of one rank. It keeps MPI from starting here, so that each forked
# worker can start its own.
_ALONE: Any = types.SimpleNamespace(rank=0, size=1, bcast=lambda x: x, allgather=lambda x: [x])


def conduct(
    question: Question,
    vary: Vary,
    folder: Path | None,
    *,
    jobs: int | None,
    resume: bool,
    overwrite: bool,
    progress: Callable[[float], None] | None,
    comm: "MPI.Comm | None" = None,
) -> SweepTable:
    """Ask the question at each combination of values. The options are `sweep`'s. Collective."""
    _check_options(question, vary, folder, jobs, resume, overwrite)
    points = list(combinations(vary))
    first, notes = _first_valid(question, points)
    comm, team = _ranks(question, points[first], comm)
    _warn(comm, notes)
    keep, books = isinstance(question, Runs) and bool(question.kept_in), list[Logbook]()
    with contextlib.ExitStack() as claim:

        def begin() -> tuple[list[Values], list[Any]]:
            earlier = {"resume": resume, "overwrite": overwrite}
            books.append(book := Logbook(question, vary, points, folder, claim, **earlier))
            return book.missing(points, keep=keep), book.summary["functions"]

        missing, functions = on_first_rank(comm, begin)
        if folder:
            prints = functools.partial(witnesses.of_functions, question, points[first:], functions)
            functions = prints(team) if team else on_first_rank(comm, lambda: prints(None))
        for book in books:
            book.summary["functions"] = functions
        if keep:  # The runs write before they have a row.
            on_first_rank(comm, lambda: books[0].open())
        with deferred_stops() as signals:
            clerk = _Clerk(books, _tasks(question, missing), len(points), progress, signals)
            with contextlib.suppress(Interrupted):
                _work(question, clerk, comm, team, jobs or pool.cores())
            together(comm, clerk.raise_failure)
            if number := max(comm.allgather(max(signals, default=0))):
                table = on_first_rank(comm, lambda: books[0].close(is_whole=False))
                saved = ". They are saved: go on with --resume" if folder else ""
                name = signal.Signals(number).name
                raise Interrupted(
                    f"{name} stopped the sweep after {len(table)} rows{saved}", number
                )
        table = on_first_rank(comm, lambda: books[0].close(is_whole=True))
    _warn(comm, table.caveats())
    return table


def _check_options(
    question: Question, vary: Vary, folder: Path | None, jobs: Any, resume: bool, overwrite: bool
) -> None:
    if jobs is not None and not (hasattr(jobs, "__index__") and jobs > 0):
        raise InputError(f"must be a whole number, 1 or more (got {jobs!r:.80})", key="jobs")
    if resume and overwrite:
        raise InputError("choose either to resume or to overwrite")
    if resume and not folder:
        raise InputError("needs the folder to resume from", key="output")
    for key in vary:
        if key != question.axis and not key.lower().startswith(question.uses):
            used = ", ".join(start.rstrip(".") for start in question.uses)
            raise InputError(f"has no effect on kinetics, which depend on: {used}", key=key)


def _first_valid(question: Question, points: Sequence[Values]) -> tuple[int, list[str]]:
    """The index of the first valid combination, and its notes for the user.

    If none is valid, this raises the error about an unknown key, or else the most frequent one.
    """
    errors, counts = dict[str, Exception](), collections.Counter[str]()
    for place, values in enumerate(points):
        try:
            return place, question.check(values)
        except Exception as error:
            errors.setdefault(str(error), error)
            counts[str(error)] += 1
    raise errors[max(counts, key=lambda text: ("is no known key" in text, counts[text]))]


def _ranks(question: Question, values: Values, comm: "MPI.Comm | None") -> tuple[Any, Any]:
    """The communicator of the sweep, and that of each run if a user's mesh is distributed."""
    if isinstance(question, Runs) and (case := question.subject.case(values)).mesh.domain:
        from fem_interfaces.api.runner import communicator

        if communicator(case, None).size > 1:
            return (communicator(case, comm),) * 2
    if not comm and "mpi4py.MPI" not in sys.modules and pool.is_possible():
        return _ALONE, None
    comm = comm or _mpi.world()
    _start()  # PETSc starts on all ranks together, also on those that will get no run.
    return comm, None


def _start() -> None:
    importlib.import_module("fem_interfaces.api.runner")


def _try_worker() -> None:
    """Check that MPI works in a worker. Not every MPI survives a fork after it has started."""
    _start()
    from mpi4py import MPI

    (own := MPI.COMM_SELF.Dup()).allreduce(0)
    own.Free()


def _tasks(question: Question, points: Sequence[Values]) -> list[list[Values]]:
    """Group the combinations into tasks: one for each row, or for each whole curve."""
    tasks: dict[Any, list[Values]] = {}
    for values in points:
        shared = {**values, question.axis: 0} if question.whole_curves else values
        tasks.setdefault(mark(shared), []).append(values)
    return list(tasks.values())


class _Clerk:
    """Records the tasks' progress and results. If that fails, the sweep stops as on a signal.

    Args:
        books: The logbook, on the first rank. Empty on the others.
        total: The number of rows asked for, including those that are stored already.
    """

    def __init__(
        self,
        books: Sequence[Logbook],
        tasks: Sequence[Sequence[Values]],
        total: int,
        progress: Callable[[float], None] | None,
        signals: list[int],
    ) -> None:
        self._books, self._total, self._progress = books, total, progress
        self.left, self.signals = dict(enumerate(tasks)), signals
        self._rows, self._begun = total - sum(map(len, tasks)), dict[int, float]()
        self._failure: Exception | None = None

    def hear(self, index: int, share: float) -> None:
        self._begun[index] = max(share * len(self.left[index]), self._begun.get(index, 0))
        self._guarded(self._show)

    def done(self, index: int, outcome: Sequence[Row] | pool.Crash) -> None:
        task = self.left.pop(index)
        is_crash = isinstance(outcome, pool.Crash)
        rows: Any = [Row(v, "crashed", str(outcome)) for v in task] if is_crash else outcome
        self._rows += len(task)
        self._begun.pop(index, None)
        self._guarded(lambda: self._books[0].add(rows))
        self._guarded(self._show)

    def _show(self) -> None:
        if self._progress:
            self._progress((self._rows + sum(self._begun.values())) / self._total)

    def _guarded(self, action: Callable[[], None]) -> None:
        """Defer an exception, so that the run that called this is not blamed for it."""
        try:
            if not self._failure:
                action()
        except Exception as error:
            self._failure = error
            self.signals.append(signal.SIGTERM)

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure


def _work(question: Question, clerk: _Clerk, comm: Any, team: Any, jobs: int) -> None:
    """Do the tasks in forked workers if possible, and otherwise on the ranks."""
    tasks = [functools.partial(question.answer, task, team) for task in clerk.left.values()]
    if comm.size == 1 and pool.is_possible():
        options: dict[str, Any] = {"hear": clerk.hear, "signals": clerk.signals}
        outcomes = pool.pooled(tasks, jobs, "fork", prepare=_try_worker, **options)
        with contextlib.suppress(pool.NoWorkers), contextlib.closing(outcomes):
            for index, outcome in outcomes:
                clerk.done(index, outcome)
            return
        _start()
        _warn(comm, ["no worker process could be started, so this one does all the runs"])
        comm, tasks = _mpi.world() if comm is _ALONE else comm, [tasks[i] for i in clerk.left]
        clerk.left = dict(enumerate(clerk.left.values()))
    from fem_interfaces.api.sweeps import dealing

    work = dealing.in_step if team or comm.size == 1 else dealing.dealt
    try:
        work(tasks, comm, clerk.done, clerk.hear, clerk.signals)
    except Interrupted as stop:  # It may be another rank's.
        clerk.signals.append(stop.signal)


def _warn(comm: Any, messages: Sequence[str]) -> None:
    for message in messages if comm.rank == 0 else ():
        warnings.warn(message, ResultWarning, skip_file_prefixes=_HERE)
