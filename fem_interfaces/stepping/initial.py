"""Put a solution into a problem's initial state."""

import math
from collections.abc import Callable
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.fem.operator import Operator
from fem_interfaces.fem.staggered import StaggeredOperator
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import outer_marks
from fem_interfaces.geometry.points import evaluated
from fem_interfaces.kernels import assembly
from fem_interfaces.kernels.binding import Constant
from fem_interfaces.materials.material import Material
from fem_interfaces.models.cracks.brittle import BrittleModel
from fem_interfaces.solvers import petsc, presets

_KEY = "initial.strain"
_ROUND_OFF = 1e-9
_MISFIT = 0.1  # Linear cells miss a sine by this share with 18 of them to a wavelength.
_ANCHOR = 1e-12  # of the stiffness: it holds the rigid motions, so that the matrix has pivots
_TOLERANCE = 1e-3  # of the field around a crack


def initialise(operator: Operator) -> list[str]:
    """Returns what to warn of. Collective."""
    solution, domain, cautions = operator.solution, operator.domain, list[str]()
    state = operator.problem.initial_state(domain)
    if operator.problem.cracks and not isinstance(domain.model, BrittleModel):  # Its bonds are cut.
        _break(operator)
    if state.displacement is not None:
        solution.u[:] = state.displacement.ravel()
    if state.strain is not None:
        displacement, cautions = _straining(operator, state.strain)
        solution.u += displacement
    solution.origin.x.array[:] = solution.u
    if isinstance(velocity := state.velocity, np.ndarray):
        solution.v[:] = velocity.ravel()
    elif velocity is not None:
        values = evaluated(
            domain.comm, velocity, domain.exact_x, (domain.components,), key="initial.velocity"
        )
        solution.v[:] = values.ravel()
    for name, values in (state.fields or {}).items():
        solution.z[name][:] = values
    if state.fields is None and not operator.problem.cracks:
        solution.set_phase(_nearer_phase(operator) if state.phase is None else state.phase)
    for field in domain.model.fields:
        if field.zero_on_boundary:
            solution.z[field.name][outer_marks(domain)] = 0
    for function in solution.origin, *solution.unknowns():
        function.x.scatter_forward()  # Round-off in x must not part a node from its ghosts.
    return cautions


def _nearer_phase(operator: Operator) -> Array:
    domain = operator.domain
    if domain.model.bounded_field or not isinstance(domain.model.material, Material):
        return np.zeros(len(domain.x))
    middle = domain.parts.each(lambda model: model.material.mid_strain)[domain.part_of_nodes]
    return np.where(operator.derived_fields()["strain_measure"] > middle, 1.0, 0.0)


def _break(operator: Operator) -> None:
    """Whole cells break, or a crack would bear load. Each is then spread to the model's width."""
    from fem_interfaces.geometry.connected import nodes_of  # It loads SciPy.
    from fem_interfaces.geometry.cuts import segments

    domain = operator.domain
    if not isinstance(operator, StaggeredOperator):
        raise InputError("cracks need a model with damage", key="model")
    broken = np.zeros(len(domain.cell_nodes), dtype=bool)
    for crack in operator.problem.cracks:
        for segment in segments(domain, crack):
            broken[segment.cells] = True
    operator.solution.set_phase(nodes_of(domain, broken).astype(float))
    operator.lower[:] = operator.z
    if not operator.relax(_TOLERANCE):
        raise ComputationError("the damage around the initial cracks could not be solved for")


