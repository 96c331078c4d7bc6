"""Try each part of the stack, and say what to install for any that fails."""

import argparse
import dataclasses
import os
import platform
import shutil
import subprocess
import sys

import fem_interfaces
from fem_interfaces import _mpi
from fem_interfaces.cli import console

_PATIENCE_SECONDS = 120
_LAUNCHER_PREFIXES = "PMI_", "PMIX_", "OMPI_COMM_", "HYDRA_", "SLURM_STEP_"
_PIP = f"{sys.executable} -m pip install"


@dataclasses.dataclass(frozen=True)
class Probe:
    """Code that prints what it found. It gets a process of its own, since it may crash.

    Attributes:
        needed_for: What fails without this part; empty if all does.
    """

    name: str
    code: str
    remedy: str
    needed_for: str = ""
    ranks: int = 1


PROBES = (
    Probe(
        "DOLFINx",
        """import fem_interfaces.fem, dolfinx, numpy
from petsc4py import PETSc
assert dolfinx.__version__.startswith("0.11."), f"this is DOLFINx {dolfinx.__version__}, not 0.11"
assert PETSc.ScalarType is numpy.float64, "its PETSc is not real and of double precision"
petsc = ".".join(map(str, PETSc.Sys.getVersion()))
mumps = "with" if PETSc.Sys.hasExternalPackage("mumps") else "WITHOUT"
print(f"{dolfinx.__version__}, on PETSc {petsc} {mumps} MUMPS")""",
        "run `make setup` in a checkout, or conda install -c conda-forge fenics-dolfinx=0.11 "
        "'petsc=*=real*' mpich. "
        "If UCX names a network card, export UCX_TLS=self,sm,tcp",
    ),
    Probe(
        "libraries",
        """from importlib import metadata
import h5py, matplotlib, meshio, numpy, pydantic, rich, scipy
print(", ".join(f"{n} {metadata.version(n)}" for n in ("numpy", "scipy", "h5py", "matplotlib")))""",
        f"{_PIP} h5py matplotlib meshio numpy pydantic rich scipy",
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
    ),
    Probe(
        "Gmsh",
        "import gmsh; gmsh.initialize(); print(gmsh.__version__)",
        f"{_PIP} gmsh; sudo apt-get install libgl1 libglu1-mesa libx11-6 libxcursor1 libxext6 "
        "libxfixes3 libxft2 libxinerama1 libxrender1 libfontconfig1 libgomp1",
        needed_for="Gmsh scripts and meshes",
    ),
    Probe(
        "PyVista",
        """import pyvista
plotter = pyvista.Plotter(off_screen=True, window_size=(32, 32))
plotter.add_mesh(pyvista.Plane(), color="black")
assert plotter.screenshot().std() > 0, "its picture is blank"
print(pyvista.__version__, "draws off-screen")""",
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
            _row("", "", f"needed for {probe.needed_for or 'every run'}: {probe.remedy}")
            broken |= not probe.needed_for
    return int(broken)


def examine(probe: Probe) -> tuple[bool, str]:
    """Whether a part works, and the last line that its probe said."""
    command = [sys.executable, "-P", "-c", f"import fem_interfaces\n{probe.code}"]
    if probe.ranks > 1:
        if not (launcher := shutil.which("mpiexec") or _mpi.own_launcher()):
            return False, "there is no mpiexec"
        command = [str(launcher), "-n", str(probe.ranks), *command]
    env = {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHER_PREFIXES)}
    try:
        done = subprocess.run(
            command, env=env, input=b"", capture_output=True, timeout=_PATIENCE_SECONDS
        )
    except subprocess.TimeoutExpired:
        return False, f"no answer in {_PATIENCE_SECONDS} s"
    lines = (done.stderr if done.returncode else done.stdout).decode(errors="replace").splitlines()
    said = lines[-1] if lines else f"it stopped with code {done.returncode}"
    if probe.ranks > 1 and not done.returncode:
        said += f", with {command[0]}"
    return not done.returncode, said.removeprefix("AssertionError: ")


def _row(verdict: str, name: str, text: str) -> None:
    console.say(f"{verdict:<6}{name:<12}{text}")
