"""Look a mesh over for what gives a wrong or a slow answer without failing.

Every test compares a length with that of the cells nearby, so units and position do not matter.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.checks.boxes import Array
from fem_interfaces.io.meshes.checks.skin import Skin, dot
from fem_interfaces.io.meshes.checks.slivers import slivers
from fem_interfaces.io.meshes.checks.topology import Facets, incidence, place
from fem_interfaces.io.meshes.data import MeshData, Nodes

_JOIN = (
    "in Gmsh with Coherence or BooleanFragments, elsewhere by meshing the parts as one or merging "
    "their nodes"
)
# The share of a seam's area that must be closed. Hanging nodes close half of it, and a slit at most
# a facet here and there.
_CLOSED = 0.3


def survey(mesh: MeshData, facets: Facets) -> list[str]:
    """The warnings for a mesh. One whose cells overlap is refused."""
    if (folded := _folded(facets)).size:
        raise _overlapping(place(mesh.points[folded[0]], mesh.points))
    skin = Skin(mesh, facets)
    if (point := skin.overlap()) is not None:
        raise _overlapping(place(point, mesh.points))
    return (_pieces(mesh, facets, skin) or hanging_nodes(mesh, skin)) + slivers(mesh, facets)


def _overlapping(where: str) -> InputError:
    return InputError(
        f"its cells overlap at {where}, where the material would count twice. Cut bodies "
        "that lie on one another into pieces first: in Gmsh with BooleanFragments, or by listing "
        "the inner loop as a hole of the outer Plane Surface"
    )


def _folded(facets: Facets) -> Nodes:
    """The facets that have two cells on one side."""
    balance = np.bincount(facets.of_cells.ravel(), facets.senses.ravel())
    return facets.nodes[(facets.sharing > 2) | (abs(balance) > 1)]


def components(rows: Nodes, count: int) -> Nodes:
    """A label for each row, the same for rows that are linked through shared entries."""
    links = incidence(rows, count)
    return np.asarray(connected_components(links @ links.T, directed=False)[1])


def _pieces(mesh: MeshData, facets: Facets, skin: Skin) -> list[str]:
    """A warning if the mesh is in several pieces, which no path through facets connects."""
    pieces = components(facets.of_cells, len(facets.nodes))
    if not pieces.any():
        return []
    start = f"the mesh is in {pieces.max() + 1} separate pieces"
    of_nodes = np.empty(len(mesh.points), dtype=np.int64)
    of_nodes[mesh.cells] = pieces[:, None]
    shared = mesh.cells[of_nodes[mesh.cells] != pieces[:, None]]
    one, other = skin.contacts.first, skin.contacts.second
    if (touching := one[pieces[skin.cells[one]] != pieces[skin.cells[other]]]).size:
        where = _central(skin.centres[touching], mesh)
        if np.isin(skin.nodes[touching], shared).any():
            how = "share only some nodes, as with hanging nodes: force passes at those alone"
        else:
            how = "share no nodes: no force or wave passes between them"
        return [f"{start}, which touch at {where} but {how}. Join them, {_JOIN}"]
    if shared.size:
        return [
            f"{start}, which hang together only by single nodes, as at "
            f"{place(mesh.points[shared[0]], mesh.points)}: they can turn about such a hinge, and "
            "the force through it depends on the cell size. Let them share a face, and join them, "
            f"{_JOIN}"
        ]
    smallest = mesh.cells[pieces == np.bincount(pieces).argmin()]
    return [
        f"{start}, the smallest at {_central(mesh.points[smallest].mean(axis=1), mesh)}. They lie "
        "apart and make no contact, so each needs supports and loads of its own. If they are one "
        f"body, close the gap and join them, {_JOIN}"
    ]


def _central(points: Array, mesh: MeshData) -> str:
    """The coordinates, as text, of the point that is nearest to the middle of these."""
    return place(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()], mesh.points)


def hanging_nodes(mesh: MeshData, skin: Skin) -> list[str]:
    """A warning of hanging nodes, along a seam at which exterior facets touch.

    Unlike a slit's, its facets are "closed": all their corners are also nodes of the other side.
    """
    one, other = skin.contacts.first, skin.contacts.second
    flush = dot(skin.normals[one], skin.normals[other]) < -0.95
    one, other, count = one[flush], other[flush], len(mesh.points)
    across = skin.nodes[one] + count * other[:, None]
    seam = np.union1d(one, other)
    closed = np.isin(skin.nodes[seam] + count * seam[:, None], across).all(axis=1)
    if not closed.any():
        return []
    seams, areas = components(skin.nodes[seam], count), skin.areas[seam]
    closed &= (np.bincount(seams, areas * closed) > _CLOSED * np.bincount(seams, areas))[seams]
    if not closed.any():
        return []
    return [
        f"the mesh has hanging nodes at {_central(skin.centres[seam[closed]], mesh)}: cells touch "
        "there without sharing a whole facet, so they part as at a crack. Make the mesh conform"
    ]
