"""A 40-point kinetic curve of the standard model, against SciPy's collocation at equal error.

There are two baselines. The plain one gives `solve_bvp` the three first-order equations, and starts
each speed from the solution at the last. The tuned one adds Jacobians derived by hand, a secant
predictor, and a new mesh for each speed that spreads the last residual evenly. Each gets the
loosest tolerance at which its error is within 1.5 times ours. Errors are the largest in f, against
the tuned baseline at a tolerance of 1e-8.

Times are medians of the CPU time of runs taken in turns, with the compile cache warm. No result is
kept between runs. The first curve of a process also loads the solvers and their libraries, so it is
timed apart, in new processes, from just after `import fem_interfaces` or that of SciPy.
"""

import functools
import subprocess
import sys
import time

import numpy as np
from scipy.integrate import solve_bvp

import fem_interfaces as fi

REPEATS = 11
E1, E2, DELTA_PSI, MID, L = 5.0, 1.0, 4.0, 1.5, 0.1
ALPHA, THETA, MU, NU, G0 = 10.0, 1000.0, 1.0, 0.02, 1.0
MACHS = np.linspace(-0.9, 0.9, 40)
HALF = 1.2  # The length of each side; the front is at 0, and both sides are mapped onto [0, 1].
SHARE = 0.2
SIDES = np.array([-HALF, HALF])[:, None]


def step(x):
    """H and its first two derivatives."""
    t = np.tanh(x / L)
    return (1 + t) / 2, (1 - t * t) / (2 * L), -t * (1 - t * t) / L**2


def slopes(y, constant, speed):
    strain, phi, slope = y.reshape(3, 2, -1)
    (h, dh, _), g = step(phi - 0.5), step(strain - MID)[0]
    well = 2 * THETA * phi * (1 - phi) * (1 - 2 * phi) + DELTA_PSI
    force = well + (E2 - E1) * dh * strain**2 / 2 - G0 * (g - h)
    creep = ((E1 + (E2 - E1) * h - speed**2) * strain - constant) / (NU * speed)
    return (np.array([creep, slope, (force - MU * speed * slope) / ALPHA]) * SIDES).reshape(6, -1)


def jacobians(y, speed):
    strain, phi, _ = y.reshape(3, 2, -1)
    (h, dh, ddh), dg = step(phi - 0.5), step(strain - MID)[1]
    block = np.zeros((3, 3, *phi.shape))
    block[0, 0] = (E1 + (E2 - E1) * h - speed**2) / (NU * speed)
    block[0, 1] = (E2 - E1) * dh * strain / (NU * speed)
    block[1, 2], block[2, 2] = 1, -MU * speed / ALPHA
    block[2, 0] = ((E2 - E1) * dh * strain - G0 * dg) / ALPHA
    curvature = 2 * THETA * (1 - 6 * phi + 6 * phi**2) + (E2 - E1) * ddh * strain**2 / 2
    block[2, 1] = (curvature + G0 * dh) / ALPHA
    by_y, by_constant = np.zeros((6, 6, y.shape[1])), np.zeros((6, 1, y.shape[1]))
    for side in 0, 1:
        by_y[side::2, side::2] = block[:, :, side] * SIDES[side]
    by_constant[:2, 0] = -SIDES / (NU * speed)
    return by_y, by_constant


def wave(speed, x, y, constant, tolerance, tuned):
    ahead = int(speed > 0)

    def ends(inner, outer, p):
        modulus = E1 + (E2 - E1) * step(outer[2 + ahead] - 0.5)[0]
        level = (modulus - speed**2) * outer[ahead] - p[0]
        return np.array([*(inner[::2] - inner[1::2]), inner[2] - 0.5, *outer[4:], level])

    def end_jacobians(inner, outer, p):
        (h, dh, _), (by_inner, by_outer) = step(outer[2 + ahead] - 0.5), np.zeros((2, 7, 6))
        by_inner[:3], by_inner[3, 2] = np.eye(6)[::2] - np.eye(6)[1::2], 1
        by_outer[4, 4] = by_outer[5, 5] = 1
        by_outer[6, ahead] = E1 + (E2 - E1) * h - speed**2
        by_outer[6, 2 + ahead] = (E2 - E1) * dh * outer[ahead]
        return by_inner, by_outer, -np.eye(7)[:, 6:]

    solution = solve_bvp(
        lambda x, y, p: slopes(y, p[0], speed),
        ends,
        x,
        y,
        [constant],
        fun_jac=(lambda x, y, p: jacobians(y, speed)) if tuned else None,
        bc_jac=end_jacobians if tuned else None,
        tol=tolerance,
        max_nodes=100_000,
    )
    assert solution.success, solution.message
    return solution


