"""The time step of a field that never decreases."""

import numpy as np

from fem_interfaces.fem.operator import Array


class Irreversible:
    """Backward Euler, with the last value as the lower bound. It stands in for `FirstOrder`.

    Such a field starts and stops abruptly. A method of higher order would overshoot there, which
    cannot be taken back, and its estimate of the error would shorten the step to no purpose.
    """

    def __init__(self, values: Array, rates: Array, bounds: tuple[Array, Array]) -> None:
        self.values, self.rates = values, rates
        self._lower, self._upper = bounds
        self.memory: dict[str, Array] = {}

    def predict(self, dt: float) -> float:
        """Move on at the last rate. Returns the ∂ẏ/∂y that corrections must keep to."""
        values, rates, lower = self.values, self.rates, self._lower
        lower[:] = values
        rates *= dt
        values += rates
        np.maximum(values, lower, out=values)
        np.minimum(values, self._upper, out=values)
        np.subtract(values, lower, out=rates)
        rates *= 1 / dt
        return 1 / dt

    def finish(self, dt: float) -> Array:
        return np.zeros(1)
