"""The subsonic kinetics of the strain-gradient model for a trilinear material, in closed form.

With x in units of √λ and ω = 2√λ/ν, a travelling wave obeys

    ε″ + (2ṡ/ω) ε′ = g(ε),    ρg = σ̂(ε) − ρṡ²ε − C.

On each branch g is linear, with a slope k, and ε is a sum of exponentials whose rates r solve
r² + (2ṡ/ω) r = k. In each phase only the one that dies away from the front is present. On the
unstable branch the rates are r and r̄, and z = ε′ − r̄ g/k turns like exp(r x). So the angle between
the values of z at the two corners gives the width of that stretch, and their sizes give C.

If the rates on the unstable branch are real, the strain creeps up to the corner ahead and never
passes it: the wave runs along the edge of the admissible region.
"""

import cmath
import math

from fem_interfaces.materials.trilinear import Trilinear


def far_strains(material: Trilinear, omega: float, mach: float) -> tuple[float, float]:
    """ε⁻ and ε⁺ for −1 < M < 1. NaN at other speeds, or if no chord cuts all three branches."""
    speed = mach * material.c2
    moduli = material.E1, material.middle_modulus, material.E2
    k1, k, k2 = (modulus / material.density - speed**2 for modulus in moduli)
    if not (k2 > 0 > k):
        return math.nan, math.nan
    decay = speed / omega
    if decay**2 + k >= 0:
        share = float(speed > 0)
    else:
        rate = complex(-decay, math.sqrt(-k - decay**2))
        # z at each corner, over |g| there.
        first = (-decay + math.sqrt(decay**2 + k1)) / k1 - rate.conjugate() / k
        second = (decay + math.sqrt(decay**2 + k2)) / k2 + rate.conjugate() / k
        turn = cmath.log(second / first)
        share = (1 + math.tanh((turn.real + decay * turn.imag / rate.imag) / 2)) / 2
    # g falls by this much between the corners, and `share` of the fall lies above zero.
    fall = -k * material.strain_scale
    return material.strain1 - share * fall / k1, material.strain2 + (1 - share) * fall / k2


def driving_force(material: Trilinear, omega: float, mach: float) -> float:
    """The kinetic relation. With its first two arguments bound, `solve_riemann` takes it."""
    return material.driving_force(*far_strains(material, omega, mach))
