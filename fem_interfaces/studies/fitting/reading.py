"""Turn a minimum into estimates, and into warnings about how far to trust them."""

import math

import numpy as np

from fem_interfaces.problems.problem import two_phase
from fem_interfaces.studies.fitting.estimates import Estimates, Parameter, Status
from fem_interfaces.studies.fitting.freedom import Freedom
from fem_interfaces.studies.fitting.least_squares import MOST_TRIALS, Minimum
from fem_interfaces.studies.fitting.observed import Observed
from fem_interfaces.studies.fitting.uncertainty import Combination, Uncertainty
from fem_interfaces.waves.profile import Array
from fem_interfaces.waves.relation import speeds
from fem_interfaces.waves.wave import TravellingWave

_POOR = 0.25
"""The residuals, relative to the data's spread, above which the model does not describe the
data.
"""
_SHARP = 1e-3
"""A coordinate's standard error below which its correlations are not worth a warning."""
_FAR = 2.0
"""The change of a coordinate that shows which way the data pull it."""
_VAGUE = 0.5
"""A coordinate's standard error above which the linearised error is only a rough guide."""


def estimates(minimum: Minimum, freedom: Freedom, data: Observed) -> Estimates:
    """The estimates at a minimum, which must have at least one wave."""
    best = minimum.best
    doubt = Uncertainty.of(best, stated=data.uncertainty is not None)
    parameters = {
        free.key: Parameter(free.value(at), float(free.rate(at) * error), free.start)
        for free, at, error in zip(freedom.parameters, best.point, doubt.errors, strict=True)
    }
    combinations, warnings, named = {}, [], set[str]()
    for each in doubt.combinations():
        keys = [key for key, weight in zip(parameters, each.weights, strict=True) if weight]
        formula, product = _product(each, freedom, best.point)
        combinations[formula] = product
        if each.is_exact:
            named |= set(keys)
            warnings.append(
                f"{_listed(keys)} are undetermined: the data cannot separate them, and fix only "
                f"{formula}"
            )
        elif doubt.errors[each.weights != 0].max() > _SHARP:
            warnings.append(
                f"the data hardly separate {_listed(keys)}: they fix {formula} far better"
            )
    warnings += _of_each(freedom, best.point, doubt, named)
    machs = data.machs(two_phase(best.model))
    uncertainty = np.full(machs.size, np.nan) if data.uncertainty is None else data.uncertainty
    points = {"mach": machs, "driving_force": data.force, "uncertainty": uncertainty}
    points["fitted"] = best.forces
    curve_machs, first = np.unique(machs, return_index=True)
    curve = {"mach": curve_machs, "driving_force": best.forces[first]}
    warnings += _of_whole(minimum, data, doubt)
    status: Status = "converged" if minimum.settled else "not-converged"
    return Estimates(status, parameters, combinations, points, curve, minimum.trials, warnings)


def _product(each: Combination, freedom: Freedom, point: Array) -> tuple[str, Parameter]:
    """The product of powers that changes as this sum of coordinates does."""
    values = np.array(freedom.values(point))
    rates = [free.rate(at) for free, at in zip(freedom.parameters, point, strict=True)]
    powers = each.weights * values / rates
    leading = powers[abs(powers).round(2).argmax()]
    # The value is of the formula as it is printed.
    powers = np.array([float(f"{power:.3g}") for power in powers / leading])
    factors = (
        key if power == 1 else f"{key}^{power:g}"
        for key, power in zip(freedom.keys, powers, strict=True)
        if power
    )
    starts = [free.start for free in freedom.parameters]
    value, start = (float(np.prod(np.abs(numbers) ** powers)) for numbers in (values, starts))
    return " × ".join(factors), Parameter(value, float(value * each.error / abs(leading)), start)


def _of_each(freedom: Freedom, point: Array, doubt: Uncertainty, named: set[str]) -> list[str]:
    """The warnings about single parameters. Those in `named` have been warned of already."""
    warnings = []
    for free, at, error in zip(freedom.parameters, point, doubt.errors, strict=True):
        if at and np.isclose(at, free.bounds).any():
            warnings.append(f"{free.key} is at the end of its range, and the data ask for more")
        elif error == math.inf and free.key not in named:
            driven = f"the data drive it {'up' if at > 0 else 'down'}, until " * int(abs(at) > _FAR)
            warnings.append(
                f"{free.key} is undetermined: {driven}near {free.value(at):.3g} the curve does not "
                "depend on it at these speeds"
            )
        elif at < -_FAR and _FAR < error < math.inf and free.least >= 0:
            warnings.append(f"the data drive {free.key} to zero, and its error is a rough guide")
        elif _VAGUE < error < math.inf:
            warnings.append(f"the data hardly fix {free.key}, and its error is only a rough guide")
    return warnings


def _of_whole(minimum: Minimum, data: Observed, doubt: Uncertainty) -> list[str]:
    """The warnings about the fit as a whole."""
    best, warnings = minimum.best, []
    if not minimum.settled:
        why = "no step lowers the misfit, though its gradient says that one should"
        if minimum.trials >= MOST_TRIALS:
            why = f"{minimum.trials} curves were not enough"
        elif minimum.blocked:
            why = "the data pull towards values at which the model loses waves, or is refused"
        warnings.append(f"the fit did not converge: {why}. These are the best values so far")
    if missing := [wave for wave in best.waves if not wave.solution]:
        warnings.append(
            f"the fitted model has no wave at {_speeds_of(missing)}, so the "
            f"fit leaves that out. At the first, {missing[0].reason}"
        )
    if outside := [wave for wave in best.waves if wave.status == "inadmissible"]:
        warnings.append(
            f"the fitted waves at {_speeds_of(outside)} are inadmissible: in "
            f"the first, {outside[0].reason}"
        )
    observed, weights = data.force[best.found], data.weights[best.found]
    spread = np.linalg.norm(weights * (observed - np.average(observed, weights=weights**2)))
    if doubt.inflation > 1:
        warnings.append(
            f"the misfit is {doubt.inflation:.3g} times the stated uncertainties, so the errors "
            "are enlarged by that factor"
        )
    if spread and (share := np.linalg.norm(best.misses) / spread) > _POOR:
        warnings.append(
            f"the misfit is {share:.0%} of the data's own spread: check the units, and that f and "
            "the speed are positive when phase 1 grows, or free other parameters"
        )
    if np.isnan(doubt.errors).any():
        warnings.append("there are too few points to estimate errors: add some, or uncertainties")
    return warnings


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _speeds_of(waves: list[TravellingWave]) -> str:
    return speeds(np.unique([wave.mach for wave in waves]))
