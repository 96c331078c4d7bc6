"""The pages of the reference, from the docstrings, the annotations and the commands' parser.

They show what is promised: the names in the first table of python.md, a page for each of its rows,
with the members that tests/stored/interface.txt pins.
"""

import argparse
import dataclasses
import functools
import inspect
import re
import runpy
import textwrap
import types
import typing
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from docstring_parser import google

import fem_interfaces as fi
from fem_interfaces.api.loop import Step
from fem_interfaces.api.returned import CrackKinetics, Fit, KineticRelation, Run
from fem_interfaces.api.sweeps.sweep_table import SweepTable
from fem_interfaces.cli.main import parser
from fem_interfaces.measure.cracks.speed_curve import Point
from fem_interfaces.measure.interface import Interface
from fem_interfaces.parameters import Checked, annotations
from fem_interfaces.problems.options import Output, Time
from fem_interfaces.theory.riemann import RiemannSolution
from fem_interfaces.waves.wave import TravellingWave

_ROOT = Path(__file__).resolve().parents[2]
_OVERVIEW = (_ROOT / "docs" / "python.md").read_text("utf-8")
_PINNED = (_ROOT / "tests" / "stored" / "interface.txt").read_text("utf-8").splitlines()
_RETURNED = "What the calls return"
_RESULTS = Run, Interface, Step, TravellingWave, KineticRelation, CrackKinetics, RiemannSolution
_RESULTS += SweepTable, Fit
# Where the descriptions are that a docstring only points to.
_SHARED_ARGUMENTS = {
    fi.simulate: (Time, Output),
    fi.steps: (Time, Output, fi.simulate),
    fi.sweep: (fi.kinetic_relation, Time, Output, fi.simulate),
    fi.travelling_wave: (fi.kinetic_relation,),
}
_COLUMNS = {KineticRelation: (TravellingWave,), CrackKinetics: (Point,)}
_SECTION = re.compile(r"^(?:Args|Attributes|Returns|Raises):$", re.MULTILINE)
_INDENTED = re.compile(r"(?<=\n\n) {4}.*(?:\n+ {4}.*)*")
_SHORT = {"Array": "ndarray", "Expr": "Expr", "Steps": "Generator[Step]", "ArrayLike": "ArrayLike"}
_bounds = runpy.run_path(str(_ROOT / "scripts" / "case_reference.py"))["bounds"]


def pages() -> dict[str, str]:
    """The text of each page, by its path."""
    texts = {title: _page(values) for title, values in _groups().items()}
    texts[_RETURNED] = f"The calls make these. They are not to be imported.\n\n{texts[_RETURNED]}"
    texts["Commands"] = "\n".join(_commands())
    return {_path(title): f"# {title}\n\n{text}" for title, text in texts.items()}


def with_links(text: str, page: str) -> str:
    """Link each `fi.name` to its entry, and in python.md each bare name and each command too."""
    names = "|".join(value.__name__ for values in _groups().values() for value in values)
    prefix = r"(?:fi\.)?" if page == "python.md" else r"fi\."
    # The first two alternatives pass over headings and links.
    pattern = rf"^#.*|\[[^]\n]*\]\(|`({prefix}({names}))`"
    text = re.sub(pattern, _role, text, flags=re.MULTILINE)
    if page == "python.md":
        command = rf"^\| (`({'|'.join(_parsers())})\b[^`]*`)(?= \|)"
        text = re.sub(command, rf"| [\1]({_path('Commands')}#\2)", text, flags=re.MULTILINE)
    return text


def _role(found: re.Match[str]) -> str:
    return f"{{py:obj}}`{found[1]} <fem_interfaces.{found[2]}>`" if found[1] else found[0]


def _path(title: str) -> str:
    return f"reference/{title.lower().replace(' ', '-')}.md"


@functools.cache
def _groups() -> dict[str, list[Any]]:
    table = _OVERVIEW.partition("| Kind | Names |\n|---|---|\n")[2].partition("\n\n")[0]
    groups = {}
    for row in table.splitlines():
        _, kind, names, _ = row.split("|")
        title = re.sub(r"\[(.*)\]\(.*\)", r"\1", kind).strip()
        groups[title] = [getattr(fi, n) for n in re.findall(r"`(\w+)`", names) if n in fi.__all__]
    if missing := set(fi.__all__) - {v.__name__ for values in groups.values() for v in values}:
        raise SystemExit(f"the table of names in docs/python.md lacks {', '.join(missing)}")
    return groups | {_RETURNED: list(_RESULTS)}


