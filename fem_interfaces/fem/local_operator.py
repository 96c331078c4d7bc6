"""A local model on Lagrange elements."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from fem_interfaces.errors import ComputationError
from fem_interfaces.fem.corrections import Correction
from fem_interfaces.fem.damping import Damping
from fem_interfaces.fem.inversion import Inversion
from fem_interfaces.fem.operator import Operator, Slopes
from fem_interfaces.fem.physics import Physics
from fem_interfaces.fem.solution import Solution
from fem_interfaces.fem.ties import Ties
from fem_interfaces.fem.weak_forms import WeakForm
from fem_interfaces.geometry.domain import Array
from fem_interfaces.geometry.facets import facet_weights
from fem_interfaces.geometry.marked_mesh import Indices
from fem_interfaces.kernels import assembly
from fem_interfaces.models import thickness
from fem_interfaces.models.base import Field
from fem_interfaces.problems.problem import Problem
from fem_interfaces.solvers import petsc, presets


class LocalOperator(Operator):
    """Each form is compiled when it is first needed.

    Args:
        physics: That of the run's last operator, whose forms are then used again.

    Attributes:
        momentum: The weak form of the balance of momentum, at fixed fields.
        internal: Assembles its f_int.
    """

    def __init__(
        self, solution: Solution, problem: Problem, end: float, physics: Physics | None = None
    ) -> None:
        super().__init__(solution, problem, end)
        domain = self.domain
        self.physics = physics = (
            physics if physics and physics.move_to(solution) else Physics(solution)
        )
        self.momentum, at = physics.once(WeakForm, motion=True), physics.at
        self.power_names = tuple(physics.powers)
        self.internal = assembly.Vector(self.momentum.internal, at)
        self._powers = assembly.Integrals(physics.once(_powers), len(physics.powers), at)
        self._energies = assembly.Integrals(physics.once(_energies), len(physics.energies), at)
        self._derived = assembly.Vector(physics.once(_derived), at)
        sums = self._derived.assemble(ghosts=True).reshape(-1, self._derived.space.dofmap.bs)
        self.mass, self.volume = np.repeat(sums[:, 0], domain.components), sums[:, 1].copy()
        # Those that Newton's method solves for.
        self._free_fields = [field for field in self.model.fields if not field.irreversible]
        self._length = domain.spacing * domain.least_strain
        self._frequency = 1 / domain.crossing_time
        self._damped_for = math.nan

    # Evaluating

    def update_force(self) -> Array:
        self.force = self.internal.assemble(ghosts=True)
        self.bcs.follow()
        if self.ties:
            self.force -= self.bcs.load
            self.ties.spread(self.force)
            self.force += self.bcs.load
        return self.force

    @functools.cached_property
    def ties(self) -> Ties | None:
        return Ties(self, self.bcs.tied_axes) if self.bcs.tied_axes else None

    def tie(self, values: Array) -> None:
        if self.ties:
            values *= self.mass
            self.ties.spread(values)
            values /= self.mass

    def inversion(self) -> str:
        return self._inversion.find() if self.domain.is_finite else ""

    @property
    def squeeze(self) -> float:
        return self._inversion.squeeze if self.domain.is_finite else 0.0

    @functools.cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self.physics, self.solution)

    def forces_on_areas(self) -> Array:
        if not self.domain.is_finite:
            return super().forces_on_areas()
        sums = self._piola.assemble(ghosts=True).reshape(self.volume.size, self.domain.dim**2)
        return sums / self.volume[:, None]

    @functools.cached_property
    def _piola(self) -> assembly.Vector:
        return assembly.Vector(self.physics.once(_piola), self.physics.at)

    def energies(self) -> dict[str, float]:
        return dict(zip(self.physics.energies, self._energies.assemble().tolist(), strict=True))

    def powers(self) -> Array:
        return self._powers.assemble()

    def derived_fields(self) -> dict[str, Array]:
        size = math.prod(self.physics.strain.ufl_shape)
        values = (
            self._derived.assemble(ghosts=True).reshape(-1, 3 + 2 * size) / self.volume[:, None]
        )
        return {
            "strain_measure": values[:, 2],
            "strain": values[:, 3 : 3 + size],
            "stress": values[:, 3 + size :],
        }

    def sampled_fields(self) -> dict[str, Array]:
        if self.domain.dim == 1:
            return self.derived_fields()
        return {"strain_measure": self._strain_measure.assemble(ghosts=True) / self.volume}

    @functools.cached_property
    def _strain_measure(self) -> assembly.Vector:
        return assembly.Vector(self.physics.once(_strain_measure), self.physics.at)

    def across_plane(self) -> dict[str, Array]:
        """What a user's model does not define is NaN, and not a guess."""
        zeros = np.zeros(len(self.domain.x))
        values = zeros + np.nan
        if self._zz:
            sums = self._zz.assemble(ghosts=True).reshape(-1, self._zz.space.dofmap.bs)
            values = sums[:, :-1] / sums[:, -1:]
        return {"strain": zeros, "stress": zeros, thickness.free_component(self.model): values}

    @functools.cached_property
    def _zz(self) -> assembly.Vector | None:
        form = self.physics.once(_across_plane)
        return None if form is None else assembly.Vector(form, self.physics.at)

    def facet_weights(self, facets: Indices) -> Array:
        return facet_weights(self.domain.nodes, facets)

    # Stability

    def spectrum(self) -> tuple[float, float]:
        """Measured in the present state and in the unloaded phase 1, to which it may return."""
        state = [function.x.array for function in self.solution.unknowns()]
        saved = [array.copy() for array in state]
        attend, self.attend = self.attend, lambda: None  # No run can stop in the states probed.
        largest = np.maximum(self._measure_spectrum(), self._unloaded_spectrum)
        for array, values in zip(state, saved, strict=True):
            array[:] = values
        self.attend = attend
        self.update_force()
        return largest[0], largest[1]

    @functools.cached_property
    def _unloaded_spectrum(self) -> Array:
        for function in self.solution.unknowns():
            function.x.array.fill(0)
        return self._measure_spectrum()

    def _measure_spectrum(self) -> Array:
        def force() -> Array:
            # The force may pass through auxiliary fields.
            if not (solution.primary_fields() or self.solve_rates()):
                raise ComputationError("the solver for the model's fields stopped short")
            return self.update_force()

        solution, size = self.solution, 1e-5 * self._length
        damping = self.largest_eigenvalue(solution.v, size * self._frequency, self.update_force)
        return np.array([self.largest_eigenvalue(solution.u, size, force), damping])

    # Solving

    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        along = [*self._along_motion(slopes), *_along_fields(self._free_fields, slopes.rates)]
        solved = self._everything.solve(along, tolerance)
        self.update_force()
        return solved

    def solve_fields(self, rates: Mapping[str, float], tolerance: float) -> bool:
        fields = self._free_fields
        return not fields or self._fields.solve(_along_fields(fields, rates), tolerance)

    def solve_rates(self) -> bool:
        along: list[float] = []
        for field in self._free_fields:
            along += (field.scale, 0) if field.auxiliary else (0, field.scale * self._frequency)
        return not along or self._fields.solve(along, 1e-6)

    def motion_solver(
        self, fields: Sequence[Field], options: petsc.Options | None = None
    ) -> Correction:
        """Newton's method on the motion, together with these fields."""
        force = self.internal
        return Correction(
            self, self.physics, force=force, fields=fields, ties=self.ties, options=options
        )

    def _along_motion(self, slopes: Slopes) -> list[float]:
        return [self._length * slope for slope in (1, slopes.velocity, slopes.acceleration)]

    @functools.cached_property
    def _everything(self) -> Correction:
        return self.motion_solver(self._free_fields)

    @functools.cached_property
    def _fields(self) -> Correction:
        return Correction(self, self.physics, fields=self._free_fields)

    @property
    def _damped_mass(self) -> ufl.Form:
        return self.physics.once(_damped_mass)

    @functools.cached_property
    def has_linear_damping(self) -> bool:
        if self._damping_varies:
            return self.physics.solution.motion[1] not in self._damped_mass.coefficients()
        return not self._damped_mass.coefficients()

    @functools.cached_property
    def _damping_varies(self) -> bool:
        """If not, C is factorised once for many steps."""
        return bool(self.domain.is_finite or self.model.bounded_field or self.ties)

    @functools.cached_property
    def _damping(self) -> Damping:
        return Damping(self, self.physics, self.ties)

    def solve_damped(self, weight: float, values: Array) -> bool:
        if self._damping_varies:
            return self._damping.solve(weight, values)
        (matrix, solver), (_, along_v, along_a) = self._damped, self.momentum.slopes
        if weight != self._damped_for:
            self._damped_for, along_v.value, along_a.value = weight, weight, 1.0
            matrix.assemble()
        solved = solver.solve(values)
        self.domain.share(values, self.domain.components)
        return solved

    @functools.cached_property
    def _damped(self) -> tuple[assembly.Matrix, petsc.Linear]:
        matrix = self.own(assembly.Matrix(self._damped_mass, self.bcs.fixed, self.physics.at))
        options = presets.linear_options(self.domain.comm, self.domain.dim)
        return matrix, self.own(
            petsc.Linear(matrix.mat, options, prefix="viscous_", attend=self.heed)
        )


