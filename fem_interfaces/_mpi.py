"""Let DOLFINx's wheel find its MPI library, whatever is imported first."""

import ctypes
import importlib.util
import os
import sys
from pathlib import Path


def preload() -> None:
    """Load the `mpich` wheel's library without starting MPI. Other builds need no help."""
    library = Path(sys.prefix, "lib", "libmpi.so.12")
    chosen_by_user = "MPI4PY_LIBMPI" in os.environ
    if library.exists() and not chosen_by_user and importlib.util.find_spec("dolfinx_solver"):
        ctypes.CDLL(str(library))
