"""First guesses at a peridynamic wave, between states that obey the jump condition."""

import math
from collections.abc import Iterator

import numpy as np

from fem_interfaces.materials.material import Material
from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.peridynamics.bond_law import BondLaw
from fem_interfaces.peridynamics.bonds import Bonds
from fem_interfaces.waves.bonded.banded import one_thread
from fem_interfaces.waves.bonded.lattice import LatticeProfile
from fem_interfaces.waves.bonded.snapping import GradedProfile, snap_layer
from fem_interfaces.waves.profile import Array


def constants(material: Material, mach: float) -> tuple[float, float]:
    """C where ε⁺ is at the limit of its phase, and where ε⁻ is. A subsonic C is between."""
    speed, limits = mach * material.c2, (material.strain2, material.strain1)
    least, most = (float(material.jump_constant(speed, limit)) for limit in limits)
    return least, most


def viscous_layer(model: NonlocalModel, mach: float) -> float:
    """The distance over which viscosity alone would let the strain cross the middle branch."""
    material, (least, most) = model.material, constants(model.material, mach)
    viscosity = material.density * model.diffusivity
    return viscosity * abs(mach) * material.c2 * material.strain_scale / (most - least)


def rises(
    model: NonlocalModel, mach: float, strain_ahead: float | None
) -> Iterator[LatticeProfile]:
    """Hyperbolic tangents of several widths."""
    material = model.material
    speed, (least, most) = mach * material.c2, constants(material, mach)
    constant = material.maxwell_stress * (1 - mach**2)
    if strain_ahead is not None:
        constant = material.jump_constant(speed, strain_ahead)
    elif not least < constant < most:
        constant = least if mach > 0 else most
    left, right = material.jump_states(speed, constant)
    viscous = viscous_layer(model, mach)
    half = math.ceil((5 * model.width + 2 * viscous) / model.cell_size)
    for width in model.width / 3 + viscous / 2, model.width / 10, model.width + 2 * viscous:
        x = width * np.linspace(-8, 8, 201)
        strain = left + (right - left) * (1 + np.tanh(x / width)) / 2
        x -= np.interp(material.mid_strain, strain, x)
        numbers = mach, strain_ahead, x, ("strain",), strain[None], constant
        yield LatticeProfile(*numbers, spacing=model.cell_size, core=(half, half))


def snaps(model: NonlocalModel, mach: float, strain_ahead: float | None) -> Iterator[GradedProfile]:
    """Rises with a jump of the displacement, a fraction of the width times that of the strain.

    The phase ahead of such a front is far nearer its limit than it is at the Maxwell stress.
    """
    material, layer = model.material, snap_layer(model, mach)
    speed, (least, most) = mach * material.c2, constants(material, mach)
    constant = np.clip(material.maxwell_stress * (1 - mach**2), least, most)
    if strain_ahead is not None:
        constant = material.jump_constant(speed, strain_ahead)
    elif mach > 0:
        inside = 3 * material.strain2 - 2 * material.jump_states(speed, least)[0]
        constant = min(constant, max(least, material.jump_constant(speed, inside)))
    else:
        constant = max(constant, (least + most) / 2)
    left, right = material.jump_states(speed, constant)
    spacing, width = model.cell_size, model.width
    half = math.ceil((4 + math.log(width / layer)) * width / spacing)
    # A point is quick on the side of the stiff phase, and creeps on that of the soft one.
    creep = abs(mach) * (width + model.diffusivity / material.c2) / 2
    even = math.sqrt(layer * (layer + creep))
    for jump, onset, tail in (0.4, layer, creep), (0.4, even, 0), (0.3, layer / 2, creep):
        x = onset * np.sinh(np.linspace(-4, np.arcsinh(30 * (1 + tail / onset)), 400))
        rise = (1 + np.tanh(x / onset / 2)) / 2
        spike = rise * np.exp(-np.logaddexp(0, x / onset) * onset / (onset + tail))
        share = rise + jump * width * spike / np.trapezoid(spike, x)
        numbers = mach, strain_ahead, x, ("strain",), left + (right - left) * share[None], constant
        yield GradedProfile(*numbers, spacing=spacing, core=(half, half), layer=layer, width=width)


def relaxed(model: NonlocalModel, law: BondLaw, guess: LatticeProfile) -> LatticeProfile:
    """A front at rest has the least Gibbs energy. Descent finds it even if u must jump."""
    from scipy.optimize import minimize

    h, unit, material = guess.spacing, model.strain_scale, model.material
    x = h * (np.arange(-2 * guess.core[0], 2 * guess.core[1]) + 0.5)
    bonds = Bonds(law, model.weights(h), h, x.size + 1)
    from_end = np.minimum(np.arange(x.size), np.arange(x.size)[::-1])
    load = guess.constant * bonds.spanning(from_end)

    def gibbs(strain: Array) -> tuple[float, Array]:
        np.cumsum(h * unit * strain, out=bonds.u[1:])
        energy = bonds.energy(range(x.size)) / h - unit * float(load @ strain)
        slope = unit * (bonds.stress() - load)
        return energy / material.energy_scale, slope / material.energy_scale

    with one_thread():
        least = minimize(gibbs, guess.sample(x)[0] / unit, jac=True, method="L-BFGS-B")
    core = slice(guess.core[0], -guess.core[1])
    return guess.but(x=x[core], values=unit * least.x[None, core])
