"""Try a user's methods before a solver does, so that an error can name its cause.

The model's forms are stated once, for a symbolic state, with each of the user's methods wrapped in
checks. It must not raise, it must return the same shape as the method that it overrides, and its
value and derivatives must be finite. Dissipation must not be negative.

A model that overrides nothing is not tried.
"""

import contextlib
import copy
import dataclasses
import difflib
import inspect
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ufl
from ufl.classes import Zero

from fem_interfaces.errors import InputError
from fem_interfaces.materials.elastic import Elastic
from fem_interfaces.models.base import Equation, LocalModel, Model, NonlocalModel, State
from fem_interfaces.models.trial_state import TrialState

_SYMBOLIC = (
    "Its arguments are UFL expressions: use ufl.exp, ufl.max_value, ufl.conditional and their "
    "like, in place of NumPy, math, max and if"
)
_TAKE_ARRAYS = "initial_fields", "kernel"
_POWERS = {"viscous", "interface", "work_G"}


def check_model(model: Model, dim: int) -> None:
    """Raise `InputError` if the model, or a method that the user wrote, fails in this dimension."""
    if dim not in model.dimensions:
        known = " and ".join(f"{dim}-D" for dim in model.dimensions)
        name = type(model).__name__
        raise InputError(f"is {dim}-D, but the model {name} is defined in {known}", key="mesh")
    for part in model, model.material:
        _check_defaults(part)
    if not (_own_methods(model) or _own_methods(model.material)):
        return
    trial = _Trial(model, dim)
    trial.state_physics()
    for part in model, model.material:
        _check_spelling(part, trial.called)


class _Trial:
    """A copy of the model and its material, with the user's methods wrapped in checks."""

    def __init__(self, model: Model, dim: int) -> None:
        self.called: list[str] = []
        self._judged: set[str] = set()
        self._dim = dim
        self._model = self._watched(model)
        object.__setattr__(self._model, "material", self._watched(model.material))
        for name in "width", "cell_size":
            with self._blaming(model, name):
                if not 0 < (length := getattr(model, name)) < float("inf"):
                    raise _fault(model, name, f"must be a length above 0 (got {length!r:.60})")
        with self._blaming(model, "fields"):
            self._names = [field.name for field in model.fields]
        with self._blaming(model, "initial_fields"):
            self._trial_state = TrialState(model, dim)

    def state_physics(self) -> None:
        model, state = self._model, self._trial_state.state
        if isinstance(model, NonlocalModel):
            model.material.energy(state.strain)
            model.bond_stress(state.strain, state.strain_rate)
        elif isinstance(model, LocalModel):
            self._state_local(model, state)

    def _state_local(self, model: LocalModel, state: State) -> None:
        self._expect_keys("energies", model.energies(state), {"elastic", "surface"})
        self._expect_shape(model, "viscous_stress", model.viscous_stress(state), state.strain)
        model.stress(state)
        if "fineness" in _own_methods(model):
            model.fineness(state)
        equations = model.equations(state)
        self._expect_keys("equations", equations, set(self._names))
        if not all(isinstance(equation, Equation) for equation in equations.values()):
            raise _fault(model, "equations", "must return an `Equation` for each field")
        self._check_powers(model, state)
        if self._dim == 3 and isinstance(model.material, Elastic):
            self._check_depth(model.material)

    def _check_depth(self, material: Elastic) -> None:
        """Refuse an energy that ignores ε_zz on a 3-D mesh."""
        along_z = ufl.as_matrix([[0, 0, 0], [0, 0, 0], [0, 0, self._model.strain_scale]])
        if isinstance(energy := material.energy(along_z), int | float | Zero) and energy == 0:
            reason = "leaves out ε_zz, so it is written for a plane, and the mesh is 3-D"
            raise _fault(material, "energy", reason)

    def _check_powers(self, model: LocalModel, state: State) -> None:
        start, powers = len(self.called), model.powers(state)
        if not isinstance(powers, dict) or powers.keys() - _POWERS:
            raise _fault(model, "powers", f"must return a dict with keys among {sorted(_POWERS)}")
        others = [name for name in self.called[start:] if name not in ("viscous_stress", "G")]
        for power, name in ("viscous", "viscous_stress"), ("interface", [*others, "powers"][0]):
            if self._trial_state.is_negative(powers.get(power, 0)):
                reason = f"supplies energy, and must dissipate it: the {power} power is negative"
                raise _fault(model, name, f"{reason}. Is a sign wrong?")

    def _watched[T](self, part: T) -> T:
        watched = copy.copy(part)
        for name, member in _own_methods(part).items():
            if name not in _TAKE_ARRAYS and inspect.isfunction(member):
                object.__setattr__(
                    watched, name, self._watching(part, getattr(watched, name), name)
                )
        return watched

    def _watching(self, part: Any, method: Callable[..., Any], name: str) -> Callable[..., Any]:
        def watching(*arguments: Any, **keywords: Any) -> Any:
            self.called.append(name)
            with self._blaming(part, name):
                value = method(*arguments, **keywords)
            if name not in self._judged and (ours := _replaced(part, name)) is not None:
                self._judge(part, name, value, _usual(ours, part, arguments))
                if list(_expressions(value)):  # Checking one symbolic call is enough.
                    self._judged.add(name)
            return value

        return watching

    def _judge(self, part: Any, name: str, value: Any, usual: Any) -> None:
        if value is None:
            raise _fault(part, name, "returns None; is its `return` missing?")
        if isinstance(usual, ufl.core.expr.Expr | int | float):
            self._expect_shape(part, name, value, usual)
        for expression in _expressions(value):
            if where := self._trial_state.singularity(expression):
                raise _fault(part, name, f"is not finite, or has no finite slope, {where}")

    def _expect_shape(self, part: Any, name: str, value: Any, usual: Any) -> None:
        shape = ufl.as_ufl(usual).ufl_shape
        try:
            fits = ufl.as_ufl(value).ufl_shape == shape and not ufl.as_ufl(value).ufl_free_indices
            got = f"the shape {ufl.as_ufl(value).ufl_shape}"
        except ValueError:
            fits, got = False, f"a {type(value).__name__}"
        if not fits:
            wanted = f"a tensor of shape {shape}" if shape else "a scalar"
            raise _fault(part, name, f"must return {wanted} in {self._dim}-D (got {got})")

    def _expect_keys(self, name: str, value: Any, keys: set[str]) -> None:
        if not isinstance(value, dict) or value.keys() != keys:
            got = sorted(value) if isinstance(value, dict) else f"a {type(value).__name__}"
            reason = f"must return a dict with the keys {sorted(keys)} (got {got})"
            raise _fault(self._model, name, reason)

    @contextlib.contextmanager
    def _blaming(self, part: Any, name: str) -> Iterator[None]:
        """Turn any exception in the block into an `InputError` that names this method."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            reason = f"raises {type(error).__name__} in {self._dim}-D: {str(error).rstrip('.')}"
            if any(word in reason for word in ("float", "bool", "ufunc", "real number")):
                reason += f". {_SYMBOLIC}"
            raise _fault(part, name, reason, error) from error


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] in ("fem_interfaces", "abc", "builtins")


def _own_methods(part: Any) -> dict[str, Any]:
    """The public methods and properties that a user's classes define."""
    return {
        name: member
        for cls in reversed(type(part).__mro__)
        if not _is_ours(cls)
        for name, member in vars(cls).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
    }


