"""The largest eigenvalues of a body's stiffness and damping, which limit an explicit step."""

from collections.abc import Callable

import numpy as np

from fem_interfaces.geometry.domain import Array, Domain

_ITERATIONS = 20


def largest_eigenvalue(
    domain: Domain,
    weight: Array,
    start: Array,
    state: Array,
    size: float,
    force: Callable[[], Array],
) -> float:
    """λ_max of M⁻¹ ∂force/∂state, by Lanczos iteration on differences of the given size.

    The estimate comes from below, and is within about 1% of the truth.

    Args:
        weight: M^(−½), and zero where the motion is prescribed.
        start: The first vector, such as `noise`.
    """
    origin, base = state.copy(), force().copy()
    previous, vector, motion = np.zeros_like(state), start * (weight > 0), np.empty_like(state)
    norm = np.sqrt(domain.dot(vector, vector))
    diagonal: list[float] = []
    off_diagonal = [0.0]
    while norm > 0 and len(diagonal) < _ITERATIONS:
        vector *= 1 / norm
        np.multiply(weight, vector, out=motion)
        step = size / domain.largest(max(motion.max(initial=0), -motion.min(initial=0)))
        motion *= step
        np.add(origin, motion, out=state)
        image = np.subtract(force(), base, out=motion)
        image *= weight
        image *= 1 / step
        diagonal.append(domain.dot(image, vector))
        previous *= -off_diagonal[-1]
        previous += image
        previous -= np.multiply(vector, diagonal[-1], out=image)
        previous, vector = vector, previous
        norm = np.sqrt(domain.dot(vector, vector))
        norm *= norm > 1e-4 * abs(diagonal[-1])
        off_diagonal.append(norm)
    state[:] = origin
    tridiagonal = np.diag(diagonal) + np.diag(off_diagonal[1:-1], -1)
    return float(np.linalg.eigvalsh(tridiagonal).max(initial=0)) if diagonal else 0.0


def noise(domain: Domain) -> Array:
    """Values with no pattern that depend on position alone, and so not on ranks or units."""
    low, high = domain.box
    cells = domain.cells
    phase = ((domain.x - low) / (high - low)) @ np.sqrt([2.0, 3.0, 5.0])[: low.size]
    return np.sin(cells * (7 * phase[:, None] + np.arange(domain.components)) ** 2 + 1).ravel()
