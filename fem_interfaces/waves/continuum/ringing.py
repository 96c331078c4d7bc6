"""The ripples ahead of a supersonic front, in a model whose fields only name derivatives.

C is given, so the profile solves an initial-value problem that starts behind the front. Its
ripples are therefore added a stretch at a time, and there may be thousands of them. Continuation
sees only the first rise, since the phase of later ripples changes too fast with the speed.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from fem_interfaces.waves.continuum.grid import Survey
from fem_interfaces.waves.profile import NoWave, Profile, nodes

_STRETCH = 48
"""Cells. They hold a few ripples, which is as far as Newton's method sees from a level guess."""
_MOST_CELLS = 2**17
_RETRIES = 8
_FARTHEST = 1e9
"""In lengths of the front."""


def of_rise(survey: Survey, profile: Profile) -> Survey:
    """The survey for a domain that is to end soon after the strain has first risen."""
    middle, means = len(survey.unrest) // 2, profile.modes[0, :, 0]
    risen = means[middle:] > (means[middle] + profile.far_strains[1]) / 2
    rising = ~np.logical_or.accumulate(risen)
    return dataclasses.replace(survey, unrest=np.r_[survey.unrest[:middle], 2.0 * rising])


def front_of(profile: Profile) -> Profile:
    """The part with as many cells ahead of x = 0 as behind it."""
    middle = int(np.argmin(abs(profile.vertices)))
    kept = slice(2 * middle * profile.degree + 1)
    return profile.but(x=profile.x[kept], values=profile.values[:, kept])


def first_crest(guess: Profile, limit: float) -> Profile:
    """For any other model: a guess that swings back below the limit, cut to be grown again."""
    means = guess.modes[0, :, 0]
    crest = np.argmax((np.diff(means) < 0) & (guess.vertices[1:-1] > 0))
    if not crest or means[crest:].min() > limit:
        return guess
    return guess.on(guess.vertices[: crest + 2])


def rung_out(
    front: Profile, advance: Callable[[Profile], Profile], survey: Callable[[Profile], Survey]
) -> Profile:
    """The front with all its ripples.

    Args:
        advance: Solves on a stretch, from the values that a guess has at its first node.
    """
    parts, size, unrests = [front], float(np.median(np.diff(front.vertices[-5:]))), list[float]()
    while not unrests or unrests[-1] > 1:
        for _ in range(_RETRIES):
            x = parts[-1].x[-1] + nodes(size * np.arange(_STRETCH + 1.0), front.degree)
            values = parts[-1].values[:, -1:].repeat(len(x), axis=1)
            try:
                found = survey(part := advance(front.but(x=x, values=values)))
            except NoWave:
                size /= 2
                continue
            size /= min(max(found.roughest, 0.4), 2)
            if found.roughest < 1.5:
                break
        else:
            raise NoWave(f"no cells resolve the ripples at x = {x[0]:.3g}")
        parts.append(part)
        unrests.append(float(found.unrest.max()))
        _check_affordable(unrests)
        if part.x[-1] > _FARTHEST * np.ptp(front.x):
            raise NoWave(f"the strain comes to rest at {part.values[0, -1]:.4g}, not at that ahead")
    return front.but(
        x=np.concatenate([front.x, *(part.x[1:] for part in parts[1:])]),
        values=np.hstack([front.values, *(part.values[:, 1:] for part in parts[1:])]),
        residual=max(part.residual for part in parts),
    )


def _check_affordable(unrests: list[float]) -> None:
    """Give up early if the ripples fade far too slowly. The first fade slowest, for their cells."""
    cells = _STRETCH * len(unrests)
    if cells > _MOST_CELLS / 16:
        first, last = max(unrests[:8]), max(unrests[-8:])
        if (
            cells > _MOST_CELLS
            or math.log(first / last) < math.log(first) * cells / _MOST_CELLS / 20
        ):
            raise NoWave(
                f"the ripples ahead keep {last / first:.0%} of their height over {cells} cells, "
                f"and a wave may have {_MOST_CELLS}; more viscosity would shorten them"
            )
