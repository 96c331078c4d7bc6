"""Follow the waves of a model from one speed to the next.

There are three branches: backward, forward and subsonic, and supersonic. Each is followed away
from its slowest speed, by a secant predictor and steps that halve on failure, and round its folds.
Where no wave is known yet, or the branch has ended, the search starts from the discretisation's own
guesses.
"""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from fem_interfaces.materials.material import Material
from fem_interfaces.waves import verdict
from fem_interfaces.waves.discretisation import Discretisation, discretise
from fem_interfaces.waves.profile import NoneExists, NoWave, Profile
from fem_interfaces.waves.request import Request
from fem_interfaces.waves.wave import TravellingWave

_LONGEST_STEP = 0.2
_SHORTEST_STEP = 1e-3
"""In Mach numbers, or in relative changes of the strain ahead."""
_REFINEMENTS = 4
_FOLDS = 2
"""How many times a branch may turn back and forward again on the way to one speed."""
_DISTINCT = 0.01
"""In strain scales. Two waves of one speed that differ by less may be one, on other cells."""


@dataclasses.dataclass
class Branch:
    """The last two waves found, and why continuation has failed beyond them, if it has.

    Attributes:
        seeded: Whether it has been sought from easier waves too.
        folded: Whether it turns back at the last wave, and has been seen not to turn again.
    """

    trail: list[Profile] = dataclasses.field(default_factory=list)
    ended: str = ""
    seeded: bool = False
    folded: bool = False

    def take(self, other: "Branch") -> None:
        self.trail, self.ended, self.folded = other.trail, other.ended, other.folded


