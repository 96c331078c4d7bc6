"""Bonds in 2-D and 3-D whose extents along x have the weights of a bar's.

So a motion that varies along x alone is the bar's. Across x a bond reaches as far as an interface
is wide, which gives one that lies along x an energy too.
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

ACROSS = 1.5  # widths. A parabola of this reach spreads as far as the Gaussian does.
_SAMPLES = 2000  # of the kernel
_SHORTEST = 0.02  # of a width along x. A shorter bond carries nothing, and has a wild strain.


def bar_like_pairs(domain: Domain, lumps: Lumps, attend: Callable[[], None]) -> Pairs:
    """Their weights are their volumes, in the unit of the model's width. Collective."""
    model, dim = domain.model, domain.dim
    assert isinstance(model, NonlocalModel)
    unit, shares = model.width, np.r_[0, model.weights(model.horizon / _SAMPLES)]
    extents = np.arange(shares.size) * (model.horizon / unit / _SAMPLES)
    reach = np.hypot(model.horizon, ACROSS * unit)
    cloud = Cloud(domain, np.full(len(domain.x), reach), unit)
    volumes, spacings = cloud.gather(np.c_[lumps.volumes / unit**dim, lumps.spacings / unit]).T
    areas = cloud.gather(lumps.areas / unit ** (dim - 1))

    def weigh(first: Indices, second: Indices, lengths: Array) -> Array:
        along = abs(cloud.x[second, 0] - cloud.x[first, 0])
        across = (1 - (lengths**2 - along**2) / ACROSS**2).clip(0)
        kernel = np.interp(along, extents, shares, right=0) * (along > _SHORTEST * 0.999)
        return np.asarray(kernel * across * (across > 1e-6) * volumes[first] * volumes[second])

    pairs = Pairs(cloud, weigh)
    keep_within_body(pairs, areas, spacings)
    if domain.any((spacings > 2 * ACROSS) | (pairs.halves() == 0) & (areas == 0).all(axis=1)):
        cloud.destroy()
        reason = f"has cells too wide for bonds to join their nodes: {model.cell_size:.3g} would do"
        raise InputError(reason, key="mesh")
    share_out(pairs, volumes)
    # Each row of nodes along x carries its share of the stress, also beside a free side.
    fit(pairs, Moments([], ["1"], np.eye(1), 0, steps=20), volumes[:, None], 2 * np.eye(1), attend)
    # A uniform stress bears just its traction, and leaves the slopes alone.
    slants = [f"n[{axis}] / n[0]" for axis in range(1, dim)]
    balance = Moments(["inverse / n[0]"], slants, np.eye(dim), 0, steps=100)
    fit(pairs, balance, areas[:, :1], -np.eye(1, dim), attend)
    return pairs
