"""A two-phase body, whose bonds carry the bar's law for ε_xx.

The other components of the strain are linear, as in every `Material` of a bar, and have no length
to regularise. They act on the mesh's cells, with the modulus of phase 1.
"""

import ctypes
import functools
from collections.abc import Callable

import dolfinx
import numpy as np
import ufl

from fem_interfaces.errors import InputError
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.kernels import assembly
from fem_interfaces.kernels.nodal import nodal_measure
from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.peridynamics.body.body_operator import BodyOperator
from fem_interfaces.peridynamics.body.lumping import Lumps
from fem_interfaces.peridynamics.body.pairs import preamble
from fem_interfaces.peridynamics.body.phase_bonds import bar_like_pairs
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.peridynamics.bonds import transformation
from fem_interfaces.problems.problem import Problem


class _Cells:
    """The displacement's gradient at the nodes, and the forces of the linear components."""

    def __init__(self, domain: Domain, volumes: Array, modulus: float) -> None:
        dim, vectors = domain.dim, domain.space(domain.dim)
        self._volumes, self._dim = volumes[:, None], dim
        self._u, self._moments = dolfinx.fem.Function(vectors), dolfinx.fem.Function(vectors)
        self._modulus, dx = (
            dolfinx.fem.Constant(domain.mesh, modulus),
            nodal_measure(domain.mesh, 1),
        )
        w, entries = ufl.TestFunction(vectors), ufl.TestFunction(domain.space(dim * dim))
        gradient = ufl.as_vector([ufl.grad(self._u)[ij] for ij in np.ndindex(dim, dim)])
        self._gradient = assembly.Vector(ufl.dot(gradient, entries) * dx)
        strain, varied = ufl.sym(ufl.grad(self._u)), ufl.sym(ufl.grad(w))
        work = self._modulus * (ufl.inner(strain, varied) - strain[0, 0] * varied[0, 0])
        work += sum(self._moments[axis] * w[0].dx(axis) for axis in range(1, dim))
        self._force = assembly.Vector(work * dx)

    def gradient(self, motion: Array) -> Array:
        self._u.x.array[:] = motion
        sums = self._gradient.assemble(ghosts=True).reshape(-1, self._dim**2)
        return np.asarray(sums / self._volumes).reshape(-1, self._dim, self._dim)

    def force(self, motion: Array | float, pulls: Array | None = None) -> Array:
        """The nodal forces of the linear components, plus the bonds' `pulls`.

        At each node those are conjugate to its x displacement, and to that displacement's slopes
        across x.
        """
        pulls = np.zeros((len(self._volumes), self._dim)) if pulls is None else pulls
        self._u.x.array[:], self._moments.x.array[:] = motion, (pulls / self._volumes).ravel()
        force = self._force.assemble(ghosts=True).copy()
        force[:: self._dim] += pulls[:, 0]
        return force


