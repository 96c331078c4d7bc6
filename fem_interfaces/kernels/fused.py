"""The fused loop: FFCx's kernel for a form, compiled in one unit with the loop over cells.

Stock assembly packs every coefficient, then calls the kernel through a pointer for each cell.
Here a block of cells is gathered straight through the dofmaps, the kernel is inlined, and the
compiler vectorises across the block. The physics is still stated in UFL alone.
A loop enters the cache only once it has agreed with stock assembly: see `proof`.
"""

import ctypes
import functools
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import ffcx
import numpy as np
import ufl
from numpy.typing import NDArray

from fem_interfaces.kernels import compiler, jit, proof

type Target = Literal["dofs", "cells", "total"]
"""Where element tensors go: added to their dofs, stored cell after cell, or added together."""

_BLOCKS = compiler.c_source("blocks.c")
_RECIPE = _BLOCKS + Path(__file__).read_text("utf-8")  # In the cache's key: no old loop is met.

_KERNEL = r"void tabulate_tensor_\w+(.*?)\n(?:bool enabled|ufcx_integral)"
_POSITIONS = r"original_coefficient_position_\w+\[\d+\] = {([\d, ]+)}"
_COUNT = r"\.num_coefficients = (\d+)"

_LOOP = """
INLINE void kernel{kernel}

void assemble(void *const *data, double *restrict out, int64_t count)
{{
  double c[{constants} + 1];
  {prologue}
  for (int64_t first = 0; first < count; first += BLOCK) {{
    const int cells = count - first < BLOCK ? count - first : BLOCK;
    Row in[{inputs}], result[{size}];
    {gather}
    for (int lane = 0; lane < BLOCK; ++lane) {{
      double w[{inputs}], A[{size}];
      EACH(i, {inputs}) w[i] = in[i][lane];
      EACH(i, {size}) A[i] = 0;
      kernel(A, w + {geometry}, c, w, 0, 0, 0);
      EACH(i, {size}) result[i][lane] = A[i];
    }}
    {scatter}
  }}
  {epilogue}
}}
"""
_LANES = "for (int lane = 0; lane < cells; ++lane)"


def covers(form: ufl.Form) -> bool:
    """Whether the form is over all cells of one mesh, with elements that need no turning."""
    spaces = proof.Data.of(form).spaces
    return (
        len(form.ufl_domains()) == 1
        and all(i.integral_type() == "cell" for i in form.integrals())
        and all(i.subdomain_id() == "everywhere" for i in form.integrals())
        and not any(space.element.needs_dof_transformations for space in spaces)
    )


class FusedLoop:
    """A compiled loop over cells. It reads coefficients, constants and coordinates in place.

    Raises:
        CompileError: On all ranks, if no loop can be made or the one made is wrong.
    """

    def __init__(self, form: ufl.Form, target: Target, data: proof.Data | None = None) -> None:
        self._form, self._target, self._data = form, target, data or proof.Data.of(form)
        name, is_moved = f"fused {target}", self._data.mesh.ufl_domain() is not form.ufl_domain()
        if not (is_moved and name in form._cache):  # A run's later meshes find it there.
            key = repr((form.signature(), target, ffcx.__version__, _RECIPE))
            comm = self._data.mesh.comm
            form._cache[name] = compiler.library(comm, key, self._source, self._prove)
        self._library = form._cache[name]

    def into(self, out: NDArray[np.float64]) -> Callable[[], None]:
        """The loop over this rank's cells, which writes to this contiguous array."""
        return _bind(self._library, self._data, out)

    @functools.cached_property
    def _code(self) -> str:
        return jit.c_code(self._form)

    def _prove(self, path: Path) -> None:
        library = ctypes.CDLL(str(path))

        def loop(data: proof.Data) -> Callable[[NDArray[np.float64]], None]:
            return lambda out: _bind(library, data, out)()

        proof.prove(self._form, self._code, loop, self._target == "total", path.parent)

    def _source(self) -> str:
        kernel, used = _kernel(self._form, self._code)
        rank, spaces = len(self._form.arguments()), self._data.spaces
        corners = self._data.mesh.geometry.dofmaps[0].shape[1]
        shapes = [(space.dofmap.list.shape[1], space.dofmap.bs) for space in spaces]
        size = math.prod(nodes * block for nodes, block in shapes[:rank])
        # Each input: the table entries of its values and its dofmap, its nodes, its values at a
        # node, and how many of those the kernel reads.
        sources = [(0, 1, corners, 3, self._data.mesh.geometry.dim)]
        for k in used:
            nodes, block = shapes[rank + k]
            sources.append((2 + len(spaces) + k, 2 + rank + k, nodes, block, block))
        gather, inputs = [], 0
        for values, dofmap, nodes, block, read in sources:
            where = f"data[{values}], {_cells(dofmap, nodes)}"
            gather.append(f"gather(in + {inputs}, {where}, {block}, {read});")
            inputs += nodes * block
        prologue, constants = [], 0
        for k, constant in enumerate(self._form.constants(), start=2 + 2 * len(spaces) - rank):
            count = constant.value.size
            prologue.append(f"EACH(i, {count}) c[{constants} + i] = ((double *)data[{k}])[i];")
            constants += count
        nodes, block = shapes[0]
        scatter = {
            "dofs": f"scatter(result, out, {_cells(2, nodes)}, {block});",
            "cells": f"{_LANES} EACH(i, {size}) "
            f"out[(first + lane) * {size} + i] = result[i][lane];",
            "total": f"EACH(i, {size}) {_LANES} total[i][lane] += result[i][lane];",
        }
        epilogue = ""
        if self._target == "total":
            prologue.append(f"Row total[{size}] = {{0}};")
            epilogue = f"EACH(i, {size}) for (int l = 0; l < BLOCK; ++l) out[i] += total[i][l];"
        return _BLOCKS + _LOOP.format(
            kernel=kernel,
            size=size,
            inputs=inputs,
            constants=constants,
            geometry=3 * corners,
            prologue="\n".join(prologue),
            gather="\n".join(gather),
            scatter=scatter[self._target],
            epilogue=epilogue,
        )


