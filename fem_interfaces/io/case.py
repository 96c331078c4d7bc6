"""Case files: TOML tables, each of which fills one checked dataclass."""

import dataclasses
import inspect
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io.files import plain, write_text
from fem_interfaces.io.kinds import KINDS, kind_of, resolve
from fem_interfaces.io.schema import Overriding, build, fields, respelt, spelt, table_of
from fem_interfaces.io.text.csv_tables import read_columns
from fem_interfaces.io.text.toml_text import Table, dumps, parse, read_toml
from fem_interfaces.materials.material import Solid
from fem_interfaces.models.base import Model
from fem_interfaces.parameters import Checked, Positive, Real
from fem_interfaces.problems.boundaries import SIDES, Boundary
from fem_interfaces.problems.functions import Vector
from fem_interfaces.problems.load_cycle import LoadCycle
from fem_interfaces.problems.options import Mesh, Output, Time
from fem_interfaces.problems.plane_fronts import FrontProblem, RiemannProblem
from fem_interfaces.problems.problem import Probe, Problem
from fem_interfaces.problems.regions import Region

TABLES = (
    "material",
    "model",
    "initial",
    "cycle",
    "boundary",
    "region",
    "probe",
    "mesh",
    "time",
    "output",
)
# The keys of a table that its key `file` can fill from the columns of a CSV file.
CSV_COLUMNS = {"material": ("strain", "stress"), "cycle": ("time", "stress")}
# A problem's fields that have tables of their own.
LISTS = {"boundaries": "boundary", "regions": "region", "probes": "probe"}
# The key of [model] that is no parameter of the model.
AUGMENT = "augment"
# What stands in a description for the things that only Python can state.
FUNCTION, OWN_MESH = "<a function>", "<a DOLFINx mesh>"


@dataclasses.dataclass(frozen=True)
class Case:
    """All that a run needs.

    Attributes:
        augment: Whether the model's ν and G are still to be chosen, before it can run.
        augmentation: Once they are chosen, the account of that.
    """

    model: Model
    problem: Problem
    mesh: Mesh
    time: Time
    output: Output
    augment: bool = False
    augmentation: Mapping[str, Any] = dataclasses.field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        for name, base, example in (
            ("model", Model, "StandardPhaseField"),
            ("problem", Problem, "RiemannProblem"),
            ("mesh", Mesh, "Mesh(size=0.1), or a DOLFINx mesh"),
        ):
            if not isinstance(value := getattr(self, name), base):
                raise InputError(f"must be such as fi.{example} (got {value!r:.80})", key=name)
        if self.model.material.density is None and self.time.integrator != "quasistatic":
            reason = 'is missing: only a run with time.integrator = "quasistatic" needs none'
            raise InputError(reason, key="material.density")
        end = self.time.end or self.problem.duration
        if self.time.accuracy and not isinstance(self.problem, FrontProblem):
            reason = "is for the speed of a plane front: try `fem-interfaces converge` on this case"
            raise InputError(reason, key="time.accuracy")
        if end is None and not (self.time.accuracy and self.mesh.is_bar and not self.mesh.interval):
            why = ": a run chooses its end only if it may choose the bar's length too"
            raise InputError(f"is missing{why if self.time.accuracy else ''}", key="time.end")
        object.__setattr__(self, "time", dataclasses.replace(self.time, end=end))


@dataclasses.dataclass(frozen=True)
class RiemannTable(Checked):
    """A Riemann problem as a case file writes it."""

    strain: Annotated[tuple[Real, Real], "Initial strain, left and right"]
    velocity: Annotated[tuple[Real, Real], "Initial velocity, left and right"] = (0.0, 0.0)
    body_force: Annotated[Vector | None, "Force per volume, such as ρg"] = None
    thickness: Annotated[
        Positive | None, "Of a plane body; without it forces and energies are per unit of thickness"
    ] = None


def read_case(path: Path, overrides: Iterable[str] = ()) -> Case:
    """Read and check a case file. Each override is like "model.nu=0.5", or "time.end=" to
    leave a key out.
    """
    return build_case(read_tables(path, overrides), path.parent)


def read_model(path: Path, overrides: Iterable[str] = ()) -> Model:
    """The model of a case file, which need not hold a problem."""
    return build_model(read_tables(path, overrides), path.parent)


