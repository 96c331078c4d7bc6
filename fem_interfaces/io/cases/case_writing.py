"""A case as the tables of a case file, to be recorded, compared or written."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fem_interfaces.errors import InputError
from fem_interfaces.io.case import AUGMENT, LISTS, Case
from fem_interfaces.io.files import plain, write_text
from fem_interfaces.io.kinds import kind_of
from fem_interfaces.io.schema import fields, table_of
from fem_interfaces.io.text.toml_text import Table, dumps
from fem_interfaces.models.base import Model
from fem_interfaces.problems.load_cycle import LoadCycle
from fem_interfaces.problems.plane_fronts import RiemannProblem
from fem_interfaces.problems.problem import Problem
from fem_interfaces.problems.regions import Region

# What stands in a description for the things that only Python can state.
FUNCTION, OWN_MESH = "<a function>", "<a DOLFINx mesh>"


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
