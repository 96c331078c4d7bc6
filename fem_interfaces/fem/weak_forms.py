"""The weak form of a local model. For all test functions w and q,

    F = ∫ ρ ü·w + σ : ε(w) dx + Σ ∫ source q + flux·∇q dx  =  ∫ b·w dx + ∫ t·w ds,

with a term of the sum for each field. For the phase field φ of Chua et al. (2021),

    σ = ∂ψ/∂ε + ρν ε̇,        source = μ φ̇ + ∂ψ/∂φ − G,        flux = α ∇φ.

At finite strain σ is the Piola stress, and ε(w) is ∇w.
The loads b and t are lumped at the nodes, in `conditions`.
"""

from collections.abc import Sequence

import ufl
from ufl import derivative, dot, inner

from fem_interfaces.fem.physics import Physics
from fem_interfaces.kernels.binding import Constant


class WeakForm:
    """F and J for the unknowns of one solve: the motion, some fields, or both side by side.

    An integrator ties rates to values, so a correction moves several functions at once. J is the
    derivative along that: each function moves by its entry of `slopes` for each unit corrected.

    Attributes:
        internal: F without the inertia, which is a product with the lumped mass.
    """

    def __init__(self, physics: Physics, *, motion: bool, fields: Sequence[str] = ()) -> None:
        solution, domain, dx = physics.solution, physics.domain, physics.dx
        rho, sigma, epsilon = physics.density, physics.stress, physics.virtual_strain
        (u, v, a), phi, phi_rate = solution.motion, solution.fields, solution.rates

        split = domain.components if motion else 0
        V = domain.space(split + len(fields))
        test, trial = list(ufl.TestFunction(V)), list(ufl.TrialFunction(V))
        inertia, internal, moves = 0, 0, []

        if motion:
            w, du = ufl.as_vector(test[:split]), ufl.as_vector(trial[:split])
            inertia = rho * dot(a, w) * dx
            internal += inner(sigma, epsilon(w)) * dx
            moves += [(u, du), (v, du), (a, du)]
        for name, q, dphi in zip(fields, test[split:], trial[split:], strict=True):
            internal += physics.equations[name].weak(q) * dx  # source q + flux·∇q
            moves += [(phi[name], dphi), (phi_rate[name], dphi)]

        self.slopes = [Constant(domain.mesh, 0.0) for _ in moves]
        self.internal: ufl.Form = internal
        self.F: ufl.Form = inertia + internal
        self.J_terms = [
            c * derivative(self.F, *move) for c, move in zip(self.slopes, moves, strict=True)
        ]
        self.J: ufl.Form = sum(self.J_terms)
