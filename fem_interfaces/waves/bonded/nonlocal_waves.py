"""The waves of a peridynamic bar, on a lattice whose core is fitted to the wave."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from mpi4py import MPI

from fem_interfaces.errors import InputError
from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.peridynamics.bonds import transformation
from fem_interfaces.waves.bonded.banded import BandedSolver
from fem_interfaces.waves.bonded.graded import GradedSystem
from fem_interfaces.waves.bonded.lattice import LatticeProfile, LatticeSystem
from fem_interfaces.waves.bonded.lattice_guesses import (
    constants,
    relaxed,
    rises,
    snaps,
    viscous_layer,
)
from fem_interfaces.waves.bonded.snapping import GradedProfile, snap_layer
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
_LEAP = 3
"""A graded wave that slows down by more than this factor does so in several steps."""
_STEEP = 5
"""A fall of σ̂ is steep if its slope is this many times that of the softer phase."""


class NonlocalWaves:
    """A `Discretisation` for a `NonlocalModel`."""

    has_order_parameter = erratic = False
    tolerance = 1e-3

    def __init__(self, model: NonlocalModel, options: SolverOptions) -> None:
        self._model, self._options = model, options
        self._law, material = BondLaw(model, MPI.COMM_SELF), model.material
        chain = transformation(self._law, material)
        self._viscous = chain.largest_slopes()[1] > 0
        least, most = constants(material, 0)
        softer = material.density * min(material.c1, material.c2) ** 2
        self._steep = most - least > _STEEP * softer * material.strain_scale
        stress = material.stress(np.diff(chain.u))
        if not abs(chain.stress() - stress).max() <= 1e-9 * abs(stress).max():
            raise InputError(
                "a bond at rest must carry the material's stress, from which the far states and "
                "the driving force follow. To change that stress, subclass the material",
                key="bond_stress",
            )

    def obstacle(self, mach: float) -> str:
        least, most = constants(self._model.material, mach)
        if least >= most:
            return (
                "the stress rises between the phases, and every chord that joins them is steeper "
                "than ρṡ²: no jump is this slow"
            )
        if mach and not self._viscous:
            return "without viscosity the ripples behind a moving front never die; set nu_b > 0"
        return ""

    def guesses(self, mach: float, strain_ahead: float | None) -> Iterator[Profile]:
        least, most = constants(self._model.material, mach)
        if least >= most:
            return
        smooth = () if self._snaps(mach) else rises(self._model, mach, strain_ahead)
        sharp = snaps(self._model, mach, strain_ahead) if self._may_snap(mach) else ()
        kinds = (sharp, smooth) if self._steep and mach < 1 else (smooth, sharp)
        for guess in itertools.chain(*kinds):
            yield guess if mach else relaxed(self._model, self._law, guess)

    def solve(self, guess: Profile) -> LatticeProfile:
        """On the first lattice that holds it. Where σ̂ falls steeply, a slow wave has a spike."""
        assert isinstance(guess, LatticeProfile)
        faster, layer = _LEAP * guess.mach, guess.layer if isinstance(guess, GradedProfile) else 0
        if abs(faster) < 1 and layer > snap_layer(self._model, faster):
            between = self.solve(guess.but(mach=faster))
            guess = between.but(mach=guess.mach)
        for each in self._lattices(guess):
            try:
                return self._fit(each)
            except NoWave as failure:
                cause = str(failure)
        raise NoWave(cause)

    def refine(self, profile: Profile) -> Profile | None:
        """Where equal cells cannot be halved again, graded ones may take over."""
        assert isinstance(profile, LatticeProfile)
        if not profile.mach:
            return profile  # Its stress is set by uniform states, which any lattice has exactly.
        finer = profile.respaced(profile.spacing / 2)
        if isinstance(finer, GradedProfile):
            finer = finer.centred()
        elif self._may_snap(profile.mach):
            with contextlib.suppress(NoWave):
                return self._refit(finer)
            finer = self._graded(profile)
            with contextlib.suppress(NoWave):
                finer = self._graded(self._fit(finer))
            finer = finer.respaced(finer.spacing / 2)
        return self._refit(finer) if self._affordable(finer) else None

    def respond(self, profiles: Sequence[Profile], neighbours: Sequence[Neighbour]) -> Array:
        """A Gauss-Newton step against the change of the residual. That is a difference, since the
        kernel and the tails are not UFL. The lattice is stretched with the model's width.
        """
        models = [cast(NonlocalModel, each.model) for each in neighbours]
        laws = [BondLaw(model, MPI.COMM_SELF) for model in models]
        strains = np.full((len(profiles), len(neighbours), 2), np.nan)
        for profile, row in zip(profiles, strains, strict=True):
            assert isinstance(profile, LatticeProfile)
            system = _system(self._model, self._law, profile)
            system.jacobian(start := system.start())
            misses, far = system.residual(start), system.profile(start, np.nan).far_strains
            for neighbour, model, law, pair in zip(neighbours, models, laws, row, strict=True):
                stretch = model.width / self._model.width
                guess = neighbour.asked(profile, self._model.material).stretched(stretch)
                other = _system(model, law, guess)
                if other.matrix.size == system.matrix.size:  # Else the horizon has gained a cell.
                    change = other.residual(moved := other.start()) - misses
                    moved -= system.matrix.getPythonContext().least_squares(change)
                    pair[:] = other.profile(moved, np.nan).far_strains
                    pair += np.subtract(profile.far_strains, far)
        return strains

    def _may_snap(self, mach: float) -> bool:
        """Whether a point may change its phase while the front crosses less than a cell."""
        return 0 < snap_layer(self._model, mach) < self._model.cell_size

    def _is_thin(self, mach: float) -> bool:
        """Whether it may do so within the finest of equal cells."""
        return self._may_snap(_FINEST * mach)

    def _snaps(self, mach: float) -> bool:
        """Whether it is likely to. Equal cells would then have waves that the model has not."""
        return self._steep and self._is_thin(mach)

    def _lattices(self, guess: LatticeProfile) -> Iterator[LatticeProfile]:
        """The guess on each lattice that may hold its wave, the likeliest first.

        Only a wave that is being followed changes the kind of its cells.
        """
        mach, is_graded = guess.mach, isinstance(guess, GradedProfile)
        is_followed = not math.isnan(guess.residual)
        if is_graded and not is_followed:
            yield guess
            return
        if graded_first := self._snaps(mach) or (is_graded and self._is_thin(mach)):
            yield self._graded(guess)
        if not self._snaps(mach):
            yield from self._equal_lattices(guess)
        if is_followed and self._may_snap(mach) and not graded_first:
            yield self._graded(guess)

    def _graded(self, guess: LatticeProfile) -> GradedProfile:
        return GradedProfile.of(guess, self._model).respaced(self._model.cell_size)

    def _equal_lattices(self, guess: LatticeProfile) -> Iterator[LatticeProfile]:
        """A slow wave may need finer cells than the model's."""
        spacing = coarsest = self._model.cell_size
        if isinstance(guess, GradedProfile):
            guess = guess.ungraded(self._model.material.mid_strain)
        elif guess.strain_ahead is None and 0 < viscous_layer(self._model, guess.mach) < coarsest:
            spacing = min(2 * guess.spacing, coarsest)
            while spacing > coarsest / _FINEST:
                yield guess.respaced(spacing)
                spacing /= 2
        yield guess.respaced(spacing)

    def _refit(self, finer: LatticeProfile) -> LatticeProfile:
        """Where a curve meets the edge, the finer wave may be on it and the coarser not."""
        if finer.mach > 1:
            return self._fit(finer)
        material, forward = self._model.material, finer.mach >= 0
        limit = material.strain2 if forward else material.strain1
        with contextlib.suppress(NoWave):
            found = self._fit(finer)
            if (found.far_strains[forward] - limit) * (1 if forward else -1) >= 0:
                return found
        other = limit if finer.strain_ahead is None else None
        return self._fit(finer.but(strain_ahead=other))

    def _fit(self, guess: LatticeProfile) -> LatticeProfile:
        """Solve on one spacing. Lengthen the core until the tied layers obey their equations."""
        if isinstance(guess, GradedProfile) and self._far_from_its_edge(guess):
            raise NoWave("the solver stalled, and the wave does not run along the edge")
        before = math.inf
        for _ in range(_REFITS):
            if not self._affordable(guess):
                raise NoWave("the profile does not level out on any affordable lattice")
            system = _system(self._model, self._law, guess)
            solver = BandedSolver(system, self._options, enough=_RESIDUAL / 10)
            unknowns, residual = solver.solve(system.start())
            guess = system.profile(unknowns, residual)
            span = max(guess.span, self._model.strain_scale)
            residual *= self._model.strain_scale / span
            if not residual < min(before / 2, 0.1):
                break
            left, right = (self._core(s / span, guess.spacing) for s in system.unrest(unknowns))
            guess, before = guess.but(core=(left, right)), residual
            if residual < _RESIDUAL:
                if isinstance(guess, GradedProfile) and guess.has_strays(self._model):
                    raise NoWave("single nodes change their phase away from the front")
                return guess
        raise NoWave(f"the solver stalled at a residual of {residual:.1e}")

    def _far_from_its_edge(self, guess: LatticeProfile) -> bool:
        """Whether a subsonic guess is to be held at the limit of its phase, and is nowhere near."""
        if guess.strain_ahead is None or guess.mach > 1:
            return False
        ends = guess.values[0, [0, -1]]
        clearance = abs(ends[int(guess.mach > 0)] - guess.strain_ahead)
        return bool(clearance > 0.1 * (self._model.material.strain2 - ends[0]))

    def _affordable(self, profile: LatticeProfile) -> bool:
        cells, band = sum(profile.core), 2 * self._model.horizon / profile.spacing
        entries = (cells + band) ** 2 if isinstance(profile, GradedProfile) else cells * band
        return entries < _MOST_ENTRIES

    def _core(self, unrest: Array, spacing: float) -> int:
        """The number of cells that one side of the core should have."""
        width = round(self._model.width / spacing)
        last = np.flatnonzero(unrest > _UNREST).max(initial=0)
        if last + width // 2 >= unrest.size:
            return int(1.5 * unrest.size) + width
        return int(1.1 * last) + 2 * width


def _system(model: NonlocalModel, law: BondLaw, guess: LatticeProfile) -> LatticeSystem:
    return (GradedSystem if isinstance(guess, GradedProfile) else LatticeSystem)(model, law, guess)
