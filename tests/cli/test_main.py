"""The command answers before it loads a solver, wherever it can."""

import json

from fem_interfaces.cli import demo
from fem_interfaces.cli.main import COMMANDS

SOLVERS = {"dolfinx", "petsc4py", "mpi4py", "ffcx", "basix", "matplotlib", "pyvista", "gmsh"}
SCRIPT = """
import json, sys
from fem_interfaces.cli.main import main

for arguments in json.loads(sys.argv[1]):
    try:
        code = main(arguments)
    except SystemExit as exit:
        code = exit.code
    print("RESULT", json.dumps([code, sorted({name.split(".")[0] for name in sys.modules})]))
"""


def outcomes(python, commands):
    """The exit code of each command, and the packages that are loaded after it."""
    lines = python("-c", SCRIPT, json.dumps(commands)).stdout.splitlines()
    found = [json.loads(line[7:]) for line in lines if line.startswith("RESULT")]
    return zip(commands, found, strict=True)


def test_help_imports_not_even_numpy(python):
    commands = [["--help"], ["--version"], ["demo"], *([name, "--help"] for name in COMMANDS)]
    for command, (code, loaded) in outcomes(python, commands):
        assert code == 0 and not {*SOLVERS, "numpy", "ufl", "pydantic"} & {*loaded}, command


def test_a_refused_case_imports_no_solver(python):
    bar, plate = (str(demo.folder() / f"{name}.toml") for name in ("supersonic", "branching"))
    commands = [
        *(["run", str(path), "--set=output.frame=1"] for path in demo.folder().glob("*.toml")),
        ["run", "missing.toml"],
        ["run", bar, "--set=mesh.size=1e-12"],
        ["run", bar, "--set=time.step=1e-12"],
        ["run", plate, "--set=mesh.file=missing.msh"],
        ["demo", "supersonic", "--set=material.E1=0.5"],
        ["kinetics", bar, "--mach=9"],
        ["kinetics", bar, "--mach=0.1", "--sweep=model.mu=1,-1"],
    ]
    for command, (code, loaded) in outcomes(python, commands):
        assert (code, SOLVERS & {*loaded}) == (2, set()), command
