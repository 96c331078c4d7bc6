"""Give back what a computation took, so that one process can do any number of them.

MPI may have as few as 2,000 communicators, and each mesh, space and solver holds some. PETSc frees
a parallel object only when told to, and a solver's callbacks keep its owner alive until then.
"""

import contextlib
import dataclasses
import gc
import time
import traceback
from collections.abc import Iterator

from mpi4py import MPI

from fem_interfaces.errors import ComputationError, InputError, Interrupted

# UFL's algorithms leave cycles that hold the mesh. Python's collector does not know what that
# costs, and may be off. It takes about 0.1 s, so it is called after a few small computations, which
# hold some hundred communicators between them, or after one that is long enough to be large.
_COMPUTATIONS, _SECONDS = 8, 3.0


@dataclasses.dataclass
class _Litter:
    """What earlier computations have left for a later one to clear."""

    durations: list[float] = dataclasses.field(default_factory=list)
    abandoned: list[tuple[MPI.Group, contextlib.ExitStack]] = dataclasses.field(
        default_factory=list
    )

    def clear(self, comm: MPI.Comm) -> None:
        """All ranks of `comm` are here, so none is still inside what they abandoned together."""
        here = comm.Get_group()
        for entry in self.abandoned.copy():
            group, resources = entry
            if MPI.Group.Compare(group, here) != MPI.UNEQUAL:
                self.abandoned.remove(entry)
                resources.close()
                group.Free()
        here.Free()
        if len(self.durations) >= _COMPUTATIONS or sum(self.durations) > _SECONDS:
            self.durations.clear()
            gc.collect()
            _drain_ucx()


def _drain_ucx() -> None:
    """UCX, under MPICH, queues a note of all memory that is unmapped, until it next registers some.

    Python unmaps a piece of its stack hundreds of times in a run, and small messages never register
    memory, so the queue would grow by 100 kB a run. A window registers memory.
    """
    if MPI.get_vendor()[0] == "MPICH":
        with contextlib.suppress(MPI.Exception):
            MPI.Win.Create(bytearray(4096), comm=MPI.COMM_SELF).Free()


_litter = _Litter()


@contextlib.contextmanager
def lifetime(comm: MPI.Comm) -> Iterator[contextlib.ExitStack]:
    """Close what the block puts on the stack that it is given, in the same order on every rank.

    An exception may be one rank's alone, and that rank must not wait for the others. So on several
    ranks it leaves the work to their next block.
    """
    _litter.clear(comm)
    began = time.monotonic()
    with contextlib.ExitStack() as resources:
        try:
            yield resources
        except BaseException as error:
            if comm.size > 1:
                _litter.abandoned.append((comm.Get_group(), resources.pop_all()))
            if isinstance(error, (InputError, ComputationError, Interrupted)):
                _forget_variables(error)
            raise
        finally:
            _litter.durations.append(time.monotonic() - began)


def _forget_variables(error: BaseException | None) -> None:
    """A sweep may keep its errors, and each would keep a mesh through its traceback."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__
