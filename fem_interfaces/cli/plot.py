"""Draw the pictures of stored results again."""

import argparse
from pathlib import Path

from fem_interfaces.cli import console
from fem_interfaces.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", metavar="DIR", type=Path, nargs="+", help="a results folder")


def main(arguments: argparse.Namespace) -> int:
    from fem_interfaces.api.load import redraw

    for folder in arguments.folders if console.is_first_rank() else ():
        paths = redraw(folder)
        if not paths:
            raise InputError(f"{folder} holds too little to draw yet")
        console.say("\n".join(map(str, paths)))
    return 0
