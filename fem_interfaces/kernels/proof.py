"""Try a new fused loop against DOLFINx's own assembly of the same form.

The trial has its own small mesh and random data, on one rank. So it leaves the run's state alone,
needs no cell of the run's mesh, and cannot pass because the run happens to start from rest.
"""

import ctypes
import dataclasses
import functools
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

import cffi
import dolfinx
import ffcx.codegeneration.jit
import ffcx.naming
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray

from fem_interfaces.kernels import compiler

type Array = NDArray[np.float64]

_PAIRS = 20  # Of cells: they fill one block of the loop and part of another.
_TOLERANCE = 1e-9  # Single precision errs by 1e-7, and reordered sums of doubles by 1e-15.
_NOISE = 1e-12  # Of the largest entry: what is left in a component whose terms cancel.
_JIGGLES = 100  # times what stock assembly differs from itself by


@dataclasses.dataclass(frozen=True)
class Data:
    """What a form is assembled over. `spaces` are its arguments', then its coefficients'."""

    spaces: list[dolfinx.fem.FunctionSpace]
    coefficients: list[dolfinx.fem.Function]
    constants: list[dolfinx.fem.Constant]

    @classmethod
    def of(cls, form: ufl.Form) -> Self:
        terms = *form.arguments(), *form.coefficients()
        spaces = [term.ufl_function_space() for term in terms]
        return cls(spaces, list(form.coefficients()), list(form.constants()))

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        return self.spaces[0].mesh


def prove(
    form: ufl.Form,
    code: str,
    loop: Callable[[Data], Callable[[Array], None]],
    summed: bool,
    scratch: Path,
) -> None:
    """Raise `CompileError` unless the loop agrees wherever stock assembly is finite.

    Args:
        code: FFCx's C for the form, untouched.
        loop: Binds the loop to data.
        summed: Whether the loop adds all cells' vectors together.
    """
    random = np.random.default_rng(0)
    data = _stand_ins(form, random)
    try:
        stock = _stock(form, code, data, scratch)
    except (AttributeError, RuntimeError) as error:
        raise compiler.CompileError(f"the fused loop cannot be tried: {error}") from error
    run, compared = loop(data), False
    for _ in _states(form, data, random):
        with np.errstate(all="ignore"):
            expected, found = _both(stock, run, data.spaces[0], summed)
            finite = np.isfinite(expected)
            sizes = abs(np.where(finite, expected, 0)).max(axis=0)
            allowed = _TOLERANCE * sizes + _NOISE * sizes.max()
            if not (abs(found - expected) <= allowed)[finite].all():
                _jiggle(data, random)
                noise = abs(_both(stock, run, data.spaces[0], summed)[0] - expected)
                allowed += _JIGGLES * np.where(np.isfinite(noise), noise, 0).max(axis=0)
            close = abs(found - expected) <= allowed
        if not close[finite].all():
            raise compiler.CompileError("the fused loop disagrees with it on trial data")
        compared |= bool(finite.any())
    if not compared:
        raise compiler.CompileError("the form is not finite on the data that try the fused loop")


def _jiggle(data: Data, random: np.random.Generator) -> None:
    """Change the last digits. Where a law is near a singularity, its own round-off then shows."""
    for function in data.coefficients:
        function.x.array[:] *= 1 + 1e-15 * random.uniform(-1, 1, function.x.array.size)


def _both(
    stock: dolfinx.fem.Form,
    run: Callable[[Array], None],
    space: dolfinx.fem.FunctionSpace,
    summed: bool,
) -> tuple[Array, Array]:
    """Stock assembly's result and the loop's, with a column for each kind of entry."""
    block, nodes = space.dofmap.bs, space.dofmap.list
    if stock.rank == 1:
        expected = dolfinx.fem.assemble_vector(stock).array.reshape(-1, block)
        expected = expected.sum(axis=0, keepdims=True) if summed else expected
        run(found := np.zeros_like(expected))
        return expected, found
    expected = dolfinx.fem.assemble_matrix(stock).to_dense()
    dofs = (nodes[:, :, None] * block + np.arange(block)).reshape(len(nodes), -1)
    run(tensors := np.zeros((*dofs.shape, dofs.shape[1])))
    np.add.at(found := np.zeros_like(expected), (dofs[:, :, None], dofs[:, None, :]), tensors)
    size = len(expected) // block
    expected, found = (
        matrix.reshape(size, block, size, block).swapaxes(1, 2).reshape(-1, block**2)
        for matrix in (expected, found)
    )
    return expected, found


