"""The classes that a case file's `kind` can name."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path

import fem_interfaces
from fem_interfaces.errors import InputError, suggest

# For each table, the public name of the class behind each kind.
KINDS = {
    "material": {
        "trilinear": "Trilinear",
        "cubic": "Cubic",
        "table": "Tabulated",
        "two-phase": "TwoPhase",
        "elastic": "Elastic",
        "neo-hookean": "NeoHookean",
        "crystal": "Crystal",
    },
    "model": {
        "standard": "StandardPhaseField",
        "dynamic": "DynamicPhaseField",
        "strain-gradient": "StrainGradient",
        "peridynamic": "Peridynamic",
        "fracture": "Fracture",
        "peridynamic-fracture": "PeridynamicFracture",
    },
    "initial": {"riemann": "RiemannProblem", "nucleus": "Nucleus", "fracture": "FractureProblem"},
}


def resolve(table: str, kind: object, folder: Path) -> type:
    """A built-in kind, or a user's class as "file.py:Class" or "package.module:Class"."""
    key = f"{table}.kind"
    if isinstance(kind, type):  # A sweep reads a user's file once.
        return kind
    if isinstance(kind, str) and ":" in kind:
        return _import_class(kind, folder, key)
    if not isinstance(kind, str) or kind.lower() not in KINDS[table]:
        problem = "is missing" if kind is None else f"'{kind}' is unknown"
        raise InputError(f"{problem}; {suggest(str(kind or ''), KINDS[table])}", key=key)
    cls: type = getattr(fem_interfaces, KINDS[table][kind.lower()])
    return cls


def kind_of(table: str, cls: type) -> str:
    """The inverse of `resolve`."""
    if cls.__module__.startswith("fem_interfaces."):
        kinds = {name: kind for kind, name in KINDS[table].items()}
        if cls.__name__ in kinds:
            return kinds[cls.__name__]
    return f"{cls.__module__}:{cls.__qualname__}"


def _import_class(kind: str, folder: Path, key: str) -> type:
    source, _, name = kind.rpartition(":")
    is_file = source.endswith(".py")
    if not (is_file or all(part.isidentifier() for part in source.split("."))):
        raise InputError(f"'{kind}' must look like file.py:Class or package.module:Class", key=key)
    if is_file and not os.path.isfile(folder / source):
        raise InputError(f"there is no file {folder / source}", key=key)
    try:
        if is_file:
            spec = importlib.util.spec_from_file_location(source, folder / source)
            assert spec and spec.origin
            module = sys.modules[source] = importlib.util.module_from_spec(spec)
            # Python's own cache would miss an edit of the same length within the same second.
            exec(compile(Path(spec.origin).read_bytes(), spec.origin, "exec"), vars(module))
        else:
            module = importlib.import_module(source)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{source}.".startswith(f"{error.name}."):
            raise InputError(f"there is no module {source}", key=key) from None
        raise InputError(
            f"cannot import {source}: {type(error).__name__}: {error}", key=key
        ) from None
    classes = {name: value for name, value in vars(module).items() if isinstance(value, type)}
    if name not in classes:
        raise InputError(f"{source} has no class '{name}'; {suggest(name, classes)}", key=key)
    return classes[name]
