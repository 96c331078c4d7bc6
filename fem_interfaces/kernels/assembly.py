"""Forms assembled again and again: by the fused loop where it can, and by DOLFINx otherwise.

Setting the environment variable FEM_INTERFACES_ASSEMBLY to "stock" turns the fused loop off.
"""

import os
import warnings
from collections.abc import Sequence

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from numpy.typing import NDArray
from petsc4py import PETSc

from fem_interfaces.errors import ResultWarning
from fem_interfaces.kernels import compiler, fused, jit
from fem_interfaces.kernels.placement import Placement
from fem_interfaces.kernels.proof import Data
from fem_interfaces.models.base import Expr

type Array = NDArray[np.float64]

FUSES_MATRICES = hasattr(PETSc.Mat, "setValuesCOO")  # petsc4py has it from 3.23.5 on.


def stock_form(form: ufl.Form, data: Data | None = None) -> dolfinx.fem.Form:
    """DOLFINx's own compiled form, over these data if they are not the form's own."""
    comm = form.ufl_domain().ufl_cargo().comm
    if data is None or data.mesh.ufl_domain() is form.ufl_domain():
        return jit.compiled(comm, form, lambda options: dolfinx.fem.form(form, jit_options=options))
    return dolfinx.fem.create_form(
        jit.compiled(comm, form, lambda o: dolfinx.fem.compile_form(comm, form, jit_options=o)),
        data.spaces[: len(form.arguments())],
        data.mesh,
        {},
        dict(zip(form.coefficients(), data.coefficients, strict=True)),
        dict(zip(form.constants(), data.constants, strict=True)),
    )


def cell_form(integrands: Sequence[Expr], dx: ufl.Measure) -> ufl.Form:
    """The linear form whose entries are these integrals over each cell."""
    mesh = dolfinx.mesh.Mesh(dx.ufl_domain().ufl_cargo(), dx.ufl_domain())
    space = dolfinx.fem.functionspace(mesh, ("DG", 0, (len(integrands),)))
    return ufl.dot(ufl.as_vector(integrands), ufl.TestFunction(space)) * dx


def _data(form: ufl.Form, at: Placement | None) -> Data:
    return at.data(form) if at else Data.of(form)


def _fuse(form: ufl.Form, target: fused.Target, data: Data) -> fused.FusedLoop | None:
    if os.environ.get("FEM_INTERFACES_ASSEMBLY") == "stock" or not fused.covers(form):
        return None
    try:
        return fused.FusedLoop(form, target, data)
    except compiler.CompileError as error:
        warnings.warn(f"stock assembly is used, which is slower: {error}", ResultWarning, 2)
        return None


class Vector:
    """A linear form."""

    def __init__(self, form: ufl.Form, at: Placement | None = None) -> None:
        data = _data(form, at)
        self.loop = _fuse(form, "dofs", data)
        self._form = None if self.loop else stock_form(form, data)
        self.space = space = data.spaces[0]
        self._vector = dolfinx.la.vector(space.dofmap.index_map, space.dofmap.index_map_bs)
        self._array: Array = self._vector.array
        self._run = self.loop and self.loop.into(self._array)
        self._parallel = space.mesh.comm.size > 1

    def assemble(self, *, ghosts: bool = False) -> Array:
        """The entries, in a buffer that the next call overwrites. Ghosts are valid on request."""
        self._array.fill(0)
        if self._run:
            self._run()
        else:
            dolfinx.fem.assemble_vector(self._array, self._form)
        if self._parallel:
            self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
            if ghosts:
                self._vector.scatter_forward()
        return self._array


class Integrals:
    """The integrals of a `cell_form`, so many of them, taken in one pass over the cells."""

    def __init__(self, form: ufl.Form, count: int, at: Placement | None = None) -> None:
        self._totals = np.zeros(count)
        self._run = self._form = None
        if form.arguments():  # One that is zero has none.
            data = _data(form, at)
            loop = _fuse(form, "total", data)
            self._run = loop and loop.into(self._totals)
            self._form = None if loop else stock_form(form, data)

    def assemble(self) -> Array:
        """This rank's share of each."""
        totals = self._totals
        totals.fill(0)
        if self._run:
            self._run()
        elif self._form:
            totals += dolfinx.fem.assemble_vector(self._form).array.reshape(-1, totals.size).sum(0)
        return totals.copy()


