"""Find a cell that has been turned inside out. Green's strain alone would not tell."""

import numpy as np
import ufl

from fem_interfaces.fem.physics import Physics
from fem_interfaces.fem.solution import Solution
from fem_interfaces.kernels import assembly
from fem_interfaces.materials.kinematics import CRUSHED
from fem_interfaces.problems.functions import coordinates

_WHOLE = 0.5  # The damage below which a cell is solid. Those inside a crack may take any shape.
_SQUARINGS = 4  # of |F⁻¹|², so that its integral is that of the worst cell


class Inversion:
    """Collective.

    Attributes:
        squeeze: About the largest |F⁻¹| that was last found. A solid's stiffness may grow with it.
    """

    def __init__(self, physics: Physics, solution: Solution) -> None:
        self._physics, self._solution = physics, solution
        self._total = assembly.Integrals(physics.once(_crushed), 2, physics.at)
        self.squeeze = 0.0
        self._by_cell: assembly.CellIntegrals | None = None

    def find(self) -> str:
        """Words for the first such cell, or ""."""
        domain, physics = self._solution.domain, self._physics
        crushed, squeezed = domain.sum(self._total.assemble()).tolist()
        self.squeeze = (squeezed / domain.spacing**domain.dim) ** (1 / 2**_SQUARINGS / 2)
        if not crushed > 0:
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
            f"{CRUSHED:.1%} of its volume"
        )


def _crushed(physics: Physics) -> ufl.Form:
    solution, whole = physics.solution, 1
    if field := physics.domain.model.bounded_field:
        whole = ufl.conditional(ufl.lt(solution.fields[field.name], _WHOLE * field.scale), 1, 0)
    F = ufl.Identity(physics.domain.dim) + ufl.grad(solution.motion[0])
    squeeze = ufl.inner(ufl.cofac(F), ufl.cofac(F)) / ufl.max_value(ufl.det(F), CRUSHED) ** 2
    squeeze = ufl.min_value(squeeze, CRUSHED**-2)
    for _ in range(_SQUARINGS):
        squeeze *= squeeze
    crushed = ufl.conditional(ufl.lt(ufl.det(F), CRUSHED), whole, 0)
    return assembly.cell_form([crushed, whole * squeeze], physics.dx)