def _states(form: ufl.Form, data: Data, random: np.random.Generator) -> Iterator[None]:
    """Fill the data in several ways, since a law may be flat or undefined in any one of them.

    Constants near the run's own take its branches. Constants of one size let no term hide under
    another, whatever the units. They stay below a half, where Poisson's ratio must.
    """
    for as_in_run, amplitude in ((True, 1.0), (True, 1e-3), (False, 1.0)):
        for function in data.coefficients:
            function.x.array[:] = amplitude * random.uniform(0.05, 0.95, function.x.array.size)
        for real, constant in zip(form.constants(), data.constants, strict=True):
            draw = random.uniform(0.1, 0.45, real.value.shape)
            near = real.value * (1 - draw / 10)
            constant.value[...] = np.where(as_in_run & (near != 0), near, draw)
        yield


def _stand_ins(form: ufl.Form, random: np.random.Generator) -> Data:
    """The form's elements on distorted cells, in pairs that share a facet."""
    element = form.ufl_domain().ufl_coordinate_element()
    reference = element.basix_element.points
    cell = np.zeros((len(reference), *element.reference_value_shape))
    cell[:, : reference.shape[1]] = reference
    mirrored = cell.copy()
    mirrored[:, 0] *= -1
    cells = np.concatenate([half + 3 * k for k in range(_PAIRS) for half in (cell, mirrored)])
    points, nodes = np.unique(cells.round(9), axis=0, return_inverse=True)
    points += random.uniform(-0.05, 0.05, points.shape) / element.degree**2
    nodes = nodes.reshape(2 * _PAIRS, -1).astype(np.int64)
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, nodes, ufl.Mesh(element), points)
    space = functools.cache(lambda element: dolfinx.fem.functionspace(mesh, element))
    spaces = [space(real.ufl_element()) for real in Data.of(form).spaces]
    functions = [dolfinx.fem.Function(space) for space in spaces[len(form.arguments()) :]]
    return Data(spaces, functions, [dolfinx.fem.Constant(mesh, c.value) for c in form.constants()])


def _stock(form: ufl.Form, code: str, data: Data, scratch: Path) -> dolfinx.fem.Form:
    """DOLFINx's form on these data.

    Its JIT would have FFCx write the same C again and wrap it as a Python module, which takes
    longer than making the fused loop did.
    """
    flags = "-O0", "-fPIC", "-std=c17", f"-I{ffcx.codegeneration.get_include_path()}"
    path = compiler.build(scratch / "stock.so", code, flags)
    symbol = getattr(ctypes.CDLL(str(path)), ffcx.naming.form_name(form, 0, ""))
    module = types.SimpleNamespace(ffi=_ufcx_types())
    ufcx_form = module.ffi.cast("ufcx_form *", ctypes.cast(symbol, ctypes.c_void_p).value)[0]
    return dolfinx.fem.create_form(
        dolfinx.fem.forms.CompiledForm(form, ufcx_form, module, code, np.float64),
        data.spaces[: len(form.arguments())],
        data.mesh,
        {},
        dict(zip(form.coefficients(), data.coefficients, strict=True)),
        dict(zip(form.constants(), data.constants, strict=True)),
    )


@functools.cache
def _ufcx_types() -> cffi.FFI:
    ffi, jit = cffi.FFI(), ffcx.codegeneration.jit
    ffi.cdef(jit.UFC_HEADER_DECL.format("float64") + jit.UFC_INTEGRAL_DECL + jit.UFC_FORM_DECL)
    return ffi
