"""A brittle solid of bonds, on the nodes of a mesh."""

import functools
from collections.abc import Mapping

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.fem.operator import Slopes
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.cuts import segments
from fem_interfaces.geometry.domain import Array
from fem_interfaces.models.cracks.brittle import BrittleModel
from fem_interfaces.peridynamics.body.body_operator import BodyOperator
from fem_interfaces.peridynamics.body.breakage import Breakage
from fem_interfaces.peridynamics.body.lumping import Lumps
from fem_interfaces.peridynamics.body.solid_bonds import SolidBonds
from fem_interfaces.problems.problem import Problem
from fem_interfaces.solvers import petsc

_SHARE = 0.25  # The longest explicit step, as a share of the time in which sound crosses a horizon.


class SolidOperator(BodyOperator):
    """f_int = K u + C v, where C is K with each modulus times the viscous time."""

    method = "cg"
    model: BrittleModel

    def __init__(self, solution: Solution, problem: Problem, end: float) -> None:
        super().__init__(solution, problem, end)
        domain, lumps = self.domain, Lumps(self.domain)
        self.volume = lumps.volumes
        density = lumps.mean("material", "density") if self.model.material.density else 1.0
        self.mass = np.repeat(self.volume * density, domain.components)
        self.bcs.apply_loads(solution.time)  # Refuse bad input before the costly search for bonds.
        self.model.cleavage_normal(domain.dim)
        for crack in problem.cracks:
            segments(domain, crack)
        self.bonds = SolidBonds(domain, lumps, self.heed)
        self._cloud = cloud = self.own(self.bonds.cloud)
        self._lame, self._shear = (lumps.mean("material", n) for n in ("lame", "shear_modulus"))
        self._times = lumps.mean("viscous_time")
        moduli = self.model.bond_moduli(domain.dim, self._lame, self._shear)
        self._stiffness = cloud.gather(np.column_stack(moduli))
        self._is_viscous = domain.any(self._times > 0)
        self._viscous_times = cloud.gather(self._times[:, None])
        self._spectrum = self._largest(1, 0), self._largest(0, 1) if self._is_viscous else 0.0
        self.breakage = Breakage(solution, self.bonds, lumps, self._stiffness)
        self.breakage.cut(problem.cracks)
        ((name, damage),) = solution.z.items()
        self.bounds[name] = damage.copy(), np.ones_like(damage)

    def _at_points(self, motion: Array) -> Array:
        values = self._cloud.gather(motion.reshape(-1, self.domain.components))
        values /= self._cloud.unit
        return values

    def _at_nodes(self, forces: Array) -> Array:
        return self._cloud.scatter(forces).ravel() * self._cloud.unit ** (self.domain.dim - 1)

    # Evaluating

    def tangent(self, motion: Array, along_u: float, along_v: float) -> Array:
        moduli = self._stiffness * (along_u + along_v * self._viscous_times)
        return self._at_nodes(self.bonds.force(self._at_points(motion), moduli))

    def _elastic_force(self) -> Array:
        u = self._at_points(self.solution.u)
        return self._at_nodes(self.bonds.force(u, self._stiffness, keep=True))

    def update_force(self) -> Array:
        self.force[:] = self._elastic_force()
        if self._is_viscous:
            self.force += self.tangent(self.solution.v, 0, 1)
        return self.force

    def energies(self) -> dict[str, float]:
        elastic = self.work(self._elastic_force(), self.solution.u) / 2
        return {"elastic": elastic, "surface": self.breakage.energy}

    def powers(self) -> Array:
        v = self.solution.v
        return np.array([self.work(self.tangent(v, 0, 1), v) if self._is_viscous else 0.0])

    def _strain(self, motion: Array) -> Array:
        return self._cloud.scatter(self.bonds.strain(self._at_points(motion)))

    def _stressing_strain(self, strain: Array) -> Array:
        """ε + τ ε̇, times the share of the node's bonds that are intact."""
        if self._is_viscous:
            strain = strain + self._times[:, None, None] * self._strain(self.solution.v)
        shares = self._cloud.scatter(self.bonds.mean(self.bonds.left, self.bonds.whole))
        return np.asarray(strain * shares[:, None, None])

    def _measure(self, strain: Array) -> Array:
        if self.bonds.is_shear:
            return np.asarray(np.linalg.norm(strain[:, 0], axis=1))
        if self.domain.dim == 3:
            return np.asarray(np.linalg.eigvalsh(strain)[:, -1])
        xx, xy, _, yy = strain.reshape(-1, 4).T
        return np.asarray((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy))

    def sampled_fields(self) -> dict[str, Array]:
        return {"strain_measure": self._measure(self._strain(self.solution.u))}

    def derived_fields(self) -> dict[str, Array]:
        """The strain that fits a node's whole bonds, and the material's stress at that strain."""
        strain, size = self._strain(self.solution.u), self.domain.components * self.domain.dim
        stressing = self._stressing_strain(strain)
        stress = self._shear[:, None, None] * stressing
        if not self.bonds.is_shear:
            pressure = self._lame * np.trace(stressing, axis1=1, axis2=2)
            stress = 2 * stress + pressure[:, None, None] * np.eye(self.domain.dim)
        tensors = {"strain": strain.reshape(-1, size), "stress": stress.reshape(-1, size)}
        return {"strain_measure": self._measure(strain), **tensors}

    def across_plane(self) -> dict[str, Array]:
        strain, zeros = self._strain(self.solution.u), np.zeros(len(self.domain.x))
        if self.model.material.plane == "stress":
            swelling = np.trace(strain, axis1=1, axis2=2)
            return {"strain": -self._lame / (2 * self._shear) * swelling, "stress": zeros}
        swelling = np.trace(self._stressing_strain(strain), axis1=1, axis2=2)
        return {"strain": zeros, "stress": self._lame * swelling}

    # Stability

    def _largest(self, along_u: float, along_v: float) -> float:
        motion = np.zeros_like(self.force)
        return self.largest_eigenvalue(motion, 1.0, lambda: self.tangent(motion, along_u, along_v))

    def spectrum(self) -> tuple[float, float]:
        """The spectrum of the intact body, which is an upper bound once bonds break."""
        return self._spectrum

    @property
    def longest_step(self) -> float:
        """A limit for accuracy. At the stability limit, a crack's energy balance is 1% off."""
        times = self.domain.parts.each(lambda model: model.horizon / model.material.fastest_speed)
        return _SHARE * float(times.min())

    # Stepping

    def begin_step(self) -> None:
        self.breakage.begin(self._at_points(self.solution.u))

    def take_back(self) -> None:
        self.breakage.take_back()

    def solve_fields(self, rates: Mapping[str, float], tolerance: float) -> bool:
        self.breakage.snap(u := self._at_points(self.solution.u))
        self.breakage.finish(u)
        return True

    def solve(self, slopes: Slopes, tolerance: float) -> bool:
        while super().solve(slopes, tolerance):
            if not self.breakage.snap(u := self._at_points(self.solution.u)):
                self.breakage.finish(u)
                return True
        return False

    def solve_rates(self) -> bool:
        ((name, damage),) = self.solution.z.items()
        if self.domain.max(abs(damage - self.breakage.damage())) > 1e-6:
            reason = "only counts the bonds that have broken, so it cannot be set: give `cracks`"
            raise InputError(reason, key=name)
        return True

    def is_overstrained(self) -> bool:
        """Whether the next step would break a bond, even if nothing moved."""
        self.begin_step()
        would = self.breakage.snap(self._at_points(self.solution.u))
        self.take_back()
        return would

    @property
    def has_linear_damping(self) -> bool:
        return True

    def solve_damped(self, weight: float, values: Array) -> bool:
        return self.solve_linear(self._damped_solver, values, 0.0, weight, 1.0)

    @functools.cached_property
    def _damped_solver(self) -> petsc.Linear:
        return self.linear_solver("viscous_", 1e-5)

    def memory(self) -> dict[str, Array]:
        return {"broken_bonds": self.breakage.memory()}

    def recall(self, memory: dict[str, Array]) -> None:
        self.breakage.recall(memory["broken_bonds"])
