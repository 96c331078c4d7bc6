"""Newton's method on a local system: for its fields, for its motion, or for both at once."""

import functools
from collections.abc import Mapping

import numpy as np

from fem_interfaces.fem.operator import Array, Slopes, System
from fem_interfaces.fem.weak_forms import Forms
from fem_interfaces.geometry.facets import outer_nodes
from fem_interfaces.kernels import assembly
from fem_interfaces.solvers import petsc


class Corrections:
    """Residuals, and the way in which an update moves the state.

    An update is scaled so that one is a large change. It moves a quantity together with its rates,
    in the proportions that `aim_motion` and `aim_fields` set, and that the Jacobians read.
    """

    def __init__(self, system: System, forms: Forms, force: assembly.Vector) -> None:
        self._system, self._forms, self._force = system, forms, force
        self._judged = [not f.auxiliary or f.nonlinear for f in system.model.fields]
        # The constants' own arrays, since fetching them costs more than a small step can spare.
        self._along_motion = forms.along_u.value, forms.along_v.value, forms.along_a.value
        self._along_z, self._along_rate = forms.along_z.value, forms.along_rate.value
        self._options = petsc.linear_options(system.comm, system.domain.dim)

    def aim_motion(self, length: float, slopes: Slopes) -> None:
        along_u, along_v, along_a = self._along_motion
        along_u[...] = length
        along_v[...] = length * slopes.velocity
        along_a[...] = length * slopes.acceleration

    def aim_fields(self, along_z: Array | float, along_rate: Array | float) -> None:
        self._along_z[:], self._along_rate[:] = along_z, along_rate

    @functools.cached_property
    def fields(self) -> petsc.Newton:
        """Solves for the fields at a fixed displacement."""
        matrix = assembly.Matrix(self._forms.field_jacobian(), self._fixed_fields.ravel())
        reusable, assembled_for = matrix.is_constant and not any(self._judged), b""

        def jacobian() -> None:
            nonlocal assembled_for
            if not reusable or assembled_for != self._along_z.tobytes():
                assembled_for = self._along_z.tobytes()
                matrix.assemble()

        def move(update: Array) -> float:
            return self._move_fields(self._with_ghosts(update, self._forms.count))

        parts = matrix.mat, self._field_residual, jacobian, move
        return petsc.Newton(*parts, self._options, prefix="fields_", attend=self._system.heed)

    def motion(self, options: Mapping[str, object]) -> petsc.Newton:
        """A solver for the displacement at fixed fields."""
        matrix = assembly.Matrix(self._forms.motion_jacobian(), self._system.fixed)

        def move(update: Array) -> float:
            return self._move_motion(self._with_ghosts(update, self._system.components))

        parts = matrix.mat, self._imbalance, matrix.assemble, move
        return petsc.Newton(*parts, options, prefix="step_", attend=self._system.heed)

    @functools.cached_property
    def both(self) -> petsc.Newton:
        """Solves all the equations at once, with the unknowns of a node side by side."""
        split, count = self._system.components, self._forms.count
        fixed = np.hstack([self._system.fixed.reshape(-1, split), self._fixed_fields])
        matrix = assembly.Matrix(self._forms.jacobian(), fixed.ravel())
        values = np.zeros(fixed.shape)

        def residual() -> Array:
            values[:, :split] = self._imbalance().reshape(-1, split)
            if count:
                values[:, split:] = self._field_residual().reshape(-1, count)
            return values.ravel()

        def move(update: Array) -> float:
            update = self._with_ghosts(update, split + count)
            return max(self._move_motion(update[:, :split]), self._move_fields(update[:, split:]))

        parts = matrix.mat, residual, matrix.assemble, move
        return petsc.Newton(*parts, self._options, prefix="step_", attend=self._system.heed)

    def _imbalance(self) -> Array:
        system = self._system
        return (system.mass * system.a + self._force.assemble() - system.load) * ~system.fixed

    def _field_residual(self) -> Array:
        vector, fixed = self._field_terms
        residual = vector.assemble()
        residual[fixed] = 0
        return residual

    @functools.cached_property
    def _field_terms(self) -> tuple[assembly.Vector, np.ndarray]:
        return assembly.Vector(self._forms.field_residual()), np.flatnonzero(self._fixed_fields)

    @functools.cached_property
    def _fixed_fields(self) -> np.ndarray:
        """For each node and field, whether the field is held at zero there."""
        system = self._system
        fixed = np.zeros((len(system.x), self._forms.count), dtype=bool)
        if held := [i for i, field in enumerate(system.model.fields) if field.zero_on_boundary]:
            fixed[np.ix_(outer_nodes(system.nodes), held)] = True
        return fixed

    def _move_motion(self, update: Array) -> float:
        system, motion = self._system, update.ravel()
        for array, along in zip((system.u, system.v, system.a), self._along_motion, strict=True):
            array += along * motion
        return system.max(np.abs(motion))

    def _move_fields(self, update: Array) -> float:
        """A linear auxiliary field follows from the others at once, so its update is not judged."""
        system, size, count = self._system, 0.0, self._forms.count
        for i, judged in enumerate(self._judged):
            system.z[i::count] += self._along_z[i] * update[:, i]
            system.z_rate[i::count] += self._along_rate[i] * update[:, i]
            if judged:
                size = max(size, system.max(np.abs(update[:, i])))
        return size

    def _with_ghosts(self, owned: Array, block: int) -> Array:
        if self._system.parallel:
            owned = np.resize(owned, len(self._system.x) * block)
            self._system.share(owned, block)
        return owned.reshape(-1, block)
