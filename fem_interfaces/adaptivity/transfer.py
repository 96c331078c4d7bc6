"""Carry a solution to another mesh of the same forest.

Cells go to the rank that now has their root, and all else is local. A node is known by its place in
a root and not in space, so the two faces of a slit are never confused. A node that both meshes have
keeps its values to the bit.
"""

import dataclasses
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fem_interfaces.adaptivity import nearest
from fem_interfaces.adaptivity.forest import Forest, Numbers
from fem_interfaces.adaptivity.refinement import WHOLE, Leaves
from fem_interfaces.fem.solution import Solution
from fem_interfaces.geometry.domain import Array, Domain
from fem_interfaces.geometry.marked_mesh import mixed

_ROUND_OFF = 1e-9
_CORRECTIONS = 12


@dataclasses.dataclass(frozen=True)
class _Piece:
    """Some cells, with a row for each in the first four arrays, and for each node in the others."""

    roots: Numbers
    corners: NDArray[np.int32]
    nodes: NDArray[np.integer]
    cell_values: Array
    x: Array
    values: Array

    @classmethod
    def of(cls, solution: Solution, leaves: Leaves) -> Self:
        domain, count = solution.domain, len(leaves.roots)
        cell_values = np.zeros((count, 0))
        if solution.cell_values is not None:
            dofmap = solution.cell_values.function_space.dofmap
            cell_values = solution.cell_values.x.array.reshape(-1, dofmap.bs)[
                dofmap.list[:count, 0]
            ]
        values = np.hstack(_columns(solution))
        return cls(leaves.roots, leaves.corners, domain.cell_nodes, cell_values, domain.x, values)

    def part(self, cells: NDArray[np.bool_]) -> "_Piece":
        if cells.all():
            return self
        used, nodes = np.unique(self.nodes[cells], return_inverse=True)
        by_cell = self.roots[cells], self.corners[cells], nodes.reshape(-1, self.nodes.shape[1])
        return _Piece(*by_cell, self.cell_values[cells], self.x[used], self.values[used])

    @classmethod
    def joined(cls, pieces: list["_Piece"]) -> "_Piece":
        starts = np.cumsum([0, *(len(piece.x) for piece in pieces)])
        pieces = [
            dataclasses.replace(piece, nodes=piece.nodes + start)
            for piece, start in zip(pieces, starts, strict=False)
        ]
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in pieces), strict=True)))

    def located(self, weights: Array) -> tuple[Numbers, Array]:
        """For each node, one of its roots and its barycentric coordinates there."""
        entry = np.zeros(len(self.x), dtype=np.intp)
        entry[self.nodes.ravel()] = np.arange(self.nodes.size)
        cells, places = np.divmod(entry, self.nodes.shape[1])
        return self.roots[cells], np.einsum("nc,nck->nk", weights[places], self.corners[cells])

    def holding(self, roots: Numbers, places: Array) -> Numbers:
        """The cell that holds each of these places in these roots."""
        cells = np.flatnonzero(np.isin(self.roots, roots))
        centres = _spread(self.roots[cells], self.corners[cells].mean(axis=1))
        found, left, count = np.zeros(len(roots), dtype=int), np.arange(len(roots)), 1
        while left.size:
            near = cells[nearest.candidates(centres, _spread(roots[left], places[left]), count)]
            corners = self.corners[near].swapaxes(2, 3).astype(float)
            depth = np.linalg.solve(corners, places[left, None, :, None])[..., 0].min(axis=2)
            depth[self.roots[near] != roots[left, None]] = -np.inf
            found[left] = near[np.arange(left.size), depth.argmax(axis=1)]
            left, count = left[(depth.max(axis=1) < -_ROUND_OFF) & (count < cells.size)], 4 * count
        return found

    def interpolated(self, cells: Numbers, x: Array, element: Any) -> Array:
        """By the place in space, so that a uniform strain stays so where a boundary is curved."""
        corners = self.x[self.nodes[cells, : x.shape[1] + 1]]
        legs = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
        local, reached = np.zeros(x.shape), corners[:, 0]
        for _ in range(_CORRECTIONS):  # A straight cell needs one.
            local += np.linalg.solve(legs, (x - reached)[..., None])[..., 0]
            weights = element.tabulate(0, local)[0, :, :, 0]
            reached = np.einsum("nk,nki->ni", weights, self.x[self.nodes[cells]])
            if abs(x - reached).max() < _ROUND_OFF * abs(legs).max():
                break
        return np.asarray(np.einsum("nk,nkc->nc", weights, self.values[self.nodes[cells]]))


