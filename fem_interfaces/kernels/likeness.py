"""Whether two statements in UFL say the same, term for term."""

import dataclasses
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import dolfinx
import numpy as np
import ufl
from ufl import classes
from ufl.corealg.map_dag import map_expr_dag

from fem_interfaces.models.base import Expr

_ROUND_OFF = 1e-13  # Python's `sum` of numbers is more exact than UFL's.
_COMMUTING = classes.Sum, classes.Product, classes.Inner


def alike(first: Any, second: Any, values: Mapping[Expr, float]) -> bool:
    """Whether `first`, with these values for its symbols, is `second`.

    Each is an expression or a form, or a tuple, list, dict or dataclass of such. No state is
    sampled, so a yes holds for every state. A no may only mean that they are written differently.
    """
    return _Comparison(values).of(first, second)


class _Comparison:
    def __init__(self, values: Mapping[Expr, float]) -> None:
        self._values = values
        self._folded: dict[Expr, Expr] = {}
        self._verdicts: dict[tuple[Expr, Expr], bool] = {}
        self._renamed: dict[Any, Any] = {}

    def of(self, first: Any, second: Any) -> bool:
        if all(isinstance(each, classes.Expr | Real) for each in (first, second)):
            folded = map_expr_dag(self._fold, ufl.as_ufl(first), vcache=self._folded)
            return self._same(folded, ufl.as_ufl(second))
        if type(first) is not type(second):
            return False
        if (ours := _entries(first)) is None or (theirs := _entries(second)) is None:
            return bool(first == second)
        return len(ours) == len(theirs) and all(map(self.of, ours, theirs))

    def _fold(self, node: Expr, *operands: Expr) -> Expr:
        """UFL's constructors do the arithmetic on numbers, as Python did for the other side."""
        if node in self._values:
            return ufl.as_ufl(self._values[node])
        if all(new is old for new, old in zip(operands, node.ufl_operands, strict=True)):
            return node
        return node._ufl_expr_reconstruct_(*operands)

    def _same(self, first: Expr, second: Expr) -> bool:
        # UFL writes Conj(Inner(b, a)) when it puts a and b in its own order.
        pair = first, second = _real(first), _real(second)
        if first._ufl_is_terminal_ or second._ufl_is_terminal_:
            return self._same_terminals(first, second)
        if pair not in self._verdicts:
            ours, theirs = first.ufl_operands, second.ufl_operands
            orders = [theirs, theirs[::-1]] if isinstance(first, _COMMUTING) else [theirs]
            self._verdicts[pair] = (
                type(first) is type(second)
                and len(ours) == len(theirs)
                and any(all(map(self._same, ours, order)) for order in orders)
            )
        return self._verdicts[pair]

    def _same_terminals(self, first: Expr, second: Expr) -> bool:
        """Indices, labels, test functions and constants may have been made anew for each side."""
        if isinstance(first, classes.RealValue) and isinstance(second, classes.RealValue):
            return math.isclose(float(first), float(second), rel_tol=_ROUND_OFF)
        if type(first) is not type(second):
            return False
        if isinstance(first, classes.MultiIndex):
            return len(first) == len(second) and all(map(self._same_names, first, second))
        if isinstance(first, classes.Label):
            return self._same_names(first, second)
        if isinstance(first, classes.Zero):
            return bool(first.ufl_shape == second.ufl_shape)
        if isinstance(first, classes.Argument):
            return bool(first.ufl_element() == second.ufl_element())
        if isinstance(first, dolfinx.fem.Constant):
            return np.array_equal(first.value, second.value)
        return bool(first == second)

    def _same_names(self, first: Any, second: Any) -> bool:
        if isinstance(first, classes.FixedIndex) or isinstance(second, classes.FixedIndex):
            return bool(first == second)
        return bool(self._renamed.setdefault(first, second) == second)


def _real(node: Expr) -> Expr:
    return _real(node.ufl_operands[0]) if isinstance(node, classes.Conj) else node


def _entries(whole: Any) -> list[Any] | None:
    if isinstance(whole, ufl.Form):
        return [(integral.integrand(), integral.metadata()) for integral in whole.integrals()]
    if dataclasses.is_dataclass(whole):
        return list(vars(whole).values())
    if isinstance(whole, dict):
        return list(whole.items())
    return list(whole) if isinstance(whole, tuple | list) else None
