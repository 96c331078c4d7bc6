"""How fine a solution needs its cells: what its model says, and in a bar what its waves say."""

import numpy as np
import ufl

from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.operator import Operator
from fem_interfaces.fem.physics import Physics
from fem_interfaces.geometry.domain import Array
from fem_interfaces.kernels import assembly

# From one node of a bar to the next, a wave's strain may change by this share of its range.
_WAVE = 0.04


class Needs:
    """For each of this rank's cells: 1 where the model's own cell size is needed, ½ where twice
    that will do, and so on.
    """

    def __init__(self, operator: Operator) -> None:
        assert isinstance(operator, LocalOperator)
        self._operator, physics = operator, operator.physics
        self._stated = assembly.CellIntegrals(physics.once(_stated), physics.at)

    def of_model(self) -> Array:
        integrals = self._stated.assemble()
        return np.nan_to_num(integrals[:, 0] / integrals[:, 1])

    def of_waves(self, size: float) -> Array:
        """`size` is the model's own. Collective."""
        domain = self._operator.domain
        strain = self._operator.derived_fields()["strain_measure"]
        span = max(domain.max(strain) + domain.max(-strain), domain.least_strain)
        x, strain = domain.x[domain.cell_nodes.T, 0], strain[domain.cell_nodes.T]
        slopes = np.ptp(strain, axis=0) / np.ptp(x, axis=0)
        return np.asarray(np.minimum(size * slopes / (_WAVE * domain.degree * span), 1))


def _stated(physics: Physics) -> ufl.Form:
    need = physics.stated(lambda model, state: model.fineness(state))
    return assembly.cell_form([need, 1], physics.dx)
