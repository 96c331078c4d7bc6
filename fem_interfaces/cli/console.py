"""What the commands show. Under MPI, only the first rank speaks."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator

_RANK_VARIABLES = "PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"
_SIZE_VARIABLES = "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"


def is_first_rank() -> bool:
    """Asks the launcher if MPI has not started, since bad input is refused before it does."""
    if mpi := sys.modules.get("mpi4py.MPI"):
        return bool(mpi.COMM_WORLD.rank == 0)
    return all(os.environ.get(name, "0") == "0" for name in _RANK_VARIABLES)


def launched_ranks() -> int:
    """How many ranks the launcher says that it started."""
    sizes = (os.environ.get(name, "") for name in _SIZE_VARIABLES)
    return next((int(size) for size in sizes if size.isdigit()), 1)


def say(text: str) -> None:
    if is_first_rank():
        print(text, flush=True)


def warn(text: str) -> None:
    if is_first_rank():
        print(f"warning: {text}", file=sys.stderr, flush=True)


def table(rows: Iterable[tuple[str, str]]) -> None:
    rows = list(rows)
    width = max((len(label) for label, _ in rows), default=0)
    say("\n".join(f"  {label:<{width}}  {text}" for label, text in rows))


@contextlib.contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share done: a bar on a terminal, a few lines in a log."""
    if not is_first_rank():
        yield lambda share: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task(escape(label), total=1)
            yield lambda share: bar.update(task, completed=share)
    else:
        shown = 0

        def log(share: float) -> None:
            nonlocal shown
            if (tenths := int(share * 10 + 1e-9)) > shown:
                shown = tenths
                print(f"{label} [{'#' * tenths:<10}] {share:4.0%}", file=sys.stderr, flush=True)

        yield log
