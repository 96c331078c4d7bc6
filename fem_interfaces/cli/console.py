"""What the commands show. Under MPI, only the first rank speaks."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TextIO

from fem_interfaces import _mpi


def is_first_rank() -> bool:
    """Asks the launcher if MPI has not started, since bad input is refused before it does."""
    if (world := getattr(sys.modules.get("mpi4py.MPI"), "COMM_WORLD", None)) is not None:
        return bool(world.rank == 0)
    return _mpi.launched()[1] == 0


def launched_ranks() -> int:
    """How many ranks the launcher says that it started."""
    return _mpi.launched()[0]


def write(text: str, stream: TextIO) -> None:
    """Write a line. A closed pipe or a full log must not end the run that it tells of."""
    try:
        encoding = stream.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str) -> None:
    if is_first_rank():
        write(text, sys.stdout)


def warn(text: str) -> None:
    if is_first_rank():
        write(f"warning: {text}", sys.stderr)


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
                write(f"{label} [{'#' * tenths:<10}] {share:4.0%}", sys.stderr)

        yield log
