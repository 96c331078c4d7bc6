"""A boundary between two variants of martensite is pulled across a plate, at finite strain.

A plate holds two variants of one crystal, one long along x and the other along y. They meet at 45°,
where they fit without stress. A pull on the right edge, at 1 m/s, favours the former.

The set-up is that of the twinning script of Chua et al., in N, mm and s. The variants have the
stretches U₁ and U₂, and with Green's strain E and Eᵢ = ½ (Uᵢ² − I),

    W = (1 − H) W₁ + H W₂ + φ²(1 − φ)² + ½α|∇φ|²,    Wᵢ = ½λ tr(E − Eᵢ)² + μ |E − Eᵢ|²,
    φ̇ = κ |∇φ| f + G.

The authors' α = 0.12 N makes a boundary a few µm wide. Here α is raised until the mesh resolves it,
and φ may fall as well as rise.
"""

import dataclasses
from pathlib import Path

import numpy as np
from mpi4py import MPI

import fem_interfaces as fi

YOUNG, POISSON, DENSITY = 206e3, 0.3, 7.8e-9
SHEAR = YOUNG / (2 + 2 * POISSON)
LAME = 2 * SHEAR * POISSON / (1 - 2 * POISSON)
CRYSTAL = fi.Crystal(
    stiffness={"C11": LAME + 2 * SHEAR, "C12": LAME},
    symmetry="isotropic",
    density=DENSITY,
    stretch1=(0.8958, 1.09659),
    stretch2=(1.09659, 0.8958),
    kinematics="finite",
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Slow(fi.DynamicPhaseField):
    def barrier(self, phi):
        return phi**2 * (1 - phi) ** 2

    @property
    def width(self):
        """The default allows for a boundary at the speed of sound, but this one creeps."""
        return (self.alpha / self.material.energy_scale) ** 0.5


def laminate(x):
    """F − I of the two variants, free of stress, with the second above the line y = x − ½."""
    normal, shear = next(plane for plane in CRYSTAL.twin_planes if plane.normal[:2].prod() < 0)
    first = np.diag(CRYSTAL.stretch1) - np.eye(2)
    return first[..., None] + np.outer(shear, normal)[:2, :2, None] * (x[1] > x[0] - 0.5)


def main(output: Path, size: float = 0.025, end: float = 2e-4):
    model = Slow(
        CRYSTAL, alpha=1e5 * size**2, kappa=1, nu=1e-9 / DENSITY / 2, G0=1e5, strain_smoothing=0.05
    )
    supports = (
        fi.Boundary("left", displacement=0, component="x"),
        fi.Boundary("right", velocity=1e3, component="x", ramp=1e-5),
    )
    # A disc this large has a straight edge.
    half_plane = {"radius": 1e4, "centre": np.array([1, 0.5]) + 1e4 * np.array([-1, 1]) / 2**0.5}
    run = fi.simulate(
        model,
        fi.Nucleus(strain=laminate, boundaries=supports, **half_plane),
        mesh=fi.Mesh(box=[[0, 0], [2, 1]], size=size),
        end=end,
        integrator="generalized-alpha",
        tolerance=1e-2,
        samples=50,
        output=output,
        overwrite=True,
    )
    if MPI.COMM_WORLD.rank == 0:
        first, last = run.history["phase_volume"][[0, -1]] / 2
        print(f"  the long variant has grown from {first:.0%} of the plate to {last:.0%}")
        print(f"  force on the right edge: {run.history['reaction_right_x'][-1]:.0f} N/mm")
        print(f"  the energy ledger closes within {run.summary['energy']['balance_error']:.2%}")
    return run


if __name__ == "__main__":
    main(Path("martensite"))
