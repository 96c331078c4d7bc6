"""Root and extremum searches along a stress-strain curve whose scale is not known."""

from collections.abc import Callable

import numpy as np

from fem_interfaces.materials.material import Value

type Function = Callable[[Value], Value]

_SIZES = np.geomspace(1e-6, 1e3, 2000)  # Each is 1% above the last.
_DISTANCES = np.r_[0, np.geomspace(1e-3, 1e4, 160)]


def nearest_fall(stress: Function) -> tuple[float, float] | None:
    """The strains that bound the falling branch nearest to zero, or None if there is none.

    It must lie between two rising branches. Of two mirror images, the one in tension is taken.
    """
    strains = np.r_[-_SIZES[::-1], _SIZES]
    values = stress(strains)
    rise = np.diff(values)
    (moving,) = np.nonzero(abs(rise) > 1e-13 * abs(values[1:]))
    (turns,) = np.nonzero(np.diff(np.sign(rise[moving])))
    brackets = np.transpose([strains[moving[turns]], strains[moving[turns + 1] + 1]])
    crests = np.flatnonzero(rise[moving[turns[:-1]]] > 0)
    if not crests.size:
        return None
    middles = (brackets[crests] + brackets[crests + 1]).mean(axis=1)
    crest = crests[abs(middles * np.where(middles < 0, 1.05, 1)).argmin()]
    return _lowest(lambda x: -stress(x), *brackets[crest]), _lowest(stress, *brackets[crest + 1])


def state(excess: Function, limit: float, outward: float) -> float:
    """A strain at which `excess` is zero, or NaN.

    The search starts at a phase's `limit`, and `outward` is a typical step from there into the
    phase. It prefers the first root inside the phase at which `excess` rises with the strain, then
    the nearest root inside the phase, then the nearest outside.
    """
    for step in outward, -outward:
        strains = limit + step * _DISTANCES
        with np.errstate(all="ignore"):
            signs = np.sign(excess(strains))
        (crossings,) = np.nonzero(signs[:-1] * signs[1:] <= 0)
        if crossings.size:
            first = crossings[(np.diff(signs)[crossings] * step > 0).argmax()]
            return root(excess, *strains[first : first + 2])
    return np.nan


def root(function: Function, start: float, end: float) -> float:
    """The zero between two points, or NaN if the function has one sign at both."""
    from scipy.optimize import brentq  # Slow to import, and most materials do not need it.

    if not function(start) * function(end) <= 0:
        return np.nan
    return float(brentq(function, start, end, xtol=1e-14 * abs(end - start)))


def _lowest(function: Function, start: float, end: float) -> float:
    from scipy.optimize import minimize_scalar

    # The tolerance is relative to the argument, so a second pass counts from the first's answer.
    found, reach = (start + end) / 2, (end - start) / 2
    for _ in range(2):
        options = {"xatol": 1e-9 * reach}
        found += minimize_scalar(
            lambda x, origin=found: function(origin + x), bounds=(-reach, reach), options=options
        ).x
        reach *= 1e-6
    return float(found)
