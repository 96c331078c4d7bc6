"""Put a model's parameters into its forms as data, so that a new value needs no new compile.

A symbol is not a number to Python: it equals none, it is always true, and it is no `float`. So
the physics is first stated with plain numbers, which is what the model means. A parameter becomes
a symbol only if the statement then stays the same, term for term.
"""

import copy
import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray

from fem_interfaces.errors import InputError
from fem_interfaces.kernels.likeness import alike
from fem_interfaces.models.base import Expr
from fem_interfaces.models.parts import Grade
from fem_interfaces.parameters import Checked, Path, case_key


class Constant(dolfinx.fem.Constant):
    """UFL orders constants by their text, where "10" comes before "9". That would give one form
    several signatures, and so several compiles; a count of fixed width prevents it.
    """

    def __repr__(self) -> str:
        return f"Constant({self.count():012d})"


def no_value(*_: Any, **__: Any) -> Any:
    """For a symbol's `evaluate`, so that `math.exp` of it raises. UFL would search for ever."""
    raise TypeError("a symbol is no float")


class _Cellwise(dolfinx.fem.Function):
    evaluate = no_value


class Bound[M: Checked, T]:
    """What `build` has `made` of the model, with `Constant`s for its numbers wherever they may be.

    `build` is called more than once, and returns what `alike` can compare.
    """

    def __init__(self, model: M, mesh: dolfinx.mesh.Mesh, build: Callable[[M], T]) -> None:
        self._build, truth = build, build(model)
        self._symbols = {path: _constant(mesh, value) for path, value in floats(model).items()}
        self.made = bind(model, self._symbols, build, truth)[1]

    def values_for(self, other: M) -> dict[Expr, float] | None:
        """The constants' values that turn `made` into the other's, or None if none do."""
        truth = self._build(other)
        values = _values(other, self._symbols)
        return values if _fits(self.made, truth, values) else None


