"""The public interface only grows. `stored/interface.txt` has a line for each thing promised."""

import dataclasses
import inspect
import re
from pathlib import Path

import fem_interfaces as fi
from fem_interfaces.api.loop import Step
from fem_interfaces.api.returned import CrackKinetics, Fit, KineticRelation, Run
from fem_interfaces.api.sweeps.sweep_table import SweepTable
from fem_interfaces.cli.main import parser
from fem_interfaces.measure.interface import Interface
from fem_interfaces.theory.riemann import RiemannSolution
from fem_interfaces.waves.wave import TravellingWave

DOCS = Path(__file__).parents[1] / "docs"
PINNED = Path(__file__).parent / "stored" / "interface.txt"
RESULTS = Run, Step, Interface, TravellingWave, KineticRelation, CrackKinetics, RiemannSolution, Fit


def quoted(*pages):
    """The names that these pages set as code."""
    return set(re.findall(r"`\.?(\w+)[`(]", "".join((DOCS / p).read_text("utf-8") for p in pages)))


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name != "self":
            position = "" if argument.kind is argument.KEYWORD_ONLY else f" at {place}"
            required = ", required" if argument.default is argument.empty else ""
            yield f"{name}({argument.name}){position}{required}"


def members(cls):
    """Those that the manual speaks of."""
    fields = dataclasses.fields(cls) if cls in RESULTS else ()
    for name in quoted("python.md", "own-model.md") & {*dir(cls), *(f.name for f in fields)}:
        if cls in RESULTS or name not in getattr(cls, "__dataclass_fields__", ()):
            yield f"{cls.__name__}.{name}"
        if inspect.isfunction(method := getattr(cls, name, None)):
            yield from arguments(f"{cls.__name__}.{name}", method)


def python_lines():
    for name in fi.__all__:
        yield name
        value = getattr(fi, name)
        if inspect.isfunction(value) or dataclasses.is_dataclass(value):
            yield from arguments(name, value)
        if dataclasses.is_dataclass(value):
            yield from members(value)
    for cls in RESULTS:
        yield from members(cls)
    yield from members(SweepTable)


def command_lines():
    (commands,) = parser()._subparsers._group_actions
    for name, command in commands.choices.items():
        flags = set(command._option_string_actions) - {"-h", "--help"}
        yield from (f"command {name} {flag}".strip() for flag in ("", *flags))


def case_lines():
    """From the case reference, which another test holds to the schema."""
    reference = (DOCS / "case-files.md").read_text("utf-8").partition("<!--")[2]
    for section in reference.split("\n### ")[1:]:
        table = section.partition("\n")[0].replace("`", "")
        yield from (f"case {table}: {key}" for key in re.findall(r"^\| `(\w+)`", section, re.M))


def interface():
    return {*python_lines(), *command_lines(), *case_lines()}


def test_the_interface_is_the_one_promised():
    pinned, present = set(PINNED.read_text("utf-8").splitlines()), interface()
    # An argument that was required may become optional.
    kept = present | {f"{line}, required" for line in present}
    assert not pinned - kept, "these are promised to users, and must keep working"
    assert not present - pinned, f"if these are to be promised for good, add them to {PINNED.name}"


def test_the_manual_lists_every_public_name():
    assert set(fi.__all__) <= quoted("python.md")
