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

from docstring_parser import DocstringParam, google

import fem_interfaces as fi
from fem_interfaces.api.loop import Step
from fem_interfaces.api.returned import CrackKinetics, Fit, KineticRelation, Run
from fem_interfaces.api.sweeps.sweep_table import SweepTable
from fem_interfaces.cli.main import parser
from fem_interfaces.measure.interface import Interface
from fem_interfaces.parameters import annotations
from fem_interfaces.problems.options import Output, Time
from fem_interfaces.theory.riemann import RiemannSolution
from fem_interfaces.waves.wave import TravellingWave

_ROOT = Path(__file__).resolve().parents[2]
_OVERVIEW = (_ROOT / "docs" / "python.md").read_text("utf-8")
_PINNED = (_ROOT / "tests" / "stored" / "interface.txt").read_text("utf-8").splitlines()
_RESULTS = Run, Interface, Step, TravellingWave, KineticRelation, CrackKinetics, RiemannSolution
_RESULTS += SweepTable, Fit
_SHORT = {"Array": "ndarray", "Expr": "Expr", "Steps": "Generator[Step]", "ArrayLike": "ArrayLike"}
_bounds = runpy.run_path(str(_ROOT / "scripts" / "case_reference.py"))["bounds"]


def pages() -> dict[str, str]:
    """The text of each page, by its path."""
    texts = {title: _page(values) for title, values in _groups().items()}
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
    return groups | {"What the calls return": list(_RESULTS)}


def _page(values: Iterable[Any]) -> str:
    shown: dict[Any, str] = {}
    sections = ["```{py:currentmodule} fem_interfaces\n```\n"]
    for value in values:
        entry = _class(value, shown) if inspect.isclass(value) else _function(value, "function")
        sections.append(f"## {value.__name__}\n\n{entry}")
    return "\n".join(sections)


def _directive(kind: str, head: str, *parts: str, options: str = "") -> str:
    body = "\n\n".join(filter(None, parts))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`{3,}", body))])
    return f"{fence}{{{kind}}} {head}\n{options}\n{body}\n{fence}\n"


def _function(function: Callable[..., Any], kind: str) -> str:
    doc = google.parse(inspect.getdoc(function) or "")
    meanings = _meanings(doc.params)
    if function in (fi.simulate, fi.steps, fi.sweep):  # They share the keys of a case file.
        simulate = _meanings(google.parse(inspect.getdoc(fi.simulate)).params)
        meanings = _notes(Time) | _notes(Output) | simulate | meanings
    if function in (fi.travelling_wave, fi.sweep):
        curve = _meanings(google.parse(inspect.getdoc(fi.kinetic_relation)).params)
        meanings = (
            curve | ({} if function is fi.sweep else {"mach": "The speed over c2."}) | meanings
        )
    signature = inspect.signature(function)
    hints = {name: p.annotation for name, p in signature.parameters.items() if name != "self"}
    head = f"{function.__name__}{_signature(signature)}"
    if kind == "method":
        return _directive("py:method", head, _text(function), _parameters(hints, meanings, False))
    returned = signature.return_annotation
    returns = doc.returns.description if doc.returns else _type(returned)
    returns = returns if doc.returns else _linked(returns) if returns not in ("Any", "M") else ""
    raises = [f"**Raises** {_linked(r.type_name)}: {r.description}" for r in doc.raises]
    parts = _parameters(hints, meanings), returns and f"**Returns:** {returns}", *raises
    return _directive("py:function", head, _text(function), *parts)


def _class(cls: type, shown: dict[Any, str]) -> str:
    """`shown` names the class under which each member stands, so that none stands twice."""
    if issubclass(cls, Exception):
        base = f"It is a `{cls.__base__.__name__}`."
        return _directive("py:exception", cls.__name__, _text(cls), base)
    meanings = {}
    for base in reversed(cls.__mro__):
        meanings |= _meanings(google.parse(inspect.cleandoc(base.__doc__ or "")).params)
    head, parts = cls.__name__, [_text(cls)]
    if cls not in _RESULTS:
        signature, hints = inspect.signature(cls), annotations(cls)
        head += _signature(signature)
        hints = {name: hints.get(name, p.annotation) for name, p in signature.parameters.items()}
        parts.append(_parameters(hints, meanings | _notes(cls)))
    elsewhere: dict[str, list[str]] = {}
    for name in _members(cls, meanings):
        member = inspect.getattr_static(cls, name, None)
        if (
            cls not in _RESULTS
            and (owner := shown.setdefault(member, cls.__name__)) != cls.__name__
        ):
            elsewhere.setdefault(owner, []).append(f"{{py:obj}}`~{owner}.{name}`")
        elif inspect.isfunction(member):
            parts.append(_function(getattr(cls, name), "method"))
        else:
            computed = isinstance(member, property | functools.cached_property)
            text = meanings.get(name) or (_text(getattr(cls, name)) if computed else "")
            getter = getattr(member, "fget", getattr(member, "func", None))
            hint = getter.__annotations__.get("return") if getter else _hint(cls, name)
            options = f":type: '{_type(hint).replace("'", '"')}'\n" if hint else ""
            parts.append(_directive("py:attribute", name, text, options=options))
    parts += [f"As in `{owner}`: {', '.join(names)}." for owner, names in elsewhere.items()]
    return _directive("py:class", head, *parts)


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
    """A docstring up to its first section, with its indented examples marked as Python."""
    text = re.split(
        r"^(?:Args|Attributes|Returns|Raises):$", inspect.getdoc(value) or "", flags=re.M
    )
    return re.sub(
        r"(?<=\n\n)(?: {4}.*\n?)+",
        lambda block: f"```python\n{textwrap.dedent(block[0]).rstrip()}\n```\n",
        text[0],
    ).strip()


def _meanings(entries: Iterable[DocstringParam]) -> dict[str, str]:
    """One entry may speak of several names, as in `spacing, degree: ...`."""
    return {
        name.strip(" *"): " ".join((entry.description or "").split())
        for entry in entries
        for name in entry.arg_name.split(",")
    }


def _notes(cls: type) -> dict[str, str]:
    """The meanings that a dataclass gives in its annotations."""
    return {
        name: f"{note.rstrip('.')}."
        for name, hint in annotations(cls).items()
        for note in getattr(hint, "__metadata__", ())
        if isinstance(note, str)
    }


def _parameters(hints: dict[str, Any], meanings: dict[str, str], every: bool = True) -> str:
    items = [
        f"- **{name}** ({_linked(_type(hint))}){': ' * (name in meanings)}{meanings.get(name, '')}"
        for name, hint in hints.items()
        if every or name in meanings
    ]
    return "\n".join(items)


def _signature(signature: inspect.Signature) -> str:
    """Names and defaults alone: the types stand in the list below it."""
    bare = [
        p.replace(annotation=p.empty, default=_default(p.default))
        for p in signature.parameters.values()
        if p.name != "self"
    ]
    return re.sub(r"<(?:built-in function (\w+)|factory)>", _named, str(inspect.Signature(bare)))


def _named(found: re.Match[str]) -> str:
    return found[1] or "..."


def _default(value: Any) -> Any:
    """A default that is a material, say, is shown as the call that makes it."""
    if not dataclasses.is_dataclass(value):
        return value
    plain = all(getattr(value, f.name) == f.default for f in dataclasses.fields(value) if f.init)
    return _Code(f"{type(value).__name__}({'' if plain else '...'})")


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
