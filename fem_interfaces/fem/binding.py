"""Put a model's parameters into its forms as data, so that a new value needs no new compile."""

import copy
import dataclasses
from collections.abc import Callable

import dolfinx

from fem_interfaces.models.base import Expr
from fem_interfaces.parameters import Checked


def with_constants[M: Checked, T](model: M, mesh: dolfinx.mesh.Mesh, build: Callable[[M], T]) -> T:
    """Call `build` on a copy of the model whose numbers are `Constant`s.

    Zeros stay numbers, so that a term that is switched off drops out of the forms. A user's
    model may treat a parameter as a number (`if self.nu > 1`); it then gets plain numbers.
    """
    try:
        return build(substitute(model, lambda _, value: constant(mesh, value)))
    except Exception:
        return build(model)


def constant(mesh: dolfinx.mesh.Mesh, value: float) -> Expr:
    return dolfinx.fem.Constant(mesh, value) if value else value


def substitute[M: Checked](model: M, symbol: Callable[[str, float], Expr]) -> M:
    """A copy with `symbol(name, value)` for each float parameter, the material's included."""
    bound = copy.copy(model)
    for field in dataclasses.fields(model):
        value = getattr(model, field.name)
        if isinstance(value, float):
            object.__setattr__(bound, field.name, symbol(field.name, value))
        elif isinstance(value, Checked):
            object.__setattr__(bound, field.name, substitute(value, symbol))
    return bound
