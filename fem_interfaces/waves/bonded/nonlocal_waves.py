"""The waves of a peridynamic bar, on a lattice whose core is fitted to the wave."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from mpi4py import MPI

from fem_interfaces.errors import InputError
from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.peridynamics.bonds import Bonds, transformation
from fem_interfaces.waves.bonded.banded import BandedSolver, one_thread
from fem_interfaces.waves.bonded.lattice import LatticeProfile, LatticeSystem
from fem_interfaces.waves.profile import Array, NoWave, Profile
from fem_interfaces.waves.request import SolverOptions
from fem_interfaces.waves.sensitivity import Neighbour

_RESIDUAL = 1e-6
_UNREST = 1e-5
"""Both are relative to the range of the strain."""
_MOST_ENTRIES = 3e6
"""Of a Jacobian."""
_REFITS = 12
_FINEST = 4
"""By how much the model's cells may be divided in search of a wave."""


class NonlocalWaves:
    """A `Discretisation` for a `NonlocalModel`."""

    has_order_parameter = erratic = False
    tolerance = 1e-3

    def __init__(self, model: NonlocalModel, options: SolverOptions) -> None:
        self._model, self._options = model, options
        self._law, material = BondLaw(model, MPI.COMM_SELF), model.material
        chain = transformation(self._law, material)
        self._viscous = chain.largest_slopes()[1] > 0
        stress = material.stress(np.diff(chain.u))
        if not abs(chain.stress() - stress).max() <= 1e-9 * abs(stress).max():
            raise InputError(
                "a bond at rest must carry the material's stress, from which the far states and "
                "the driving force follow. To change that stress, subclass the material",
                key="bond_stress",
            )

    def obstacle(self, mach: float) -> str:
        least, most = self._constants(mach)
        if least >= most:
            return (
                "the stress rises between the phases, and every chord that joins them is steeper "
                "than ρṡ²: no jump is this slow"
            )
        if mach and not self._viscous:
            return "without viscosity the ripples behind a moving front never die; set nu_b > 0"
        return ""

    def guesses(self, mach: float, strain_ahead: float | None) -> Iterator[Profile]:
        """Hyperbolic tangents of several widths, between states that obey the jump condition."""
        model, material = self._model, self._model.material
        speed, (least, most) = mach * material.c2, self._constants(mach)
        if least >= most:
            return
        constant = material.maxwell_stress * (1 - mach**2)
        if strain_ahead is not None:
            constant = material.jump_constant(speed, strain_ahead)
        elif not least < constant < most:
            constant = least if mach > 0 else most
        left, right = material.jump_states(speed, constant)
        viscous = self._viscous_layer(mach)
        half = math.ceil((5 * model.width + 2 * viscous) / model.cell_size)
        for width in model.width / 3 + viscous / 2, model.width / 10, model.width + 2 * viscous:
            x = width * np.linspace(-8, 8, 201)
            strain = left + (right - left) * (1 + np.tanh(x / width)) / 2
            x -= np.interp(material.mid_strain, strain, x)
            numbers = mach, strain_ahead, x, ("strain",), strain[None], constant
            guess = LatticeProfile(*numbers, spacing=model.cell_size, core=(half, half))
            yield guess if mach else self._relaxed(guess)

    def solve(self, guess: Profile) -> LatticeProfile:
        """A slow wave may need a finer lattice: where σ̂ falls steeply, its strain has a spike."""
        assert isinstance(guess, LatticeProfile)
        spacing = coarsest = self._model.cell_size
        if guess.strain_ahead is None and 0 < self._viscous_layer(guess.mach) < coarsest:
            spacing = min(2 * guess.spacing, coarsest)
            while spacing > coarsest / _FINEST:
                with contextlib.suppress(NoWave):
                    return self._fit(guess.respaced(spacing))
                spacing /= 2
        return self._fit(guess.respaced(spacing))

    def refine(self, profile: Profile) -> Profile | None:
        """Where a curve meets the edge, the finer wave may be on it and the coarser not."""
        assert isinstance(profile, LatticeProfile)
        if not profile.mach:
            return profile  # Its stress is set by uniform states, which any lattice has exactly.
        if not self._affordable(finer := profile.respaced(profile.spacing / 2)):
            return None
        if finer.mach > 1:
            return self._fit(finer)
        material, forward = self._model.material, finer.mach >= 0
        limit = material.strain2 if forward else material.strain1
        with contextlib.suppress(NoWave):
            found = self._fit(finer)
            if (found.far_strains[forward] - limit) * (1 if forward else -1) >= 0:
                return found
        other = limit if finer.strain_ahead is None else None
        return self._fit(dataclasses.replace(finer, strain_ahead=other))

    def respond(self, profiles: Sequence[Profile], neighbours: Sequence[Neighbour]) -> Array:
        """A Gauss-Newton step against the change of the residual. That is a difference, since the
        kernel and the tails are not UFL. The lattice is stretched with the model's width.
        """
        models = [cast(NonlocalModel, each.model) for each in neighbours]
        laws = [BondLaw(model, MPI.COMM_SELF) for model in models]
        strains = np.full((len(profiles), len(neighbours), 2), np.nan)
        for profile, row in zip(profiles, strains, strict=True):
            assert isinstance(profile, LatticeProfile)
            system = LatticeSystem(self._model, self._law, profile)
            system.jacobian(start := system.start())
            misses, far = system.residual(start), system.profile(start, np.nan).far_strains
            for neighbour, model, law, pair in zip(neighbours, models, laws, row, strict=True):
                stretch = model.width / self._model.width
                guess = neighbour.asked(profile, self._model.material)
                guess = dataclasses.replace(
                    guess, x=stretch * guess.x, spacing=stretch * guess.spacing
                )
                other = LatticeSystem(model, law, guess)
                if other.matrix.size == system.matrix.size:  # Else the horizon has gained a cell.
                    change = other.residual(moved := other.start()) - misses
                    moved -= system.matrix.getPythonContext().least_squares(change)
                    pair[:] = other.profile(moved, np.nan).far_strains
                    pair += np.subtract(profile.far_strains, far)
        return strains

    def _fit(self, guess: LatticeProfile) -> LatticeProfile:
        """Solve on one spacing. Lengthen the core until the tied layers obey their equations."""
        before = math.inf
        for _ in range(_REFITS):
            if not self._affordable(guess):
                raise NoWave("the profile does not level out on any affordable lattice")
            system = LatticeSystem(self._model, self._law, guess)
            solver = BandedSolver(system, self._options, enough=_RESIDUAL / 10)
            unknowns, residual = solver.solve(system.start())
            guess = system.profile(unknowns, residual)
            span = max(np.ptp(guess.values), self._model.strain_scale)
            residual *= self._model.strain_scale / span
            if not residual < min(before / 2, 0.1):
                break
            left, right = (self._core(s / span, guess.spacing) for s in system.unrest(unknowns))
            guess, before = dataclasses.replace(guess, core=(left, right)), residual
            if residual < _RESIDUAL:
                return guess
        raise NoWave(f"the solver stalled at a residual of {residual:.1e}")

    def _relaxed(self, guess: LatticeProfile) -> LatticeProfile:
        """A front at rest has the least Gibbs energy. Descent finds it even if u must jump."""
        from scipy.optimize import minimize

        h, unit, material = guess.spacing, self._model.strain_scale, self._model.material
        x = h * (np.arange(-2 * guess.core[0], 2 * guess.core[1]) + 0.5)
        bonds = Bonds(self._law, self._model.weights(h), h, x.size + 1)
        from_end = np.minimum(np.arange(x.size), np.arange(x.size)[::-1])
        load = guess.constant * bonds.spanning(from_end)

        def gibbs(strain: Array) -> tuple[float, Array]:
            np.cumsum(h * unit * strain, out=bonds.u[1:])
            energy = bonds.energy(range(x.size)) / h - unit * float(load @ strain)
            slope = unit * (bonds.stress() - load)
            return energy / material.energy_scale, slope / material.energy_scale

        with one_thread():
            least = minimize(gibbs, guess.sample(x)[0] / unit, jac=True, method="L-BFGS-B")
        core = slice(guess.core[0], -guess.core[1])
        return dataclasses.replace(guess, x=x[core], values=unit * least.x[None, core])

    def _constants(self, mach: float) -> tuple[float, float]:
        """C where ε⁺ is at the limit of its phase, and where ε⁻ is. A subsonic C is between."""
        material = self._model.material
        speed, limits = mach * material.c2, (material.strain2, material.strain1)
        least, most = (float(material.jump_constant(speed, limit)) for limit in limits)
        return least, most

    def _viscous_layer(self, mach: float) -> float:
        """The distance over which viscosity alone would let the strain cross the middle branch."""
        material, (least, most) = self._model.material, self._constants(mach)
        viscosity = material.density * self._model.diffusivity
        return viscosity * abs(mach) * material.c2 * material.strain_scale / (most - least)

    def _affordable(self, profile: LatticeProfile) -> bool:
        return sum(profile.core) * 2 * self._model.horizon / profile.spacing < _MOST_ENTRIES

    def _core(self, unrest: Array, spacing: float) -> int:
        """The number of cells that one side of the core should have."""
        width = round(self._model.width / spacing)
        last = np.flatnonzero(unrest > _UNREST).max(initial=0)
        if last + width // 2 >= unrest.size:
            return int(1.5 * unrest.size) + width
        return int(1.1 * last) + 2 * width
