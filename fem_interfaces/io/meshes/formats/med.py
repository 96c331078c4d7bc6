"""MED, of Salome and code_aster: each node and element has a family, and each family groups.

meshio takes one version's layout only and fails on what it does not need, so the HDF5 is read here.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem_interfaces.errors import InputError
from fem_interfaces.io.meshes.data import SHAPES, Block, Group, Listing, Nodes, check_cells
from fem_interfaces.io.meshes.parsing.hdf5 import opened, text_of
from fem_interfaces.io.meshes.parsing.remarks import with_sets
from fem_interfaces.io.meshes.parsing.words import listed

# The corners come first. Solids are the mirror images of VTK's, and are turned like any other.
_TYPES = {
    "vertex": {"PO1": 1},
    "line": {"SE2": 2, "SE3": 3, "SE4": 4},
    "triangle": {"TR3": 3, "TR6": 6, "TR7": 7},
    "quadrilateral": {"QU4": 4, "QU8": 8, "QU9": 9},
    "tetrahedron": {"TE4": 4, "T10": 10},
    "hexahedron": {"HE8": 8, "H20": 20, "H27": 27},
    "pyramid": {"PY5": 5, "P13": 13},
    "wedge": {"PE6": 6, "P15": 15, "P18": 18},
    "polygon": {"POG": 0, "PO2": 0},
    "polyhedron": {"POE": 0},
}
_KINDS = {code: (shape, n) for shape, codes in _TYPES.items() for code, n in codes.items()}
_NAME_LENGTH = 80

type Families = dict[int, list[str]]


def read_med(path: Path) -> Listing:
    with opened(path) as file:
        if len(names := list(file.get("ENS_MAA", ()))) != 1:
            found = f"the meshes {listed(names)}; export one alone" if names else "no mesh"
            raise InputError(f"it has {found}")
        mesh = file["ENS_MAA"][names[0]]
        if np.any(mesh.attrs.get("TYP", 0)) or np.any(mesh.attrs.get("REP", 0)):
            raise InputError("its mesh is structured or not Cartesian; export it as a plain one")
        steps = [mesh] if "NOE" in mesh else [mesh[s] for s in mesh if "NOE" in mesh[s]]
        if not steps or "COO" not in steps[0]["NOE"] or "MAI" not in steps[0]:
            raise InputError("its mesh has no nodes or no elements")
        families = _families(
            file[own] if (own := f"FAS/{names[0]}") in file else mesh.get("FAS", {})
        )
        dim = int(np.sum(mesh.attrs.get("ESP", mesh.attrs.get("DIM", 0))))
        notes = (f"the mesh is that of the first of its {len(steps)} steps",) * (len(steps) > 1)
        return _listing(steps[0], dim, families, notes)


def _listing(step: Any, dim: int, families: Families, notes: tuple[str, ...]) -> Listing:
    points = _rows(step["NOE/COO"], dim, "nodes").astype(np.float64)
    blocks = []
    for code in step["MAI"]:
        elements = step["MAI"][code]
        shape, width = _KINDS.get(code, (str(code), 0))
        check_cells(shape, np.empty((0, 8), dtype=np.int64), 0)
        if "NOD" not in elements:
            raise InputError(f"its elements {code} are given by their faces, not by their nodes")
        nodes = _rows(elements["NOD"], width, f"elements {code}").astype(np.int64) - 1
        check_cells(shape, nodes, len(points))
        blocks.append(Block(shape, nodes))
        blocks += [Block(shape, nodes[i], g, False) for g, i in _groups(elements, nodes, families)]
    top = max((SHAPES[block.shape].dim for block in blocks), default=0)
    lower = defaultdict(list)
    for block in blocks:
        if block.group and SHAPES[block.shape].dim < top:
            lower[block.group].append(block)
    sets = [("elements", parts) for parts in lower.values()]
    for group, index in _groups(step["NOE"], points, families):
        sets.append(("nodes", [Block("vertex", index[:, None], group)]))
    body = [block for block in blocks if not block.group or SHAPES[block.shape].dim == top]
    return with_sets(Listing(points, body, notes), sets)


def _rows(dataset: Any, width: int, what: str) -> Any:
    """MED stores a table column by column."""
    values = np.ravel(dataset[()])
    count = int(np.sum(dataset.attrs.get("NBR", values.size // max(width, 1))))
    if width < 1 or values.size != width * count or values.dtype.kind not in "fiu":
        raise InputError(f"the table of its {what} does not have the size that it states")
    return values.reshape(width, count).T


def _families(top: Any) -> Families:
    families = {}
    for family in (top[kind][f] for kind in ("ELEME", "NOEUD") if kind in top for f in top[kind]):
        names = np.asarray(family["GRO/NOM"][()]) if "GRO/NOM" in family else np.empty(0)
        raw = names.tobytes()
        rows = (raw[i : i + _NAME_LENGTH] for i in range(0, len(raw), _NAME_LENGTH))
        families[int(np.sum(family.attrs["NUM"]))] = list(filter(None, map(text_of, rows)))
    return families


def _groups(entities: Any, rows: Any, families: Families) -> Iterator[tuple[Group, Nodes]]:
    """The members of each group. A family that is in none goes by its number."""
    if "FAM" not in entities:
        return
    if len(numbers := np.ravel(entities["FAM"][()])) != len(rows):
        raise InputError("it does not give a family to each node or element")
    members = defaultdict(list)
    for number in filter(None, np.unique(numbers).tolist()):
        for group in [Group(name) for name in families.get(number, ())] or [Group(None, number)]:
            members[group].append(number)
    yield from ((group, np.flatnonzero(np.isin(numbers, of))) for group, of in members.items())
