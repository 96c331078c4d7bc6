"""Whether a case may go on from a checkpoint."""

import contextlib
import dataclasses
import hashlib
from collections.abc import Collection, Iterator
from dataclasses import MISSING
from pathlib import Path
from typing import Any

from fem_interfaces.api.resuming import statement
from fem_interfaces.errors import InputError
from fem_interfaces.io.case import Case
from fem_interfaces.io.cases.case_writing import describe
from fem_interfaces.io.files import plain
from fem_interfaces.io.schema import fields
from fem_interfaces.models.base import Model
from fem_interfaces.problems.regions import Region, sampled

_MAY_CHANGE = (
    *("time.end", "time.accuracy", "mesh.file"),
    *("output.frames", "output.checkpoint_seconds", "output.against", "output.measured"),
)


def facts(case: Case) -> dict[str, Any]:
    """What a checkpoint keeps of its case."""
    mesh = case.mesh.file and _digest(case.mesh.file)
    return {"case": describe(case), "mesh_sha256": mesh, **statement.record(*stated(case))}


def stated(case: Case) -> tuple[list[Model], list[int]]:
    """The models of a case, and the dimensions that its mesh may have."""
    models = [case.model]
    for region in case.problem.regions:
        numbers = {name: value for name, value in region.values.items() if not callable(value)}
        with contextlib.suppress(InputError):  # Its values may fit only together with another's.
            models += sampled([Region(**numbers)], case.model, (0, 1))
    return models, [1] if case.mesh.is_bar else [1, 2, 3]


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", key="mesh.file") from None


def continued(case: Case, index: dict[str, Any]) -> Case:
    """The case to resume with. Raises `InputError` if it differs from the checkpoint's.

    Mesh options that the user left open are taken from the checkpoint, since a later end would
    otherwise give a longer bar.
    """
    stored = index["case"]["mesh"]
    keys = ["degree", *["size"] * bool(case.mesh.box), *["interval", "size"] * case.mesh.is_bar]
    mesh, time = case.mesh, case.time
    left_open = (mesh.is_bar or mesh.box) and not mesh.size
    if time.accuracy:  # Continue the attempt that the checkpoint belongs to.
        keys.append("finest")
        last = index["case"]["time"]
        tolerance = min(time.tolerance, last["tolerance"])
        time = dataclasses.replace(time, end=time.end or last["end"], tolerance=tolerance)
    chosen = {key: getattr(mesh, key) or stored.get(key) for key in keys}
    if mesh.adapt is None and (mesh.finest or left_open):
        chosen["adapt"] = stored.get("adapt")
    case = dataclasses.replace(case, mesh=dataclasses.replace(mesh, **chosen), time=time)
    now = facts(case)
    check_unchanged(with_defaults(index["case"], now["case"], parts_of(case)), now["case"])
    statement.check(index, *stated(case))
    if now["mesh_sha256"] != index["mesh_sha256"]:
        raise InputError("is not the file that the checkpoint was made on", key="mesh.file")
    if case.time.end < index["time"]:
        raise InputError(f"is before the checkpoint's time, {index['time']:g}", key="time.end")
    return case


def parts_of(case: Case) -> dict[str, Any]:
    """The object that each table of a case file has built, by the table's name."""
    return vars(case) | {"material": case.model.material, "initial": case.problem}


def with_defaults(
    stored: dict[str, Any], now: dict[str, Any], parts: dict[str, Any]
) -> dict[str, Any]:
    """The stored tables, with defaults for the keys that a later release has added."""
    tables = dict(stored)
    for name in parts.keys() & stored.keys() & now.keys():
        usual = {key: field.default for key, field in fields(parts[name]).items()}
        new = (usual.keys() & now[name].keys()) - stored[name].keys()
        tables[name] = stored[name] | {k: plain(usual[k]) for k in new if usual[k] is not MISSING}
    return tables


def check_unchanged(
    before: dict[str, Any], now: dict[str, Any], may_change: Collection[str] = _MAY_CHANGE
) -> None:
    """Refuse tables that differ from those of the stored results, and name the key."""
    old, new = dict(_flatten(before)), dict(_flatten(now))
    for key in [*old, *new]:
        if old.get(key) != new.get(key) and key not in may_change:
            raise InputError(
                f"is {new.get(key, 'unset')!s:.80}, but was {old.get(key, 'unset')!s:.80} in the "
                "results to resume. Put it back, or start afresh with --overwrite or in another "
                "folder",
                key=key,
            )


def _flatten(data: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in nested tables, with its dotted key."""
    if isinstance(data, list) and data and isinstance(data[0], dict):
        data = dict(enumerate(data))
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _flatten(value, f"{prefix}{key}.")
    else:
        yield prefix.rstrip("."), data