@dataclasses.dataclass(frozen=True)
class Continuation:
    discretisation: Discretisation
    material: Material
    strain_ahead: float
    tolerance: float

    @classmethod
    def of(cls, request: Request) -> "Continuation":
        discretisation = discretise(request.model, request)
        tolerance = request.tolerance or discretisation.tolerance
        return cls(discretisation, request.material, request.supersonic_strain, tolerance)

    def waves(self, machs: Iterable[float]) -> Iterator[TravellingWave]:
        """The wave at each speed, branch by branch. A failure is a wave of status "no-wave"."""
        for group in branches(machs):
            branch = Branch()
            for mach in group:
                found = self.step(branch, mach)
                yield self.confirm(found) if isinstance(found, Profile) else found

    def step(self, branch: Branch, mach: float) -> Profile | TravellingWave:
        """Take the branch on to its next speed. Gives a profile to `confirm`, or a failure."""
        try:
            return self._find(branch, mach)
        except NoWave as failure:
            return self._missing(mach, failure)

    def confirm(self, profile: Profile) -> TravellingWave:
        """The verdict on finer cells, which has no bearing on the branch."""
        try:
            return self._refined(profile)
        except NoWave as failure:
            return self._missing(profile.mach, failure)

    def near(self, guess: Profile) -> TravellingWave:
        """The wave nearest to a guess, such as that of a like model. Raises `NoWave`."""
        return self._refined(self._correct(guess))

    def _missing(self, mach: float, failure: NoWave) -> TravellingWave:
        return TravellingWave(mach, mach * self.material.c2, "no-wave", failure.reason)

    def _find(self, branch: Branch, mach: float) -> Profile:
        if obstacle := self.discretisation.obstacle(mach) or self._without_chord(mach):
            raise NoneExists(obstacle)
        ahead = self.strain_ahead if mach > 1 else None
        if branch.trail and not branch.ended and self._follow(branch, mach, ahead):
            return branch.trail[-1]
        # Past a dead end that a full search has confirmed, each speed gets one more try.
        if found := self._cold_start(mach, ahead, 1 if branch.ended and branch.seeded else None):
            branch.take(Branch([found]))
            return found
        if not branch.seeded:
            branch.seeded = True
            for seed in self._seeds(mach):
                fresh = Branch([seed])
                arrived = self._follow(fresh, mach, ahead)
                if arrived or not branch.trail:
                    branch.take(fresh)
                if arrived:
                    return branch.trail[-1]
        raise _dead_end(branch, mach)

    def _without_chord(self, mach: float) -> str:
        """Where the strain tells the phase, a subsonic wave needs a chord across all branches."""
        if self.discretisation.has_order_parameter or mach > 1:
            return ""
        material, speed = self.material, mach * self.material.c2
        first, second = (
            material.jump_constant(speed, e) for e in (material.strain1, material.strain2)
        )
        if first >= second:
            return ""
        return "no chord as flat as ρṡ² joins the two phases of this stress-strain curve"

    def _seeds(self, mach: float) -> Iterator[Profile]:
        """Waves that are easier to find, from which continuation may reach this speed."""
        if mach <= 1:
            slow = (self._cold_start(math.copysign(seed, mach), None) for seed in (0.1, 0.3, 0.6))
            yield from _first(slow)
            return
        span = self.material.c1 / self.material.c2 - 1
        limit = self.material.strain2
        for ahead in self.strain_ahead, 1.5 * limit, 3 * limit:
            yield from _first(self._cold_start(1 + span * f, ahead) for f in (0.15, 0.04, 0.4))
        for seed in self._seeds(1):
            if self._walk(sonic := Branch([seed]), 1, None):
                yield sonic.trail[-1]

    def _cold_start(
        self, mach: float, ahead: float | None, tries: int | None = None
    ) -> Profile | None:
        guesses = self.discretisation.guesses(mach, ahead) if mach != 1 else ()
        for guess in itertools.islice(guesses, tries):
            with contextlib.suppress(NoWave):
                return self._correct(guess)
        return None

    def _follow(self, branch: Branch, mach: float, ahead: float | None) -> bool:
        """Walk to this speed. Where the branch folds, go back with it until it turns again."""
        if self._walk(branch, mach, ahead):
            return True
        onward, last = branch, branch.trail[-1]
        if abs(mach) < abs(last.mach) or (mach > 1 and branch.trail[0].strain_ahead != ahead):
            return False  # It was on its way from a seed, and has not reached the branch.
        slowest = 1 + _SHORTEST_STEP if mach > 1 else last.mach / 20
        for _ in range(_FOLDS):
            if not (back := self._turned(onward)):
                break
            gone = not self._joins_phases(back.trail[-1])
            if gone or self._walk(back, slowest, ahead, turned=True):
                branch.folded = True
                break
            if not (turned := self._turned(back)):
                branch.ended = "they fold back and were lost"
                break
            arrived = self._walk(onward := turned, mach, ahead, turned=True)
            if abs(onward.trail[-1].mach) > abs(branch.trail[-1].mach):
                branch.take(onward)
            if arrived:
                return True
        return False

    def _turned(self, branch: Branch) -> Branch | None:
        """The way on, if a walk has ended at a fold.

        A second wave of the earlier speed that lies beyond the last proves a fold between. Near
        one the profile changes like the root of the distance, which is unknown.
        """
        earlier, last = branch.trail[0], branch.trail[-1]
        way = last.values[0] - earlier.sample(last.x)[0]
        for ratio in (2, 5) if earlier is not last else ():
            guess = last.beyond(earlier, ratio).but(mach=earlier.mach)
            with contextlib.suppress(NoWave):
                twin = self.discretisation.solve(guess)
                further = twin.sample(last.x)[0] - last.values[0]
                aligned = further @ way > 0.9 * np.linalg.norm(further) * np.linalg.norm(way)
                if aligned and abs(further + way).max() > _DISTINCT * self.material.strain_scale:
                    return Branch([last, twin])
        return None

    def _walk(
        self, branch: Branch, mach: float, ahead: float | None, *, turned: bool = False
    ) -> bool:
        """Extend the branch along a straight line in M and the strain ahead, if it can be.

        One that has just `turned` starts with short steps, so as not to fall back on its twin.
        """
        step, cause = _LONGEST_STEP, "the steps grew too short"
        if turned:
            step = max(2 * abs(branch.trail[-1].mach - branch.trail[0].mach), _SHORTEST_STEP)
        while step >= _SHORTEST_STEP:
            last = branch.trail[-1]
            start = last.far_strains[1]
            distance = max(abs(mach - last.mach), abs(math.log(ahead / start)) if ahead else 0)
            share = 1 if distance <= 1.01 * step else step / distance
            guess = _predict(branch.trail, last.mach + share * (mach - last.mach)).but(
                mach=mach + (1 - share) * (last.mach - mach),
                strain_ahead=ahead + (1 - share) * (start - ahead) if ahead else None,
            )
            try:
                branch.trail = [last, self._correct(guess)]
            except NoWave as failure:
                step, cause = share * distance / 2, str(failure)
                continue
            if share == 1:
                return True
            step = min(1.5 * step, _LONGEST_STEP)
        branch.ended = cause
        return False

    def _correct(self, guess: Profile) -> Profile:
        """The wave near a guess. A subsonic one may be free, or be held at the edge."""
        candidates = [guess]
        if guess.strain_ahead is None and not self.discretisation.has_order_parameter:
            forward = guess.mach >= 0
            limit = self.material.strain2 if forward else self.material.strain1
            clearance = (guess.far_strains[forward] - limit) * (1 if forward else -1)
            near = clearance < 0.05 * self.material.strain_scale
            candidates.insert(0 if near else 1, guess.but(strain_ahead=limit))
        for candidate in candidates[:-1]:
            with contextlib.suppress(NoWave):
                return self._checked(self.discretisation.solve(candidate))
        return self._checked(self.discretisation.solve(candidates[-1]))

    def _checked(self, profile: Profile) -> Profile:
        strictly = not self.discretisation.has_order_parameter
        verdict.check_branches(self.material, profile, strictly=strictly)
        return profile

    def _joins_phases(self, profile: Profile) -> bool:
        with contextlib.suppress(NoWave):
            return bool(self._checked(profile))
        return False

    def _refined(self, profile: Profile) -> TravellingWave:
        """Halve the cells until f settles. A wave that no finer mesh confirms is not one."""
        force, error = verdict.driving_force(self.material, profile), math.inf
        scale = max(abs(force), verdict.force_scale(self.material))
        erratic, change, cause = self.discretisation.erratic, math.inf, ""
        for _ in range(_REFINEMENTS + 2 * erratic):
            try:
                if not (finer := self.discretisation.refine(profile)):
                    break
                profile = self._checked(finer)
            except NoWave as failure:
                cause = f": {failure}"
                break
            coarse, force = force, verdict.driving_force(self.material, profile)
            before, change = change, abs(force - coarse)
            error = max(change, before / 2) if erratic else change
            if error <= self.tolerance * scale:
                break
        if not error <= max(0.02, self.tolerance) * scale:
            raise NoWave(f"a finer mesh does not confirm the wave that was found{cause}")
        strictly = not self.discretisation.has_order_parameter
        return verdict.judge(self.material, profile, error, strictly=strictly)


