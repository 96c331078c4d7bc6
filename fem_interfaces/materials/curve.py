"""A user's own stress-strain curve. From σ̂(ε) alone follows all that a model asks of a material.

Past its limit, each phase goes on along a straight line, with the modulus that it has at the
Maxwell stress. For a curve of three straight lines that gives the trilinear material exactly.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.materials import search
from fem_interfaces.materials.material import Material, Value, ramp
from fem_interfaces.parameters import Checked, Positive

_GAUSS_POINTS = 2, 3, 4, 6, 8, 12, 16, 24


@dataclasses.dataclass(frozen=True)
class Phases(Checked):
    """The constants derived from a curve. They enter a form as data, so they need no recompile.

    Attributes:
        points: How many Gauss points on each branch integrate the stress.
        offset: The energy at `strain1`, if it is to be zero at zero strain.
    """

    strain1: float
    strain2: float
    points: int = _GAUSS_POINTS[-1]
    offset: float = 0.0
    maxwell_stress: float = 0.0
    E1: float = 0.0
    E2: float = 0.0
    delta_psi: float = 0.0


@dataclasses.dataclass(frozen=True)
class Curve(Material):
    """The base class for a two-phase bar with a stress-strain curve of your own.

        class Smooth(fi.Curve):
            def stress(self, strain):
                return strain * (3 - 2 * ufl.tanh((strain - 1.5) / 0.3))

    Write `stress` with arithmetic, `abs` and UFL's functions. It must rise (phase 1), fall, and
    rise again (phase 2). Everything else is derived from it numerically: the limits `strain1` and
    `strain2` of the phases, the energy, the Maxwell stress, and the speeds of sound `c1` and `c2`,
    which are taken at the Maxwell stress. Override `limits` to choose another unstable branch, and
    `energy` for a closed form that compiles faster.

    A phase-field model continues each phase past its limit along a straight line, with the modulus
    that the phase has at the Maxwell stress.

    Raises:
        InputError: If the curve has no unstable branch or no Maxwell line, or if `energy` is not
            the integral of `stress`. The message names the method.
    """

    density: Annotated[Positive, "Mass per volume, ρ"] = dataclasses.field(
        default=1.0, kw_only=True
    )
    _phases: Phases | None = dataclasses.field(default=None, init=False, repr=False, compare=False)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in {"stress", "energy"} & vars(cls).keys():
            setattr(cls, name, _accepting_arrays(vars(cls)[name]))

    def __post_init__(self) -> None:
        super().__post_init__()
        with np.errstate(all="ignore"):
            self._find_phases()

    def limits(self) -> tuple[float, float]:
        """The strains at which phase 1 ends and phase 2 begins.

        By default they bound the falling branch that is nearest to zero strain.
        """
        limits = search.nearest_fall(self.stress)
        if limits is None:
            raise self._fault(
                "stress",
                "must rise, fall and rise again, and it does not for any strain of a size "
                "between 1e-6 and 1e3. If its phases end elsewhere, write `limits`",
            )
        return limits

    def energy(self, strain: Value) -> Value:
        """The strain energy density W(ε), with W(0) = 0.

        By default `stress` is integrated by Gauss's rule on each branch, since a kink is likeliest
        where two branches meet.
        """
        low, high = self.strain1, self.strain2
        below, above = ramp(low - strain), ramp(strain - high)
        pieces = (low, -below), (low, strain + below - above - low), (high, above)
        return self._found.offset + sum(self._area(*piece) for piece in pieces)

    def branch_energies(self, strain: Value) -> tuple[Value, Value]:
        first, second = (
            self.energy(strain - past) + past * (self.stress(limit) + modulus * past / 2)
            for limit, modulus, past in self._continuations(strain)
        )
        return first, second - self.delta_psi

    def jump_states(self, speed: float, constant: Value) -> tuple[Value, Value]:
        """The strains in phases 1 and 2 at which σ̂ − ρṡ²ε = `constant`, for ṡ = `speed`.

        A phase with no such strain gives NaN. One with several gives the strain at which the
        interface is subsonic.
        """
        first, second = (
            np.vectorize(self._jump_state, otypes=[float])(phase, speed, constant)[()]
            for phase in (0, 1)
        )
        return first, second

    def sound_speed(self, strain: float) -> float:
        if self.strain1 < strain < self.strain2:
            return super().sound_speed(strain)
        return (max(self._modulus(strain), 0) / self.density) ** 0.5

    @property
    def strain1(self) -> float:
        return self._found.strain1

    @property
    def strain2(self) -> float:
        return self._found.strain2

    @property
    def delta_psi(self) -> float:
        return self._found.delta_psi

    @property
    def maxwell_stress(self) -> float:
        return self._found.maxwell_stress

    @property
    def c1(self) -> float:
        """The speed of sound in phase 1, at the Maxwell stress."""
        return (self._found.E1 / self.density) ** 0.5

    @property
    def c2(self) -> float:
        """The speed of sound in phase 2, at the Maxwell stress. Mach numbers are speeds over c2."""
        return (self._found.E2 / self.density) ** 0.5

    @property
    def _found(self) -> Phases:
        assert self._phases, "the phases are found from `stress`, which cannot depend on them"
        return self._phases

    def _note(self, **found: Any) -> None:
        """Record newly derived constants in `_phases`."""
        object.__setattr__(self, "_phases", dataclasses.replace(self._found, **found))

    def _find_phases(self) -> None:
        self._try("stress")
        low, high = self.limits()
        if not (low < high and self.stress(low) > self.stress(high)):
            reason = f"must give two strains between which the stress falls (got {low}, {high})"
            raise self._fault("limits", reason)
        object.__setattr__(self, "_phases", Phases(low, high))
        self._try("energy")
        # Until the moduli are known, any positive ones keep the searches bounded.
        slope = (self.stress(low) - self.stress(high)) / (high - low)
        self._note(E1=slope, E2=slope)
        self._fit_energy(*self._states(self._equal_areas()))
        self._note(maxwell_stress=self._equal_areas())
        left, right = self._states(self.maxwell_stress)
        self._note(E1=self._modulus(left), E2=self._modulus(right))
        if not (left < low and right > high and min(self._found.E1, self._found.E2) > 0):
            raise self._fault("stress", "must rise far enough in each phase for a Maxwell line")
        wells = [self.branch_energies(well)[i] for i, well in enumerate(self._states(0))]
        self._note(delta_psi=wells[1] - wells[0])

    def _try(self, method: str) -> None:
        """Check that a user's method maps an array of strains to an array."""
        try:
            value = getattr(self, method)(np.array([1e-3, 2e-3]))
        except Exception as error:
            raise self._fault(method, f"raises {type(error).__name__}: {error}") from error
        if np.shape(value) != (2,):
            raise self._fault(method, f"must return one number for a strain (got {value!r:.60})")

    def _equal_areas(self) -> float:
        """The stress at which the driving force on an interface at rest changes sign."""

        def force(stress: float) -> float:
            left, right = self._states(stress)
            return self.energy(right) - self.energy(left) - stress * (right - left)

        stress = search.root(force, self.stress(self.strain2), self.stress(self.strain1))
        if np.isnan(stress):
            raise self._fault("energy", "must have the derivative `stress`")
        return stress

    def _states(self, stress: float) -> tuple[float, float]:
        states = self._jump_state(0, 0.0, stress), self._jump_state(1, 0.0, stress)
        if np.isnan(states).any():
            raise self._fault("stress", f"must reach the stress {stress:g} in each phase")
        return states

    def _fit_energy(self, left: float, right: float) -> None:
        """Take the fewest Gauss points with which dW/dε = σ̂, well past both Maxwell states."""
        strains = np.linspace(1.5 * left - right / 2, 1.5 * right - left / 2, 200)
        stress, step = self.stress(strains), 1e-6 * (right - left)
        for points in _GAUSS_POINTS:
            self._note(points=points)
            slope = (self.energy(strains + step) - self.energy(strains - step)) / (2 * step)
            if (error := np.nanmax(abs(slope - stress)) / np.nanmax(abs(stress))) < 1e-7:
                break
        if error > 1e-4:
            if type(self).energy is Curve.energy:
                raise self._fault("stress", "is too rough to be integrated: write `energy` too")
            raise self._fault("energy", f"must have the derivative `stress` ({error:.1%} off)")
        self._note(offset=float(np.nan_to_num(-self.energy(0.0))))

    def _area(self, start: Value, length: Value) -> Value:
        mean = sum(w * self.stress(start + t * length) for t, w in _gauss(self._found.points))
        return mean * length

    def _modulus(self, strain: float) -> float:
        step = 1e-5 * self.strain_scale
        return float(self.stress(strain + step) - self.stress(strain - step)) / (2 * step)

    def _continuations(self, strain: Value) -> list[tuple[Value, Value, Value]]:
        """For each phase: its limit, its modulus beyond that, and how far beyond the strain is."""
        return [
            (self.strain1, self._found.E1, ramp(strain - self.strain1)),
            (self.strain2, self._found.E2, -ramp(self.strain2 - strain)),
        ]

    def _jump_state(self, phase: int, speed: float, constant: float) -> float:
        def excess(strain: Value) -> Value:
            _, modulus, past = self._continuations(strain)[phase]
            return self.jump_constant(speed, strain - past) - constant + past * (modulus - inertia)

        inertia, limit = self.density * speed**2, (self.strain1, self.strain2)[phase]
        return search.state(excess, limit, (2 * phase - 1) * self.strain_scale)

    def _fault(self, method: str, reason: str) -> InputError:
        return InputError(f"{type(self).__name__}.{method} {reason}")


@functools.cache
def _gauss(count: int) -> list[tuple[float, float]]:
    """Points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((points + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


def _accepting_arrays(method: Callable[[Any, Value], Value]) -> Callable[[Any, Value], Value]:
    """Let a method that is written with UFL's functions take NumPy arrays too.

    Those functions take one number at a time, and some return a UFL expression even for a float.
    """

    def number(self: Any, strain: float) -> float:
        try:
            return float(method(self, strain))
        except ArithmeticError:
            return np.nan

    @functools.wraps(method)
    def serving(self: Any, strain: Value) -> Value:
        if hasattr(strain, "ufl_shape"):
            return method(self, strain)
        try:
            value = method(self, strain)
            if not hasattr(value, "ufl_shape"):
                return value
        except (TypeError, ValueError, ArithmeticError):
            pass
        return np.vectorize(functools.partial(number, self), otypes=[float])(strain)[()]

    return serving
