"""Compute the kinetic relation of a case's model: of its travelling waves, or of its crack."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_interfaces import _mpi
from fem_interfaces.api.command import startup
from fem_interfaces.cli import console
from fem_interfaces.cli.run import add_options, show_choice
from fem_interfaces.errors import ComputationError, InputError

if TYPE_CHECKING:
    from fem_interfaces.api.command.assistants import Assistants
    from fem_interfaces.models.base import Model

_MOST_VALUES = 10_000
_MOST_ROWS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE.toml", type=Path, help="its model, and for a crack any strip")
    add("--mach", help="speeds of waves over c2: --mach=-0.9:1.2:0.05 or --mach=0.1,0.3")
    add(
        "--release-rate",
        metavar="G",
        help="a crack's loads, as energies per area: 400:900:100 or 450,600; default Gc to 3 Gc",
    )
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
    with startup.importing():
        import fem_interfaces.io.case  # noqa: F401 (the assistants need it too)
        from fem_interfaces.api.command import assistants, errands

    if arguments.mach is None:  # It is a crack's, whose runs draw for themselves.
        return _compute(arguments, None)
    with assistants.hired(errands.prepare_for_kinetics) as hired:
        return _compute(arguments, hired)


def _compute(arguments: argparse.Namespace, hired: "Assistants | None") -> int:
    from fem_interfaces.api.strips.strip import is_crack
    from fem_interfaces.io.case import build_model, load_to_augment
    from fem_interfaces.io.cases.case_reading import read_tables

    tables = read_tables(arguments.case, arguments.set)
    model = build_model(tables, arguments.case.parent)
    of_waves = {"--mach": arguments.mach, "--strain-ahead": arguments.strain_ahead}
    of_waves |= {"--tolerance": arguments.tolerance, "--solver": arguments.solver}
    of_waves["--petsc"] = arguments.petsc or None
    told: dict[str, Any] = {}
    arguments.output = arguments.output or Path("results", arguments.case.stem)
    if load := load_to_augment(tables, arguments.case.parent, model):
        from fem_interfaces.api.studies.augmentation import augmented
        from fem_interfaces.io.results import SUMMARY

        model, told = augmented(model, load, [arguments.output / SUMMARY] * arguments.resume)
        show_choice(told)
        for warning in told["warnings"]:
            console.warn(warning)
    if is_crack(model, of_waves, {"--release-rate": arguments.release_rate}):
        return _of_crack(model, tables, arguments)
    return _of_waves(model, told, arguments, hired)


def main_by_default(arguments: argparse.Namespace) -> int:
    """For another command's arguments, which have a case and the common options alone."""
    add_arguments(parser := argparse.ArgumentParser())
    return main(parser.parse_args([str(arguments.case)], arguments))


def _of_crack(model: "Model", tables: dict[str, Any], arguments: argparse.Namespace) -> int:
    from fem_interfaces.api.strips.strip_case import read_strip

    setup, measured, notes = read_strip(tables, arguments.case.parent, model)
    given = arguments.release_rate
    loads = None if given is None else numbers(given, key="--release-rate")
    sweep = None if arguments.sweep is None else _sweep(arguments.sweep)
    from fem_interfaces.api.strips.strip_folder import run_strips
    from fem_interfaces.api.strips.tearing import plan
    from fem_interfaces.measure.cracks.speed_curve import UNANSWERED

    comm, folder = _mpi.world(), arguments.output
    planned = plan(model, loads, setup, sweep, measured, comm)
    for note in notes:
        console.warn(note)
    console.table(("strip", text) for text in dict.fromkeys(str(each.strip) for each in planned))
    earlier = {"resume": arguments.resume, "overwrite": arguments.overwrite}
    curves = run_strips(model, planned, sweep, folder, comm, progress=console.progress, **earlier)
    for curve in curves:
        console.say(repr(curve))
        console.table([("branching", _onset(curve.branching))])
        for caveat in curve.caveats():
            console.warn(caveat)
    console.table([("results", str(folder))])
    if all(point.status in UNANSWERED for curve in curves for point in curve.points):
        raise ComputationError("none of these loads gave a result")
    return 0


def _onset(loads: tuple[float, float] | None) -> str:
    if loads is None:
        return "at none of these loads"
    low, high = loads
    return (
        f"at G = {high:.5g} already"
        if math.isnan(low)
        else f"sets in between G = {low:.5g} and {high:.5g}"
    )


def _of_waves(
    model: "Model", told: dict[str, Any], arguments: argparse.Namespace, hired: "Assistants | None"
) -> int:
    from fem_interfaces.waves.request import Request

    options = (option.lstrip("-").partition("=") for option in arguments.petsc)
    request = Request(
        model=model,
        mach=numbers(arguments.mach, key="--mach"),
        strain_ahead=arguments.strain_ahead,
        tolerance=arguments.tolerance,
        solver=arguments.solver,
        petsc_options={name: value or None for name, _, value in options},
    )
    if sweep := None if arguments.sweep is None else _sweep(arguments.sweep):
        request.swept(sweep)
    with startup.importing():
        from fem_interfaces.api.curves import run_curves

    name, folder = arguments.case.stem, arguments.output
    earlier = {"resume": arguments.resume, "overwrite": arguments.overwrite}
    with console.progress(name) as progress:
        curves = run_curves(
            request,
            sweep,
            folder,
            progress=progress,
            augmentation=told,
            assistants=hired,
            **earlier,
        )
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
