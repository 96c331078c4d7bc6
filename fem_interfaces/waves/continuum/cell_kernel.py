"""FFCx's kernel for a form over the cells of a line, compiled for this processor."""

import ctypes
import functools
import re
from collections.abc import Callable

import ffcx
import numpy as np
import ufl
from mpi4py import MPI

from fem_interfaces.errors import ComputationError
from fem_interfaces.kernels import compiler, jit

_HEADER = """
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
void kernel"""
_UNROLL = '_Pragma("GCC unroll 64")'
"""For all loops but that over the quadrature points, which would take seconds to compile."""

_loaded: dict[str, ctypes.CDLL] = {}
"""By key. The forms of a model are the same for all values of its parameters."""


class Kernel:
    """The form's first coefficient is the unknown. A second, if any, is linear in each cell.

    Attributes:
        function, constants: The addresses of the C function and of the constants that it reads.
    """

    def __init__(self, form: ufl.Form) -> None:
        self._form, self._views = form, [each.value.reshape(-1) for each in form.constants()]
        self._values = np.concatenate(self._views)
        self.function = self._compiled("value", lambda: form)
        self.constants = self._values.ctypes.data

    @functools.cached_property
    def derivative(self) -> int | None:
        """The address of the function for the derivative by the unknown."""
        form = self._form
        return self._compiled("derivative", lambda: ufl.derivative(form, form.coefficients()[0]))

    def read_constants(self) -> None:
        """Take the values that the form's constants have now."""
        np.concatenate(self._views, out=self._values)

    def _compiled(self, role: str, form: Callable[[], ufl.Form]) -> int | None:
        key = repr((self._form.signature(), role, ffcx.__version__, _HEADER, _UNROLL))
        if key not in _loaded:
            _loaded[key] = library(key, lambda: _source(form()))
        return ctypes.cast(_loaded[key].kernel, ctypes.c_void_p).value


def library(key: str, source: Callable[[], str]) -> ctypes.CDLL:
    """Compiled on this rank, or taken from the cache."""
    try:
        return compiler.library(MPI.COMM_SELF, key, source)
    except compiler.CompileError as error:
        hint = "`fem-interfaces doctor` tries the compiler and cache"
        raise ComputationError(f"cannot compile a wave's equations: {error}. {hint}") from error


def _source(form: ufl.Form) -> str:
    pattern = r"void tabulate_tensor_\w+(.*?)\n(?:bool enabled|ufcx_integral)"
    if len(found := re.findall(pattern, jit.c_code(form), re.S)) != 1:
        raise compiler.CompileError(f"{len(found)} kernels were found in FFCx's C, and not one")
    return _HEADER + re.sub(r"for \((?!int iq )", _UNROLL + " for (", found[0])
