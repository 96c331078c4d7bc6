"""Compile a model's bond stress, and its derivatives, into loops over bonds.

FFCx turns the UFL expression into a C function, which the loops inline. The model's parameters
reach it as data, so that a new value needs no new compile.
"""

import ctypes
import functools
import re
from collections.abc import Callable

import basix.ufl
import ffcx
import numpy as np
import ufl
from mpi4py import MPI

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.fem.operator import Array
from fem_interfaces.kernels import compiler, jit
from fem_interfaces.kernels.binding import bind, floats, no_value
from fem_interfaces.models.base import Expr, NonlocalModel

_HEADER = """
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#define INPUTS {inputs}
static inline __attribute__((always_inline)) void law{law}
"""
_POINTER, _INDEX, _REAL = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
_SIGNATURES = {
    "force": (None, _POINTER),
    "energy": (_REAL, _INDEX, _INDEX),
    "power": (_REAL, _INDEX, _INDEX),
    "largest_slopes": (None, _POINTER),
    "jacobian": (None, _INDEX, _INDEX, _REAL, _REAL, _POINTER),
    "stress_jacobian": (None, _POINTER),
}
"""Each loop's return type, and its argument types after the lattice."""


class BondLaw:
    """The compiled `loops`, and the `parameters` that they read. Collective."""

    def __init__(self, model: NonlocalModel, comm: MPI.Comm) -> None:
        mesh = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
        _try(model, _Inputs(mesh))
        numbers = floats(model)
        # The first two slots are for the strain and its rate.
        values = [0.0, 0.0, *numbers.values()]
        self.parameters: Array = np.array(values)
        strain, rate, *symbols = _Inputs(mesh, (len(values),))
        state = functools.partial(_state, strain=strain, rate=rate)
        _, outputs = bind(model, dict(zip(numbers, symbols, strict=True)), state, state(model))
        self._key = repr([(output * ufl.dx(mesh)).signature() for output in outputs])
        self._comm, self._outputs = comm, outputs
        self.loops = self.with_loops("bonds.c")
        for name, (result, *arguments) in _SIGNATURES.items():
            loop = getattr(self.loops, name)
            loop.restype, loop.argtypes = result, [_POINTER, *arguments]

    def with_loops(self, name: str, preamble: str = "") -> ctypes.CDLL:
        """The law, compiled into the loops of this C file."""
        loops, inputs = preamble + compiler.c_source(name), self.parameters.size
        return library(
            self._comm,
            self._key + ffcx.__version__ + _HEADER + loops,
            lambda: _HEADER.format(inputs=inputs, law=_function(self._outputs)) + loops,
        )


def library(comm: MPI.Comm, key: str, source: Callable[[], str]) -> ctypes.CDLL:
    """Compile bond loops. Peridynamics has no fallback without a compiler. Collective."""
    try:
        return compiler.library(comm, key, source)
    except compiler.CompileError as error:
        raise ComputationError(f"peridynamics needs a C compiler: {error}") from None


class _Inputs(ufl.Constant):
    evaluate = no_value


def _try(model: NonlocalModel, symbol: Expr) -> None:
    """Refuse a bond stress that is not UFL. This also fills the model's cached properties."""
    try:
        _state(model, symbol, symbol)
    except (TypeError, ValueError) as error:
        reason = "must be stated in UFL, as must the material's curve: not in NumPy or `math`"
        raise InputError(f"{reason} ({error})", key="bond_stress") from error


def _state(model: NonlocalModel, strain: Expr, rate: Expr) -> list[Expr]:
    """The outputs of the law, in the order of bonds.c."""
    strain, rate, material = ufl.variable(strain), ufl.variable(rate), model.material
    stress = model.bond_stress(strain, rate)
    slopes = ufl.diff(stress, strain), ufl.diff(stress, rate)
    return [stress, *slopes, material.energy(strain), (stress - material.stress(strain)) * rate]


def _function(outputs: list[Expr]) -> str:
    """FFCx's C for these expressions, from its parameter list on."""
    code = jit.c_code((ufl.as_vector(outputs), np.zeros((1, 1))))
    function = re.search(r"void tabulate_tensor_\w+(.*?)\nstatic double points_", code, re.S)
    if not function:
        raise compiler.CompileError("the bond law was not found in FFCx's C")
    return function[1]
