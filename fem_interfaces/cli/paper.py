"""Redraw the figures of Chua et al. (2021), and test the paper's claims."""

import argparse
import re
from pathlib import Path

from fem_interfaces.cli import console
from fem_interfaces.errors import ComputationError, InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    folder = Path("results", "paper")
    add("-o", "--output", metavar="DIR", type=Path, default=folder, help=f"default {folder}")
    add("--figures", metavar="NUMBERS", help="only these figures, as in 4,16-18")
    add(
        "--claims",
        metavar="NAMES",
        help="only these topics or statements, as in supersonic,maxwell",
    )
    add(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a parameter of the bar's phase-field models, as in model.G0=0",
    )
    add("--jobs", metavar="N", type=int, help="processes to use without MPI; default one a core")
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument(
        "--resume", action="store_true", help="keep what is finished (the default)"
    )
    earlier.add_argument("--overwrite", action="store_true", help="compute it again")


def main(arguments: argparse.Namespace) -> int:
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"must be at least 1 (got {arguments.jobs})", key="--jobs")
    figures = () if arguments.figures is None else _figures(arguments.figures)
    names = [] if arguments.claims is None else [n.strip() for n in arguments.claims.split(",")]
    from fem_interfaces.paper import report
    from fem_interfaces.paper.plan import Plan
    from fem_interfaces.paper.reproduce import PAGE, Selection, reproduce
    from fem_interfaces.paper.verdicts import UNTESTED

    chosen = Selection.of(Plan.with_overrides(arguments.set), figures, names)
    outcome = reproduce(
        chosen,
        arguments.output,
        overwrite=arguments.overwrite,
        processes=arguments.jobs,
        progress=console.progress,
    )
    claims, failures = outcome.report["claims"], outcome.report["failures"]
    console.table(
        [
            *(
                (
                    claim["name"],
                    claim["verdict"] + " (ours, not the paper's)" * (not claim["source"]),
                )
                for claim in claims
                if claim["verdict"] != UNTESTED
            ),
            ("runs", f"{outcome.computed} of {len(chosen.experiments)} computed now"),
            ("figures", f"{outcome.drawn} of {len(chosen.figures)} drawn now"),
            ("page", str(arguments.output / PAGE)),
        ]
    )
    for claim in report.contradicted(outcome.report):
        console.say(f"\nContradicted ({claim['source']['place']} of the paper): {claim['claim']}")
        console.say("\n".join(f"  {miss}" for miss in report.misses(claim)))
    console.say(f"\n{report.headline(outcome.report)}")
    if failures:
        reasons = "".join(f"\n  {name}: {reason}" for name, reason in failures.items())
        raise ComputationError(f"the page leaves out what needs these, which failed:{reasons}")
    return 0


def _figures(text: str) -> list[int]:
    """Numbers and ranges FIRST-LAST, between commas."""
    chosen: list[int] = []
    for part in text.split(","):
        ends = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:[-–]\s*([0-9]{1,3})\s*)?", part)
        span = ends and range(int(ends[1]), int(ends[2] or ends[1]) + 1)
        if not span:
            raise InputError(
                f"'{part}' is neither a number nor a range like 16-18", key="--figures"
            )
        chosen += span
    return chosen
