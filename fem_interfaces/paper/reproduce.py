"""Compute what a folder still lacks of the chosen figures and claims, and write its page."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from fem_interfaces import _mpi
from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io import results
from fem_interfaces.io.files import on_first_rank, write_json, write_text
from fem_interfaces.paper import DOI, page
from fem_interfaces.paper.claims import claims
from fem_interfaces.paper.experiments import Experiment
from fem_interfaces.paper.figures.catalogue import Figure, figures
from fem_interfaces.paper.plan import Plan
from fem_interfaces.paper.report import CLAIMS, FORMAT, set_aside_if_older
from fem_interfaces.paper.verdicts import Claim
from fem_interfaces.paper.workers import Job, work

type Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]

PAGE = "index.html"


@dataclasses.dataclass(frozen=True)
class Selection:
    plan: Plan
    figures: Sequence[Figure]
    claims: Sequence[Claim]

    @classmethod
    def of(cls, plan: Plan, numbers: Sequence[int] = (), names: Sequence[str] = ()) -> "Selection":
        """These figures, and the claims with these names or topics; with neither, all of both."""
        by_number = {figure.number: figure for figure in figures(plan)}
        by_name = {claim.name: claim for claim in claims(plan)}
        for number in sorted(set(numbers) - by_number.keys()):
            reason = f"there is no figure {number:g}; they go from 1 to {len(by_number)}"
            raise InputError(reason, key="--figures")
        for name in set(names) - by_name.keys():
            raise InputError(
                f"there is no claim '{name}'; {suggest(name, by_name)}", key="--claims"
            )
        everything = not (numbers or names)
        return cls(
            plan,
            [figure for number, figure in by_number.items() if everything or number in numbers],
            [c for c in by_name.values() if everything or c.name in names or c.topic in names],
        )

    @property
    def experiments(self) -> list[Experiment]:
        users: list[Figure | Claim] = [*self.figures, *self.claims]
        return list({each.key: each for user in users for each in user.needs}.values())


@dataclasses.dataclass(frozen=True)
class Outcome:
    """What a call of `reproduce` did.

    Attributes:
        report: The content of claims.json.
        computed, drawn: How many runs and figures this call made. The others were stored already.
    """

    report: dict[str, Any]
    computed: int
    drawn: int


def reproduce(
    chosen: Selection, root: Path, *, overwrite: bool, processes: int | None, progress: Progress
) -> Outcome:
    """Compute what is missing of the selection, and write the page. Collective.

    The page shows all that the folder holds, whichever call computed it.
    """
    comm, lock = _mpi.world(), []
    # This starts PETSc, which all ranks must do together, also those that will get no run.
    from fem_interfaces.api.versions import versions

    heading = {"format": FORMAT, "paper": f"doi:{DOI}", "versions": versions()}

    def stage(label: str, list_jobs: Callable[[], list[Job]]) -> tuple[int, dict[str, str]]:
        jobs = on_first_rank(comm, list_jobs)
        with progress(label) as advance:
            failures = work(jobs, comm, processes, advance)
        return len(jobs) - len(failures), failures

    try:
        on_first_rank(comm, lambda: lock.append(results.claim(root)))
        on_first_rank(comm, lambda: _forget(chosen, root) if overwrite else _take_over(root))
        computed, failures = stage("runs", lambda: _missing_runs(chosen, root))
        drawn, undrawn = stage("figures", lambda: _missing_figures(chosen, root))
        heading |= {"changes": dict(chosen.plan.changes), "failures": failures | undrawn}
        report = on_first_rank(comm, lambda: _publish(chosen.plan, root, heading))
    finally:
        for file in lock:
            file.close()
    return Outcome(report, computed, drawn)


def _take_over(root: Path) -> None:
    """Refuse a folder whose page or claims.json this command did not write.

    claims.json is written first, so a page without it is someone else's.
    """
    if (root / CLAIMS).exists() or (root / PAGE).exists():
        try:
            set_aside_if_older(root)
        except InputError as error:
            raise InputError(
                f"{root} holds a {PAGE} or {CLAIMS} that is not this command's to replace "
                f"({error}). Choose another folder with -o, or use --overwrite"
            ) from None


def _forget(chosen: Selection, root: Path) -> None:
    for figure in chosen.figures:
        figure.forget(root)
    for experiment in chosen.experiments:
        (experiment.folder(root) / results.SUMMARY).unlink(missing_ok=True)


def _missing_runs(chosen: Selection, root: Path) -> list[Job]:
    missing = (each for each in chosen.experiments if each.load(root) is None)
    return [Job(each.name, functools.partial(each.compute, root), each.effort) for each in missing]


def _missing_figures(chosen: Selection, root: Path) -> list[Job]:
    """The jobs for the figures that are not stored, except those whose runs have failed."""
    return [
        Job(f"figure {figure.number}", functools.partial(figure.make, root))
        for figure in chosen.figures
        if not figure.stored(root) and all(each.load(root) is not None for each in figure.needs)
    ]


def _publish(plan: Plan, root: Path, heading: dict[str, Any]) -> dict[str, Any]:
    whole = Selection.of(plan)
    loaded = {each.key: each.load(root) for each in whole.experiments}
    found = {key: result for key, result in loaded.items() if result is not None}
    report = heading | {"claims": [claim.judge(found) for claim in whole.claims]}
    write_json(root / CLAIMS, report)
    write_text(root / PAGE, page.render(report, whole.claims, whole.figures, found, root))
    return report
