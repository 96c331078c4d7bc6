"""Tell a model where its cracks' faces are, as the cracks grow."""

import functools
from collections.abc import Sequence

import numpy as np

from fem_interfaces.fem.local_operator import LocalSystem
from fem_interfaces.measure.cracks.cell_integrals import CellIntegrals
from fem_interfaces.measure.cracks.faces import Faces, Indices
from fem_interfaces.measure.observer import Array, Findings, Gauge, History, Row

# Following the cracks costs about two explicit steps. It is done once sound has crossed so many
# cells, in which time a crack crosses about two.
_CROSSINGS = 5.3
_ROUND_OFF = 1e-6  # of a broken cell's energy, which is a difference of far larger terms


class Contact(Gauge):
    """Sets the model's `cell_values` between steps, so that each step has one energy to follow.

    A cell that comes to lie between two faces loses the energy that it held along them and in
    shear. That is measured as it happens, and the ledger counts it as dissipated. The normal turns
    as the crack grows on, but never so as to press the faces harder, which would supply energy.
    """

    def __init__(self, system: LocalSystem, faces: Faces) -> None:
        assert system.forms.cell_values is not None
        self._system, self._faces = system, faces
        self._values = system.forms.cell_values.x.array.reshape(-1, 3)
        self._rows = system.forms.cell_values.function_space.dofmap.list[:, 0]
        self._keys = np.asarray(system.domain.mesh.topology.original_cell_index)
        self._interval = _CROSSINGS * system.spacing / system.model.material.fastest_speed
        self._waited, self._followed = 0.0, faces.update()
        cells, values = self._wanted()
        self._values[self._rows[cells]] = values

    def _wanted(self) -> tuple[Indices, Array]:
        cells, normals = self._faces.lined()
        return cells, np.c_[np.ones(cells.size), normals * self._faces.facing[cells, None]]

    def observe(self, dt: float) -> bool:
        self._waited += dt
        if self._waited > self._interval:
            self._waited = 0.0
            if (count := self._faces.update()) != self._followed:
                self._followed = count
                self._follow()
        return False

    def _follow(self) -> None:
        system, (cells, values) = self._system, self._wanted()
        rows, force = self._rows[cells], system.update_force().copy()
        before, energies = self._values[rows], self._energies.assemble()[cells, 0]
        self._values[rows] = values
        losses = energies - self._energies.assemble()[cells, 0]
        refused = (losses < -_ROUND_OFF * energies) & (before[:, 0] > 0)
        self._values[rows[refused]] = before[refused]
        self.released += system.sum(losses[~refused].sum(keepdims=True))[0]
        system.a += (force - system.update_force()) * ~system.fixed / system.mass

    @functools.cached_property
    def _energies(self) -> CellIntegrals:
        forms = self._system.forms
        return CellIntegrals([forms.energies["elastic"]], forms.dx, self._system.domain.mesh)

    def sample(self, time: float, derived: dict[str, Array], earlier: Sequence[Row]) -> Row:
        return {}

    def conclude(self, history: History) -> Findings:
        return Findings()

    def memory(self) -> dict[str, Array]:
        """A row for each cell between faces: its place in the mesh's file, and its values."""
        cells = np.flatnonzero(self._values[self._rows, 0])
        table = np.c_[self._keys[cells], self._values[self._rows[cells]]]
        return {
            "contact/cells": np.vstack(self._system.comm.allgather(table)),
            "contact/progress": np.array([self.released, self._waited, self._followed]),
        }

    def recall(self, memory: dict[str, Array]) -> None:
        self.released, self._waited, self._followed = memory["contact/progress"].tolist()
        table = memory["contact/cells"]
        _, here, there = np.intersect1d(self._keys, table[:, 0], return_indices=True)
        self._values.fill(0)
        self._values[self._rows[here]] = table[there, 1:]
        self._system.update_force()
