"""List the shipped cases, or run one."""

import argparse
from pathlib import Path

import fem_interfaces
from fem_interfaces.cli import console, run
from fem_interfaces.errors import InputError, suggest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="leave it out to list the demos")
    run.add_options(parser)


def main(arguments: argparse.Namespace) -> int:
    demos = {path.stem: path for path in sorted(folder().glob("*.toml"))}
    if arguments.name is None:
        console.table((name, _title(path)) for name, path in demos.items())
        console.say(f"\nTheir files, to copy and change, are in {folder()}")
        return 0
    if arguments.name not in demos:
        raise InputError(f"there is no demo '{arguments.name}'; {suggest(arguments.name, demos)}")
    arguments.case = demos[arguments.name]
    return run.main(arguments)


def folder() -> Path:
    """A wheel carries the demos inside the package; a checkout has them beside it."""
    package = Path(fem_interfaces.__file__).parent
    shipped = package / "shipped" / "demos"
    return shipped if shipped.is_dir() else package.parent / "demos"


def _title(path: Path) -> str:
    return path.read_text("utf-8").partition("\n")[0].lstrip('#" ').rstrip('"')
