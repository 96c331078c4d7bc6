"""Tell a model where its cracks' faces are, as the cracks grow."""

import numpy as np

from fem_interfaces.fem.local_operator import LocalOperator
from fem_interfaces.fem.operator import Operator
from fem_interfaces.kernels.assembly import CellIntegrals, cell_form
from fem_interfaces.measure.cracks.faces import Faces, Indices
from fem_interfaces.measure.observer import Array, Observer

# Following the cracks costs about two explicit steps. It is done once sound has crossed so many
# cells, in which time a crack crosses about two. Without inertia it is done after each step.
_CROSSINGS = 5.3
_ROUND_OFF = 1e-6  # of a broken cell's energy, which is a difference of far larger terms


class Contact(Observer):
    """Sets the model's `cell_values` between steps, so that each step has one energy to follow.

    A cell that comes to lie between two faces loses the energy that it held along them and in
    shear. That is measured as it happens, and the ledger counts it as dissipated. The normal turns
    as the crack grows on, but never so as to press the faces harder, which would supply energy.
    """

    def __init__(self, operator: Operator) -> None:
        self._waited, self._followed = 0.0, operator.cached(Faces).update()
        (stored, rows), (cells, values) = _cell_values(operator), _wanted(operator)
        stored[rows[cells]] = values

    def observe(self, operator: Operator, dt: float) -> bool:
        self._waited += dt
        domain = operator.domain
        wait = _CROSSINGS * domain.spacing / domain.model.material.fastest_speed
        if self._waited > wait or not operator.inertia:
            self._waited = 0.0
            if (count := operator.cached(Faces).update()) != self._followed:
                self._followed = count
                self._follow(operator)
        return False

    def _follow(self, operator: Operator) -> None:
        (stored, rows), (cells, values) = _cell_values(operator), _wanted(operator)
        rows, force, elastic = (
            rows[cells],
            operator.update_force().copy(),
            operator.cached(_energies),
        )
        before, energies = stored[rows], elastic.assemble()[cells, 0]
        stored[rows] = values
        losses = energies - elastic.assemble()[cells, 0]
        refused = (losses < -_ROUND_OFF * energies) & (before[:, 0] > 0)
        stored[rows[refused]] = before[refused]
        self.released += operator.domain.sum(losses[~refused].sum(keepdims=True))[0]
        force -= operator.update_force()
        if operator.inertia:
            operator.solution.a += force * ~operator.bcs.fixed / operator.mass

    def memory(self, operator: Operator) -> dict[str, Array]:
        """A row for each cell between faces: its key, and its values."""
        domain, (stored, rows) = operator.domain, _cell_values(operator)
        cells = np.flatnonzero(stored[rows, 0])
        table = np.c_[domain.groups.cell_keys()[cells], stored[rows[cells]]]
        return {
            "contact/cells": np.vstack(domain.comm.allgather(table)),
            "contact/progress": np.array([self.released, self._waited, self._followed]),
        }

    def recall(self, operator: Operator, memory: dict[str, Array]) -> None:
        self.released, self._waited, self._followed = memory["contact/progress"].tolist()
        table, (stored, rows) = memory["contact/cells"], _cell_values(operator)
        keys = operator.domain.groups.cell_keys()
        _, here, there = np.intersect1d(keys, table[:, 0], return_indices=True)
        stored.fill(0)
        stored[rows[here]] = table[there, 1:]
        operator.update_force()


def _cell_values(operator: Operator) -> tuple[Array, Indices]:
    """The solution's, and the row of each of this rank's cells."""
    function = operator.solution.cell_values
    assert function is not None
    rows = function.function_space.dofmap.list[: len(operator.domain.cell_nodes), 0]
    return function.x.array.reshape(-1, function.ufl_shape[0])[:, : 1 + operator.domain.dim], rows


def _wanted(operator: Operator) -> tuple[Indices, Array]:
    faces = operator.cached(Faces)
    cells, normals = faces.lined()
    return cells, np.c_[np.ones(cells.size), normals * faces.facing[cells, None]]


def _energies(operator: Operator) -> CellIntegrals:
    assert isinstance(operator, LocalOperator)
    physics = operator.physics
    return CellIntegrals(cell_form([physics.energies["elastic"]], physics.dx), physics.at)
