"""The weak forms of a local model, on the C0 mixed space of the displacement and its fields:

    ∫ ρ a·w + σ : ε(w) dx = ∫ t·w ds,        ∫ source q + flux·∇q dx = 0  for each field.

Every integral is taken at the nodes, so the mass is lumped, and the discrete energy is the
exact potential of the discrete forces.
"""

import functools
from typing import Any

import dolfinx
import numpy as np
import ufl

from fem_interfaces.geometry.domain import Domain
from fem_interfaces.kernels.assembly import nodal_measure
from fem_interfaces.kernels.binding import Constant, Piecewise
from fem_interfaces.models.base import Equation, Expr, LocalModel, State
from fem_interfaces.models.parts import Parts


class Forms:
    """The functions that hold the state, and all that is derived from the model's statement.

    Jacobians are taken along a correction that moves each function at once: by `along_u`,
    `along_v` and `along_a` for each unit of its displacement part, and by `along_z` and
    `along_rate` for each unit of a field. An integrator sets those constants.
    """

    def __init__(self, model: LocalModel, domain: Domain, degree: int) -> None:
        mesh = domain.mesh
        self.space = functools.cache(
            lambda size: dolfinx.fem.functionspace(mesh, ("Lagrange", degree, (size,)))
        )
        self.dx = nodal_measure(mesh, degree)
        self.components = model.material.components(mesh.topology.dim)
        self.count = len(model.fields)
        self.u, self.v = (dolfinx.fem.Function(self.space(self.components)) for _ in range(2))
        self.z, self.z_rate = (dolfinx.fem.Function(self.space(self.count or 1)) for _ in range(2))
        self.along_u, self.along_v, self.along_a = (Constant(mesh, 0.0) for _ in range(3))
        self.along_z, self.along_rate = (
            Constant(mesh, np.zeros(self.count or 1)) for _ in range(2)
        )
        self._names = [field.name for field in model.fields]
        self.cell_values = None
        if count := model.cell_values:
            cells = dolfinx.fem.functionspace(mesh, ("DG", 0, (count,)))
            self.cell_values = dolfinx.fem.Function(cells)
        parts = Parts.of(model, domain)
        self._body = Piecewise[Any, dict[Any, Expr]](
            parts.models, parts.of_cells, mesh, self._terms
        )
        self._gather_terms()

    def _terms(self, model: LocalModel) -> dict[Any, Expr]:
        """All that one model states."""
        material = model.material
        state = State(
            material.strain(ufl.grad(self.u)),
            material.strain(ufl.grad(self.v)),
            {name: self.z[i] for i, name in enumerate(self._names)},
            {name: self.z_rate[i] for i, name in enumerate(self._names)},
            self.cell_values,
        )
        terms: dict[Any, Expr] = {
            "density": material.density,
            "strain": state.strain,
            "strain_measure": material.strain_measure(state.strain),
            "stress": model.stress(state),
        }
        for name, equation in model.equations(state).items():
            terms["source", name] = equation.source
            if equation.flux is not None:
                terms["flux", name] = equation.flux
        terms |= {("energy", name): value for name, value in model.energies(state).items()}
        return terms | {("power", name): value for name, value in model.powers(state).items()}

    def _gather_terms(self) -> None:
        """A flux or a power that only some parts have is zero in the others."""
        samples = {key: term for _, terms in self._body.variants for key, term in terms.items()}
        terms = {key: self._select(key, sample) for key, sample in samples.items()}
        self.density, self.stress = terms["density"], terms["stress"]
        self.strain, self.strain_measure = terms["strain"], terms["strain_measure"]
        self.equations = {
            n: Equation(terms["source", n], terms.get(("flux", n))) for n in self._names
        }
        self.energies, self.powers = (
            {key[1]: term for key, term in terms.items() if key[0] == kind}
            for kind in ("energy", "power")
        )

    def _select(self, key: Any, sample: Expr) -> Expr:
        zero = ufl.zero(*ufl.as_ufl(sample).ufl_shape)
        return self._body.select(lambda _, terms: terms.get(key, zero))

    def _strain(self, displacement: Expr) -> Expr:
        return self._body.select(lambda model, _: model.material.strain(ufl.grad(displacement)))

    def force(self) -> ufl.Form:
        """f_int."""
        return self._stress_work(ufl.TestFunction(self.space(self.components))) * self.dx

    def field_residual(self) -> ufl.Form:
        """r."""
        return self._field_work(ufl.TestFunction(self.space(self.count))) * self.dx

    def field_jacobian(self) -> ufl.Form:
        """The derivative of r at a fixed displacement."""
        test, trial = self._arguments(self.count)
        return self._along_fields(self._field_work(test), trial) * self.dx

    def damped_mass(self) -> ufl.Form:
        """`along_a` M + `along_v` C."""
        test, trial = self._arguments(self.components)
        damping = self.along_v * ufl.derivative(self._stress_work(test), self.v, trial)
        return (self._inertia(test, trial) + damping) * self.dx

    def motion_jacobian(self) -> ufl.Form:
        """The derivative of the balance of momentum at fixed fields."""
        _, trial = self._arguments(self.components)
        return self.damped_mass() + self.along_u * ufl.derivative(self.force(), self.u, trial)

    def jacobian(self) -> ufl.Form:
        """The derivative of all the equations, with the unknowns of a node side by side."""
        split = self.components
        tests, trials = map(list, self._arguments(split + self.count))
        test, trial = ufl.as_vector(tests[:split]), ufl.as_vector(trials[:split])
        F = self._stress_work(test) + self._field_work(tests[split:])
        J = self._inertia(test, trial) + self._along_fields(F, trials[split:])
        J += self.along_u * ufl.derivative(F, self.u, trial)
        J += self.along_v * ufl.derivative(F, self.v, trial)
        return J * self.dx

    def projection(self, values: list[Expr]) -> ufl.Form:
        """Each value times the volume of each node."""
        return ufl.dot(ufl.as_vector(values), ufl.TestFunction(self.space(len(values)))) * self.dx

    def _arguments(self, size: int) -> tuple[Expr, Expr]:
        return ufl.TestFunction(self.space(size)), ufl.TrialFunction(self.space(size))

    def _stress_work(self, test: Expr) -> Expr:
        return ufl.inner(self.stress, self._strain(test))

    def _field_work(self, test: Expr) -> Expr:
        return sum(self.equations[name].weak(test[i]) for i, name in enumerate(self._names))

    def _inertia(self, test: Expr, trial: Expr) -> Expr:
        return self.along_a * self.density * ufl.dot(trial, test)

    def _along_fields(self, F: Expr, trial: Expr) -> Expr:
        return sum(
            along[i] * ufl.derivative(F, function[i], trial[i])
            for along, function in ((self.along_z, self.z), (self.along_rate, self.z_rate))
            for i in range(self.count)
        )
