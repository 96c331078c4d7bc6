"""A file that HDF5 adds to, and that is sound for any reader between any two writes.

HDF5 rewrites its records in no useful order, so a kill can leave them at odds with each other.
Here what it adds at the end is written at once, since nothing points there yet. What it changes is
held back, and then written in this order:

1. The superblock, with the new length of the file.
2. The nodes of the trees that list the chunks, parents first. A node that splits thus keeps its
   chunks until its parent knows their new place.
3. The other changes: rows that nobody reads yet, and the lengths of their datasets.
4. The head of the file, which says how many rows are to be read.

A kill cuts a write short only between two pages. So the head is one page, and each node must be
aligned to one. The layout must be HDF5's earliest, which has neither checksums nor marks of being
open. A file object also gets round HDF5's locks, so a viewer and a run never refuse each other.
"""

import contextlib
import io
import os
from pathlib import Path
from typing import IO, Any

PAGE = 4096
_SUPERBLOCK = 96
_LENGTH = slice(40, 48)  # of the file, in the superblock
_TREE, _LEVEL = b"TREE", 5  # A node's first bytes, and the place of its height above the leaves.


def stored_length(file: IO[bytes]) -> int:
    """How long an HDF5 file says that it is."""
    return int.from_bytes(os.pread(file.fileno(), _SUPERBLOCK, 0)[_LENGTH], "little")


class StagedFile(io.RawIOBase):
    """A file object for h5py. What is neither settled nor published is lost when it closes."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("r+b", buffering=0)
        self._descriptor, self._position = self._file.fileno(), 0
        self._held: list[tuple[int, bytes]] = []
        self._failure: OSError | None = None
        self._settled = self._size = stored_length(self._file)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._read(self._position, len(buffer))
        memoryview(buffer)[: len(data)] = data
        self._position += len(data)
        return len(data)

    def write(self, data: Any) -> int:
        if self._position < self._settled:
            self._held.append((self._position, bytes(data)))
        elif not self._failure:
            try:
                self._write(self._position, data)
            except OSError as error:  # HDF5 is not told: it could then not close the file.
                self._failure = error
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self._size = max(self._settled, self._position if size is None else size)
        return self._size

    def check(self) -> None:
        """Raise what a write has failed with."""
        if self._failure:
            raise self._failure

    def settle(self) -> None:
        """After HDF5 has flushed, write all but the head. Readers see no change yet."""
        self.check()
        os.ftruncate(self._descriptor, self._size)
        self._settled = self._size
        self._write(0, self._read(0, _SUPERBLOCK))
        for place, data in sorted(self._held, key=lambda change: -_height(change[1])):
            in_head = max(PAGE - place, 0)
            self._write(place + in_head, data[in_head:])
        self._held = [(0, bytes(self._read(0, PAGE)))]

    def publish(self) -> None:
        """Write the head, which shows readers the new lengths of its datasets all at once."""
        self.check()
        self._write(_SUPERBLOCK, self._read(_SUPERBLOCK, PAGE - _SUPERBLOCK))

    def close(self) -> None:
        """On a full disk, giving back what was not settled makes room to say so."""
        if not self._file.closed:
            with self._file, contextlib.suppress(OSError):
                if os.fstat(self._descriptor).st_size > self._settled > 0:
                    os.ftruncate(self._descriptor, self._settled)

    def _read(self, start: int, size: int) -> bytearray:
        found = bytearray(os.pread(self._descriptor, size, start).ljust(size, b"\0"))
        for place, data in self._held:
            if start - len(data) < place < start + size:
                low, high = max(place, start), min(place + len(data), start + size)
                found[low - start : high - start] = data[low - place : high - place]
        return found

    def _write(self, place: int, data: Any) -> None:
        left = memoryview(data)
        while left:
            written = os.pwrite(self._descriptor, left, place)
            left, place = left[written:], place + written


def _height(data: bytes) -> int:
    return data[_LEVEL] if data.startswith(_TREE) and len(data) > _LEVEL else -1