class CellIntegrals:
    """The integrals of a `cell_form`, over each cell."""

    def __init__(self, form: ufl.Form, at: Placement | None = None) -> None:
        self._vector = Vector(form, at)
        space = self._vector.space
        self._count = space.dofmap.bs
        self._rows = space.dofmap.list[: space.dofmap.index_map.size_local, 0]

    def assemble(self) -> Array:
        """A row for each of this rank's cells."""
        return self._vector.assemble().reshape(-1, self._count).take(self._rows, axis=0)


class Matrix:
    """A bilinear form on one space. The rows and columns of `fixed` dofs are the identity's.

    Args:
        fixed: A mask over the local dofs, ghosts included.
    """

    def __init__(
        self, form: ufl.Form, fixed: NDArray[np.bool_] | None = None, at: Placement | None = None
    ) -> None:
        if "expanded" not in form._cache:  # UFL keeps that dict for its users.
            form._cache["expanded"] = ufl.algorithms.expand_derivatives(form)
        data = _data(form := form._cache["expanded"], at)
        self.space = data.spaces[0]
        self.is_constant = not form.coefficients()
        index_map, block = self.space.dofmap.index_map, self.space.dofmap.index_map_bs
        owned = index_map.size_local * block
        if fixed is None:
            fixed = np.zeros(owned + index_map.num_ghosts * block, dtype=bool)
        self._fixed = np.flatnonzero(fixed[:owned]).astype(np.int32)
        self._run = None
        if FUSES_MATRICES and (loop := _fuse(form, "cells", data)):
            self.mat = self._preallocate(fixed, owned)
            self._run = loop.into(self._values)
        else:
            self._form = stock_form(form, data)
            self.mat = dolfinx.fem.petsc.create_matrix(self._form)
            self.mat.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)

    def assemble(self) -> PETSc.Mat:
        if self._run:
            self._run()
            self.mat.setValuesCOO(self._values)
        else:
            self.mat.zeroEntries()
            dolfinx.fem.petsc.assemble_matrix(self.mat, self._form)
            self.mat.assemble()
            self.mat.zeroRowsColumnsLocal(self._fixed, 1.0)
        return self.mat

    def destroy(self) -> None:
        self.mat.destroy()
        self._values, self._run = np.zeros(0), None

    def _preallocate(self, fixed: NDArray[np.bool_], owned: int) -> PETSc.Mat:
        """A matrix that takes the element tensors as they come. PETSc skips negative indices."""
        dofmap, mesh = self.space.dofmap, self.space.mesh
        block, cells = dofmap.bs, mesh.topology.index_map(mesh.topology.dim).size_local
        nodes = dofmap.index_map.local_to_global(np.arange(fixed.size // block, dtype=np.int32))
        numbers = (nodes[:, None] * block + np.arange(block)).astype(PETSc.IntType)
        diagonal = numbers.ravel()[self._fixed]
        numbers[fixed.reshape(-1, block)] = -1
        size = dofmap.list.shape[1] * block
        dofs = numbers[dofmap.list[:cells]].reshape(cells, size)
        rows = np.concatenate([np.repeat(dofs, size, axis=1).ravel(), diagonal])
        columns = np.concatenate([np.tile(dofs, size).ravel(), diagonal])
        self._values = np.ones(rows.size)
        mat = PETSc.Mat().create(mesh.comm)
        mat.setSizes(((owned, None), (owned, None)), block if mesh.topology.dim == 3 else 1)
        mat.setType(PETSc.Mat.Type.AIJ)
        mat.setOption(PETSc.Mat.Option.USE_INODES, mesh.topology.dim > 1)
        mat.setPreallocationCOO(rows, columns)
        return mat
