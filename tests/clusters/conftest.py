import contextlib
import os
import signal
from pathlib import Path

import pytest

from fem_interfaces.api.sweeps.pool import _tidy


@pytest.fixture
def kill():
    """Kill the ranks whose command has this argument: all, or those that `choose` picks of them.

    Returns how many there were.
    """

    pids = []

    def kill(argument, choose=list):
        ranks = []
        for file in Path("/proc").glob("[0-9]*/cmdline"):
            with contextlib.suppress(OSError):
                program, *words = file.read_bytes().split(b"\0")
                if b"python" in os.path.basename(program) and bytes(argument) in words:
                    ranks.append(int(file.parent.name))
        for rank in choose(sorted(ranks)) if ranks else ():
            with contextlib.suppress(ProcessLookupError):
                os.kill(rank, signal.SIGKILL)
        pids.extend(ranks)
        return len(ranks)

    yield kill
    for pid in pids:  # What MPICH leaves would stop a later process of that number.
        _tidy(pid)