def transferred(
    solution: Solution, forest: Forest, before: Leaves, after: Leaves, domain: Domain
) -> Solution:
    """The solution on `domain`, whose mesh is that of `after`. Collective."""
    comm, element, moved = domain.comm, domain.nodes.element.basix_element, solution.like(domain)
    mine, owners = _Piece.of(solution, before), after.owners[before.roots]
    old = _Piece.joined(comm.alltoall([mine.part(owners == rank) for rank in range(comm.size)]))
    new = _Piece.of(moved, after)
    weights = np.c_[1 - element.points.sum(axis=1), element.points]
    (old_roots, old_places), (roots, places) = old.located(weights), new.located(weights)
    old_keys, keys = _keys(forest, old_roots, old_places), _keys(forest, roots, places)
    order = old_keys.argsort()
    sources = order[old_keys.searchsorted(keys, sorter=order).clip(max=order.size - 1)]
    new.values[:] = old.values[sources]
    if (fresh := np.flatnonzero(old_keys[sources] != keys)).size:
        cells = old.holding(roots[fresh], places[fresh])
        new.values[fresh] = old.interpolated(cells, new.x[fresh], element)

    start, columns = 0, {}
    for function, view in zip(moved.at_nodes(), _columns(moved), strict=True):
        view[:] = new.values[:, start : start + view.shape[1]]
        function.x.scatter_forward()
        columns[function], start = start, start + view.shape[1]

    if field := domain.model.bounded_field:
        # Where a node is gone, its new cell nears the ceiling until it has that node's value.
        z, column = moved.z[field.name], columns[moved.fields[field.name]]
        shares = np.zeros(len(new.roots))
        if (gone := np.flatnonzero(~np.isin(old_keys, keys))).size:
            cells = new.holding(old_roots[gone], old_places[gone])
            found = new.interpolated(cells, old.x[gone], element)[:, column]
            lacks, room = old.values[gone, column] - found, field.scale - found
            np.maximum.at(shares, cells, lacks / np.maximum(room, _ROUND_OFF * field.scale))
        z += domain.largest_at_nodes(shares[:, None]) * (field.scale - z)
        z.clip(0, field.scale, out=z)

    if moved.cell_values is not None and len(new.roots):
        dofmap = moved.cell_values.function_space.dofmap
        values = old.cell_values[old.holding(new.roots, new.corners.mean(axis=1))]
        moved.cell_values.x.array.reshape(-1, dofmap.bs)[dofmap.list[: len(values), 0]] = values
    return moved


def _columns(solution: Solution) -> list[Array]:
    return [f.x.array.reshape(-1, f.function_space.dofmap.bs) for f in solution.at_nodes()]


def _keys(forest: Forest, roots: Numbers, places: Array) -> NDArray[np.uint64]:
    """A number for each node that is the same in all its roots."""
    hashes = mixed(forest.roots[roots].astype(np.uint64) + np.uint64(1))
    return np.asarray(mixed(hashes * np.rint(places).astype(np.uint64)).sum(axis=1))


def _spread(roots: Numbers, places: Array) -> Array:
    """Coordinates in which the roots are all alike, and lie apart along a line."""
    x = places[:, 1:] / WHOLE
    x[:, 0] += 4 * roots
    return x
