"""The fused loop: FFCx's kernel for a form, compiled in one unit with the loop over cells.

Stock assembly packs every coefficient, then calls the kernel through a pointer for each cell.
Here a block of cells is gathered straight through the dofmaps, the kernel is inlined, and the
compiler vectorises across the block. The physics is still stated in UFL alone.
"""

import ctypes
import math
import re
from pathlib import Path
from typing import Literal

import ffcx
import numpy as np
import ufl
from numpy.typing import NDArray

from fem_interfaces.fem import compiler

type Target = Literal["dofs", "cells", "total"]
"""Where element tensors go: added to their dofs, stored cell after cell, or added together."""

_RECIPE = Path(__file__).read_text("utf-8")  # In the cache's key, so that no old loop is met.

_LOOP = """
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#define BLOCK 32
#define EACH(i, n) _Pragma("GCC unroll 1024") for (int i = 0; i < (n); ++i)

static inline __attribute__((always_inline)) void kernel{kernel}

void assemble(void *const *data, double *restrict out, int64_t count)
{{
  double c[{constants} + 1], total[{size}][BLOCK] = {{0}};
  {prologue}
  for (int64_t first = 0; first < count; first += BLOCK) {{
    const int filled = count - first < BLOCK ? count - first : BLOCK;
    double in[{inputs}][BLOCK], result[{size}][BLOCK];
    for (int lane = 0; lane < BLOCK; ++lane) {{
      const int64_t cell = first + (lane < filled ? lane : 0);
      __asm__(""); /* Keeps this loop scalar: plain loads are twice as fast as vector gathers. */
      {gather}
    }}
    for (int lane = 0; lane < BLOCK; ++lane) {{
      double w[{inputs}], A[{size}];
      EACH(i, {inputs}) w[i] = in[i][lane];
      EACH(i, {size}) A[i] = 0;
      kernel(A, w + {geometry}, c, w, 0, 0, 0);
      EACH(i, {size}) result[i][lane] = A[i];
    }}
    for (int lane = 0; lane < filled; ++lane) {{
      const int64_t cell = first + lane;
      {scatter}
    }}
  }}
  {epilogue}
}}
"""


def covers(form: ufl.Form) -> bool:
    """Whether the form is over all cells of one mesh, with elements that need no turning."""
    spaces = [term.ufl_function_space() for term in (*form.arguments(), *form.coefficients())]
    return (
        len(form.ufl_domains()) == 1
        and all(i.integral_type() == "cell" for i in form.integrals())
        and all(i.subdomain_id() == "everywhere" for i in form.integrals())
        and not any(space.element.needs_dof_transformations for space in spaces)
    )


class FusedLoop:
    """A compiled loop over cells. It reads coefficients, constants and coordinates in place."""

    def __init__(self, form: ufl.Form, target: Target) -> None:
        spaces = [term.ufl_function_space() for term in (*form.arguments(), *form.coefficients())]
        mesh = spaces[0].mesh
        self._form, self._target, self._spaces = form, target, spaces
        self._cells = mesh.topology.index_map(mesh.topology.dim).size_local
        # The table of pointers that the loop reads. `_source` knows this order.
        self._arrays = [
            mesh.geometry.x,
            mesh.geometry.dofmaps[0],
            *_shared([space.dofmap.list for space in spaces], mesh.geometry.dofmaps[0]),
            *(coefficient.x.array for coefficient in form.coefficients()),
            *(constant.value for constant in form.constants()),
        ]
        self._table = (ctypes.c_void_p * len(self._arrays))(*(a.ctypes.data for a in self._arrays))
        key = repr((form.signature(), target, ffcx.__version__, _RECIPE))
        self._loop = compiler.library(mesh.comm, key, self._source).assemble
        self._loop.argtypes = ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64
        self._loop.restype = None

    def __call__(self, out: NDArray[np.float64]) -> None:
        """Run over this rank's cells. `out` must be contiguous."""
        self._loop(self._table, out.ctypes.data, self._cells)

    def _source(self) -> str:
        kernel, used = _kernel(self._form)
        rank, spaces = len(self._form.arguments()), self._spaces
        shapes = [(space.dofmap.list.shape[1], space.dofmap.bs) for space in spaces]
        size = math.prod(nodes * block for nodes, block in shapes[:rank])
        # Each input: the table entries of its values and its dofmap, its nodes, its block size.
        sources = [(0, 1, self._arrays[1].shape[1], 3)]
        sources += [(2 + len(spaces) + k, 2 + rank + k, *shapes[rank + k]) for k in used]
        gather, inputs = [], 0
        for values, dofmap, nodes, block in sources:
            gather.append(
                f"EACH(i, {nodes}) EACH(j, {block}) in[{inputs} + i * {block} + j][lane] = "
                f"((const double *)data[{values}])[{_dof(dofmap, nodes, block)}];"
            )
            inputs += nodes * block
        prologue, constants = [], 0
        for k, constant in enumerate(self._form.constants(), start=2 + 2 * len(spaces) - rank):
            count = constant.value.size
            prologue.append(f"EACH(i, {count}) c[{constants} + i] = ((double *)data[{k}])[i];")
            constants += count
        nodes, block = shapes[0]
        scatter = {
            "dofs": f"EACH(i, {nodes}) EACH(j, {block}) "
            f"out[{_dof(2, nodes, block)}] += result[i * {block} + j][lane];",
            "cells": f"EACH(i, {size}) out[cell * {size} + i] = result[i][lane];",
            "total": f"EACH(i, {size}) total[i][lane] += result[i][lane];",
        }
        epilogue = f"EACH(i, {size}) for (int l = 0; l < BLOCK; ++l) out[i] += total[i][l];"
        return _LOOP.format(
            kernel=kernel,
            size=size,
            inputs=inputs,
            constants=constants,
            geometry=3 * self._arrays[1].shape[1],
            prologue="\n".join(prologue),
            gather="\n".join(gather),
            scatter=scatter[self._target],
            epilogue=epilogue if self._target == "total" else "",
        )


def _dof(dofmap: int, nodes: int, block: int) -> str:
    """C for the index of component j at node i of the cell."""
    return f"(int64_t)((const int32_t *)data[{dofmap}])[cell * {nodes} + i] * {block} + j"


def _kernel(form: ufl.Form) -> tuple[str, list[int]]:
    """FFCx's kernel from its parameter list on, and which of the form's coefficients it reads."""
    import ffcx.compiler
    import ffcx.options

    (_, code), _ = ffcx.compiler.compile_ufl_objects([form], ffcx.options.get_options())
    kernel = re.search(r"void tabulate_tensor_\w+(.*?)\n(bool enabled|ufcx_integral)", code, re.S)
    positions = re.search(r"original_coefficient_position_\w+\[\d+\] = {(.*?)}", code)
    used = [int(k) for k in positions[1].split(",")] if positions else []
    if kernel is None:  # The integrand is zero.
        return "(double *A, double *w, double *c, double *x, int a, int b, int d) {}", used
    # Only a loop with no loops inside is vectorised. Large tensors would take too long to unroll.
    small = math.prod(a.ufl_element().dim for a in form.arguments()) <= 150
    body = kernel[1]
    return (body.replace("for (", '_Pragma("GCC unroll 64") for (') if small else body), used


def _shared(dofmaps: list[NDArray[np.int32]], first: NDArray[np.int32]) -> list[NDArray[np.int32]]:
    """The same dofmaps, with equal ones replaced by one array, to spare the processor's cache."""
    seen = [first]
    for dofmap in dofmaps:
        seen.append(next((known for known in seen if np.array_equal(known, dofmap)), dofmap))
    return seen[1:]
