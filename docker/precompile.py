"""Compile the demos' forms for any processor of this kind: precompile.py FOLDER

FEM_INTERFACES_PRECOMPILED=FOLDER then spares the first run of each its compiling.
"""

import concurrent.futures
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from fem_interfaces.cli import demo
from fem_interfaces.kernels.processor import supported

LEVELS = [level for level in ("baseline", "x86-64-v3") if level in supported()]
# A demo is ended when it has compiled nothing for so many seconds: once it steps, and else.
STEPPING, OTHERWISE = 3, 10
merging = threading.Lock()


def precompile(name: str, level: str, folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        cache, results, log = (Path(scratch, n) for n in ("fem-interfaces", "results", "log"))
        variables = {"XDG_CACHE_HOME": scratch, "FEM_INTERFACES_MARCH": level}
        with log.open("w") as output:
            job = subprocess.Popen(
                [sys.executable, "-P", "-m", "fem_interfaces", "demo", name, "-o", results],
                env=os.environ | variables | {"FEM_INTERFACES_PRECOMPILED": str(folder)},
                stdout=output,
                stderr=output,
            )
        if not has_gone_quiet(job, cache, results) and job.returncode:
            sys.exit(f"The demo {name} failed:\n{log.read_text()}")
        with merging:
            for entry in *cache.glob("loops/*-*"), *cache.glob("forms/*-*"):
                (into := folder / cache.name / entry.parent.name).mkdir(parents=True, exist_ok=True)
                if entry.suffix != ".lock" and not (into / entry.name).exists():
                    shutil.move(entry, into)
    print(f"Compiled {name} for {level}", flush=True)


def has_gone_quiet(job: subprocess.Popen, cache: Path, results: Path) -> bool:
    """Wait until the job ends, or end it."""
    since, seen = time.monotonic(), []
    while job.poll() is None:
        time.sleep(0.1)
        entries = sorted(cache.glob("*/*"))
        is_busy = any(entry.suffix == ".lock" or entry.name.startswith("tmp") for entry in entries)
        steps = any(results.glob("history.csv"))
        if is_busy or [*entries, steps] != seen:
            since, seen = time.monotonic(), [*entries, steps]
        elif time.monotonic() - since > (STEPPING if steps else OTHERWISE):
            job.terminate()
            job.wait()
            return True
    return False


if __name__ == "__main__":
    files = [path for path in demo.folder().iterdir() if path.suffix in (".toml", ".py")]
    names, folder = sorted(path.stem.replace("_", "-") for path in files), Path(sys.argv[1])
    with concurrent.futures.ThreadPoolExecutor(min(len(os.sched_getaffinity(0)), 8)) as pool:
        for level in LEVELS:
            list(pool.map(precompile, names, [level] * len(names), [folder] * len(names)))
