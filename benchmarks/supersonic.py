"""The authors' supersonic run: ours, with automatic settings, beside their scheme compiled.

Theirs is forward Euler on a bar of length 200, with h = 0.1 and Δt = 1e-5. It is compiled twice:
plainly, and with -ffast-math as our kernels are, which brings in the vector maths library. Times
are medians of three runs taken in turns.
"""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from baselines.turns import command, medians

from fem_interfaces.io.cases.case_reading import read_case

HERE = Path(__file__).parent
CASE = HERE / "supersonic.toml"
LENGTH, SIZE, STEP, ROWS = 200, 0.1, 1e-5, 200


def theirs(scratch, *flags):
    """Seconds, and the Mach number over the last third of the run."""
    source, built = HERE / "baselines" / "forward_euler.c", scratch / f"euler{len(flags)}.o"
    if not (library := built.with_suffix(".so")).exists():
        compiling = "cc", "-O3", "-march=native", "-fPIC", *flags, "-c", source, "-o", built
        subprocess.run(compiling, check=True)
        subprocess.run(["cc", "-shared", built, "-o", library, "-lm"], check=True)
    advance, array = ctypes.CDLL(library).advance, np.ctypeslib.ndpointer(float)
    advance.argtypes = [ctypes.c_long] * 2 + [ctypes.c_double] * 2 + [array] * 4
    case = read_case(CASE)
    model, material, problem = case.model, case.model.material, case.problem
    parameters = [material.E1, material.E2, material.delta_psi, material.mid_strain]
    parameters += [model.alpha, model.theta, model.mu, model.nu, model.G0, model.phi_smoothing]
    x = np.arange(SIZE / 2, LENGTH, SIZE) - LENGTH / 2
    strain, phi = np.where(x < 0, problem.left, problem.right), np.r_[0.0, x > 0, 1]
    state = np.array(parameters), strain, phi, np.zeros(x.size + 1)
    steps, path, start = round(case.time.end / STEP / ROWS), [], time.perf_counter()
    for _ in range(ROWS):
        advance(x.size, steps, SIZE, STEP, *state)
        i = np.argmax(strain > material.mid_strain)
        path.append(np.interp(material.mid_strain, strain[i - 1 : i + 1], x[i - 1 : i + 1]))
    seconds, late = time.perf_counter() - start, np.arange(2 * ROWS // 3, ROWS)
    speed = np.polyfit(late * steps * STEP, np.array(path)[late], 1)[0]
    return {"solve": seconds, "mach": speed / material.c2}


def ours(folder):
    summary, costs = command(folder, "run", CASE)
    return costs | {key: summary["interface"][key] for key in ("mach", "exact_mach")}


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        exact = ours(scratch / "run")["exact_mach"]  # It also fills the compile cache.
        trials = {
            "ours": lambda: ours(scratch / "run"),
            "theirs, plain": lambda: theirs(scratch),
            "theirs, vectorised": lambda: theirs(
                scratch, "-ffast-math", "-mprefer-vector-width=512"
            ),
        }
        rows = medians(trials, 3)
    solve, whole = rows["ours"]["solve"], rows["ours"]["whole"]
    print(f"{'':20}{'seconds':>8}{'error in M':>12}{'over our solve':>16}{'over our command':>18}")
    for name, row in rows.items():
        seconds, error = row["solve"], row["mach"] / exact - 1
        print(
            f"{name:20}{seconds:8.2f}{error:+12.4%}{seconds / solve:16.1f}{seconds / whole:18.1f}"
        )
    print(f"{'our whole command':20}{whole:8.2f}")


if __name__ == "__main__":
    main()