def _powers(physics: Physics) -> ufl.Form:
    return assembly.cell_form(list(physics.powers.values()), physics.dx)


def _energies(physics: Physics) -> ufl.Form:
    return assembly.cell_form(list(physics.energies.values()), physics.dx)


def _derived(physics: Physics) -> ufl.Form:
    tensors = *_flat(physics.strain), *_flat(physics.cauchy)
    return physics.projection([physics.density, 1, physics.strain_measure, *tensors])


def _piola(physics: Physics) -> ufl.Form:
    return physics.projection(_flat(physics.stress))


def _strain_measure(physics: Physics) -> ufl.Form:
    return physics.projection([physics.strain_measure])


def _across_plane(physics: Physics) -> ufl.Form | None:
    try:
        form = physics.projection([*_flat(ufl.as_ufl(physics.stated(thickness.zz_component))), 1])
        expand_derivatives(form)
    except Exception:  # The model's methods work in the plane, but are written for nothing else.
        return None
    return form


def _damped_mass(physics: Physics) -> ufl.Form:
    """J without the stiffness."""
    return expand_derivatives(sum(physics.once(WeakForm, motion=True).J_terms[1:]))


def _along_fields(fields: Sequence[Field], rates: Mapping[str, float]) -> list[float]:
    return [field.scale * slope for field in fields for slope in (1, rates[field.name])]


def _flat(tensor: ufl.core.expr.Expr) -> list[ufl.core.expr.Expr]:
    return [tensor[index] if index else tensor for index in np.ndindex(tensor.ufl_shape)]
