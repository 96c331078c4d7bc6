"""Compile C for this processor, once, into a cache that processes can share."""

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

# -ffast-math lets the compiler call the vector maths library. It stays off the link line, where it
# would change the floating-point mode of the whole process.
FLAGS = "-O3", "-march=native", "-ffast-math", "-fPIC"
_X86_FLAGS = ("-mprefer-vector-width=512",) if platform.machine() == "x86_64" else ()


class CompileError(RuntimeError):
    """The C compiler is missing, or refused the source."""


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fem-interfaces")


def library(comm: MPI.Comm, key: str, source: Callable[[], str]) -> ctypes.CDLL:
    """The library compiled from `source()`, which is called only if `key` is new. Collective.

    Rank 0 goes first, so the others compile only if their disk or processor differs.
    """
    digest = hashlib.sha256(repr((key, FLAGS, _processor())).encode()).hexdigest()[:32]
    path = cache_folder() / f"{digest}.so"
    for my_turn in (comm.rank == 0, comm.rank != 0):
        failure = _build(path, source) if my_turn and not path.exists() else ""
        if failure := comm.allreduce(failure, op=MPI.MAX):
            raise CompileError(failure)
    return ctypes.CDLL(str(path))


def _build(path: Path, source: Callable[[], str]) -> str:
    """Build in a scratch folder and rename, so that races do no harm. Returns what went wrong."""
    cc = shlex.split(os.environ.get("CC", "cc"))
    commands = (
        [*cc, *FLAGS, *_X86_FLAGS, "-c", "kernel.c"],
        [*cc, "-shared", "kernel.o", "-o", "kernel.so", "-lm"],
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            Path(scratch, "kernel.c").write_text(source())
            for command in commands:
                subprocess.run(command, cwd=scratch, check=True, capture_output=True, text=True)
            Path(scratch, "kernel.so").replace(path)
    except subprocess.CalledProcessError as error:
        return f"{cc[0]} failed: {error.stderr[-500:]}"
    except OSError as error:
        return str(error)
    return ""


@functools.cache
def _processor() -> str:
    """What -march=native depends on."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine() + features
