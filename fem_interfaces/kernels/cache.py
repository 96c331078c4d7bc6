"""Keep compiled code where many jobs can share it, and trust none that is not whole.

An entry is made in a scratch folder and renamed, so a kill leaves nothing to wait for. Each rank
looks for itself, since its disk, its libc or its processor may not be the first rank's.
"""

import contextlib
import ctypes
import fcntl
import hashlib
import os
import platform
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from mpi4py import MPI

_SEAL_BYTES = hashlib.sha256().digest_size


class CompileError(RuntimeError):
    """The C compiler is missing or refused the source, or what it made is unfit."""


def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home, "fem-interfaces").absolute()


def precompiled_folder() -> Path | None:
    """A second cache, which is only read. It is named as XDG_CACHE_HOME was when it was filled."""
    home = os.environ.get("FEM_INTERFACES_PRECOMPILED")
    return Path(home, "fem-interfaces").absolute() if home else None


def writable(folder: Path) -> Path:
    """This folder of the cache or, if it cannot be written, its like among the temporary files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        spare = Path(tempfile.gettempdir(), f"fem-interfaces-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        found = spare.lstat()
        if found.st_uid != os.getuid() or found.st_mode & 0o077:  # Others could put code there.
            raise OSError(f"{folder} cannot be written, and {spare} is not yours alone") from None
        (folder := spare / folder.name).mkdir(exist_ok=True)
    return folder


def fetch[T](
    comm: MPI.Comm,
    folder: Path,
    keys: Sequence[object],
    maker: str,
    make: Callable[[Path], Path],
    load: Callable[[Path], T],
) -> T:
    """What `load` gives for an entry, which is made if no cache has a sound one. Collective.

    Rank 0 goes first, so the others make only what they still cannot find.

    Args:
        keys: That of the entry to make, then those of precompiled ones that will do, best first.
        maker: Which compiler there is. If none, the work of any will do, as if precompiled.
        make: Makes the entry, a file or a folder, in the scratch folder that it is given.
        load: Raises `OSError` for an entry that is missing or unfit.
    """
    stems = [_digest(key, platform.machine(), platform.libc_ver())[:32] for key in keys]
    name = f"{stems[0]}-{_digest(maker)[:8]}"

    def candidates() -> Iterator[Path]:
        yield folder / name
        if not maker:
            yield from sorted(folder.glob(f"{stems[0]}-????????"))
        if shipped := precompiled_folder():
            for stem in stems:
                yield from sorted((shipped / folder.name).glob(f"{stem}-????????"))

    def find() -> T:
        with contextlib.suppress(PermissionError):  # Of a folder that cannot be listed.
            for path in candidates():
                with contextlib.suppress(OSError):
                    return load(path)
        return _install(writable(folder) / name, make, load)

    for my_turn in (comm.rank == 0, comm.rank != 0):
        failure = ""
        try:
            if my_turn:
                found = find()
        except (CompileError, OSError) as error:
            failure = str(error) or repr(error)
        if failure := max(comm.allgather(failure)):
            raise CompileError(failure)
    return found


def seal(library: Path, path: Path) -> Path:
    """Copy a library to this path with its checksum at the end, where the loader does not look."""
    code = library.read_bytes()
    path.write_bytes(code + hashlib.sha256(code).digest())
    return path


def load_sealed(path: Path) -> ctypes.CDLL:
    """To load a library that is cut short may kill the process, so it is read first."""
    stored = path.read_bytes()
    if hashlib.sha256(stored[:-_SEAL_BYTES]).digest() != stored[-_SEAL_BYTES:]:
        raise OSError(f"{path} is damaged")
    return ctypes.CDLL(str(path))


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _install[T](path: Path, make: Callable[[Path], Path], load: Callable[[Path], T]) -> T:
    with _turn(path):
        with contextlib.suppress(OSError):  # The process that was waited for has made it.
            return load(path)
        shutil.rmtree(path, ignore_errors=True)  # Only a file can be renamed over another.
        # NFS keeps a loaded library's file, and so its folder, until the process ends.
        with tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch:
            made = make(Path(scratch))
            try:
                made.replace(path)
            except OSError:
                if not path.is_dir():  # If it is, there are no locks, and another came first.
                    raise
        return load(path)


@contextlib.contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Wait for any other process that makes this entry, as all the workers of a sweep would."""
    lock = path.with_suffix(".lock")
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # Without locks, each makes its own.
            fcntl.flock(held.enter_context(lock.open("a")), fcntl.LOCK_EX)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                lock.unlink()
