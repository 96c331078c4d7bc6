"""A local model on Lagrange elements."""

import functools

import dolfinx
import numpy as np
import ufl

from fem_interfaces.errors import InputError
from fem_interfaces.fem import assembly, solvers
from fem_interfaces.fem.domain import Domain
from fem_interfaces.fem.forms import Forms
from fem_interfaces.fem.spectrum import largest_eigenvalue
from fem_interfaces.fem.system import Array, Slopes, System
from fem_interfaces.models.base import LocalModel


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
        derived = [
            forms.density,
            1,
            forms.strain_measure,
            *_flat(forms.strain),
            *_flat(forms.stress),
        ]
        self._derived = assembly.Vector(forms.projection(derived))
        sums = self._derived.assemble(ghosts=True).reshape(-1, len(derived))
        self.mass, self.volume = np.repeat(sums[:, 0], self.components), sums[:, 1].copy()
        self._options = solvers.linear_options(self.comm, domain.dim)
        self._scales = np.array([field.scale for field in model.fields])
        self._evolving = np.array([not field.auxiliary for field in model.fields], dtype=bool)
        self._length = self.spacing * model.strain_scale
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
        size = len(_flat(self.forms.strain))
        sums = self._derived.assemble(ghosts=True).reshape(-1, 3 + 2 * size)
        values = sums[:, 2:] / self.volume[:, None]
        return {
            "strain_measure": values[:, 0],
            "strain": values[:, 1 : 1 + size],
            "stress": values[:, 1 + size :],
        }

    def boundary_weights(self, name: str | int) -> Array:
        mesh, facets = self.domain.mesh, np.unique(self.domain.facets(name))
        mesh.topology.create_connectivity(self.domain.dim - 1, self.domain.dim)
        weights = dolfinx.fem.Function(self.nodes).x
        if self.domain.dim == 1:  # An end is one node; this spares a compile.
            weights.array[dolfinx.fem.locate_dofs_topological(self.nodes, 0, facets)] = 1
        else:
            tags = dolfinx.mesh.meshtags(mesh, self.domain.dim - 1, facets, 1)
            form = ufl.TestFunction(self.nodes) * ufl.ds(1, domain=mesh, subdomain_data=tags)
            dolfinx.fem.assemble_vector(weights.array, assembly.stock_form(form))
            weights.scatter_reverse(dolfinx.la.InsertMode.add)
        weights.scatter_forward()
        return np.array(weights.array)

    def spectrum(self) -> tuple[float, float]:
        """Measured in the present state and in the unloaded phase 1, to which it may return."""
        state = self.u, self.v, self.z, self.z_rate
        saved = [array.copy() for array in state]
        present = self._measure_spectrum()
        if self._initial_spectrum is None:
            for array in state:
                array.fill(0)
            self._initial_spectrum = self._measure_spectrum()
        for array, values in zip(state, saved, strict=True):
            array[:] = values
        self.update_force()
        stiffness, damping = np.maximum(present, self._initial_spectrum)
        return stiffness, damping

    def _measure_spectrum(self) -> Array:
        def force() -> Array:
            if not self._evolving.any():
                self.solve_rates()  # The force may pass through auxiliary fields.
            return self.update_force()

        size, speed = 1e-5 * self._length, self.model.material.fastest_speed / self.spacing
        damping = largest_eigenvalue(self, self.v, size * speed, self.update_force)
        return np.array([largest_eigenvalue(self, self.u, size, force), damping])

    # The internal fields alone

    def solve_fields(self, rate_slope: float, tolerance: float) -> bool:
        if not self._scales.size:
            return True
        self._aim_fields(self._scales, self._scales * rate_slope)
        return self._field_solver.solve(tolerance)

    def solve_rates(self) -> bool:
        if not self._scales.size:
            return True
        frequency = self.model.material.fastest_speed / self.spacing
        self._aim_fields(self._scales * ~self._evolving, self._scales * self._evolving * frequency)
        return self._field_solver.solve(1e-6)

    def _aim_fields(self, along_z: Array, along_rate: Array) -> None:
        self.forms.along_z.value[:], self.forms.along_rate.value[:] = along_z, along_rate

    @functools.cached_property
    def _field_solver(self) -> solvers.Newton:
        matrix = assembly.Matrix(self.forms.field_jacobian(), self._fixed_fields.ravel())
        assembled_for = [b""]

        def jacobian() -> None:
            aim = self.forms.along_z.value.tobytes()
            if self._evolving.any() or not matrix.is_constant or assembled_for != [aim]:
                assembled_for[0] = aim
                matrix.assemble()

        def move(update: Array) -> float:
            return self._move_fields(self._with_ghosts(update, self.forms.count))

        return solvers.Newton(
            matrix.mat, self._field_residual, jacobian, move, self._options, prefix="fields_"
        )

    @functools.cached_property
    def _fixed_fields(self) -> np.ndarray:
        """For each node and field, whether the field is held at zero there."""
        fixed = np.zeros((len(self.x), self.forms.count), dtype=bool)
        if held := [i for i, field in enumerate(self.model.fields) if field.zero_on_boundary]:
            topology = self.domain.mesh.topology
            topology.create_connectivity(topology.dim - 1, topology.dim)
            facets = dolfinx.mesh.exterior_facet_indices(topology)
            nodes = dolfinx.fem.locate_dofs_topological(self.nodes, topology.dim - 1, facets)
            fixed[np.ix_(nodes, held)] = True
        return fixed

    @functools.cached_property
    def _fields(self) -> tuple[assembly.Vector, np.ndarray]:
        return assembly.Vector(self.forms.field_residual()), np.flatnonzero(self._fixed_fields)

    def _field_residual(self) -> Array:
        vector, fixed = self._fields
        residual = vector.assemble()
        residual[fixed] = 0
        return residual

    def _move_fields(self, update: Array) -> float:
        """Auxiliary fields follow from the others, so only the others' updates are judged."""
        size, count = 0.0, self.forms.count
        for i in range(count):
            self.z[i::count] += self.forms.along_z.value[i] * update[:, i]
            self.z_rate[i::count] += self.forms.along_rate.value[i] * update[:, i]
            if self._evolving[i]:
                size = max(size, self.max(np.abs(update[:, i])))
        return size

    def _with_ghosts(self, owned: Array, block: int) -> Array:
        if self.parallel:
            owned = np.resize(owned, len(self.x) * block)
            self.share(owned, block)
        return owned.reshape(-1, block)

    # The viscous stress alone

    @functools.cached_property
    def has_constant_damping(self) -> bool:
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
    def _damped(self) -> tuple[assembly.Matrix, solvers.Linear]:
        matrix = assembly.Matrix(self.forms.damped_mass(), self.fixed)
        return matrix, solvers.Linear(matrix.mat, self._options, prefix="viscous_")

    # Everything at once

    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        forms, length = self.forms, self._length
        forms.along_u.value = length
        forms.along_v.value = length * slopes.velocity
        forms.along_a.value = length * slopes.acceleration
        if forms.count:
            self._aim_fields(self._scales, self._scales * slopes.rate)
        solved = self._step_solver.solve(tolerance)
        self.update_force()
        return solved

    @functools.cached_property
    def _step_solver(self) -> solvers.Newton:
        forms, split = self.forms, self.components
        fixed = np.hstack([self.fixed.reshape(-1, split), self._fixed_fields])
        matrix, free = assembly.Matrix(forms.jacobian(), fixed.ravel()), ~self.fixed
        values = np.zeros(fixed.shape)

        def residual() -> Array:
            imbalance = self.mass * self.a + self._force.assemble() - self.load
            values[:, :split] = (imbalance * free).reshape(-1, split)
            if forms.count:
                values[:, split:] = self._field_residual().reshape(-1, forms.count)
            return values.ravel()

        def move(update: Array) -> float:
            update = self._with_ghosts(update, split + forms.count)
            motion = update[:, :split].ravel()
            self.u += forms.along_u.value * motion
            self.v += forms.along_v.value * motion
            self.a += forms.along_a.value * motion
            return max(self.max(np.abs(motion)), self._move_fields(update[:, split:]))

        return solvers.Newton(
            matrix.mat, residual, matrix.assemble, move, self._options, prefix="step_"
        )


def _flat(tensor: ufl.core.expr.Expr) -> list[ufl.core.expr.Expr]:
    return [tensor[index] if index else tensor for index in np.ndindex(tensor.ufl_shape)]
