"""Weights with which bonds make an isotropic solid, up to its surface and on any mesh.

A bond of volume b and unit vector n has the strain n·εn. With ⟨⟩ the mean over all directions,

    Σ b nnnn = 2V ⟨nnnn⟩          gives a point of volume V the right energy in any uniform strain,
    Σ b nnn/|ξ| = −⟨nnn n⟩·A      lets a uniform stress bear just the traction on its area A,
    Σ b nn ∝ I                     makes the mean strain of its bonds the dilatation, over d.

The first is fitted first. Near a surface it then gives way to the other two, with which the
energy of the whole body is still exact.
"""

import itertools
from collections.abc import Callable

import numpy as np
import scipy.linalg

from fem_interfaces.geometry.domain import Array
from fem_interfaces.peridynamics.body.fitting import Moments, fit, share_out
from fem_interfaces.peridynamics.body.pairs import Indices, Pairs

type Product = tuple[int, ...]

_FAINT = 1e-3  # A neighbour with less of its volume within the horizon has no bond.


def products(dim: int, degree: int) -> list[Product]:
    """The monomials of this degree in a vector's components, each as a sorted tuple of axes."""
    return list(itertools.combinations_with_replacement(range(dim), degree))


def radial_moment(power: int, horizon: Array, spacing: Array) -> Array:
    """∫ r^power dr, with the partial volume of a cell at the distance r as a weight."""
    far, near = ((horizon + side * spacing / 2) ** (power + 2) for side in (1, -1))
    return np.asarray((far - near) / ((power + 1) * (power + 2) * spacing))


def first_weights(
    volumes: Array, horizons: Array, spacings: Array, dim: int
) -> Callable[[Indices, Indices, Array], Array]:
    """b ∝ |ξ| Vᵢ Vⱼ, times the share of one end's cell that lies within the other's horizon."""
    scales = 1 / radial_moment(dim, horizons, spacings)

    def weigh(first: Indices, second: Indices, lengths: Array) -> Array:
        total = np.zeros_like(lengths)
        for end in first, second:
            share = (0.5 + (horizons[end] - lengths) / spacings[end]).clip(0, 1)
            total += scales[end] * share * (share > _FAINT)
        return total * lengths * volumes[first] * volumes[second]

    return weigh


def make_isotropic(pairs: Pairs, volumes: Array, areas: Array, attend: Callable[[], None]) -> None:
    """`areas` has each point's share of the boundary, times the outward normal. Collective."""
    dim = pairs.dim
    none, first, second, third, fourth = (products(dim, degree) for degree in range(5))
    share_out(pairs, volumes)
    energy = Moments([], _in_c(fourth), np.linalg.inv(_gram(fourth, fourth, dim)), 2e-3, steps=12)
    fit(pairs, energy, volumes[:, None], 2 * _gram(none, fourth, dim), attend)
    deviators = scipy.linalg.null_space(_gram(none, second, dim))
    shear = np.linalg.inv(deviators.T @ _gram(second, second, dim) @ deviators)
    metric = scipy.linalg.block_diag(
        np.linalg.inv(_gram(third, third, dim)), deviators @ shear @ deviators.T
    )
    odd = [f"{product} * inverse" for product in _in_c(third)]
    targets = np.c_[-_gram(first, third, dim), np.zeros((dim, len(second)))]
    fit(pairs, Moments(odd, _in_c(second), metric, 3e-2, steps=60), areas, targets, attend)


def _in_c(terms: list[Product]) -> list[str]:
    return [" * ".join(f"n[{axis}]" for axis in product) for product in terms]


def _gram(rows: list[Product], columns: list[Product], dim: int) -> Array:
    """The mean over all directions of each row's monomial times each column's."""

    def mean(product: Product) -> float:
        powers = np.bincount(np.array(product, dtype=int), minlength=dim)
        pairings = np.prod([np.prod(np.arange(power - 1, 0, -2)) for power in powers])
        return float(
            (powers % 2 == 0).all() * pairings / np.prod(dim + np.arange(0, len(product), 2))
        )

    return np.array([[mean(row + column) for column in columns] for row in rows])