def read_tables(path: Path, overrides: Iterable[str]) -> Table:
    tables = respelt(read_toml(path, lambda found: _keys(found, path.parent)), TABLES, "")
    if not isinstance(tables.get(top := spelt(AUGMENT, tables), {}), dict | list):
        set_key(tables, f"model.{AUGMENT}", tables.pop(top))
    for override in overrides:
        _override(tables, override, path.parent)
    for name, content in tables.items():
        if name not in TABLES:
            if not isinstance(content, dict | list):
                raise InputError("must stand below the header of its table, as [model]", key=name)
            raise InputError(f"is no table of a case; {suggest(name, TABLES)}", key=name)
    return tables


def _keys(tables: Table, folder: Path) -> set[str]:
    """Every key that a case may have, with those of the classes that this one names."""
    tables = respelt(tables, TABLES, "")
    classes: list[type] = [Boundary, LoadCycle, Mesh, Output, Probe, RiemannTable, Time]
    for name, kinds in KINDS.items():
        own = _table(tables, name).get("kind")
        classes += [resolve(name, kind, folder) for kind in [*kinds, own] if kind]
    return {"kind", "box", AUGMENT, *(key for cls in classes for key in fields(cls))}


def _override(tables: Table, override: str, folder: Path) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    key = f"model.{key}" if key == AUGMENT else key
    if not (equals and "." in key):
        raise InputError(f"'{override}' must look like model.nu=0.5", key="--set")
    set_key(tables, key, value_of(text) if text else None, folder)


def value_of(text: str) -> Any:
    """As in a case file, but a word needs no quotation marks."""
    try:
        return parse(f"value = {text}")["value"]
    except InputError:
        return text


def set_key(tables: Table, key: str, value: Any, folder: Path | None = None) -> None:
    """Set a dotted key, in which a number is a place in a list. None takes the key out.

    Args:
        folder: That of the case file. With it, a list that the file leaves out has its default.
    """
    *parents, last = key.split(".")
    table: Any = tables
    try:
        for depth, (name, following) in enumerate(itertools.pairwise([*parents, last])):
            if isinstance(table, list):
                table = table[int(name)]
                continue
            alike = [given for given in table if given.lower() == name.lower()]
            name = name if name in table or not alike else alike[-1]
            if name not in table and following.isdigit():
                table[name] = _default(tables, parents[: depth + 1], folder)
            table = table.setdefault(name if depth else spelt(name, TABLES), {})
        if isinstance(table, list) and value is not None:
            table[int(last)] = value
            return
        table.pop(last, None)
        if value is not None:
            table[Overriding(last)] = value
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        reason = (
            "names nothing that can be set; the first [[boundary]] is boundary.0, and an entry of "
            "a list that the case has is such as initial.strain.0"
        )
        raise InputError(reason, key=key) from None


def _default(tables: Table, path: Sequence[str], folder: Path | None) -> Any:
    found: Any = describe(build_case(tables, folder)) if folder else {}
    for name in path:
        found = found[int(name) if isinstance(found, list) else spelt(name, found)]
    return found


def build_case(tables: Table, folder: Path) -> Case:
    """A case from its tables. Paths in them are relative to `folder`."""
    model = build_model(tables, folder)
    mesh, time, output = build_options(tables, folder)
    problem = build_problem(tables, folder, model, mesh)
    return Case(model, problem, mesh, time, output, _asks_to_augment(tables, type(model)))


def load_to_augment(tables: Table, folder: Path, model: Model) -> Problem | None:
    """The problem of a case that is read for its model alone, if that is to be augmented."""
    if not _asks_to_augment(tables, type(model)):
        return None
    if not tables.keys() & {"initial", "cycle"}:
        reason = "needs the load to choose for: add [initial], as in strain = [-2.0, 1.2]"
        raise InputError(reason, key=f"model.{AUGMENT}")
    return build_problem(tables, folder, model, build_options(tables, folder)[0])


def _asks_to_augment(tables: Table, model_class: type) -> bool:
    """A user's own model may have a parameter of that name, and then it is that."""
    asks = AUGMENT not in fields(model_class) and _table(tables, "model").get(AUGMENT, False)
    if not isinstance(asks, bool):
        raise InputError(f"must be true or false (got {asks!r:.80})", key=f"model.{AUGMENT}")
    return asks


