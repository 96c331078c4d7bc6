"""Keep Newton's method from going round in a cycle, where a node's equation has an inflection."""

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]

_FREE = 6  # steps, in which nearly every solve converges
_LOOSENING = 1.25  # A node's root moves with its neighbours.


class Reins:
    """A node that turns back has passed its root, so it may go only half as far as it last went.

    Each node is held on its own, so any ranks take the same steps. One serves one solve.
    """

    def __init__(self) -> None:
        self._steps = 0
        self._last: Array = np.zeros(1)
        self._longest: Array = np.full(1, np.inf)

    def excess(self, step: Array) -> Array | None:
        """The part of Newton's latest step that is to be taken back, if any may be."""
        self._steps += 1
        if self._steps <= _FREE:
            return None
        turns = step * self._last < 0
        self._longest = np.where(turns, abs(self._last) / 2, _LOOSENING * self._longest)
        self._last = step.clip(-self._longest, self._longest)
        return step - self._last
