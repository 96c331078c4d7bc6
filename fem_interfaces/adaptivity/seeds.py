"""Where a mesh must be fine before any solution can ask for it."""

import functools
import math

import numpy as np

from fem_interfaces.adaptivity.size_field import SizeField, Spots
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.facets import slit_fronts, slit_tips
from fem_interfaces.problems.problem import Problem

_ACROSS = 4  # cells, which a region needs if a crack is to run in it


def at_fronts(sizes: SizeField, coarse: Domain, problem: Problem) -> Spots:
    """The fronts and cracks of the initial state, and the tips of slits. Collective."""

    def distance(x: Array) -> Array:
        return np.maximum(problem.distance_to_fronts(x, coarse.box), _from_box(x, coarse.box))

    spots = sizes.spots_along(distance, coarse.size, 0)
    if coarse.dim == 1 or not coarse.model.bounded_field:
        return spots
    tips = coarse.x[slit_tips(coarse)] if coarse.dim == 2 else slit_fronts(coarse, sizes.finest)
    return np.vstack([spots, sizes.spots_at(coarse.comm, tips, np.zeros(len(tips), dtype=int))])


def in_layers(sizes: SizeField, box: Array, problem: Problem, coarsest: float) -> Spots:
    """The boxes of regions that are too thin for the coarse cells to hold."""
    found, size = [sizes.spots[:0]], float(np.ptp(box, axis=0).max())
    for region in problem.regions:
        if region.box is None or len(region.box[0]) != box.shape[1]:
            continue
        low, high = corners = np.clip(region.box, *box)
        widths = (high - low)[(low > box[0]) | (high < box[1])]
        if 0 < (wanted := widths.min(initial=np.inf) / _ACROSS) < coarsest / 2:
            level = max(0, math.floor(math.log2(wanted / sizes.finest)))
            found.append(sizes.spots_along(functools.partial(_from_box, box=corners), size, level))
    return np.vstack(found)


def _from_box(x: Array, box: Array) -> Array:
    return np.asarray(np.linalg.norm(x - x.clip(*box), axis=1))
