"""Which bonds break, the energy that they release, and how they are stored."""

import functools

import numpy as np

from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.domain import Array
from fem_interfaces.models.cracks.brittle import BrittleModel, mean_cosine
from fem_interfaces.peridynamics.body.lumping import Lumps
from fem_interfaces.peridynamics.body.pairs import Indices
from fem_interfaces.peridynamics.body.sight import cut_by
from fem_interfaces.peridynamics.body.solid_bonds import SolidBonds
from fem_interfaces.problems.flaws import Crack

# A point half a cell from a crack has lost at least this share of its bonds, so that is damage 1.
_BESIDE_A_CRACK = 1 / 3


class Breakage:
    """Breaks bonds. The solution stores the broken bonds, the damage and the released energy.

    A broken bond has a negative weight. All methods are collective.

    Args:
        moduli: α and β at each point.
    """

    def __init__(self, solution: Solution, bonds: SolidBonds, lumps: Lumps, moduli: Array) -> None:
        self._solution, self._bonds, self._moduli = solution, bonds, moduli
        model, cloud, domain = solution.domain.model, bonds.cloud, solution.domain
        assert isinstance(model, BrittleModel)
        (name,) = solution.z
        self._damage, self._taken = solution.z[name], solution.carry("taken", name)
        self._unit_volume = cloud.unit**domain.dim
        self._is_derived = model.critical_strain is None
        given = cloud.gather(lumps.mean("toughness" if self._is_derived else "critical_strain"))
        costs = model.crack_cost(domain.dim, moduli[:, 0], cloud.unit * bonds.lengths)
        self._limits = np.sqrt(given / costs) if self._is_derived else given
        self._toughness, self._normal = costs * self._limits**2, model.cleavage_normal(domain.dim)
        self._at_first = 0.0
        self._in_step: list[Indices] = []

    def cut(self, cracks: tuple[Crack, ...]) -> None:
        """Break the bonds across initial cracks, and those that the solution has as broken."""
        bonds = self._bonds
        cut = cut_by(bonds.pairs, cracks)
        bonds.pairs.weights[cut] *= -1
        # A unit of area is crossed by bonds of the volume ⟨|ξ·normal|⟩.
        crossing = bonds.cloud.unit * bonds.lengths * mean_cosine(bonds.pairs.dim, 1)
        costs = self._mean_at_ends(cut, self._toughness / crossing)
        self._at_first = self._unit_volume * float(bonds.volumes(cut) @ costs)
        self.recall(self.memory())

    @property
    def energy(self) -> float:
        """This rank's share of the surface energy."""
        return self._at_first + float(self._taken[: self._bonds.cloud.owned].sum())

    def damage(self) -> Array:
        """The damage at the domain's nodes. Round-off in the sums of weights is cut off."""
        bonds = self._bonds
        lost = bonds.mean(bonds.whole - bonds.left, bonds.whole)
        return bonds.cloud.scatter(np.where(lost > 1e-12, lost / _BESIDE_A_CRACK, 0).clip(0, 1))

    def limits(self, u: Array) -> Array:
        """The critical strain at each point.

        A bond that breaks also releases some of its ends' energy of dilatation: in all, ½ α b (e² +
        κ ē (2e − ē)), with κ = β/α. With a given toughness, the limit is the e at which that total
        is the one that the toughness calls for.
        """
        bonds = self._bonds
        if bonds.is_shear or not self._is_derived:
            return self._limits
        ratio = self._moduli[:, 1] / self._moduli[:, 0]
        mean = bonds.mean(bonds.sums(u, keep=True), bonds.left).clip(0, self._limits)
        return np.asarray(np.sqrt(self._limits**2 + ratio * (1 + ratio) * mean**2) - ratio * mean)

    # One step

    def begin(self, u: Array) -> None:
        bonds = self._bonds
        self._before = u, bonds.sums(u, keep=True), bonds.left, self.limits(u)
        self._in_step, self._known = [], len(self._solution.broken_bonds)

    def snap(self, u: Array) -> bool:
        """Break what is overstrained. Returns whether anything was."""
        bonds, limits, normal = self._bonds, self._before[-1], self._normal
        broken = bonds.snap(u, limits) if normal is None else bonds.cleave(u, limits, normal)
        if any_broke := self._solution.domain.any(broken >= 0):
            self._in_step.append(broken)
        return any_broke

    def finish(self, u: Array) -> None:
        """Book the energy ½ u₀·ΔK u₁ of the bonds that this step broke, whose stiffness was ΔK.

        That is their energy in the middle of the step, where they broke on average. It also agrees
        with the work of the forces at the two ends of the step.
        """
        if not self._in_step:
            return
        bonds, broken = self._bonds, np.concatenate(self._in_step)
        (u0, sums0, left0, _), volumes = self._before, bonds.volumes(broken)
        first, last = (bonds.strains(broken, each) for each in (u0, u))
        moduli = self._mean_at_ends(broken, self._moduli[:, 0])
        taken = bonds.to_ends(broken, moduli * volumes * first * last)
        if not bonds.is_shear:
            at = np.flatnonzero(bonds.left != left0)
            lost0, lost1 = (bonds.to_ends(broken, volumes * e)[at] for e in (first, last))
            sums0, sums1 = sums0[at], bonds.sums(u, keep=True)[at]
            was = sums0 * bonds.mean(sums1 + lost1, left0[at], at)
            now = (sums0 - lost0) * bonds.mean(sums1, bonds.left[at], at)
            taken[at] += self._moduli[at, 1] * (was - now)
        self._taken += bonds.cloud.scatter(taken * (self._unit_volume / 2))
        self._damage[:] = self.damage()
        self._solution.broken_bonds.append(self._keys[np.transpose(bonds.pairs.ends(broken))])

    def take_back(self) -> None:
        """Mend the bonds that the step broke. The stepper restores the nodes."""
        if self._in_step:
            self._bonds.pairs.weights[np.concatenate(self._in_step)] *= -1
            self._bonds.recount()
            del self._solution.broken_bonds[self._known :]
            self._in_step = []

    def _mean_at_ends(self, bonds: Indices, values: Array) -> Array:
        first, second = self._bonds.pairs.ends(bonds)
        return np.asarray(values[first] + values[second]) / 2

    # From one operator to the next

    @functools.cached_property
    def _keys(self) -> np.ndarray:
        keys = self._solution.domain.node_keys().astype(float)
        return self._bonds.cloud.gather(keys).astype(np.int64)

    def memory(self) -> np.ndarray:
        """The keys of the two nodes of each bond that has broken, on all ranks."""
        mine = np.vstack([np.zeros((0, 2), dtype=np.int64), *self._solution.broken_bonds])
        return np.vstack(self._solution.domain.comm.allgather(mine))

    def recall(self, broken: np.ndarray) -> None:
        """Break the bonds between these pairs of node keys, on whichever rank lists them now."""
        pairs, cloud, solution = self._bonds.pairs, self._bonds.cloud, self._solution
        if len(broken):
            keys, order = self._keys, np.argsort(self._keys)
            ends = order.take(keys.searchsorted(broken, sorter=order), mode="clip")
            ends = ends[(keys[ends] == broken).all(axis=1)]
            listed = pairs.of_rows(np.unique(ends[ends < cloud.owned]))
            theirs = np.transpose(pairs.ends(listed))
            found = np.isin(np.sort(theirs) @ [cloud.size, 1], np.sort(ends) @ [cloud.size, 1])
            pairs.weights[listed[found]] = -abs(pairs.weights[listed[found]])
            solution.broken_bonds[:] = [keys[theirs[found]]]
        self._bonds.recount()
        self._damage[:] = self.damage()
