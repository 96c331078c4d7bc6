"""Look a case over before its first step, for what runs but is seldom what was meant."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.fem.applied import Applied
from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import partly_within
from fem_interfaces.problems.functions import coordinates, within

# The bulk modulus in the plane over the shear modulus, 1/(1 − 2ν), for ν just above 0.45.
_LOCKS = 10.5
_TOO_COARSE = 2.05  # times the spacing that the problem asks for
_NOISE = 1e-9


def review(operator: Operator) -> list[str]:
    """What to warn of, once the initial state is set and before any load is applied. Collective."""
    domain = operator.domain
    found = [*domain.groups.warnings, *_conflicts(operator)]
    for applied in operator.bcs.applied:
        if applied.number is None:
            continue
        found += _mistaken_side(domain, applied)
        if applied.amounts.peak:
            found += [*_idle(operator, applied), *_cut_short(domain, applied)]
            if operator.inertia:
                found += _sudden(operator, applied)
    return [*found, *_locking(operator)]


def coarseness(operator: Operator) -> Iterator[str]:
    """A graded mesh need be fine only somewhere, so parts whose needs are alike count as one."""
    domain = operator.domain
    needs = domain.parts.each(operator.problem.spacing) * domain.degree
    alike = (needs < 2 * needs.min())[domain.parts.of_cells]
    finest = min(-domain.max(-domain.groups.cell_sizes[alike]), domain.groups.finest or np.inf)
    if finest > _TOO_COARSE * needs.min():
        remedy = "Set mesh.size to" if domain.groups.is_numbered else "Refine them to"
        remedy = "Set mesh.finest to" if domain.groups.finest else remedy
        yield (
            f"the mesh cannot resolve the interface: its finest cells are {finest:.3g} wide. "
            f"{remedy} {needs.min():.3g} or less"
        )


def _conflicts(operator: Operator) -> Iterator[str]:
    domain = operator.domain
    for first, later, dofs in operator.bcs.conflicts:
        if first.number is None:
            continue
        disputed = np.zeros(len(domain.x), dtype=bool)
        disputed[dofs // domain.components] = True
        for name, (_, upper) in operator.bounds.items():  # At that bound a solid is free to part.
            disputed &= operator.solution.z[name] < upper
        if nodes := _nodes(domain, disputed):
            yield (
                f"{first} and {later} prescribe different motions at {nodes}. They are not added: "
                f"the later, boundary.{later.number}, wins there. For one motion after another, "
                "give a single displacement with a `table`"
            )


def _mistaken_side(domain: Domain, applied: Applied) -> Iterator[str]:
    groups, name = domain.groups, applied.boundary.group
    if name is None or groups.is_group(name):
        return
    for group in {**groups.boundaries, **groups.edges, **groups.points}:
        if group.lower().rpartition(".")[2] == name:
            facets = groups.boundaries.get(group, applied.place.facets[:0])
            owned = domain.mesh.topology.index_map(domain.dim - 1).size_local
            if domain.any(np.setxor1d(facets, applied.place.facets) < owned):
                yield (
                    f"{applied} acts on that side of the mesh's bounding box, and not on the "
                    f"mesh's group '{group}'. If the group is meant, spell its name so"
                )


def _idle(operator: Operator, applied: Applied) -> Iterator[str]:
    domain, end, boundary = operator.domain, operator.end, applied.boundary
    if not boundary.factor(np.minimum([*boundary.factor.times, end], end))[1].any():
        yield f"{applied} does nothing: its table is zero up to time.end = {end:g}"
    if boundary.prescribes:
        return
    axes, is_free = applied.acting % domain.components, ~operator.bcs.fixed[applied.acting]
    held = [i for i in applied.axes if domain.any(axes == i) and not domain.any(is_free[axes == i])]
    if held:
        yield (
            f"{applied} acts on nothing along {' and '.join('xyz'[i] for i in held)}: a support "
            "prescribes the motion of all its nodes, and takes the load"
        )
    bare = (applied.place.points > 0) & (applied.place.areas == 0)
    if boundary.kind != "force" and (nodes := _nodes(domain, bare)):
        yield f"{applied} leaves out {nodes}, where the group has points but no outer facet"


def _cut_short(domain: Domain, applied: Applied) -> Iterator[str]:
    box = applied.boundary.box
    if box and domain.dim > 1 and applied.boundary.kind in ("traction", "pressure"):
        ends = partly_within(domain, lambda x: within(box, x, domain.size, key="boundary.box"))
        if nodes := _nodes(domain, ends & applied.place.nodes):
            yield (
                f"{applied} stops at {nodes}, though its box goes on: a load covers whole facets "
                "only, so its total may be less than was meant. Let the box end on nodes"
            )


def _sudden(operator: Operator, applied: Applied) -> Iterator[str]:
    """What takes less time than sound needs to cross a cell falls on the first cells alone."""
    boundary, factor = applied.boundary, applied.boundary.factor
    crossing, end = operator.domain.crossing_time, operator.end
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
        starts_moved = operator.domain.any(
            abs(applied.at(0.0)) > _NOISE * applied.amounts.peak * half
        )
        jumps[0] |= starts_moved and not operator.problem.preload
        if jumps.any():
            yield (
                f"{applied} jumps at t = {times[jumps][0]:g}, so the first cells take the whole "
                "strain, however fine they are. Give it a `ramp` of many times "
                f"{crossing:.3g}, or start from equilibrium with `preload` in [initial]"
            )


def _locking(operator: Operator) -> Iterator[str]:
    """Asked of the stress itself, so that it holds for regions and for a user's own material."""
    domain, solution = operator.domain, operator.solution
    if domain.components < 2 or domain.degree > 1 or not isinstance(operator, LocalOperator):
        return
    state = solution.u, solution.v, *solution.z.values()
    saved, ratios = [array.copy() for array in state], np.zeros(len(domain.x))
    solution.v.fill(0)
    for phase in (0,) if operator.bounds else (0, 1):
        solution.set_phase(np.full(len(domain.x), float(phase)))
        rest, swollen, sheared = (_stretched(operator, *a) for a in ((0, 0), (1, 1), (1, -1)))
        bulk, shear = (swollen - rest) @ [1, 1], (sheared - rest) @ [1, -1]
        ratios = np.maximum(ratios, np.divide(bulk, shear, out=0 * bulk, where=shear > 0))
    for array, values in zip(state, saved, strict=True):
        array[:] = values
    if (ratio := domain.max(ratios)) > _LOCKS:
        yield (
            f"the material is nearly incompressible, with a Poisson's ratio of "
            f"{(1 - 1 / ratio) / 2:.5g}, so linear elements lock: the body may be several times "
            "too stiff. Set mesh.degree = 2"
        )


def _stretched(operator: Operator, *amounts: float) -> Array:
    """σ_xx and σ_yy at each node, under small stretches along x and y in these proportions."""
    domain = operator.domain
    stretches = 1e-4 * domain.least_strain * np.array([*amounts, 0][: domain.components])
    operator.solution.u[:] = ((domain.x - domain.box[0]) * stretches).ravel()
    return operator.derived_fields()["stress"][:, [0, domain.components + 1]]


def _nodes(domain: Domain, marked: NDArray[np.bool_]) -> str:
    """Words for how many nodes are marked, and for where the first is. Empty if none is."""
    digits = 6 - int(np.log10(domain.spacing))  # Round-off would show, and decide the order.
    x = domain.x[: domain.owned][marked[: domain.owned]].round(digits) + 0.0
    counts = domain.comm.allgather((len(x), min(x.tolist(), default=None)))
    if not (total := sum(count for count, _ in counts)):
        return ""
    place = coordinates(min(first for count, first in counts if count))
    return f"the node at {place}" if total == 1 else f"{total} nodes, the first at {place}"
