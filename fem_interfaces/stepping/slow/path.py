"""A state on a quasistatic run's equilibrium path, as its steps and solvers see it."""

import numpy as np

from fem_interfaces.fem.operator import Operator
from fem_interfaces.geometry.domain import Array, Domain


class Station:
    """A snapshot of the displacement, the external forces and the energies. Collective.

    Attributes:
        forces: The reactions and the loads, at the nodes.
        scale: An estimate of the energy that the loads have put in.
        force: The sum of the magnitudes of `forces`.
    """

    def __init__(self, operator: Operator) -> None:
        self._domain = domain = operator.domain
        bcs, energies = operator.bcs, operator.energies()
        self.u = operator.solution.u.copy()
        self.forces = np.where(bcs.fixed, operator.update_force(), bcs.load)
        stored = np.array([energies["elastic"], energies["surface"]])
        self.elastic, self.surface = domain.sum(stored).tolist()
        # A two-phase elastic energy has an arbitrary zero, and a crack's surface energy is not
        # recoverable. So the first counts only for cracks, and the second only for phases.
        own = self.elastic if operator.bounds else self.surface
        self.scale = max(abs(domain.dot(self.forces, self.u)) / 2, own)
        self.force = domain.dot(abs(self.forces), np.ones(self.u.size))

    def losses(self, since: "Station") -> Array:
        """The area swept by the load curve's secant, and the new surface energy, since a state.

        By Betti's theorem both are zero for a linearly elastic step, under any loads.
        """
        dot = self._domain.dot
        swept = (dot(since.forces, self.u) - dot(self.forces, since.u)) / 2
        return np.array([swept, self.surface - since.surface])


def ripple(domain: Domain) -> Array:
    """A nodal perturbation of order one.

    It has no symmetry, and is independent of the partition.
    """
    x = (domain.x - domain.box[0]) @ np.array([1, 0.618, 0.382])[: domain.dim]
    lengths = np.geomspace(domain.size / 2, domain.model.width, 3)
    return np.asarray(np.sin(x[:, None] / lengths + [0.3, 1, 2]) @ [1, 0.3, 0.1])


def settling(operator: Operator) -> dict[str | None, Array]:
    """The arrays that an equilibrium determines: u under None, and the fields by name."""
    solution = operator.solution
    return {None: solution.u, **{name: solution.z[name] for name in operator.bounds or solution.z}}


def order(operator: Operator) -> Array:
    """The order parameters over their scales, or the scaled strain if the model has none."""
    solution, names = operator.solution, settling(operator)
    fields = [f for f in operator.model.fields if f.name in names and not f.auxiliary]
    if not fields:
        return operator.sampled_fields()["strain_measure"] / operator.domain.least_strain
    return np.concatenate([solution.z[field.name] / field.scale for field in fields])
