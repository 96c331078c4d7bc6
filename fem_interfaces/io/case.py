"""Case files: TOML tables, each of which fills one checked dataclass."""

import dataclasses
import inspect
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

from fem_interfaces.dynamics.loads import Boundary
from fem_interfaces.dynamics.options import Mesh, Output, Time
from fem_interfaces.dynamics.problems import LoadCycle, Problem, RiemannProblem
from fem_interfaces.dynamics.regions import Region
from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io.files import plain
from fem_interfaces.io.kinds import kind_of, resolve
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Checked, Real, case_key
from fem_interfaces.theory.material import Material, Solid

type Table = dict[str, Any]

TABLES = "material", "model", "initial", "cycle", "boundary", "region", "mesh", "time", "output"
_LISTS = "boundaries", "regions"  # A problem's fields that have tables of their own.


@dataclasses.dataclass(frozen=True)
class Case:
    """All that a run needs."""

    model: Model
    problem: Problem
    mesh: Mesh
    time: Time
    output: Output

    def __post_init__(self) -> None:
        for name, base, example in (
            ("model", Model, "StandardPhaseField"),
            ("problem", Problem, "RiemannProblem"),
            ("mesh", Mesh, "Mesh(size=0.1)"),
        ):
            if not isinstance(value := getattr(self, name), base):
                raise InputError(f"must be such as fi.{example} (got {value!r:.80})", key=name)
        end = self.time.end or self.problem.duration
        if end is None:
            raise InputError("is missing", key="time.end")
        object.__setattr__(self, "time", dataclasses.replace(self.time, end=end))


@dataclasses.dataclass(frozen=True)
class RiemannTable(Checked):
    """A Riemann problem as a case file writes it."""

    strain: Annotated[tuple[Real, Real], "Initial strain, left and right"]
    velocity: Annotated[tuple[Real, Real], "Initial velocity, left and right"] = (0.0, 0.0)


def read_case(path: Path, overrides: Iterable[str] = ()) -> Case:
    """Read and check a case file. Each override is like "model.nu=0.5"."""
    return build_case(read_tables(path, overrides), path.parent)


def read_model(path: Path, overrides: Iterable[str] = ()) -> Model:
    """The model of a case file, which need not hold a problem."""
    return build_model(read_tables(path, overrides), path.parent)


def read_tables(path: Path, overrides: Iterable[str]) -> Table:
    try:
        tables = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    for override in overrides:
        _override(tables, override)
    for name in tables:
        if name not in TABLES:
            raise InputError(f"is no table of a case; {suggest(name, TABLES)}", key=name)
    return tables


def _override(tables: Table, override: str) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    *parents, last = key.split(".")
    if not (equals and parents):
        raise InputError(f"'{override}' must look like model.nu=0.5", key="--set")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    table: Any = tables
    try:
        for name in parents:
            table = table[int(name)] if isinstance(table, list) else table.setdefault(name, {})
        table[last] = value
    except (ValueError, IndexError, TypeError, AttributeError):
        reason = "names nothing that can be set; the first [[boundary]] is boundary.0"
        raise InputError(reason, key=key) from None


def build_case(tables: Table, folder: Path) -> Case:
    """A case from its tables. Paths in them are relative to `folder`."""
    model = build_model(tables, folder)
    mesh = build(Mesh, _table(tables, "mesh"), "mesh")
    if mesh.file:
        mesh = dataclasses.replace(mesh, file=folder / mesh.file)
    time, output = (
        build(Time, _table(tables, "time"), "time"),
        build(Output, _table(tables, "output"), "output"),
    )
    return Case(model, _build_problem(tables, folder, model), mesh, time, output)


def build_model(tables: Table, folder: Path) -> Model:
    material, model = _table(tables, "material"), _table(tables, "model")
    material_class = _class("material", material.pop("kind", "trilinear"), folder, Solid)
    model_class = _class("model", model.pop("kind", None), folder, Model)
    built: Model = build(
        model_class, model, "model", material=build(material_class, material, "material")
    )
    return built


