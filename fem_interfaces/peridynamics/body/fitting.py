"""The surface correction of the bonds' weights, which corrects for an irregular mesh as well.

Points near a surface lack bonds, and those of an irregular mesh have unbalanced ones. So each
weight is multiplied by φ(μᵢ·m + μⱼ·m), with φ(t) = t + √(1 + t²) > 0, where m is a vector of
monomials in the bond's direction and length. The multipliers μ are chosen so that each point's
moments, the sums of weight × m, meet their targets. They minimise a convex function whose gradient
is the misfit.

A corner cannot meet its targets exactly, and a large body would converge slowly. So a fixed number
of Nesterov steps is taken. Their lengths need no global sum, so the weights do not depend on the
partition.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from fem_interfaces.geometry.domain import Array
from fem_interfaces.peridynamics.body.pairs import Pairs, compiled

# The step's safety factor. A bond has two ends and φ′ < 2, which gives 4, and Nesterov's method
# bears 4/3 of its step.
_CURVATURE = 3
_POWER_STEPS = 4
_AT_ONCE = 2**11  # The points in a batch, so that no temporary array adds to the peak of memory.


@dataclasses.dataclass(frozen=True)
class Moments:
    """The moments of the weights to fit, and how.

    Attributes:
        odd, even: The monomials, as C expressions of the unit vector `n` and the `inverse` length.
            The odd ones change sign when a bond is reversed, and may scale as one over a length.
        metric: The inverse of their Gram matrix in the bulk, for bonds of unit length. Moments in
            its null space are not fitted.
        slack: The share by which each step shrinks the even ones' multipliers, to bound them.
        steps: The number of Nesterov steps.
    """

    odd: Sequence[str]
    even: Sequence[str]
    metric: Array
    slack: float
    steps: int


def share_out(pairs: Pairs, wanted: Array) -> None:
    """Scale the weights, so that half the sum of a point's is nearer this value. Collective."""
    halves = pairs.halves()
    pairs.rescale(np.divide(wanted, halves, out=np.zeros_like(halves), where=halves > 0))


def fit(
    pairs: Pairs, moments: Moments, sources: Array, targets: Array, attend: Callable[[], None]
) -> None:
    """Correct the weights so that each point's moments approach their targets. Collective.

    Args:
        sources, targets: A point's targets are its row of `sources`, times the matrix `targets`.
    """
    cloud, odd, products = pairs.cloud, len(moments.odd), [*moments.odd, *moments.even]
    macros = {"MOMENTS": len(products), "ODD": odd, "PRODUCTS": ", ".join(products)}
    loops = compiled(cloud.domain.comm, "moments.c", DIM=pairs.dim, **macros)
    squares = pairs.halves() / pairs.halves(-1).clip(np.finfo(float).tiny)
    padding = 0, -len(products) % 4  # The loops take four at a time.
    metric, targets = np.pad(moments.metric, padding), np.pad(targets, ((0, 0), padding))
    ahead, last, change = np.zeros((3, cloud.size, len(metric)))

    def summed(loop: object) -> Array:
        attend()
        change.fill(0)
        pairs.run(loop, ahead, change)
        return cloud.total(change)

    def precondition(wanted: Array) -> None:
        for rows in (slice(start, start + _AT_ONCE) for start in range(0, cloud.size, _AT_ONCE)):
            change[rows] = (change[rows] - sources[rows] @ wanted) @ metric
            change[rows, :odd] *= squares[rows, None]

    ahead[:] = np.sin(1 + np.arange(len(metric)) ** 2)
    for _ in range(_POWER_STEPS):  # Power iteration on each point's diagonal block.
        work = np.einsum("ic,ic->i", summed(loops.blocks), ahead).clip(np.finfo(float).tiny)
        last[:] = change
        precondition(0 * targets)
        largest = (np.einsum("ic,ic->i", last, change) / work)[:, None]
        np.divide(change, largest, out=ahead, where=largest > 0)
    lengths = np.divide(1, _CURVATURE * largest, out=0 * largest, where=largest > 0)
    ahead[:] = last[:] = 0
    for step in range(moments.steps):
        summed(loops.moments)
        precondition(targets)
        change *= lengths
        ahead[:, odd:] *= 1 - moments.slack
        np.subtract(ahead, change, out=change)
        np.subtract(change, last, out=ahead)
        ahead *= step / (step + 3)
        ahead += change
        last[:] = change
    pairs.run(loops.reweigh, last)
    cloud.destroy()
