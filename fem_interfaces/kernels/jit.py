"""Compile forms with FFCx, into our own cache.

FFCx claims a form by making its C file, and whoever finds that file waits for the result: for
ever, if the claimant was killed. So it compiles in a scratch folder, and DOLFINx is only ever shown
a folder in which the module is ready.
"""

import contextlib
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dolfinx.jit
import ffcx.naming
import ffcx.options
import ufl
from mpi4py import MPI

from fem_interfaces.errors import ComputationError
from fem_interfaces.kernels import cache, compiler

_MARKS = ".c", ".c.cached"  # The files by which FFCx knows that a module is ready.


def compiled[T](comm: MPI.Comm, form: ufl.Form, compile_: Callable[[dict[str, Any]], T]) -> T:
    """What `compile_` makes of DOLFINx's `jit_options` for this form. Collective."""

    def make(scratch: Path) -> Path:
        try:
            return _module(form, scratch)
        except Exception as error:
            if comm.size == 1 and not type(error).__module__.startswith("cffi"):
                raise
            raise cache.CompileError(str(error)) from error

    # All that FFCx names a module by.
    build = dolfinx.__version__, *sysconfig.get_config_vars("CFLAGS", "SOABI")
    key = ffcx.naming.compute_signature([form], repr(build))
    forms = cache.cache_folder() / "forms"
    with _without_option_files():
        try:
            folder = cache.fetch(comm, forms, [key], compiler.identity(), make, _checked)
        except cache.CompileError as error:
            hint = "`fem-interfaces doctor` tries the compiler and cache"
            raise ComputationError(f"cannot compile a form: {error}. {hint}") from error
        return compile_({"cache_dir": folder})


def c_code(ufl_object: Any) -> str:
    """FFCx's C for a form, or for an expression and its points."""
    import ffcx.compiler

    with _without_option_files():
        options = ffcx.options.get_options()
        (_, code), _ = ffcx.compiler.compile_ufl_objects([ufl_object], options, namespace="")
    return code


@contextlib.contextmanager
def _without_option_files() -> Iterator[None]:
    """Hide ffcx_options.json and dolfinx_jit_options.json, which are meant for other programs.

    To pass every option is not enough: a file that is malformed, or has a key that this version
    does not know, would still stop the compile.
    """
    loaders = {module: module._load_options for module in (ffcx.options, dolfinx.jit)}
    try:
        for module in loaders:
            module._load_options = lambda: ({}, {})
        yield
    finally:
        for module, loader in loaders.items():
            module._load_options = loader


def _module(form: ufl.Form, scratch: Path) -> Path:
    """A new folder with the form's module."""
    with compiler.own_tools():
        made = dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options={"cache_dir": scratch})
    library, folder = Path(made.module.__file__), scratch / "sealed"
    folder.mkdir()
    cache.seal(library, folder / library.name)
    for mark in _MARKS:
        (folder / f"{made.module.__name__}{mark}").touch()
    return folder


def _checked(folder: Path) -> Path:
    for library in folder.glob("*.so"):
        if all((folder / (library.name.split(".")[0] + mark)).exists() for mark in _MARKS):
            cache.load_sealed(library)
            return folder
    raise OSError(f"{folder} holds no module")
