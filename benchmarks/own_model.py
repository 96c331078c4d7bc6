"""What a model of your own costs: a subclass that adds to the energy, beside the built-in model.

The two state the same energy. Each time is the least of five, taken in turns with warm caches.
"""

import dataclasses
import time

import numpy as np

import fem_interfaces as fi

TARGET, REPEATS = 1.2, 5


@dataclasses.dataclass(frozen=True, kw_only=True)
class Raised(fi.StandardPhaseField):
    extra: float

    def energy_density(self, strain, phi):
        return super().energy_density(strain, phi) + self.extra * phi**2 * (1 - phi) ** 2


SHARED = {"alpha": 10, "mu": 1, "nu": 0.2, "G0": 1}
MODELS = fi.StandardPhaseField(theta=100, **SHARED), Raised(theta=70, extra=30, **SHARED)


def dynamics(model):
    mesh = fi.Mesh(interval=(-60, 40), size=0.09)
    return fi.simulate(model, fi.RiemannProblem(0.1, 2.6), end=20, mesh=mesh).interface.mach


def kinetics(model):
    return fi.kinetic_relation(model, np.linspace(-0.5, 0.8, 40)).driving_force


def main():
    print(f"{'':10}{'built in':>10}{'subclass':>10}{'ratio':>8}{'target':>8}{'answers differ':>16}")
    for task in dynamics, kinetics:
        ours, theirs = map(task, MODELS)
        seconds = np.empty((REPEATS, len(MODELS)))
        for repeat, index in np.ndindex(seconds.shape):
            start = time.process_time()
            task(MODELS[index])
            seconds[repeat, index] = time.process_time() - start
        built_in, subclass = seconds.min(axis=0)
        difference = np.max(np.abs(theirs - ours)) / np.max(np.abs(ours))
        print(
            f"{task.__name__:10}{built_in:8.2f} s{subclass:8.2f} s{subclass / built_in:8.2f}"
            f"{TARGET:8.1f}{difference:16.0e}"
        )


if __name__ == "__main__":
    main()
