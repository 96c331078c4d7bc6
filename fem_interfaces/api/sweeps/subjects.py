"""What a sweep varies: the tables of a case file, or a model and a problem made in Python."""

import copy
import dataclasses
import functools
from pathlib import Path
from typing import Any, Protocol

from fem_interfaces.api.strips.strip import Setup
from fem_interfaces.api.strips.strip_case import read_strip
from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io.case import LISTS, Case, build_case, build_model, load_to_augment
from fem_interfaces.io.cases.case_reading import set_key
from fem_interfaces.io.kinds import KINDS, resolve
from fem_interfaces.io.schema import fields, spelt
from fem_interfaces.io.studies.stored_sweeps import Values
from fem_interfaces.io.text.toml_text import Table
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import changed
from fem_interfaces.problems.load_cycle import LoadCycle
from fem_interfaces.problems.options import Mesh, Output, Time
from fem_interfaces.problems.plane_fronts import RiemannProblem
from fem_interfaces.problems.problem import Problem
from fem_interfaces.problems.regions import Region


class Subject(Protocol):
    """What is varied.

    Each method sets all values at once, and raises `InputError` if they conflict.
    """

    def model(self, values: Values) -> Model: ...

    def load(self, values: Values) -> Problem | None:
        """The problem that the `model` is still to be augmented for, if any."""

    def case(self, values: Values) -> Case: ...

    def strip(self, values: Values) -> tuple[Model, Setup, list[str]]:
        """The model and set-up of a crack's kinetics, and notes on the keys that are not used."""


class CaseFile:
    """The tables of a case file. Paths are relative to `folder`, and a user's classes load once."""

    def __init__(self, tables: Table, folder: Path) -> None:
        self._tables, self._folder = tables, folder
        self._class = functools.cache(lambda table, kind: resolve(table, kind, folder))

    def model(self, values: Values) -> Model:
        return build_model(self._with(values), self._folder)

    def load(self, values: Values) -> Problem | None:
        return load_to_augment(self._with(values), self._folder, self.model(values))

    def case(self, values: Values) -> Case:
        return build_case(self._with(values), self._folder)

    def strip(self, values: Values) -> tuple[Model, Setup, list[str]]:
        model = build_model(tables := self._with(values), self._folder)
        setup, _, notes = read_strip(tables, self._folder, model)
        return model, setup, notes

    def _with(self, values: Values) -> Table:
        tables = copy.deepcopy(self._tables)
        # An entry of a list comes last, since the list's default may need the rest of the case.
        for key in sorted(values, key=lambda key: key[-1].isdigit()):
            set_key(tables, key, copy.deepcopy(values[key]), self._folder)
        for name in KINDS:
            table = tables.get(name, {})
            for key, kind in table.items() if isinstance(table, dict) else ():
                if key.lower() == "kind" and isinstance(kind, str) and ":" in kind:
                    table[key] = self._class(name, kind)
        return tables


@dataclasses.dataclass(frozen=True)
class Objects:
    """A model and a problem made in Python, whose fields are addressed by their case keys."""

    base: Model
    problem: Problem | None
    mesh: Mesh
    time: Time
    output: Output
    notch: float | None = None

    def model(self, values: Values) -> Model:
        material = _varied(self.base.material, "material", values)
        return _varied(self.base, "model", values, material=material)

    def load(self, values: Values) -> None:
        return None

    def case(self, values: Values) -> Case:
        assert self.problem
        problem, lists = self.problem, {}
        own, other = (
            ("cycle", "initial") if isinstance(problem, LoadCycle) else ("initial", "cycle")
        )
        for key in _under(other, values):
            raise InputError(f"the keys of this problem begin with '{own}'", key=f"{other}.{key}")
        for field, name in LISTS.items():
            entries = getattr(problem, field)
            for key in _under(name, values):
                place, _, rest = key.partition(".")
                if not (rest and place in map(str, range(len(entries)))):
                    reason = (
                        f"names nothing that can be set: the problem has {len(entries)} {field}"
                    )
                    raise InputError(f"{reason}, and the first is {name}.0", key=f"{name}.{key}")
                lists[field] = tuple(
                    _varied(e, f"{name}.{i}", values) for i, e in enumerate(entries)
                )
        problem, model = _varied(problem, own, values, **lists), self.model(values)
        for region in problem.regions:
            region.changes(model)
        options = (
            _varied(getattr(self, name), name, values) for name in ("mesh", "time", "output")
        )
        return Case(model, problem, *options)

    def strip(self, values: Values) -> tuple[Model, Setup, list[str]]:
        for key in _under("initial", values):
            raise InputError("is not used by a strip", key=f"initial.{key}")
        mesh, time = _varied(self.mesh, "mesh", values), _varied(self.time, "time", values)
        return self.model(values), Setup(mesh, self.notch, time), []


def _under(name: str, values: Values) -> dict[str, Any]:
    """The values whose keys are in this table, with the table's name stripped."""
    start = f"{name}."
    return {k[len(start) :]: v for k, v in values.items() if k.lower().startswith(start)}


def _varied(part: Any, name: str, values: Values, **given: Any) -> Any:
    """A copy of `part`, with the `values` under its table's `name` and the `given` fields."""
    mine = _under(name, values)
    if not mine and all(value is getattr(part, field) for field, value in given.items()):
        return part
    names = {key: field.name for key, field in fields(part).items()}
    table = {key: getattr(part, field) for key, field in names.items()}
    if isinstance(part, Region):
        table = part.table
    elif isinstance(part, RiemannProblem):
        table["strain"] = table.pop("left"), table.pop("right")
    known, changes = table.keys() - {"material", "domain", *LISTS}, dict[str, Any]()
    for key, value in mine.items():
        head, dot, rest = key.partition(".")
        if (head := spelt(head, known)) not in known and not isinstance(part, Region):
            reason = f"is no known key; {suggest(head, [k for k in table if k in known])}"
            reason = "can be varied in a case file alone" if head == "kind" else reason
            raise InputError(reason, key=f"{name}.{key}")
        changes.setdefault(head, _editable(table.get(head)))
        try:
            set_key({"": changes}, f".{head}{dot}{rest}", value)
        except InputError as error:
            raise InputError(error.reason, key=f"{name}.{key}") from None
    try:
        if isinstance(part, Region):
            return Region(**table | changes)
        if isinstance(part, RiemannProblem) and "strain" in changes:
            if not (isinstance(strain := changes.pop("strain"), list) and len(strain) == 2):
                raise InputError(f"needs two numbers (got {strain!r:.80})", key="strain")
            changes["left"], changes["right"] = strain
        return changed(part, **{names[key]: value for key, value in changes.items()}, **given)
    except InputError as error:
        raise error.within(name) from None


def _editable(value: Any) -> Any:
    """A copy, with a list in the place of each tuple."""
    if isinstance(value, dict):
        return {key: _editable(entry) for key, entry in value.items()}
    return [*map(_editable, value)] if isinstance(value, tuple | list) else value
