"""Bonds in 2-D and 3-D whose extents along x have the weights of a bar's.

So a motion that varies along x alone is the bar's. Across x a bond reaches about as far as an
interface is wide, which gives one that lies along x an energy too. A bond that would leave the
body through an end stops at a node there, with the same force.
"""

from collections.abc import Callable

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.models.base import NonlocalModel
from fem_interfaces.peridynamics.body.cloud import Cloud
from fem_interfaces.peridynamics.body.fitting import Moments, fit, share_out
from fem_interfaces.peridynamics.body.lumping import Lumps
from fem_interfaces.peridynamics.body.pairs import Indices, Pairs
from fem_interfaces.peridynamics.body.sight import keep_within_body

_ACROSS = 1.0  # The reach across x, in interface widths.
_SAMPLES = 2000  # The samples of the kernel.
# A bond's least extent along x, in widths. A shorter one's strain is ill-conditioned.
_SHORTEST = 0.01
_SHARINGS = 20  # Rescaling sweeps. Each halves the deficit of a row of nodes beside a free side.


def bar_like_pairs(domain: Domain, lumps: Lumps, attend: Callable[[], None]) -> Pairs:
    """A weight is a bond's force under a unit stress. Lengths are in widths. Collective."""
    model, dim = domain.model, domain.dim
    assert isinstance(model, NonlocalModel)
    unit, step = model.width, model.horizon / model.width / _SAMPLES
    extents = step * np.arange(_SAMPLES + 1)
    pulls = np.r_[0, model.weights(unit * step)[:_SAMPLES] / extents[1:]]
    beyond = np.cumsum(pulls[::-1])[::-1] - pulls / 2
    cloud = Cloud(domain, np.full(len(domain.x), np.hypot(model.horizon, _ACROSS * unit)), unit)
    volumes, spacings = cloud.gather(np.c_[lumps.volumes / unit**dim, lumps.spacings / unit]).T
    areas = cloud.gather(lumps.areas / unit ** (dim - 1))

    def weigh(first: Indices, second: Indices, lengths: Array) -> Array:
        along = cloud.x[second, 0] - cloud.x[first, 0]
        across, way, along = 1 - (lengths**2 - along**2) / _ACROSS**2, np.sign(along), abs(along)
        within, stopped = (np.interp(along, extents, of, right=0) for of in (pulls / step, beyond))
        ends = volumes[first] * (way * areas[second, 0]).clip(0)
        ends -= volumes[second] * (way * areas[first, 0]).clip(None, 0)
        weights = within * volumes[first] * volumes[second] + stopped * ends
        return np.asarray(weights * across * (across > 1e-6) * (along > _SHORTEST))

    pairs = Pairs(cloud, weigh)
    keep_within_body(pairs, areas, spacings)
    if domain.any((pairs.halves() == 0) & (areas[:, 0] == 0)):
        cloud.destroy()
        reason = f"has cells too wide for bonds to join their nodes: {model.cell_size:.3g} would do"
        raise InputError(reason, key="mesh")
    for _ in range(_SHARINGS):
        share_out(pairs, np.maximum(pulls.sum() * volumes, abs(areas[:, 0]) / 2))
    body, bonds = domain.sum(np.array([volumes[: cloud.owned].sum(), _volume(pairs)]))
    pairs.rescale(np.full(cloud.size, body / bonds))
    # On any mesh, a uniform stress must be in equilibrium with its traction.
    balance = Moments(["copysign(1, n[0])"], [], np.eye(1), 0, steps=40)
    fit(pairs, balance, areas[:, :1], -np.eye(1), attend)
    return pairs


def _volume(pairs: Pairs) -> float:
    """The volume of this rank's bonds: the sum of their weights times their extents along x."""
    total, x = 0.0, pairs.cloud.x[:, 0]
    for start in range(0, pairs.weights.size, 2**20):
        bonds = np.arange(start, min(start + 2**20, pairs.weights.size))
        first, second = pairs.ends(bonds)
        total += float(abs(x[second] - x[first]) @ pairs.weights[bonds])
    return total
