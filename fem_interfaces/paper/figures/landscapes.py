"""Figures of the material, and of the models' own UFL expressions over strain and φ."""

from collections.abc import Callable
from typing import Any

import basix.ufl
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms import expand_derivatives
from ufl.utils.stacks import StackDict

from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import Expr
from fem_interfaces.models.phase_field import PhaseField
from fem_interfaces.paper.figures.sheet import LIGHT_BOX, THIN, Sheet, look, sheet, signed
from fem_interfaces.plot import style

type Array = NDArray[np.float64]

_BOLD = {"color": style.COLOURS[1], "linestyle": "-", "linewidth": 3}
_ARROWS: dict[str, Any] = {"color": "white", "edgecolor": "black", "linewidth": 0.7, "width": 0.014}
_PHI = np.linspace(-0.1, 1.1, 61)


def sample(function: Callable[[Expr, Expr], Expr], strain: Array, phi: Array | float) -> Array:
    """A UFL function of the strain and φ, at arrays of both."""
    x = ufl.SpatialCoordinate(ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(2,))))
    expression = expand_derivatives(function(ufl.variable(x[0]), x[1]))
    evaluate = np.vectorize(lambda *point: float(expression.evaluate(point, {}, (), StackDict())))
    return np.asarray(evaluate(strain, phi))


def stress_of(model: PhaseField) -> Callable[[Expr, Expr], Expr]:
    return lambda strain, phi: ufl.diff(model.energy_density(strain, phi), strain)


def model_energy() -> Sheet:
    def energy(strain: Array, phi: Array) -> Array:
        return phi**2 * (1 - phi) ** 2 + (strain - phi) ** 2 / 2

    strain, fine = np.linspace(-0.5, 1.5, 201), np.linspace(-0.3, 1.3, 16001)
    best = fine[energy(strain[:, None], fine).argmin(axis=1)]
    grid = np.meshgrid(strain[::2], fine[::200])
    with sheet("strain phi energy", "strain energy") as drawn:
        landscape, relaxed = drawn.panels
        landscape.map(grid[0], grid[1], energy(*grid), 1.8 * np.linspace(0, 1, 11) ** 2)
        landscape.line(strain, best, "φ of least energy", **_BOLD)
        landscape.axes.legend(loc="upper left", **LIGHT_BOX)
        landscape.axes.set_title("φ²(1 − φ)² + ½(ε − φ)²")
        relaxed.line(strain, energy(strain, best), "least energy", **_BOLD)
        relaxed.axes.set_title("W(ε), along the bold line")
    return drawn


def material_response(material: Material) -> Sheet:
    strain = np.linspace(-0.5, 5.5, 121)
    with sheet("strain stress", "strain energy") as drawn:
        curves = {"σ̂(ε)": material.stress(strain), "W(ε)": material.energy(strain)}
        for panel, (label, values) in zip(drawn.panels, curves.items(), strict=True):
            panel.line(strain, values, f"_{label}")
            panel.axes.axvspan(material.strain1, material.strain2, color="0.9", label="unstable")
        maxwell = np.full(2, material.maxwell_stress)
        drawn.panels[0].line(strain[[0, -1]], maxwell, "Maxwell stress", **style.EXACT)
        drawn.panels[0].axes.set_title("Stress")
        drawn.panels[1].axes.set_title("Strain energy")
        drawn.legend()
    return drawn


def chords(material: Material) -> Sheet:
    strain = np.linspace(-1.2, 5.5, 135)
    with sheet("strain stress") as drawn:
        (panel,) = drawn.panels
        panel.line(strain, material.stress(strain), "σ̂(ε)", color="black", linestyle="-")
        for index, (mach, right) in enumerate([(-0.4, 4.8), (0.5, 2.8), (1.4, 3.6)]):
            speed = mach * material.c2
            ends = np.array(material.jump_states(speed, material.jump_constant(speed, right)))
            label = f"{'super' if mach > 1 else 'sub'}sonic chord, M = {signed(mach)}"
            panel.line(
                ends, material.stress(ends), label, marker=style.MARKERS[index], **look(index)
            )
        panel.axes.legend(loc="lower right")
    return drawn


def energy_and_stress(model: PhaseField) -> Sheet:
    strain, phi = np.meshgrid(np.linspace(-4, 4, 41), _PHI)
    with sheet("strain phi energy", "strain phi stress") as drawn:
        functions = {"Local energy": model.energy_density, "Stress E(φ) ε": stress_of(model)}
        for panel, (title, function) in zip(drawn.panels, functions.items(), strict=True):
            panel.map(strain, phi, sample(function, strain, phi), 16)
            panel.axes.set_title(title)
    return drawn


def large_strains(model: PhaseField) -> Sheet:
    strain = np.linspace(-3, 3, 601)
    energies, stresses = (
        [sample(function, strain, phi) for phi in (0.0, 1.0)]
        for function in (model.energy_density, stress_of(model))
    )
    second = energies[1] < energies[0]
    jumps = np.flatnonzero(np.diff(second)) + 1
    with sheet("strain energy", "strain stress") as drawn:
        for panel, values in zip(drawn.panels, (energies, stresses), strict=True):
            least = np.insert(np.where(second, values[1], values[0]), jumps, np.nan)
            wide = {"color": style.COLOURS[5], "linestyle": "-", "linewidth": 6}
            panel.line(np.insert(strain, jumps, np.nan), least, "least energy", **wide)
            panel.line(strain, values[0], "φ = 0, phase 1", color="black", linestyle="-")
            panel.line(strain, values[1], "φ = 1, phase 2", **look(1))
        drawn.panels[0].axes.set_title("Phase 2 wins in compression too")
        drawn.panels[1].axes.set_title("The stress of the phase that wins")
        drawn.legend()
    return drawn


def driving_term(model: PhaseField) -> Sheet:
    material = model.material
    strain, phi = np.meshgrid(np.linspace(0, 3, 61), _PHI)
    with sheet("strain stress", "strain phi G") as drawn:
        lines, term = drawn.panels
        line, G = strain[0], sample(model.G, strain, phi) / (model.G0 or 1)
        for phase in 0, 1:
            stress = sample(stress_of(model), line, float(phase))
            pushed = abs(sample(model.G, line, float(phase))) > 0.5001 * model.G0
            lines.line(line[~pushed], stress[~pushed], f"φ = {phase}, allowed", **look(2 * phase))
            label = f"φ = {phase}, disallowed"
            lines.line(line[pushed], stress[pushed], label, linewidth=3, **look(2 * phase + 1))
        lines.line(line, material.stress(line), "σ̂(ε)", **THIN | {"linewidth": 1})
        lines.axes.legend(loc="upper left")
        lines.axes.set_title("The states that G rules out")
        term.map(strain, phi, G, np.linspace(-1.1, 1.1, 12))
        coarse = (slice(7, None, 11), slice(6, None, 12))
        x, y, push = (values[coarse][abs(G[coarse]) > 0.6] for values in (strain, phi, G))
        if push.size:
            term.axes.quiver(x, y, 0 * push, push, pivot="middle", scale=8, **_ARROWS)
        term.axes.set_title("G, and the way it moves φ")
    return drawn
