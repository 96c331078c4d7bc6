"""Look a case over before its first step, for what runs but is seldom what was meant."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.fem.conditions import Applied, Loading
from fem_interfaces.fem.operator import Array, System
from fem_interfaces.geometry.node_parts import Places
from fem_interfaces.problems.problem import Problem
from fem_interfaces.stepping.stepper import crossing_time, least_strain

# The bulk modulus in the plane over the shear modulus, 1/(1 − 2ν), for ν just above 0.45.
_LOCKS = 10.5


def review(system: System, problem: Problem, loading: Loading, end: float) -> list[str]:
    """What to warn of, once the initial state is set and before any load is applied. Collective."""
    found = [*system.domain.warnings, *_conflicts(system, loading)]
    for applied in loading.applied:
        if applied.number is None:
            continue
        found += _mistaken_side(system, applied)
        if any(applied.boundary.amounts(system.components).values()):
            found += _idle(system, applied, end)
            if problem.inertia:
                preloaded = getattr(problem, "preload", False)
                found += _sudden(applied, crossing_time(system), end, preloaded=preloaded)
    return [*found, *_locking(system)]


def _conflicts(system: System, loading: Loading) -> Iterator[str]:
    for first, later, dofs in loading.conflicts():
        if first.number is None:
            continue
        disputed = np.zeros(len(system.x), dtype=bool)
        disputed[dofs // system.components] = True
        if system.bounds:  # The displacement is free to jump where the solid is broken.
            disputed &= system.z < system.bounds[1]
        if nodes := _nodes(system, disputed):
            yield (
                f"{first} and {later} prescribe different motions at {nodes}. They are not added: "
                f"the later, boundary.{later.number}, wins there. For one motion after another, "
                "give a single displacement with a `table`"
            )


def _mistaken_side(system: System, applied: Applied) -> Iterator[str]:
    domain, name = system.domain, str(applied.boundary.on)
    if domain.is_group(name):
        return
    for group in {**domain.boundaries, **domain.edges, **domain.points}:
        if group.lower().rpartition(".")[2] == name:
            facets = domain.boundaries.get(group, applied.place.facets[:0])
            owned = domain.mesh.topology.index_map(domain.dim - 1).size_local
            if system.any(np.setxor1d(facets, applied.place.facets) < owned):
                yield (
                    f"{applied} acts on that side of the mesh's bounding box, and not on the "
                    f"mesh's group '{group}'. If the group is meant, spell its name so"
                )


def _idle(system: System, applied: Applied, end: float) -> Iterator[str]:
    boundary, factor = applied.boundary, applied.boundary.factor
    if not factor(np.minimum([*factor.times, end], end))[1].any():
        yield f"{applied} does nothing: its table is zero up to time.end = {end:g}"
    if boundary.prescribes:
        return
    on_free = applied.dofs[~system.fixed[applied.dofs]] % system.components
    amounts = boundary.amounts(system.components)
    if held := ["xyz"[i] for i in amounts if amounts[i] and not system.any(on_free == i)]:
        yield (
            f"{applied} acts on nothing along {' and '.join(held)}: a support prescribes the "
            "motion of all its nodes, and takes the load"
        )
    bare = (applied.place.points > 0) & (applied.place.areas == 0)
    if boundary.kind == "traction" and (nodes := _nodes(system, bare)):
        yield f"{applied} leaves out {nodes}, where the group has points but no outer facet"


def _sudden(applied: Applied, crossing: float, end: float, *, preloaded: bool) -> Iterator[str]:
    """What takes less time than sound needs to cross a cell falls on the first cells alone."""
    boundary, factor = applied.boundary, applied.boundary.factor
    times = factor.times[factor.times < end]
    before, now, after = (factor(np.maximum(times + i * crossing, 0))[1] for i in (-1, 0, 1))
    half = max(abs(now).max(), abs(after).max(), abs(factor(end)[1])) / 2
    spikes = np.maximum(now - np.maximum(before, after), np.minimum(before, after) - now) > half
    if spikes.any():
        yield (
            f"{applied} has a pulse at t = {times[spikes][0]:g} that is shorter than the time in "
            f"which sound crosses a cell, {crossing:.3g}. The mesh cannot carry it: refine it"
        )
    elif boundary.kind == "displacement":
        jumps = abs(after - now) > half
        jumps[0] |= bool(now[0]) and not preloaded
        if jumps.any():
            yield (
                f"{applied} jumps at t = {times[jumps][0]:g}, so the first cells take the whole "
                "strain, however fine they are. Give it a `ramp` of many times "
                f"{crossing:.3g}, or start from equilibrium with `preload` in [initial]"
            )


def _locking(system: System) -> Iterator[str]:
    """Asked of the stress itself, so that it holds for regions and for a user's own material."""
    if system.components < 2 or system.degree > 1:
        return
    saved = system.u.copy(), system.v.copy(), system.z.copy()
    system.v.fill(0)
    ratios, places = np.zeros(len(system.x)), Places(system)
    for phase in (0,) if system.bounds else (0, 1):
        places.set_fields(np.full(len(system.x), float(phase)))
        rest, swollen, sheared = (_stretched(system, *a) for a in ((0, 0), (1, 1), (1, -1)))
        bulk, shear = (swollen - rest) @ [1, 1], (sheared - rest) @ [1, -1]
        ratios = np.maximum(ratios, np.divide(bulk, shear, out=0 * bulk, where=shear > 0))
    system.u[:], system.v[:], system.z[:] = saved
    if (ratio := system.max(ratios)) > _LOCKS:
        yield (
            f"the material is nearly incompressible, with a Poisson's ratio of "
            f"{(1 - 1 / ratio) / 2:.5g}, so linear elements lock: the body may be several times "
            "too stiff. Use mesh.degree = 2 on quadrilaterals or hexahedra, or a lower poisson"
        )


def _stretched(system: System, *amounts: float) -> Array:
    """σ_xx and σ_yy at each node, under small stretches along x and y in these proportions."""
    stretches = 1e-4 * least_strain(system) * np.array([*amounts, 0][: system.components])
    system.u[:] = ((system.x - system.domain.box[0]) * stretches).ravel()
    return system.derived_fields()["stress"][:, [0, system.components + 1]]


def _nodes(system: System, marked: NDArray[np.bool_]) -> str:
    """Words for how many nodes are marked, and for where the first is. Empty if none is."""
    digits = 6 - int(np.log10(system.spacing))  # Round-off would show, and decide the order.
    x = system.x[: system.owned][marked[: system.owned]].round(digits) + 0.0
    counts = system.comm.allgather((len(x), min(x.tolist(), default=None)))
    if not (total := sum(count for count, _ in counts)):
        return ""
    place = ", ".join(f"{value:.6g}" for value in min(first for count, first in counts if count))
    return f"the node at ({place})" if total == 1 else f"{total} nodes, the first at ({place})"