def _class(table: str, kind: object, folder: Path, base: type) -> type:
    cls = resolve(table, kind, folder)
    if not issubclass(cls, base):
        raise InputError(f"{cls.__name__} is not a kind of {table}", key=f"{table}.kind")
    if inspect.isabstract(cls):
        missing = ", ".join(sorted(vars(cls)["__abstractmethods__"]))
        raise InputError(f"{cls.__name__} must define {missing}", key=f"{table}.kind")
    return cls


def _build_problem(tables: Table, folder: Path, model: Model) -> Problem:
    if "cycle" in tables:
        for name in {"initial", "boundary", "region"} & tables.keys():
            raise InputError("does not go with [cycle], which sets the whole loading", key=name)
        return build(LoadCycle, _table(tables, "cycle"), "cycle")
    boundaries = tuple(
        build(Boundary, table, f"boundary.{i}") for i, table in enumerate(_list(tables, "boundary"))
    )
    initial = _table(tables, "initial")
    usual = "riemann" if isinstance(model.material, Material) else "fracture"
    cls = _class("initial", initial.pop("kind", usual), folder, Problem)
    given: Table = {"boundaries": boundaries}
    if regions := _list(tables, "region"):
        if "regions" not in {field.name for field in _fields(cls)}:
            raise InputError("does not go with this kind of problem", key="region")
        given["regions"] = [Region.from_table(table, model) for table in regions]
    if cls is RiemannProblem:
        table = build(RiemannTable, initial, "initial")
        return RiemannProblem(*table.strain, velocity=table.velocity, boundaries=boundaries)
    problem: Problem = build(cls, initial, "initial", **given)
    return problem


def _table(tables: Table, name: str) -> Table:
    if not isinstance(table := tables.get(name, {}), dict):
        raise InputError(f"must be one table, written [{name}]", key=name)
    return dict(table)


def _list(tables: Table, name: str) -> list[Table]:
    entries = tables.get(name, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"must be a list of tables, each written [[{name}]]", key=name)
    return entries


def build[T](cls: type[T], table: Mapping[str, Any], name: str, **given: Any) -> T:
    """Fill a dataclass from a table, and name the table's key in any error."""
    fields = {case_key(f.name): f for f in _fields(cls) if f.name not in given}
    for key in table:
        if key not in fields:
            raise InputError(f"is no known key; {suggest(key, fields)}", key=f"{name}.{key}")
    for key, field in fields.items():
        if key not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError("is missing", key=f"{name}.{key}")
    try:
        return cls(**{fields[key].name: value for key, value in table.items()}, **given)
    except InputError as error:
        raise (error if error.key in given else error.within(name)) from None


def _fields(cls: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(cls) if field.init]


def describe(case: Case) -> Table:
    """The tables of a case, with every default filled in. `build_case` reads them back."""
    problem = case.problem
    tables = describe_model(case.model)
    if isinstance(problem, LoadCycle):
        tables["cycle"] = _describe(problem)
    elif type(problem) is RiemannProblem:
        tables["initial"] = {"strain": (problem.left, problem.right), "velocity": problem.velocity}
    else:
        tables["initial"] = {"kind": kind_of("initial", type(problem)), **_describe(problem)}
    if boundaries := getattr(problem, "boundaries", ()):
        tables["boundary"] = [_describe(boundary) for boundary in boundaries]
    if problem.regions:
        tables["region"] = [region.table for region in problem.regions]
    tables |= {name: _describe(getattr(case, name)) for name in ("mesh", "time", "output")}
    return dict(plain(tables))


def describe_model(model: Model) -> Table:
    return {
        name: {"kind": kind_of(name, type(part)), **_describe(part)}
        for name, part in (("material", model.material), ("model", model))
    }


def _describe(part: Any) -> Table:
    """The fields that are plain data and are set."""
    fields = _fields(part) if dataclasses.is_dataclass(part) else []
    values = {case_key(field.name): getattr(part, field.name) for field in fields}
    return {key: value for key, value in values.items() if key not in _LISTS and _is_data(value)}


def _is_data(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_data, value))
    return isinstance(value, float | int | str | Path)