def _replaced(part: Any, name: str) -> Any:
    """The package's method that `name` overrides, or None."""
    ours = (vars(cls)[name] for cls in type(part).__mro__ if _is_ours(cls) and name in vars(cls))
    return next(ours, None)


def _usual(method: Any, part: Any, arguments: tuple[Any, ...]) -> Any:
    """What the overridden method returns for these arguments, or None if that is not known."""
    if getattr(method, "__isabstractmethod__", False):
        scalar = method.__name__ in ("energy_density", "bond_stress", "stress", "energy")
        return 0.0 if scalar else None
    try:
        return method(part, *arguments)
    except Exception:  # It may call another faulty method, which is checked in its turn.
        return None


def _expressions(value: Any) -> Iterator[ufl.core.expr.Expr]:
    if isinstance(value, ufl.core.expr.Expr):
        yield value
    elif isinstance(value, dict | Equation):
        for entry in (value if isinstance(value, dict) else vars(value)).values():
            yield from _expressions(entry)


def _check_spelling(part: Any, called: list[str]) -> None:
    """Refuse a method that is never called and has nearly the name of one to override."""
    own = _own_methods(part)
    ours = {name for cls in type(part).__mro__ if _is_ours(cls) for name in vars(cls)} - own.keys()
    for name, member in own.items():
        if name in called or isinstance(member, property) or _replaced(part, name) is not None:
            continue
        for meant in difflib.get_close_matches(name, ours, n=1, cutoff=0.87):
            raise _fault(part, name, f"is never called; did you mean '{meant}'?")


def _check_defaults(part: Any) -> None:
    """Refuse a new default that has no effect, because it is not a dataclass field."""
    for field in dataclasses.fields(part):
        stated = inspect.getattr_static(type(part), field.name, None)
        if isinstance(stated, int | float | str) and stated != field.default == getattr(
            part, field.name
        ):
            raise InputError(
                f"{type(part).__name__}.{field.name} = {stated!r} has no effect: it is still "
                f"{field.default!r}. Annotate it, and put "
                "@dataclasses.dataclass(frozen=True, kw_only=True) on the class"
            )


def _fault(part: Any, name: str, reason: str, error: Exception | None = None) -> InputError:
    """An error that names the method, and the line that raised or else its first line."""
    member = _own_methods(part).get(name)
    place = ""
    if code := getattr(inspect.unwrap(getattr(member, "fget", member)), "__code__", None):  # type: ignore[arg-type]
        frames = traceback.extract_tb(error.__traceback__) if error else []
        lines = [frame.lineno for frame in frames if frame.filename == code.co_filename]
        place = (
            f" ({Path(code.co_filename).name}, line {lines[-1] if lines else code.co_firstlineno})"
        )
    return InputError(f"{type(part).__name__}.{name}{place} {reason}")
