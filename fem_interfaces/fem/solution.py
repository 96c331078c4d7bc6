"""The state of a run: a time, and DOLFINx functions."""

import dolfinx
import numpy as np
from dolfinx.fem import Function

from fem_interfaces.geometry.domain import Array, Domain

type Key = tuple[str, str | None]
"""A name, and the field that it goes with; None for the displacement."""


class Solution:
    """All that must outlive an operator, and so all that a checkpoint keeps of the nodes.

    The arrays are the functions' own. They are only ever changed in place, and their ghosts are
    kept up to date.

    Attributes:
        motion: The displacement, the velocity and the acceleration, whose arrays are `u`, `v`, `a`.
        fields, rates: The model's fields and their rates by name, with the arrays `z`, `z_rate`.
        origin: The displacement before any load, from which supports count theirs.
        cell_values: The numbers that the model has asked for in each cell, if any.
        carried: What one step hands on to the next. A step that is taken back restores them.
        notes: What observers keep at the nodes.
        broken_bonds: This rank's, in batches of rows with the keys of two nodes.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.time = domain, 0.0
        vectors, names = domain.space(domain.components), [f.name for f in domain.model.fields]
        self.motion = [
            Function(vectors, name=n) for n in ("displacement", "velocity", "acceleration")
        ]
        self.fields = {name: Function(domain.nodes, name=name) for name in names}
        self.rates = {name: Function(domain.nodes, name=f"{name}_rate") for name in names}
        self.origin = Function(vectors, name="origin")
        self.cell_values: Function | None = None
        if count := getattr(domain.model, "cell_values", 0):
            self.cell_values = Function(dolfinx.fem.functionspace(domain.mesh, ("DG", 0, (count,))))
        self.carried: dict[Key, Function] = {}
        self.notes: dict[Key, Function] = {}
        self.broken_bonds: list[np.ndarray] = []
        self.u, self.v, self.a = (function.x.array for function in self.motion)
        self.z: dict[str, Array] = {name: f.x.array for name, f in self.fields.items()}
        self.z_rate: dict[str, Array] = {name: f.x.array for name, f in self.rates.items()}

    def carry(self, name: str, field: str | None = None) -> Array:
        """The array of a `carried` function, which starts from zero."""
        return self._kept(self.carried, (name, field))

    def note(self, name: str, field: str | None = None) -> Array:
        """The like for `notes`."""
        return self._kept(self.notes, (name, field))

    def _kept(self, among: dict[Key, Function], key: Key) -> Array:
        if key not in among:
            like = self.motion[0] if key[1] is None else self.fields[key[1]]
            among[key] = Function(like.function_space, name=key[0])
        return np.asarray(among[key].x.array)

    def unknowns(self) -> list[Function]:
        return [*self.motion, *self.fields.values(), *self.rates.values()]

    def primary_fields(self) -> dict[str, Array]:
        """The fields that are not auxiliary. If there is an order parameter, it comes first."""
        return {f.name: self.z[f.name] for f in self.domain.model.fields if not f.auxiliary}

    def set_phase(self, phase: Array) -> None:
        """Give each node the `initial_fields` that its own model has at this phase. Collective."""
        parts = self.domain.part_of_nodes
        for part in np.unique(parts):
            nodes = parts == part
            for name, values in self.domain.parts.models[part].initial_fields(phase[nodes]).items():
                self.z[name][nodes] = values

    def like(self, domain: Domain) -> "Solution":
        """One on another domain with the same time and functions, which are zero. Collective."""
        blank = Solution(domain)
        blank.time = self.time
        for ours, theirs in (self.carried, blank.carried), (self.notes, blank.notes):
            for key in ours:
                blank._kept(theirs, key)
        return blank

    def at_nodes(self) -> list[Function]:
        return [*self.unknowns(), self.origin, *self.carried.values(), *self.notes.values()]

    def in_forms(self) -> list[Function]:
        return [*self.unknowns(), *([] if self.cell_values is None else [self.cell_values])]
