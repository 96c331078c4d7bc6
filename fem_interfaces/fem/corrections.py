"""Newton's method on a weak form: for the motion, for some fields, or for both at once."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from fem_interfaces.fem.operator import Operator
from fem_interfaces.fem.physics import Physics
from fem_interfaces.fem.ties import TiedSystem, Ties
from fem_interfaces.fem.weak_forms import WeakForm
from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.facets import outer_marks
from fem_interfaces.kernels import assembly
from fem_interfaces.kernels.routines import NUMBER
from fem_interfaces.models.base import Field
from fem_interfaces.solvers import petsc, presets


class Correction:
    """An update is scaled so that one is a large change. It moves each quantity together with its
    rates, by the `slopes` of the weak form.

    Args:
        force: Assembles f_int. Without it the motion is left as it is.
    """

    def __init__(
        self,
        operator: Operator,
        physics: Physics,
        *,
        force: assembly.Vector | None = None,
        fields: Sequence[Field] = (),
        ties: Ties | None = None,
        options: petsc.Options | None = None,
    ) -> None:
        domain, solution, names = operator.domain, operator.solution, (*(f.name for f in fields),)
        self._operator, self._domain, self._force = operator, domain, force
        self._split = split = domain.components if force else 0
        form = physics.once(WeakForm, motion=bool(force), fields=names)
        # The constants' own arrays, since fetching them costs more than a small step can spare.
        self._constants = [slope.value for slope in form.slopes]
        self._slopes: Sequence[float] = ()
        self._assembled_for: Sequence[float] | None = None
        # Each array that an update moves: the first of its columns there, and their number.
        moved: list[tuple[Array, int, int]] = []
        fixed = np.zeros((len(domain.x), split + len(fields)), dtype=bool)
        if force:
            motion = solution.u, solution.v, solution.a
            moved += [(array, 0, split) for array in motion]
            fixed[:, :split] = operator.bcs.fixed.reshape(-1, split)
        for column, field in enumerate(fields, split):
            moved += [(of[field.name], column, 1) for of in (solution.z, solution.z_rate)]
            if field.zero_on_boundary:
                fixed[:, column] = outer_marks(domain)
        # A linear auxiliary field follows from the others at once, so its update is not judged.
        judged = [True] * split + [not field.auxiliary or field.nonlinear for field in fields]
        self._fixed, self._values = np.flatnonzero(fixed), np.zeros(fixed.shape)
        self._update, self._factors = np.zeros(fixed.size), np.zeros(len(moved))
        places = np.array([array.ctypes.data for array, *_ in moved], dtype=np.uintp)
        columns = np.array([columns for _, *columns in moved], dtype=np.int64)
        arrays = self._factors, places, columns, np.array(judged, dtype=np.uint8), self._update
        self._correct = operator.loops.bound(
            "correct", *arrays, np.array(fixed.shape), returns=NUMBER
        )
        self._field_terms = None
        if fields:
            field_form = physics.once(WeakForm, motion=False, fields=names)
            self._field_terms = assembly.Vector(field_form.internal, physics.at)
        self._matrix = operator.own(assembly.Matrix(form.J, fixed.ravel(), physics.at))
        linear = presets.linear_options(domain.comm, domain.dim) | dict(options or {})
        self._tied = ties and operator.own(TiedSystem(ties, self._matrix.mat, fixed.shape[1]))
        mat = self._tied.mat if self._tied else self._matrix.mat
        parts = mat, self._residual, self._jacobian, self._move, linear
        prefix = "step_" if force else "fields_"
        newton = petsc.Newton(*parts, prefix=prefix, attend=operator.heed, lean=True)
        self._newton = operator.own(newton)

    def solve(self, slopes: Sequence[float], tolerance: float) -> bool:
        """`slopes` are those of u, v and a if the motion is solved for, then each field's two."""
        self._take(slopes)
        return self._newton.solve(tolerance)

    def tangent(self, slopes: Sequence[float]) -> PETSc.Mat:
        """J in the present state. It stays this object's."""
        self._take(slopes)
        self._jacobian()
        return self._matrix.mat

    def _take(self, slopes: Sequence[float]) -> None:
        if slopes != self._slopes:
            self._factors[:] = self._slopes = slopes
            for constant, slope in zip(self._constants, slopes, strict=True):
                constant[...] = slope

    def _residual(self) -> Array:
        operator, values, split = self._operator, self._values, self._split
        if self._force:
            operator.bcs.follow()
            imbalance = operator.mass * operator.solution.a + self._force.assemble()
            values[:, :split] = (imbalance - operator.bcs.load).reshape(-1, split)
            if self._field_terms:
                values[:, split:] = self._field_terms.assemble().reshape(values[:, split:].shape)
            residual = values.ravel()
        else:
            assert self._field_terms
            residual = self._field_terms.assemble()
        if self._fixed.size:
            residual[self._fixed] = 0
        return self._tied.gathered(residual) if self._tied else residual

    def _jacobian(self) -> None:
        if not self._matrix.is_constant or self._assembled_for != self._slopes:
            self._assembled_for = self._slopes
            self._matrix.assemble()
            if self._force:
                self._operator.bcs.stiffen(self._matrix.mat, self._slopes[0], self._values.shape[1])
            if self._tied:
                self._tied.update()

    def _move(self, update: Array) -> float:
        update = self._tied.scattered(update) if self._tied else update
        self._update[: update.size] = update
        self._domain.share(self._update, self._values.shape[1])
        return self._domain.largest(self._correct())
