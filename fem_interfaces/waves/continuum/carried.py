"""What the equation of a carried order parameter says at one point, as tables of numbers."""

import functools

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from fem_interfaces.geometry.construction import interval
from fem_interfaces.kernels import jit
from fem_interfaces.kernels.binding import Bound, Constant
from fem_interfaces.models.base import LocalModel, State
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.waves.profile import Array, NoWave

_DECADE = 20
_FORCES = np.logspace(-7, 7, 14 * _DECADE + 1)
"""In scales of the force. A law that is level over the last decade has a top speed."""
_SLOWEST = 0.02
"""The Mach number of the flattest chord. At rest, that of a law with a threshold has no slope."""
AT_TOP = 1e-6
"""Relatively, how near a speed must be to the law's top speed to count as that."""
NEAREST = 0.05
"""The least share of its way by which a state ahead relaxes. Nearer, the source is cut off."""
_SHARES = np.linspace(NEAREST, 0.49, 89)


@functools.cache
def line() -> ufl.Mesh:
    """Any mesh of a line, to state forms on."""
    return ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))


def is_carried(model: LocalModel, mesh: ufl.Mesh) -> bool:
    """Whether the first field has no flux, and any others only name its derivatives."""
    (first, *others), x = model.fields, ufl.SpatialCoordinate(mesh)[0]
    fields = {field.name: x for field in model.fields}
    flux = model.equations(State(x, x, fields, fields))[first.name].flux
    return flux is None and all(field.auxiliary for field in others)


