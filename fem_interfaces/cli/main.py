"""The `fem-interfaces` command. Exit codes: 0 done, 1 the computation failed, 2 bad input."""

import argparse
import contextlib
import importlib
import io
import sys
import warnings
from collections.abc import Sequence

import fem_interfaces
from fem_interfaces import _failure
from fem_interfaces.api.command import startup
from fem_interfaces.cli import console
from fem_interfaces.errors import ComputationError, InputError, Interrupted

# Each is a module with a docstring, `add_arguments` and `main`, and imports nothing heavy.
COMMANDS = "run", "demo", "sweep", "converge", "kinetics", "fit", "paper", "plot", "mesh", "doctor"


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
    arguments = _parse(argv)
    startup.take_over()
    warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
    warnings.filterwarnings("ignore", "suspicious MPI execution")  # `_mpi.world` refuses it.
    try:
        return int(arguments.main(arguments))
    except InputError as error:
        return _fail(error, f"error: {error}", 2)
    except (ComputationError, OSError) as error:
        return _fail(error, f"error: {error}", 1)
    except ImportError as error:
        return _fail(error, f"error: {error}. `fem-interfaces doctor` says what to install", 1)
    except MemoryError as error:
        return _fail(error, "error: out of memory. Raise mesh.size, or use more machines", 1)
    except Interrupted as stop:
        return _fail(stop, str(stop), 128 + stop.signal)
    except KeyboardInterrupt as stop:
        return _fail(stop, "interrupted", 130)


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Only the first rank shows the help, or complains."""
    with contextlib.ExitStack() as muted:
        if not console.is_first_rank():
            muted.enter_context(contextlib.redirect_stdout(io.StringIO()))
            muted.enter_context(contextlib.redirect_stderr(io.StringIO()))
        return parser().parse_args(argv)


def _fail(error: BaseException, message: str, code: int) -> int:
    _failure.fail(error, lambda: console.write(message, sys.stderr), code)
    return code
