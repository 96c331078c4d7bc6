"""The groups of facets, edges and points of a mesh, and the keys by which a case finds them."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from fem_interfaces.io.meshes.checks.topology import Facets, among
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, MeshData, Nodes

# The numbers that `tidy` gives to a node that is in no cell, and to a mid-side node.
STRAY, BETWEEN = -1, -2
_ELEMENTS = "points", "line elements", "faces"


def with_groups(mesh: MeshData, facets: Facets, blocks: list[Block]) -> MeshData:
    """The mesh with the groups of these blocks, which are of lower dimensions than its cells."""
    blocks, notes = with_own_numbers(blocks)
    tables = {mesh.dim - 1: facets.nodes, 0: np.arange(len(mesh.points))[:, None]}
    if mesh.dim == 3:
        tables[1] = _edges(facets.nodes, [b.nodes for b in blocks if b.shape == "line"])
    members: dict[int, list[tuple[Group, Nodes]]] = defaultdict(list)
    missed: dict[Group, list[tuple[int, int]]] = defaultdict(list)
    outer = np.flatnonzero(facets.sharing == 1)
    for dim, group, found in _located(blocks, tables):
        members[dim].append((group, found[found >= 0]))
        if count := int((found < 0).sum()):
            missed[group].append((dim, count))
    for block in blocks:
        if block.group and block.shape == "vertex" and block.node_set:
            covered = outer[np.isin(facets.nodes[outer], block.nodes).all(axis=1)]
            members[mesh.dim - 1].append((block.group, covered))
    held = {
        dim: {group: table[ids] for group, ids in united(members[dim]).items() if ids.size}
        for dim, table in tables.items()
    }
    present = {group.keys[0] for groups in held.values() for group in groups}
    empty = [b.group for b in blocks if b.group and b.group.keys[0] not in present]
    if names := ", ".join(dict.fromkeys(group.keys[0] for group in empty)):
        notes.append(f"groups that hold nothing of the mesh: {names}")
    warnings = [
        f"only a part of the group '{group.keys[0]}' is on the mesh, so a condition on it misses "
        f"the rest: {count} of its {_ELEMENTS[dim]} belong to no cell. In Gmsh, embed them "
        "(Point or Curve In Surface, Surface In Volume), or use BooleanFragments"
        for group, counts in missed.items()
        if group.keys[0] in present
        for dim, count in counts
    ]
    return dataclasses.replace(
        mesh,
        boundaries=held[mesh.dim - 1],
        vertices=held[0] | dict.fromkeys(empty, tables[0][:0]),
        edges=held[1] if mesh.dim == 3 else {},
        notes=(*mesh.notes, *notes),
        warnings=(*mesh.warnings, *warnings),
    )


def united(members: Iterable[tuple[Group | None, Nodes]]) -> dict[Group, Nodes]:
    """The indices in each group, each once."""
    parts = defaultdict(list)
    for group, indices in members:
        if group:
            parts[group].append(indices)
    return {group: np.unique(np.concatenate(indices)) for group, indices in parts.items()}


def _located(blocks: list[Block], tables: dict[int, Nodes]) -> Iterable[tuple[int, Group, Nodes]]:
    """Each group's elements as rows of their dimension's table, with −1 for those not there."""
    parts: dict[str, dict[Group, list[Nodes]]] = defaultdict(lambda: defaultdict(list))
    for block in blocks:
        assert block.group
        of_points = block.shape == "vertex" and block.node_set
        nodes = block.nodes[block.nodes[:, 0] != BETWEEN] if of_points else block.nodes
        parts[block.shape][block.group].append(nodes)
    for shape, groups in parts.items():  # One search for all groups: a file may have thousands.
        dim, rows = SHAPES[shape].dim, [np.concatenate(nodes) for nodes in groups.values()]
        listed = np.concatenate(rows)
        on_mesh = (listed >= 0).all(axis=1)
        found = np.full(len(listed), -1)
        found[on_mesh] = among(listed[on_mesh], tables[dim])
        ends = np.cumsum([len(nodes) for nodes in rows])
        for group, indices in zip(groups, np.split(found, ends[:-1]), strict=True):
            yield dim, group, indices


def _edges(faces: Nodes, lines: list[Nodes]) -> Nodes:
    """The edges of those faces that these lines touch."""
    if not lines:
        return np.empty((0, 2), dtype=np.int64)
    near = faces[np.isin(faces, np.concatenate(lines)).any(axis=1)]
    return np.stack([near, np.roll(near, 1, axis=1)], axis=-1).reshape(-1, 2)


def with_own_numbers(blocks: list[Block]) -> tuple[list[Block], list[str]]:
    """Make the groups' numbers unique, since Gmsh numbers each dimension's groups separately.

    A group whose name is spelt like the number keeps it, and otherwise the group of the highest
    dimension. Returns the blocks, and notes on groups that are left with no key.
    """
    labelled = [(block, block.group) for block in blocks if block.group]
    names = {group.name for _, group in labelled}
    highest: dict[int | None, int] = defaultdict(int)
    for block, group in labelled:
        highest[group.number] = max(highest[group.number], SHAPES[block.shape].dim)
    kept, notes = [], {}
    for block, group in labelled:
        dim = SHAPES[block.shape].dim
        if group.number is None or (
            dim == highest[group.number] and str(group.number) not in names
        ):
            kept.append(block)
        elif group.name:
            kept.append(dataclasses.replace(block, group=dataclasses.replace(group, number=None)))
        else:
            notes[dim, group] = (
                f"the group {group.number} of {_ELEMENTS[dim]} was left out, since its number "
                "means another group; give it a name"
            )
    return kept, list(notes.values())
