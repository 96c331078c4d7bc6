"""The kinetic relation of a material with a cubic stress, beside its closed form.

What driving force f does a phase boundary need to move at the speed ṡ? Here the answer is known.
In the strain-gradient model σ = σ̂(ε) + ρν ε̇ − ρλ ε″, and a wave ε(x − ṡt) obeys

    ρλ ε″ + ρν ṡ ε′ = σ̂(ε) − ρṡ²ε − C.

For σ̂ = a1 ε + a2 ε² + a3 ε³ the right side is a3 (ε − m + d)(ε − ε₀)(ε − m − d), and then

    ε = m + d tanh(k d x),    k² = a3 / 2ρλ,    ε₀ = m + ρν ṡ k / a3,    f = (4/3) ρν ṡ k d³.

The sum of the three roots, and that of their products in pairs, give m and d. The solver is told
none of this. It is also given the same curve as a table of 40 rows, as a measurement might.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import fem_interfaces as fi

MODEL = fi.StrainGradient(fi.Cubic(a1=6, a2=-4.5, a3=1), lambda_=1, nu=1)
MACH = tuple(np.linspace(-0.45, 0.45, 10))


def closed_form(model, mach: float):
    """The driving force, and the strain as a function of x that is ε̄ at x = 0."""
    cubic = model.material
    speed, k = mach * cubic.c2, np.sqrt(cubic.a3 / (2 * cubic.density * model.lambda_))
    drag = cubic.density * model.nu * speed * k
    m = -(cubic.a2 + drag) / (3 * cubic.a3)
    d = np.sqrt(3 * m**2 + (2 * m * drag - cubic.a1 + cubic.density * speed**2) / cubic.a3)
    shift = np.arctanh((cubic.mid_strain - m) / d)
    return 4 / 3 * drag * d**3, lambda x: m + d * np.tanh(k * d * x + shift)


def errors(model, curve) -> dict:
    """The largest relative error in f, and in the profile over the jump in strain."""
    forces, profiles = [], []
    for wave in curve.waves:
        force, strain = closed_form(model, wave.mach)
        forces.append(wave.driving_force / force - 1)
        profiles.append(abs(wave.strain - strain(wave.x)).max() / np.ptp(wave.strain))
    return {"force": np.abs(forces).max(), "profile": np.max(profiles)}


def main(output: Path, model=MODEL, mach=MACH) -> dict:
    cubic = model.material
    strains = cubic.mid_strain + cubic.strain_scale * np.linspace(-1.3, 1.3, 40)
    table = fi.Tabulated(strains, cubic.stress(strains), density=cubic.density)
    measured = fi.StrainGradient(table, lambda_=model.lambda_, nu=model.nu)
    curves = {
        "cubic": fi.kinetic_relation(model, mach),
        "table": fi.kinetic_relation(measured, np.multiply(mach, cubic.c2 / table.c2)),
    }
    found = errors(model, curves["cubic"])
    found["table"] = abs(curves["table"].driving_force / curves["cubic"].driving_force - 1).max()
    if MPI.COMM_WORLD.rank == 0:
        print(f"  cubic: f is off by {found['force']:.0e}, the profile by {found['profile']:.0e}")
        print(f"  table: f is off by {found['table']:.1%}")
        draw(model, curves, output / "cubic.png")
    return found


def draw(model, curves: dict, path: Path) -> None:
    waves, c2 = curves["cubic"].waves, model.material.c2
    mach = np.linspace(waves[0].mach, waves[-1].mach, 100)
    figure = Figure((10, 4), dpi=150, layout="constrained")
    kinetics, profiles = figure.subplots(1, 2)
    exact = [closed_form(model, m)[0] for m in mach]
    kinetics.plot(mach * c2, exact, label="closed form", color="black", linestyle=":")
    for (name, curve), marker in zip(curves.items(), "o+", strict=True):
        speeds = [wave.speed for wave in curve.waves]
        kinetics.plot(
            speeds, curve.driving_force, marker, label=name, markersize=8, fillstyle="none"
        )
    kinetics.set(xlabel="speed ṡ", ylabel="driving force f", title="Kinetic relation")
    for wave in waves[0], waves[-1]:
        profiles.plot(wave.x, wave.strain, label=f"M = {wave.mach:g}")
        profiles.plot(
            wave.x, closed_form(model, wave.mach)[1](wave.x), color="black", linestyle=":"
        )
    profiles.set(xlabel="x − ṡt", ylabel="strain ε", title="Waves, and their tanh (dotted)")
    profiles.set_xlim(-10 * model.width, 10 * model.width)
    kinetics.legend()
    profiles.legend()
    figure.savefig(path)


if __name__ == "__main__":
    main(Path())
