"""List the shipped cases, or run one."""

import argparse
import runpy
import tomllib
from pathlib import Path

from fem_interfaces import _mpi
from fem_interfaces.cli import console, kinetics, run
from fem_interfaces.errors import InputError, suggest
from fem_interfaces.io.shipped import shipped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="leave it out to list the demos")
    run.add_options(parser)
    run.add_accuracy(parser)


def main(arguments: argparse.Namespace) -> int:
    paths = sorted(path for path in folder().iterdir() if path.suffix in (".toml", ".py"))
    demos = {path.stem.replace("_", "-"): path for path in paths}
    if arguments.name is None:
        console.table((name, _title(path)) for name, path in demos.items())
        console.say(f"\nTheir files, to copy and change, are in {folder()}")
        return 0
    if arguments.name not in demos:
        raise InputError(f"there is no demo '{arguments.name}'; {suggest(arguments.name, demos)}")
    arguments.case = demos[arguments.name]
    if arguments.case.suffix == ".py":
        return _run_script(arguments)
    return run.main(arguments) if is_run(arguments.case) else kinetics.main_by_default(arguments)


def is_run(case: Path) -> bool:
    """A shipped case that has no time to run for is one of a crack's kinetics."""
    return bool({"time", "cycle"} & tomllib.loads(case.read_text("utf-8")).keys())


def _run_script(arguments: argparse.Namespace) -> int:
    """A demo in Python has a function `main` that takes the results folder."""
    if arguments.set or arguments.resume:
        raise InputError(
            f"this demo is a Python script, which takes neither --set nor --resume: "
            f"copy {arguments.case} and change it"
        )
    from fem_interfaces.io.files import on_first_rank

    output = arguments.output or Path("results", arguments.name)

    def prepare() -> None:
        if not arguments.overwrite and output.is_dir() and any(output.iterdir()):
            raise InputError(f"{output} is not empty: choose another with -o, or use --overwrite")
        output.mkdir(parents=True, exist_ok=True)

    on_first_rank(_mpi.world(), prepare)
    runpy.run_path(str(arguments.case))["main"](output)
    console.table([("results", str(output))])
    return 0


def folder() -> Path:
    return shipped("demos")


def _title(path: Path) -> str:
    return path.read_text("utf-8").partition("\n")[0].lstrip('#" ').rstrip('"')
