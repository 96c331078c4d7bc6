"""Try each part of the stack, and say what to install for any that fails."""

import argparse
import contextlib
import dataclasses
import importlib
import os
import platform
import re
import shutil
import signal
import subprocess
import sys

import fem_interfaces
from fem_interfaces import _mpi
from fem_interfaces.cli import console
from fem_interfaces.errors import InputError

_PATIENCE_SECONDS = 120
_LAUNCHER_PREFIXES = "PMI_", "PMIX_", "OMPI_COMM_", "HYDRA_", "SLURM_STEP_"
_PIP = f"{sys.executable} -m pip install"
_EXCEPTION = re.compile(r"^([\w.]*(?:Error|Exception|ForeignLauncher)): (.*)", re.M)
_SAID_IN_FULL = "AssertionError", "InputError", "ForeignLauncher"
_SILENT = "no answer"


@dataclasses.dataclass(frozen=True)
class Probe:
    """Code that prints what it found. It gets a process of its own, since it may crash.

    Attributes:
        needed_for: What fails without this part; empty if all does.
        causes: Words that a failure may have, each with a better remedy than the general one.
    """

    name: str
    code: str
    remedy: str
    needed_for: str = ""
    ranks: int = 1
    causes: tuple[tuple[str, str], ...] = ()


