"""Writing that survives a kill or a full disk, and that fails on all ranks or on none."""

import contextlib
import json
import math
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from fem_interfaces._mpi import agreed
from fem_interfaces.errors import ComputationError, InputError

if TYPE_CHECKING:
    from mpi4py import MPI


@contextlib.contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole.

    Args:
        durable: Wait for the disk as well, so that the file outlives a crash of the machine.
    """
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w+b") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
        if durable:
            _sync_folder(path.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Some file systems cannot.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove(path: Path) -> None:
    """Remove a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_text(path: Path, text: str, *, durable: bool = False) -> None:
    with replacing(path, durable=durable) as file:
        file.write(text.encode())


def write_json(path: Path, data: Any, *, durable: bool = False) -> None:
    write_text(path, json.dumps(plain(data), indent=2) + "\n", durable=durable)


def read_json(path: Path, *, newest_format: int) -> dict[str, Any]:
    """A file that this package wrote, in a format that this release knows."""
    try:
        data = json.loads(path.read_bytes())
        version = int(data["format"])
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, OverflowError):
        raise InputError(f"{path} is damaged, or fem-interfaces did not write it") from None
    if version > newest_format:
        raise InputError(f"{path} has format {version}, which needs a newer fem-interfaces")
    return dict(data)


def plain(data: Any) -> Any:
    """The same data in JSON's own types. NaN and infinity, which JSON lacks, become null."""
    match data:
        case dict():
            return {key: plain(value) for key, value in data.items()}
        case list() | tuple():
            return [plain(value) for value in data]
        case np.ndarray() | np.generic():
            return plain(data.tolist())
        case float() if not math.isfinite(data):
            return None
        case Path():
            return str(data)
    return data


def together[T](comm: "MPI.Comm", action: Callable[[], T]) -> T:
    """Do this on every rank. If it fails on one, as writing may, all raise the same error."""

    def attempt() -> T:
        try:
            return action()
        except OSError as error:
            raise ComputationError(
                f"cannot write {error.filename or 'the results'}: {error.strerror or error}. "
                "What was written before is whole; mend the cause, then go on with --resume"
            ) from None

    return agreed(comm, attempt)


def on_first_rank[T](comm: "MPI.Comm", action: Callable[[], T]) -> T:
    """Do this on rank 0, and give every rank its result or its error."""
    result: T = comm.bcast(together(comm, lambda: action() if comm.rank == 0 else None))
    return result


def in_turn[T](comm: "MPI.Comm", mine: T, write: Callable[[Iterator[T]], object]) -> None:
    """Have rank 0 write every rank's piece. It asks for each in its turn, and so holds one."""

    def pieces() -> Iterator[T]:
        yield mine
        while waiting:
            comm.send(True, rank := waiting.pop())
            yield comm.recv(source=rank)

    def act() -> None:
        if comm.rank == 0:
            try:
                write(pieces())
            finally:
                for rank in waiting:
                    comm.send(False, rank)
        elif comm.recv(source=0):
            comm.send(mine, 0)

    waiting = list(range(comm.size - 1, 0, -1))
    together(comm, act)
