"""Compute the kinetic relation of a case's model from its travelling waves."""

import argparse
import math
from pathlib import Path

from fem_interfaces.cli import console
from fem_interfaces.cli.run import add_options
from fem_interfaces.errors import ComputationError, InputError

_MOST_VALUES = 10_000
_MOST_ROWS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE.toml", type=Path, help="only [material] and [model] are read")
    add("--mach", required=True, help="speeds over c2: --mach=-0.9:1.2:0.05 or --mach=0.1,0.3")
    add(
        "--strain-ahead",
        metavar="STRAIN",
        type=float,
        help="the strain ahead of supersonic waves; default just above strain2",
    )
    add("--sweep", metavar="KEY=VALUES", help="a curve for each value, as in model.mu=5,1,0.01")
    add("--tolerance", type=float, help="the relative error in the driving force to aim for")
    add("--solver", choices=("snes", "tao"), help="Newton's method, or least squares")
    add(
        "--petsc",
        metavar="OPTION[=VALUE]",
        action="append",
        default=[],
        help="an option of that solver, as in snes_monitor or snes_max_it=50",
    )
    add_options(parser)


def main(arguments: argparse.Namespace) -> int:
    from fem_interfaces.io.case import read_model
    from fem_interfaces.waves.request import Request

    options = (option.lstrip("-").partition("=") for option in arguments.petsc)
    request = Request(
        model=read_model(arguments.case, arguments.set),
        mach=numbers(arguments.mach, key="--mach"),
        strain_ahead=arguments.strain_ahead,
        tolerance=arguments.tolerance,
        solver=arguments.solver,
        petsc_options={name: value or None for name, _, value in options},
    )
    if sweep := None if arguments.sweep is None else _sweep(arguments.sweep):
        request.swept(sweep)
    from fem_interfaces.api.curves import run_curves

    name = arguments.case.stem
    folder = arguments.output or Path("results", name)
    earlier = {"resume": arguments.resume, "overwrite": arguments.overwrite}
    with console.progress(name) as progress:
        curves = run_curves(request, sweep, folder, progress=progress, **earlier)
    for curve in curves:
        statuses = curve.status.tolist()
        counts = ", ".join(f"{statuses.count(each)} {each}" for each in dict.fromkeys(statuses))
        console.say(repr(curve) if len(curves) * len(curve) <= _MOST_ROWS else curve.label)
        shift = "unknown" if math.isnan(curve.maxwell_shift) else f"{curve.maxwell_shift:+.3g}"
        console.table([("points", counts), ("shift of the Maxwell stress", shift)])
        for caveat in curve.caveats():
            console.warn(caveat)
    console.table([("results", str(folder))])
    if all(wave.status == "no-wave" for curve in curves for wave in curve.waves):
        raise ComputationError("no wave was found at any of these speeds")
    return 0


def numbers(text: str, *, key: str) -> tuple[float, ...]:
    """Numbers and ranges FIRST:LAST:STEP, between commas. A range includes its last number."""
    values: list[float] = []
    for part in text.split(","):
        try:
            given = [float(word) for word in part.split(":")]
        except ValueError:
            given = []
        if len(given) not in (1, 3) or not all(map(math.isfinite, given)):
            raise InputError(f"'{part}' is neither a number nor a range FIRST:LAST:STEP", key=key)
        first, last, step = given if len(given) == 3 else (given[0], given[0], 1)
        steps = (last - first) / step if step else -1
        if not 0 <= steps < _MOST_VALUES:
            reason = f"the step of '{part}' must lead to its end, in under {_MOST_VALUES} steps"
            raise InputError(reason, key=key)
        digits = 12 - math.floor(math.log10(abs(step)))
        values += [
            first,
            *(round(first + k * step, digits) for k in range(1, int(steps + 1e-9) + 1)),
        ]
    return tuple(values)


def _sweep(text: str) -> dict[str, tuple[float, ...]]:
    key, equals, values = text.partition("=")
    if not equals:
        raise InputError(f"'{text}' must look like model.mu=5,1,0.01", key="--sweep")
    return {key.strip(): numbers(values, key="--sweep")}
