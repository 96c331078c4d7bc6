"""Shared handling of what several formats can state and a plain mesh cannot hold."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Listing
from fem_interfaces.io.meshes.parsing.words import listed

JOINS = (
    "joins parts of the mesh, which only shared nodes can do here. Merge the nodes, or delete it "
    "to leave the parts free"
)


def with_sets(listing: Listing, sets: Iterable[tuple[str, list[Block]]]) -> Listing:
    """Add groups of facets or nodes, each given with the word for its kind.

    A format may allow one name in several kinds. The first group keeps the name, and a later one
    becomes `name.kind`, with a warning if its nodes differ.
    """
    is_corner = np.zeros(len(listing.points), dtype=bool)
    for block in listing.blocks:
        is_corner[block.nodes[:, : SHAPES[block.shape].corners]] = True
    blocks, warnings, taken = list(listing.blocks), [], dict[str, set[int]]()
    for kind, parts in sets:
        if (group := parts[0].group) and group.name:
            nodes = {n for part in parts for n in part.nodes[is_corner[part.nodes]].tolist()}
            if (first := taken.setdefault(group.name, nodes)) is not nodes:
                other = Group(f"{group.name}.{kind}", group.number)
                parts = [dataclasses.replace(part, group=other) for part in parts]
                if first != nodes:
                    warnings.append(
                        f"'{group.name}' names facets, and also a set of other {kind}. It stands "
                        f"for the facets; the set is '{other.name}'"
                    )
        blocks += parts
    return dataclasses.replace(listing, blocks=blocks, warnings=(*listing.warnings, *warnings))


def on_thickness(thicknesses: set[float], notes: list[str], warnings: list[str]) -> None:
    """Say what becomes of the thicknesses of a 2-D body."""
    shown = listed(f"{thickness:g}" for thickness in sorted(thicknesses))
    if len(thicknesses) > 1:
        warnings.append(
            f"its parts have the thicknesses {shown}, but a 2-D body has one; scale the "
            "stiffness, density and toughness of each [[region]]"
        )
    elif thicknesses - {1}:
        notes.append(f"forces are per unit thickness, unless the problem has the file's, {shown}")
