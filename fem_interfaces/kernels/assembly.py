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
from fem_interfaces.models.base import Expr

type Array = NDArray[np.float64]


def stock_form(form: ufl.Form) -> dolfinx.fem.Form:
    """DOLFINx's own compiled form."""
    comm = form.ufl_domain().ufl_cargo().comm
    return jit.compiled(comm, form, lambda options: dolfinx.fem.form(form, jit_options=options))


def nodal_measure(mesh: dolfinx.mesh.Mesh, degree: int) -> ufl.Measure:
    """Quadrature at the nodes of Lagrange elements: it lumps the mass and every reaction term."""
    simplex = mesh.topology.cell_name() in ("triangle", "tetrahedron")
    rule = {"quadrature_rule": "vertex" if simplex else "GLL", "quadrature_degree": 2 * degree - 1}
    return ufl.Measure("dx", domain=mesh, metadata=rule)


def _fuse(form: ufl.Form, target: fused.Target) -> fused.FusedLoop | None:
    if os.environ.get("FEM_INTERFACES_ASSEMBLY") == "stock" or not fused.covers(form):
        return None
    try:
        return fused.FusedLoop(form, target)
    except compiler.CompileError as error:
        warnings.warn(f"stock assembly is used, which is slower: {error}", ResultWarning, 2)
        return None


class Vector:
    """A linear form."""

    def __init__(self, form: ufl.Form) -> None:
        self.loop = _fuse(form, "dofs")
        self._form = None if self.loop else stock_form(form)
        space = form.arguments()[0].ufl_function_space()
        self._vector = dolfinx.la.vector(space.dofmap.index_map, space.dofmap.index_map_bs)
        self._array: Array = self._vector.array
        self._parallel = space.mesh.comm.size > 1

    def assemble(self, *, ghosts: bool = False) -> Array:
        """The entries, in a buffer that the next call overwrites. Ghosts are valid on request."""
        self._array.fill(0)
        if self.loop:
            self.loop(self._array)
        else:
            dolfinx.fem.assemble_vector(self._array, self._form)
        if self._parallel:
            self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
            if ghosts:
                self._vector.scatter_forward()
        return self._array


class Integrals:
    """Several integrals, taken in one pass over the cells."""

    def __init__(self, integrands: Sequence[Expr], dx: ufl.Measure) -> None:
        self._count = len(integrands)
        self._loop: fused.FusedLoop | None = None
        self._form = None
        if any(ufl.as_ufl(integrand) != ufl.zero() for integrand in integrands):
            cargo = dx.ufl_domain()
            mesh = dolfinx.mesh.Mesh(cargo.ufl_cargo(), cargo)
            space = dolfinx.fem.functionspace(mesh, ("DG", 0, (self._count,)))
            form = ufl.dot(ufl.as_vector(integrands), ufl.TestFunction(space)) * dx
            self._loop = _fuse(form, "total")
            self._form = None if self._loop else stock_form(form)

    def assemble(self) -> Array:
        """This rank's share of each."""
        totals = np.zeros(self._count)
        if self._loop:
            self._loop(totals)
        elif self._form:
            totals += dolfinx.fem.assemble_vector(self._form).array.reshape(-1, self._count).sum(0)
        return totals


class CellIntegrals:
    """Several integrals over each cell."""

    def __init__(
        self, integrands: Sequence[Expr], dx: ufl.Measure, mesh: dolfinx.mesh.Mesh
    ) -> None:
        self._count = len(integrands)
        space = dolfinx.fem.functionspace(mesh, ("DG", 0, (self._count,)))
        self._vector = Vector(ufl.dot(ufl.as_vector(integrands), ufl.TestFunction(space)) * dx)
        self._rows = space.dofmap.list[: space.dofmap.index_map.size_local, 0]

    def assemble(self) -> Array:
        """A row for each of this rank's cells."""
        return self._vector.assemble().reshape(-1, self._count).take(self._rows, axis=0)


class Matrix:
    """A bilinear form on one space. The rows and columns of `fixed` dofs are the identity's.

    Args:
        fixed: A mask over the local dofs, ghosts included.
    """

    def __init__(self, form: ufl.Form, fixed: NDArray[np.bool_] | None = None) -> None:
        form = ufl.algorithms.expand_derivatives(form)
        self.space = form.arguments()[0].ufl_function_space()
        self.is_constant = not form.coefficients()
        index_map, block = self.space.dofmap.index_map, self.space.dofmap.index_map_bs
        owned = index_map.size_local * block
        if fixed is None:
            fixed = np.zeros(owned + index_map.num_ghosts * block, dtype=bool)
        self._fixed = np.flatnonzero(fixed[:owned]).astype(np.int32)
        self._loop = _fuse(form, "cells")
        if self._loop:
            self.mat = self._preallocate(fixed, owned)
        else:
            self._form = stock_form(form)
            self.mat = dolfinx.fem.petsc.create_matrix(self._form)
            self.mat.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)

    def assemble(self) -> PETSc.Mat:
        if self._loop:
            self._loop(self._values)
            self.mat.setValuesCOO(self._values)
        else:
            self.mat.zeroEntries()
            dolfinx.fem.petsc.assemble_matrix(self.mat, self._form)
            self.mat.assemble()
            self.mat.zeroRowsColumnsLocal(self._fixed, 1.0)
        return self.mat

    def destroy(self) -> None:
        self.mat.destroy()
        self._values = np.zeros(0)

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
        mat.setSizes(((owned, None), (owned, None)))
        mat.setType(PETSc.Mat.Type.AIJ)
        mat.setOption(PETSc.Mat.Option.USE_INODES, mesh.topology.dim > 1)
        mat.setPreallocationCOO(rows, columns)
        return mat
