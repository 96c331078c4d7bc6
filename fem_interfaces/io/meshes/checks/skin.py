"""The exterior facets of a mesh: where they face each other, and where they run through cells."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fem_interfaces.io.meshes.checks.boxes import Array, Boxes
from fem_interfaces.io.meshes.checks.topology import Facets, area_vectors, incidence
from fem_interfaces.io.meshes.data import SHAPES, MeshData, Nodes

# The gap allowed between flat faces, over a cell's height, as from rounded coordinates.
_FLAT = 0.01
_CURVED = 0.25  # The largest gap allowed between the chords of curved faces, over their width.
_SMOOTH = np.cos(np.radians(65))  # Neighbours that turn by more than this meet at a corner.
_INSET = 0.01  # A facet is tested at this share of the way to its cell's centre.


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i", a, b))


@dataclasses.dataclass(frozen=True)
class Contacts:
    """Pairs of outer facets, of which the first has its centre on the second and faces it."""

    first: Nodes
    second: Nodes
    tolerance: Array


class Skin:
    """The exterior facets of a mesh.

    Attributes:
        cells: The cell of each facet.
        widths: The diameter of each facet.
        contacts: The pairs of facets that lie on each other.
    """

    def __init__(self, mesh: MeshData, facets: Facets) -> None:
        self._mesh = mesh
        self.cells, local = np.nonzero(facets.sharing[facets.of_cells] == 1)
        self.nodes = facets.nodes[facets.of_cells[self.cells, local]]
        self.corners = mesh.points[self.nodes]
        self.centres = self.corners.mean(axis=1)
        vectors = area_vectors(self.corners)
        self.areas = np.linalg.norm(vectors, axis=1)
        self.normals = vectors / self.areas[:, None]
        self.widths = 2 * np.linalg.norm(self.corners - self.centres[:, None], axis=2).max(axis=1)
        self._inner = mesh.points[mesh.cells[self.cells]].mean(axis=1)
        self._heights = 2 * dot(self.centres - self._inner, self.normals)
        self._curvatures = self._measure_curvatures()
        reach = _CURVED * self.widths[:, None]
        self._boxes = Boxes(self.corners.min(axis=1) - reach, self.corners.max(axis=1) + reach)
        self.contacts = self._find_contacts()

    def _measure_curvatures(self) -> Array:
        at_nodes = incidence(self.nodes, len(self._mesh.points))
        one, other = sparse.triu(at_nodes @ at_nodes.T, k=1).nonzero()
        smooth = dot(self.normals[one], self.normals[other]) > _SMOOTH
        one, other = one[smooth], other[smooth]
        turn = np.linalg.norm(self.normals[one] - self.normals[other], axis=1)
        apart = np.linalg.norm(self.centres[one] - self.centres[other], axis=1)
        curvatures = np.zeros(len(self.nodes))
        for side in (one, other):
            np.maximum.at(curvatures, side, turn / np.maximum(apart, _FLAT * self.widths[side]))
        return curvatures

    def _tolerance(self, one: Nodes, other: Nodes) -> Array:
        """The gap within which two facets count as touching: twice the longer chord's sagitta."""
        width = np.maximum(self.widths[one], self.widths[other])
        curvature = np.maximum(self._curvatures[one], self._curvatures[other])
        flat = _FLAT * np.minimum(self._heights[one], self._heights[other])
        return np.asarray(np.minimum(np.maximum(width**2 * curvature / 4, flat), _CURVED * width))

    def _around(self, points: Array, of: Nodes) -> Iterator[tuple[Nodes, Nodes]]:
        """The facets that may lie within the tolerance of points on the facets `of`."""
        reach = _CURVED * self.widths[of, None]
        return self._boxes.meeting(points - reach, points + reach)

    def _lie_on(self, points: Array, facets: Nodes, tolerance: Array) -> NDArray[np.bool_]:
        corners, normals = self.corners[facets], self.normals[facets]
        edges = np.roll(corners, -1, axis=1) - corners
        outward = -edges if self._mesh.dim == 2 else np.cross(normals[:, None], edges)
        beside = dot(points[:, None] - corners, outward) / np.linalg.norm(outward, axis=2)
        across = abs(dot(points - self.centres[facets], normals))
        return np.asarray(np.maximum(across, beside.max(axis=1)) <= tolerance)

    def _find_contacts(self) -> Contacts:
        found = []
        for one, other in self._around(self.centres, np.arange(len(self.nodes))):
            facing = dot(self.normals[one], self.normals[other]) < -0.5
            facing &= self.cells[one] != self.cells[other]
            one, other = one[facing], other[facing]
            tolerance = self._tolerance(one, other)
            near = self._lie_on(self.centres[one], other, tolerance)
            found.append((one[near], other[near], tolerance[near]))
        return Contacts(*map(np.concatenate, zip(*found, strict=True)))

    def overlap(self) -> Array | None:
        """A point that lies in two cells, unless the chords of a curved slit explain that; or None.

        If no cells are folded over their neighbours, each overlap is bounded by exterior facets.
        """
        every = np.arange(len(self.nodes))
        slack = self._tolerance(every, every)
        for side in (self.contacts.first, self.contacts.second):
            np.maximum.at(slack, side, self.contacts.tolerance)
        for points, of in self._buried():
            explained = np.zeros(len(points), dtype=bool)
            for i, other in self._around(points, of):
                # A facet's own neighbour round a corner is near it, but explains nothing.
                common = (self.nodes[of[i], None] == self.nodes[other, :, None]).sum(axis=(1, 2))
                beside = common >= self._mesh.dim - 1
                cosines = dot(self.normals[of[i]], self.normals[other])
                unlike = cosines < np.where(beside, -0.5, 0.5)
                explained[i[unlike & self._lie_on(points[i], other, slack[other])]] = True
            if not explained.all():
                return np.asarray(points[explained.argmin()])
        return None

    def _buried(self) -> Iterator[tuple[Array, Nodes]]:
        """Yield batches of points on exterior facets that lie in other cells, with the facets."""
        mesh, local = self._mesh, np.array(SHAPES[self._mesh.shape].facets)
        probes = self.corners + _INSET * (self._inner[:, None] - self.corners)
        x = mesh.points[mesh.cells.T]
        cells = Boxes(x.min(axis=0), x.max(axis=0))
        for facet, cell in cells.meeting(probes.min(axis=1), probes.max(axis=1)):
            other = cell != self.cells[facet]
            facet, cell, depths = facet[other], cell[other], []
            for side in local:  # Most pairs are ruled out by the first or second side.
                corners = mesh.points[mesh.cells[cell[:, None], side]]
                normal = area_vectors(corners)
                normal /= np.linalg.norm(normal, axis=1, keepdims=True)
                # The innermost corner counts, since the face of a hexahedron may be warped.
                level = dot(corners - corners[:, :1], normal[:, None]).min(axis=1)
                level -= 1e-9 * self.widths[facet]
                depths.append(level[:, None] - dot(probes[facet] - corners[:, :1], normal[:, None]))
                left = (depths[-1] > 0).any(axis=1)
                facet, cell, depths = facet[left], cell[left], [each[left] for each in depths]
            pair, corner, ends = _stretches(np.stack(depths))
            start = self.corners[facet[pair], corner]
            edge = self.corners[facet[pair], corner - 1] - start
            for along in (ends.mean(axis=0), *ends) if pair.size else ():
                yield start + along[:, None] * edge, facet[pair]


def _stretches(depths: Array) -> tuple[Nodes, Nodes, Array]:
    """The stretch of each edge that lies within all sides of a cell.

    Args:
        depths: For each side, pair and corner of a facet, how far the corner lies within the side.

    Returns:
        The pairs and the corners at which there is one, and its ends as parts of the edge that
        leads to the corner before.
    """
    start, end = depths, np.roll(depths, 1, axis=2)
    crossing = start / np.where(start == end, 1, start - end)
    enters = np.where(start > 0, 0, np.where(end > 0, crossing, 1)).max(axis=0)
    leaves = np.where(end > 0, 1, np.where(start > 0, crossing, 0)).min(axis=0)
    pair, corner = np.nonzero(enters < leaves)
    return pair, corner, np.stack([enters[pair, corner], leaves[pair, corner]])