def _bind(library: ctypes.CDLL, data: proof.Data, out: NDArray[np.float64]) -> Callable[[], None]:
    """The library's loop over these data."""
    geometry, topology = data.mesh.geometry, data.mesh.topology
    # The table of pointers that the loop reads. `_source` knows this order.
    arrays = [
        geometry.x,
        geometry.dofmaps[0],
        *_shared([space.dofmap.list for space in data.spaces], geometry.dofmaps[0]),
        *(coefficient.x.array for coefficient in data.coefficients),
        *(constant.value for constant in data.constants),
    ]
    table: Any = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
    table.arrays = arrays  # Keeps them alive.
    loop, cells = library.assemble, topology.index_map(topology.dim).size_local
    loop.argtypes, loop.restype = (ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64), None
    return functools.partial(loop, table, out.ctypes.data_as(ctypes.c_void_p), cells)


def _cells(dofmap: int, nodes: int) -> str:
    """C for the block's rows of this dofmap, their number and their length."""
    return f"(const int32_t *)data[{dofmap}] + first * {nodes}, cells, {nodes}"


def _kernel(form: ufl.Form, code: str) -> tuple[str, list[int]]:
    """FFCx's kernel from its parameter list on, and which of the form's coefficients it reads."""
    kernels = re.findall(_KERNEL, code, re.S)
    if not kernels and _vanishes(form):
        return "(double *A, double *w, double *c, double *x, int a, int b, int d) {}", []
    if len(kernels) != 1:
        raise compiler.CompileError(f"{len(kernels)} kernels were found in FFCx's C, and not one")
    positions, count = re.search(_POSITIONS, code), re.search(_COUNT, code)
    used = [int(k) for k in positions[1].split(",")] if positions else []
    if not count or int(count[1]) != len(used):
        raise compiler.CompileError("the kernel's coefficients were not found in FFCx's C")
    # Only a loop with no loops inside is vectorised. Large tensors would take too long to unroll.
    small = math.prod(a.ufl_element().dim for a in form.arguments()) <= 150
    body = kernels[0]
    return (body.replace("for (", '_Pragma("GCC unroll 64") for (') if small else body), used


def _vanishes(form: ufl.Form) -> bool:
    """Whether FFCx finds the integrand to be zero, and so writes no kernel."""
    from ffcx.analysis import analyze_ufl_objects

    return not analyze_ufl_objects([form], np.float64).form_data[0].integral_data


def _shared(dofmaps: list[NDArray[np.int32]], first: NDArray[np.int32]) -> list[NDArray[np.int32]]:
    """The same dofmaps, with equal ones replaced by one array, to spare the processor's cache."""
    seen = [first]
    for dofmap in dofmaps:
        seen.append(next((known for known in seen if np.array_equal(known, dofmap)), dofmap))
    return seen[1:]