def _straining(operator: Operator, strain: Any) -> tuple[Array, list[str]]:
    """The displacement that has this strain. A uniform one leaves the origin where it is.

    At finite strain it stands for F − I, and may hold a rotation too.
    """
    domain = operator.domain
    units = np.eye(domain.components * domain.dim).reshape(-1, domain.components, domain.dim)
    strains = [ufl.as_ufl(domain.model.material.strain(ufl.as_matrix(g.tolist()))) for g in units]
    shape, of_gradient = strains[0].ufl_shape, domain.model.material.strain
    to_strain = np.array([[float(e(0, {}, i)) for e in strains] for i in np.ndindex(shape)])
    to_gradient = np.linalg.pinv(to_strain)
    points, weights = _quadrature(domain) if callable(strain) else (domain.box[:1], np.ones(1))
    values = evaluated(domain.comm, strain, points, shape, key=_KEY).reshape(-1, len(to_strain))
    size = domain.max(abs(values))
    if domain.max(abs(values @ (to_strain @ to_gradient).T - values)) > _ROUND_OFF * size:
        if not domain.is_finite:
            raise InputError("must be symmetric", key=_KEY)
        to_gradient, of_gradient = np.eye(len(to_strain)), lambda gradient: gradient
    mean = domain.sum(weights @ values) / domain.sum(weights.sum(keepdims=True))
    displacement = (domain.x @ (to_gradient @ mean).reshape(units.shape[1:]).T).ravel()
    if domain.max(abs(values - mean)) <= _ROUND_OFF * size:
        return displacement, []
    rest, reached = _nearest(operator, values - mean, of_gradient)
    wanted, whole = domain.sum(np.array([weights @ (v**2).sum(1) for v in (values - mean, values)]))
    misfit = math.sqrt(max(wanted - reached, 0) / whole)
    caution = (
        "no displacement on this mesh has the initial strain, and the run starts from the "
        f"nearest, which is off by {misfit:.0%}. The strain is not compatible, or the mesh is too "
        "coarse for it"
    )
    return displacement + rest, [caution] if misfit > _MISFIT else []


def _gauss_space(domain: Domain, shape: tuple[int, ...]) -> dolfinx.fem.FunctionSpace:
    cell = domain.mesh.topology.cell_name()
    element = basix.ufl.quadrature_element(cell, shape, degree=2 * domain.degree)
    return dolfinx.fem.functionspace(domain.mesh, element)


def _quadrature(domain: Domain) -> tuple[Array, Array]:
    """Gauss's points in this rank's cells, and their weights."""
    space = _gauss_space(domain, ())
    weights = assembly.Vector(ufl.TestFunction(space) * ufl.dx(domain.mesh)).assemble()
    owned = space.dofmap.index_map.size_local
    return space.tabulate_dof_coordinates()[:owned, : domain.dim], weights[:owned].copy()


def _nearest(
    operator: Operator, values: Array, strain: Callable[[Any], Any]
) -> tuple[Array, float]:
    """The u that makes ∫ |ε(u) − values|² least and moves no piece as a whole; and ∫ |ε(u)|²."""
    from fem_interfaces.geometry.rigid import FreeMotions  # It loads SciPy.

    domain, V = operator.domain, operator.domain.space(operator.domain.components)
    u, w, dx = (
        ufl.TrialFunction(V),
        ufl.TestFunction(V),
        ufl.dx(domain.mesh, degree=2 * domain.degree),
    )
    strain_u, strain_w = (strain(ufl.grad(f)) for f in (u, w))
    target = dolfinx.fem.Function(_gauss_space(domain, strain_w.ufl_shape))
    target.x.array[: values.size] = values.ravel()
    anchor = Constant(domain.mesh, _ANCHOR / domain.size**2 + 1e-15 / domain.spacing**2)
    matrix = assembly.Matrix((ufl.inner(strain_u, strain_w) + anchor * ufl.dot(u, w)) * dx)
    load = assembly.Vector(ufl.inner(target, strain_w) * dx).assemble()
    options = {
        "ksp_type": "preonly",
        **presets.static_options(domain.comm, domain.dim, matrix.mat.size[0]),
    }
    solver, displacement = petsc.Linear(matrix.assemble(), options, prefix="static_"), load.copy()
    solved = solver.solve(displacement)
    for resource in solver, matrix:
        resource.destroy()
    if not solved:
        raise ComputationError("no displacement was found for the initial strain")
    domain.share(displacement, domain.components)
    if strain == domain.model.material.strain:
        motions = FreeMotions(domain, operator.mass, np.zeros(displacement.size, dtype=bool))
        displacement = motions.without(displacement)
    return displacement, domain.dot(load, displacement)
