import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import fem_interfaces.fem  # noqa: F401 (starts MPI before any test module imports DOLFINx)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50)
settings.load_profile("seeded")


def launcher(ranks):
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    return [mpiexec, "-n", str(ranks)] if ranks > 1 else []


@pytest.fixture
def python(tmp_path):
    """Run Python with these arguments in a scratch folder, on some ranks."""

    def run(*arguments, ranks=1, timeout=600, env=None):
        return subprocess.run(
            [*launcher(ranks), sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=timeout,
            env=os.environ | (env or {}),
            stdin=subprocess.DEVNULL,
        )

    return run


@pytest.fixture
def cli(python):
    """Run `fem-interfaces` with these arguments in a scratch folder, on some ranks."""
    return lambda *arguments, **options: python("-m", "fem_interfaces", *arguments, **options)
