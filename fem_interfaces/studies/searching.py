"""A search for waves that is set up as a kinetic relation's is."""

from fem_interfaces.models.base import Model
from fem_interfaces.waves.continuation import Continuation
from fem_interfaces.waves.request import Request


def search(model: Model, tolerance: float | None = None) -> Continuation:
    return Continuation.of(Request(model=model, mach=(0.0,), tolerance=tolerance))
