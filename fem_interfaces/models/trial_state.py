"""A symbolic state of a model, with a few typical values at which UFL can evaluate it."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import basix.ufl
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.classes import Condition, Grad, Variable
from ufl.corealg.map_dag import map_expr_dag
from ufl.utils.stacks import StackDict

from fem_interfaces.models.base import Expr, Model, State

_PHASES = 0.0, 1.0, 0.4


class _Unknown(ufl.Coefficient):
    """A coefficient on which `math.exp` raises. On a plain one, UFL would recurse for ever."""

    def evaluate(self, x: Any, mapping: dict[Expr, Any], *rest: Any, **named: Any) -> Any:
        if self not in mapping:
            raise TypeError("an unknown is no float")
        return super().evaluate(x, mapping, *rest, **named)


class _Remembered(Variable):
    """A variable that caches its value.

    UFL evaluates a shared term once for each path to it, which at finite strain takes hours.
    """

    def evaluate(self, x: Any, mapping: Any, component: Any, indices: Any) -> Any:
        if (key := (self.label().count(), component)) not in mapping:
            mapping[key] = self.expression().evaluate(x, mapping, component, indices)
        return mapping[key]


def _remembering(node: Expr, *operands: Expr) -> Expr:
    if node._ufl_is_terminal_:
        return node
    node = node._ufl_expr_reconstruct_(*operands)
    is_plain = isinstance(node, Grad | Condition) or node._ufl_is_terminal_ or node.ufl_free_indices
    return node if is_plain else _Remembered(node)


class TrialState:
    """A symbolic `State`, and three sample points at which to evaluate its expressions.

    The order parameter is 0, 1 and between. Everything else has a generic value that is not zero.
    """

    def __init__(self, model: Model, dim: int) -> None:
        cell = ("interval", "triangle", "tetrahedron")[dim - 1]
        mesh = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dim,)))

        def function(*shape: int) -> Expr:
            element = basix.ufl.element("Lagrange", cell, 1, shape=shape or None)
            return _Unknown(ufl.FunctionSpace(mesh, element))

        material, self._dim = model.material, dim
        gradients = [function(material.components(dim), dim) for _ in range(2)]
        fields, rates = ({field.name: function() for field in model.fields} for _ in range(2))
        self.state = State.of(material, gradients, fields, rates)
        unknowns = [*gradients, *fields.values(), *rates.values()]
        frequency, strain = material.fastest_speed / model.width, model.linear_strain(dim)
        sizes = [strain, strain * frequency, *(field.scale for field in model.fields)]
        sizes += [field.scale * frequency for field in model.fields]
        self._samples = {}
        for phase in _PHASES:
            given = model.initial_fields(np.array([phase]))
            known = {f.name: given[f.name][0] for f in model.fields if not f.auxiliary}
            exact = {fields[name]: value for name, value in known.items()}
            where = ", ".join(f"{name} = {value:g}" for name, value in known.items())
            self._samples[f"where {where}" if where else "at a typical strain"] = {
                unknown: _values(unknown, size, model.width, exact.get(unknown))
                for unknown, size in zip(unknowns, sizes, strict=True)
            }

    def singularity(self, expression: Expr) -> str:
        """Where the expression or its first derivative is not finite, or ""."""
        slopes = (ufl.diff(expression, unknown) for unknown in extract_coefficients(expression))
        parts = [expand_derivatives(part) for part in (expression, *slopes)]
        for where, sample in self._samples.items():
            if not all(np.isfinite(self._evaluate(part, sample)).all() for part in parts):
                return where
        return ""

    def is_negative(self, scalar: Expr) -> bool:
        """Whether the scalar is negative at every sample point."""
        scalar = expand_derivatives(ufl.as_ufl(scalar))
        return all(self._evaluate(scalar, sample)[0] < 0 for sample in self._samples.values())

    def _evaluate(self, expression: Expr, sample: dict[Expr, Any]) -> list[float]:
        """The value of each component. What UFL cannot evaluate in Python passes as zero."""
        point, components = (0.3,) * self._dim, np.ndindex(expression.ufl_shape)
        try:
            expression, sample = map_expr_dag(_remembering, expression), dict(sample)
            with warnings.catch_warnings(action="ignore"):
                values = [
                    complex(expression.evaluate(point, sample, i, StackDict())) for i in components
                ]
        except (ArithmeticError, ValueError) as error:
            return [0.0 if "not available" in str(error) else math.nan]
        except Exception:
            return [0.0]
        return [math.nan if value.imag else value.real for value in values]


def _values(unknown: Expr, size: float, width: float, exact: float | None) -> Callable[..., Any]:
    """The callable from which UFL's `evaluate` takes an unknown's value or derivatives."""
    shape = unknown.ufl_shape
    generic = size * (0.37 + 0.11 * np.arange(math.prod(shape))).reshape(shape)

    def values(x: Any, derivatives: tuple[int, ...] = ()) -> Any:
        if exact is not None and not derivatives:
            return float(exact)
        return (generic / width ** len(derivatives) * (1 + 0.2 * sum(derivatives))).tolist()

    return values
