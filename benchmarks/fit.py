"""A fit of two parameters to 15 points, in kinetic curves of those points.

Each model starts three times off in both parameters, once in each pair of directions. The curve is
that of the true model. Times are CPU times, with imports done and the compile cache warm. The
curve's is the median of four, one before each fit.
"""

import dataclasses
import itertools
import statistics
import time
import warnings

import numpy as np

import fem_interfaces as fi

MACHS = np.linspace(-0.35, 0.35, 15)
FITS = {
    "standard": (fi.StandardPhaseField(alpha=10, theta=100, mu=1, nu=0.2, G0=1), "mu", "nu"),
    "dynamic": (fi.DynamicPhaseField(alpha=20, kappa=0.3, nu=0.2, G0=1), "kappa", "nu"),
    "strain gradient": (fi.StrainGradient(lambda_=0.1, nu=0.6), "nu", "lambda_"),
    "strain gradient and E1": (fi.StrainGradient(lambda_=0.1, nu=0.6), "nu", "E1"),
    "peridynamic": (fi.Peridynamic(l0=0.5, nu_b=1), "nu_b", "l0"),
    "peridynamic and E1": (fi.Peridynamic(l0=0.5, nu_b=1), "nu_b", "E1"),
}


def scaled(model, key, factor):
    if hasattr(model, key):
        return dataclasses.replace(model, **{key: factor * getattr(model, key)})
    return dataclasses.replace(model, material=scaled(model.material, key, factor))


def timed(compute, *arguments):
    began = time.process_time()
    return compute(*arguments), time.process_time() - began


def main():
    warnings.simplefilter("ignore", fi.ResultWarning)  # Some of these pairs cannot be separated.
    for name, (truth, first, second) in FITS.items():
        data = fi.kinetic_relation(truth, MACHS)
        fi.fit(scaled(truth, first, 1.1), data, [first, second])
        curves, fits = [], []
        for one, other in itertools.product((3, 1 / 3), repeat=2):
            curves.append(timed(fi.kinetic_relation, truth, MACHS)[1])
            start = scaled(scaled(truth, first, one), second, other)
            found, seconds = timed(fi.fit, start, data, [first, second])
            assert found.converged
            fits.append(seconds)
        curve = statistics.median(curves)
        ratios = ", ".join(f"{seconds / curve:.1f}" for seconds in fits)
        print(f"{name}: a curve {curve:.2f} s | the fits {ratios} curves (target: 20)")


if __name__ == "__main__":
    main()
