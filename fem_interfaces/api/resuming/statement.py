"""Digests of a user's own model and material, so that a resume notices an edit.

The digests are of the UFL that the methods return, and not of their source. So they cover base
classes, helper functions and constants, wherever those live, and ignore comments and the rest of a
script. They need no source file, which a notebook's class does not have.
"""

import contextlib
import functools
import hashlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from ufl.classes import Coefficient, FixedIndex, Label, MultiIndex, ScalarValue
from ufl.corealg.traversal import unique_post_traversal

import fem_interfaces
from fem_interfaces.errors import InputError, ResultWarning
from fem_interfaces.models.base import Equation, Expr, LocalModel, Model, NonlocalModel, State
from fem_interfaces.models.trial_state import TrialState

KEY = "statement"
_DIGITS = 11  # A derived number may differ in its last bits on another processor.
_BONDS = 7  # Enough weights to tell two kernels apart.
_SCALES = "width", "cell_size", "strain_scale", "diffusivity", "fields"
_PROPERTIES = "density", "fastest_speed", "strain1", "strain2", "c1", "c2", "maxwell_stress"


def record(models: Sequence[Model], dimensions: Sequence[int]) -> dict[str, Any]:
    """The entry to store beside results. It is empty for built-in classes.

    Args:
        models: The model, then as it is in each region, where a term may be switched on.
        dimensions: The dimensions that the mesh may have.
    """
    if not (_is_own(models[0]) or _is_own(models[0].material)):
        return {}
    texts: dict[str, list[str]] = {}
    for model in models:
        for dim in dimensions:
            # What cannot be stated is left out here, and refused by the model's checker.
            with contextlib.suppress(Exception):
                for name, text in _texts(model, dim):
                    texts.setdefault(name, []).append(text)
    return {KEY: {"release": _release(), "terms": {k: _digest(v) for k, v in texts.items()}}}


def check(stored: dict[str, Any], models: Sequence[Model], dimensions: Sequence[int]) -> None:
    """Refuse a user's class whose terms differ from the `record` in `stored`."""
    before, now = stored.get(KEY), record(models, dimensions).get(KEY)
    if not (before and now):
        return
    old, new, model = before["terms"], now["terms"], models[0]
    if not (changed := [name for name in old | new if old.get(name) != new.get(name)]):
        return
    owner, _, term = changed[0].partition(".")
    owner = "material" if not _is_own(model) else owner if _is_own(model.material) else "model"
    name = type(model if owner == "model" else model.material).__name__
    if before["release"] != now["release"]:
        if old == record(models, [dim for dim in dimensions if dim < 3])[KEY]["terms"]:
            return  # That release defined this material only in 1-D and 2-D.
        message = (
            f"`{term}` is not stated as in the results to resume, which another release made. "
            f"If {name} was edited since, start afresh with --overwrite"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)
        return
    raise InputError(
        f"{name}, or code that it uses, was edited: `{term}` is not what it was in the results to "
        "resume. Put it back, or start afresh with --overwrite or in another folder",
        key=f"{owner}.kind",
    )


def _is_own(part: object) -> bool:
    return not type(part).__module__.startswith("fem_interfaces.")


def _texts(model: Model, dim: int) -> Iterator[tuple[str, str]]:
    """Each term's name, and a text that changes with it."""
    if dim not in model.dimensions or dim not in model.material.dimensions:
        return
    state = TrialState(model, dim).state
    first = min(unknown.count() for unknown in ufl.algorithms.extract_coefficients(state.strain))
    for name, term in _terms(model, state).items():
        with contextlib.suppress(Exception):
            yield name, _text(term(), first)


def _terms(model: Model, state: State) -> dict[str, Callable[[], Any]]:
    """Each term that a solver uses.

    The material's come first, so an edit there is named as such.
    """

    def call(part: Any, name: str, *arguments: Any) -> Callable[[], Any]:
        return lambda: getattr(part, name)(*arguments) if arguments else getattr(part, name)

    material, strain = model.material, state.strain
    laws = "stress", "energy", "phase_energies", "strain_measure", "viscous_rate"
    terms = {f"material.{name}": call(material, name, strain) for name in laws}
    terms |= {f"material.{name}": call(material, name) for name in _PROPERTIES}
    if isinstance(model, LocalModel):
        for name in "energies", "viscous_stress", "stress", "equations", "powers":
            terms[f"model.{name}"] = call(model, name, state)
    elif isinstance(model, NonlocalModel):
        terms["model.bond_stress"] = call(model, "bond_stress", strain, state.strain_rate)
        terms["model.weights"] = lambda: (model.horizon, model.weights(model.horizon / _BONDS))
    terms["model.initial_fields"] = call(model, "initial_fields", np.linspace(0, 1, 4))
    return terms | {f"model.{name}": call(model, name) for name in _SCALES}


def _text(value: Any, first: int) -> str:
    match value:
        case ufl.core.expr.Expr():
            return _expression(value, first)
        case Equation():
            return _text((value.source, value.flux), first)
        case dict():
            return _text(sorted(value.items()), first)
        case list() | tuple() | np.ndarray():
            return f"[{', '.join(_text(part, first) for part in value)}]"
        case float() | int():
            return f"{value:.{_DIGITS}g}"
    return repr(value)


def _expression(expression: Expr, first: int) -> str:
    """A digest of a UFL expression. UFL's counters are global, so they are offset by `first`."""
    digests: dict[Expr, str] = {}
    free: dict[Any, str] = {}
    for node in unique_post_traversal(expression):
        detail: Any = [digests[operand] for operand in node.ufl_operands]
        if isinstance(node, ScalarValue):
            digests[node] = _text(node.value(), first)
            continue
        if isinstance(node, Coefficient):
            detail = node.count() - first
        elif isinstance(node, MultiIndex):
            detail = [
                int(i) if isinstance(i, FixedIndex) else free.setdefault(i, f"i{len(free)}")
                for i in node
            ]
        digests[node] = "" if isinstance(node, Label) else _digest([type(node).__name__, detail])
    return digests[expression]


@functools.cache
def _release() -> str:
    """A digest of the package's code and UFL's version, which also affect the digests."""
    root = Path(fem_interfaces.__file__).parent
    files = [
        Path(__file__),
        *sorted(root.glob("models/**/*.py")),
        *sorted(root.glob("materials/**/*.py")),
    ]
    return _digest([ufl.__version__, *(file.read_text("utf-8") for file in files)])


def _digest(data: object) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()[:16]
