"""Compile forms into a cache that survives a kill, and that many jobs can share.

FFCx claims a form by making its C file, and whoever finds that file waits for the result: for
ever, if the claimant was killed. So each form gets a folder with a lock, which a kill releases.
"""

import contextlib
import fcntl
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dolfinx.jit
import ffcx.options
import ufl
from mpi4py import MPI

from fem_interfaces.errors import ComputationError
from fem_interfaces.kernels.compiler import cache_folder, own_tools

_PATIENCE_SECONDS = 600  # Only a file system without locks ever waits.


def compiled[T](comm: MPI.Comm, form: ufl.Form, compile_: Callable[[dict[str, Any]], T]) -> T:
    """What `compile_` makes of DOLFINx's `jit_options` for this form. Collective."""
    folder = cache_folder() / "forms" / form.signature()[:24]
    try:
        with own_tools(), _without_option_files(), contextlib.ExitStack() as stack:
            if comm.rank == 0:
                with contextlib.suppress(OSError):  # FFCx will meet it too, on all ranks.
                    _claim(folder, stack)
            return compile_({"cache_dir": folder, "timeout": _PATIENCE_SECONDS})
    except Exception as error:
        is_ours = isinstance(error, OSError) or "JIT" in str(error)
        if not (is_ours or type(error).__module__.startswith("cffi")):
            raise
        raise ComputationError(
            f"cannot compile a form: {error}. `fem-interfaces doctor` tries the compiler and cache"
        ) from error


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


def _claim(folder: Path, stack: contextlib.ExitStack) -> None:
    """Wait for any other job that compiles this form, then clear what a killed one left."""
    folder.mkdir(parents=True, exist_ok=True)
    fcntl.flock(stack.enter_context((folder / "lock").open("a")), fcntl.LOCK_EX)
    for source in folder.glob("*.c"):
        if not source.with_suffix(".c.cached").exists():
            source.unlink()
