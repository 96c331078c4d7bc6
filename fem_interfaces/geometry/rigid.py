"""The rigid-body modes that the supports leave free in each connected piece of a body."""

import itertools

import numpy as np

from fem_interfaces.geometry.connected import Marks, pieces
from fem_interfaces.geometry.domain import Array, Domain

# A mode is free if the supports' Gram matrix has an eigenvalue below this, relative to its largest.
# The eigenvalue goes as the square of the supports' lever arm.
_NO_HOLD = 1e-14


class FreeMotions:
    """The unconstrained rigid-body modes of each piece: the null space of the stiffness.

    Equilibrium does not determine them, and the loads must do no work in them. Making one is
    collective, as are its methods.

    Args:
        mass: The lumped mass, for each entry of the displacement.
        fixed: Which of those entries a support prescribes.
        solid: Which of this rank's cells hold their nodes together; by default all.
    """

    def __init__(
        self, domain: Domain, mass: Array, fixed: Marks, solid: Marks | None = None
    ) -> None:
        self._domain, self._shape = domain, (len(domain.x), domain.components)
        solid = np.ones(len(domain.cell_nodes), dtype=bool) if solid is None else solid
        self._piece = pieces(domain, solid, loose=True)
        self._count = int(domain.max(self._piece.astype(float))) + 1
        self._mass, self._fixed = mass.reshape(self._shape), fixed.reshape(self._shape)
        self._x = domain.x
        self._find()

    def follow(self, displacement: Array) -> None:
        """Update the modes for this deformation, if the body has finite kinematics."""
        if self._exist and self._domain.is_finite:
            self._x = self._domain.x + displacement.reshape(self._shape)
            self._find()

    def _find(self) -> None:
        self._modes, fixed = self.rigid_modes(), self._fixed
        holds, motions = np.linalg.eigh(self._gram(fixed.astype(float)))
        is_free = holds <= _NO_HOLD * holds[:, -1:]
        self._exist: bool = bool(is_free.any())
        self._modes = self._modes @ (motions * is_free[:, None])[self._piece] * ~fixed[..., None]
        self._inverse = np.linalg.pinv(self._gram(self._mass), 1e-12, hermitian=True)

    def unbalanced(self, force: Array) -> Array:
        """The part of these forces that sets the pieces moving: M a, for a rigid a."""
        if not self._exist:
            return np.zeros_like(force)
        work = self._total(np.einsum("nik,ni->nk", self._modes, force.reshape(self._shape)))
        amounts = np.einsum("pkl,pl->pk", self._inverse, work)[self._piece]
        return np.ravel(self._mass * np.einsum("nik,nk->ni", self._modes, amounts))

    def without(self, displacement: Array) -> Array:
        """The displacement with its free rigid-body motion projected out."""
        if not self._exist:
            return displacement
        mass = self._mass.ravel()
        return displacement - self.unbalanced(mass * displacement) / mass

    def imbalance(self, load: Array) -> float:
        """The largest share of the loads on a piece that sets it moving."""
        if not self._exist:
            return 0.0
        left, applied = self.sizes(self.unbalanced(load)), self.sizes(load)
        return float((left / np.where(applied > 0, applied, 1)).max())

    @property
    def loose(self) -> str:
        """What to call a piece in a message."""
        return "the body" if self._count == 1 else f"one of the mesh's {self._count} pieces"

    def sizes(self, force: Array) -> Array:
        """For each piece, the sum of the magnitudes of these forces."""
        return self._total(np.linalg.norm(force.reshape(self._shape), axis=1))

    def rigid_modes(self) -> Array:
        """Every translation and rotation, scaled to order one, as (node, component, mode)."""
        domain, (nodes, size) = self._domain, self._shape
        modes = list(np.broadcast_to(np.eye(size)[:, None], (size, nodes, size)))
        counts = self._total(np.ones(nodes))
        arm = self._x - (self._total(self._x) / counts[:, None])[self._piece]
        radii = np.sqrt(self._total((arm**2).sum(axis=1)) / counts)
        arm /= np.where(radii > 0, radii, 1)[self._piece, None]
        for i, j in itertools.combinations(range(size if size == domain.dim else 0), 2):
            spin = np.zeros((size, size))
            spin[i, j], spin[j, i] = 1, -1
            if not np.any(domain.model.material.strain(spin)):
                modes.append(arm @ spin)
        return np.stack(modes, axis=-1)

    def _gram(self, weights: Array) -> Array:
        return self._total(np.einsum("nik,ni,nil->nkl", self._modes, weights, self._modes))

    def _total(self, values: Array) -> Array:
        """The sum over the nodes of each piece."""
        totals, owned = np.zeros((self._count, *values.shape[1:])), self._domain.owned
        np.add.at(totals, self._piece[:owned], values[:owned])
        return self._domain.sum(totals)
