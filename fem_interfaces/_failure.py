"""An error on any rank ends all ranks, with one message.

A failing rank cannot know whether the others have failed too, or wait for it in a collective
call. So it sends each a note, and listens for a moment. If all have failed, they end in order;
if not, the job is aborted. Either way the lowest failing rank is the one that speaks.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable
from types import TracebackType
from typing import TYPE_CHECKING

from fem_interfaces import _mpi

if TYPE_CHECKING:
    from mpi4py import MPI

_TAG = 32767  # The largest that every MPI must allow.
_LISTEN_SECONDS = 2.0
_START_SECONDS = 20.0


def fail(error: BaseException, show: Callable[[], object], code: int) -> None:
    """Call `show` on one rank. Returns if every rank has failed, and else ends the job."""
    comm = _running_world(show, code)
    if comm is None or comm.size == 1:
        if not (isinstance(error, _mpi.ForeignLauncher) and _mpi.launched()[1]):
            show()
        return
    failed = _roll_call(comm)
    if comm.rank == min(failed):
        if len(failed) < comm.size:
            print(f"on rank {comm.rank} of {comm.size}:", file=sys.stderr)
        show()
    elif len(failed) < comm.size:
        time.sleep(5 * _LISTEN_SECONDS)  # The one that speaks will abort.
    if len(failed) < comm.size:
        _abort(comm, code)


def _running_world(show: Callable[[], object], code: int) -> "MPI.Comm | None":
    """An error may come before MPI starts, and the other ranks then wait for this one there."""
    if "mpi4py.MPI" not in sys.modules:
        if _mpi.launched()[0] == 1:
            return None

        def give_up() -> None:
            show()
            _flush()
            os._exit(code)

        timer = threading.Timer(_START_SECONDS, give_up)
        timer.start()
        with contextlib.suppress(ImportError, RuntimeError):
            import mpi4py.MPI  # noqa: F401
        timer.cancel()
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def _roll_call(comm: "MPI.Comm") -> set[int]:
    """The ranks that are known to have failed."""
    from mpi4py import MPI

    notes = [comm.Isend(b"", rank, _TAG) for rank in range(comm.size) if rank != comm.rank]
    failed, status = {comm.rank}, MPI.Status()
    deadline = time.monotonic() + _LISTEN_SECONDS
    while len(failed) < comm.size and time.monotonic() < deadline:
        if comm.Iprobe(tag=_TAG, status=status):
            comm.Recv(bytearray(status.Get_count()), status.source, _TAG)
            failed.add(status.source)
        else:
            time.sleep(0.002)
    if len(failed) == comm.size:
        MPI.Request.Waitall(notes)
    return failed


def _abort(comm: "MPI.Comm", code: int) -> None:
    _flush()
    time.sleep(0.2)  # A launcher drops the output that it has not yet passed on.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own.
    comm.Abort(code)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()


def watch_script() -> None:
    """Treat any exception that a script does not catch in this way."""
    earlier = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        fail(error, lambda: earlier(kind, error, trace), 1)

    sys.excepthook = hook
