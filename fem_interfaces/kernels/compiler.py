"""Compile C for this processor, once, into a cache that processes can share."""

import contextlib
import ctypes
import functools
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from mpi4py import MPI

from fem_interfaces.kernels import cache, processor
from fem_interfaces.kernels.cache import CompileError, cache_folder

# -ffast-math lets the compiler call the vector maths library. It stays off the link line, where it
# would change the floating-point mode of the whole process.
FLAGS = "-O3", "-ffast-math", "-fPIC"
EXACT_FLAGS = "-O3", "-ffp-contract=off", "-fno-trapping-math", "-fPIC"


@functools.cache
def c_source(name: str) -> str:
    """One of the hand-written C files of this package."""
    return Path(__file__).with_name(name).read_text("utf-8")


def command() -> list[str]:
    """The C compiler, to be run within `own_tools`."""
    return shlex.split(os.environ.get("CC", "")) or ["cc"]


def _forget_the_hosts() -> None:
    """Apptainer passes on the host's CC and its flags, though the image may lack that compiler."""
    if os.environ.keys() & {"APPTAINER_CONTAINER", "SINGULARITY_CONTAINER"} and not identity():
        for name in "CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED":
            os.environ.pop(name, None)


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


def identity() -> str:
    """What tells this compiler from another, without running it. Empty if there is none."""
    name, *flags = command()
    with own_tools():
        if not (found := shutil.which(name)):
            return ""
    file = os.stat(found)
    return repr((os.path.realpath(found), file.st_size, int(file.st_mtime), flags))


def library(
    comm: MPI.Comm,
    key: str,
    source: Callable[[], str],
    prove: Callable[[Path], None] | None = None,
    *,
    exact: bool = False,
) -> ctypes.CDLL:
    """The library compiled from `source()`, which is called only if `key` is new. Collective.

    Args:
        prove: Tries a new library, on the one rank that built it. Like `source`, it may raise
            `CompileError`, and then nothing enters the cache.
        exact: Whether arithmetic must be done as it is written, and NaN kept.
    """
    levels, flags = processor.wanted(), EXACT_FLAGS if exact else FLAGS

    def make(scratch: Path) -> Path:
        name = hashlib.sha256(key.encode()).hexdigest()[:32]
        built = build(scratch / f"{name}.so", source(), (*flags, *processor.flags(levels[0])))
        if prove:
            prove(built)
        return cache.seal(built, scratch / "sealed")

    keys = [(key, flags, processor.meaning(level)) for level in levels]
    return cache.fetch(comm, cache_folder() / "loops", keys, identity(), make, cache.load_sealed)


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


_forget_the_hosts()
