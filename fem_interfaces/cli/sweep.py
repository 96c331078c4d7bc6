"""Run a case, or find its kinetics, at every combination of some keys' values."""

import argparse
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fem_interfaces.cli import console, run
from fem_interfaces.cli.kinetics import numbers
from fem_interfaces.errors import ComputationError, InputError

_RANGE = re.compile(r"[-+]?\.?\d[\d.e+-]*\s*:.*", re.IGNORECASE)
_MOST_FACTORS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    run.add_case(parser)
    add(
        "--vary",
        metavar="KEY=VALUES",
        action="append",
        required=True,
        help="a key's values, and ranges FIRST:LAST:STEP or FIRST:LAST:xFACTOR, as in "
        "model.nu=0.1,0.2 or initial.strain.0=-10:-2:2; may be repeated",
    )
    add("--jobs", metavar="N", type=int, help="runs at a time; default one for each core")
    add("--keep", action="store_true", help="store each run's results and checkpoints too")
    run.add_accuracy(parser)
    add("--mach", help="sweep kinetic curves at these speeds over c2: --mach=-0.9:1.2:0.05")
    add("--strain-ahead", metavar="STRAIN", type=float, help="the strain ahead of supersonic waves")
    add("--tolerance", type=float, help="the relative error in the driving force to aim for")
    add("--release-rate", metavar="G", help="sweep a crack's speed at these loads: 400:900:100")


def main(arguments: argparse.Namespace) -> int:
    from fem_interfaces.api.sweeps.subjects import CaseFile
    from fem_interfaces.api.sweeps.sweeping import answered, ask
    from fem_interfaces.io.cases.case_reading import read_tables

    name = arguments.case.stem
    folder = arguments.output or Path("results", name)
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    given |= {"vary": _vary(arguments.vary), "output": folder}
    for key in given.keys() & {"mach", "release_rate"}:
        given[key] = numbers(given[key], key=f"--{key.replace('_', '-')}")
    if "tolerance" in given and "mach" not in given:
        raise InputError("goes with --mach; that of a run is time.tolerance", key="--tolerance")
    question = ask(
        CaseFile(read_tables(arguments.case, arguments.set), arguments.case.parent), given
    )
    options = {key: getattr(arguments, key) for key in ("jobs", "resume", "overwrite")}
    with console.progress(name) as progress:
        table = answered(question, given, progress=progress, **options)
    console.say(repr(table))
    console.table([("results", str(folder))])
    if not table.has_results:
        raise ComputationError("none of these values gave a result")
    return 0


def _vary(options: list[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not (key and equals and all(words := list(_words(text)))):
            raise InputError(f"'{option}' must look like model.nu=0.1,0.2", key="--vary")
        if key in vary:
            raise InputError("is varied twice: give all its values at once", key=key)
        vary[key] = [value for word in words for value in _values(word, key)]
    return vary


def _words(text: str) -> Iterator[str]:
    """Between the commas that are outside brackets and quotation marks."""
    depth = start = 0
    for token in re.finditer(r"""\"[^"]*"|'[^']*'|[][,]""", text):
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        if token[0] == "," and not depth:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()


def _values(word: str, key: str) -> list[Any]:
    """A range of whole numbers gives whole numbers, which a key such as mesh.degree needs."""
    from fem_interfaces.io.cases.case_reading import value_of

    if not _RANGE.fullmatch(word):
        return [value_of(word)]
    values = _multiples(word, key) if ":x" in word else list(numbers(word, key=key))
    is_whole = re.fullmatch(r"[-+\d:x\s]+", word)
    return [round(value) for value in values] if is_whole else values


def _multiples(word: str, key: str) -> list[float]:
    try:
        first, last, factor = map(float, word.replace(":x", ":").split(":"))
        steps = math.log(last / first) / math.log(factor)
    except (ValueError, ZeroDivisionError):
        steps = -1
    if not 0 <= steps < _MOST_FACTORS:
        reason = f"'{word}' must be a range FIRST:LAST:xFACTOR whose factor leads to its end"
        raise InputError(reason, key=key)
    return [float(f"{first * factor**k:.12g}") for k in range(int(steps + 1e-9) + 1)]
