"""Parameters are dataclass fields that carry their range and meaning in their annotation.

    alpha: Annotated[Positive, "Gradient energy coefficient"]

That one line checks a Python call, checks a case file and writes the case reference.
"""

import dataclasses
import functools
import types
import typing
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import PydanticCustomError, core_schema

from fem_interfaces.errors import InputError

type Path = tuple[str, ...]
"""The attributes that lead from a model to a number, as in ("material", "young")."""

Real = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Count = Annotated[int, Field(strict=True, gt=0)]


def _one_line(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise PydanticCustomError("name", "must be a word or a few, to head a column")
    return name


Name = Annotated[str, AfterValidator(_one_line)]


def _noting_given(post_init: Callable[..., None]) -> Callable[..., None]:
    """A class may fill in a number from its others. `changed` must know what was given."""

    @functools.wraps(post_init)
    def noting(self: "Checked", *arguments: Any) -> None:
        given = numbers(self)
        post_init(self, *arguments)
        if filled := given.items() - numbers(self).items():
            vars(self).setdefault("_given", {}).update(filled)

    return noting


@dataclasses.dataclass(frozen=True)
class Checked:
    """A frozen dataclass whose fields are checked against their annotations when it is made."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__post_init__" in vars(cls):
            cls.__post_init__ = _noting_given(cls.__post_init__)  # type: ignore[method-assign]

    @_noting_given
    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if hasattr(self, name := field.name):  # One that is not given may be filled in later.
                object.__setattr__(self, name, validated(self, name, getattr(self, name)))
        self.check()

    def check(self) -> None:
        """Raise `InputError` if the fields, each valid alone, do not fit together."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        # As a field of another class, an instance has been checked already.
        return core_schema.is_instance_schema(cls)


def numbers(part: Checked) -> dict[str, float | None]:
    """The fields that can be given and that hold a number, or None for a default."""
    values = {f.name: getattr(part, f.name) for f in dataclasses.fields(part) if f.init}
    return {name: v for name, v in values.items() if v is None or isinstance(v, float | int)}


def regional(part: Checked) -> dict[str, Any]:
    """The fields that a region may change: the `numbers`, and an orientation."""
    angles = getattr(part, "orientation", None)
    return numbers(part) | ({"orientation": angles} if isinstance(angles, tuple) else {})


def reach(part: Any, path: Path) -> Any:
    return functools.reduce(getattr, path, part)


def changed[C: Checked](part: C, /, **changes: Any) -> C:
    """As if it had been made with these values: whatever follows from them is worked out anew."""
    return dataclasses.replace(part, **vars(part).get("_given", {}) | changes)


def case_key(field_name: str) -> str:
    """A field's name in a case file: `lambda_` is spelt `lambda` there."""
    return field_name.rstrip("_")


def annotations(cls: type) -> dict[str, Any]:
    """The full annotation of each field of a dataclass."""
    hints = typing.get_type_hints(cls, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls)}


@functools.cache
def _adapters(cls: type) -> dict[str, TypeAdapter[Any]]:
    # Each hint is wrapped in a tuple, since pydantic takes no configuration for a bare dataclass.
    config = ConfigDict(arbitrary_types_allowed=True)
    hints: dict[str, Any] = {k: types.GenericAlias(tuple, v) for k, v in annotations(cls).items()}
    return {name: TypeAdapter(hint, config=config) for name, hint in hints.items()}


def validated(part: Checked, name: str, value: Any) -> Any:
    """The value as this field would hold it, if it is within the field's own range."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    try:
        return _adapters(type(part))[name].validate_python((value,))[0]  # type: ignore[arg-type]
    except ValidationError as error:
        problem = max(error.errors(), key=lambda problem: len(problem["loc"]))
        reason = problem["msg"].replace("Input should", "must").replace("Tuple should", "must")
        reason = reason.replace("tuple", "list").replace(" after validation", "")
        if problem["type"] == "missing":
            reason = "has too few entries"
        elif problem["type"] in ("float_type", "int_type") and isinstance(problem["input"], str):
            reason += ", with no quotation marks or unit"
        raise InputError(f"{reason} (got {value!r:.80})", key=case_key(name)) from None