class Carried:
    """The kinetic law of the first field, and the uniform states in which its source vanishes.

    Args:
        values: The field in untransformed phase 1 and phase 2.

    Attributes:
        driver: The force that moves the level sets, if their speed is not linear in it.
    """

    def __init__(self, model: LocalModel, values: list[float]) -> None:
        self._model, self._values, self._material = model, values, two_phase(model)
        self.driver = next((field for field in model.fields if field.nonlinear), None)
        self._slope = (values[1] - values[0]) / (2 * model.width)
        self._relaxed: dict[bool, Array] = {}

    @functools.cached_property
    def law(self) -> tuple[Array, Array]:
        """Forces in increasing order, and the ṡ that each gives to a level set."""
        assert self.driver
        forces = self.driver.scale * np.r_[-_FORCES[::-1], 0, _FORCES]
        speeds = np.array([self._speed(force) for force in forces])
        return forces[np.isfinite(speeds)], speeds[np.isfinite(speeds)]

    @functools.cached_property
    def rigid(self) -> bool:
        """Whether the force alone moves the level sets, and all by one law. Every level set of a
        wave then has the one force at which that law gives the wave's speed.
        """
        if not self.driver:  # UFL can tell, with nothing compiled.
            first, *others = (field.name for field in self._model.fields)
            x, idle = ufl.SpatialCoordinate(line())[0], dict.fromkeys(others, 0)
            state = State(x, x, idle | {first: x}, idle | {first: 0})
            source = ufl.as_ufl(self._model.equations(state)[first].source)
            return isinstance(source, ufl.classes.Zero)
        strains = self._material.mid_strain + self._material.strain_scale * np.sinh(range(-6, 7))
        slope, (forces, speeds) = self._slope / 3, (each[::100] for each in self.law)
        rates = [
            [self._rate(strain, value, slope, force) for force in (0, *forces)]
            for strain in strains
            for value in (*self._values, sum(self._values) / 2)
        ]
        return bool(np.allclose(rates, -slope * np.r_[0, speeds], rtol=1e-5, atol=0))

    def top_speed(self, mach: float) -> float:
        """The Mach number at which the law levels out on that side of rest, or infinity."""
        onward = self.law[1] / self._material.c2 * (1 if mach >= 0 else -1)
        last = onward[:_DECADE] if onward[0] > onward[-1] else onward[-_DECADE:]
        return abs(float(last.max())) if last.min() >= (1 - AT_TOP) * onward.max() else np.inf

    def force_for(self, mach: float) -> float:
        """The end of the chord that suits this speed: the least force at which the law gives it.

        Raises:
            NoWave: If there is none, and the front is rigid and moves. Others take another speed.
        """
        from scipy.optimize import brentq

        forces, speeds = self.law
        aim = mach * self._material.c2 if self.rigid and mach else self._within_reach(mach)
        (enough,) = np.nonzero(speeds * aim > (1 + AT_TOP) * aim**2)
        if not enough.size:
            raise NoWave("the kinetic law is at its top speed, which fixes no force")
        index = enough[abs(forces[enough]).argmin()]
        above, below = forces[[index, index - int(np.sign(forces[index]))]]
        if (self._speed(below) - aim) * aim >= 0:
            return float(below)
        return float(brentq(lambda f: self._speed(f) - aim, above, below, xtol=1e-12 * abs(above)))

    def transformed[T: (float, Array)](self, value: T, mach: float) -> T:
        """The share of its way that the field has gone, from its value ahead of such a front."""
        ahead, behind = self._values[:: -1 if mach >= 0 else 1]
        return (value - ahead) / (behind - ahead)

    def sonic_state(self, mach: float) -> tuple[float, float, float] | None:
        """The field, the strain and C in the relaxed state whose long waves keep up with the front.

        That is where C = σ − ρṡ²ε turns, along those states. None if there are none.
        """
        forward = mach >= 0
        if forward not in self._relaxed:
            self._relaxed[forward] = self._relaxed_states(forward)
        values, strains, stresses = self._relaxed[forward]
        if len(values) < 3:
            return None
        inertia = self._material.density * (mach * self._material.c2) ** 2
        excess, middles = np.diff(stresses) / np.diff(strains) - inertia, values[1:] + values[:-1]
        turn = int(np.argmax(excess < 0)) if excess.min() < 0 else len(excess) - 1
        pair = [turn, max(turn - 1, 0)]
        state = self._relaxed_state(float(np.interp(0, excess[pair], middles[pair] / 2)))
        return state and (state[0], state[1], state[2] - inertia * state[1])

    def _within_reach(self, mach: float) -> float:
        """A speed that the law has: about this one, or else half its fastest."""
        speeds = self.law[1]
        side = 1 if (speeds.max() > 0 if mach >= 0 else speeds.min() >= 0) else -1
        aim = self._material.c2 * (1 if self.rigid else max(abs(mach), _SLOWEST))
        fastest = float((side * speeds).max())
        return side * (aim if aim < 0.99 * fastest else fastest / 2)

    def _relaxed_states(self, forward: bool) -> Array:
        """Rows of the field, the strain and the stress, from the untransformed side inwards."""
        ahead, behind = self._values[:: -1 if forward else 1]
        states = map(self._relaxed_state, ahead + (behind - ahead) * _SHARES)
        return np.reshape(list(filter(None, states)), (-1, 3)).T

    def _relaxed_state(self, value: float) -> tuple[float, float, float] | None:
        from scipy.optimize import brentq

        material = self._material
        ends = material.mid_strain + 100 * material.strain_scale * np.array([-1, 1])
        if not self._rate(ends[0], value) * self._rate(ends[1], value) < 0:
            return None
        strain = brentq(self._rate, *ends, args=(value,), xtol=1e-9 * material.strain_scale)
        return value, strain, self._evaluate(1, strain, value, 0, 0)

    def _speed(self, force: float) -> float:
        at = self._material.mid_strain, sum(self._values) / 2, self._slope
        return (self._rate(*at, 0) - self._rate(*at, force)) / self._slope

    def _rate(self, strain: float, value: float, slope: float = 0, force: float = 0) -> float:
        return self._evaluate(0, strain, value, slope, force)

    def _evaluate(self, form: int, *point: float) -> float:
        for constant, number in zip(self._point, point, strict=True):
            constant.value[...] = number
        return float(dolfinx.fem.assemble_scalar(self._forms[form]).real)

    @functools.cached_property
    def _mesh(self) -> dolfinx.mesh.Mesh:
        return interval(MPI.COMM_SELF, (-1, 1), 1).mesh

    @functools.cached_property
    def _point(self) -> list[Constant]:
        """The strain, and the field's value, slope and force."""
        return [Constant(self._mesh, 0.0) for _ in range(4)]

    @functools.cached_property
    def _forms(self) -> list[dolfinx.fem.Form]:
        def compiled(form: ufl.Form) -> dolfinx.fem.Form:
            return jit.compiled(
                MPI.COMM_SELF, form, lambda options: dolfinx.fem.form(form, jit_options=options)
            )

        return [compiled(form) for form in Bound(self._model, self._mesh, self._at_point).made]

    def _at_point(self, bound: LocalModel) -> list[ufl.Form]:
        """The rate of the field, and the stress, in the middle of the cell."""
        strain, value, slope, force = self._point
        x, name = ufl.SpatialCoordinate(self._mesh)[0], self._model.fields[0].name
        fields = {field.name: force if field.nonlinear else 0 for field in self._model.fields}
        rate = ufl.variable(slope * x)  # It vanishes there.
        rates = dict.fromkeys(fields, 0) | {name: rate}
        state = State(strain, 0, fields | {name: value + slope * x}, rates)
        source, middle = bound.equations(state)[name].source, ufl.dx(self._mesh, degree=1)
        return [-source / ufl.diff(source, rate) / 2 * middle, bound.stress(state) / 2 * middle]
