"""All that a body's models state about one solution, as UFL expressions over the whole mesh."""

from collections.abc import Callable
from typing import Any

import ufl

from fem_interfaces.fem.solution import Solution
from fem_interfaces.kernels.binding import Piecewise
from fem_interfaces.kernels.nodal import nodal_measure
from fem_interfaces.kernels.placement import Placement
from fem_interfaces.models.base import Equation, Expr, LocalModel, State, without_overflow
from fem_interfaces.models.thickness import cauchy_stress


class Physics:
    """Parameters are `Constant`s in them, or functions where regions vary them.

    They serve every later mesh of a run too: forms are made `once`, and assembled `at` the mesh
    that the run has by then.

    Attributes:
        solution, domain: Those on which all is stated.
        dx: It takes every integral at the nodes. So the mass is lumped, and the discrete energy is
            the exact potential of the discrete forces.
        density, strain, strain_measure, stress: The model's, and its material's. At finite strain
            the stress is Piola's, and `cauchy` differs from it.
        equations, energies, powers: The model's, by name.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution, self.domain = solution, solution.domain
        self.dx = nodal_measure(self.domain.mesh, self.domain.degree)
        self.at = Placement(self.domain.mesh, {})
        self._parts, self._bodies = self.domain.parts, list[Piecewise[Any, Any]]()
        self._made: dict[Any, Any] = {}
        self._body = self._bound(self._terms)
        # A flux or a power that only some parts have is zero in the others.
        samples = {key: term for _, terms in self._body.variants for key, term in terms.items()}
        terms = {key: self._select(key, sample) for key, sample in samples.items()}
        self.density, self.stress, self.cauchy = terms["density"], terms["stress"], terms["cauchy"]
        self.strain, self.strain_measure = terms["strain"], terms["strain_measure"]
        self.equations = {
            n: Equation(terms["source", n], terms.get(("flux", n))) for n in solution.fields
        }
        self.energies, self.powers = (
            {key[1]: term for key, term in terms.items() if key[0] == kind}
            for kind in ("energy", "power")
        )

    def move_to(self, solution: Solution) -> bool:
        """Let the forms act on this solution. Returns False if its body has other models."""
        domain = solution.domain
        if domain.parts.names != self._parts.names:
            return False
        pairs = zip(self.solution.in_forms(), solution.in_forms(), strict=True)
        self.at, self._parts = Placement(domain.mesh, dict(pairs), [domain.nodes]), domain.parts
        for body in self._bodies:
            body.fill(self._parts.of_cells, self._parts.grades, self.at.function)
        return True

    def once[T](self, make: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """What `make` makes of this and the arguments: a form, or a fact about one."""
        if (key := (make, *arguments, *options.items())) not in self._made:
            self._made[key] = make(self, *arguments, **options)
        made: T = self._made[key]
        return made

    def strain_of(self, displacement: Expr) -> Expr:
        """The small strain."""
        return self._body.select(lambda model, _: model.material.strain(ufl.grad(displacement)))

    def virtual_strain(self, displacement: Expr) -> Expr:
        """What the stress does its work on."""
        return ufl.grad(displacement) if self.domain.is_finite else self.strain_of(displacement)

    def stated(self, term: Callable[[LocalModel, State], Expr]) -> Expr:
        """In each cell, this term of that cell's model."""
        return self._bound(lambda model: term(model, self._state(model))).select(lambda _, t: t)

    def projection(self, values: list[Expr]) -> ufl.Form:
        """Each value times the volume of each node."""
        test = ufl.TestFunction(self.domain.space(len(values)))
        return ufl.dot(ufl.as_vector(values), test) * self.dx

    def _bound[T](self, build: Callable[[Any], T]) -> Piecewise[Any, T]:
        parts = self.domain.parts
        body = Piecewise(parts.models, parts.of_cells, self.domain.mesh, build, parts.grades)
        if self._parts is not parts:
            body.fill(self._parts.of_cells, self._parts.grades, self.at.function)
        self._bodies.append(body)
        return body

    def _state(self, model: LocalModel) -> State:
        solution = self.solution
        others = {**solution.fields}, {**solution.rates}, solution.cell_values
        return State.of(model.material, [ufl.grad(f) for f in solution.motion[:2]], *others)

    def _terms(self, model: LocalModel) -> dict[Any, Expr]:
        """All that one model states."""
        material, state = model.material, self._state(model)
        terms: dict[Any, Expr] = {
            "density": 1.0 if material.density is None else material.density,
            "strain": state.strain,
            "strain_measure": material.strain_measure(state.strain),
            "stress": (stress := model.stress(state)),
            "cauchy": cauchy_stress(model, state, stress),
        }
        for name, equation in model.equations(state).items():
            terms["source", name] = without_overflow(equation.source)
            if equation.flux is not None:
                terms["flux", name] = equation.flux
        terms |= {("energy", name): value for name, value in model.energies(state).items()}
        return terms | {("power", name): value for name, value in model.powers(state).items()}

    def _select(self, key: Any, sample: Expr) -> Expr:
        zero = ufl.zero(*ufl.as_ufl(sample).ufl_shape)
        return self._body.select(lambda _, terms: terms.get(key, zero))