PROBES = (
    Probe(
        "DOLFINx",
        """from fem_interfaces.solvers import builds
import dolfinx
assert dolfinx.__version__.startswith("0.11."), f"this is DOLFINx {dolfinx.__version__}, not 0.11"
from fem_interfaces.kernels import assembly
packages = {"mumps": "MUMPS", "superlu_dist": "SuperLU_DIST, for want of MUMPS"}
solver = packages.get(builds.parallel_lu(), "its own serial LU, for want of MUMPS")
slower = "" if assembly.FUSES_MATRICES else "; before petsc4py 3.23.5, matrices assemble slower"
print(f"{dolfinx.__version__}, on PETSc {builds.version()} with {solver}{slower}")""",
        "run `make setup` in a checkout, or conda install -c conda-forge fenics-dolfinx=0.11 "
        "'petsc=*=real*' mpich. "
        "If UCX names a network card, export UCX_TLS=self,sm,tcp",
    ),
    Probe(
        "libraries",
        """from fem_interfaces.cli.doctor import bounds, recent
for name in sorted(bounds().keys() - {"gmsh", "pyvista"}):
    recent(name)
print(", ".join(f"{n} {recent(n)}" for n in ("numpy", "scipy", "h5py", "matplotlib")))""",
        f"{_PIP} h5py matplotlib meshio numpy pillow pydantic rich scipy threadpoolctl",
    ),
    Probe(
        "C compiler",
        """import shutil, subprocess, sysconfig
from fem_interfaces.kernels import compiler
with compiler.own_tools():
    name, *flags = compiler.command()
    assert (path := shutil.which(name)), f"there is no {name}"
command = [path, *flags, "-I", sysconfig.get_path("include"), "-fsyntax-only", "-x", "c", "-"]
done = subprocess.run(command, input=b"#include <Python.h>", capture_output=True)
assert not done.returncode, f"{path} cannot compile with Python.h"
version = subprocess.check_output([path, *flags, "--version"], text=True).splitlines()[0]
print(f"{version}, {path}")""",
        f"sudo apt-get install gcc libc6-dev python3.{sys.version_info.minor}-dev",
    ),
    Probe(
        "cache",
        """from fem_interfaces.kernels import cache, processor
own, levels = cache.cache_folder(), processor.wanted()
used = cache.writable(own / "loops").parent
said = str(own) if used == own else f"{used}, since {own} cannot be written"
if shipped := cache.precompiled_folder():
    count = len(list(shipped.glob("*/*-????????")))
    said += f"; {count} precompiled in {shipped}, of which it takes {', '.join(levels)}"
print(said)""",
        "set XDG_CACHE_HOME to a folder that you may write in",
    ),
    Probe(
        "MPI",
        """from mpi4py import MPI
comm, (name, version) = fem_interfaces._mpi.world(), MPI.get_vendor()
assert comm.allreduce(1) == 2, "the launcher did not start two ranks"
if comm.rank == 0:
    print(name, ".".join(map(str, version)))""",
        "put the mpiexec of the MPI that DOLFINx was built with first on PATH",
        needed_for="several ranks",
        ranks=2,
        causes=(
            (
                "as root",
                "work as another user, or export OMPI_ALLOW_RUN_AS_ROOT=1 "
                "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
            ),
            (
                "not enough slots",
                "ask the scheduler for a task for each rank, or give mpiexec --oversubscribe",
            ),
            (
                _SILENT,
                "try `mpiexec -n 2 hostname`. If that hangs too, see that this machine's name "
                "resolves, and that a scheduler has room for the step. If not, use the mpiexec of "
                "the MPI that DOLFINx was built with",
            ),
        ),
    ),
    Probe(
        "Gmsh",
        """from fem_interfaces.cli.doctor import recent
import gmsh
gmsh.initialize()
print(recent("gmsh"))""",
        f"{_PIP} gmsh; sudo apt-get install libgl1 libglu1-mesa libx11-6 libxcursor1 libxext6 "
        "libxfixes3 libxft2 libxinerama1 libxrender1 libfontconfig1 libgomp1",
        needed_for="Gmsh scripts and meshes",
    ),
    Probe(
        "PyVista",
        """from fem_interfaces.cli.doctor import recent
import pyvista
version = recent("pyvista")
plotter = pyvista.Plotter(off_screen=True, window_size=(32, 32))
plotter.add_mesh(pyvista.Plane(), color="black")
assert plotter.screenshot().std() > 0, "its picture is blank"
print(version, "draws off-screen")""",
        f"{_PIP} pyvista; sudo apt-get install libegl1 libegl-mesa0 libgl1-mesa-dri",
        needed_for="pictures of 2-D fields",
    ),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits with 1 if no run can work."


def main(arguments: argparse.Namespace) -> int:
    if not console.is_first_rank():
        return 0
    _row("", "package", f"fem-interfaces {fem_interfaces.__version__}")
    _row("", "Python", f"{platform.python_version()}, {sys.executable}")
    _row("", "machine", f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    broken = False
    for probe in PROBES:
        works, said = examine(probe)
        _row("ok" if works else "FAILS", probe.name, said)
        if not works:
            remedy = next((cure for words, cure in probe.causes if words in said), probe.remedy)
            _row("", "", f"needed for {probe.needed_for or 'every run'}: {remedy}")
            broken |= not probe.needed_for
    return int(broken)


def examine(probe: Probe) -> tuple[bool, str]:
    """Whether a part works, and what its probe found or why it failed."""
    command = [sys.executable, "-P", "-c", f"import fem_interfaces\n{probe.code}"]
    if probe.ranks > 1:
        if not (launcher := shutil.which("mpiexec") or _mpi.own_launcher()):
            return False, "there is no mpiexec"
        command = [str(launcher), "-n", str(probe.ranks), *command]
    code, out, errors = _run(command)
    works = code == 0 and bool(out.strip())
    if works:
        said = out.strip().splitlines()[-1]
    elif code is None:
        said = f"{_SILENT} in {_PATIENCE_SECONDS} s. {_reason(errors)}".rstrip(". ")
    else:
        said = _reason(errors) or _reason(out) or f"it stopped with code {code}"
    if probe.ranks > 1:
        said = f"{said}, with {command[0]}" if works else f"{command[0]}: {said}"
    return works, said


def bounds() -> dict[str, str]:
    """The oldest version of each library that the installed package allows."""
    from importlib import metadata

    with contextlib.suppress(metadata.PackageNotFoundError):
        needs = metadata.requires("fem-interfaces") or []
        return dict(re.findall(r"^([\w.-]+)>=([\d.]+)[^;\n]*$", "\n".join(needs), re.M))
    return {}


def recent(name: str) -> str:
    """The version of the library that Python imports, which must not be too old."""
    from importlib import metadata

    module = importlib.import_module("PIL" if name == "pillow" else name)
    found, oldest = getattr(module, "__version__", "") or metadata.version(name), bounds().get(name)
    if oldest and _numbers(found) < _numbers(oldest):
        raise InputError(f"{name} {found} is too old: {_PIP} '{name}>={oldest}'")
    return found


def _numbers(version: str) -> list[int]:
    return [int(number) for number in [*re.findall(r"\d+", version), "0", "0"][:3]]


def _run(command: list[str]) -> tuple[int | None, str, str]:
    """The exit code, which is None for a process that hangs, and both of its outputs."""
    env = {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHER_PREFIXES)}
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(
            command, env=env, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
    except OSError as error:
        return 1, "", f"it cannot be started: {error.strerror}"
    with process:
        try:
            out, errors = process.communicate(timeout=_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired as late:
            return None, "", (late.stderr or b"").decode(errors="replace")
        finally:
            if process.returncode is None:
                _end(process)
    return process.returncode, out.decode(errors="replace"), errors.decode(errors="replace")


def _end(process: subprocess.Popen[bytes]) -> None:
    """A launcher gets a moment to end its ranks, which may have left its process group."""
    for number in signal.SIGTERM, signal.SIGKILL:
        with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, number)
            process.wait(2)


def _reason(output: str) -> str:
    """Python's last exception; or else the opening of a launcher's first block, or the last line.

    Open MPI frames each message with rows of dashes, and adds one after a rank's own error. Some
    lack the upper row.
    """
    if raised := _EXCEPTION.findall(output):
        kind, text = raised[-1]
        return str(text if kind.endswith(_SAID_IN_FULL) else f"{kind}: {text}")
    outside, *framed = re.split(r"^[-=*]{20,}\s*$", output, flags=re.M)
    if framed and (blocks := [block.strip() for block in (*framed, outside) if block.strip()]):
        return " ".join(re.split(r"\n\s*\n", blocks[0])[0].split()).rstrip(":")
    return outside.strip().rpartition("\n")[2]


def _row(verdict: str, name: str, text: str) -> None:
    console.say(f"{verdict:<6}{name:<12}{text}")
