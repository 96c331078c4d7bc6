"""The waves of a peridynamic bar, on a lattice whose core is fitted to the wave."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from fem_interfaces.errors import InputError
from fem_interfaces.fem.bond_law import BondLaw
from fem_interfaces.fem.bonds import transformation
from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.waves.banded import BandedSolver
from fem_interfaces.waves.lattice import LatticeProfile, LatticeSystem
from fem_interfaces.waves.profile import Array, NoWave, Profile
from fem_interfaces.waves.request import SolverOptions

_RESIDUAL = 1e-6
_UNREST = 1e-5
"""Both are relative to the range of the strain."""
_MOST_ENTRIES = 3e6
"""Of a Jacobian."""
_REFITS = 12


class NonlocalWaves:
    """A `Discretisation` for a `NonlocalModel`."""

    has_order_parameter = False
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
        if self._viscous or not mach:
            return ""
        return "without viscosity the ripples behind a moving front never die; set nu_b > 0"

    def guesses(self, mach: float, strain_ahead: float | None) -> Iterator[Profile]:
        """Hyperbolic tangents of several widths, between states that obey the jump condition."""
        model, material = self._model, self._model.material
        speed = mach * material.c2
        constant = material.maxwell_stress * (1 - mach**2)
        if strain_ahead is not None:
            constant = material.jump_constant(speed, strain_ahead)
        left, right = material.jump_states(speed, constant)
        viscous = model.diffusivity * abs(speed) / material.c1**2
        half = math.ceil((5 * model.width + 3 * viscous) / model.cell_size)
        for width in model.width / 3 + viscous, model.width / 10, model.width + 3 * viscous:
            x = width * np.linspace(-8, 8, 201)
            strain = left + (right - left) * (1 + np.tanh(x / width)) / 2
            x -= np.interp(material.mid_strain, strain, x)
            numbers = mach, strain_ahead, x, ("strain",), strain[None], constant
            yield LatticeProfile(*numbers, spacing=model.cell_size, core=(half, half))

    def solve(self, guess: Profile) -> LatticeProfile:
        """Lengthen the core until the tied layers obey their equations too."""
        assert isinstance(guess, LatticeProfile)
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
            left, right = (self._fitted(s / span, guess.spacing) for s in system.unrest(unknowns))
            guess, before = dataclasses.replace(guess, core=(left, right)), residual
            if residual < _RESIDUAL:
                return guess
        raise NoWave(f"the solver stalled at a residual of {residual:.1e}")

    def refine(self, profile: Profile) -> Profile | None:
        """Where a curve meets the edge, the finer wave may be on it and the coarser not."""
        assert isinstance(profile, LatticeProfile)
        core = 2 * profile.core[0], 2 * profile.core[1]
        finer = dataclasses.replace(profile, spacing=profile.spacing / 2, core=core)
        if not self._affordable(finer):
            return None
        if finer.mach > 1:
            return self.solve(finer)
        material, forward = self._model.material, finer.mach >= 0
        limit = material.strain2 if forward else material.strain1
        try:
            found = self.solve(finer)
            if (found.far_strains[forward] - limit) * (1 if forward else -1) >= 0:
                return found
        except NoWave:
            pass
        other = limit if finer.strain_ahead is None else None
        return self.solve(dataclasses.replace(finer, strain_ahead=other))

    def _affordable(self, profile: LatticeProfile) -> bool:
        return sum(profile.core) * 2 * self._model.horizon / profile.spacing < _MOST_ENTRIES

    def _fitted(self, unrest: Array, spacing: float) -> int:
        """The number of cells that one side of the core should have."""
        width = round(self._model.width / spacing)
        last = np.flatnonzero(unrest > _UNREST).max(initial=0)
        if last + width // 2 >= unrest.size:
            return int(1.5 * unrest.size) + width
        return int(1.1 * last) + 2 * width
