"""The elements, and the quadrature at their nodes that lumps the mass and every reaction term.

A quadratic triangle has no such rule with positive weights. With a cubic bubble it has one, on 7
nodes (Cohen et al., 2001). A tetrahedron needs a bubble on each face and one inside: 15 nodes
(Geevers, Mulder and van der Vegt, 2018). Both keep the third order of quadratic elements.
"""

import functools
import itertools
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

# The weight of a node in the middle of a vertex, an edge, a face and a volume.
_WEIGHTS = {
    "triangle": (1 / 40, 1 / 15, 9 / 40),
    "tetrahedron": (17 / 5040, 2 / 315, 9 / 560, 16 / 315),
}


def nodal_space(
    mesh: dolfinx.mesh.Mesh, degree: int, shape: tuple[int, ...] | None = None
) -> dolfinx.fem.FunctionSpace:
    """Scalars, or tensors of this shape, at the nodes."""
    if degree == 1 or (cell := mesh.topology.cell_name()) not in _WEIGHTS:
        return dolfinx.fem.functionspace(mesh, ("Lagrange", degree, shape))
    element = _with_bubbles(cell)
    return dolfinx.fem.functionspace(
        mesh, basix.ufl.blocked_element(element, shape) if shape else element
    )


def nodal_measure(mesh: dolfinx.mesh.Mesh, degree: int) -> ufl.Measure:
    cell = mesh.topology.cell_name()
    rule: dict[str, Any] = {"quadrature_rule": "GLL", "quadrature_degree": 2 * degree - 1}
    if cell in _WEIGHTS and degree == 1:
        rule["quadrature_rule"] = "vertex"
    elif cell in _WEIGHTS:
        middles = _middles(cell)
        rule = {
            "quadrature_rule": "custom",
            "quadrature_points": np.vstack(middles),
            "quadrature_weights": np.repeat(_WEIGHTS[cell], [*map(len, middles)]),
        }
    return ufl.Measure("dx", domain=mesh, metadata=rule)


def _middles(cell: str) -> list[Any]:
    """Those of the vertices, of the edges, and so on."""
    kind = basix.CellType[cell]
    return [basix.geometry(kind)[corners].mean(axis=1) for corners in basix.topology(kind)]


@functools.cache
def _with_bubbles(cell: str) -> Any:
    """It is spanned by all products of different barycentric coordinates."""
    kind, middles = basix.CellType[cell], _middles(cell)
    highest = len(middles)
    points, weights = basix.make_quadrature(kind, 2 * highest)
    shares = np.c_[1 - points.sum(axis=1), points]
    span = [shares[:, corners].prod(axis=1) for corners in itertools.chain(*basix.topology(kind))]
    legendre = basix.tabulate_polynomials(basix.PolynomialType.legendre, kind, highest, points)
    return basix.ufl.custom_element(
        kind,
        (),
        (span * weights) @ legendre.T,
        x=[[middle[None] for middle in each] for each in middles],
        M=[[np.ones((1, 1, 1, 1))] * len(each) for each in middles],
        interpolation_nderivs=0,
        map_type=basix.MapType.identity,
        sobolev_space=basix.SobolevSpace.H1,
        discontinuous=False,
        embedded_subdegree=2,
        embedded_superdegree=highest,
    )
