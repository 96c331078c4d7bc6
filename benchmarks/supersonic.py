"""The authors' supersonic run: ours, with automatic settings, beside their scheme compiled.

Theirs is forward Euler on a bar of length 200, with h = 0.1 and Δt = 1e-5. It takes two minutes.
"""

import ctypes
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fem_interfaces as fi
from fem_interfaces.io.cases.case_reading import read_case

HERE = Path(__file__).parent
CASE = HERE / "supersonic.toml"
LENGTH, SIZE, STEP, ROWS = 200, 0.1, 1e-5, 200


def theirs(scratch):
    """Seconds, and the Mach number over the last third of the run."""
    source, library = HERE / "baselines" / "forward_euler.c", scratch / "forward_euler.so"
    flags = "-O3", "-march=native", "-shared", "-fPIC"
    subprocess.run(["cc", *flags, source, "-o", library, "-lm"], check=True)
    advance, array = ctypes.CDLL(library).advance, np.ctypeslib.ndpointer(float)
    advance.argtypes = [ctypes.c_long] * 2 + [ctypes.c_double] * 2 + [array] * 4
    case = read_case(CASE)
    model, material, problem = case.model, case.model.material, case.problem
    parameters = [material.E1, material.E2, material.delta_psi, material.mid_strain]
    parameters += [model.alpha, model.theta, model.mu, model.nu, model.G0, model.phi_smoothing]
    x = np.arange(SIZE / 2, LENGTH, SIZE) - LENGTH / 2
    strain, phi = np.where(x < 0, problem.left, problem.right), (x > 0) * 1.0
    state = np.array(parameters), strain, phi, np.zeros(x.size + 1)
    steps, path, start = round(case.time.end / STEP / ROWS), [], time.perf_counter()
    for _ in range(ROWS):
        advance(x.size, steps, SIZE, STEP, *state)
        i = np.argmax(strain > material.mid_strain)
        path.append(np.interp(material.mid_strain, strain[i - 1 : i + 1], x[i - 1 : i + 1]))
    seconds, late = time.perf_counter() - start, np.arange(2 * ROWS // 3, ROWS)
    return seconds, np.polyfit(late * steps * STEP, np.array(path)[late], 1)[0] / material.c2


def ours(scratch):
    """Seconds for the whole command, and its result. The first run fills the compile cache."""
    command = [sys.executable, "-m", "fem_interfaces", "run", CASE, "-o", scratch, "--overwrite"]
    runs = []
    for _ in range(4):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        runs.append((time.perf_counter() - start, fi.load(scratch)))
    return sorted(runs[1:], key=lambda run: run[0])[1]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        whole, run = ours(Path(scratch, "results"))
        baseline, mach = theirs(Path(scratch))
    exact, solve = run.interface.exact_mach, sum(run.summary["timings"].values())
    print(f"their scheme, compiled  {baseline:6.1f} s  M off by {mach / exact - 1:+.3%}")
    error = f"M off by {run.interface.mach / exact - 1:+.3%}"
    print(f"our solve               {solve:6.2f} s  {error}  {baseline / solve:.1f} times faster")
    print(f"our whole command       {whole:6.2f} s  {error}  {baseline / whole:.1f} times faster")


if __name__ == "__main__":
    main()
