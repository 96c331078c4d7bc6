"""Find a cell that has been turned inside out. Green's strain alone would not tell."""

import numpy as np
import ufl

from fem_interfaces.fem.physics import Physics
from fem_interfaces.fem.solution import Solution
from fem_interfaces.kernels import assembly
from fem_interfaces.materials.kinematics import CRUSHED
from fem_interfaces.problems.functions import coordinates

_WHOLE = 0.5  # The damage below which a cell is solid. Those inside a crack may take any shape.


class Inversion:
    """Collective."""

    def __init__(self, physics: Physics, solution: Solution) -> None:
        self._physics, self._solution = physics, solution
        self._total = assembly.Integrals(physics.once(_crushed), 1, physics.at)
        self._by_cell: assembly.CellIntegrals | None = None

    def find(self) -> str:
        """Words for the first such cell, or ""."""
        domain, physics = self._solution.domain, self._physics
        if not domain.sum(self._total.assemble())[0] > 0:
            return ""
        self._by_cell = self._by_cell or assembly.CellIntegrals(physics.once(_crushed), physics.at)
        cells = np.flatnonzero(self._by_cell.assemble()[:, 0] > 0)
        if field := domain.model.bounded_field:
            damage = self._solution.z[field.name][domain.cell_nodes[cells]]
            cells = cells[(damage < _WHOLE * field.scale).all(axis=1)]
        digits = 6 - int(np.log10(domain.spacing))  # Round-off would show, and decide the order.
        centres = domain.x[domain.cell_nodes[cells]].mean(axis=1).round(digits) + 0.0
        if not (
            found := [x for xs in domain.comm.allgather(sorted(centres.tolist())[:1]) for x in xs]
        ):
            return ""
        return (
            f"the cell that was at {coordinates(min(found))} is inverted, or crushed to under "
            f"{CRUSHED:.0%} of its volume"
        )


def _crushed(physics: Physics) -> ufl.Form:
    solution = physics.solution
    is_crushed = ufl.lt(
        ufl.det(ufl.Identity(physics.domain.dim) + ufl.grad(solution.motion[0])), CRUSHED
    )
    if field := physics.domain.model.bounded_field:
        is_crushed = ufl.And(is_crushed, ufl.lt(solution.fields[field.name], _WHOLE * field.scale))
    return assembly.cell_form([ufl.conditional(is_crushed, 1, 0)], physics.dx)