class PhaseOperator(BodyOperator):
    method = "gmres"
    model: NonlocalModel

    def __init__(self, solution: Solution, problem: Problem, end: float) -> None:
        super().__init__(solution, problem, end)
        domain, material = self.domain, self.model.material
        _check(domain)
        lumps = Lumps(domain)
        self.volume = lumps.volumes
        self.mass = np.repeat(material.density * self.volume, domain.dim)
        self.bcs.apply_loads(solution.time)  # Refuse bad input before the costly search for bonds.
        self._modulus = material.density * material.c1**2
        self._cells = _Cells(domain, self.volume, self._modulus)
        bar = BondLaw(self.model, domain.comm)
        self._slopes_to_come = transformation(bar, material).largest_slopes()
        self._parameters, self._loops = (
            bar.parameters,
            bar.with_loops("phases.c", preamble(DIM=domain.dim)),
        )
        self._loops.energy.restype = self._loops.power.restype = ctypes.c_double
        self.pairs = bar_like_pairs(domain, lumps, self.heed)
        self._cloud = self.own(self.pairs.cloud)

    def _states(self, motion: Array) -> Array:
        """The state of each point for phases.c: the x displacement, and its slopes across x."""
        states = self._cells.gradient(motion)[:, 0].copy()
        states[:, 0] = motion[:: self.domain.dim] / self._cloud.unit
        return self._cloud.gather(states)

    def _run(self, loop: Callable[..., object], *arguments: Array | float) -> float:
        present = self._states(self.solution.u), self._states(self.solution.v)
        result: float = self.pairs.run(loop, self._parameters, *present, *arguments)
        return result

    def _pulls(self, loop: Callable[..., object], *arguments: Array | float) -> Array:
        cloud = self._cloud
        self._run(loop, *arguments, pulls := np.zeros((cloud.size, self.domain.dim)))
        pulls[:, 0] /= cloud.unit
        return cloud.scatter(cloud.collect(pulls)) * self._unit_volume

    @property
    def _unit_volume(self) -> float:
        return float(self._cloud.unit**self.domain.dim)

    def update_force(self) -> Array:
        self.force[:] = self._cells.force(self.solution.u, self._pulls(self._loops.force))
        return self.force

    def tangent(self, motion: Array, along_u: float, along_v: float) -> Array:
        slopes = float(along_u), float(along_v), 0.0
        pulls = self._pulls(self._loops.tangent, self._states(motion), *slopes)
        return self._cells.force(along_u * motion, pulls)

    def energies(self) -> dict[str, float]:
        """The bonds' energy includes the interface's, so none is counted as "surface"."""
        linear = self.work(self._cells.force(self.solution.u), self.solution.u) / 2
        return {"elastic": self._run(self._loops.energy) * self._unit_volume + linear, "surface": 0}

    def powers(self) -> Array:
        return np.array([self._run(self._loops.power) * self._unit_volume])

    def _strain(self) -> Array:
        gradient = self._cells.gradient(self.solution.u)
        return np.asarray(gradient + gradient.swapaxes(1, 2)).reshape(-1, self.domain.dim**2) / 2

    def sampled_fields(self) -> dict[str, Array]:
        return {"strain_measure": self._strain()[:, 0]}

    def derived_fields(self) -> dict[str, Array]:
        """σ_xx is the mean stress of a node's bonds."""
        strain, cloud = self._strain(), self._cloud
        self._run(self._loops.stresses, sums := np.zeros(cloud.size))
        stress = self._modulus * strain
        stress[:, 0] = cloud.scatter(cloud.collect(sums) / self.pairs.halves().clip(1e-300))
        return {"strain_measure": strain[:, 0], "strain": strain, "stress": stress}

    def across_plane(self) -> dict[str, Array]:
        return dict.fromkeys(("strain", "stress"), np.zeros(len(self.domain.x)))

    def spectrum(self) -> tuple[float, float]:
        """Upper bounds: as if every bond were as stiff, and as viscous, as any is or may become."""
        self._run(self._loops.largest_slopes, slopes := self._slopes_to_come.copy())
        stiffness, damping = (self.domain.max(slope) for slope in slopes)
        bonds, cells = self._stiffest_modes
        return stiffness * bonds + cells, damping * bonds

    @functools.cached_property
    def _stiffest_modes(self) -> tuple[float, float]:
        """The largest eigenvalues of the bonds with a unit modulus, and of the cells."""
        motion, tangent = np.zeros_like(self.force), self._loops.tangent

        def bonds() -> Array:
            return self._cells.force(0.0, self._pulls(tangent, self._states(motion), 0.0, 0.0, 1.0))

        cells = functools.partial(self._cells.force, motion)
        return self.largest_eigenvalue(motion, 1.0, bonds), self.largest_eigenvalue(
            motion, 1.0, cells
        )

    @property
    def longest_step(self) -> float:
        """A cell's transit time. The stability limit alone is too long for an interface."""
        return min(self.domain.spacing, self.model.cell_size) / self.model.material.fastest_speed


def _check(domain: Domain) -> None:
    if not domain.parts.uniform:
        raise InputError("a two-phase body of bonds has the same parameters all over", key="region")
    kind = type(domain.model.material)
    if any(
        getattr(kind, law) is not getattr(Material, law) for law in ("strain", "phase_energies")
    ):
        raise InputError(
            f"is a {kind.__name__}, whose phases have strains and moduli of their own in "
            f"{domain.dim}-D. Bonds carry one curve along x: give them that of a bar",
            key="material",
        )