def branches(machs: Iterable[float]) -> list[list[float]]:
    """The speeds of each branch, in the order in which it is followed."""
    speeds = sorted(set(machs), key=abs)
    return [
        [mach for mach in speeds if mach == 0],
        [mach for mach in speeds if 0 < mach <= 1],
        [mach for mach in speeds if mach < 0],
        [mach for mach in speeds if mach > 1],
    ]


def _predict(trail: list[Profile], mach: float) -> Profile:
    """The secant through the last two waves, unless they are too close to show the way."""
    earlier, last = trail[0], trail[-1]
    step = last.mach - earlier.mach
    if abs(mach - last.mach) >= 4 * abs(step):
        return last
    return last.beyond(earlier, (mach - last.mach) / step)


def _first(attempts: Iterable[Profile | None]) -> Iterator[Profile]:
    """The first success, if there is one."""
    if found := next(filter(None, attempts), None):
        yield found


def _dead_end(branch: Branch, mach: float) -> NoWave:
    if not branch.trail:
        return NoWave(
            "no first guess converged to a wave with level ends, at this speed or near it"
        )
    last = branch.trail[-1]
    left, right = last.far_strains
    place = f"M = {last.mach:.3f}, where they join the strains {left:.4g} and {right:.4g}"
    if branch.folded and abs(mach) > abs(last.mach):
        return NoneExists(
            f"the waves do not go past {place}: they turn back in a fold and stay slower, and no "
            "fresh guess found another branch"
        )
    return NoWave(
        f"the waves could not be followed past {place}: beyond it {branch.ended}, and no fresh "
        "guess converged"
    )
