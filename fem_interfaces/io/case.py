"""A case, built from TOML tables, each of which fills one checked dataclass."""

import dataclasses
import inspect
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from fem_interfaces.errors import InputError
from fem_interfaces.io.kinds import KINDS, resolve
from fem_interfaces.io.schema import build, fields, respelt, spelt, table_of
from fem_interfaces.io.text.csv_tables import read_columns
from fem_interfaces.io.text.toml_text import Table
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
    asks = AUGMENT not in fields(model_class) and table_in(tables, "model").get(AUGMENT, False)
    if not isinstance(asks, bool):
        raise InputError(f"must be true or false (got {asks!r:.80})", key=f"model.{AUGMENT}")
    return asks


def build_options(tables: Table, folder: Path) -> tuple[Mesh, Time, Output]:
    mesh = build(Mesh, table_in(tables, "mesh"), "mesh", domain=None)
    if mesh.file:
        if not os.path.isfile(file := _path(folder, mesh.file)):
            raise InputError(f"there is no file {file}", key="mesh.file")
        mesh = dataclasses.replace(mesh, file=file)
    time = build(Time, table_in(tables, "time"), "time")
    output = build(Output, table_in(tables, "output"), "output")
    if isinstance(output.measured, Path):
        output = dataclasses.replace(output, measured=_path(folder, output.measured))
    return mesh, time, output


def build_model(tables: Table, folder: Path) -> Model:
    material, model = table_in(tables, "material"), table_in(tables, "model")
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
        return _build_with_file(LoadCycle, table_in(tables, "cycle"), "cycle", folder)
    boundaries = tuple(
        _build_boundary(table, f"boundary.{i}", folder, mesh)
        for i, table in enumerate(_list(tables, "boundary"))
    )
    initial = table_in(tables, "initial")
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


def table_in(tables: Table, name: str) -> Table:
    if not isinstance(table := tables.get(name, {}), dict):
        raise InputError(f"must be one table, written [{name}]", key=name)
    return respelt(table, ("kind", "file", *[AUGMENT] * (name == "model")), name)


def _list(tables: Table, name: str) -> list[Table]:
    entries = tables.get(name, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"must be a list of tables, each written [[{name}]]", key=name)
    return entries