def build_options(tables: Table, folder: Path) -> tuple[Mesh, Time, Output]:
    mesh = build(Mesh, _table(tables, "mesh"), "mesh", domain=None)
    if mesh.file:
        if not os.path.isfile(file := _path(folder, mesh.file)):
            raise InputError(f"there is no file {file}", key="mesh.file")
        mesh = dataclasses.replace(mesh, file=file)
    time = build(Time, _table(tables, "time"), "time")
    output = build(Output, _table(tables, "output"), "output")
    if isinstance(output.measured, Path):
        output = dataclasses.replace(output, measured=_path(folder, output.measured))
    return mesh, time, output


def build_model(tables: Table, folder: Path) -> Model:
    material, model = _table(tables, "material"), _table(tables, "model")
    kind = material.pop("kind") if "kind" in material else _usual_kind(material)
    material_class = _class("material", kind, folder, Solid)
    model_class = _class("model", model.pop("kind", None), folder, Model)
    if AUGMENT not in fields(model_class):
        model.pop(AUGMENT, None)
    solid: Solid = _build_with_file(material_class, material, "material", folder)
    others = {AUGMENT} if "strain_forward" in fields(model_class) else ()
    built: Model = build(model_class, model, "model", others, material=solid)
    return built


def _usual_kind(material: Table) -> str | None:
    """Trilinear, unless a key shows that another kind was meant."""

    def keys(kind: str) -> set[str]:
        return {key.lower() for key in fields(resolve("material", kind, Path()))}

    foreign = {key.lower() for key in material} - keys("trilinear")
    return None if foreign and any(foreign & keys(k) for k in KINDS["material"]) else "trilinear"


def _class(table: str, kind: object, folder: Path, base: type) -> type:
    cls = resolve(table, kind, folder)
    if not issubclass(cls, base):
        raise InputError(f"{cls.__name__} is not a kind of {table}", key=f"{table}.kind")
    if inspect.isabstract(cls):
        missing = ", ".join(sorted(vars(cls)["__abstractmethods__"]))
        raise InputError(f"{cls.__name__} must define {missing}", key=f"{table}.kind")
    return cls


def build_problem(tables: Table, folder: Path, model: Model, mesh: Mesh) -> Problem:
    if "cycle" in tables:
        for name in sorted({"initial", *LISTS.values()} & tables.keys()):
            raise InputError("does not go with [cycle], which sets the whole loading", key=name)
        return _build_with_file(LoadCycle, _table(tables, "cycle"), "cycle", folder)
    boundaries = tuple(
        _build_boundary(table, f"boundary.{i}", folder, mesh)
        for i, table in enumerate(_list(tables, "boundary"))
    )
    initial = _table(tables, "initial")
    usual = "riemann" if model.material.has_phases else "fracture"
    cls = _class("initial", initial.pop("kind", usual), folder, Problem)
    keys = ["on", "box", *fields(model), *fields(model.material)]
    regions = [respelt(table, keys, "region") for table in _list(tables, "region")]
    probes = [build(Probe, t, f"probe.{i}") for i, t in enumerate(_list(tables, "probe"))]
    lists: dict[str, Any] = {"boundaries": boundaries, "regions": regions, "probes": probes}
    for field, entries in lists.items():
        if entries and field not in fields(cls):
            raise InputError("does not go with this kind of problem", key=LISTS[field])
    lists["regions"] = [Region.from_table(region, model) for region in regions]
    given = {field: entries for field, entries in lists.items() if field in fields(cls)}
    if cls is RiemannProblem:
        table = build(RiemannTable, initial, "initial")
        (left, right), others = table.strain, table_of(table, without=["strain"])
        return RiemannProblem(left, right, **others, **given)
    problem: Problem = build(cls, initial, "initial", **given)
    return problem


def _build_boundary(table: Table, name: str, folder: Path, mesh: Mesh) -> Boundary:
    table = respelt(table, fields(Boundary), name)
    if isinstance(table.get("on"), str) and not mesh.file:
        table["on"] = spelt(table["on"], SIDES)
    if isinstance(table.get("table"), str):
        columns = _read_csv(folder, table["table"], ("time", "factor"), key=f"{name}.table")
        table["table"] = tuple(zip(*columns.values(), strict=True))
    return build(Boundary, table, name)


