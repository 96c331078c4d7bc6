"""The `fem-interfaces` command. Exit codes: 0 done, 1 the computation failed, 2 bad input."""

import argparse
import importlib
import sys
import warnings
from collections.abc import Sequence

import fem_interfaces
from fem_interfaces.cli import console
from fem_interfaces.errors import ComputationError, InputError, Interrupted

# Each is a module with a docstring, `add_arguments` and `main`, and imports nothing heavy.
COMMANDS = "run", "demo", "kinetics", "plot", "mesh"


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="fem-interfaces",
        description="Phase boundaries, twins and cracks that move with inertia.",
        epilog="Start with: fem-interfaces demo supersonic",
    )
    main.add_argument("--version", action="version", version=fem_interfaces.__version__)
    commands = main.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"fem_interfaces.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(main=module.main)
    return main


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
    try:
        return int(arguments.main(arguments))
    except InputError as error:
        return _fail(f"error: {error}", 2)
    except ComputationError as error:
        return _fail(f"error: {error}", 1)
    except Interrupted as stop:
        return _fail(str(stop), 128 + stop.signal)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)


def _fail(message: str, code: int) -> int:
    if console.is_first_rank():
        print(message, file=sys.stderr)
    return code
