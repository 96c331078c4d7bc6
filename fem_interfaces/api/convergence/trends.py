"""Whether a number converges as the cells shrink, at what order, and to what."""

import dataclasses
from collections.abc import Sequence

_SLOWEST = 0.5  # The order of a strain beside a crack's tip. Below it, extrapolating is guessing.
_SAME = 1e-6  # A relative change that the six digits of the report do not show.
_BISECTIONS = 60


@dataclasses.dataclass(frozen=True)
class Trend:
    """How one result changes as the cells shrink.

    Attributes:
        change: The difference of the last two values, over the larger of them.
        doubt: Why the result has not converged, if it has not.
        order: The p of value = limit + C sizeᵖ through the last three values, if it is plausible.
        limit: The Richardson extrapolation with that order.
    """

    change: float | None
    doubt: str = ""
    order: float | None = None
    limit: float | None = None


def trend(sizes: Sequence[float], values: Sequence[float | None], degree: int) -> Trend:
    """The trend of values from the coarsest cells to the finest, on elements of this degree."""
    change, known = _change(values), [value for value in values[-3:] if value is not None]
    if len(values) < 3:
        return Trend(change, "it takes three sizes to tell")
    if len(known) < 3:
        return Trend(change, "some sizes do not have it")
    first, second = known[1] - known[0], known[2] - known[1]
    if max(abs(first), abs(second)) <= _SAME * abs(known[2]):
        return Trend(change)
    if not (first and second) or (first > 0) != (second > 0):
        return Trend(change, "it does not move one way")
    coarse, middle = (size / sizes[-1] for size in sizes[-3:-1])

    def shrinkage(order: float) -> float:
        return float((coarse**order - middle**order) / (middle**order - 1))

    low, high = _SLOWEST, 2.0 * degree + 1  # Energies converge at twice the degree.
    if first / second < shrinkage(low):
        return Trend(change, "its changes shrink too slowly, or grow")
    if first / second > shrinkage(high):
        return Trend(change, "its changes shrink faster than the elements can explain")
    for _ in range(_BISECTIONS):
        order = (low + high) / 2
        low, high = (order, high) if shrinkage(order) < first / second else (low, order)
    return Trend(change, order=order, limit=known[2] + second / (middle**order - 1))


def _change(values: Sequence[float | None]) -> float | None:
    if len(values) < 2 or (before := values[-2]) is None or (last := values[-1]) is None:
        return None
    return (last - before) / (max(abs(before), abs(last)) or 1)
