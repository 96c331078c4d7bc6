"""The waves of a local model, by finite elements on cells that follow the wave."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from fem_interfaces.models.base import LocalModel
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.waves.continuum import grid, ringing
from fem_interfaces.waves.continuum.carried import AT_TOP
from fem_interfaces.waves.continuum.easing import Easing
from fem_interfaces.waves.continuum.moving_frame import DEGREE, MovingFrame
from fem_interfaces.waves.continuum.relaxed import (
    Creeping,
    RelaxedProfile,
    is_held,
    released,
    solve_relaxed,
)
from fem_interfaces.waves.continuum.wave_system import WaveSystem
from fem_interfaces.waves.profile import Array, NoWave, Profile, legendre_modes, nodes
from fem_interfaces.waves.request import SolverOptions
from fem_interfaces.waves.sensitivity import Neighbour
from fem_interfaces.waves.wave_solvers import Search, Solver

_RESIDUAL = 1e-10
_LEVEL = 1e-5
_MOST_CELLS = 2048
_REGRIDS = 60
_SLOW = 0.1
"""Up to this Mach number, a smooth wave differs little from the one at rest."""


class LocalWaves:
    """A `Discretisation` for any `LocalModel`.

    A field that is carried never quite comes to rest, and its upwinding is of first order, so a
    model with one gets looser tolerances.
    """

    def __init__(self, model: LocalModel, options: SolverOptions) -> None:
        self._model, self._options = model, options
        self._material = two_phase(model)
        self._frame, self._strain_scale = MovingFrame(model), self._material.strain_scale
        self._solvers: dict[tuple[int, bool, Search], tuple[WaveSystem, Solver]] = {}
        self._primary = {
            row: (field.scale, kind == "carried")
            for row, (field, kind) in enumerate(
                zip(model.fields, self._frame.kinds, strict=True), 1
            )
            if not field.auxiliary
        }
        self.has_order_parameter = self._frame.has_order_parameter
        self._is_carried = carried = "carried" in self._frame.kinds
        self._carried, self._easing = self._frame.carried, None
        if self._carried and self._frame.eased:
            self._easing = Easing(self._frame, self._carried, self._frame.eased)
        self.erratic = bool(self._easing)
        self.tolerance = 1e-3 if carried else 1e-4
        # By how much the domain may grow in vain, behind the front and ahead of it. Under a weak
        # source, the tail of a carried field starts to fade only far away.
        self._patience = np.array([1e6 if carried else 12, 12])
        # Finer cells pay only where the profiles are smooth, and the error is of order 2p.
        self._is_smooth = set(self._frame.kinds) == {"diffusive"}
        self._smoothness = 4e-4 if self._is_smooth else 2e-3

    def obstacle(self, mach: float) -> str:
        top = self._carried.top_speed(mach) if self._carried and self._frame.on_chord else np.inf
        if abs(mach) > (1 + AT_TOP) * top:
            return (
                f"the kinetic law moves no level set faster than |M| = {top:.4g} this way, and "
                "there is no G to help it"
            )
        if mach <= 1 or self._frame.viscous:
            return ""
        if self.has_order_parameter:
            return (
                "without viscosity the strain is infinite where the modulus passes ρṡ², as it "
                "must inside a supersonic front; set nu > 0"
            )
        return "without viscosity the ripples ahead of a supersonic front never die; set nu > 0"

    def guesses(self, mach: float, strain_ahead: float | None) -> Iterator[Profile]:
        if self._is_smooth and abs(mach) <= _SLOW and strain_ahead is None and self._at_rest:
            yield self._at_rest.but(mach=mach)
        yield from self._tangents(mach, strain_ahead)
        for milder in () if mach else self._model.milder_models():
            waves = LocalWaves(milder, self._options)
            for guess in itertools.islice(waves._tangents(0.0, None), 3):
                with contextlib.suppress(NoWave):
                    found = waves.solve(guess)
                    x = found.x * self._model.width / milder.width
                    yield found.but(x=x, has_room=False)
                    break

    @functools.cached_property
    def _at_rest(self) -> Profile | None:
        """The wave at rest, if the likeliest guess leads to it. It starts both slow branches."""
        with contextlib.suppress(NoWave, StopIteration):
            return self.solve(next(self._tangents(0.0, None)))
        return None

    def _tangents(self, mach: float, strain_ahead: float | None) -> Iterator[Profile]:
        """Hyperbolic tangents of several widths, between states that obey the jump condition."""
        model, material = self._model, self._material
        speed = mach * material.c2
        constant = material.maxwell_stress * (1 - mach**2)
        if strain_ahead is not None:
            constant = material.jump_constant(speed, strain_ahead)
        left, right = material.jump_states(speed, constant)
        if not np.isfinite(left + right):
            return
        names = "strain", *(field.name for field in model.fields)
        steep = [1 / 10, 1 / 30] * self.has_order_parameter  # As a strong source makes a front.
        for width in model.width * np.array([1, 3, 1 / 3, 10, *steep]):
            x = nodes(width / 2 * np.sinh(np.linspace(-3.2, 3.2, 49)), DEGREE)
            phase = (1 + np.tanh(x / width)) / 2
            fields = {"strain": left + (right - left) * phase} | model.initial_fields(phase)
            values = np.array([fields.get(name, 0 * x) for name in names])
            yield Profile(mach, strain_ahead, x, names, values, constant, DEGREE)

    def solve(self, guess: Profile, fineness: float = 1.0) -> Profile:
        def fit(start: Profile) -> Profile:
            newton = functools.partial(self._fit, fineness=fineness)
            return self._easing.solve(newton, start) if self._easing else newton(start)

        if not self._carried or self._frame.rigid:
            return fit(guess)
        if not isinstance(guess, RelaxedProfile):
            try:
                return fit(guess)
            except Creeping as failure:
                guess = failure.profile
        return solve_relaxed(fit, self._carried, guess)

    def _regridded(self, profile: Profile, survey: grid.Survey, stretch: float) -> Profile:
        vertices = survey.fitted_vertices(_MOST_CELLS // 2, stretch)
        return self._easing.moved(profile, vertices) if self._easing else profile.on(vertices)

    def _fit(self, guess: Profile, fineness: float) -> Profile:
        """Solve, and fit new cells to the solution, until they resolve it and its ends are level.

        Args:
            fineness: By this factor the cells are to be smaller than usual.
        """

        def surveyed(profile: Profile) -> grid.Survey:
            survey = self._survey(profile, fineness)
            return ringing.of_rise(survey, profile) if self._marches(profile) else survey

        if self._marches(guess):
            guess = ringing.front_of(guess)
        elif guess.mach > 1 and not self.has_order_parameter:
            guess = ringing.first_crest(guess, self._material.strain2)
        start, stretch = guess, 2.0
        if not (guess.has_room and fineness == 1):
            # A guess made from a neighbouring wave keeps that wave's cells while they suit it.
            survey = surveyed(guess)
            if math.isnan(guess.residual) or not survey.suits(0.5, 1.2):
                start = self._regridded(guess, survey, stretch)
        # For each solution so far: how long the sides may grow before its unrest must have halved.
        history: list[tuple[Array, float]] = []
        # A relaxed state is neared as slowly as the tail behind fades.
        patience = self._patience.max() if isinstance(guess, RelaxedProfile) else self._patience
        for _ in range(_REGRIDS):
            try:
                guess = self._converge(start)
            except NoWave:
                if not history:
                    raise
                if stretch < 1.2:
                    break
                start = self._regridded(guess, survey, stretch := stretch**0.4)
                continue
            if self._leaves_edge(guess):
                guess = self._converge(guess.but(strain_ahead=None))
            if free := released(self._carried, guess):
                guess = self._converge(free)
            if (survey := surveyed(guess)).suits(0, 2):
                # The tail of a carried field changes too fast from one speed to the next.
                has_room = survey.suits(0.55, 1.1) and fineness == 1 and not self._is_carried
                if has_room == guess.has_room:
                    return guess
                return guess.but(has_room=has_room)
            sides, unrest = (
                abs(guess.x[[0, -1] if guess.mach >= 0 else [-1, 0]]),
                survey.outer_unrest,
            )
            if any((sides > far).any() and unrest > before / 2 for far, before in history):
                break  # A longer domain does not help.
            history.append((patience * sides, unrest))
            start = self._regridded(guess, survey, stretch := min(stretch**1.5, 2))
        if self._carried and guess.mach <= 1 and survey.unrest_at(1 if guess.mach >= 0 else -1) > 1:
            raise Creeping(guess)
        raise NoWave(f"the profile does not level out on {len(guess.vertices) - 1} cells")

    def refine(self, profile: Profile) -> Profile | None:
        if self._marches(profile):
            front = ringing.front_of(profile)
            return ringing.rung_out(
                self._converge(front.halved()),
                lambda guess: self._newton(guess, onward=True),
                self._survey,
            )
        if 2 * (len(profile.vertices) - 1) > _MOST_CELLS:
            return None
        if self._easing:
            return self._easing.refine(self._converge, profile)
        try:
            return self._converge(profile.halved())
        except NoWave:  # Ripples can shift too far for Newton: grow them again on finer cells.
            return self.solve(profile, 4 / self._survey(profile).roughest)

    def respond(self, profiles: Sequence[Profile], neighbours: Sequence[Neighbour]) -> Array:
        """J du = −dF, with UFL's derivative by the model's numbers."""
        changes = [self._frame.changes_for(cast(LocalModel, each.model)) for each in neighbours]
        strains = np.full((len(profiles), len(neighbours), 2), np.nan)
        for profile, row in zip(profiles, strains, strict=True):
            if self._frame.on_chord or is_held(profile):
                continue  # The chord, or the sonic state, is a number that the form cannot vary.
            if self._easing:
                self._easing.set(profile.mach)
            system, _ = self._equations(profile)
            unknowns = system.pose(profile)
            for neighbour, change, pair in zip(neighbours, changes, row, strict=True):
                if change is not None:
                    speed = profile.mach * self._material.c2
                    self._frame.aim(change, (neighbour.speed_ratio - 1) * speed)
                    ahead = neighbour.strain_ahead(profile)
                    step = system.response(unknowns, (ahead or 0) - (profile.strain_ahead or 0))
                    moved = system.profile(unknowns + step, np.nan)
                    pair[:] = moved.but(strain_ahead=ahead).far_strains
        return strains

    def _equations(self, profile: Profile, *, onward: bool = False) -> tuple[WaveSystem, Solver]:
        search: Search = "damped" if self.has_order_parameter else "full"
        if self._easing and self._easing.share < 1:
            search = "patient"
        cells = len(profile.vertices) - 1
        if (key := (cells, onward, search)) not in self._solvers:
            system = WaveSystem(self._model, self._frame, cells, onward=onward)
            self._solvers[key] = system, Solver(system.equations, self._options, search=search)
        return self._solvers[key]

    def _newton(self, guess: Profile, *, onward: bool = False) -> Profile:
        system, solver = self._equations(guess, onward=onward)
        profile = system.profile(*solver.solve(system.pose(guess)))
        if not profile.residual < _RESIDUAL:
            raise NoWave(f"the solver stalled at a residual of {profile.residual:.1e}")
        return profile

    def _converge(self, guess: Profile) -> Profile:
        profile, (row, level) = self._newton(guess), self._frame.pin
        past = profile.modes[row, :, 0] > level
        if self._marches(profile):  # The domain may end in a trough, but the first rise is pinned.
            single = not past[: len(past) // 2].any()
        else:
            single = (
                not past[0]
                and past[-1]
                and not (row and np.count_nonzero(past[1:] != past[:-1]) > 1)
            )
        if not single:
            raise NoWave("the profile is not one front from phase 1 to phase 2")
        return profile

    def _marches(self, profile: Profile) -> bool:
        """Whether the wave solves an initial-value problem, so that `ringing` can extend it."""
        return profile.mach > 1 and set(self._frame.kinds) == {"derivative"}

    def _leaves_edge(self, profile: Profile) -> bool:
        """Whether a subsonic wave that is held at the limit of a phase passes it on the way."""
        if profile.strain_ahead is None or profile.mach > 1:
            return False
        past = (profile.modes[0, :, 0] - profile.strain_ahead) * (1 if profile.mach >= 0 else -1)
        return bool(past.max() > 5e-6 * self._strain_scale)

    def _survey(self, profile: Profile, fineness: float = 1.0) -> grid.Survey:
        material, strain = self._material, profile.values[0]
        span = max(strain.max() - strain.min(), self._strain_scale)
        strain_modes = profile.modes[0] / span
        sizes = abs(strain_modes)
        for row, (scale, _) in self._primary.items():
            np.maximum(sizes, abs(profile.modes[row]) / scale, out=sizes)
        if not self.has_order_parameter:  # The stress-strain curve acts, and may have corners.
            weight = 4 if profile.mach <= 1 else 0.3  # They matter less where f is given.
            stress = material.stress(strain) * (weight * self._strain_scale / material.energy_scale)
            np.maximum(sizes, abs(legendre_modes(stress, DEGREE)), out=sizes)
        roughness = grid.roughness(sizes, self._smoothness)
        if profile.mach > 1 and not self.has_order_parameter:
            offsets = abs(strain_modes[:, 0] - profile.far_strains[1] / span) + self.tolerance / 10
            roughness = np.maximum(roughness, grid.ripple_roughness(strain_modes, offsets))
        return grid.Survey(profile.vertices, self._unrest(profile), fineness * roughness)

    def _unrest(self, profile: Profile) -> Array:
        """The strain is level where it is near its far value, a field where its slope is small."""
        vertices, modes = profile.vertices, profile.modes
        # A sonic state is neared like 1/x, but it is known beforehand.
        levels = _LEVEL, self.tolerance / (2 if is_held(profile) else 10)
        middle = vertices[1:].searchsorted(0, "right")
        unrest = abs(modes[0, :, 1])
        for side, far, level in zip(
            (slice(middle), slice(middle, None)),
            profile.far_strains,
            levels if profile.mach >= 0 else levels[::-1],
            strict=True,
        ):
            part = unrest[side]
            part += abs(modes[0, side, 0] - far)
            part /= level * max(abs(far), self._strain_scale)
        for row, (_, carried) in self._primary.items():
            slopes = modes[row, :, 1] / (vertices[1:] - vertices[:-1])
            sizes = abs(slopes)
            steepest = slopes[sizes.argmax()] or 1
            # A source that never quite vanishes makes a carried field creep away from the front.
            shares = slopes / (1e-2 * steepest) if carried else sizes / (5e-4 * abs(steepest))
            np.maximum(unrest, shares, out=unrest)
        return unrest