def _page(values: Iterable[Any]) -> str:
    shown: dict[Any, str] = {}
    sections = ["```{py:currentmodule} fem_interfaces\n```\n"]
    for value in values:
        entry = _class(value, shown) if inspect.isclass(value) else _function(value)
        sections.append(f"## {value.__name__}\n\n{entry}")
    return "\n".join(sections)


def _directive(kind: str, head: str, *parts: str, options: str = "") -> str:
    body = "\n\n".join(filter(None, parts))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`{3,}", body))])
    return f"{fence}{{{kind}}} {head}\n{options}\n{body}\n{fence}\n"


def _function(function: Callable[..., Any]) -> str:
    doc, signature = google.parse(inspect.getdoc(function) or ""), inspect.signature(function)
    meanings = {}
    for source in *_SHARED_ARGUMENTS.get(function, ()), function:
        meanings |= _meanings(source)
    hints = {name: p.annotation for name, p in signature.parameters.items()}
    parts = [_text(function), _parameters(hints, meanings)]
    if doc.returns:
        parts.append(f"**Returns:** {doc.returns.description}")
    elif signature.return_annotation is not Any:
        parts.append(f"**Returns:** {_linked(_type(signature.return_annotation))}")
    head = function.__name__ + _signature(function)
    return _directive("py:function", head, *parts, *_raises(function))


def _raises(value: Any) -> list[str]:
    doc = google.parse(inspect.getdoc(value) or "")
    return [f"**Raises** {_linked(r.type_name)}: {r.description}" for r in doc.raises]


def _class(cls: type, shown: dict[Any, str]) -> str:
    """`shown` names the class under which each member stands, so that none stands twice."""
    head, parts = cls.__name__, [_text(cls)]
    if issubclass(cls, Exception):
        return _directive("py:exception", head, *parts, f"It is a `{cls.__base__.__name__}`.")
    meanings = {}
    for source in *_COLUMNS.get(cls, ()), *reversed(cls.__mro__):
        meanings |= _meanings(source)
    if cls not in _RESULTS:
        head += _signature(cls)
        hints, given = annotations(cls), inspect.signature(cls).parameters
        for name in given.keys() - hints.keys():  # It may be kept under a name that no method has.
            if f"{name}_" in hints:
                hints[name], meanings[name] = hints[f"{name}_"], meanings[f"{name}_"]
        parts.append(_parameters({name: hints[name] for name in given if name in hints}, meanings))
        parts += _raises(cls)
    elsewhere: dict[str, list[str]] = {}
    for name in _members(cls, meanings):
        owner = cls.__name__
        if cls not in _RESULTS:
            owner = shown.setdefault((name, id(inspect.getattr_static(cls, name))), owner)
        if owner == cls.__name__:
            parts.append(_member(cls, name, meanings))
        else:
            elsewhere.setdefault(owner, []).append(f"{{py:obj}}`~{owner}.{name}`")
    parts += [f"As in `{owner}`: {', '.join(names)}." for owner, names in elsewhere.items()]
    return _directive("py:class", head, *parts)


def _member(cls: type, name: str, meanings: dict[str, str]) -> str:
    member = inspect.getattr_static(cls, name, None)
    if inspect.isfunction(member):
        described = _meanings(member)
        hints = {key: hint for key, hint in member.__annotations__.items() if key in described}
        parts = _text(member), _parameters(hints, described)
        return _directive("py:method", name + _signature(member), *parts)
    text, hint = meanings.get(name, ""), _hint(cls, name)
    if getter := getattr(member, "fget", getattr(member, "func", None)):
        text, hint = text or _text(member) or _text(getter), getter.__annotations__.get("return")
    options = f":type: '{_type(hint).replace("'", '"')}'\n" if hint not in (None, Any) else ""
    return _directive("py:attribute", name, text, options=options)


def _members(cls: type, meanings: Iterable[str]) -> list[str]:
    """Attributes, then methods. Those that a result describes count along with the pinned ones."""
    pinned = re.compile(rf"{cls.__name__}\.(\w+)")
    names = {found[1] for line in _PINNED if (found := pinned.fullmatch(line))}
    if cls in _RESULTS:
        names |= {name for name in meanings if f"`{name}`" in _OVERVIEW}
    return sorted(names, key=lambda n: (inspect.isfunction(getattr(cls, n, None)), n.lower()))


def _hint(cls: type, name: str) -> Any:
    stated = (inspect.get_annotations(base).get(name) for base in cls.__mro__)
    return next(filter(None, stated), None)


def _text(value: Any) -> str:
    """A docstring up to its first section, with its indented examples and equations fenced."""
    text = _SECTION.split(inspect.getdoc(value) or "")[0]
    # A base class is internal, so what it says is shown here in place of a pointer to it.
    for base in getattr(value, "__bases__", ()):
        rest = re.split(r"\.\s", _text(base) + " ", maxsplit=1)[-1]
        text = re.sub(rf"See `{base.__name__}` for its \w+\.", rest, text)
    return _INDENTED.sub(_fenced, text).strip()


def _fenced(found: re.Match[str]) -> str:
    """Equations are written with Unicode's symbols, and examples without."""
    language = "python" if found[0].isascii() else "text"
    return f"```{language}\n{textwrap.dedent(found[0])}\n```\n"


def _meanings(value: Any) -> dict[str, str]:
    """Of arguments and attributes, from a docstring and from a dataclass's annotations."""
    entries = google.parse(inspect.cleandoc(value.__doc__ or "")).params
    meanings = {
        name.strip(" *"): " ".join((entry.description or "").split())
        for entry in entries
        for name in entry.arg_name.split(",")  # One entry may speak of several.
    }
    checked = inspect.isclass(value) and issubclass(value, Checked)
    for name, hint in annotations(value).items() if checked else ():
        if notes := [note for note in getattr(hint, "__metadata__", ()) if isinstance(note, str)]:
            meanings[name] = f"{notes[-1].rstrip('.')}."
    return meanings


def _parameters(hints: dict[str, Any], meanings: dict[str, str]) -> str:
    return "\n".join(
        f"- **{name}** ({_linked(_type(hint))}): {meanings.get(name, '')}".removesuffix(": ")
        for name, hint in hints.items()
    )


def _signature(value: Any) -> str:
    """Names and defaults alone: the types stand in the list below it."""
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    made = {f.name: f.default_factory for f in fields if callable(f.default_factory)}
    bare = []
    for name, p in inspect.signature(value).parameters.items():
        default = p.default
        if name in made:
            default = _Code(f"{made[name].__name__}()" if inspect.isclass(made[name]) else "...")
        elif inspect.isroutine(default):
            default = _Code(default.__name__)
        internal = fields and p.kind is p.VAR_KEYWORD and name not in annotations(value)
        if name != "self" and not internal:
            bare.append(p.replace(annotation=p.empty, default=default))
    return str(inspect.Signature(bare))


class _Code(str):
    __repr__ = str.__str__


def _type(hint: Any) -> str:
    """An annotation as one would write it, with its bounds and without its modules."""
    if isinstance(hint, typing.TypeAliasType):
        try:
            return _SHORT.get(hint.__name__) or _type(hint.__value__)
        except NameError:  # It names something that only a type checker imports.
            return "Any"
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return f"{_type(parts[0])} {' and '.join(_bounds(parts[1:]))}".strip()
    if origin is Literal:
        return " | ".join(map(repr, parts))
    if origin in (typing.Union, types.UnionType):
        return " | ".join(dict.fromkeys(map(_type, parts)))
    if origin is not None:
        simple = origin.__name__ in ("Callable", "PathLike", "ndarray", "NDArray")
        return origin.__name__ + ("" if simple else f"[{', '.join(map(_type, parts))}]")
    if isinstance(hint, typing.TypeVar) and hint.__bound__:
        return _type(hint.__bound__)
    if hint in (None, types.NoneType, ...):
        return "..." if hint is ... else "None"
    return (
        hint if isinstance(hint, str) else getattr(hint, "__forward_arg__", None) or hint.__name__
    )


def _linked(name: str) -> str:
    known = any(value.__name__ == name for values in _groups().values() for value in values)
    return f"{{py:obj}}`{name}`" if known else f"`{name}`"


@functools.cache
def _parsers() -> dict[str, argparse.ArgumentParser]:
    (commands,) = parser()._subparsers._group_actions
    return commands.choices


def _commands() -> Iterator[str]:
    yield "The exit code is 0 when done, 1 if the computation failed, and 2 for bad input.\n"
    for name, command in _parsers().items():
        formatter = argparse.HelpFormatter(command.prog, width=80)
        formatter.add_usage(None, command._actions, command._mutually_exclusive_groups, prefix="")
        yield f"## {name}\n\n{command.description}\n\n```text\n{formatter.format_help()}```\n"
        yield f"```{{program}} {command.prog}\n```\n"
        for action in command._actions:
            if action.dest != "help" and action.help != argparse.SUPPRESS:
                meaning = (action.help or "").replace("<", "\\<") % vars(action)
                yield _directive("option", formatter._format_action_invocation(action), meaning)
        yield command.epilog or ""
