"""Time several things in turns, so that a shared machine's moods fall on all of them alike."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fem_interfaces as fi

ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
BIN = Path(sys.executable).parent


def medians(trials, rounds):
    """Each trial is a function that returns a dict of numbers. This returns their medians."""
    runs = [{name: trial() for name, trial in trials.items()} for _ in range(rounds)]
    return {
        name: {key: np.median([run[name][key] for run in runs]) for key in runs[0][name]}
        for name in trials
    }


def command(folder, *words, ranks=1):
    """Run a command as a user would. Returns its summary, and its seconds and peak memory."""
    launcher = ["mpiexec", "-n", str(ranks)] * (ranks > 1)
    words = [*launcher, sys.executable, "-m", "fem_interfaces", *words, "-o", folder, "--overwrite"]
    environment = ONE_THREAD | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(words, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        whole = time.perf_counter() - start
        if status:
            log.seek(0)
            sys.exit(log.read())
    summary = fi.load(folder).summary
    solve = sum(summary["timings"].values())
    return summary, {"solve": solve, "whole": whole, "megabytes": usage.ru_maxrss / 1024}
