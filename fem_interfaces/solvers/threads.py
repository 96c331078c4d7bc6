"""Keep small dense work on one thread, unless the user has chosen a number."""

import contextlib
import functools
import os
from typing import Any

import threadpoolctl

from fem_interfaces._mpi import THREAD_VARIABLES


def one_thread() -> contextlib.AbstractContextManager[Any]:
    """A sparse factorisation's blocks are too small to gain from threads. If another job has a
    core, they wait for each other, and take five times as long.
    """
    if any(map(os.environ.get, THREAD_VARIABLES)):
        return contextlib.nullcontext()
    return _pools().limit(limits=1)


@functools.cache
def _pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()
