"""The time step of a field: smooth, or between bounds."""

import numpy as np

from fem_interfaces.geometry.domain import Array
from fem_interfaces.kernels.routines import NUMBER, Routines

_BOLDEST = 0.1  # of a field's range: the furthest that a prediction takes one with a drag


class FirstOrder:
    """Generalized-alpha for values y with rates ẏ (Jansen, Whiting and Hulbert, 2000).

    It is written with a shifted rate w, so that the equations hold at the end of the step and
    algebraic unknowns need no special care:

        αm w₁ + (1 − αm) w₀ = αf ẏ₁ + (1 − αf) ẏ₀,        y₁ = y₀ + Δt ((1 − γ) w₀ + γ w₁).

    With ρ∞ = 0 this is BDF2. The prediction is quadratic, so that its distance from the
    solution measures the error of the step.

    Args:
        loops: Those of `steps.c`.
        trends: The lag (w − ẏ)/Δt, which does not change with the step; and the rate of ẏ.
    """

    def __init__(
        self,
        loops: Routines,
        values: Array,
        rates: Array,
        trends: tuple[Array, Array],
        spectral_radius: float,
    ) -> None:
        self.values, self.rates, self.trends = values, rates, trends
        alpha_f = 1 / (1 + spectral_radius)
        alpha_m = (3 - spectral_radius) / 2 * alpha_f
        self._gamma, self._ratio = 0.5 + alpha_m - alpha_f, alpha_f / alpha_m
        # What the trends make of the next lag, and of the Δt² term in y.
        lag = np.array([1 - 1 / alpha_m, self._ratio - 1])
        bend = np.array([1 - self._gamma, self._gamma]) + self._gamma * lag
        arrays = values, rates, *trends, np.empty_like(rates), np.r_[lag, bend]
        self._predict = loops.bound("predict", *arrays, then=(NUMBER,))
        self._learn = loops.bound("learn", *arrays[1:], then=(NUMBER,), returns=NUMBER)

    def predict(self, dt: float) -> float:
        """Move to the end of the step. Returns the ∂ẏ/∂y that corrections must keep to."""
        self._predict(dt)
        return 1 / (self._gamma * self._ratio * dt)

    def finish(self, dt: float) -> float:
        """Take in the corrected rates. Returns the largest error of this rank's values."""
        return float(self._learn(dt) * dt**2 / 6)


class Irreversible:
    """Backward Euler, with the last value as the lower bound. It stands in for `FirstOrder`.

    It serves a field whose equation has no rate, and so no error in time. Such a field starts and
    stops abruptly, where an estimate of the error would shorten the step to no purpose.
    """

    def __init__(
        self, loops: Routines, values: Array, rates: Array, bounds: tuple[Array, Array]
    ) -> None:
        self.values, self.rates = values, rates
        self._lower, self._upper = bounds
        self.trends: tuple[Array, ...] = ()
        self._advance = loops.bound("advance_within", values, rates, *bounds, then=(NUMBER,))

    def predict(self, dt: float) -> float:
        """Move on at the last rate. Returns the ∂ẏ/∂y that corrections must keep to."""
        self._advance(dt)
        return 1 / dt

    def finish(self, dt: float) -> float:
        return 0.0


class Dragged(Irreversible):
    """BDF2 between the same bounds, for a field whose rate is in its equation:

        ẏ₁ = (3 (y₁ − y₀)/Δt − m)/2,        m = ẏ₀ − ½Δt ÿ₀,

    where m is the mean rate over a step of this length before. Where the field stops abruptly, m
    would carry it too far, which cannot be taken back. That shows as ẏ₁ < 0, and the operator then
    solves again without m at those nodes.

    Args:
        bend: ÿ.
    """

    def __init__(
        self, loops: Routines, values: Array, rates: Array, bounds: tuple[Array, Array], bend: Array
    ) -> None:
        super().__init__(loops, values, rates, bounds)
        self.trends = (bend,)

    def predict(self, dt: float) -> float:
        before = np.maximum(self.rates - dt / 2 * self.trends[0], 0)
        np.minimum(before, _BOLDEST / dt * self._upper, out=self.rates)
        slope = super().predict(dt)
        self.rates += (self.rates - before) / 2
        return 1.5 * slope

    def finish(self, dt: float) -> float:
        np.maximum(self.rates, 0, out=self.rates)
        self.trends[0][:] = (self.rates - (self.values - self._lower) / dt) * (2 / dt)
        return super().finish(dt)
