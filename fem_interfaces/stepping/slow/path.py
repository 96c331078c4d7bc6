"""A state on a slow run's path of equilibria, as its steps and solvers see it."""

import numpy as np

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Array, Domain


class Station:
    """A state, by what acts on it from outside and by what it stores. Making one is collective.

    Attributes:
        forces: Those of the supports and the loads.
        scale: The energy that the loads have put into it, roughly.
    """

    def __init__(self, operator: Operator) -> None:
        self._domain = domain = operator.domain
        bcs, energies = operator.bcs, operator.energies()
        self.u = operator.solution.u.copy()
        self.forces = np.where(bcs.fixed, operator.update_force(), bcs.load)
        stored = np.array([energies["elastic"], energies["surface"]])
        self.elastic, self.surface = domain.sum(stored).tolist()
        # A phase's elastic energy may count from any level, and a crack's own never returns.
        own = self.elastic if operator.bounds else self.surface
        self.scale = max(abs(domain.dot(self.forces, self.u)) / 2, own)
        self.force = domain.dot(abs(self.forces), np.ones(self.u.size))

    def losses(self, since: "Station") -> Array:
        """Two energies that are zero for an elastic step, under any loads: the area that the
        secant of the load curve has swept (Betti), and the new surface energy.
        """
        dot = self._domain.dot
        swept = (dot(since.forces, self.u) - dot(self.forces, since.u)) / 2
        return np.array([swept, self.surface - since.surface])


def ripple(domain: Domain) -> Array:
    """A disturbance of order one at each node, with no symmetry, and the same on any ranks."""
    x = (domain.x - domain.box[0]) @ np.array([1, 0.618, 0.382])[: domain.dim]
    lengths = np.geomspace(domain.size / 2, domain.model.width, 3)
    return np.asarray(np.sin(x[:, None] / lengths + [0.3, 1, 2]) @ [1, 0.3, 0.1])


def settling(operator: Operator) -> dict[str | None, Array]:
    """The displacement, and by name the fields that come to rest with it."""
    solution = operator.solution
    return {None: solution.u, **{name: solution.z[name] for name in operator.bounds or solution.z}}


def order(operator: Operator) -> Array:
    """What tells one phase from another, or broken from whole, in units of its scale."""
    solution, names = operator.solution, settling(operator)
    fields = [f for f in operator.model.fields if f.name in names and not f.auxiliary]
    if not fields:
        return operator.sampled_fields()["strain_measure"] / operator.domain.least_strain
    return np.concatenate([solution.z[field.name] / field.scale for field in fields])
