"""A twin grows in a sheared crystal, faster along its plane than across it.

The parent and the twin have the same moduli, and the twin is free of stress at a simple shear T:

    W = (1 − H(φ − ½)) ½ ε:C:ε + H(φ − ½) ½ (ε − T):C:(ε − T).

A boundary with the normal n moves at

    v = κ (n_x² + r n_y²) f,

so with r < 1 the tips outrun the flat faces. The square is sheared and held, and a small twin is
let go in its middle: once with r = 1, where elasticity alone shapes it, and once with r = 0.1.
"""

import dataclasses
from pathlib import Path

from matplotlib.figure import Figure
from mpi4py import MPI

import fem_interfaces as fi


@dataclasses.dataclass(frozen=True, kw_only=True)
class Anisotropic(fi.DynamicPhaseField):
    ratio: float

    def kinetic_law(self, force, normal):
        return self.kappa * (normal[0] ** 2 + self.ratio * normal[1] ** 2) * force


# The shear modulus, the speed of shear waves and the twinning shear are all 1.
CRYSTAL = fi.TwoPhase(
    E1=2.6, E2=2.6, poisson1=0.3, poisson2=0.3, transformation2=[[0, 0.5], [0.5, 0]]
)
SQUARE = Path(__file__).parent.parent / "meshes" / "square.geo"


def main(output: Path, size: float = 0.2, end: float = 10) -> dict:
    runs, mesh = {}, fi.Mesh(file=SQUARE, size=size)
    for ratio in 1.0, 0.1:
        # The boundary is as wide as the mesh needs it to be.
        model = Anisotropic(
            CRYSTAL, alpha=10 * size**2, kappa=1.5, nu=0.02, phi_smoothing=0.2, ratio=ratio
        )
        nucleus, folder = fi.Nucleus(radius=(2, 1), strain=0.6), output / f"ratio-{ratio:g}"
        runs[ratio] = fi.simulate(model, nucleus, end=end, mesh=mesh, output=folder, overwrite=True)
    if MPI.COMM_WORLD.rank == 0:
        for ratio, run in runs.items():
            x, y = (run.summary["growth"][f"mach_{axis}"] for axis in "xy")
            print(f"  r = {ratio}:  M = {x:.3f} along x, {y:.3f} along y")
        draw({ratio: fi.load(run.folder) for ratio, run in runs.items()}, output / "twin.png")
    return runs


def draw(runs: dict, path: Path) -> None:
    figure = Figure((10, 4.6), dpi=150, layout="constrained")
    for axes, (ratio, run) in zip(figure.subplots(1, 2), runs.items(), strict=True):
        x, y = run.fields["x"].T
        shear = run.fields["stress"][:, 1]
        image = axes.tripcolor(x, y, shear, shading="gouraud", vmin=0, vmax=1)
        axes.tricontour(x, y, run.fields["phi"], [0.5], colors="white", linewidths=1)
        title = f"r = {ratio:g}, t = {run.history['time'][-1]:g}"
        axes.set(xlabel="x", ylabel="y", aspect="equal", title=title)
    figure.colorbar(image, label="shear stress, with the twin's outline in white")
    figure.savefig(path)


if __name__ == "__main__":
    main(Path())