class Piecewise[M: Checked, T]:
    """As `Bound`, for a body in which each cell has one of several models.

    A number that differs between them becomes a function. Models that also differ in what their
    Python does, or in more than floats, get variants of their own. In the cells of a grade, the
    functions have each cell's own values.

    Attributes:
        variants: Each bound model, and what `build` made of it.
    """

    def __init__(
        self,
        models: Sequence[M],
        of_cells: NDArray[np.intp],
        mesh: dolfinx.mesh.Mesh,
        build: Callable[[M], T],
        grades: Sequence[Grade] = (),
    ) -> None:
        self._mesh, self._by_part = mesh, dict[Expr, NDArray[np.float64]]()
        truths = [build(model) for model in models]
        tables, symbols = [floats(model) for model in models], {}
        for path in dict.fromkeys(path for table in tables for path in table):
            values = [table[path] for table in tables if path in table]
            if len(set(values)) == 1:
                symbols[path] = _constant(mesh, values[0])
            else:
                symbols[path] = self._cellwise([table.get(path, values[0]) for table in tables])
        self.variants: list[tuple[M, T]] = []
        chosen = []
        for model, truth in zip(models, truths, strict=True):
            known = _values(model, symbols)
            fits = (i for i, (_, made) in enumerate(self.variants) if _fits(made, truth, known))
            chosen.append(next(fits, len(self.variants)))
            if chosen[-1] == len(self.variants):
                self.variants.append(bind(model, symbols, build, truth))
        self._variant = self._cellwise(chosen) if any(chosen) else None
        self._models, self._tables, self._symbols, self._chosen = models, tables, symbols, chosen
        self.fill(of_cells, grades)

    def fill(
        self,
        of_cells: NDArray[np.intp],
        grades: Sequence[Grade],
        placed: Callable[[Expr], Expr] = lambda function: function,
    ) -> None:
        """Give the functions their values, or those that stand for them on another mesh."""
        models, tables, symbols, chosen = self._models, self._tables, self._symbols, self._chosen

        def write(symbol: Expr, cells: Any, values: NDArray[np.float64]) -> None:
            function = placed(symbol)
            function.x.array[function.function_space.dofmap.list[cells, 0]] = values

        for symbol, values in self._by_part.items():
            write(symbol, slice(len(of_cells)), values[of_cells])
        for grade in grades:
            if len({chosen[part] for part in grade.parts}) > 1:
                names = " or ".join(sorted({case_key(path[-1]) for path in grade.values}))
                raise InputError(
                    f"{names} cannot be a function with so many values: "
                    f"{type(models[0]).__name__} uses it as a plain number, in `math` or an `if`. "
                    "Use ufl's functions there, or give regions with a number each",
                    key="region",
                )
            varying = (p for p in symbols if len({tables[i].get(p) for i in grade.parts}) > 1)
            for path, in_cells in grade.in_cells(varying).items():
                write(symbols[path], grade.cells, in_cells)

    def select(self, expression: Callable[[M, T], Expr]) -> Expr:
        """In each cell, the expression of that cell's variant."""
        choices = [expression(*variant) for variant in self.variants]
        if all(alike(choices[0], other, {}) for other in choices[1:]):
            return choices[0]
        return self._among(choices, 0)

    def _among(self, choices: list[Expr], first: int) -> Expr:
        """By halves, since UFL recurses as deep as conditions are nested."""
        if not (half := len(choices) // 2):
            return choices[0]
        lower, upper = self._among(choices[:half], first), self._among(choices[half:], first + half)
        return ufl.conditional(ufl.lt(self._variant, first + half - 0.5), lower, upper)

    def _cellwise(self, values: Sequence[float]) -> Expr:
        function = _Cellwise(self._space)
        self._by_part[function] = np.array(values)
        return function

    @functools.cached_property
    def _space(self) -> dolfinx.fem.FunctionSpace:
        """One serves all, since each takes communicators."""
        return dolfinx.fem.functionspace(self._mesh, ("DG", 0))


def bind[M: Checked, T](
    model: M, symbols: Mapping[Path, Expr], build: Callable[[M], T], truth: T
) -> tuple[M, T]:
    """The model with as many of these symbols as leave `truth` true, and what `build` makes of it.

    All are tried at once, and failing that one by one.
    """
    known, own = _values(model, symbols), [path for path in floats(model) if path in symbols]

    def attempt(paths: list[Path]) -> tuple[M, T] | None:
        bound = _substitute(model, {path: symbols[path] for path in paths})
        try:
            with warnings.catch_warnings(action="ignore"):
                made = build(bound)
        except Exception:  # It did not raise for numbers.
            return None
        return (bound, made) if _fits(made, truth, known) else None

    if whole := attempt(own):
        return whole
    best, kept = (model, truth), list[Path]()
    for path in own:
        if better := attempt([*kept, path]):
            best, kept = better, [*kept, path]
    return best


def floats(part: Checked, within: Path = ()) -> dict[Path, float]:
    """Each float of a model and of its parts, with those that it has worked out and kept."""
    fields = {field.name: getattr(part, field.name, None) for field in dataclasses.fields(part)}
    found = {}
    for name, value in (fields | vars(part)).items():
        if isinstance(value, float):
            found[*within, name] = value
        elif isinstance(value, Checked) and name in fields:
            found |= floats(value, (*within, name))
    return found


def _substitute[M: Checked](part: M, symbols: Mapping[Path, Expr]) -> M:
    bound = copy.copy(part)
    for name in dict.fromkeys(path[0] for path in symbols):
        inner = {path[1:]: symbol for path, symbol in symbols.items() if path[0] == name}
        value = inner[()] if () in inner else _substitute(getattr(part, name), inner)
        object.__setattr__(bound, name, value)
    return bound


def _values(model: Checked, symbols: Mapping[Path, Expr]) -> dict[Expr, float]:
    return {symbols[path]: value for path, value in floats(model).items() if path in symbols}


def _fits(made: Any, truth: Any, values: Mapping[Expr, float]) -> bool:
    try:
        return alike(made, truth, values)
    except (ArithmeticError, ValueError, RecursionError):  # A branch not taken may divide by zero.
        return False


def _constant(mesh: dolfinx.mesh.Mesh, value: float) -> Expr:
    """Zero stays a number, so that a term that is switched off drops out of the forms."""
    return Constant(mesh, value) if value else value
