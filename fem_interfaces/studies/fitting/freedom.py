"""The parameters that a fit may change, as coordinates of order 1 that start at 0."""

import dataclasses
import math
import typing
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import annotations, case_key, changed, numbers
from fem_interfaces.waves.profile import Array

_FARTHEST = 1e6
"""The factor by which a parameter may change. One that goes so far is on its way to 0 or ∞."""
_INSIDE = 1e-3
"""The margin between a coordinate and the end of its range, which may be open."""


@dataclasses.dataclass(frozen=True)
class Free:
    """One free parameter. Its coordinate is logarithmic if it cannot be negative, else linear."""

    table: str
    name: str
    start: float
    least: float
    most: float

    @property
    def key(self) -> str:
        return f"{self.table}.{case_key(self.name)}"

    def value(self, coordinate: float) -> float:
        if self.least >= 0:
            return self.start * math.exp(coordinate)
        return self.start + abs(self.start) * float(coordinate)

    def coordinate(self, value: float) -> float:
        if self.least >= 0:
            return math.log(value / self.start) if value else -math.inf
        return (value - self.start) / abs(self.start)

    def rate(self, coordinate: float) -> float:
        """The derivative of the value in the coordinate."""
        return self.value(coordinate) if self.least >= 0 else abs(self.start)

    @property
    def bounds(self) -> tuple[float, float]:
        far = math.log(_FARTHEST) if self.least >= 0 else _FARTHEST
        low, high = self.coordinate(self.least) + _INSIDE, self.coordinate(self.most) - _INSIDE
        return min(max(low, -far), 0), max(min(high, far), 0)


@dataclasses.dataclass(frozen=True)
class Freedom:
    """A starting model, and those parameters of it and of its material that a fit may change."""

    start: Model
    parameters: tuple[Free, ...]

    @classmethod
    def of(cls, model: Model, keys: str | Iterable[str]) -> "Freedom":
        """Keys are a case file's, as "model.mu" and "material.E1". The table may be left out."""
        given = keys.split(",") if isinstance(keys, str) else keys
        free = tuple(_free(model, key) for key in (str(key).strip() for key in given) if key)
        if not free:
            raise InputError("needs at least one parameter, as in model.mu", key="free")
        if twice := [each.key for each in free if free.count(each) > 1]:
            raise InputError(f"has {twice[0]} twice", key="free")
        return cls(model, free)

    @property
    def keys(self) -> list[str]:
        return [each.key for each in self.parameters]

    @property
    def bounds(self) -> Array:
        """The coordinates' lower bounds and upper bounds, as two rows."""
        return np.transpose([each.bounds for each in self.parameters])

    def values(self, point: Array) -> list[float]:
        return [each.value(at) for each, at in zip(self.parameters, point, strict=True)]

    def model(self, values: Sequence[float]) -> Model:
        """The model with these values. Raises `InputError` if they conflict."""
        tables: dict[str, dict[str, Any]] = {"model": {}, "material": {}}
        for each, value in zip(self.parameters, values, strict=True):
            tables[each.table][each.name] = value
        if tables["material"]:
            tables["model"]["material"] = changed(self.start.material, **tables["material"])
        return changed(self.start, **tables["model"])


def _free(model: Model, key: str) -> Free:
    owners = {"model": model, "material": model.material}
    known = {
        f"{table}.{case_key(name)}": (table, name, value)
        for table, owner in owners.items()
        for name, value in numbers(owner).items()
        if not isinstance(value, int)
    }
    spellings = [case_key(key), *(f"{table}.{case_key(key)}" for table in owners)]
    found = [name for name in spellings if name in known]
    found += [name for each in spellings for name in known if name.lower() == each.lower()]
    if not found:
        reason = f"'{key}' is no real number of the model or its material; {suggest(key, known)}"
        raise InputError(reason, key="free")
    table, name, value = known[found[0]]
    if not value:
        reason = "needs a value to start the fit from, and not 0: the start also sets its scale"
        raise InputError(reason, key=found[0])
    limits = list(_limits(annotations(type(owners[table]))[name]))
    least = max((limit for kind, limit in limits if kind in ("gt", "ge")), default=-math.inf)
    most = min((limit for kind, limit in limits if kind in ("lt", "le")), default=math.inf)
    return Free(table, name, value, least, most)


def _limits(hint: Any) -> Iterator[tuple[str, float]]:
    """The bounds (gt, ge, lt, le) in a type annotation, however deeply they are nested."""
    for kind in "gt", "ge", "lt", "le":
        if isinstance(limit := getattr(hint, kind, None), float | int):
            yield kind, limit
    hint = getattr(hint, "__value__", hint)
    for part in *typing.get_args(hint), *getattr(hint, "metadata", ()):
        yield from _limits(part)
