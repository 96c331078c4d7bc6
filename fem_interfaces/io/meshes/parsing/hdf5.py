"""HDF5 files, with a message for what is wrong with them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.io.text.decoding import decode


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    import h5py

    if not h5py.is_hdf5(path):
        raise InputError(f"{path.name} is no HDF5 file")
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, RuntimeError):  # These are how h5py finds fault with a file.
        raise InputError(f"{path.name} is damaged, cut short, or still being written") from None


def slab(dataset: Any, rank: int, ranks: int) -> NDArray[Any]:
    """One rank's stretch of the rows."""
    count = len(dataset)
    return np.asarray(dataset[count * rank // ranks : count * (rank + 1) // ranks])


def text_of(stored: Any) -> str:
    """A name as C stores it, in a string or in an array of characters."""
    if isinstance(stored, str):
        return stored.strip()
    return decode(np.asarray(stored).tobytes().partition(b"\0")[0]).strip()
