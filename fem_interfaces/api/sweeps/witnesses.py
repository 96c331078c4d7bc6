"""Check on a resume that a sweep's stored rows still answer its case."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from fem_interfaces.api.meshing import sizing
from fem_interfaces.api.sweeps.questions import Question, Runs
from fem_interfaces.api.sweeps.variations import Vary, mark
from fem_interfaces.errors import InputError
from fem_interfaces.io.case import Case
from fem_interfaces.io.cases.case_writing import needs_python
from fem_interfaces.io.studies.stored_sweeps import Row, Values

if TYPE_CHECKING:
    from mpi4py import MPI

    from fem_interfaces.api.resuming.fingerprints import Fingerprints

_REMEDY = "Start afresh with --overwrite, or in another folder"


def check_rows(
    question: Question, vary: Vary, summary: dict[str, Any], rows: Iterable[Row]
) -> None:
    """Refuse stored rows whose case has changed.

    One row is checked for each value, since a value may name a file or switch a term on.
    """
    if summary["question"] != question.name:
        raise InputError(f"the results to resume are a sweep of {summary['question']}. {_REMEDY}")
    if summary["vary"].keys() != vary.keys():
        reason = f"the results to resume vary {', '.join(summary['vary'])}, and a sweep can gain "
        raise InputError(f"{reason}values, but no other keys. {_REMEDY}", key="vary")
    seen = set[Any]()
    for row in rows:
        marks = {(key, mark(value)) for key, value in row.values.items() if key != question.axis}
        if row.facts and row.status != "invalid" and not marks <= seen:
            question.stated(row.values).check(row.facts)
            seen |= marks


def of_functions(
    question: Question, points: Sequence[Values], stored: list[Any], comm: "MPI.Comm | None"
) -> list[Any]:
    """The `stored` checksums of a case's Python functions and mesh, plus any for a longer run.

    Raises:
        InputError: If the stored checksums no longer match.
    """
    if not (isinstance(question, Runs) and needs_python(question.subject.case(points[0]))):
        return []
    for witness in stored:
        with _fingerprints(question.subject.case(witness["values"]), comm) as (prints, _):
            prints.check(witness)
    for values in sorted(points, key=lambda values: -_end(values)):
        if any(_end(witness["values"]) >= _end(values) for witness in stored):
            break
        with (
            contextlib.suppress(Exception),  # That run's row will say what is wrong.
            _fingerprints(question.subject.case(values), comm) as (prints, end),
        ):
            return [*stored, {"values": values, "time": end, "fingerprints": prints.until(end)}]
    return stored


def _end(values: Values) -> float:
    ends = [value for key, value in values.items() if key.lower() == "time.end"]
    return ends[0] if ends and isinstance(ends[0], int | float) else 0


@contextlib.contextmanager
def _fingerprints(case: Case, comm: "MPI.Comm | None") -> Iterator[tuple["Fingerprints", float]]:
    from mpi4py import MPI

    from fem_interfaces.api.meshing.building import build
    from fem_interfaces.api.resuming.fingerprints import Fingerprints
    from fem_interfaces.solvers.lifetime import lifetime

    comm = comm or MPI.COMM_SELF
    with lifetime(comm) as resources:
        with warnings.catch_warnings(action="ignore"):  # The run gives them.
            simulation = build(sizing.with_mesh(case), comm, resources=resources)
        yield Fingerprints(simulation), simulation.end
