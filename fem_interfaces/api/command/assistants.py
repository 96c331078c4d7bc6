"""Two processes that get ready to draw while a command computes, and then share its pictures.

The command forks the first, which imports Matplotlib and then forks the second, so that the import
is paid for once. Linux kills each as soon as its parent ends, however that ends.
"""

import contextlib
import ctypes
import gc
import os
import select
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NoReturn

from fem_interfaces import _mpi
from fem_interfaces.errors import ResultWarning

type Errand = Callable[[], list[Path] | None]
"""A call that can be pickled. It returns the files that it wrote, or None if no work was left."""

_PR_SET_PDEATHSIG = 1


class Assistants:
    """The command's side of the two processes."""

    def __init__(self, pid: int, pipes: list[Connection]) -> None:
        self._pid, self._pipes, self._are_idle = pid, pipes, False

    def hint(self, call: Callable[[], object]) -> None:
        """Have the one that will get the first errand work ahead. This never waits or fails.

        A hint is skipped if another message has come after it, and its errors are ignored.
        """
        self._are_idle, poll = False, select.poll()
        poll.register(self._pipes[0], select.POLLOUT)
        with contextlib.suppress(OSError):
            if poll.poll(0):
                self._pipes[0].send((call, False))

    def share(self, errands: Iterable[Errand], folder: Path) -> list[Path]:
        """Deal the errands to whichever is free, until they run out or one returns None.

        Their errors and warnings are raised here. If a process dies, that is only a warning.
        """
        waiting, free, busy = iter(errands), self._pipes.copy(), list[Connection]()
        paths, is_lost = list[Path](), False
        while True:
            while free and (errand := next(waiting, None)):
                busy.append(free.pop(0))
                with contextlib.suppress(OSError):  # Its end is met below.
                    busy[-1].send((errand, True))
            if not busy:
                break
            busy.remove(pipe := wait(busy)[0])  # type: ignore[arg-type]
            try:
                written = _outcome(pipe)  # type: ignore[arg-type]
            except _Ended:
                is_lost = True
                continue
            free.append(pipe)  # type: ignore[arg-type]
            paths += written or ()
            waiting = iter(()) if written is None else waiting
        self._are_idle = not is_lost
        if is_lost:
            message = (
                "pictures are missing, since a process that drew them crashed or was killed. The "
                f"results are whole: draw them again with `fem-interfaces plot {folder}`"
            )
            warnings.warn(message, ResultWarning, stacklevel=2)
        return paths

    def dismiss(self) -> None:
        """Idle ones end when their pipes close, and the first then waits for the second."""
        for pipe in self._pipes:
            pipe.close()
        with contextlib.suppress(ProcessLookupError, ChildProcessError):  # if SIGCHLD is ignored
            if not self._are_idle:
                os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)


class _Ended(Exception):
    """The process at the other end of a pipe is gone."""


def _outcome(pipe: Connection) -> list[Path] | None:
    try:
        written, error, cautions = pipe.recv()
    except (EOFError, OSError):
        raise _Ended from None
    for message, category in cautions:
        warnings.warn(message, category, stacklevel=2)
    if error:
        raise error
    return written  # type: ignore[no-any-return]


@contextlib.contextmanager
def hired(prepare: Callable[[], object]) -> Iterator[Assistants | None]:
    """None if they could not help: on one core, under MPI, or in a process that has started MPI.

    Args:
        prepare: What the first does before it forks the second.
    """
    assistants = None
    if _has_spare_core() and "mpi4py.MPI" not in sys.modules:
        with contextlib.suppress(OSError):  # The system may allow no more processes.
            assistants = _start(prepare)
    try:
        yield assistants
    finally:
        if assistants:
            assistants.dismiss()


def _has_spare_core() -> bool:
    return sys.platform == "linux" and _mpi.launched()[0] == 1 < len(os.sched_getaffinity(0))


def _start(prepare: Callable[[], object]) -> Assistants:
    (to_first, first), (to_second, second) = Pipe(), Pipe()

    def be_second() -> None:
        first.close()
        _serve(second)

    def be_first() -> None:
        to_first.close()
        to_second.close()
        gc.disable()  # Imports make many objects, and no garbage.
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            prepare()  # An errand meets the same error, and reports it.
        _unregister()
        gc.freeze()
        gc.enable()
        pid = _fork(be_second)
        second.close()
        _serve(first)
        os.waitpid(pid, 0)

    with first, second:
        return Assistants(_fork(be_first), [to_second, to_first])


def _fork(life: Callable[[], None]) -> int:
    parent = os.getpid()
    # Python warns of a fork beside any thread, such as an idle one of BLAS.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    return pid or _live(life, parent)


def _live(life: Callable[[], None], parent: int) -> NoReturn:
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() == parent:
            life()
    finally:
        os._exit(0)


def _unregister() -> None:
    """Remove a file that LLVM's OpenMP makes when it is first used, and leaves at such an exit."""
    with contextlib.suppress(OSError):
        os.unlink(f"/dev/shm/__KMP_REGISTERED_LIB_{os.getpid()}_{os.getuid()}")


def _serve(pipe: Connection) -> None:
    with contextlib.suppress(EOFError, OSError):
        while True:
            call, is_errand = pipe.recv()
            if is_errand:
                pipe.send(_attempt(call))
            elif not pipe.poll():
                _attempt(call)


def _attempt(call: Callable[[], Any]) -> tuple[Any, Exception | None, list[Any]]:
    """The result, the error and the warnings."""
    result = failure = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = call()
        except Exception as error:
            failure = error
    _unregister()
    return result, failure, [(str(each.message), each.category) for each in caught]
