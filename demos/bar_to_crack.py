"""A model of fracture is written from nothing, in three steps from a bar to a cracked plate.

Each step states a little more physics in UFL, and runs it. The first two have exact answers.

1. A viscous bar has an energy W(ε) and a viscous stress:     ρü = ∇·(∂W/∂ε + ρν ε̇).
2. Damage d, from 0 (whole) to 1 (broken), adds a field, a surface energy and an equation:

       F = ∫ (1 − d)² W(ε) + ½Gc (d²/ℓ + ℓ|∇d|²) dx,      δF/δd = 0 wherever ḋ ≥ 0 allows.

3. Nothing above names a dimension. With a plane material and a 2-D mesh, it is a running crack.

`fi.Fracture` is this model with more options.
"""

import dataclasses
from pathlib import Path

import numpy as np
import ufl
from mpi4py import MPI

import fem_interfaces as fi


@dataclasses.dataclass(frozen=True, kw_only=True)
class Viscous(fi.LocalModel):
    nu: float
    length: float

    def energies(self, state):
        return {"elastic": self.material.energy(state.strain), "surface": 0}

    def viscous_stress(self, state):
        return self.material.density * self.nu * state.strain_rate

    @property
    def width(self):
        return self.length

    @property
    def cell_size(self):
        return self.length / 2


def step_one() -> float:
    """Two halves of a bar collide at the speed v each. Between the waves, ε = −v/c."""
    rod = fi.Trilinear(E1=4)  # Below the strain 1 it is linear, and c = 2.
    impact = fi.RiemannProblem(0, 0, velocity=(0.1, -0.1))
    run = fi.simulate(Viscous(rod, nu=0.05, length=0.1), impact, end=3)
    return np.interp(1, run.profiles["x"], run.profiles["strain"][-1]) / (-0.1 / 2)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Brittle(Viscous):
    toughness: float

    @property
    def fields(self):
        return (fi.Field("damage", irreversible=True),)

    def initial_fields(self, phase):
        return {"damage": phase}

    def parts(self, strain, d, gradient):
        surface = d**2 / self.length + self.length * ufl.inner(gradient, gradient)
        return {
            "elastic": (1 - d) ** 2 * self.material.energy(strain),
            "surface": self.toughness / 2 * surface,
        }

    def energies(self, state):
        return self.parts(state.strain, state.fields["damage"], ufl.grad(state.fields["damage"]))

    def equations(self, state):
        def density(d, gradient):
            return sum(self.parts(state.strain, d, gradient).values())

        return {"damage": fi.variation(density, state.fields["damage"])}

    def viscous_stress(self, state):
        return (1 - state.fields["damage"]) ** 2 * super().viscous_stress(state)


def step_two() -> float:
    """A bar is pulled slowly to 92% of its strength. In it, d = Eε² / (Eε² + Gc/ℓ)."""
    model = Brittle(fi.Trilinear(E1=4), nu=0, length=0.1, toughness=0.1)
    run = fi.simulate(model, fi.LoadCycle(stress=(0, 0.6), time=(0, 1)))
    driving = 4 * run.history["strain"][-1] ** 2
    return run.fields["damage"].mean() / (driving / (driving + 1))


PLATE = fi.Elastic(young=1, poisson=0.25, density=1)
PULLED = fi.FractureProblem(
    cracks=[[(-10, 0), (-5, 0)]],
    boundaries=[
        fi.Boundary("top", velocity=1e-4, component="y", ramp=5),
        fi.Boundary("bottom", velocity=-1e-4, component="y", ramp=5),
    ],
)
SQUARE = Path(__file__).parent.parent / "meshes" / "square.geo"


def step_three(output: Path | None, size: float):
    """A square with a crack at its edge is pulled apart."""
    model = Brittle(PLATE, nu=0, length=2 * size, toughness=1e-6)
    mesh = fi.Mesh(file=SQUARE, size=size)
    return fi.simulate(model, PULLED, end=80, mesh=mesh, output=output, overwrite=True)


def main(output: Path, size: float = 0.2) -> dict:
    found = {"strain": step_one(), "damage": step_two(), "run": step_three(output, size)}
    if MPI.COMM_WORLD.rank == 0:
        history = found["run"].history
        tip, speed = history["tip_x"][-1], history["tip_speed"].max() / PLATE.c_R
        print(f"  1. the strain after an impact is {found['strain']:.4f} of the exact one")
        print(f"  2. the damage under a slow pull is {found['damage']:.4f} of the exact one")
        print(f"  3. the crack runs from x = -5 to {tip:.1f}, at up to {speed:.2f} c_R")
    return found


if __name__ == "__main__":
    main(Path())
