"""Start from equilibrium under the loads at t = 0, so that nothing moves until they change."""

from typing import TYPE_CHECKING

import numpy as np

from fem_interfaces.errors import ComputationError, InputError

if TYPE_CHECKING:
    from fem_interfaces.fem.system import System

_TOLERANCE = 1e-3
# AT2 softens once the damage passes a quarter. Below that no crack can form.
_CEILINGS = 0.25, 0.95


def preload(system: "System") -> bool:
    """Bring the displacement and the damage to rest. The loads must have been applied.

    The damage may settle, but no crack may grow: under a load that a crack cannot bear, the damage
    is held where it starts to soften, and the run lets it go. Returns whether the load is borne.
    """
    assert system.bounds is not None
    lower, upper = system.bounds
    velocity, scale = system.v.copy(), system.model.fields[0].scale
    system.v.fill(0)
    lower[:] = system.z
    upper[:] = np.maximum(lower, _CEILINGS[0] * scale)
    if not _rest(system):
        raise ComputationError("no equilibrium was found under the loads at t = 0")
    held = system.u.copy(), system.z.copy()
    if not (borne := _bears_release(system, scale)):
        system.u[:], system.z[:] = held
    upper.fill(scale)
    system.v[:] = velocity
    return borne


def _bears_release(system: "System", scale: float) -> bool:
    """Free the nodes that are held. A crack grows if a node that was whole then breaks."""
    assert system.bounds is not None
    lower, upper = system.bounds
    held = system.z >= upper
    if not system.any(held & (lower < upper)):
        return True
    whole = lower < scale / 2
    upper[:] = np.where(whole, _CEILINGS[1] * scale, scale)
    return _rest(system) and not system.any(whole & (system.z >= upper))


def _rest(system: "System") -> bool:
    """A trace of inertia keeps a free body in place, and shows whether its loads balance."""
    from fem_interfaces.fem.system import Slopes

    size = np.linalg.norm(np.diff(system.domain.box, axis=0))
    inertia = 1e-8 * (system.model.material.fastest_speed / size) ** 2
    solved = system.solve(Slopes(velocity=0, acceleration=inertia, rate=0), _TOLERANCE)
    unbalanced, applied = system.mass * abs(system.a), abs(system.load) + abs(system.force)
    ones = np.ones_like(applied)
    if system.dot(unbalanced, ones) > 1e-2 * system.dot(applied, ones) > 0:
        reason = (
            "the loads at t = 0 do not balance, and no displacement holds the body against them"
        )
        raise InputError(reason, key="initial.preload")
    system.a.fill(0)
    return solved
