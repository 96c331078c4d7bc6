"""Warn of a crack that its cells cannot resolve."""

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.connected import nodes_of
from fem_interfaces.measure.cracks.faces import damage_of
from fem_interfaces.measure.observer import Array
from fem_interfaces.models.base import Model
from fem_interfaces.models.cracks.brittle import BrittleModel

WHOLE = 0.5  # The damage below which a node is no part of a crack.
_COARSEST = 1.05  # The cell size, over ℓ, above which a crack is not resolved.


def too_coarse(model: Model, spacings: Array, lengths: Array) -> list[str]:
    """For the spacing and the length ℓ at each node that has broken."""
    for length in np.unique(lengths):
        if (size := float(np.median(spacings[lengths == length]))) > _COARSEST * length:
            if isinstance(model, BrittleModel):
                return [
                    f"the cells along the crack ({size:.3g}) are wider than half the horizon, so "
                    "its bonds are longer than that. Refine them to a third of the horizon"
                ]
            return [
                f"the cells along the crack ({size:.3g}) are wider than the length "
                f"{length:.3g}, so the crack costs far more than its toughness. "
                "Refine them to half the length"
            ]
    return []


def too_thin(operator: Operator, broken: NDArray[np.bool_]) -> list[str]:
    """A crack opens only through cells that are damaged at every node. Collective."""
    domain = operator.domain
    damaged = (damage_of(operator)[domain.cell_nodes] > WHOLE).all(axis=1)
    opens = nodes_of(domain, damaged)[: domain.owned][broken[: domain.owned]]
    opened, count = domain.sum(np.array([opens.sum(), opens.size]))
    if opened >= count / 2:
        return []
    extent, measure = ("length", "tip") if domain.dim == 2 else ("extent", "area")
    return [
        f"the crack is one node wide along most of its {extent}, so it still bears load and its "
        f"{measure} means little. Refine the mesh: a weak layer needs at least three cells "
        "across it"
    ]