def _build_with_file[T](cls: type[T], table: Table, name: str, folder: Path) -> T:
    keys, names = fields(cls), CSV_COLUMNS[name]
    if "file" in table and "file" not in keys and keys.keys() >= set(names):
        table = respelt(table, keys, name)
        if table.keys() & names:
            reason = f"give a file or {' and '.join(names)}, not both"
            raise InputError(reason, key=f"{name}.file")
        table |= _read_csv(folder, table.pop("file"), names, key=f"{name}.file")
    return build(cls, table, name)


def _read_csv(folder: Path, file: object, names: Sequence[str], *, key: str) -> Table:
    try:
        if not isinstance(file, str):
            raise InputError(f"must be the path of a CSV file (got {file!r:.80})")
        return read_columns(_path(folder, file), names)
    except InputError as error:
        raise error.within(key) from None


def _path(folder: Path, given: str | Path) -> Path:
    return folder / os.path.expanduser(given)


def _table(tables: Table, name: str) -> Table:
    if not isinstance(table := tables.get(name, {}), dict):
        raise InputError(f"must be one table, written [{name}]", key=name)
    return respelt(table, ("kind", "file", *[AUGMENT] * (name == "model")), name)


def _list(tables: Table, name: str) -> list[Table]:
    entries = tables.get(name, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"must be a list of tables, each written [[{name}]]", key=name)
    return entries


def describe(case: Case) -> Table:
    """The tables of a case, with every default filled in. `build_case` reads them back."""
    tables = describe_model(case.model) | describe_problem(case.problem)
    tables["model"] |= {AUGMENT: True} if case.augment else {}
    tables |= {
        name: table_of(getattr(case, name), without=["domain"])
        for name in ("mesh", "time", "output")
    }
    if case.mesh.domain is not None:
        tables["mesh"]["domain"] = OWN_MESH
    return dict(plain(tables))


def describe_problem(problem: Problem) -> Table:
    tables: Table = {}
    if isinstance(problem, LoadCycle):
        tables["cycle"] = table_of(problem)
    elif type(problem) is RiemannProblem:
        stated = _stated(problem, without=("left", "right", *LISTS))
        tables["initial"] = {"strain": (problem.left, problem.right), **stated}
    else:
        tables["initial"] = {
            "kind": kind_of("initial", type(problem)),
            **_stated(problem, without=LISTS),
        }
    for field, name in LISTS.items():
        if entries := getattr(problem, field):
            tables[name] = [_stated(entry) for entry in entries]
    return tables


def _stated(part: Any, *, without: Iterable[str] = ()) -> Table:
    """A part of a problem as a table, with a word in the place of each function."""
    if isinstance(part, Region):
        return {key: FUNCTION if callable(value) else value for key, value in part.table.items()}
    functions = [key for key, field in fields(part).items() if callable(getattr(part, field.name))]
    return table_of(part, without=without) | dict.fromkeys(functions, FUNCTION)


def needs_python(case: Case) -> bool:
    """Whether it has a function or a mesh of DOLFINx's, which its description leaves out."""
    text = str(describe(case))
    return FUNCTION in text or OWN_MESH in text


def describe_model(model: Model) -> Table:
    return {
        name: {"kind": kind_of(name, type(part)), **table_of(part)}
        for name, part in (("material", model.material), ("model", model))
    }


def write_case(case: Case, path: Path, *, title: str = "") -> None:
    """Write a file from which `read_case` gives this case. `title` is its opening comment."""
    tables = describe(case)
    if tables.get("initial", {}).get("kind", "").startswith("fem_interfaces."):
        raise InputError(f"no case file can state a {type(case.problem).__name__}", key="problem")
    if needs_python(case):
        raise InputError("no case file can state a function or a DOLFINx mesh", key="problem")
    for name, key in ("mesh", "file"), ("output", "measured"):
        if isinstance(file := getattr(getattr(case, name), key), Path):
            tables[name][key] = os.path.relpath(file.resolve(), path.parent.resolve())
    write_tables(tables, path, title)


def write_model(model: Model, path: Path, *, title: str = "") -> None:
    """Write a file from which `read_model` gives this model."""
    write_tables(plain(describe_model(model)), path, title)


def write_tables(tables: Table, path: Path, title: str) -> None:
    comment = "".join(f"# {line}\n" for line in title.splitlines())
    write_text(path, comment + "\n" * bool(comment) + dumps(tables))
