"""What a command may do to its process to start and end sooner, and a library may not."""

import atexit
import contextlib
import gc
import os
import sys
from collections.abc import Iterator

from fem_interfaces import _mpi


def is_fresh() -> bool:
    """False in a program that calls `main` after it has computed something itself."""
    return "mpi4py.MPI" not in sys.modules


def take_over() -> None:
    """Use one thread unless the user has chosen a number, and collect no garbage at the exit."""
    if is_fresh():
        _mpi.limit_threads()
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # It would search every package.
        atexit.register(gc.freeze)


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """The collector rests in this block, and later passes over what the block has made."""
    pauses = is_fresh() and gc.isenabled()
    if pauses:
        gc.disable()
    try:
        yield
    finally:
        if pauses:
            gc.freeze()
            gc.enable()
