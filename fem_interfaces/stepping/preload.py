"""Start from equilibrium under the loads at t = 0, so that nothing moves until they change."""

from collections.abc import Callable

import numpy as np

from fem_interfaces.errors import ComputationError, InputError
from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.operator import Operator
from fem_interfaces.fem.staggered import StaggeredOperator
from fem_interfaces.fem.statics.equilibrium import Equilibrium, check_balance, unbalanced
from fem_interfaces.fem.statics.gradual import equilibrium_for
from fem_interfaces.geometry.rigid import FreeMotions
from fem_interfaces.peridynamics.body.solid_operator import SolidOperator

# Of the damage. One that a crack is about to leave behind need only be rough.
_ROUGH, _TOLERANCE = 1e-2, 1e-3
_WHILE_SETTLING = 1e-2  # Equilibrium's tolerance, as long as the damage still changes
# AT2 softens once the damage passes a quarter. Below that no crack can form.
_CEILINGS = 0.25, 0.95
_BROKEN = 0.999
# A body that stores this share of what it would if it were whole hangs by its residual stiffness.
_HANGING = 1e-5
_LOOSE_LOAD = 1e-2  # The share of all loads that may act on what hangs so.
_OVERLOADED = "the preload is more than the solid can bear: a crack starts at t = 0"


def preload(operator: Operator) -> list[str]:
    """The loads must have been applied. Returns what to warn of."""
    if isinstance(operator, StaggeredOperator):
        return _settle(operator)
    if isinstance(operator, SolidOperator):
        return _stretch_bonds(operator)
    acts_through_fields = operator.model.fields and not operator.solution.primary_fields()
    if acts_through_fields or not isinstance(operator, LocalOperator):
        reason = f"is not available for a {type(operator.model).__name__}: ramp the loads up"
        raise InputError(reason, key="initial.preload")
    equilibrium = equilibrium_for(operator, prefix="preload_")
    equilibrium.solve()
    return equilibrium.cautions


def _stretch_bonds(operator: SolidOperator) -> list[str]:
    """No bond breaks before t = 0, so the body is linear."""
    solution, bcs = operator.solution, operator.bcs
    motions, load = FreeMotions(operator.domain, operator.mass, bcs.fixed), bcs.load * ~bcs.fixed
    cautions = check_balance(motions.imbalance(load), motions.loose)
    change = load - motions.unbalanced(load) - operator.tangent(solution.u, 1.0, 0.0)
    if not operator.solve_linear(operator.linear_solver("preload_", 1e-9), change, 1.0, 0.0, 0.0):
        raise ComputationError(
            "the preload found no equilibrium. If cracks have cut off a piece that is loaded, "
            "there is none: hold it, or ramp the loads up, with preload = false"
        )
    solution.u += motions.without(change)
    return cautions + ([_OVERLOADED] if operator.is_overstrained() else [])


def _settle(operator: StaggeredOperator) -> list[str]:
    """Bring the displacement and the bounded field, such as damage, to rest.

    The damage may settle, but no crack may grow: under a load that a crack cannot bear, the damage
    is held where it starts to soften, and the run lets it go.
    """
    solution, scale = operator.solution, operator.field.scale
    z, lower, upper = operator.z, operator.lower, operator.upper
    equilibrium, velocity = equilibrium_for(operator, prefix="static_"), solution.v.copy()
    solution.v.fill(0)
    try:
        equilibrium.solve(_WHILE_SETTLING)
    except ComputationError:
        _refuse_loose_pieces(operator)  # With no residual stiffness, that is the cause.
        raise
    _refuse_loose_pieces(operator)
    lower[:] = z
    upper[:] = np.maximum(lower, _CEILINGS[0] * scale)
    borne = True
    for tolerance in (_ROUGH, _TOLERANCE):
        if not _alternate(operator, equilibrium, tolerance):
            raise ComputationError(
                "the preload found no equilibrium: the solver stopped before the damage had "
                "settled. Lower the loads at t = 0, or ramp them up, with preload = false"
            )
        if operator.domain.any((z >= upper) & (lower < upper)):
            held = solution.u.copy(), z.copy()
            if not (borne := _bears_release(operator, equilibrium)):
                solution.u[:], z[:] = held
            break
    equilibrium.solve()
    upper.fill(scale)
    solution.v[:] = velocity
    return equilibrium.cautions + ([] if borne else [_OVERLOADED])


def _alternate(
    operator: StaggeredOperator,
    equilibrium: Equilibrium,
    tolerance: float,
    go_on: Callable[[], bool] = lambda: True,
) -> bool:
    def move() -> bool:
        if going := go_on():
            equilibrium.solve(_WHILE_SETTLING)
        return going

    return operator.alternate(move, lambda: operator.relax(tolerance), tolerance)


def _bears_release(operator: StaggeredOperator, equilibrium: Equilibrium) -> bool:
    """Free the nodes that are held. A crack grows if a node that was whole then breaks."""
    scale = operator.field.scale
    whole = operator.lower < scale / 2
    operator.upper[:] = np.where(whole, _CEILINGS[1] * scale, scale)

    def holds() -> bool:
        return not operator.domain.any(whole & (operator.z >= operator.upper))

    return _alternate(operator, equilibrium, _TOLERANCE, holds) and holds()


def _refuse_loose_pieces(operator: StaggeredOperator) -> None:
    """A piece that cracks have cut off bears no load, unless it is pressed against another."""
    domain, z, fixed = operator.domain, operator.z, operator.bcs.fixed
    load = operator.bcs.load * ~fixed
    is_broken = (z[domain.cell_nodes] >= _BROKEN * operator.field.scale).all(axis=1)
    if not (domain.any(is_broken) and domain.any(load != 0)):
        return
    motions = FreeMotions(domain, operator.mass, fixed, ~is_broken)
    if motions.sizes(motions.unbalanced(load)).sum() <= _LOOSE_LOAD * motions.sizes(load).sum():
        return
    damage, stored = z.copy(), operator.energies()["elastic"]
    z.fill(0)
    stored, if_whole = domain.sum(np.array([stored, operator.energies()["elastic"]]))
    z[:] = damage
    if stored < _HANGING * if_whole:
        raise unbalanced("nothing holds a piece that the cracks have cut off")
