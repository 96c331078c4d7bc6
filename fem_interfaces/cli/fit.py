"""Fit parameters of a case's model to a table of speeds and driving forces."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from fem_interfaces.cli import console
from fem_interfaces.cli.run import add_options, show_choice
from fem_interfaces.errors import ComputationError

if TYPE_CHECKING:
    from fem_interfaces.studies.fitting.estimates import Estimates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE.toml", type=Path, help="its model is where the fit starts")
    add(
        "data",
        metavar="DATA.csv",
        type=Path,
        help="columns speed or mach, driving force, and perhaps uncertainty; or a kinetics.csv",
    )
    add(
        "--free",
        metavar="KEYS",
        action="append",
        required=True,
        help="the parameters to fit, as in model.mu,model.nu",
    )
    add("--tolerance", type=float, help="the relative error in the driving force to aim for")
    add_options(parser, folder="results/<case>-fit")


def main(arguments: argparse.Namespace) -> int:
    from fem_interfaces.api.studies.calibration import Fitting
    from fem_interfaces.api.studies.start import Start
    from fem_interfaces.io.studies.stored_fit import CASE

    folder = arguments.output or Path("results", f"{arguments.case.stem}-fit")
    start = Start.of_case(arguments.case, arguments.set, folder if arguments.resume else None, None)
    if start.augmentation:
        show_choice(start.augmentation)
    fitting = Fitting(start, arguments.data, ",".join(arguments.free), arguments.tolerance)
    found = fitting.run(folder, arguments.resume, arguments.overwrite, _show)
    console.table([*found.rows(), ("fitted case", str(folder / CASE)), ("results", str(folder))])
    if not found.converged:
        raise ComputationError("the fit did not converge")
    return 0


def _show(found: "Estimates") -> None:
    values = ", ".join(f"{key} = {each.value:.5g}" for key, each in found.parameters.items())
    console.write(f"curve {found.trials}: misfit {found.misfit:.3g} at {values}", sys.stderr)
