"""Run a case on several sizes of cells, and say which of its numbers have settled."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fem_interfaces.cli import console, run
from fem_interfaces.errors import ComputationError, InputError

if TYPE_CHECKING:
    from fem_interfaces.api.convergence.comparing import Comparison
    from fem_interfaces.api.convergence.trends import Trend


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run.add_case(parser)
    parser.add_argument(
        "--sizes",
        metavar="A,B,C",
        help="values of mesh.size, or of mesh.finest if the mesh adapts; by default twice the "
        "case's own, its own, and half of it",
    )


def main(arguments: argparse.Namespace) -> int:
    from fem_interfaces.api.convergence.ladder import Ladder
    from fem_interfaces.io.cases.case_reading import read_case

    given = None if arguments.sizes is None else _sizes(arguments.sizes)
    case = read_case(arguments.case, arguments.set)
    folder = arguments.output or Path("results", arguments.case.stem)
    if case.augment:
        case = run.augmented(case, folder.glob("*/") if arguments.resume else ())
    ladder = Ladder(case)
    sizes = ladder.sizes(given, machines=console.launched_ranks())
    from fem_interfaces.api.convergence.study import Study

    earlier = {"resume": arguments.resume, "overwrite": arguments.overwrite}
    found = Study(ladder, folder, console.progress, **earlier).run(sizes)
    console.table([*_aligned(list(_rows(found))), ("results", str(folder))])
    if failed := [rung for rung in found.rungs if rung.failure]:
        reasons = (f"with mesh.{found.key} = {rung.size:g}, {rung.failure}" for rung in failed)
        raise ComputationError("\n".join(reasons))
    return 0


def _sizes(text: str) -> list[float]:
    try:
        sizes = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"must be numbers such as 0.4,0.2,0.1 (got '{text}')", key="--sizes"
        ) from None
    if not all(0 < size < math.inf for size in sizes):
        raise InputError(f"must all be finite and greater than 0 (got {text})", key="--sizes")
    if len({f"{size:g}" for size in sizes}) < max(len(sizes), 2):
        raise InputError(f"must be two or more that all differ (got {text})", key="--sizes")
    return sizes


def _rows(found: "Comparison") -> Iterator[list[str]]:
    """A label, a column for each size, the last change, and the verdict."""
    yield [f"mesh.{found.key}", *(f"{rung.size:g}" for rung in found.rungs), "last change", ""]
    for name in "cells", "seconds":
        yield [name, *(str(rung.cost.get(name, "failed")) for rung in found.rungs), "", ""]
    for name in found.values:
        trend = found.trend(name)
        values = ("failed" if r.failure else _number(r.numbers.get(name)) for r in found.rungs)
        yield [
            name,
            *values,
            "" if trend.change is None else f"{100 * trend.change:+.3g}%",
            _verdict(trend),
        ]


def _verdict(trend: "Trend") -> str:
    if trend.doubt:
        return f"has not settled: {trend.doubt}"
    if trend.order is None:
        return "does not change"
    return f"order {trend.order:.2f}, extrapolated {_number(trend.limit)}"


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:.6g}"


def _aligned(rows: list[list[str]]) -> Iterator[tuple[str, str]]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][1:-1]
    for label, *cells, verdict in rows:
        yield label, "  ".join([*map(str.rjust, cells, widths), verdict]).rstrip()
