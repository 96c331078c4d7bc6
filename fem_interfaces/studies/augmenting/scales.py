"""The viscosity and the strength of G that a load calls for, from the model's own equations."""

import math
from collections.abc import Callable, Mapping, Sequence

import basix.ufl
import ufl
from ufl.algorithms import expand_derivatives
from ufl.utils.stacks import StackDict

from fem_interfaces.errors import InputError
from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import Equation, Expr, LocalModel, State
from fem_interfaces.parameters import changed
from fem_interfaces.problems.problem import two_phase
from fem_interfaces.studies.augmenting.hardest import Load

_SPACINGS, _WIDTHS = 1.5, 0.5
"""The viscous layer's least length, in node spacings and in interface widths. Below a third of it,
the strain rings behind the front."""
_LENGTHS = 15
"""The lead, in front lengths, that a front needs on the sound ahead for a speed within 0.1%."""
_SONIC = 0.05
"""A front that is nearer than this to a speed of sound settles too slowly to wait for."""
_PHASES = 0.2, 0.35, 0.65, 0.8
_ROUNDS = 6
"""The fixed-point iterations for G0, on which a model's width may depend weakly."""


def viscosity(model: LocalModel, load: Load) -> float:
    """The least ν at which both the mesh and φ resolve the viscous layer of a supersonic front.

    A subsonic front needs no such layer, and gets only the ν that damps waves as short as a cell.
    """
    material, spacing = two_phase(model), load.problem.spacing(model)
    if load.mach is None:
        return spacing * material.fastest_speed / 2
    return max(_SPACINGS * spacing, _WIDTHS * model.width) / min(_layers(material, load, load.mach))


def settling_time(model: LocalModel, load: Load) -> float:
    """The time that a front needs to get clear of its initial transient and of the sound ahead."""
    material, length = two_phase(model), 2 * model.width
    if load.mach is None:
        slowest = min(material.c1, material.c2)
        return _LENGTHS * (length + model.diffusivity / slowest) / slowest
    length += model.diffusivity * max(_layers(material, load, load.mach))
    lead = load.mach * material.c2 - material.sound_speed(load.ahead)
    return _LENGTHS * length / max(lead, _SONIC * material.c2)


def _layers(material: Material, load: Load, mach: float) -> list[float]:
    """The viscous layer's length on each side of the front, for ν = 1.

    By the balance of momentum, the strain approaches a far state over the length ν ṡ / |c² − ṡ²|.
    """
    speed, sounds = mach * material.c2, map(material.sound_speed, (load.behind, load.ahead))
    return [speed / max(abs(c**2 - speed**2), 2 * _SONIC * speed**2) for c in sounds]


def strength(model: LocalModel, load: Load, margin: float) -> float:
    """`margin` times the G0 that switches φ fast enough against the forces of this load.

    Those forces are read from φ's equation without G, so this holds for any model. They are taken
    in the middle of a front, and in uniform states, from which G must be able to nucleate a phase.
    """
    material, without = two_phase(model), _Front(changed(model, G0=0.0))
    # Phase 2 is far below its threshold here, so G is −G0.
    reverting = material.strain1 - 10 * material.strain_scale, 1.0, math.inf, 0.0
    probe = max(abs(before := without.imbalance(*reverting)), 1.0)
    if not (leverage := (_Front(changed(model, G0=probe)).imbalance(*reverting) - before) / probe):
        raise InputError("has no effect on this model's equation of φ", key="model.G0")
    # A supersonic front must turn φ within its viscous layer, which is shorter than its width.
    speed = 2 * load.mach * material.c2 / _WIDTHS if load.mach else min(material.c1, material.c2)

    def needed(strain: float, phi: float, width: float) -> float:
        still, moving = (without.imbalance(strain, phi, width, s) / leverage for s in (0, speed))
        return max(still if strain > material.mid_strain else -still, 0) + abs(moving - still)

    G0 = 0.0
    for _ in range(_ROUNDS):
        places = (0.5, changed(model, G0=G0).width), *((phi, math.inf) for phi in _PHASES)
        G0 = margin * max(needed(strain, *place) for strain in load.strains for place in places)
    return G0


class _Front:
    """A model's equations, evaluated by UFL at one point where φ has a constant slope."""

    def __init__(self, model: LocalModel) -> None:
        mesh = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
        space = ufl.FunctionSpace(mesh, basix.ufl.element("Lagrange", "interval", 2))
        self._fields, self._strain = model.fields, ufl.Coefficient(space)
        values, rates = ({f.name: ufl.Coefficient(space) for f in model.fields} for _ in range(2))
        self._values, self._rates = list(values.values()), list(rates.values())
        equations = model.equations(State(self._strain, ufl.zero(), values, rates))
        self._residuals = [_strong(equations[field.name]) for field in model.fields]

    def imbalance(self, strain: float, phi: float, width: float, speed: float) -> float:
        """The residual of φ's equation, once each auxiliary field's equation is solved."""
        slope = 1 / (2 * width)
        known: dict[Expr, Sequence[float]] = dict.fromkeys([*self._values, *self._rates], (0.0,))
        known[self._strain] = (strain,)
        known[self._values[0]] = phi, slope
        known[self._rates[0]] = (-speed * slope,)
        for field, value, residual in zip(self._fields, self._values, self._residuals, strict=True):
            if field.auxiliary:
                first, second = (_at(residual, known | {value: (v,)}) for v in (0, field.scale))
                known[value] = (field.scale * first / (first - second),)
        return _at(self._residuals[0], known)


def _strong(equation: Equation) -> Expr:
    outflow = 0 if equation.flux is None else ufl.div(equation.flux)
    return expand_derivatives(ufl.as_ufl(equation.source - outflow))


def _at(expression: Expr, known: Mapping[Expr, Sequence[float]]) -> float:
    """`known` has each function's value and derivatives. Those that it leaves out are zero."""

    def function(given: Sequence[float]) -> Callable[..., float]:
        return lambda x, derivatives=(): [*given, 0, 0, 0][len(derivatives)]

    mapping = {unknown: function(given) for unknown, given in known.items()}
    return float(expression.evaluate((0.0,), mapping, (), StackDict()))
