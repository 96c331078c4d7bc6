"""Call hand-written C on NumPy's arrays, so cheaply that a step on a small mesh can afford it."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.errors import ComputationError
from fem_interfaces.kernels import compiler

ARRAY, NUMBER, COUNT = ctypes.c_void_p, ctypes.c_double, ctypes.c_int64


class Routines:
    """The functions of one of this package's C files. Loading it is collective."""

    def __init__(self, comm: MPI.Comm, name: str, *, exact: bool = False) -> None:
        source = compiler.c_source(name)
        try:
            self._library = compiler.library(comm, source, lambda: source, exact=exact)
        except compiler.CompileError as error:
            hint = "`fem-interfaces doctor` tries the compiler and cache"
            raise ComputationError(f"cannot compile {name}: {error}. {hint}") from None

    def bound(
        self, name: str, *arrays: NDArray[Any], then: tuple[Any, ...] = (), returns: Any = None
    ) -> Callable[..., Any]:
        """The function, given the length of the first array and then all the arrays.

        Args:
            then: The types of the arguments that are left for each call.
        """
        assert all(array.flags.c_contiguous for array in arrays)
        function = self.function(name, COUNT, *[ARRAY] * len(arrays), *then, returns=returns)
        pointers = (array.ctypes.data_as(ARRAY) for array in arrays)  # Each keeps its array alive.
        return functools.partial(function, COUNT(arrays[0].size), *pointers)

    def function(self, name: str, *types: Any, returns: Any = None) -> Callable[..., Any]:
        function = self._library[name]
        function.argtypes, function.restype = types, returns
        return function
