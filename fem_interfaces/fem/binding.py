"""Put a model's parameters into its forms as data, so that a new value needs no new compile."""

import copy
import dataclasses
from collections.abc import Callable, Mapping

import dolfinx
from numpy.typing import ArrayLike

from fem_interfaces.models.base import Expr
from fem_interfaces.parameters import Checked


class Constant(dolfinx.fem.Constant):
    """UFL orders constants by their text, where "10" comes before "9". That would give one form
    several signatures, and so several compiles; a count of fixed width prevents it.
    """

    def __repr__(self) -> str:
        return f"Constant({self.count():012d})"


def with_constants[M: Checked, T](
    model: M,
    mesh: dolfinx.mesh.Mesh,
    build: Callable[[M], T],
    by_cell: Mapping[str, ArrayLike] | None = None,
) -> T:
    """Call `build` on a copy of the model whose numbers are `Constant`s.

    Zeros stay numbers, so that a term that is switched off drops out of the forms. A user's
    model may treat a parameter as a number (`if self.nu > 1`); it then gets plain numbers.
    The parameters in `by_cell` become functions with those values.
    """
    varying = {name: _cellwise(mesh, values) for name, values in (by_cell or {}).items()}
    try:
        return build(
            substitute(model, lambda name, value: varying.get(name, constant(mesh, value)))
        )
    except Exception:
        return build(substitute(model, varying.get) if varying else model)


def _cellwise(mesh: dolfinx.mesh.Mesh, values: ArrayLike) -> Expr:
    space = dolfinx.fem.functionspace(mesh, ("DG", 0))
    function = dolfinx.fem.Function(space)
    function.x.array[space.dofmap.list[:, 0]] = values
    return function


def constant(mesh: dolfinx.mesh.Mesh, value: float) -> Expr:
    return Constant(mesh, value) if value else value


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
