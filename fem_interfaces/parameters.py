"""Parameters are dataclass fields that carry their range and meaning in their annotation.

    alpha: Annotated[Positive, "Gradient energy coefficient"]

That one line checks a Python call, checks a case file and writes the case reference.
"""

import dataclasses
import functools
import types
import typing
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import core_schema

from fem_interfaces.errors import InputError

Real = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Count = Annotated[int, Field(strict=True, gt=0)]


@dataclasses.dataclass(frozen=True)
class Checked:
    """A frozen dataclass whose fields are checked against their annotations when it is made."""

    def __post_init__(self) -> None:
        for name, adapter in _adapters(type(self)).items():  # type: ignore[arg-type]
            object.__setattr__(self, name, _validate(name, adapter, getattr(self, name)))
        self.check()

    def check(self) -> None:
        """Raise `InputError` if the fields, each valid alone, do not fit together."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        # As a field of another class, an instance has been checked already.
        return core_schema.is_instance_schema(cls)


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


def _validate(name: str, adapter: TypeAdapter[Any], value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    try:
        return adapter.validate_python((value,))[0]
    except ValidationError as error:
        problem = max(error.errors(), key=lambda problem: len(problem["loc"]))
        reason = problem["msg"].replace("Input should", "must").replace("Tuple should", "must")
        reason = reason.replace("tuple", "list").replace(" after validation", "")
        if problem["type"] == "missing":
            reason = "has too few entries"
        elif problem["type"] in ("float_type", "int_type") and isinstance(problem["input"], str):
            reason += ", with no quotation marks or unit"
        raise InputError(f"{reason} (got {value!r:.80})", key=case_key(name)) from None
