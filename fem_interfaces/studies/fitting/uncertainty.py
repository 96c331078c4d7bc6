"""How well the data fix each parameter, from the Jacobian of the residuals at the minimum."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, ndtr, softmax, stdtrit

from fem_interfaces.studies.fitting.trial import Trial
from fem_interfaces.waves.profile import Array

_INVOLVED = 0.03
"""The share that a coordinate must have in a flat direction, to be undetermined by it."""
_ALIKE = 0.99
"""The correlation above which two parameters are hardly told apart."""
_FLOORS = np.logspace(-4, 3, 8)
"""The ratios of constant variance to variance proportional to f² that are tried."""
_LOOSE = 2.0
"""The error of a coordinate beyond which no product of powers describes what is known."""
_UNLIKELY = 1e-3
"""The chance of a χ² so large that the stated uncertainties cannot explain it."""


@dataclasses.dataclass(frozen=True)
class Combination:
    """A weighted sum of coordinates that the data fix, though they do not fix its terms."""

    weights: Array
    error: float
    is_exact: bool


@dataclasses.dataclass(frozen=True)
class Uncertainty:
    """The uncertainty of the fitted coordinates.

    Attributes:
        covariance: Without the `flat` directions. NaN if there are too few points to tell.
        flat: The directions, as rows, along which the curve does not change.
        inflation: The factor by which the scatter exceeds the stated uncertainties, or 1.
    """

    covariance: Array
    flat: Array
    inflation: float

    @classmethod
    def of(cls, best: Trial, *, stated: bool) -> "Uncertainty":
        """At the best trial. `stated` says that the residuals are weighted by known deviations."""
        slopes = best.finest_slopes
        inverse = slopes.right.T / slopes.values @ slopes.left.T
        spare, squares = best.misses.size - slopes.values.size, float(best.misses @ best.misses)
        is_poor = stated and spare and squares > chdtri(spare, _UNLIKELY)
        inflation = np.sqrt(squares / spare) if is_poor else 1.0
        noise = inflation**2 if stated else _noise(best, slopes.left) if spare else np.nan
        return cls(inverse * (noise + best.errors**2) @ inverse.T, slopes.flat, inflation)

    @property
    def undetermined(self) -> NDArray[np.bool_]:
        return np.asarray(np.linalg.norm(self.flat, axis=0) > _INVOLVED)

    @property
    def errors(self) -> Array:
        return np.where(self.undetermined, np.inf, np.sqrt(np.diag(self.covariance)))

    def combinations(self) -> Iterator[Combination]:
        """The well-determined sums of coordinates. Each has the weight 1 on its first."""
        across = np.eye(self.flat.shape[1]) - self.flat.T @ self.flat
        for row in _echelon(across[self.undetermined] * self.undetermined):
            yield self._combination(row, is_exact=True)
        errors = np.where(self.errors < _LOOSE, self.errors, np.inf)
        with np.errstate(all="ignore"):
            correlation = self.covariance / np.outer(errors, errors)
        for pair in np.argwhere(np.triu(abs(correlation) > _ALIKE, 1)):
            row = np.zeros(len(correlation))
            row[pair] = np.linalg.eigh(self.covariance[np.ix_(pair, pair)])[1][:, 0]
            yield self._combination(row / row[pair[0]], is_exact=False)

    def _combination(self, row: Array, *, is_exact: bool) -> Combination:
        return Combination(row, float(np.sqrt(row @ self.covariance @ row)), is_exact)


def _noise(best: Trial, fitted: Array) -> Array:
    """The variance of each point, from the residuals that the columns `fitted` cannot explain.

    Noise may be constant, proportional to f, or a mix. Each mix is weighted by its restricted
    likelihood. Student's factor allows for estimating its size from few points.
    """
    squares, spare = best.forces[best.found] ** 2, best.misses.size - fitted.shape[1]
    likelihoods, variances = [], []
    for floor in _FLOORS:
        shape = floor + squares / (squares.mean() or 1)
        basis, triangle = np.linalg.qr(fitted / np.sqrt(shape)[:, None])
        misses = best.misses / np.sqrt(shape)
        size = max(np.sum((misses - basis @ (misses @ basis)) ** 2) / spare, 1e-300)
        volume = np.log(shape).sum() + np.log(np.diag(triangle) ** 2).sum()
        likelihoods.append(-(spare * np.log(size) + volume) / 2)
        variances.append(size * shape)
    return np.asarray(softmax(likelihoods) @ variances * (stdtrit(spare, ndtr(2)) / 2) ** 2)


def _echelon(rows: Array) -> list[Array]:
    """The reduced row echelon form of these rows, so that each has few terms."""
    basis: list[Array] = []
    for column in range(rows.shape[1]):
        if rows.size and abs(rows[:, column]).max() > _INVOLVED:
            pivot = rows[abs(rows[:, column]).argmax()]
            pivot = pivot / pivot[column]
            rows = rows - np.outer(rows[:, column], pivot)
            basis = [*(row - row[column] * pivot for row in basis), pivot]
    return [np.where(abs(row) > _INVOLVED, row, 0) for row in basis]
