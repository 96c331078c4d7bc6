"""Start from equilibrium under the loads at t = 0, so that nothing moves until they change."""

from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.errors import ComputationError

if TYPE_CHECKING:
    from fem_interfaces.fem.equilibrium import Equilibrium
    from fem_interfaces.fem.operator import System
    from fem_interfaces.fem.staggered import BoundedSystem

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


def settle(system: "System") -> list[str]:
    """Bring the displacement and the damage to rest. The loads must have been applied.

    The damage may settle, but no crack may grow: under a load that a crack cannot bear, the damage
    is held where it starts to soften, and the run lets it go. Returns what to warn of.
    """
    from fem_interfaces.fem.equilibrium import Equilibrium
    from fem_interfaces.fem.staggered import BoundedSystem

    assert isinstance(system, BoundedSystem)
    (lower, upper), scale = system.bounds, system.model.fields[0].scale
    equilibrium, velocity = Equilibrium(system, prefix="static_"), system.v.copy()
    system.v.fill(0)
    try:
        equilibrium.solve(_WHILE_SETTLING)
    except ComputationError:
        _refuse_loose_pieces(system, scale)  # With no residual stiffness, that is the cause.
        raise
    _refuse_loose_pieces(system, scale)
    lower[:] = system.z
    upper[:] = np.maximum(lower, _CEILINGS[0] * scale)
    borne = True
    for tolerance in (_ROUGH, _TOLERANCE):
        if not system.alternate(lambda: _follow(equilibrium), 0.0, tolerance):
            raise ComputationError(
                "the preload found no equilibrium: the solver stopped before the damage had "
                "settled. Lower the loads at t = 0, or ramp them up, with preload = false"
            )
        if system.any((system.z >= upper) & (lower < upper)):
            held = system.u.copy(), system.z.copy()
            if not (borne := _bears_release(system, equilibrium, scale)):
                system.u[:], system.z[:] = held
            break
    equilibrium.solve()
    upper.fill(scale)
    system.v[:] = velocity
    return equilibrium.cautions + ([] if borne else [_OVERLOADED])


def _follow(equilibrium: "Equilibrium") -> bool:
    equilibrium.solve(_WHILE_SETTLING)
    return True


def _bears_release(system: "BoundedSystem", equilibrium: "Equilibrium", scale: float) -> bool:
    """Free the nodes that are held. A crack grows if a node that was whole then breaks."""
    lower, upper = system.bounds
    whole = lower < scale / 2
    upper[:] = np.where(whole, _CEILINGS[1] * scale, scale)

    def holds() -> bool:
        return not system.any(whole & (system.z >= upper))

    return system.alternate(lambda: holds() and _follow(equilibrium), 0.0, _TOLERANCE) and holds()


def _refuse_loose_pieces(system: "System", scale: float) -> None:
    """A piece that cracks have cut off bears no load, unless it is pressed against another."""
    from fem_interfaces.fem.equilibrium import unbalanced
    from fem_interfaces.geometry.rigid import FreeMotions

    cells, load = system.nodes.dofmap.list, system.load * ~system.fixed
    is_broken = (system.z[cells] >= _BROKEN * scale).all(axis=1)
    if not (system.any(is_broken) and system.any(load != 0)):
        return
    motions = FreeMotions(system, cells[~is_broken])
    if motions.sizes(motions.unbalanced(load)).sum() <= _LOOSE_LOAD * motions.sizes(load).sum():
        return
    damage, stored = system.z.copy(), system.energies()["elastic"]
    system.z.fill(0)
    stored, if_whole = system.sum(np.array([stored, system.energies()["elastic"]]))
    system.z[:] = damage
    if stored < _HANGING * if_whole:
        raise unbalanced("nothing holds a piece that the cracks have cut off")