def evened(solution, tolerance):
    """Nodes on which each residual would be a share of the tolerance. It falls like h³."""
    counts = np.r_[0, np.cumsum(np.cbrt(solution.rms_residuals / (SHARE * tolerance)).clip(0.5))]
    return np.interp(np.linspace(0, counts[-1], int(counts[-1]) + 2), counts, solution.x)


def baseline(tolerance, *, tuned):
    forces = {}
    for branch in MACHS[MACHS > 0], MACHS[MACHS < 0][::-1]:
        x, width = np.linspace(0, 1, 40) ** 2, np.sqrt(2 * ALPHA / THETA)
        phi, constant = (1 + np.tanh(SIDES * x / width)) / 2, np.sqrt(10)
        strain = constant / (E1 + (E2 - E1) * step(phi - 0.5)[0])
        y, earlier = np.vstack([strain, phi, 2 * phi * (1 - phi) / width]), None
        for speed in branch:
            last = wave(speed, x, y, constant, tolerance, tuned)
            # Behind the front the domain may be short for the strain, so C gives the far states.
            moduli = E1 + (E2 - E1) * step(last.y[2:4, -1] - 0.5)[0]
            forces[speed] = DELTA_PSI - (E1 - E2) * np.prod(last.p / (moduli - speed**2)) / 2
            x, y, constant = last.x, last.y, last.p[0]
            if tuned:
                x, earlier = evened(last, tolerance), earlier or last
                y, constant = 2 * last.sol(x) - earlier.sol(x), 2 * constant - earlier.p[0]
                earlier = last
    return np.array([forces[speed] for speed in MACHS])


def product():
    model = fi.StandardPhaseField(alpha=ALPHA, theta=THETA, mu=MU, nu=NU, G0=G0)
    return fi.kinetic_relation(model, MACHS).driving_force


def seconds(compute):
    began = time.process_time()
    compute()
    return time.process_time() - began


def first_call(*arguments):
    """The seconds of one curve in a new process: ours, or the tuned baseline's at a tolerance."""
    command = sys.executable, __file__, "first", *map(str, arguments)
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def main():
    truth = baseline(1e-8, tuned=True)

    def error(compute):
        return np.max(abs(compute() - truth) / np.maximum(abs(truth), 1))

    our_error = error(product)
    for name in "plain", "tuned":
        for tolerance in np.geomspace(1e-4, 1e-7, 19):
            compute = functools.partial(baseline, tolerance, tuned=name == "tuned")
            if (their_error := error(compute)) <= 1.5 * our_error:
                break
        runs = [(seconds(product), seconds(compute)) for _ in range(REPEATS)]
        ours, theirs = np.median(runs, axis=0)
        print(
            f"fem-interfaces {ours:.3f} s, error {our_error:.1e} | solve_bvp, {name} "
            f"{theirs:.3f} s, error {their_error:.1e} | {theirs / ours:.1f} times"
        )
    ours, theirs = np.median([(first_call(), first_call(tolerance)) for _ in range(3)], axis=0)
    print(f"the first in a process: fem-interfaces {ours:.3f} s | solve_bvp, tuned {theirs:.3f} s")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["first"]:
            print(seconds(product))
        case ["first", tolerance]:
            print(seconds(functools.partial(baseline, float(tolerance), tuned=True)))
        case _:
            main()
