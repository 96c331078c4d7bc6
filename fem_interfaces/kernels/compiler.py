"""Compile C for this processor, once, into a cache that processes can share."""

import contextlib
import ctypes
import fcntl
import functools
import hashlib
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from mpi4py import MPI

# -ffast-math lets the compiler call the vector maths library. It stays off the link line, where it
# would change the floating-point mode of the whole process.
FLAGS = "-O3", "-march=native", "-ffast-math", "-fPIC"
_X86_FLAGS = ("-mprefer-vector-width=512",) if platform.machine() == "x86_64" else ()


class CompileError(RuntimeError):
    """The C compiler is missing or refused the source, or what it made is unfit."""


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fem-interfaces")


def c_source(name: str) -> str:
    """One of the hand-written C files of this package."""
    return Path(__file__).with_name(name).read_text("utf-8")


def command() -> list[str]:
    """The C compiler, to be run within `own_tools`."""
    return shlex.split(os.environ.get("CC", "")) or ["cc"]


@contextlib.contextmanager
def own_tools() -> Iterator[None]:
    """Put a conda environment's compiler first on PATH, as activating it would have done."""
    before = os.environ.get("PATH", os.defpath)
    if Path(sys.base_prefix, "conda-meta").is_dir():
        os.environ["PATH"] = os.pathsep.join([str(Path(sys.base_prefix, "bin")), before])
    try:
        yield
    finally:
        os.environ["PATH"] = before


def library(
    comm: MPI.Comm,
    key: str,
    source: Callable[[], str],
    prove: Callable[[Path], None] | None = None,
) -> ctypes.CDLL:
    """The library compiled from `source()`, which is called only if `key` is new. Collective.

    Rank 0 goes first, so the others compile only if their disk or processor differs.

    Args:
        prove: Tries a new library, on the one rank that built it. Like `source`, it may raise
            `CompileError`, and then nothing enters the cache.
    """
    digest = hashlib.sha256(repr((key, FLAGS, _processor())).encode()).hexdigest()[:32]
    path = cache_folder() / "loops" / f"{digest}.so"
    for my_turn in (comm.rank == 0, comm.rank != 0):
        failure = _install(path, source, prove) if my_turn and not path.exists() else ""
        if failure := comm.allreduce(failure, op=MPI.MAX):
            raise CompileError(failure)
    return ctypes.CDLL(str(path))


def _install(path: Path, source: Callable[[], str], prove: Callable[[Path], None] | None) -> str:
    """Build in a scratch folder and rename, so that races do no harm. Returns what went wrong."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # NFS keeps a loaded library's file, and so its folder, until the process ends.
        with (
            _turn(path),
            tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch,
        ):
            if path.exists():
                return ""
            built = build(Path(scratch, path.name), source(), (*FLAGS, *_X86_FLAGS))
            if prove:
                prove(built)
            built.replace(path)
    except (CompileError, OSError) as error:
        return str(error)
    return ""


@contextlib.contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Wait for any other process that builds this library, as all the workers of a sweep would."""
    lock = path.with_suffix(".lock")
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # Without locks, each builds its own.
            fcntl.flock(held.enter_context(lock.open("a")), fcntl.LOCK_EX)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                lock.unlink()


def build(path: Path, source: str, flags: Sequence[str]) -> Path:
    """Compile a shared library at this path."""
    cc, c_file, object_file = command(), path.with_suffix(".c"), path.with_suffix(".o")
    c_file.write_text(source, "utf-8")
    steps = [*flags, "-c", c_file.name], ["-shared", object_file.name, "-o", path.name, "-lm"]
    for step in steps:
        try:
            with own_tools():
                done = subprocess.run([*cc, *step], cwd=path.parent, capture_output=True)
        except FileNotFoundError:
            raise CompileError(f"there is no C compiler named {cc[0]}") from None
        if done.returncode:
            raise CompileError(f"{cc[0]} failed: {done.stderr[-500:].decode(errors='replace')}")
    return path


@functools.cache
def _processor() -> str:
    """What -march=native depends on."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine() + features
