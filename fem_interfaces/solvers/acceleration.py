"""Speed up an iteration x ← T(x), without drawing it to a fixed point that it would leave."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

type Array = NDArray[np.float64]

_DEPTH = 5  # earlier iterates
_MOMENTUM = 0.8  # of the last move
_DEPENDENT = 1e-8  # of the largest eigenvalue of the least-squares problem
_FARTHEST = 0.1  # that mixing may move an entry, which is of order one


class Accelerator:
    """Anderson's (1965) mixing of the last iterates, for as long as the residual T(x) − x falls.

    Mixing seeks the least residual, so it would linger where an equilibrium has just vanished, and
    settle in one that is unstable. There the residual rises, or the mixed step points against it.
    The iteration is then given momentum instead, which can only carry it on its own way.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._size = comm, np.inf
        self._images: list[Array] = []
        self._residuals: list[Array] = []

    def beyond(self, image: Array, residual: Array) -> Array:
        """What to add to the latest T(x), to get the next x. Collective.

        Args:
            image: T(x). Entries at its end may go along without being judged.
            residual: The entries of T(x) − x that are judged, and that this rank owns.
        """
        self._images = [*self._images[-_DEPTH:], image]
        self._residuals = [*self._residuals[-_DEPTH:], residual]
        moves, changes = np.diff(self._images, axis=0), np.diff(self._residuals, axis=0)
        both = np.vstack([changes, residual])
        products = self._comm.allreduce(
            np.c_[np.einsum("in,jn", both, both), np.r_[moves[:, : residual.size] @ residual, 0]]
        )
        last, self._size = self._size, products[-1, -2]
        if not len(moves):
            return np.zeros_like(image)
        gram, load, onward = products[:-1, :-2], products[:-1, -2], products[:-1, -1]
        if self._size < last:
            # A move that left the residual as it was tells nothing, and would get any weight.
            tells = gram.diagonal() > _DEPENDENT * self._size + np.finfo(float).tiny
            norms = np.where(tells, np.sqrt(gram.diagonal()), np.inf)
            inverse = np.linalg.pinv(gram / np.outer(norms, norms), _DEPENDENT, hermitian=True)
            weights = -inverse @ (load / norms) / norms
            if self._size + weights @ onward > 0:
                step = weights @ moves
                far = self._comm.allreduce(abs(step[: residual.size]).max(initial=0), op=MPI.MAX)
                return np.asarray(step * min(1, _FARTHEST / (far or 1)))
        return np.asarray(moves[-1] * (_MOMENTUM if onward[-1] > 0 else 0))
