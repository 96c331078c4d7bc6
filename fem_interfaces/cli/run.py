"""Run a case file."""

import argparse
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_interfaces.api.command import startup
from fem_interfaces.cli import console

if TYPE_CHECKING:
    from fem_interfaces.io.case import Case

_NOT_SECTIONS = (
    *("case", "versions", "timings", "augmentation"),
    *("energy", "interface", "estimate", "load"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    add_accuracy(parser)


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE.toml", type=Path, help="the case file")
    add_options(parser)


def add_accuracy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--accuracy",
        metavar="ERROR",
        dest="set",
        action="append",
        type=lambda text: f"time.accuracy={text}",
        help="relative error wanted in the interface's speed, as in 1e-3",
    )


def add_options(parser: argparse.ArgumentParser, folder: str = "results/<case>") -> None:
    """The options of every command that computes a case."""
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, help=f"results folder; default {folder}"
    )
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key of the case, as in model.nu=0.5",
    )
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="go on from earlier results")
    earlier.add_argument("--overwrite", action="store_true", help="replace earlier results")


def main(arguments: argparse.Namespace) -> int:
    with startup.importing():
        from fem_interfaces.api.command import assistants, errands
        from fem_interfaces.api.meshing import sizing
        from fem_interfaces.io.cases.case_reading import read_case

    name = arguments.case.stem
    folder = arguments.output or Path("results", name)
    earlier = {"resume": arguments.resume, "overwrite": arguments.overwrite}
    with assistants.hired(errands.prepare_for_run) as hired:  # A user's model may start MPI.
        case = read_case(arguments.case, arguments.set)
        if case.augment:
            case = augmented(case, [folder] * arguments.resume)
        if case.mesh.is_bar and not arguments.resume:
            sizing.check_bar(sizing.with_mesh(case), machines=console.launched_ranks())
        with startup.importing():
            from fem_interfaces.api.runner import run_case

        with console.progress(name) as progress:
            run = run_case(case, folder, progress=progress, assistants=hired, **earlier)
        console.table([*closing_rows(run.summary), ("results", str(folder))])
    return 0


def augmented(case: "Case", earlier: Iterable[Path]) -> "Case":
    """The case with the choice that it asks for, which is shown. `earlier` may have that."""
    from fem_interfaces.api.studies.augmentation import settled

    show_choice((case := settled(case, earlier)).augmentation)
    return case


def show_choice(told: Mapping[str, Any]) -> None:
    from fem_interfaces.studies.augmenting.account import rows

    console.table(rows(told))


def closing_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if interface := summary.get("interface"):
        yield from _interface_rows(interface)
    if "load" in summary:
        yield from _load_rows(summary["load"], summary["time"])
    for name, section in summary.items():
        if isinstance(section, dict) and name not in _NOT_SECTIONS:
            yield from ((key.replace("_", " "), _text(value)) for key, value in section.items())
    yield "energy balance", f"within {summary['energy']['balance_error']:.2%}"
    seconds = summary["timings"]["stepping"]
    cells = f"up to {summary['peak_cells']}" if "meshes" in summary else summary["cells"]
    yield "work", f"{cells} cells, {summary['steps']} steps, {seconds:.1f} s"


def _interface_rows(interface: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from fem_interfaces.measure.interface import with_error

    mach, exact = interface["mach"], interface["exact_mach"]
    yield "regime", interface["regime"]
    if mach is None:
        yield "strain front", f"M = {_text(interface['strain_front_mach'])}"
        yield "phi front", f"M = {_text(interface['phi_front_mach'])}"
    else:
        yield "Mach number", with_error(mach, interface.get("mach_error"))
    if exact is not None:
        yield (
            "exact",
            f"{exact:.4f}" + ("" if mach is None else f" (off by {mach / exact - 1:+.2%})"),
        )
    if mach is not None:
        yield (
            "strains",
            f"{interface['strain_left']:.5g} left, {interface['strain_right']:.5g} right",
        )
        yield "driving force", _text(interface["driving_force"])


def _load_rows(load: dict[str, Any], end: float) -> Iterator[tuple[str, str]]:
    when = f"t = {load['peak_time']:.5g}" if load["peak_time"] < end else "the end: still rising"
    yield "load curve", f"{load['force']} against {load['against']}"
    yield "peak force", f"{_text(load['peak_force'])} at {_text(load['peak_at'])} ({when})"
    if peaks := load.get("measured_peaks"):
        span = " to ".join(dict.fromkeys(map(_text, (peaks[0], peaks[-1]))))
        off = f"off by {load['peak_deviation']:+.1%}" if load["peak_deviation"] else "within that"
        yield "reference peak", f"{span} (ours is {off})"


def _text(value: Any) -> str:
    return "none" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
