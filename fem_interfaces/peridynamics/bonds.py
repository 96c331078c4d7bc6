"""The peridynamic operator on a lattice of equal cells with free ends.

The bonds of m cells carry the share W_m of the stress. With their strain e = (u_j − u_i)/(mh),

    energy = h Σ W_m W(e),        force on i = −(force on j) = −W_m τ(e, ė)/m.

So the stress through a cell is Σ_m W_m times the mean of τ over the m bonds that span it.
"""

import ctypes
import functools

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.geometry.domain import Array
from fem_interfaces.materials.material import Material
from fem_interfaces.peridynamics.bond_law import BondLaw


class _Lattice(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("nodes", "reach")),
        ("spacing", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in ("weights", "parameters", "u", "v")),
    )


class Bonds:
    """The bonds of a row of nodes on one rank. Fill `u` and `v` in place before calling a method.

    Attributes:
        reach: The length of the longest bond, in cells.
    """

    def __init__(self, law: BondLaw, weights: Array, spacing: float, nodes: int) -> None:
        self.law, self.weights, self.spacing = law, np.array(weights), spacing
        self.reach = len(weights)
        self.u, self.v, self._force = np.zeros((3, nodes))
        arrays = self.weights, law.parameters, self.u, self.v
        lattice = _Lattice(nodes, self.reach, spacing, *(array.ctypes.data for array in arrays))
        self._lattice, self._loops = ctypes.byref(lattice), law.loops

    def force(self) -> Array:
        """The internal force at each node, in an array that the next call overwrites."""
        self._loops.force(self._lattice, self._force.ctypes.data)
        return self._force

    def stress(self) -> Array:
        """The stress through each cell: the sum of the forces in the bonds that span it."""
        return -np.cumsum(self.force()[:-1])

    def energy(self, nodes: range) -> float:
        """The energy of the bonds whose left node is one of these."""
        return float(self._loops.energy(self._lattice, nodes.start, nodes.stop))

    def power(self, nodes: range) -> float:
        """The dissipation rate of the bonds whose left node is one of these."""
        return float(self._loops.power(self._lattice, nodes.start, nodes.stop))

    def largest_slopes(self) -> Array:
        """The largest ∂τ/∂e and the largest ∂τ/∂ė in any bond, if they are positive."""
        slopes = np.zeros(2)
        self._loops.largest_slopes(self._lattice, slopes.ctypes.data)
        return slopes

    def jacobian(self, nodes: range, along_u: float, along_v: float) -> Array:
        """Rows of `along_u` ∂f/∂u + `along_v` ∂f/∂v, as a band with the diagonal in its middle."""
        band = np.empty((len(nodes), 2 * self.reach + 1))
        span = nodes.start, nodes.stop
        self._loops.jacobian(self._lattice, *span, along_u, along_v, band.ctypes.data)
        return band

    def stress_jacobian(self) -> Array:
        """The banded derivatives of `stress` in the cells' strains, and in their rates."""
        bands = np.empty((2, len(self.u) - 1, 2 * self.reach - 1))
        self._loops.stress_jacobian(self._lattice, bands.ctypes.data)
        return bands

    @functools.cached_property
    def missing(self) -> Array:
        """The force that the nodes 0, 1, ... from an end lack under a unit stress. The sum is 1."""
        return np.cumsum((self.weights / np.arange(1, self.reach + 1))[::-1])[::-1]

    def spanning(self, from_end: NDArray[np.intp]) -> Array:
        """The share of its spanning bonds that a cell still has, this many cells from an end."""
        return np.cumsum(self.missing).take(from_end, mode="clip")

    @functools.cached_property
    def stiffest_mode(self) -> float:
        """An upper bound on ρω² for bonds of unit modulus: max_k Σ W_m (2 sin(kmh/2)/(mh))².

        It holds on a finite bar whose end nodes have half the mass, since each of that bar's
        modes, reflected at the ends, is a motion of the endless lattice with no less energy.
        """
        lengths, samples = self.spacing * np.arange(1, self.reach + 1), 128 * self.reach
        springs = np.r_[0, 2 * self.weights / lengths**2]
        largest = springs.sum() - np.fft.rfft(springs, 2 * samples).real.min()
        # Between the samples, Bernstein's inequality bounds a trigonometric polynomial.
        return float(largest / np.cos(np.pi * self.reach / (2 * samples)))


def transformation(law: BondLaw, material: Material) -> Bonds:
    """A chain of single bonds at rest, whose strains run from zero to well inside phase 2.

    Its `largest_slopes` bound those that a bond will meet as it transforms.
    """
    strains = np.linspace(0, material.strain2 + material.strain_scale, 1000)
    chain = Bonds(law, np.ones(1), 1.0, strains.size)
    chain.u[:] = np.cumsum(strains)
    return chain
