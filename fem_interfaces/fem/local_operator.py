"""A local model on Lagrange elements."""

import functools
import math

import numpy as np
import ufl

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.fem.corrections import Corrections
from fem_interfaces.fem.operator import Array, Slopes, System
from fem_interfaces.fem.weak_forms import Forms
from fem_interfaces.geometry.domain import Domain
from fem_interfaces.geometry.facets import facet_weights
from fem_interfaces.kernels import assembly
from fem_interfaces.models.base import LocalModel
from fem_interfaces.models.parts import Parts
from fem_interfaces.solvers import petsc
from fem_interfaces.solvers.lanczos import largest_eigenvalue


class LocalSystem(System):
    """Each form is compiled when it is first needed."""

    def __init__(self, model: LocalModel, domain: Domain, degree: int) -> None:
        if degree > 1 and domain.mesh.topology.cell_name() in ("triangle", "tetrahedron"):
            reason = "must be 1 on triangles and tetrahedra, where degree 2 has no lumped mass"
            raise InputError(reason, key="mesh.degree")
        super().__init__(model, domain, degree)
        self.forms = forms = Forms(model, domain, degree)
        self.u, self.v = forms.u.x.array, forms.v.x.array
        self.z, self.z_rate = (
            f.x.array[: len(self.x) * forms.count] for f in (forms.z, forms.z_rate)
        )
        self.power_names = tuple(forms.powers)
        self._force = assembly.Vector(forms.force())
        self._powers = assembly.Integrals(list(forms.powers.values()), forms.dx)
        self._energies = assembly.Integrals(list(forms.energies.values()), forms.dx)
        tensors = *_flat(forms.strain), *_flat(forms.stress)
        derived = [forms.density, 1, forms.strain_measure, *tensors]
        self._derived = assembly.Vector(forms.projection(derived))
        sums = self._derived.assemble(ghosts=True).reshape(-1, len(derived))
        self.mass, self.volume = np.repeat(sums[:, 0], self.components), sums[:, 1].copy()
        self._corrections = Corrections(self, forms, self._force)
        self._scales = np.array([field.scale for field in model.fields])
        self._evolving = np.array([not field.auxiliary for field in model.fields], dtype=bool)
        models = Parts.of(model, domain).models
        self._length = self.spacing * min(each.strain_scale for each in models)
        self._frequency = max(each.material.fastest_speed for each in models) / self.spacing
        self._damping_weight = np.nan
        self._initial_spectrum: Array | None = None

    def update_force(self) -> Array:
        self.force = self._force.assemble(ghosts=True)
        return self.force

    def energies(self) -> dict[str, float]:
        return dict(zip(self.forms.energies, self._energies.assemble().tolist(), strict=True))

    def powers(self) -> Array:
        return self._powers.assemble()

    def derived_fields(self) -> dict[str, Array]:
        size = math.prod(self.forms.strain.ufl_shape)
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
        return assembly.Vector(self.forms.projection([self.forms.strain_measure]))

    def boundary_weights(self, name: str | int) -> Array:
        return facet_weights(self.nodes, self.domain.facets(name))

    def spectrum(self) -> tuple[float, float]:
        """Measured in the present state and in the unloaded phase 1, to which it may return."""
        state = self.u, self.v, self.z, self.z_rate
        saved = [array.copy() for array in state]
        attend, self.attend = self.attend, lambda: None  # No run can stop in the states probed.
        present = self._measure_spectrum()
        if self._initial_spectrum is None:
            for array in state:
                array.fill(0)
            self._initial_spectrum = self._measure_spectrum()
        for array, values in zip(state, saved, strict=True):
            array[:] = values
        self.attend = attend
        self.update_force()
        stiffness, damping = np.maximum(present, self._initial_spectrum)
        return stiffness, damping

    def _measure_spectrum(self) -> Array:
        def force() -> Array:
            # The force may pass through auxiliary fields.
            if not (self._evolving.any() or self.solve_rates()):
                raise ComputationError("the solver for the model's fields stopped short")
            return self.update_force()

        size = 1e-5 * self._length
        damping = largest_eigenvalue(self, self.v, size * self._frequency, self.update_force)
        return np.array([largest_eigenvalue(self, self.u, size, force), damping])

    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        self._corrections.aim_motion(self._length, slopes)
        if self._scales.size:
            self._corrections.aim_fields(self._scales, self._scales * slopes.rate)
        solved = self._corrections.both.solve(tolerance)
        self.update_force()
        return solved

    def solve_fields(self, rate_slope: float, tolerance: float) -> bool:
        if not self._scales.size:
            return True
        self._corrections.aim_fields(self._scales, self._scales * rate_slope)
        return self._corrections.fields.solve(tolerance)

    def solve_rates(self) -> bool:
        if not self._scales.size:
            return True
        scales, evolving = self._scales, self._evolving
        self._corrections.aim_fields(scales * ~evolving, scales * evolving * self._frequency)
        return self._corrections.fields.solve(1e-6)

    @functools.cached_property
    def has_linear_damping(self) -> bool:
        """C is factorised once for many steps, so it must be the same in every state."""
        return not ufl.algorithms.expand_derivatives(self.forms.damped_mass()).coefficients()

    def solve_damped(self, weight: float, values: Array) -> bool:
        matrix, solver = self._damped
        if weight != self._damping_weight:
            self._damping_weight = self.forms.along_v.value = weight
            self.forms.along_a.value = 1.0
            matrix.assemble()
        solved = solver.solve(values)
        self.share(values, self.components)
        return solved

    @functools.cached_property
    def _damped(self) -> tuple[assembly.Matrix, petsc.Linear]:
        matrix = assembly.Matrix(self.forms.damped_mass(), self.fixed)
        options = petsc.linear_options(self.comm, self.domain.dim)
        return matrix, petsc.Linear(matrix.mat, options, prefix="viscous_", attend=self.heed)


def _flat(tensor: ufl.core.expr.Expr) -> list[ufl.core.expr.Expr]:
    return [tensor[index] if index else tensor for index in np.ndindex(tensor.ufl_shape)]
