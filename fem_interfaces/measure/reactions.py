"""The forces with which supports hold or drive a body."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.measure.gauge import Array, Findings, Gauge, History, Row

if TYPE_CHECKING:
    from fem_interfaces.fem.system import System


class Reactions(Gauge):
    """f_int − f_ext, added over each support: its force on the body, positive along the axis.

    The inertia of the prescribed nodes themselves is left out; it vanishes with the cell size.

    Args:
        supports: The entries of the displacement that each support prescribes, by its name.
    """

    def __init__(self, system: "System", supports: Mapping[str, NDArray[np.intp]]) -> None:
        owned = system.owned * system.components
        self._system = system
        self._supports = {f"reaction_{name}": dofs[dofs < owned] for name, dofs in supports.items()}

    def sample(self, time: float, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        system = self._system
        shares = [(system.force[of] - system.load[of]).sum() for of in self._supports.values()]
        return dict(zip(self._supports, system.sum(np.array(shares)).tolist(), strict=True))

    def conclude(self, history: History) -> Findings:
        return Findings()
